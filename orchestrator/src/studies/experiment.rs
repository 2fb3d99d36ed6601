//! One run, from its scenario to its results.

use icnlab_inputs::workload::{Kind, Warmup};

use super::warmup;
use crate::base::setup_progress::SetUpProgress;
use crate::run::engine::cluster::{Cluster, Workers};
use crate::run::engine::{self, Operator};
use crate::scenario::plan::{Length, Plan};
use crate::scenario::registry::Registry;
use crate::{Clock, Error, Results, Scenario, results};

/// Plans a run. If its warm-up is automatic, a trial run first finds out how long that must be.
pub(crate) fn prepare(
    scenario: &Scenario,
    clock: Clock,
    length: Length,
    registry: &Registry,
    setup: &SetUpProgress,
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
    engine::run(plan, operator).map(Results::new)
}

/// A wall-clock run with the nodes in workers, which stay until the cluster is dropped.
pub(crate) fn run_on(
    workers: Workers,
    plan: Plan,
    operator: &mut dyn Operator,
) -> Result<(Results, Cluster), Error> {
    engine::run_on(workers, plan, operator)
        .map(|(measured, cluster)| (Results::new(measured), cluster))
}
