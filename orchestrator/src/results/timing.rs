//! How well a wall-clock run kept time, judged by the effect on its figures.

use icnlab_core::base::units::seconds;
use serde::{Deserialize, Serialize};

use crate::base::warnings::{Code, Warning};
use crate::run::measurements::{NOTABLE_LATENESS, RequestCounts, WallTime, is_late, ratio};

/// Postponed requests change the workload from this share of them.
const NOTABLE_POSTPONED: f64 = 0.01;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Timing {
    pub elapsed_s: f64,
    /// Over every request and every hop of its packets.
    pub lateness_us: LatenessSummary,
    /// How much of the mean latency is lateness, in milliseconds and as a share.
    #[serde(default)]
    pub lateness_ms: Option<f64>,
    #[serde(default)]
    pub lateness_share: Option<f64>,
    /// The requests that were issued well after their time, those of the warm-up included.
    #[serde(default)]
    pub postponed: u64,
    /// The packets that were dropped because a worker did not take them in time.
    #[serde(default)]
    pub dropped: u64,
    #[serde(default)]
    pub threads: usize,
    pub overloaded: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct LatenessSummary {
    pub p50: u64,
    pub p99: u64,
}

impl Timing {
    pub fn new(requests: &RequestCounts, wall_time: &WallTime) -> Self {
        let WallTime { elapsed, lateness: [p50, p99], threads, dropped } = *wall_time;
        let sums = &requests.measured.sums.plus(&requests.of_applications());
        let postponed = requests.postponed;
        let was_postponed = ratio(postponed as f64, requests.ended().requests())
            .is_some_and(|share| share >= NOTABLE_POSTPONED);
        Self {
            elapsed_s: seconds(elapsed),
            lateness_us: LatenessSummary { p50, p99 },
            lateness_ms: ratio(sums.lateness as f64 / 1e6, sums.satisfied),
            lateness_share: sums.lateness_share(),
            postponed,
            dropped,
            threads,
            overloaded: is_late(sums) || was_postponed || dropped > 0,
        }
    }

    pub(super) fn warning(&self) -> Option<Warning> {
        let late = self.lateness_share.zip(self.lateness_ms);
        let effects = [
            late.filter(|&(share, _)| share >= NOTABLE_LATENESS).map(|(share, ms)| {
                format!("{:.1}% of the mean latency, or {ms:.2} ms, is lateness", 100.0 * share)
            }),
            (self.postponed > 0).then(|| format!("{} requests were postponed", self.postponed)),
            (self.dropped > 0).then(|| format!("workers dropped {} packets", self.dropped)),
        ];
        self.overloaded.then(|| {
            Code::Timing.warn(format!(
                "the machine did not keep time: {}. Lower workload.rate, give the run more \
                 --threads or idle cores, or use --clock virtual",
                Vec::from_iter(effects.into_iter().flatten()).join("; ")
            ))
        })
    }
}
