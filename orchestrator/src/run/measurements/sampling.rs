//! How finely the time series follows a run.

use icnlab_core::base::units::{MILLISECOND, Nanos, SECOND};
use icnlab_core::network::{Network, Role};

use super::cohorts::Cohorts;
use crate::Clock;
use crate::scenario::Settings;

/// The rows to aim for, and the most to keep with an automatic and with a chosen interval.
const TARGET_ROWS: u64 = 200;
const MAX_ROWS: usize = 1_000;
const MAX_CHOSEN_ROWS: usize = 1_000_000;

/// The most rows of `routers.csv`, which has one for each router and interval.
const MAX_ROUTER_ROWS: usize = 5_000_000;

/// The wall clock's samples are a little late, so its rows are put together from finer cohorts.
const WALL_COHORTS_IN_A_ROW: u64 = 50;
const MIN_WALL_COHORTS: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Sampling {
    pub interval: Nanos,
    /// With this many rows, the interval doubles.
    pub max_rows: usize,
}

impl Sampling {
    /// `duration` is how long the workload is expected to last.
    pub(super) fn new(settings: &Settings, network: &Network, duration: Option<Nanos>) -> Self {
        let (interval, max_rows) = match settings.run.sample_interval {
            Some(chosen) => (chosen.0, MAX_CHOSEN_ROWS),
            None => (duration.map_or(SECOND, round_interval), MAX_ROWS),
        };
        let routers = network.with_role(Role::Router).count();
        let max_rows = match settings.run.router_series {
            true => max_rows.min(MAX_ROUTER_ROWS / routers.max(1) / 2 * 2).max(2),
            false => max_rows,
        };
        Self { interval, max_rows }
    }

    /// Cohorts that are never longer than a row.
    pub(super) fn cohorts(&self, clock: Clock) -> Cohorts {
        match clock {
            Clock::Virtual => Cohorts::new(self.interval, self.max_rows),
            Clock::Wall => Cohorts::new(
                (self.interval / WALL_COHORTS_IN_A_ROW).max(MILLISECOND),
                self.max_rows.max(MIN_WALL_COHORTS),
            ),
        }
    }
}

/// The first of 100 ms, 200 ms, 500 ms, 1 s and so on that gives at most the target rows.
fn round_interval(duration: Nanos) -> Nanos {
    let decades = std::iter::successors(Some(100 * MILLISECOND), |decade| decade.checked_mul(10));
    let mut steps = decades.flat_map(|decade| [1, 2, 5].map(|step| decade.saturating_mul(step)));
    steps.find(|&step| step >= duration / TARGET_ROWS).unwrap_or(duration)
}
