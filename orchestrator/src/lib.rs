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

// The dev-dependencies are for `tests/` and `benches/`.
#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod base;
mod cli;
#[doc(hidden)]
pub mod embed;
pub mod plugin;
mod results;
mod run;
mod scenario;
mod studies;

pub use base::clock::Clock;
pub use base::error::Error;
pub use cli::main_with;
pub use results::Results;
pub use scenario::Scenario;

/// Runs a scenario to its end, in this process.
pub fn run(
    scenario: &Scenario,
    clock: Clock,
    registry: &plugin::Registry,
) -> Result<Results, Error> {
    let progress = embed::SetUpProgress::default();
    embed::Prepared::new(scenario, clock, registry, &progress)?.run(|_, _| {})
}
