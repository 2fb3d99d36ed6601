//! What a transfer's Data tell it about the network: round trips, queueing and the bottleneck.
//!
//! Segments may come from several caches, and a longer round trip from a further one is neither a
//! queue nor a loss. So each source has an estimate of its own.

use smallvec::SmallVec;

use crate::base::ids::NodeId;
use crate::base::packet::Data;
use crate::base::units::{MILLISECOND, Nanos};

/// A source is forgotten when it has sent nothing for this many of its round trips.
const MEMORY: u64 = 16;

/// When a segment's first Interest and its latest left.
#[derive(Clone, Copy)]
pub(super) struct Asked {
    pub first: Nanos,
    pub latest: Nanos,
}

impl Asked {
    /// If so, its Data may answer either, and gives no certain round trip.
    pub fn is_repeated(self) -> bool {
        self.first != self.latest
    }
}

#[derive(Default)]
pub(super) struct Path {
    sources: SmallVec<[Source; 2]>,
    /// The smoothed round trip over all sources, or 0 before the first sample.
    pub round_trip: Nanos,
    /// The least round trip of the source that was last sampled, and the sample's excess over it.
    pub least: Nanos,
    pub queueing: Nanos,
    /// How many samples in a row the furthest source has had with a queue on their way.
    pub delayed: u32,
    /// The shortest time between two Data. That is how long the bottleneck takes for one, or less.
    pub gap: Option<Nanos>,
    last_arrival: Option<Nanos>,
}

/// The smoothed round trip and its mean deviation are those of RFC 6298.
struct Source {
    /// The serving node and the Interest's hops, which are fewer if it joined a PIT entry.
    key: (NodeId, u16),
    least: Nanos,
    mean: Nanos,
    deviation: Nanos,
    delayed: u32,
    /// Whether it has answered only repeated Interests, so that these figures may be too high.
    is_guess: bool,
    sampled_at: Nanos,
}

impl Path {
    /// Returns whether the Data came from further away than any that is remembered.
    pub fn on_data(&mut self, now: Nanos, data: &Data, asked: Asked) -> bool {
        let (key, elapsed) = ((data.served_by, data.interest_hops), now - asked.first);
        let is_repeated = asked.is_repeated();
        let first = Source {
            key,
            least: elapsed,
            mean: elapsed,
            deviation: elapsed / 2,
            delayed: 0,
            is_guess: is_repeated,
            sampled_at: now,
        };
        let mut is_further = false;
        match self.sources.iter_mut().find(|source| source.key == key) {
            Some(_) if is_repeated => {}
            Some(source) if source.is_guess => *source = first,
            Some(source) => source.add(now, elapsed),
            None => {
                is_further = self.overdue_after().is_some_and(|longest| elapsed > longest);
                self.sources.push(first);
            }
        }
        self.sources.retain(|source| source.key == key || source.is_remembered(now));
        if let Some(source) = self.sources.iter().find(|source| source.key == key && !is_repeated) {
            let furthest = self.sources.iter().max_by_key(|source| source.least).unwrap_or(source);
            (self.least, self.delayed) = (source.least, furthest.delayed);
            self.queueing = elapsed - source.least;
        }
        // Pacing needs samples even while all Interests are repeats, and a short one does no harm.
        let sample = now - asked.latest;
        let is_first = self.round_trip == 0;
        self.round_trip = if is_first { sample } else { smooth(self.round_trip, sample, 8) };
        let gap = self.last_arrival.replace(now).map(|last| now - last);
        // The way to a further source may have a narrower link.
        self.gap = gap.filter(|_| !is_further).map(|gap| gap.min(self.gap.unwrap_or(gap)));
        is_further
    }

    /// Data from several sources meet at random, and so queue even where nobody else sends.
    pub fn is_mixed(&self) -> bool {
        self.sources.len() > 1
    }

    /// How long even the furthest source should take, with a quarter more for reordering.
    pub fn overdue_after(&self) -> Option<Nanos> {
        let longest = |source: &Source| {
            source.mean.max(source.least + self.queueing) * 5 / 4 + 4 * source.deviation + 1
        };
        self.sources.iter().map(longest).max()
    }
}

impl Source {
    fn is_remembered(&self, now: Nanos) -> bool {
        (now - self.sampled_at) / MEMORY <= self.mean
    }

    fn add(&mut self, now: Nanos, sample: Nanos) {
        self.sampled_at = now;
        self.least = self.least.min(sample);
        self.deviation = smooth(self.deviation, self.mean.abs_diff(sample), 4);
        self.mean = smooth(self.mean, sample, 8);
        // This is the delay that RFC 9406 takes for a queue.
        let is_delayed =
            sample - self.least >= (self.least / 8).clamp(4 * MILLISECOND, 16 * MILLISECOND);
        self.delayed = if is_delayed { self.delayed + 1 } else { 0 };
    }
}

fn smooth(mean: Nanos, sample: Nanos, samples: u64) -> Nanos {
    mean - mean / samples + sample / samples
}
