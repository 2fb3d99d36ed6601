//! The HTTP side of a wall-clock run: the live page, `/metrics` and chaos on demand.

use crate::Error;
use crate::chaos::Fault;
use crate::engine::Frame;
use crate::plan::Plan;

/// The flags of `icnlab run` that concern the server.
#[derive(clap::Args)]
#[group(id = "live")]
pub(crate) struct Options {}

pub(crate) struct Server {
    run_name: String,
}

impl Server {
    /// `None` on the virtual clock.
    pub fn start(_options: &Options, _plan: &Plan) -> Result<Option<Self>, Error> {
        Ok(None)
    }

    /// The value of every series' `run` label.
    pub fn run_name(&self) -> &str {
        &self.run_name
    }

    pub fn show(&mut self, _frame: &Frame<'_>) {}

    pub fn next_fault(&mut self) -> Option<Fault> {
        None
    }

    /// Called once the results are written.
    pub fn finish(self) {}
}
