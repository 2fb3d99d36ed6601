//! `icnlab topology`.

use crate::Error;

/// Not built yet
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn execute(_args: Args) -> Result<(), Error> {
    Err(Error::run("not built yet"))
}
