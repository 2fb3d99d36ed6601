//! `icnlab credentials`.

use std::path::PathBuf;

use icnlab_runtime::cluster::credentials::{Credentials, Party};

use crate::Error;
use crate::base::console::print;

/// Make the credentials with which a cluster's orchestrator and workers know each other
#[derive(clap::Args)]
pub(super) struct Args {
    /// The folder to write orchestrator.pem and worker.pem to
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub(super) fn execute(Args { folder }: Args) -> Result<(), Error> {
    Credentials::create(&folder).map_err(|error| {
        Error::Input(format!("cannot make credentials in {}: {error}", folder.display()))
    })?;
    let [own, theirs] = [Party::Orchestrator, Party::Worker].map(|party| party.file_in(&folder));
    print(format!(
        "{}  stays with the orchestrator\n{}  goes to every worker's machine\n",
        own.display(),
        theirs.display()
    ))
}
