//! The two engines. Each gives the same controller and the same nodes a clock.

mod applications;
pub(crate) mod cluster;
mod control_services;
mod generator;
mod inbox;
mod load;
mod stop;
mod virtual_clock;
mod wall_clock;

use std::net::SocketAddr;

pub(crate) use applications::{FaceRequest, MAX_NODES_WITH_FACES};
pub(crate) use generator::generator;
use icnlab_core::base::units::Nanos;
use icnlab_runtime::host::HostSnapshot;
pub(crate) use virtual_clock::Engine as VirtualEngine;
pub(crate) use wall_clock::run_on;

use super::controller::Controller;
use super::measurements::Measured;
use crate::scenario::chaos::Fault;
use crate::scenario::plan::Plan;
use crate::{Clock, Error};

/// The state of a wall-clock run at one instant.
pub(crate) struct Frame<'a> {
    pub now: Nanos,
    pub controller: &'a Controller,
    /// Every node's snapshot.
    pub snapshot: &'a HostSnapshot,
    /// Where each live worker serves `/metrics`. It is empty unless all of them can be scraped.
    pub metrics_endpoints: &'a [SocketAddr],
}

/// Whoever watches a run and may step in. The engine's thread makes these calls, so they must
/// return quickly.
pub(crate) trait Operator {
    /// Called many times a second. Returning true interrupts the run.
    fn wants_to_stop(&mut self, _controller: &Controller) -> bool {
        false
    }

    /// Called once the nodes have given their last figures, so that no plug-in can hold up the run.
    fn on_end(&mut self) {}

    /// Wall clock only: called a few times a second, and once more at the end.
    fn show(&mut self, _frame: &Frame<'_>) {}

    /// Wall clock only: an event to apply now.
    fn next_fault(&mut self) -> Option<Fault> {
        None
    }

    /// Wall clock only: a node at which a program wants a face.
    fn next_face_request(&mut self) -> Option<FaceRequest> {
        None
    }
}

impl Operator for () {}

pub(crate) fn run(plan: Plan, operator: &mut dyn Operator) -> Result<Measured, Error> {
    match plan.clock {
        Clock::Virtual => virtual_clock::run(Controller::new(plan), operator),
        Clock::Wall => wall_clock::run(plan, operator),
    }
}
