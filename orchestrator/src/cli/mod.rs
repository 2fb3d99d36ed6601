//! The command line. Results go to standard output; progress and logs to standard error.

mod bound;
mod chaos;
mod compare;
mod credentials;
mod events;
mod exec;
mod hunt;
mod list;
mod new;
mod plot;
mod progress;
mod reproduce;
mod run;
mod sweep;
mod topology;
mod worker;
mod workload;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use crate::scenario::registry::Registry;
use clap::{CommandFactory, Parser, Subcommand};

use crate::Error;
use crate::base::console::{print, say_failure};
use crate::base::events::Failure;
use crate::base::signal::{self, Patience, if_interrupted, interrupted};

/// An emulator for in-network caching in Information-Centric Networks
#[derive(Parser)]
#[command(name = "icnlab", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Load the strategies, policies and forwarding rules of a Python file. This needs the `icnlab`
    /// that the Python package installs
    #[arg(
        long,
        global = true,
        value_name = "FILE",
        help_heading = "Plug-ins",
        display_order = 100
    )]
    plugin: Vec<PathBuf>,
    #[command(flatten)]
    events: events::Args,
}

const AFTER_HELP: &str = "\
Start with `icnlab run`, which emulates NEC on GEANT for 15 seconds.
Exit status: 0 done, 1 a run that failed or is incomplete, 2 bad input, 3 an expectation not met.
Set RUST_LOG=info or RUST_LOG=debug for more detailed logs.";

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    New(new::Args),
    /// List the strategies, policies, forwarding rules and topologies, with their parameters
    List,
    Chaos(chaos::Args),
    Hunt(hunt::Args),
    Exec(exec::Args),
    Topology(topology::Args),
    Workload(workload::Args),
    Sweep(sweep::Args),
    Plot(plot::Args),
    Compare(compare::Args),
    Bound(bound::Args),
    Reproduce(reproduce::Args),
    Worker(worker::Args),
    /// Make the runs that a sweep sends over standard input
    #[command(hide = true)]
    SweepWorker,
    Credentials(credentials::Args),
    /// Print a script that makes a shell complete icnlab's commands
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// What to say at a signal, until the command has more to tell. `None` leaves signals alone.
    fn message_at_signal(&self) -> Option<&'static str> {
        Some(match self {
            Self::Exec(_) | Self::SweepWorker => return None,
            Self::Run(_)
            | Self::Hunt(_)
            | Self::Sweep(_)
            | Self::Compare(_)
            | Self::Reproduce(_) => "interrupted during set-up",
            Self::Plot(_) => "interrupted; only the files listed were written",
            Self::Chaos(_) => "interrupted; an event that the run has received still happens",
            _ => "interrupted; nothing was written",
        })
    }
}

/// The whole `icnlab` command, with the plug-ins of `registry`. Call it from your own `main`.
pub fn main_with(registry: Registry) -> ExitCode {
    let no_python =
        "--plugin needs the `icnlab` that the Python package installs; see docs/python.md";
    let registry = |files: &[PathBuf]| match files {
        [] => Ok(registry),
        _ => Err(Error::input(no_python)),
    };
    ExitCode::from(main_with_loader(std::env::args_os(), registry))
}

/// Runs the command line `arguments`, and returns the exit status. `load` gets the files of
/// `--plugin`.
pub fn main_with_loader(
    arguments: impl IntoIterator<Item = OsString>,
    load: impl FnOnce(&[PathBuf]) -> Result<Registry, Error>,
) -> u8 {
    let arguments = Vec::from_iter(arguments);
    let Cli { command, plugin, events } = Cli::try_parse_from(&arguments)
        .unwrap_or_else(|error| events::exit_with_usage(&error, &arguments));
    let ending = events.start().and_then(|()| {
        if let Some(message) = command.message_at_signal() {
            if_interrupted(Patience::Brief, message);
            signal::install();
        }
        execute(command, &load(&plugin)?)
    });
    // The process is the caller's again.
    if_interrupted(Patience::Unlimited, "interrupted");
    let status = ending.unwrap_or_else(|error| say_failure(Failure::new(&error, interrupted())));
    events::end(status);
    status
}

/// Returns the exit status.
fn execute(command: Command, registry: &Registry) -> Result<u8, Error> {
    let done = match command {
        Command::Run(args) => run::execute(args, registry),
        Command::New(args) => new::execute(args),
        Command::Plot(args) => plot::execute(args),
        Command::List => list::execute(registry),
        Command::Chaos(args) => chaos::execute(args),
        Command::Hunt(args) => hunt::execute(args, registry),
        Command::Exec(args) => return exec::execute(args),
        Command::Topology(args) => topology::execute(args),
        Command::Workload(args) => workload::execute(args),
        Command::Sweep(args) => sweep::execute(args, registry),
        Command::Compare(args) => compare::execute(args, registry),
        Command::Bound(args) => bound::execute(args, registry),
        Command::Reproduce(args) => reproduce::execute(args, registry),
        Command::Worker(args) => worker::execute(args, registry),
        Command::SweepWorker => crate::studies::sweep::serve(registry),
        Command::Credentials(args) => credentials::execute(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "icnlab", &mut script);
            print(String::from_utf8_lossy(&script))
        }
    };
    done.map(|()| 0)
}
