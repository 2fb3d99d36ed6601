//! Finds when, in one stretch of time, a figure was back at its normal level.
//!
//! A moving average would blur that moment by its own length. This takes the point at which the
//! cumulative sum of the shortfall peaks, which is the usual estimate of a change in a mean.

use std::ops::Range;

use icnlab_core::base::units::Nanos;
use icnlab_runtime::report::Cohort;

/// Normal service is that of the later half of the requests before an event, within these numbers.
const NORMAL_REQUESTS: Range<u64> = 50..5_000;

/// A figure is back once it is within this share of its normal value, beyond that value's noise.
const TOLERANCE: f64 = 0.05;

/// A difference counts from this many standard errors. It is high, because the search has picked
/// the requests that differ most.
const SIGNIFICANT: f64 = 4.0;

/// Fewer requests than this show nothing.
const FEWEST: f64 = 20.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Figure {
    HitRatio,
    /// A failed request counts as `patience`, the whole time that a consumer would wait.
    Latency {
        patience: Nanos,
    },
}

impl Figure {
    /// The sum of the requests' costs, and of their squares. A higher cost is a worse one.
    fn costs(self, cohort: &Cohort) -> (f64, f64) {
        match self {
            Self::HitRatio => (-(cohort.hits as f64), cohort.hits as f64),
            Self::Latency { patience } => {
                let squares = cohort.failed as f64 * (patience as f64).powi(2);
                (cohort.wait(patience), cohort.latency_squares + squares)
            }
        }
    }
}

/// The cost of some requests.
#[derive(Clone, Copy)]
pub(super) struct Level {
    requests: f64,
    mean: f64,
    variance: f64,
}

impl Level {
    fn of(figure: Figure, cohorts: &[Cohort]) -> Self {
        let total: Cohort = cohorts.iter().sum();
        let (requests, (sum, squares)) = (total.requests as f64, figure.costs(&total));
        let mean = sum / requests;
        Self { requests, mean, variance: (squares / requests - mean * mean).max(0.0) }
    }

    /// The first half is left out, because the caches may still have been filling.
    pub fn normal(figure: Figure, before: &[Cohort]) -> Option<Self> {
        let wanted = |known: u64| (known / 2).clamp(NORMAL_REQUESTS.start, NORMAL_REQUESTS.end);
        let enough = latest(before, 2 * NORMAL_REQUESTS.end).unwrap_or(before);
        Some(Self::of(figure, latest(before, wanted(requests(enough)))?))
    }
}

fn requests(cohorts: &[Cohort]) -> u64 {
    cohorts.iter().map(|cohort| cohort.requests).sum()
}

/// The fewest cohorts at the end that hold this many requests.
fn latest(cohorts: &[Cohort], requests: u64) -> Option<&[Cohort]> {
    let mut total = 0;
    let is_enough = |cohort: &Cohort| {
        total += cohort.requests;
        total >= requests
    };
    Some(&cohorts[cohorts.iter().rposition(is_enough)?..])
}

#[derive(Clone, Copy)]
pub(super) enum Finding {
    /// There is no normal level to compare with, or too few requests.
    Unknown,
    NeverWorse,
    /// It was worse for this many intervals.
    BackAfter(usize),
    StillWorse,
}

/// Compares `cohorts` with the `normal` level. From `first_held_up` on, the event is known to have
/// had an effect, so that needs no proof.
pub(super) fn compare(
    figure: Figure,
    normal: Level,
    cohorts: &[Cohort],
    first_held_up: Option<usize>,
) -> Finding {
    if (requests(cohorts) as f64) < FEWEST {
        return Finding::Unknown;
    }
    let error = |variance: f64, requests: f64| (variance / requests).sqrt();
    let normal_error = error(normal.variance, normal.requests);
    let limit = normal.mean + TOLERANCE * normal.mean.abs() + 2.0 * normal_error;
    let (mut sum, mut peak, mut count) = (0.0, 0.0, 0);
    for (place, cohort) in cohorts.iter().enumerate() {
        sum += figure.costs(cohort).0 - limit * cohort.requests as f64;
        if sum > peak {
            (peak, count) = (sum, place + 1);
        }
    }
    let (bad, after) = cohorts.split_at(count);
    let worse = Level::of(figure, bad);
    let noise = normal_error.hypot(error(normal.variance, worse.requests));
    let is_known = first_held_up.is_some_and(|place| place < count);
    if count == 0 || !is_known && worse.mean - normal.mean <= SIGNIFICANT * noise {
        return Finding::NeverWorse;
    }
    // Even a figure that stays bad ends on a few lucky requests. They must be better than those
    // just before them, and not only than the first ones, which met the fault at its worst.
    let just_before = Level::of(figure, latest(bad, requests(bad).div_ceil(2)).unwrap_or(bad));
    let later = Level::of(figure, after);
    let noise = error(just_before.variance.max(normal.variance), later.requests);
    match later.requests >= FEWEST && just_before.mean - later.mean > SIGNIFICANT * noise {
        true => Finding::BackAfter(count),
        false => Finding::StillWorse,
    }
}
