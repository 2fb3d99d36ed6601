//! The two engines. Each gives the same director and the same nodes a clock.

pub(crate) mod cluster;
mod virtual_clock;
mod wall_clock;

use std::net::SocketAddr;

use cluster::{Cluster, Workers};
use icnlab_core::units::Nanos;
use icnlab_runtime::host::Report;
use serde::{Deserialize, Serialize};

use crate::chaos::Fault;
use crate::director::Director;
use crate::plan::Plan;
use crate::{Error, Results};

/// What keeps time in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Clock {
    /// Emulate in real time, with an actor for each node
    Wall,
    /// Simulate on one event queue: as fast as possible, and exactly repeatable
    Virtual,
}

/// A wall-clock run as it stands.
pub(crate) struct Frame<'a> {
    pub now: Nanos,
    pub director: &'a Director,
    /// Every node's snapshot.
    pub report: &'a Report,
    /// Where each live worker serves `/metrics`.
    pub metrics_endpoints: &'a [SocketAddr],
}

/// Whoever watches a run and may step in. The engine's thread makes these calls, so they must
/// return quickly.
pub(crate) trait Operator {
    /// Called many times a second. Returning true interrupts the run.
    fn wants_to_stop(&mut self, _director: &Director) -> bool {
        false
    }

    /// Wall clock only: called a few times a second, and once more at the end.
    fn show(&mut self, _frame: &Frame<'_>) {}

    /// Wall clock only: an event to apply now.
    fn next_fault(&mut self) -> Option<Fault> {
        None
    }
}

impl Operator for () {}

pub(crate) fn run(plan: Plan, operator: &mut dyn Operator) -> Result<Results, Error> {
    let director = Director::new(plan);
    match director.clock {
        Clock::Virtual => Ok(virtual_clock::run(director, operator)),
        Clock::Wall => wall_clock::run(director, operator),
    }
}

/// A wall-clock run with the nodes in workers, which stay until the cluster is dropped.
pub(crate) fn run_on(
    workers: Workers,
    plan: Plan,
    operator: &mut dyn Operator,
) -> Result<(Results, Cluster), Error> {
    wall_clock::run_on(workers, Director::new(plan), operator)
}
