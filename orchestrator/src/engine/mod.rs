//! The two engines. Each gives the same controller and the same nodes a clock.

mod applications;
pub(crate) mod cluster;
mod generator;
mod inputs;
mod load;
mod services;
mod stop;
mod virtual_clock;
mod wall_clock;
mod warmup;

use std::net::SocketAddr;

pub(crate) use applications::{FaceRequest, MAX_NODES_WITH_FACES};
use cluster::{Cluster, Workers};
pub(crate) use generator::generator;
use icnlab_core::base::units::Nanos;
use icnlab_runtime::host::HostSnapshot;
pub(crate) use virtual_clock::Engine as VirtualEngine;

use crate::chaos::Fault;
use crate::controller::Controller;
use crate::plan::{Length, Plan};
use crate::registry::Registry;
use crate::setup::SetUp;
use crate::{Clock, Error, Results, Scenario, results};
use icnlab_inputs::workload::{Kind, Warmup};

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

/// Plans a run. If its warm-up is automatic, a trial run first finds out how long that must be.
pub(crate) fn prepare(
    scenario: &Scenario,
    clock: Clock,
    length: Length,
    registry: &Registry,
    setup: &SetUp,
) -> Result<Plan, Error> {
    // Also with an automatic warm-up, so that bad input is refused before the trial.
    let plan = Plan::new(scenario, clock, length, registry, setup)?;
    results::check_expectations(&plan).map_err(|error| scenario.locate(error))?;
    let workload = &scenario.settings.workload;
    if workload.warmup != Some(Warmup::Auto) || workload.kind() == Kind::None {
        return Ok(plan);
    }
    drop(plan);
    let found = warmup::find(scenario, registry, setup)?;
    let mut scenario = scenario.clone();
    scenario.settings.workload.warmup = Some(Warmup::Requests(found.requests));
    let mut plan = Plan::new(&scenario, clock, length, registry, setup)?;
    plan.notes.extend(found.notes(!plan.faults.is_empty()));
    Ok(plan)
}

pub(crate) fn run(plan: Plan, operator: &mut dyn Operator) -> Result<Results, Error> {
    match plan.clock {
        Clock::Virtual => virtual_clock::run(Controller::new(plan), operator),
        Clock::Wall => wall_clock::run(plan, operator),
    }
}

/// A wall-clock run with the nodes in workers, which stay until the cluster is dropped.
pub(crate) fn run_on(
    workers: Workers,
    plan: Plan,
    operator: &mut dyn Operator,
) -> Result<(Results, Cluster), Error> {
    wall_clock::run_on(workers, plan, operator)
}
