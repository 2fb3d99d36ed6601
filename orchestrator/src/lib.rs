//! An emulator for in-network caching in Information-Centric Networks.
//!
//! Most people use the `icnlab` command. The library is for adding a plug-in (see [`plugin`] and
//! [`main_with`]) and for running scenarios from code:
//!
//! ```
//! use icnlab::{Clock, Scenario, plugin::Registry};
//!
//! let text = "topology.name = 'geant'\nworkload = { warmup = 100, requests = 100 }";
//! let scenario = Scenario::parse(text, &["cache.strategy=lcd"])?;
//! let results = icnlab::run(&scenario, Clock::Virtual, &Registry::default())?;
//! assert_eq!(results.summary()["satisfied"], 100);
//! # Ok::<(), icnlab::Error>(())
//! ```

mod bound;
mod builtin;
mod chaos;
mod claim;
mod cli;
mod clock;
mod compare;
mod console;
mod controller;
#[doc(hidden)]
pub mod embed;
mod engine;
mod error;
mod expect;
mod hunt;
mod live;
mod output;
mod plan;
pub mod plugin;
mod registry;
mod report;
mod reproduce;
mod request_log;
mod results;
mod scenario;
mod setup;
mod signal;
mod sweep;
mod warnings;

pub use cli::main_with;
pub use clock::Clock;
pub use error::Error;
pub use results::Results;
pub use scenario::Scenario;

/// Runs a scenario to its end, in this process.
pub fn run(
    scenario: &Scenario,
    clock: Clock,
    registry: &plugin::Registry,
) -> Result<Results, Error> {
    let length = plan::Length::AsPlanned;
    let mut plan = engine::prepare(scenario, clock, length, registry, &setup::SetUp::default())?;
    plan.open_request_log(&std::env::temp_dir())?;
    engine::run(plan, &mut ())
}
