//! The parts of the summary that only a run with traffic classes or segments has.

use std::collections::BTreeMap;

use icnlab_core::base::counters::Counters;
use serde::{Deserialize, Serialize};

use super::latency::Latency;
use crate::run::measurements::{Goodput, Measured, ratio};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ClassSummary {
    pub requests: u64,
    pub failed: u64,
    pub hit_ratio: Option<f64>,
    pub byte_hit_ratio: Option<f64>,
    pub latency_ms: Latency,
    pub hops_mean: Option<f64>,
    /// `None` unless contents are segmented.
    pub goodput_bps: Option<f64>,
}

impl ClassSummary {
    pub(super) fn all(run: &Measured) -> BTreeMap<String, Self> {
        let breakdown = &run.breakdown;
        let names = breakdown.legend.iter().flat_map(|legend| legend.classes());
        let classes = names.zip(&breakdown.by_class).enumerate().map(|(class, (name, stats))| {
            let sums = stats.sums;
            let summary = Self {
                requests: sums.requests(),
                failed: sums.failed,
                hit_ratio: sums.hit_ratio(),
                byte_hit_ratio: sums.byte_hit_ratio(),
                latency_ms: Latency::of(stats),
                hops_mean: sums.hops_mean(),
                goodput_bps: mean_goodput(breakdown.goodput.get(class..=class).unwrap_or_default()),
            };
            (name.into(), summary)
        });
        classes.collect()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SegmentSummary {
    /// The segments that were asked for, without retransmissions.
    pub requests: u64,
    /// The mean over the objects that arrived.
    pub goodput_bps: Option<f64>,
}

impl SegmentSummary {
    pub(super) fn new(run: &Measured, counters: &Counters) -> Option<Self> {
        let goodput_bps = mean_goodput(&run.breakdown.goodput);
        run.spec.model.network.segments.map(|_| Self { requests: counters.segments, goodput_bps })
    }
}

fn mean_goodput(parts: &[Goodput]) -> Option<f64> {
    ratio(parts.iter().map(|part| part.sum).sum(), parts.iter().map(|part| part.objects).sum())
}
