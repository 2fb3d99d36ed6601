//! Makes the runs that a folder still lacks, on several threads.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZero;
use std::path::Path;
use std::str::FromStr;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::scenario::registry::Registry;

use super::file::error_at_point;
use super::order::Order;
use super::probe::Observer;
use super::process::Pool;
use super::record::RunRecord;
use super::{Store, Sweep};
use crate::base::claim::Sharing;
use crate::base::console::{note, say, tell};
use crate::base::events::{Event, Stage, printable_lines};
use crate::base::setup_progress::SetUpProgress;
use crate::base::signal::{self, Patience, if_interrupted, interrupted};
use crate::base::warnings::Warning;
use crate::results::check_expectations;
use crate::scenario::plan::{Length, Plan, unused_key};
use crate::studies::parallel::{Progress, Study, in_parallel};
use crate::{Clock, Error};
use icnlab_core::base::text::printable;

/// A part of a sweep: every `count`th run, starting with run `number`, counted from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    number: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/').map(|(number, count)| (number.parse(), count.parse()));
        match parts {
            Some((Ok(number), Ok(count))) if (1..=count).contains(&number) => {
                Ok(Self { number, count })
            }
            _ => Err("expected I/N with I from 1 to N, as in 2/8"),
        }
    }
}

/// A sweep that has passed every check, and what is left to do of it.
pub(crate) struct Job {
    pub sweep: Sweep,
    pub store: Store,
    /// The runs still to make, each as a point and the index of its seed.
    pending: Vec<(usize, usize)>,
    saved: usize,
    sharing: Sharing,
    /// Whether the folder goes when the command ends.
    pub is_temporary: bool,
    /// How long each run took, if this command has made it.
    times: Vec<OnceLock<Duration>>,
    /// The unused-key warnings to leave out, because some other point uses the key, as with another
    /// strategy's parameters.
    suppressed_warnings: Vec<Warning>,
}

impl Job {
    /// Plans each point that has runs to make, so that a bad one stops the sweep before it starts.
    pub fn prepare(
        mut sweep: Sweep,
        out: &Path,
        shard: Option<Shard>,
        jobs: NonZero<usize>,
        registry: &Registry,
    ) -> Result<Self, Error> {
        sweep.add_plugin_files(registry);
        let store = Store::reserve(out, sweep.design.clone())?;
        let (points, seeds) = (store.design.points(), store.design.seeds);
        let Shard { number, count } = shard.unwrap_or(Shard { number: 1, count: 1 });
        // The runs go seed by seed, so that the time left is known early, and an unfinished sweep
        // covers every point.
        let (pending, saved): (Vec<_>, Vec<_>) = (0..seeds)
            .flat_map(|repeat| (0..points).map(move |point| (point, repeat)))
            .filter(|(point, repeat)| (point * seeds + repeat) % count == number - 1)
            .partition(|&(point, repeat)| store.load(point, repeat).is_none());
        let keys = sweep.scenarios.iter().flat_map(|scenario| scenario.settings.optional_keys());
        let used: BTreeMap<_, _> =
            keys.filter(|key| key.is_used).map(|key| (key.key.clone(), key)).collect();
        let suppressed_warnings = used.values().map(unused_key).collect();
        let job = Self {
            sweep,
            store,
            times: vec![OnceLock::new(); points * seeds],
            pending,
            saved: saved.len(),
            sharing: if shard.is_some() { Sharing::Shared } else { Sharing::Alone },
            is_temporary: false,
            suppressed_warnings,
        };

        let points = Vec::from_iter(BTreeSet::from_iter(job.pending.iter().map(|run| run.0)));
        let (mut notes, mut errors) = (BTreeSet::new(), Vec::new());
        SetUpProgress::with_progress(|setup| {
            let check = |&point: &usize| {
                setup.now_doing(format!("checking {}", job.store.design.describe(point)));
                let (scenario, quiet) = (&job.sweep.scenarios[point], SetUpProgress::default());
                let mut plan =
                    Plan::new(scenario, Clock::Virtual, Length::AsPlanned, registry, &quiet)?;
                check_expectations(&plan).map_err(|error| scenario.locate(error))?;
                Observer::attach(&mut plan, &job.sweep.probes).map(|_| plan.notes)
            };
            in_parallel(&points, jobs, check, |&point, checked| {
                match checked {
                    Ok(new) => notes.extend(new),
                    Err(error) => errors.push((point, error)),
                }
                errors.is_empty() && !interrupted()
            });
        });
        signal::check()?;
        if let Some((point, error)) = errors.iter().min_by_key(|(point, _)| *point) {
            return Err(error_at_point(&job.sweep.design, *point, error));
        }
        notes.iter().for_each(note);
        Ok(job)
    }

    /// Makes the pending runs, and returns a message for each that failed. Such a run is not saved,
    /// so a resume tries it again.
    pub fn run(&self, jobs: NonZero<usize>, registry: &Registry) -> Result<Vec<String>, Error> {
        self.store.claim(self.sharing)?;
        let mut saved = self.saved;
        self.note_saved(saved);
        let design = &self.store.design;
        let (title, to_do) = (printable(&design.view.title), self.pending.len());
        match self.saved {
            0 => {
                let stage = Stage::Sweep { done: 0, total: to_do };
                tell(Event::Progress(stage), format!("{title}: {to_do} runs"));
            }
            saved => say(format!("{title}: {saved} runs are saved, {to_do} to go")),
        }
        let mut progress = Progress::new(Study::Sweep { saved }, to_do);
        let (mut failures, mut unsaved) = (Vec::new(), None);
        let processes = Pool::default();
        let work = |&(point, repeat): &(usize, usize)| {
            let began = Instant::now();
            let record = self.make((point, repeat), registry, &processes)?;
            _ = self.times[point * design.seeds + repeat].set(began.elapsed());
            Ok(self.store.save(point, &record))
        };
        in_parallel(&self.pending, jobs, work, |&(point, repeat), outcome: Result<_, Error>| {
            match outcome {
                Ok(Ok(())) => {
                    saved += 1;
                    self.note_saved(saved);
                }
                // There is no point in going on with a full disk.
                Ok(Err(error)) => unsaved = Some(error),
                Err(_) if interrupted() => return false,
                Err(error) => {
                    let (point, seed) = (design.describe(point), design.seed(repeat));
                    let failure = format!("{point}, seed {seed}: {error}");
                    let text = format!("failed: {}", printable_lines(&failure, "\n  "));
                    let message = printable_lines(&failure, "\n");
                    progress.suspend(|| tell(Event::RunFailed { point, seed, message }, text));
                    failures.push(failure);
                }
            }
            progress.advance();
            unsaved.is_none() && !interrupted()
        });
        if let Some(error) = unsaved {
            return Err(error);
        }
        signal::check()?;
        failures.sort();
        Ok(failures)
    }

    /// Keeps the message true that a signal ends the command with, while it runs and reports.
    fn note_saved(&self, saved: usize) {
        let (all, folder) = (self.saved + self.pending.len(), self.store.path.display());
        let message = match self.is_temporary {
            true => format!(
                "interrupted after {saved} of {all} runs; nothing is kept, but --out DIR would have \
                 kept them"
            ),
            false => format!(
                "interrupted with {saved} of {all} runs saved in {folder}, before the tables and the \
                 report were done; the same command resumes"
            ),
        };
        if_interrupted(Patience::Brief, printable(&message));
    }

    /// How long this command took to make a run. That is no time for one that was saved before.
    pub fn time_of(&self, point: usize, seed: u64) -> Duration {
        let design = &self.store.design;
        let index = point * design.seeds + (seed - design.first_seed) as usize;
        self.times[index].get().copied().unwrap_or_default()
    }

    fn make(
        &self,
        (point, repeat): (usize, usize),
        registry: &Registry,
        processes: &Pool,
    ) -> Result<RunRecord, Error> {
        let mut scenario = self.sweep.scenarios[point].clone();
        scenario.settings.seed = self.store.design.seed(repeat);
        let order = Order {
            fingerprint: self.store.design.fingerprints[point].clone(),
            sources: registry.sources(&scenario.settings.cache),
            probes: self.sweep.probes.clone(),
            suppressed_warnings: self.suppressed_warnings.clone(),
        };
        let record = match order.sources.is_empty() {
            true => order.make(&scenario, registry)?,
            false => processes.make(&order, &scenario, &registry.program)?,
        };
        self.sweep.inputs.check_unchanged(&scenario.settings)?;
        Ok(record)
    }
}

#[cfg(test)]
mod tests {
    use serde::{Deserialize, Serialize};

    use super::*;
    use crate::plugin::*;
    use crate::studies::sweep::{Changes, Dataset};

    /// Panics in the runs with the seed 2.
    #[derive(Default, Serialize, Deserialize)]
    struct Fragile {}

    struct Part(u64);

    impl Plugin for Fragile {
        type Part = dyn Placement;

        const ABOUT: About = About { name: "fragile", summary: "", citation: "", parameters: &[] };

        fn install(self, network: &Network) -> Result<Installed<dyn Placement>, SettingError> {
            let seed = network.seed;
            Ok(Installed::placement(move |_| Part(seed)))
        }
    }

    impl Placement for Part {
        fn on_data(&mut self, _: &mut Data, _: bool, _: &mut Context<'_>) -> bool {
            assert!(self.0 != 2, "an unlucky seed");
            true
        }
    }

    #[test]
    fn a_failed_run_loses_no_other_and_is_tried_again() {
        let mut registry = Registry::default();
        registry.strategies.add::<Fragile>();
        let text = "topology.name = 'line'\nworkload = { warmup = 0, requests = 50 }\n\
                    sweep = { seeds = 3, vary.cache.strategy = ['fragile', 'lce'] }";
        let (folder, jobs) = (tempfile::tempdir().unwrap(), NonZero::<usize>::MIN);
        for pending in [6, 1] {
            let sweep = Sweep::parse("test", text, Path::new(""), &Changes::default()).unwrap();
            let job = Job::prepare(sweep, folder.path(), None, jobs, &registry).unwrap();
            assert_eq!(job.pending.len(), pending);
            let failures = job.run(jobs, &registry).unwrap();
            let [failure] = &failures[..] else { panic!("{failures:?}") };
            assert!(failure.starts_with("cache.strategy=fragile, seed 2: node \"r"), "{failure}");
            assert!(failure.ends_with("panicked: an unlucky seed"), "{failure}");
            let dataset = Dataset::load(&job.store, failures);
            assert_eq!((dataset.rows().count(), dataset.missing()), (5, 1));
        }
    }
}
