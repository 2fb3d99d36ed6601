//! The latency of a set of requests, in milliseconds.

use serde::{Deserialize, Serialize};

use crate::run::measurements::RequestStats;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Latency {
    pub mean: Option<f64>,
    pub p50: Option<f64>,
    pub p95: Option<f64>,
    pub p99: Option<f64>,
    /// The 0th to the 100th.
    pub percentiles: Vec<f64>,
}

impl Latency {
    pub fn of(stats: &RequestStats) -> Self {
        let percentiles = stats.latency_percentiles();
        let [p50, p95, p99] = [50, 95, 99].map(|percent| percentiles.get(percent).copied());
        Self { mean: stats.sums.latency_ms(), p50, p95, p99, percentiles }
    }
}
