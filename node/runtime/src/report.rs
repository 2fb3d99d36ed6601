//! What a host tells the orchestrator about its consumers' requests.
//!
//! Satisfied requests travel as sums and histograms, so a report's size hardly follows the rate.
//! One that failed or had to ask again travels whole, because the orchestrator looks for the event
//! that caused that.

use icnlab_core::base::ids::{ContentId, NodeId};
use icnlab_core::base::units::{MICROSECOND, Nanos};
use icnlab_core::io::Outcome;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Latencies keep this many binary digits, which is as many as the run's own histogram does.
const LATENCY_BITS: u32 = 15;

/// Hits are counted in intervals of two to this power in nanoseconds: about a millisecond.
const INTERVAL_BITS: u32 = 20;

/// Exact sums over a set of requests.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Sums {
    pub satisfied: u64,
    pub failed: u64,
    /// Requests whose Data came from a cache.
    pub hits: u64,
    /// The sizes of the contents that were asked for, and of those that came from a cache.
    pub bytes: u128,
    pub hit_bytes: u128,
    pub latency: u128,
    /// The part of `latency` that passed after the Data was due at its consumer.
    pub lateness: u128,
    pub hops: u64,
}

/// A mean, or `None` over no samples, where zero would pass for a measurement.
pub fn ratio(sum: f64, count: u64) -> Option<f64> {
    (count > 0).then(|| sum / count as f64)
}

impl Sums {
    #[inline]
    pub fn add(&mut self, outcome: &Outcome) {
        self.bytes += u128::from(outcome.content.size);
        let Ok(answer) = outcome.answer else { return self.failed += 1 };
        self.satisfied += 1;
        self.hits += u64::from(answer.from_cache);
        self.hit_bytes += u128::from(answer.cached_bytes);
        self.latency += u128::from(outcome.latency());
        self.hops += u64::from(answer.interest_hops) + u64::from(answer.data_hops);
    }

    pub fn requests(&self) -> u64 {
        self.satisfied + self.failed
    }

    pub fn hit_ratio(&self) -> Option<f64> {
        ratio(self.hits as f64, self.requests())
    }

    pub fn byte_hit_ratio(&self) -> Option<f64> {
        (self.bytes > 0).then(|| self.hit_bytes as f64 / self.bytes as f64)
    }

    pub fn latency_ms(&self) -> Option<f64> {
        ratio(self.latency as f64 / 1e6, self.satisfied)
    }

    /// How much of the mean latency is lateness, from 0 to 1.
    pub fn lateness_share(&self) -> Option<f64> {
        (self.latency > 0).then(|| self.lateness as f64 / self.latency as f64)
    }

    pub fn hops_mean(&self) -> Option<f64> {
        ratio(self.hops as f64, self.satisfied)
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a + b)
    }

    pub fn since(&self, earlier: &Self) -> Self {
        self.combine(earlier, |a, b| a - b)
    }

    fn combine(&self, other: &Self, wide: fn(u128, u128) -> u128) -> Self {
        let narrow = |a: u64, b: u64| wide(a.into(), b.into()) as u64;
        Self {
            satisfied: narrow(self.satisfied, other.satisfied),
            failed: narrow(self.failed, other.failed),
            hits: narrow(self.hits, other.hits),
            bytes: wide(self.bytes, other.bytes),
            hit_bytes: wide(self.hit_bytes, other.hit_bytes),
            latency: wide(self.latency, other.latency),
            lateness: wide(self.lateness, other.lateness),
            hops: narrow(self.hops, other.hops),
        }
    }
}

/// What decides where a request is counted, beyond its own outcome.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Criteria {
    /// The contents from this id on are a flash crowd's.
    pub crowd_from: Option<ContentId>,
    /// The largest content that any cache can hold, in bytes.
    pub largest_content: u64,
    /// How long a consumer waits before it asks again.
    pub timeout: Nanos,
    /// Whether the orchestrator wants every measured request's outcome, as for a request log.
    pub wants_outcomes: bool,
}

impl Criteria {
    /// A flash crowd raises the hit ratio however warm the caches are, so it is no part of a trend.
    #[inline]
    pub fn shows_trend(&self, outcome: &Outcome) -> bool {
        self.crowd_from.is_none_or(|first| outcome.content.id < first)
    }

    #[inline]
    pub fn is_too_large(&self, outcome: &Outcome) -> bool {
        u64::from(outcome.content.size) > self.largest_content
    }
}

/// What has happened to a host's requests since its last report. Arrays hold the warm-up's
/// figures first, and then those of the measured requests.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// The requests that the host drew and issued. Those of a trace are counted by the orchestrator.
    pub drawn: [u64; 2],
    /// The requests that were issued well after their time, because too many were open.
    pub postponed: u64,
    pub satisfied: [Satisfied; 2],
    pub failed: Vec<Outcome>,
    /// The requests of `satisfied` that had to ask again.
    pub retransmitted: Vec<Outcome>,
    /// The measured requests of `satisfied`, by consumer, and if that is wanted, each of them that
    /// is not in `retransmitted`.
    pub by_consumer: FxHashMap<NodeId, Tally>,
    pub outcomes: Vec<Outcome>,
}

/// The few sums that are kept for each of many groups of requests.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub satisfied: u64,
    pub failed: u64,
    pub hits: u64,
    pub latency: u128,
}

impl Tally {
    #[inline]
    pub fn add(&mut self, outcome: &Outcome) {
        let Ok(answer) = outcome.answer else { return self.failed += 1 };
        self.satisfied += 1;
        self.hits += u64::from(answer.from_cache);
        self.latency += u128::from(outcome.latency());
    }

    pub fn merge(&mut self, other: &Self) {
        self.satisfied += other.satisfied;
        self.failed += other.failed;
        self.hits += other.hits;
        self.latency += other.latency;
    }

    pub fn sums(&self) -> Sums {
        let Self { satisfied, failed, hits, latency } = *self;
        Sums { satisfied, failed, hits, latency, ..Sums::default() }
    }
}

/// The satisfied requests of one phase.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Satisfied {
    pub sums: Sums,
    /// How many had each latency, in microseconds.
    pub latency_micros: FxHashMap<u64, u64>,
    /// Those that asked only once, by the start of the interval in which they began and by whether
    /// they show a trend.
    pub cohorts: FxHashMap<(Nanos, bool), Cohort>,
    /// How many were for a content that fits no cache.
    pub too_large: u64,
    /// From the first one's start to the last one's end.
    pub span: Span,
}

/// Requests that began in the same short time, and have ended.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cohort {
    pub requests: u64,
    pub failed: u64,
    pub hits: u64,
    /// Those that were still waiting when their first attempt timed out.
    pub overdue: u64,
    /// The sum of the satisfied ones' latencies, and of their squares.
    pub latency: f64,
    pub latency_squares: f64,
    /// When the last of them ended.
    pub last_end: Nanos,
}

impl Cohort {
    /// One request, whose consumer waits for `timeout` before it asks again.
    #[inline]
    pub fn of(outcome: &Outcome, timeout: Nanos) -> Self {
        let latency = outcome.answer.map_or(0.0, |_| outcome.latency() as f64);
        Self {
            requests: 1,
            failed: outcome.answer.is_err().into(),
            hits: outcome.answer.is_ok_and(|answer| answer.from_cache).into(),
            overdue: (outcome.latency() >= timeout).into(),
            latency,
            latency_squares: latency * latency,
            last_end: outcome.ended,
        }
    }

    #[inline]
    pub fn add(&mut self, other: &Self) {
        self.requests += other.requests;
        self.failed += other.failed;
        self.hits += other.hits;
        self.overdue += other.overdue;
        self.latency += other.latency;
        self.latency_squares += other.latency_squares;
        self.last_end = self.last_end.max(other.last_end);
    }

    /// The sum of the latencies, in which a failure counts as `patience`.
    pub fn wait(&self, patience: Nanos) -> f64 {
        self.latency + self.failed as f64 * patience as f64
    }
}

impl<'a> std::iter::Sum<&'a Self> for Cohort {
    fn sum<I: Iterator<Item = &'a Self>>(parts: I) -> Self {
        let mut sum = Self::default();
        parts.for_each(|part| sum.add(part));
        sum
    }
}

/// From the earliest start to the latest end of some requests, if there are any.
pub type Span = Option<(Nanos, Nanos)>;

/// Widens `span` to take in a request.
#[inline]
pub fn cover(span: &mut Span, issued: Nanos, ended: Nanos) {
    let (first, last) = span.unwrap_or((issued, ended));
    *span = Some((first.min(issued), last.max(ended)));
}

/// Rounds a latency to the nearest microsecond.
#[inline]
pub fn to_micros(latency: Nanos) -> u64 {
    (latency + MICROSECOND / 2) / MICROSECOND
}

impl Report {
    /// Counts a request that ended `lateness` after it was due to.
    pub fn add(&mut self, outcome: &Outcome, lateness: Nanos, criteria: &Criteria) {
        if outcome.answer.is_err() {
            return self.failed.push(*outcome);
        }
        if outcome.measured {
            self.by_consumer.entry(outcome.consumer).or_default().add(outcome);
        }
        let satisfied = &mut self.satisfied[usize::from(outcome.measured)];
        if outcome.retransmissions > 0 {
            self.retransmitted.push(*outcome);
        } else {
            let start = outcome.issued >> INTERVAL_BITS << INTERVAL_BITS;
            let cohort = satisfied.cohorts.entry((start, criteria.shows_trend(outcome)));
            cohort.or_default().add(&Cohort::of(outcome, criteria.timeout));
            self.outcomes.extend((outcome.measured && criteria.wants_outcomes).then_some(outcome));
        }
        satisfied.sums.add(outcome);
        satisfied.sums.lateness += u128::from(lateness.min(outcome.latency()));
        let micros = to_micros(outcome.latency());
        let dropped_bits = (u64::BITS - micros.leading_zeros()).saturating_sub(LATENCY_BITS);
        *satisfied.latency_micros.entry(micros >> dropped_bits << dropped_bits).or_default() += 1;
        satisfied.too_large += u64::from(criteria.is_too_large(outcome));
        cover(&mut satisfied.span, outcome.issued, outcome.ended);
    }

    /// How many requests ended in each phase.
    pub fn ended(&self) -> [u64; 2] {
        let mut ended = self.satisfied.each_ref().map(|satisfied| satisfied.sums.satisfied);
        self.failed.iter().for_each(|outcome| ended[usize::from(outcome.measured)] += 1);
        ended
    }
}
