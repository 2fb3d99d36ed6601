//! `icnlab hunt`: runs a scenario under many fault schedules, in search of one under which it does
//! not meet its expectations.

mod ranking;
pub(crate) mod report;
mod schedule;
mod shrink;

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};

use icnlab_core::base::units::{Nanos, SECOND};
use icnlab_core::network::{Network, Role};
use icnlab_inputs::workload::Warmup;
pub(crate) use ranking::{Harm, Measure, Ranking};
pub(crate) use schedule::{FAULTS, Limits};
use serde_json::Value;

use crate::base::setup_progress::SetUpProgress;
use crate::base::signal::{self, Patience, if_interrupted, interrupted};
use crate::results::Summary;
use crate::run::measurements::Status;
use crate::scenario::chaos::{Action, ChaosEvent, Fault, Target};
use crate::scenario::expect::Expectation;
use crate::scenario::plan::{Length, Plan};
use crate::scenario::registry::Registry;
use crate::studies::experiment;
use crate::studies::parallel::{Progress, Study, UntilInterrupted, in_parallel};
use crate::{Clock, Error, Results, Scenario};

/// Faults are spread over at least this long, however short the workload.
const SHORTEST_HORIZON: Nanos = SECOND;

/// The most single faults to try in place of a failing schedule of several events.
const MOST_SINGLE_FAULTS: usize = 1_000;

pub(crate) struct Hunt<'a> {
    /// Without chaos, and with the expectations that the hunt holds it to.
    scenario: Scenario,
    /// The chaos that the scenario came with.
    own_events: Vec<ChaosEvent>,
    pub network: Network,
    /// The expected length of the workload, and of its warm-up.
    horizon: Nanos,
    warmup: Nanos,
    pub notes: Vec<String>,
    registry: &'a Registry,
    jobs: NonZero<usize>,
}

/// A schedule under which the scenario fails.
pub(crate) struct Finding {
    pub events: Vec<ChaosEvent>,
    /// The expectations that it does not meet, by their place. It is empty if the run itself failed,
    /// as when a plug-in panics.
    unmet: Vec<usize>,
    pub message: String,
}

impl Finding {
    fn is_like(&self, other: &Self) -> bool {
        other.unmet.first().map_or(self.unmet.is_empty(), |first| self.unmet.contains(first))
    }
}

impl<'a> Hunt<'a> {
    pub fn prepare(
        mut scenario: Scenario,
        jobs: NonZero<usize>,
        registry: &'a Registry,
    ) -> Result<Self, Error> {
        let plan = SetUpProgress::with_progress(|setup| {
            experiment::prepare(&scenario, Clock::Virtual, Length::AsPlanned, registry, setup)
        })?;
        let own_events = Vec::from_iter(plan.faults.iter().map(|fault| fault.event.clone()));
        let (settings, mut notes) = (&mut scenario.settings, plan.notes);
        settings.set_chaos(Vec::new());
        if settings.workload.warmup == Some(Warmup::Auto) {
            settings.workload.warmup = Some(Warmup::Requests(plan.workload.warmup()));
        }
        if !own_events.is_empty() {
            notes.push("each schedule takes the place of the scenario's own chaos".into());
            let is_tied = |e: &mut Expectation| e.at.is_some() || e.event().is_some();
            notes.extend(settings.expect.extract_if(.., is_tied).map(
                |Expectation { metric, .. }| {
                    format!("the expectation on {metric} is left out, since it is about that chaos")
                },
            ));
        }
        let network = plan.model.network.clone();
        if settings.expect.is_empty() {
            settings.expect = vec![
                Expectation::equal("edp.wrong_degrees", 0),
                Expectation::equal("requests", network.requests - plan.workload.warmup()),
                Expectation::equal("complete", true),
            ];
        }
        let warmup_share = plan.workload.warmup() as f64 / network.requests.max(1) as f64;
        let warmup = schedule::whole_millis(warmup_share * network.duration as f64);
        let horizon = network.duration.max(SHORTEST_HORIZON);
        Ok(Self { scenario, own_events, network, horizon, warmup, notes, registry, jobs })
    }

    pub fn scenario_with(&self, events: &[ChaosEvent]) -> Scenario {
        let mut scenario = self.scenario.clone();
        scenario.settings.chaos = events.into();
        scenario
    }

    pub fn run(&self, events: &[ChaosEvent]) -> Result<Results, Error> {
        let (scenario, quiet) = (self.scenario_with(events), SetUpProgress::default());
        let plan = Plan::new(&scenario, Clock::Virtual, Length::AsPlanned, self.registry, &quiet)?;
        experiment::run(plan, &mut UntilInterrupted)
    }

    /// Says how a run under `events` failed, if it did.
    fn judge(
        events: Vec<ChaosEvent>,
        run: &Result<Results, Error>,
    ) -> Result<Option<Finding>, Error> {
        signal::check()?;
        let summary = match run {
            Ok(results) => &results.summary,
            Err(Error::Input(cause)) => return Err(Error::input(cause)),
            Err(error) => {
                return Ok(Some(Finding { events, unmet: Vec::new(), message: error.to_string() }));
            }
        };
        let is_unmet = |&index: &usize| {
            let mut misses = summary.expectations[index].misses.iter();
            misses.any(|(path, value)| !is_excused(summary, path, value))
        };
        let unmet = Vec::from_iter((0..summary.expectations.len()).filter(is_unmet));
        let message = match unmet.first() {
            Some(&first) => {
                let verdict = &summary.expectations[first];
                format!("`{}` is not met: found {}", verdict.title(), verdict.measured())
            }
            None if summary.complete => return Ok(None),
            None => format!("incomplete: {}", summary.incomplete.join("; ")),
        };
        Ok(Some(Finding { events, unmet, message }))
    }

    fn attempt(&self, events: Vec<ChaosEvent>) -> Result<Option<Finding>, Error> {
        let run = self.run(&events);
        Self::judge(events, &run)
    }

    /// The first of `count` schedules that gives a finding, with its number from 0. They start in
    /// order, so the answer does not depend on the number of threads.
    fn first_finding(
        &self,
        count: usize,
        attempt: impl Fn(usize) -> Result<Option<Finding>, Error> + Sync,
    ) -> Result<Option<(usize, Finding)>, Error> {
        let (mut progress, mut ends) = (Progress::new(Study::Hunt, count), Vec::new());
        let numbers = Vec::from_iter(0..count);
        in_parallel(
            &numbers,
            self.jobs,
            |&number| attempt(number),
            |&number, outcome| {
                progress.advance();
                ends.extend(outcome.transpose().map(|end| (number, end)));
                ends.is_empty()
            },
        );
        // A finding is worth keeping even if a signal has cut an earlier schedule short.
        let first =
            ends.into_iter().min_by_key(|(number, end)| (end.is_err() && interrupted(), *number));
        first.map(|(number, end)| Ok((number, end?))).transpose()
    }

    /// Tries the scenario's own schedule, if it has one, and then random ones.
    pub fn search(&self, tries: usize, limits: &Limits) -> Result<Option<(usize, Finding)>, Error> {
        schedule::check(&self.network, limits)?;
        let passed = AtomicUsize::new(0);
        let note_passed = |count: usize| {
            let message = format!("interrupted after {count} of {tries} schedules had passed");
            if_interrupted(Patience::Brief, message + "; nothing is saved");
        };
        note_passed(0);
        self.first_finding(tries, |number| {
            let finding = self.attempt(match number {
                0 if !self.own_events.is_empty() => self.own_events.clone(),
                _ => schedule::draw(&self.network, self.horizon, limits, number),
            })?;
            if finding.is_none() {
                note_passed(passed.fetch_add(1, Ordering::Relaxed) + 1);
            }
            Ok(finding)
        })
    }

    /// The shortest schedule that can be found to fail in the same way.
    pub fn shrink(&self, finding: Finding, limits: &Limits) -> Result<Finding, Error> {
        let fails_alike = |events: Vec<ChaosEvent>| match self.attempt(events) {
            Ok(other) => Ok(other.filter(|other| other.is_like(&finding))),
            // An event may name a link that came with a move, which has been taken out.
            Err(Error::Input(_)) => Ok(None),
            Err(error) => Err(error),
        };
        let events = shrink::fewest(finding.events.clone(), |events| {
            Ok::<_, Error>(fails_alike(events)?.is_some())
        })?;
        // Two faults that fail together may hide that another would do alone.
        let mut singles = self.single_faults();
        singles.retain(|single| events.len() > 1 && limits.actions.contains(&single.action));
        singles.truncate(MOST_SINGLE_FAULTS);
        let single =
            self.first_finding(singles.len(), |n| fails_alike(vec![singles[n].clone()]))?;
        let shorter = match single {
            Some((_, single)) => Some(single),
            None => fails_alike(events)?,
        };
        Ok(shorter.unwrap_or(finding))
    }

    /// The loss of each link and then of each router, at the end of the warm-up.
    fn single_faults(&self) -> Vec<ChaosEvent> {
        let links =
            (0..self.network.links.len()).map(|link| (Action::LinkDown, Target::Link(link)));
        let routers =
            self.network.with_role(Role::Router).map(|id| (Action::NodeDown, Target::Node(id)));
        let event = |(action, target)| Fault::new(self.warmup, action, target, &self.network).event;
        links.chain(routers).map(event).collect()
    }
}

/// Whether a figure of an event misses its bound only because the schedule left no time to measure
/// it. Random events often follow each other closely, and that is no finding.
fn is_excused(summary: &Summary, path: &str, value: &Value) -> bool {
    let ["chaos", place, field, ..] = path.split('.').collect::<Vec<_>>()[..] else { return false };
    let place = place.parse::<usize>().ok();
    let Some((event, later)) = place.and_then(|place| summary.chaos.get(place..)?.split_first())
    else {
        return false;
    };
    match field {
        "status" | "reconverged_ms" | "stale" => event.status == Status::Overtaken,
        "served_share" => value.is_null(),
        "hit_ratio_recovered_ms" | "latency_recovered_ms" => {
            value.is_null() && (event.effect.requests == 0 || !later.is_empty())
        }
        _ => false,
    }
}
