//! The requests that have ended, grouped by when they began.
//!
//! Grouped by when they end, the requests of an outage are only the few that a near cache answers,
//! and the outage looks like the best part of the run.

use std::collections::VecDeque;
use std::ops::Range;

use icnlab_core::base::units::{MILLISECOND, Nanos, SECOND};
use icnlab_runtime::report::Cohort;

/// A cohort for each interval since the start of the workload, in bounded memory.
pub(crate) struct Cohorts {
    interval: Nanos,
    /// Past this many intervals, neighbours merge.
    most: u64,
    all: Vec<Cohort>,
}

impl Cohorts {
    pub fn new(interval: Nanos, most: usize) -> Self {
        Self { interval, most: most as u64, all: Vec::new() }
    }

    pub fn interval(&self) -> Nanos {
        self.interval
    }

    pub fn all(&self) -> &[Cohort] {
        &self.all
    }

    /// The cohort of the requests that begin at this time.
    #[inline]
    pub fn at(&mut self, began: Nanos) -> &mut Cohort {
        if began / self.interval >= self.all.len() as u64 {
            self.extend_to(began);
        }
        &mut self.all[(began / self.interval) as usize]
    }

    #[cold]
    fn extend_to(&mut self, time: Nanos) {
        while time / self.interval >= self.most {
            self.all = self.all.chunks(2).map(|pair| pair.iter().sum()).collect();
            self.interval *= 2;
        }
        self.all.resize((time / self.interval) as usize + 1, Cohort::default());
    }

    /// The places in [`Cohorts::all`] from the interval of one time up to that of the other.
    pub fn places(&self, times: Range<Nanos>) -> Range<usize> {
        let place = |time: Nanos| (time / self.interval).min(self.all.len() as u64) as usize;
        place(times.start)..place(times.end)
    }
}

/// The cohorts of the last few minutes, which stay fine however long the run is.
#[derive(Default)]
pub(crate) struct RecentCohorts {
    /// The number of the first interval.
    first: u64,
    all: VecDeque<Cohort>,
}

impl RecentCohorts {
    const INTERVAL: Nanos = 5 * MILLISECOND;
    const KEPT: u64 = 150 * SECOND / Self::INTERVAL;

    pub fn add(&mut self, began: Nanos, cohort: &Cohort) {
        let number = began / Self::INTERVAL;
        let expired = number.saturating_sub(self.first + Self::KEPT);
        self.all.drain(..self.all.len().min(expired as usize));
        self.first += expired;
        let Some(place) = number.checked_sub(self.first) else { return };
        self.all.resize(self.all.len().max(place as usize + 1), Cohort::default());
        self.all[place as usize].add(cohort);
    }

    pub fn between(&self, times: Range<Nanos>) -> Cohort {
        let place = |time: Nanos| {
            ((time / Self::INTERVAL).saturating_sub(self.first) as usize).min(self.all.len())
        };
        self.all.range(place(times.start)..place(times.end)).sum()
    }
}
