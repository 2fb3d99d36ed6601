//! Counts the requests that have been issued and those that have ended.
//!
//! The virtual clock hands over each outcome. On the wall clock the hosts count for themselves and
//! send reports, and they also draw a generated workload, so that no request passes through here
//! unless a [`super::Breakdown`] wants it.

use icnlab_core::base::units::{Nanos, SECOND};
use icnlab_core::io::{Outcome, Snapshot};
use icnlab_core::network::Role;
use icnlab_runtime::report::{Cohort, Report, Sums};

use super::service::LinkUse;
use super::{Controller, RequestStats, ServiceFigures, Span};
use crate::Clock;

impl Controller {
    /// Warm-up and measured requests together.
    pub fn ended(&self) -> Sums {
        self.warmup.sums.plus(&self.measured.sums)
    }

    /// Requests that have been issued and have not ended.
    pub fn outstanding(&self) -> u64 {
        self.requests.issued.saturating_sub(self.ended().requests())
    }

    /// Measured requests that have been issued and have not ended.
    pub fn unfinished(&self) -> u64 {
        self.requests.issued_measured.saturating_sub(self.measured.sums.requests())
    }

    /// Requests whose time has come. The wall clock sends a trace's requests to the hosts early.
    pub fn begun(&self, now: Nanos) -> u64 {
        let early = self.sent_ahead.iter().rev().take_while(|&&at| at > now).count();
        self.requests.issued - early as u64
    }

    /// The request that was issued last is due only `at`.
    pub fn on_sent_ahead(&mut self, now: Nanos, at: Nanos) {
        // A snapshot may be a little older than the present.
        while self.sent_ahead.pop_front_if(|due| *due + SECOND < now).is_some() {}
        self.sent_ahead.push_back(at);
    }

    /// Counts a request that has ended.
    #[inline]
    pub fn on_outcome(&mut self, outcome: &Outcome) {
        self.stats(outcome.measured).add(outcome);
        if outcome.measured {
            self.too_large += u64::from(self.criteria.is_too_large(outcome));
            self.breakdown.count_for_consumer(outcome);
        }
        self.place_in_time(outcome);
    }

    fn stats(&mut self, measured: bool) -> &mut RequestStats {
        if measured { &mut self.measured } else { &mut self.warmup }
    }

    /// Counts a request by when it began, and for the events that held it up.
    #[inline]
    fn place_in_time(&mut self, outcome: &Outcome) {
        let cohort = Cohort::of(outcome, self.criteria.timeout);
        if self.criteria.shows_trend(outcome) {
            self.stats(outcome.measured).hits.add(outcome.issued, 1, cohort.hits);
        }
        let is_held_up = outcome.answer.is_err() || outcome.retransmissions > 0;
        let causes = if is_held_up && self.may_have_chaos { self.charge(outcome) } else { vec![] };
        self.add_cohort(outcome.issued, cohort, &causes);
        if outcome.measured {
            self.breakdown.look_closer(outcome, self.workload_start, &causes);
        }
    }

    /// Charges a failure to its cause, and returns all the events that held the request up.
    #[inline(never)]
    fn charge(&mut self, outcome: &Outcome) -> Vec<usize> {
        let (blame, state) = (&self.blame, &self.network_state);
        let mut causes = blame.outages_met(outcome, state);
        match outcome.answer {
            Ok(_) if causes.is_empty() => causes.extend(blame.cause_of_retry(outcome, state)),
            Ok(_) => {}
            Err(failure) => {
                if let Some(event) = blame.cause_of(outcome, failure, state) {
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
    pub(super) fn add_cohort(&mut self, began: Nanos, mut cohort: Cohort, causes: &[usize]) {
        if self.clock == Clock::Wall {
            self.recent_cohorts.add(began, &cohort);
        }
        let began = self.workload_time(began);
        self.cohorts.at(began).add(&cohort);
        if self.may_have_chaos {
            cohort.last_end = self.workload_time(cohort.last_end);
            self.service.add(began, &cohort, causes);
        }
    }

    /// A time of the run's clock, counted from the start of the workload.
    #[inline]
    pub fn workload_time(&self, time: Nanos) -> Nanos {
        self.workload_start.map_or(0, |start| time.saturating_sub(start))
    }

    pub fn on_report(&mut self, report: &Report) {
        let Report { drawn, postponed, satisfied, failed, retransmitted, .. } = report;
        self.breakdown.on_report(report, self.workload_start);
        self.on_drawn(*drawn);
        self.postponed += postponed;
        self.warmup.merge(&satisfied[0]);
        self.measured.merge(&satisfied[1]);
        for (&(began, _), &cohort) in satisfied.iter().flat_map(|phase| &phase.cohorts) {
            self.add_cohort(began, cohort, &[]);
        }
        self.too_large += satisfied[1].too_large;
        retransmitted.iter().for_each(|outcome| self.place_in_time(outcome));
        failed.iter().for_each(|outcome| self.on_outcome(outcome));
    }

    /// What each chaos event meant for the requests. `snapshots` are the last of the run.
    pub fn service_figures(&self, snapshots: &[Snapshot]) -> Vec<ServiceFigures> {
        if self.convergence.records().is_empty() {
            return Vec::new();
        }
        let network = self.network();
        let mut links = vec![LinkUse::default(); network.links.len()];
        for node in snapshots {
            for (spec, face) in network.node(node.node).faces.iter().zip(&node.faces) {
                let [interests, data, ..] = face.traffic.total().packets.0;
                links[spec.link].carried_requests |= interests + data > 0;
            }
        }
        for producer in network.with_role(Role::Producer) {
            for consumer in network.with_role(Role::Consumer) {
                let route = self.network_state.planned_routes.route(consumer, producer);
                route.for_each(|hop| links[hop.link].is_on_planned_route = true);
            }
        }
        self.service.figures(&links)
    }

    /// No more requests will be counted.
    pub fn close_request_log(&mut self) {
        self.incomplete.extend(self.breakdown.close_log());
    }

    pub fn on_application_report(&mut self, report: &Report) {
        let stats = self.applications.get_or_insert_default();
        stats.merge(&report.satisfied[1]);
        report.failed.iter().for_each(|outcome| stats.add(outcome));
    }

    /// Counts requests of the warm-up and measured ones that were drawn elsewhere.
    pub fn on_drawn(&mut self, [warmup, measured]: [u64; 2]) {
        self.requests.issued += warmup + measured;
        self.requests.issued_measured += measured;
        // The hosts have told their own nodes.
        if measured > 0 && self.span == Span::Ahead {
            (self.measuring, self.span) = (true, Span::Open);
        }
    }

    /// From now on the hosts draw the workload, until [`Controller::on_workload_end`].
    pub fn leave_workload_to_hosts(&mut self) {
        self.requests.stop();
        self.requests.hosts_are_drawing = true;
    }

    pub fn on_workload_end(&mut self) {
        self.requests.hosts_are_drawing = false;
    }
}
