//! What the Python package needs beyond the public interface. It may change in any release.

mod steps;

use std::ffi::OsString;

use icnlab_core::network::Network;
pub use steps::Steps;

pub use crate::base::console::note;
pub use crate::base::setup_progress::SetUpProgress;
pub use crate::cli::main_with_loader;
use crate::run::controller::Controller;
use crate::run::engine::Operator;
use crate::scenario::plan::{Length, Plan};
use crate::scenario::registry::{Program, Registry};
use crate::studies::experiment;
use crate::{Clock, Error, Results, Scenario};

/// Sets the command line that starts another `icnlab` with the plug-ins of `registry`.
pub fn set_program(registry: &mut Registry, words: Vec<OsString>) {
    registry.program = Program(words);
}

/// A run that has passed every check and can start. It installs no signal handler.
pub struct Prepared(Plan);

impl Prepared {
    pub fn new(
        scenario: &Scenario,
        clock: Clock,
        registry: &Registry,
        setup: &SetUpProgress,
    ) -> Result<Self, Error> {
        let mut plan = experiment::prepare(scenario, clock, Length::AsPlanned, registry, setup)?;
        plan.open_request_log(&std::env::temp_dir())?;
        Ok(Self(plan))
    }

    /// What the readers merged, dropped or assumed.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    pub fn network(&self) -> &Network {
        &self.0.model.network
    }

    /// `watch` is called many times a second, with the requests that have ended and the number of
    /// all requests. It may unwind, which ends the run without waiting for the open requests.
    pub fn run(self, watch: impl FnMut(u64, Option<u64>)) -> Result<Results, Error> {
        experiment::run(self.0, &mut Watcher(watch))
    }

    /// Starts a run on the virtual clock that the caller moves on.
    pub fn into_steps(self) -> Result<Steps, Error> {
        Steps::start(self.0)
    }
}

struct Watcher<F>(F);

impl<F: FnMut(u64, Option<u64>)> Operator for Watcher<F> {
    fn wants_to_stop(&mut self, controller: &Controller) -> bool {
        self.0(controller.ended(), controller.total_requests());
        false
    }
}
