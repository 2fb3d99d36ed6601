//! Counts exactly how many requests began from each event or repair to the next.

use std::collections::BTreeMap;
use std::ops::Range;

use icnlab_core::base::units::{MILLISECOND, Nanos};

pub(super) struct Periods {
    /// When each begins, and its requests.
    all: Vec<(Nanos, u64)>,
    /// The most by which an event may be backdated. `None` in a run without workers.
    look_back: Option<Nanos>,
    /// By the millisecond, the requests that began within `look_back`, and those of them that
    /// failed for no known cause. A backdated event moves them into its own period.
    recent: BTreeMap<Nanos, [u64; 2]>,
}

impl Default for Periods {
    fn default() -> Self {
        Self { all: vec![(0, 0)], look_back: None, recent: BTreeMap::new() }
    }
}

impl Periods {
    pub fn set_look_back(&mut self, span: Nanos) {
        self.look_back = Some(span);
    }

    /// Starts a period, and returns how many of its requests have already failed for no known cause.
    pub fn start(&mut self, start: Nanos) -> u64 {
        let Some((_, before)) = self.all.last_mut().filter(|last| last.0 < start) else { return 0 };
        self.recent = self.recent.split_off(&start);
        let [moved, unexplained] = [0, 1].map(|n| self.recent.values().map(|sums| sums[n]).sum());
        *before -= moved;
        self.all.push((start, moved));
        unexplained
    }

    pub fn add(&mut self, began: Nanos, requests: u64, unexplained: u64) {
        let period = self.all.partition_point(|&(start, _)| start <= began) - 1;
        self.all[period].1 += requests;
        let Some(look_back) = self.look_back else { return };
        let start = began - began % MILLISECOND;
        let sums = self.recent.entry(start).or_default();
        *sums = [sums[0] + requests, sums[1] + unexplained];
        while let Some(oldest) = self.recent.first_entry()
            && oldest.key() + look_back < start
        {
            oldest.remove();
        }
    }

    /// The requests of the periods that start within `times`.
    pub fn requests(&self, times: Range<Nanos>) -> u64 {
        let place = |time: Nanos| self.all.partition_point(|&(start, _)| start < time);
        self.all[place(times.start)..place(times.end)].iter().map(|&(_, requests)| requests).sum()
    }
}
