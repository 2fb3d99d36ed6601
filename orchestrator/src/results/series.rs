//! The time series. It thins itself out, so its size does not follow the length of the run.

use std::sync::Arc;

use icnlab_core::base::units::{Nanos, seconds};
use icnlab_core::io::Snapshot;
use icnlab_core::network::Role;
use icnlab_runtime::report::Cohort;
use serde::{Deserialize, Serialize};

use crate::controller::{Controller, Sampling, Sums, ratio};

/// At each time, every router's hits and misses so far, and its PIT entries.
pub(super) type RouterSamples = Vec<(Nanos, Arc<[[u64; 3]]>)>;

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
    /// From the start of the workload.
    next: Nanos,
    max_rows: usize,
    samples: Vec<Sample>,
}

impl Series {
    pub fn new(controller: &Controller) -> Self {
        let Sampling { interval, max_rows } = controller.sampling;
        Self { interval, next: interval, max_rows, samples: Vec::new() }
    }

    /// When the next sample is due, on the run's clock.
    #[inline]
    pub fn next_at(&self, controller: &Controller) -> Nanos {
        controller.workload_start.map_or(Nanos::MAX, |start| start + self.next)
    }

    pub fn sample(&mut self, now: Nanos, controller: &Controller, nodes: &[Snapshot]) {
        let network = controller.network();
        let mut sample = Sample {
            at: controller.workload_time(now),
            begun: controller.begun(now),
            ended: controller.ended(),
            measured: controller.measured.sums.requests(),
            wrong_degrees: controller.convergence.wrong(),
            ..Sample::default()
        };
        for node in nodes {
            let counters = node.counters.total();
            sample.energy += network.energy.spent(network.node(node.node).class, &counters).total();
            sample.sent_bytes += node.traffic().total().bytes.sum();
            sample.edp_messages += counters.edp_updates + counters.edp_acks;
        }
        sample.routers = controller.settings.run.router_series.then(|| {
            let routers = nodes.iter().filter(|node| network.node(node.node).role == Role::Router);
            let totals = routers.map(|node| (node.counters.total(), node.pit_entries));
            totals
                .map(|(counters, pit)| [counters.cache_hits, counters.cache_misses, pit])
                .collect()
        });
        let at = sample.at;
        self.samples.pop_if(|last| last.at == at);
        self.samples.push(sample);
        if self.samples.len() >= self.max_rows {
            self.samples = self.samples.iter().skip(1).step_by(2).cloned().collect();
            self.interval *= 2;
        }
        self.next = (at / self.interval + 1) * self.interval;
    }

    /// When the last sample was taken, from the start of the workload.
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

    pub(super) fn rows(&self, controller: &Controller) -> Vec<SeriesRow> {
        let (cohorts, mut unfinished) = (&controller.cohorts, controller.outstanding());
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
