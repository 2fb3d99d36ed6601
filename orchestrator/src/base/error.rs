//! The ways in which a command can fail.

use std::fmt::Display;

/// Why a scenario could not be read or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something the user gave cannot be used. The command exits with status 2.
    #[error("{0}")]
    Input(String),
    /// The input was good, but the run failed. The command exits with status 1.
    #[error("{0}")]
    Run(String),
    /// The run did not meet its scenario's expectations. The command exits with status 3.
    /// [`run`](crate::run) returns such a run's results, and their summary has the verdicts.
    #[error("{0}")]
    Unmet(String),
}

impl Error {
    pub(crate) fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string())
    }

    pub(crate) fn run(cause: impl Display) -> Self {
        Self::Run(cause.to_string())
    }
}
