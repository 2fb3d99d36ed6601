//! `icnlab worker`.

use std::path::PathBuf;
use std::time::Duration;
use std::{env, io, thread};

use crate::scenario::registry::Registry;
use icnlab_core::base::units::Time;
use icnlab_runtime::address::Address;
use icnlab_runtime::cluster::credentials::{Credentials, Party};
use icnlab_runtime::cluster::protocol::Setup;
use icnlab_runtime::cluster::worker::{self, Options, WorkerError};
use tokio::time::sleep;

use crate::Error;
use crate::base::signal::{Patience, if_interrupted, interrupted};
use crate::run::engine::cluster::EXIT_WITH_PARENT_ENV;
use crate::run::engine::generator;

const SIGNAL_POLL: Duration = Duration::from_millis(50);

/// How long a local worker outlives its orchestrator.
const LINGER: Duration = Duration::from_millis(200);

/// Run a share of the nodes for an orchestrator that was started with `icnlab run --workers N`
#[derive(clap::Args)]
pub(super) struct Args {
    /// The orchestrator. The port is 9471 unless given
    #[arg(long, value_name = "HOST:PORT")]
    join: Address,
    /// worker.pem from `icnlab credentials`, or the folder that holds it
    #[arg(long, value_name = "PATH", env = "ICNLAB_CREDENTIALS")]
    credentials: PathBuf,
    /// Where to take other workers' packets, over UDP [default: a free port on the address that
    /// faces the orchestrator]
    #[arg(long, value_name = "HOST[:PORT]")]
    bind: Option<Address>,
    /// Where other workers should send them, if that differs, as it does behind NAT
    #[arg(long, value_name = "HOST[:PORT]")]
    advertise: Option<Address>,
    /// Where to serve /metrics for this worker's nodes. Without a port, it takes a free one
    #[arg(long, value_name = "HOST[:PORT]", default_value = "127.0.0.1")]
    metrics: Address,
    /// Where Prometheus should scrape them, if that differs
    #[arg(long, value_name = "HOST[:PORT]")]
    advertise_metrics: Option<Address>,
    /// Give up if the orchestrator has not answered after this long, as in 5min [default: never]
    #[arg(long, value_name = "TIME")]
    wait: Option<Time>,
}

pub(super) fn execute(args: Args, registry: &Registry) -> Result<(), Error> {
    let Args { join, credentials, bind, advertise, metrics, advertise_metrics, wait } = args;
    let credentials = Credentials::load(&credentials, Party::Worker).map_err(Error::Input)?;
    let wait = wait.map(|time| Duration::from_nanos(time.0));
    let options = Options { join, credentials, bind, advertise, metrics, advertise_metrics, wait };
    if env::var_os(EXIT_WITH_PARENT_ENV).is_some() {
        // Standard input closes when the orchestrator has finished or died. A local worker has
        // nothing to save, so it gets only a moment in which to remove its faces' sockets.
        thread::spawn(|| {
            _ = io::copy(&mut io::stdin(), &mut io::sink());
            thread::sleep(LINGER);
            std::process::exit(0);
        });
    }
    if_interrupted(Patience::Long, "interrupted; a worker saves nothing of its own");
    let signalled = async {
        while !interrupted() {
            sleep(SIGNAL_POLL).await;
        }
    };
    let install = |setup: &Setup| {
        let model = registry.install(setup.network.clone()).map_err(|error| error.to_string())?;
        let workload = setup.workload.as_ref().map(|text| generator(text, &model.network));
        Ok((model, workload.transpose()?))
    };
    worker::run(&options, &install, signalled).map_err(|error| match error {
        WorkerError::Input(cause) => Error::Input(cause),
        WorkerError::Run(cause) => Error::Run(cause),
    })
}
