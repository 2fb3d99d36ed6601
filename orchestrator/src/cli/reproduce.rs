//! `icnlab reproduce`.

use crate::Error;

/// Not built yet
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn execute(
    _args: Args,
    _registry: &icnlab_core::registry::Registry,
) -> Result<(), Error> {
    Err(Error::run("not built yet"))
}
