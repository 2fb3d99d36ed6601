//! The flags of `icnlab run` that spread the nodes over threads and processes.

use std::num::NonZero;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use clap::value_parser;
use icnlab_core::base::units::Time;
use icnlab_runtime::address::Address;
use icnlab_runtime::cluster::credentials::{Credentials, Party};
use icnlab_runtime::cluster::protocol::DEFAULT_PORT;
use icnlab_runtime::host::MAX_THREADS;

use crate::run::engine::cluster::Source;
use crate::scenario::plan::Plan;
use crate::scenario::registry::Program;
use crate::{Clock, Error};

/// More processes than this on one machine would measure its scheduler and nothing else.
const MAX_LOCAL_WORKERS: usize = 1_000;

#[derive(clap::Args)]
#[command(next_help_heading = "Many threads and processes")]
pub(super) struct ProcessArgs {
    /// Spread each process's nodes over this many threads [default: as many as the network can use,
    /// up to the process's share of the cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_THREADS as i64))]
    threads: Option<u16>,
    /// Spread the nodes over this many processes on this machine
    #[arg(long, value_name = "N|per-node", conflicts_with = "workers")]
    processes: Option<Count>,
    /// Spread them over this many workers, each started with `icnlab worker`
    #[arg(long, value_name = "N|per-node", requires = "credentials")]
    workers: Option<Count>,
    /// Where to await those workers, over UDP [default: 127.0.0.1:9471]
    #[arg(long, value_name = "HOST[:PORT]", requires = "workers")]
    bind: Option<Address>,
    /// orchestrator.pem from `icnlab credentials`, or the folder that holds it
    #[arg(long, value_name = "PATH", env = "ICNLAB_CREDENTIALS")]
    credentials: Option<PathBuf>,
    /// Give up if they have not all joined after this long, as in 5min [default: never]
    #[arg(long, value_name = "TIME", requires = "workers")]
    wait: Option<Time>,
}

#[derive(Clone, Copy, PartialEq)]
enum Count {
    Exactly(usize),
    PerNode,
}

impl FromStr for Count {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse() {
            Ok(count @ 1..) => Ok(Self::Exactly(count)),
            _ if text == "per-node" => Ok(Self::PerNode),
            _ => Err("expected a number from 1 up, or per-node"),
        }
    }
}

impl ProcessArgs {
    pub fn threads(&self, clock: Clock) -> Result<Option<NonZero<usize>>, Error> {
        if clock == Clock::Virtual && self.threads > Some(1) {
            let cause = "--threads needs the wall clock: a virtual run has one event queue";
            return Err(Error::input(cause));
        }
        Ok(self.threads.and_then(|threads| NonZero::new(threads.into())))
    }

    /// Returns how many workers there are and where they come from, or `None` if the nodes stay in
    /// this process.
    pub fn workers(
        &self,
        plan: &Plan,
        program: &Program,
    ) -> Result<Option<(usize, Source)>, Error> {
        let (flag, count) = match (self.workers, self.processes) {
            (Some(count), _) => ("--workers", count),
            (None, None | Some(Count::Exactly(1))) => return Ok(None),
            (None, Some(count)) => ("--processes", count),
        };
        let nodes = plan.model.network.nodes.len();
        let count = if let Count::Exactly(count) = count { count } else { nodes };
        let refuse = |cause: String| Err(Error::Input(format!("{flag} {cause}")));
        if plan.clock != Clock::Wall {
            return refuse("needs the wall clock".into());
        }
        if count > nodes {
            return refuse(format!("is {count}, but the network has only {nodes} nodes"));
        }
        let Some(credentials) = self.credentials.as_ref().filter(|_| self.workers.is_some()) else {
            if count > MAX_LOCAL_WORKERS {
                return refuse(format!("is {count}, over the limit of {MAX_LOCAL_WORKERS}"));
            }
            return Ok(Some((count, Source::Local(program.clone()))));
        };
        let credentials = Credentials::load(credentials, Party::Orchestrator);
        let bind = match &self.bind {
            Some(address) => address.resolve(DEFAULT_PORT).map_err(Error::input)?,
            None => ([127, 0, 0, 1], DEFAULT_PORT).into(),
        };
        let source = Source::Joining {
            bind,
            credentials: Box::new(credentials.map_err(Error::Input)?),
            wait: self.wait.map(|time| Duration::from_nanos(time.0)),
        };
        Ok(Some((count, source)))
    }
}
