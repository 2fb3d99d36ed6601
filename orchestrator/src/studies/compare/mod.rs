//! One strategy among the standard baselines: a sweep with a case for each, and their ranking.

mod ranking;

use std::path::{Path, PathBuf};

use icnlab_core::base::typed::find_name;
use icnlab_core::plugin::Catalog;
use icnlab_inputs::workload::Warmup;
pub(crate) use ranking::{Limits, Metric, Ranking};
use toml::{Table, Value};

use crate::base::console::{note, tell};
use crate::base::events::Event;
use crate::base::setup_progress::SetUpProgress;
use crate::scenario::overrides;
use crate::scenario::plan::{Length, Plan};
use crate::scenario::registry::Registry;
use crate::studies::bound::Problem;
use crate::studies::experiment;
use crate::studies::sweep::{Changes, Design, Sweep};
use crate::{Clock, Error, Scenario};

const STANDARD: [&str; 13] = [
    "greedy-replication",
    "qlru-delta",
    "lce+tinylfu",
    "lce+perfect-lfu",
    "lce+s3fifo",
    "lce+k-lru",
    "lce",
    "lcd",
    "probcache",
    "cl4m",
    "nec",
    "hash-routing",
    "static-greedy",
];

/// A strategy with a policy.
#[derive(Clone, PartialEq)]
struct Pair {
    strategy: String,
    policy: String,
}

impl Pair {
    fn new(strategy: &str, policy: &str, registry: &Registry) -> Self {
        fn spelt<P: ?Sized>(typed: &str, catalog: &Catalog<P>) -> String {
            find_name(typed, catalog.list().map(|about| about.name)).unwrap_or(typed).into()
        }
        let strategy = spelt(strategy, &registry.strategies);
        Self { strategy, policy: spelt(policy, &registry.policies) }
    }

    fn parse(text: &str, registry: &Registry) -> Result<Self, Error> {
        let (strategy, policy) = text.split_once('+').unwrap_or((text, "lru"));
        let pair = Self::new(strategy.trim(), policy.trim(), registry);
        (registry.strategies.check_choice(&pair.strategy))
            .and(registry.policies.check_choice(&pair.policy))
            .map_err(|error| Error::Input(format!("--against {text}: {}", error.cause)))?;
        Ok(pair)
    }

    fn name(&self) -> String {
        let Self { strategy, policy } = self;
        if policy == "lru" { strategy.clone() } else { format!("{strategy}+{policy}") }
    }

    fn applied_to(&self, scenario: &Scenario) -> Scenario {
        let mut scenario = scenario.clone();
        let cache = &mut scenario.settings.cache;
        (cache.strategy, cache.policy) = (self.strategy.clone(), self.policy.clone());
        scenario
    }
}

pub(crate) struct Comparison {
    file: PathBuf,
    set: Vec<String>,
    scenario: Scenario,
    /// The scenario's own comes first.
    pairs: Vec<Pair>,
    has_chaos: bool,
}

impl Comparison {
    /// With nothing to compare `against`, this takes those of the standard set that can run.
    pub fn new(
        file: &Path,
        set: Vec<String>,
        against: &[String],
        registry: &Registry,
    ) -> Result<Self, Error> {
        let scenario = Scenario::load(file, &Vec::from_iter(set.iter().map(String::as_str)))?;
        let plan = |scenario: &Scenario| {
            SetUpProgress::with_progress(|setup| {
                Plan::new(scenario, Clock::Virtual, Length::AsPlanned, registry, setup)
            })
        };
        let has_chaos = !plan(&scenario)?.faults.is_empty();
        let cache = &scenario.settings.cache;
        let mut pairs = vec![Pair::new(&cache.strategy, &cache.policy, registry)];
        let standard = STANDARD.into_iter().filter(|_| against.is_empty());
        for name in standard.chain(against.iter().map(String::as_str)) {
            let pair = Pair::parse(name, registry)?;
            if pairs.contains(&pair) {
                continue;
            }
            match plan(&pair.applied_to(&scenario)) {
                Ok(_) => pairs.push(pair),
                Err(error) if against.is_empty() => {
                    // A plug-in's traceback keeps its lines, which `note` would escape.
                    let message = format!("{name} is left out: {error}");
                    tell(Event::Note { message: message.clone() }, format!("note: {message}"));
                }
                Err(error) => return Err(Error::Input(format!("--against {name}: {error}"))),
            }
        }
        Ok(Self { file: file.into(), set, scenario, pairs, has_chaos })
    }

    pub fn sweep(&self, seeds: usize, registry: &Registry) -> Result<Sweep, Error> {
        let table = |entries: Vec<(&str, Value)>| {
            Value::Table(entries.into_iter().map(|(key, value)| (key.into(), value)).collect())
        };
        let case = |pair: &Pair| {
            let Pair { strategy, policy } = pair.clone();
            let cache = table(vec![("strategy", strategy.into()), ("policy", policy.into())]);
            (pair.name(), table(vec![("cache", cache)]))
        };
        let (own, label) = (self.pairs[0].name(), self.file.display().to_string());
        let file_name = self.file.file_name().unwrap_or_default().to_string_lossy();
        let cases: Table = self.pairs.iter().map(case).collect();
        let sweep = table(vec![
            ("title", format!("{own} among the baselines, on {file_name}").into()),
            ("scenario", label.as_str().into()),
            ("compare", "candidate".into()),
            ("baseline", own.into()),
            ("cases", table(vec![("candidate", cases.into())])),
        ]);
        let text = Table::from_iter([("sweep".into(), sweep)]).to_string();
        // These two have chosen the first case, and would override all the others.
        let is_for_all = |text: &&String| {
            overrides::parse(text)
                .is_ok_and(|(key, _)| key != "cache.strategy" && key != "cache.policy")
        };
        let set = self.set.iter().filter(is_for_all).cloned().collect();
        let mut changes = Changes { set, seeds: Some(seeds), ..Changes::default() };
        // Once without the warm-up, so that a bad sweep is refused before the trials.
        Sweep::parse(&label, &text, Path::new(""), &changes)?;
        changes
            .set
            .extend(self.warmup(registry)?.map(|requests| format!("workload.warmup={requests}")));
        Sweep::parse(&label, &text, Path::new(""), &changes)
    }

    /// One warm-up for all, since a paired test needs the same requests measured: the longest automatic
    /// one of the scenario's own pair, `greedy-replication`, whose counts settle slowly, and `lcd`,
    /// whose caches fill slowly. `None` keeps the scenario's.
    fn warmup(&self, registry: &Registry) -> Result<Option<u64>, Error> {
        let workload = &self.scenario.settings.workload;
        let has_timed_events =
            self.has_chaos || workload.flash.as_ref().is_some_and(|flash| flash.at.is_some());
        match workload.warmup {
            Some(Warmup::Requests(_) | Warmup::Time(_)) => return Ok(None),
            None if has_timed_events => {
                note("a longer warm-up would take in the timed events, so it stays the default");
                return Ok(None);
            }
            _ => {}
        }
        let is_slow =
            |pair: &&Pair| ["greedy-replication", "lcd"].contains(&pair.strategy.as_str());
        let mut longest = 0;
        for pair in self.pairs[..1].iter().chain(self.pairs[1..].iter().filter(is_slow)) {
            let mut scenario = pair.applied_to(&self.scenario);
            scenario.settings.workload.warmup = Some(Warmup::Auto);
            let plan = SetUpProgress::with_progress(|setup| {
                experiment::prepare(&scenario, Clock::Virtual, Length::AsPlanned, registry, setup)
            })?;
            longest = longest.max(plan.workload.warmup());
        }
        Ok(Some(longest))
    }

    /// The bound for each seed of the design, and Che's approximation; or why there are none.
    pub fn limits(&self, design: &Design, registry: &Registry) -> Result<Limits, Error> {
        SetUpProgress::with_progress(|setup| {
            let mut limits = Limits::default();
            for seed in (0..design.seeds).map(|repeat| design.seed(repeat)) {
                let mut scenario = self.scenario.clone();
                scenario.settings.seed = seed;
                let problem = Problem::new(&scenario, registry, setup)?;
                let bound = problem.bound(setup)?;
                limits.bounds.insert(seed, bound);
                if seed == design.first_seed {
                    limits.che = problem.che();
                    limits.overlap_share = 1.0 - bound / problem.bound_without_overlap(setup)?;
                }
            }
            Ok(limits)
        })
    }
}
