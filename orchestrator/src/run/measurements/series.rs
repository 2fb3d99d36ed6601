//! The time series. It thins itself out, so its size does not follow the length of the run.

use std::sync::Arc;

use icnlab_core::base::units::{Nanos, seconds};
use icnlab_core::io::Snapshot;
use icnlab_core::network::{Network, Role};
use icnlab_runtime::report::{Cohort, Sums, ratio};
use serde::{Deserialize, Serialize};

use super::cohorts::Cohorts;
use super::request_stats::RequestCounts;
use super::sampling::Sampling;
use crate::run::spec::RunSpec;

/// At each time, every router's hits and misses so far, and its PIT entries.
pub(crate) type RouterSamples = Vec<(Nanos, Arc<[[u64; 3]]>)>;

/// Running totals at one instant, warm-up included.
#[derive(Clone, Default)]
struct Sample {
    /// From the start of the workload.
    at: Nanos,
    begun: u64,
    ended: Sums,
    measured: u64,
    energy: f64,
    sent_bytes: u64,
    edp_messages: u64,
    wrong_degrees: usize,
    routers: Option<Arc<[[u64; 3]]>>,
}

/// One row of `timeseries.csv`: the requests that ended in the interval up to `time_s`, and those
/// that began in it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SeriesRow {
    pub time_s: f64,
    pub requests: u64,
    /// How many of `requests` were past the warm-up.
    pub measured: u64,
    pub satisfied: u64,
    pub failed: u64,
    pub hit_ratio: Option<f64>,
    pub latency_ms: Option<f64>,
    pub hops_mean: Option<f64>,
    pub energy: f64,
    pub sent_bytes: u64,
    pub edp_messages: u64,
    pub wrong_degrees: usize,
    /// The requests that were open at `time_s`.
    #[serde(default)]
    pub waiting: u64,
    #[serde(default)]
    pub begun: u64,
    pub begun_hit_ratio: Option<f64>,
    pub begun_latency_ms: Option<f64>,
    pub begun_failed_share: Option<f64>,
    /// Those that were still waiting after `interest.timeout`, or at the end of the run.
    pub begun_waiting_share: Option<f64>,
}

impl SeriesRow {
    /// The hit ratio of the requests that began in the interval, and their number.
    pub fn hits_of_begun(&self) -> (Option<f64>, u64) {
        (self.begun_hit_ratio, self.begun)
    }

    /// Their mean latency, and how many of them were satisfied.
    pub fn latency_of_begun(&self) -> (Option<f64>, u64) {
        let share = 1.0 - self.begun_failed_share.unwrap_or(0.0);
        (self.begun_latency_ms, (share * self.begun as f64).round() as u64)
    }

    /// `unfinished` more of the interval's requests never ended.
    fn with_cohort(self, cohort: Cohort, unfinished: u64) -> Self {
        let begun = cohort.requests + unfinished;
        Self {
            begun,
            begun_hit_ratio: ratio(cohort.hits as f64, begun),
            begun_latency_ms: ratio(cohort.latency / 1e6, cohort.requests - cohort.failed),
            begun_failed_share: ratio(cohort.failed as f64, begun),
            begun_waiting_share: ratio((cohort.overdue + unfinished) as f64, begun),
            ..self
        }
    }
}

pub(crate) struct Series {
    interval: Nanos,
    next: Nanos,
    max_rows: usize,
    follows_routers: bool,
    samples: Vec<Sample>,
    cohorts: Cohorts,
}

/// All times are from the start of the workload.
impl Series {
    /// `duration` is how long the workload is expected to last.
    pub(super) fn new(spec: &RunSpec, duration: Option<Nanos>) -> Self {
        let sampling = Sampling::new(&spec.settings, &spec.model.network, duration);
        Self {
            interval: sampling.interval,
            next: sampling.interval,
            max_rows: sampling.max_rows,
            follows_routers: spec.settings.run.router_series,
            samples: Vec::new(),
            cohorts: sampling.cohorts(spec.clock),
        }
    }

    #[inline]
    pub(super) fn next_at(&self) -> Nanos {
        self.next
    }

    /// Counts requests that have ended by when they `began`.
    #[inline]
    pub(super) fn add(&mut self, began: Nanos, cohort: &Cohort) {
        self.cohorts.at(began).add(cohort);
    }

    pub(super) fn sample(
        &mut self,
        at: Nanos,
        begun: u64,
        requests: &RequestCounts,
        wrong_degrees: usize,
        network: &Network,
        nodes: &[Snapshot],
    ) {
        let (ended, measured) = (requests.ended(), requests.measured.sums.requests());
        let mut sample = Sample { at, begun, ended, measured, wrong_degrees, ..Sample::default() };
        for node in nodes {
            let counters = node.counters.total();
            sample.energy += network.energy.spent(network.node(node.node).class, &counters).total();
            sample.sent_bytes += node.traffic().total().bytes.sum();
            sample.edp_messages += counters.edp_updates + counters.edp_acks;
        }
        sample.routers = self.follows_routers.then(|| {
            let routers = nodes.iter().filter(|node| network.node(node.node).role == Role::Router);
            let totals = routers.map(|node| (node.counters.total(), node.pit_entries));
            totals
                .map(|(counters, pit)| [counters.cache_hits, counters.cache_misses, pit])
                .collect()
        });
        self.samples.pop_if(|last| last.at == at);
        self.samples.push(sample);
        if self.samples.len() >= self.max_rows {
            self.samples = self.samples.iter().skip(1).step_by(2).cloned().collect();
            self.interval *= 2;
        }
        self.next = (at / self.interval + 1) * self.interval;
    }

    /// When the last sample was taken.
    pub fn last_at(&self) -> Option<Nanos> {
        self.samples.last().map(|sample| sample.at)
    }

    pub fn last_row(&self) -> SeriesRow {
        let mut samples = self.samples.iter().rev().cloned();
        let after = samples.next().unwrap_or_default();
        after.since(&samples.next().unwrap_or_default())
    }

    pub(super) fn router_samples(&self) -> RouterSamples {
        self.samples
            .iter()
            .filter_map(|sample| Some((sample.at, sample.routers.clone()?)))
            .collect()
    }

    /// `unfinished` requests never ended.
    pub(super) fn rows(&self, mut unfinished: u64) -> Vec<SeriesRow> {
        let cohorts = &self.cohorts;
        let (start, mut end) = (Sample::default(), Nanos::MAX);
        // Backwards, because the requests that an interruption left open are the latest.
        let row = |(place, after): (usize, &Sample)| {
            let before = place.checked_sub(1).map_or(&start, |before| &self.samples[before]);
            let places = cohorts.places(before.at..std::mem::replace(&mut end, before.at));
            let (row, cohort) = (after.since(before), cohorts.all()[places].iter().sum::<Cohort>());
            let open = row.begun.saturating_sub(cohort.requests).min(unfinished);
            unfinished -= open;
            row.with_cohort(cohort, open)
        };
        let mut rows = Vec::from_iter(self.samples.iter().enumerate().rev().map(row));
        rows.reverse();
        rows
    }
}

impl Sample {
    fn since(&self, before: &Self) -> SeriesRow {
        let ended = self.ended.since(&before.ended);
        SeriesRow {
            time_s: seconds(self.at),
            requests: ended.requests(),
            measured: self.measured - before.measured,
            satisfied: ended.satisfied,
            failed: ended.failed,
            hit_ratio: ended.hit_ratio(),
            latency_ms: ended.latency_ms(),
            hops_mean: ended.hops_mean(),
            energy: self.energy - before.energy,
            sent_bytes: self.sent_bytes - before.sent_bytes,
            edp_messages: self.edp_messages - before.edp_messages,
            wrong_degrees: self.wrong_degrees,
            waiting: self.begun.saturating_sub(self.ended.requests()),
            begun: self.begun.saturating_sub(before.begun),
            ..SeriesRow::default()
        }
    }
}
