//! The choice between emulation and simulation.

use serde::{Deserialize, Serialize};

/// What keeps time in a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Clock {
    /// Emulate in real time, with an actor for each node
    #[default]
    Wall,
    /// Simulate on one event queue: as fast as possible, and exactly repeatable
    Virtual,
}
