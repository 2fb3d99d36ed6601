//! Statistics over the requests that have ended.

use hdrhistogram::Histogram;
use icnlab_core::base::units::Nanos;
use icnlab_core::io::{Failure, Outcome};
use icnlab_runtime::report::{Satisfied, Span, Sums, cover, to_micros};
use serde::{Deserialize, Serialize};

use super::steadiness::HitHistory;

/// Failed requests, by how their last attempt failed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Failures {
    pub no_route: u64,
    pub timeout: u64,
    pub consumer_down: u64,
    pub worker_lost: u64,
}

impl Failures {
    pub fn by_reason(&self) -> [(&'static str, u64); 4] {
        [
            ("no route", self.no_route),
            ("timeout", self.timeout),
            ("consumer down", self.consumer_down),
            ("worker lost", self.worker_lost),
        ]
    }
}

/// Lateness spoils the latency from this share of it.
pub(crate) const NOTABLE_LATENESS: f64 = 0.02;

/// Whether lateness has spoilt the latency of these requests.
pub(crate) fn is_late(sums: &Sums) -> bool {
    sums.lateness_share().is_some_and(|share| share >= NOTABLE_LATENESS)
}

#[derive(Default)]
pub(crate) struct RequestCounts {
    pub warmup: RequestStats,
    pub measured: RequestStats,
    /// The Interests of real applications, once any node has a face.
    pub applications: Option<RequestStats>,
    /// The measured requests for contents that are larger than every cache.
    pub too_large: u64,
    /// The requests that the wall clock issued well after their time.
    pub postponed: u64,
}

impl RequestCounts {
    #[inline]
    pub(super) fn of(&mut self, is_measured: bool) -> &mut RequestStats {
        if is_measured { &mut self.measured } else { &mut self.warmup }
    }

    /// The workload's requests, warm-up included.
    #[inline]
    pub fn ended(&self) -> Sums {
        self.warmup.sums.plus(&self.measured.sums)
    }

    /// All zero unless a node has a face.
    pub fn of_applications(&self) -> Sums {
        self.applications.as_ref().map(|stats| stats.sums).unwrap_or_default()
    }
}

/// The requests of one phase: the warm-up, or the measured ones.
pub(crate) struct RequestStats {
    pub sums: Sums,
    pub failures: Failures,
    pub hits: HitHistory,
    /// Latency in microseconds, to four significant digits.
    pub latency_micros: Histogram<u64>,
    /// From the first request's start to the last one's end.
    pub span: Span,
}

impl Default for RequestStats {
    fn default() -> Self {
        let latency_micros = Histogram::new(4).expect("four digits is a valid precision");
        let (sums, failures, hits) = Default::default();
        Self { sums, failures, hits, latency_micros, span: None }
    }
}

impl RequestStats {
    /// When the last request ended, or 0.
    #[inline]
    pub fn last_end(&self) -> Nanos {
        self.span.map_or(0, |(_, last)| last)
    }

    #[inline(never)]
    pub(super) fn add(&mut self, outcome: &Outcome) {
        cover(&mut self.span, outcome.issued, outcome.ended);
        self.sums.add(outcome);
        match outcome.answer {
            // The histogram grows as needed, and a latency in microseconds is within its reach.
            Ok(_) => _ = self.latency_micros.record(to_micros(outcome.latency())),
            Err(Failure::NoRoute { .. }) => self.failures.no_route += 1,
            Err(Failure::Timeout) => self.failures.timeout += 1,
            Err(Failure::ConsumerDown) => self.failures.consumer_down += 1,
        }
    }

    /// Adds the requests that a host has counted.
    pub(super) fn merge(&mut self, satisfied: &Satisfied) {
        self.sums = self.sums.plus(&satisfied.sums);
        satisfied.span.into_iter().for_each(|(first, last)| cover(&mut self.span, first, last));
        for (&micros, &requests) in &satisfied.latency_micros {
            _ = self.latency_micros.record_n(micros, requests);
        }
        // The history starts at the first time that it is given.
        let mut cohorts = Vec::from_iter(satisfied.cohorts.iter().filter(|((_, trend), _)| *trend));
        cohorts.sort_unstable_by_key(|(key, _)| **key);
        for (&(start, _), cohort) in cohorts {
            self.hits.add(start, cohort.requests, cohort.hits);
        }
    }

    /// Nobody knows which contents the lost requests were for, so each counts with `mean_size`.
    pub(super) fn lose_with_worker(&mut self, at: Nanos, requests: u64, mean_size: f64) {
        cover(&mut self.span, at, at);
        self.sums.failed += requests;
        self.sums.bytes += (requests as f64 * mean_size) as u128;
        self.failures.worker_lost += requests;
    }

    /// The 0th to the 100th percentile of latency in milliseconds, or nothing without a sample.
    pub fn latency_percentiles(&self) -> Vec<f64> {
        let histogram = &self.latency_micros;
        let (mut percentiles, mut seen) = (Vec::new(), 0);
        for bucket in histogram.iter_recorded() {
            seen += bucket.count_at_value();
            // Round the bucket's middle to the digits that the histogram can vouch for.
            let micros = histogram.median_equivalent(bucket.value_iterated_to());
            let step = 10_u64.pow(micros.max(1).ilog10().saturating_sub(3));
            let reached = (100 * seen / histogram.len()) as usize;
            percentiles.resize(reached + 1, ((micros + step / 2) / step * step) as f64 / 1e3);
        }
        percentiles
    }
}
