//! The two signs that caches are not steady yet: a hit ratio that moves, and caches that grow.

use std::ops::Range;

use icnlab_core::base::counters::{Counters, Phased};
use icnlab_core::base::units::Nanos;
use icnlab_core::io::Snapshot;

/// Past this many batches, neighbours merge.
const MOST_BATCHES: u64 = 256;

/// The hits among the requests of each successive interval, in bounded memory.
///
/// Requests count by when they began. Hits end sooner than misses, so the order of their ends
/// would show a falling hit ratio in every run.
#[derive(Default)]
pub(crate) struct HitHistory {
    origin: Option<Nanos>,
    /// An interval is two to this power in nanoseconds.
    interval_bits: u32,
    batches: Vec<Batch>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Batch {
    pub requests: u64,
    hits: u64,
}

impl HitHistory {
    pub(super) fn add(&mut self, issued: Nanos, requests: u64, hits: u64) {
        let time = issued.saturating_sub(*self.origin.get_or_insert(issued));
        while time >> self.interval_bits >= MOST_BATCHES {
            let merge = |pair: &[Batch]| Batch {
                requests: pair.iter().map(|batch| batch.requests).sum(),
                hits: pair.iter().map(|batch| batch.hits).sum(),
            };
            self.batches = self.batches.chunks(2).map(merge).collect();
            self.interval_bits += 1;
        }
        let index = (time >> self.interval_bits) as usize;
        if index >= self.batches.len() {
            self.batches.resize(index + 1, Batch::default());
        }
        self.batches[index].requests += requests;
        self.batches[index].hits += hits;
    }

    pub fn batches(&self) -> impl Iterator<Item = Batch> {
        self.batches.iter().copied().filter(|batch| batch.requests > 0)
    }
}

/// The hit ratio of a stretch of requests.
#[derive(Clone, Copy)]
pub(crate) struct HitRatio {
    pub mean: f64,
    /// Of the mean.
    variance: f64,
}

impl HitRatio {
    /// Over the batches whose middle lies among these `requests`, counted from 0.
    pub fn over(batches: &[Batch], requests: Range<u64>) -> Option<Self> {
        let mut start = 0;
        let is_inside = |batch: &&Batch| {
            start += batch.requests;
            requests.contains(&(start - batch.requests.div_ceil(2)))
        };
        let inside: Vec<&Batch> = batches.iter().filter(is_inside).collect();
        if inside.len() < 2 {
            return None;
        }
        let count = inside.iter().map(|batch| batch.requests).sum::<u64>() as f64;
        let mean = inside.iter().map(|batch| batch.hits).sum::<u64>() as f64 / count;
        // Hits come in bursts, so they can vary more than independent draws would. The steps
        // between neighbouring batches show by how much, and a trend hardly adds to them.
        let step = |pair: &[&Batch]| {
            let [a, b] = [pair[0], pair[1]].map(|batch| batch.requests as f64);
            (pair[0].hits as f64 / a - pair[1].hits as f64 / b).powi(2) / (1.0 / a + 1.0 / b)
        };
        let seen = inside.windows(2).map(step).sum::<f64>() / (inside.len() - 1) as f64;
        Some(Self { mean, variance: seen.max(mean * (1.0 - mean)) / count })
    }

    /// The standard error of the difference between the two.
    pub fn noise_against(&self, other: &Self) -> f64 {
        (self.variance + other.variance).sqrt()
    }
}

/// One node's cache, from the start of the run up to some request.
#[derive(Clone, Copy, Default)]
pub(crate) struct Holder {
    /// The most room that was taken in it, in items or bytes.
    most_used: u64,
    hits: u64,
}

/// `part` picks the counters up to that request.
pub(crate) fn holders(
    snapshots: &[Snapshot],
    part: impl Fn(&Phased<Counters>) -> Counters,
) -> Vec<Holder> {
    let counters = snapshots.iter().map(|node| part(&node.counters));
    counters
        .map(|counters| Holder { most_used: counters.cache_growth, hits: counters.cache_hits })
        .collect()
}

/// How fast the caches grew during these `requests`: 1 if in proportion to the requests so far,
/// as an empty cache does, and 0 if not at all. A cache counts by the hits that it served, since
/// one off the busy routes may go on filling for ever without any effect.
pub(crate) fn filling_pace(before: &[Holder], after: &[Holder], requests: Range<u64>) -> f64 {
    let any_hits = before.iter().zip(after).any(|(before, after)| after.hits > before.hits);
    let (mut growth, mut weights) = (0.0, 0.0);
    for (before, after) in before.iter().zip(after).filter(|(_, after)| after.most_used > 0) {
        let weight = if any_hits { after.hits - before.hits } else { after.most_used } as f64;
        growth += weight * (after.most_used - before.most_used) as f64 / after.most_used as f64;
        weights += weight;
    }
    let share_of_requests = (requests.end - requests.start) as f64 / requests.end as f64;
    if growth > 0.0 { growth / weights / share_of_requests } else { 0.0 }
}
