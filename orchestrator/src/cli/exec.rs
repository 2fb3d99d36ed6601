//! `icnlab exec`.

use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use icnlab_core::base::text::printable;

use crate::Error;
use crate::base::console::say_failure;
use crate::base::event_stream;
use crate::base::events::{Failure, FailureKind};
use crate::run::live::Client;

/// Run an NDN program on a consumer or a producer of a running emulation
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The consumer or the producer
    node: String,
    /// The address that the run printed. Needed unless it is your only run on this machine
    #[arg(long, value_name = "ADDR", env = "ICNLAB_ADDRESS", hide_env_values = true)]
    address: Option<String>,
    /// The program and its arguments. It finds the node through NDN_CLIENT_TRANSPORT
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

const EXAMPLES: &str = "\
Examples, with `icnlab run --forever --set workload.kind=none` in another terminal:
  icnlab exec IS-producer -- pyndntools serve-rdrcontent /lab/film film.mp4
  icnlab exec FI -- pyndntools fetch-rdrcontent /lab/film -o copy.mp4

The exit status is the program's, or 127 if it is not found, or 126 if it cannot be run.";

/// Returns the exit status.
pub(super) fn execute(args: Args) -> Result<u8, Error> {
    let run = Client::find(args.address.as_deref().filter(|address| !address.is_empty()))?;
    let uri = run.open_face(&args.node)?;
    if !uri.strip_prefix("unix://").is_some_and(|socket| Path::new(socket).exists()) {
        let node = &args.node;
        return Err(Error::Run(format!(
            "the face of {node} is {uri} on the machine of its worker, and cannot be reached from \
             here; run the program there, or start the run with --face {node}=tcp://HOST:PORT"
        )));
    }
    let mut command = Command::new(&args.command[0]);
    command.args(&args.command[1..]).env("NDN_CLIENT_TRANSPORT", uri);
    event_stream::flush(Duration::from_secs(1));
    Ok(become_program(command).unwrap_or_else(|error| {
        let message = printable(&format!("cannot run {}: {error}", args.command[0].display()));
        let status = if error.kind() == io::ErrorKind::NotFound { 127 } else { 126 };
        say_failure(Failure { kind: FailureKind::Input, status, message })
    }))
}

/// The program takes this process's place, and so has its streams, its signals and its exit status.
#[cfg(unix)]
fn become_program(mut command: Command) -> io::Result<u8> {
    Err(std::os::unix::process::CommandExt::exec(&mut command))
}

#[cfg(not(unix))]
fn become_program(mut command: Command) -> io::Result<u8> {
    Ok(command.status()?.code().unwrap_or(1) as u8)
}
