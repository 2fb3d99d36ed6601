//! Counts what happens in a run. Nothing here changes its course.
//!
//! The virtual clock hands over each request's outcome. On the wall clock the hosts count for
//! themselves and send reports, so that few requests pass through here one by one.

mod blame;
mod breakdown;
mod cohorts;
mod convergence;
mod effects;
mod event_summary;
mod measured;
mod request_log;
mod request_stats;
mod sampling;
mod series;
pub(crate) mod steadiness;

use std::fs::File;
use std::sync::Arc;

use blame::Blame;
use breakdown::Breakdown;
pub(crate) use breakdown::{Goodput, rank_bin};
use cohorts::RecentCohorts;
use convergence::{Activity, Convergence};
pub(crate) use convergence::{EventRecord, Status};
use effects::Effects;
pub(crate) use event_summary::{DegreeChange, EventSummary, StaleDegree};
use icnlab_core::base::units::{Nanos, millis};
use icnlab_core::io::{Notification, Outcome, Snapshot};
use icnlab_core::network::Network;
use icnlab_inputs::workload::Legend;
use icnlab_runtime::report::{Cohort, Criteria, Report};
pub(crate) use icnlab_runtime::report::{Sums, ratio};
pub(super) use measured::Ending;
pub(crate) use measured::{Incomplete, Measured, WallTime};
pub(crate) use request_log::safe_name;
pub(crate) use request_stats::{Failures, NOTABLE_LATENESS, RequestCounts, RequestStats, is_late};
use series::Series;
pub(crate) use series::{RouterSamples, SeriesRow};
use tracing::{info, warn};

use super::network::{NetworkState, Step};
use super::spec::RunSpec;
use crate::Clock;
use crate::scenario::chaos::Fault;

pub(crate) struct Measurements {
    /// On the run's clock.
    workload_start: Option<Nanos>,
    criteria: Criteria,
    requests: RequestCounts,
    breakdown: Breakdown,
    series: Series,
    /// For the live page, and so only on the wall clock.
    recent_cohorts: Option<RecentCohorts>,
    /// When each request that has ended began, once someone has asked for that.
    starts: Option<Vec<Nanos>>,
    convergence: Convergence,
    first_convergence: Option<Nanos>,
    /// On the wall clock it always may, since events can be ordered during the run.
    may_have_chaos: bool,
    blame: Blame,
    effects: Effects,
    farthest_from_edge: u32,
    incomplete: Vec<Incomplete>,
}

impl Measurements {
    pub fn criteria(&self) -> Criteria {
        self.criteria
    }

    #[inline]
    pub fn requests(&self) -> &RequestCounts {
        &self.requests
    }

    #[inline]
    pub fn convergence(&self) -> &Convergence {
        &self.convergence
    }

    pub fn series(&self) -> &Series {
        &self.series
    }

    /// When the next row of the time series is due, on the run's clock.
    #[inline]
    pub fn next_sample_at(&self) -> Nanos {
        self.workload_start.map_or(Nanos::MAX, |start| start + self.series.next_at())
    }

    /// The requests that began within these recent times of the run's clock, and have ended.
    pub fn recent_cohort(&self, times: std::ops::Range<Nanos>) -> Cohort {
        self.recent_cohorts.as_ref().map(|recent| recent.between(times)).unwrap_or_default()
    }

    /// Why the results will not be those of the whole experiment.
    pub fn incomplete(&self) -> &[Incomplete] {
        &self.incomplete
    }

    /// A time of the run's clock, counted from the start of the workload.
    #[inline]
    pub fn workload_time(&self, time: Nanos) -> Nanos {
        self.workload_start.map_or(0, |start| time.saturating_sub(start))
    }

    /// `duration` is how long the workload is expected to last, and `log` the request log's file.
    pub(super) fn new(
        spec: &RunSpec,
        state: &NetworkState,
        faults: &[Fault],
        duration: Option<Nanos>,
        legend: Option<Arc<Legend>>,
        log: Option<File>,
    ) -> Self {
        let (settings, network) = (&spec.settings, &spec.model.network);
        let breakdown = Breakdown::new(network, settings.run.hits_by_rank, legend, log);
        let index_bits = network.segments.map_or(0, |segments| segments.index_bits());
        let asks_for_past_degrees = settings.expect.iter().any(|entry| entry.at.is_some());
        Self {
            workload_start: None,
            criteria: Criteria {
                crowd_from: settings.workload.first_of_crowd().map(|first| first << index_bits),
                largest_content: spec.largest_content,
                wants_outcomes: breakdown.wants_outcomes,
                timeout: network.interest.timeout.0,
            },
            requests: RequestCounts::default(),
            breakdown,
            series: Series::new(spec, duration),
            recent_cohorts: (spec.clock == Clock::Wall).then(RecentCohorts::default),
            starts: None,
            convergence: Convergence::new(state.true_degrees(), asks_for_past_degrees),
            first_convergence: None,
            may_have_chaos: spec.clock == Clock::Wall || !faults.is_empty(),
            blame: Blame::new(state.network()),
            effects: Effects::new(network.interest.patience(), settings.routing.delay.0),
            farthest_from_edge: state.farthest_from_edge(),
            incomplete: Vec::new(),
        }
    }

    pub(super) fn on_workload_start(&mut self, now: Nanos, nodes_started: Nanos) {
        self.workload_start = Some(now);
        self.first_convergence =
            self.convergence.right_since().map(|at| at.saturating_sub(nodes_started));
        match (self.first_convergence, self.convergence.wrong()) {
            (Some(time), _) => info!("EDP converged in {:.0} ms", millis(time)),
            (None, wrong) => {
                warn!("starting with {wrong} wrong edge-degrees: EDP did not converge")
            }
        }
    }

    pub(super) fn mark_incomplete(&mut self, cause: Incomplete) {
        self.incomplete.push(cause);
    }

    /// `begun` is how many requests have begun.
    pub(super) fn sample(&mut self, now: Nanos, begun: u64, network: &Network, nodes: &[Snapshot]) {
        let (at, wrong) = (self.workload_time(now), self.convergence.wrong());
        self.series.sample(at, begun, &self.requests, wrong, network, nodes);
    }

    pub(super) fn take_starts(&mut self) -> impl Iterator<Item = Nanos> {
        self.starts.get_or_insert_default().drain(..)
    }
}

/// The chaos events, and EDP's answer to them.
impl Measurements {
    #[inline]
    pub(super) fn on_notification(&mut self, notification: &Notification, state: &NetworkState) {
        match *notification {
            Notification::Degree { at, node, degree } => {
                self.convergence.on_activity(at, Activity::Degree { node, degree })
            }
            Notification::EdpMessage { at } => self.convergence.on_activity(at, Activity::Message),
            Notification::Dropped { at, link, content, reason } if self.may_have_chaos => {
                self.blame.on_drop(at, link as usize, content, reason, state.network());
            }
            Notification::Dropped { .. } | Notification::Control { .. } => {}
        }
    }

    /// `state` has just undergone the event, which acted on `links`. An earlier event that has left
    /// degrees wrong gets the status `if_wrong`.
    pub(super) fn on_event(
        &mut self,
        now: Nanos,
        fault: Fault,
        links: &[usize],
        if_wrong: Status,
        state: &NetworkState,
    ) {
        let event = self.convergence.records().len();
        self.on_network_change(now, event, links, state);
        self.blame.on_nodes(now, event, &fault.target, state);
        self.effects.on_event(self.workload_time(now), &fault, links, state);
        self.convergence.open(now, fault, state.true_degrees(), if_wrong);
    }

    /// A flapping link has changed its state, or the gap of a move has ended.
    pub(super) fn on_step(&mut self, now: Nanos, step: Step, state: &NetworkState) {
        self.on_network_change(now, step.event, &[step.link], state);
        if step.is_last() {
            let fault = &self.convergence.records()[step.event].fault;
            self.effects.on_last_step(self.workload_time(now), fault);
        }
        self.convergence.on_network_change(now, state.true_degrees());
    }

    fn on_network_change(
        &mut self,
        now: Nanos,
        event: usize,
        links: &[usize],
        state: &NetworkState,
    ) {
        self.farthest_from_edge = self.farthest_from_edge.max(state.farthest_from_edge());
        self.blame.on_links(now, event, links, state);
    }

    /// `status` applies to the last event if any degree is still wrong.
    pub(super) fn close_events(&mut self, status: Status) {
        self.convergence.close(status);
    }

    /// From now on an event may be backdated by this much.
    pub(super) fn set_look_back(&mut self, span: Nanos) {
        self.convergence.set_look_back(span);
        self.effects.set_look_back(span);
    }

    /// Takes back what EDP has done since `time`, so that an event can be recorded before it.
    pub(super) fn rewind(&mut self, time: Nanos) -> Vec<(Nanos, Activity)> {
        self.convergence.rewind(time)
    }

    pub(super) fn replay(&mut self, taken_back: Vec<(Nanos, Activity)>) {
        taken_back
            .into_iter()
            .for_each(|(at, activity)| self.convergence.on_activity(at, activity));
    }
}

/// The requests.
impl Measurements {
    #[inline]
    pub(super) fn on_outcome(&mut self, outcome: &Outcome, state: &NetworkState) {
        self.requests.of(outcome.measured).add(outcome);
        self.starts.iter_mut().for_each(|starts| starts.push(outcome.issued));
        if outcome.measured {
            self.requests.too_large += u64::from(self.criteria.is_too_large(outcome));
            self.breakdown.count_for_consumer(outcome);
        }
        self.place_in_time(outcome, state);
    }

    pub(super) fn on_report(&mut self, report: &Report, state: &NetworkState) {
        let Report { postponed, satisfied, failed, retransmitted, .. } = report;
        self.breakdown.on_report(report, self.workload_start);
        self.requests.postponed += postponed;
        self.requests.warmup.merge(&satisfied[0]);
        self.requests.measured.merge(&satisfied[1]);
        self.requests.too_large += satisfied[1].too_large;
        for (&(began, _), &cohort) in satisfied.iter().flat_map(|phase| &phase.cohorts) {
            self.add_cohort(began, cohort, &[]);
        }
        retransmitted.iter().for_each(|outcome| self.place_in_time(outcome, state));
        failed.iter().for_each(|outcome| self.on_outcome(outcome, state));
    }

    /// From now on the results have a part for applications, even if none sends an Interest.
    pub(super) fn start_counting_applications(&mut self) {
        self.requests.applications.get_or_insert_default();
    }

    pub(super) fn on_application_report(&mut self, report: &Report) {
        let stats = self.requests.applications.get_or_insert_default();
        stats.merge(&report.satisfied[1]);
        report.failed.iter().for_each(|outcome| stats.add(outcome));
    }

    /// Nobody knows which contents a lost worker's requests were for, so each has `mean_size`.
    pub(super) fn fail_with_worker(
        &mut self,
        at: Nanos,
        partition: usize,
        measured: bool,
        requests: u64,
        mean_size: f64,
    ) {
        self.requests.of(measured).lose_with_worker(at, requests, mean_size);
        let cause = self.blame.worker_loss(partition);
        let cohort = Cohort { requests, failed: requests, last_end: at, ..Cohort::default() };
        self.add_cohort(at, cohort, cause.as_slice());
        if measured {
            self.breakdown.on_lost(self.workload_time(at), requests, cause.as_slice());
        }
        cause.into_iter().for_each(|event| self.convergence.charge(event, measured, requests));
    }

    /// Counts a request by when it began, and for the events that held it up.
    #[inline]
    fn place_in_time(&mut self, outcome: &Outcome, state: &NetworkState) {
        let cohort = Cohort::of(outcome, self.criteria.timeout);
        if self.criteria.shows_trend(outcome) {
            self.requests.of(outcome.measured).hits.add(outcome.issued, 1, cohort.hits);
        }
        let is_held_up = outcome.answer.is_err() || outcome.retransmissions > 0;
        let causes =
            if is_held_up && self.may_have_chaos { self.charge(outcome, state) } else { vec![] };
        self.add_cohort(outcome.issued, cohort, &causes);
        if outcome.measured {
            self.breakdown.look_closer(outcome, self.workload_start, &causes);
        }
    }

    /// Charges a failure to its cause, and returns all the events that held the request up.
    #[inline(never)]
    fn charge(&mut self, outcome: &Outcome, state: &NetworkState) -> Vec<usize> {
        let mut causes = self.blame.outages_met(outcome, state);
        match outcome.answer {
            Ok(_) if causes.is_empty() => causes.extend(self.blame.cause_of_retry(outcome, state)),
            Ok(_) => {}
            Err(failure) => {
                if let Some(event) = self.blame.cause_of(outcome, failure, state) {
                    self.convergence.charge(event, outcome.measured, 1);
                    causes.push(event);
                }
            }
        }
        causes.sort_unstable();
        causes.dedup();
        causes
    }

    /// `began` and the cohort's end are on the run's clock.
    #[inline]
    fn add_cohort(&mut self, began: Nanos, mut cohort: Cohort, causes: &[usize]) {
        if let Some(recent) = &mut self.recent_cohorts {
            recent.add(began, &cohort);
        }
        let began = self.workload_time(began);
        self.series.add(began, &cohort);
        if self.may_have_chaos {
            cohort.last_end = self.workload_time(cohort.last_end);
            self.effects.add(began, &cohort, causes);
        }
    }
}

impl Measurements {
    /// No more will be counted.
    pub(super) fn close(mut self, spec: RunSpec, state: &NetworkState, ending: Ending) -> Measured {
        self.incomplete.extend(self.breakdown.close_log().into_iter().map(Incomplete::Other));
        let effects = self.effects.figures(state, &ending.snapshots);
        let events = self.convergence.records().iter().zip(effects).map(|(record, effect)| {
            EventSummary { effect, ..EventSummary::new(record, state.network()) }
        });
        let degrees_at = |at: Nanos| {
            let time = self.workload_start? + at;
            (time < ending.reached).then(|| (at, self.convergence.held_at(time)))
        };
        let expected = spec.settings.expect.iter().filter_map(|entry| degrees_at(entry.at?.0));
        Measured {
            network: state.wiring().clone(),
            planned_routes: state.routing().planned().clone(),
            links: (0..state.network().links.len()).map(|link| state.condition(link)).collect(),
            events: events.collect(),
            past_degrees: expected.collect(),
            first_convergence: self.first_convergence,
            wrong_degrees: self.convergence.wrong(),
            farthest_from_edge: self.farthest_from_edge,
            series: self.series.rows(ending.outstanding),
            router_samples: self.series.router_samples(),
            requests: self.requests,
            unfinished: ending.unfinished,
            breakdown: self.breakdown,
            snapshots: ending.snapshots,
            wall_time: ending.wall_time,
            incomplete: self.incomplete,
            spec,
        }
    }
}
