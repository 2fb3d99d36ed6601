//! A worker: it joins the orchestrator, builds the nodes it is given, and runs them to the end.

mod join;

use std::convert::Infallible;
use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;
use std::{io, thread};

use icnlab_core::plugin::Model;
use join::Joined;
use quinn::{RecvStream, SendStream};
use tokio::sync::{mpsc, oneshot};
use tracing::info;

use super::codec::LARGE_FRAME;
use super::credentials::Credentials;
use super::mesh::{Drops, Mesh};
use super::protocol::{FromWorker, Setup, ToWorker};
use super::sync::ClockSync;
use super::transport::{self, PeerError, REFUSED, Session};
use crate::address::Address;
use crate::host::{Assignment, Generator, Host, HostCommand, HostEvent};
use crate::metrics::Exporter;
use crate::panics;

/// How long a worker keeps running after a stop signal. A batch scheduler signals a whole job at
/// once, and the orchestrator still needs the workers to end the open requests and collect the
/// counters.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(1_300);

pub struct Options {
    pub join: Address,
    pub credentials: Credentials,
    /// Where to receive other workers' packets. By default, it is a free port on the address that
    /// faces the orchestrator.
    pub bind: Option<Address>,
    pub advertise: Option<Address>,
    pub metrics: Address,
    pub advertise_metrics: Option<Address>,
    /// How long to try to join. With `None`, the worker tries for ever.
    pub wait: Option<Duration>,
}

#[derive(Debug, thiserror::Error)]
pub enum WorkerError {
    /// Trying again with the same options would not help.
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Run(String),
}

impl WorkerError {
    fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string())
    }
}

impl From<io::Error> for WorkerError {
    fn from(error: io::Error) -> Self {
        Self::Run(error.to_string())
    }
}

/// What only the orchestrator's crate can make of a [`Setup`]: the network with its plug-ins, and
/// the generated workload.
pub type Installed = (Model, Option<Generator>);

/// Why a worker that had joined stops.
enum End {
    Orchestrator(PeerError),
    Own(WorkerError),
}

impl From<PeerError> for End {
    fn from(error: PeerError) -> Self {
        Self::Orchestrator(error)
    }
}

/// Runs a worker until the run is over, the orchestrator is lost, or a short grace period after
/// `stop_signal` has passed. It does not wait for a lost orchestrator, because it cannot tell a cut
/// from a death.
pub fn run(
    options: &Options,
    install: &(impl Fn(&Setup) -> Result<Installed, String> + Sync),
    stop_signal: impl Future<Output = ()>,
) -> Result<(), WorkerError> {
    thread::scope(|scope| {
        // Plug-ins can take seconds to install, and the connection must stay alive meanwhile.
        let install = |setup: Arc<Setup>| {
            let (sender, installed) = oneshot::channel();
            scope.spawn(move || {
                let installed = panics::catch(|| install(&setup));
                _ = sender.send(installed.unwrap_or_else(|what| Err(format!("a plug-in {what}"))));
            });
            async move { installed.await.map_err(|error| error.to_string())? }
        };
        actix::System::new().block_on(join_and_work(options, install, stop_signal))
    })
}

async fn join_and_work<F: Future<Output = Result<Installed, String>>>(
    options: &Options,
    install: impl FnOnce(Arc<Setup>) -> F,
    stop_signal: impl Future<Output = ()>,
) -> Result<(), WorkerError> {
    let mut stop_signal = std::pin::pin!(stop_signal);
    let joining = tokio::time::timeout(options.wait.unwrap_or(Duration::MAX), join::join(options));
    let mut joined = tokio::select! {
        joined = joining => joined.map_err(|_| {
            WorkerError::Run(format!("no orchestrator answered at {} in time", options.join))
        })??,
        () = &mut stop_signal => return Ok(()),
    };
    info!("joined {} as {}", options.join, joined.address);
    let grace_expired = async {
        stop_signal.await;
        tokio::time::sleep(SHUTDOWN_GRACE).await;
    };
    let Err(end) = tokio::select! {
        biased;
        ended = work(options, &mut joined, install) => ended,
        () = grace_expired => Err(End::Own(WorkerError::Run("told to stop before the end".into()))),
    };
    let ended = match end {
        End::Orchestrator(PeerError::Done) => Ok(()),
        End::Orchestrator(error) => {
            Err(WorkerError::Run(format!("lost the orchestrator at {}: {error}", options.join)))
        }
        End::Own(error) => Err(error),
    };
    if let Err(error) = &ended {
        joined.session.connection.close(REFUSED, error.to_string().as_bytes());
    }
    transport::shut(&joined.endpoint).await;
    ended
}

async fn work<F: Future<Output = Result<Installed, String>>>(
    options: &Options,
    Joined { endpoint, session: Session { connection, send, receive }, address }: &mut Joined,
    install: impl FnOnce(Arc<Setup>) -> F,
) -> Result<Infallible, End> {
    let ToWorker::Setup(setup) = transport::receive(receive, LARGE_FRAME).await? else {
        return Err(PeerError::sent("a command before the network").into());
    };
    let setup: Arc<Setup> = setup.into();
    setup.check().map_err(PeerError::sent)?;
    let (model, generator) = install(setup.clone()).await.map_err(|cause| {
        End::Own(WorkerError::Input(format!("this binary cannot build the network: {cause}")))
    })?;
    let model = Arc::new(model);
    let (exporter, metrics) =
        serve_metrics(options, *address, &model, &setup).map_err(|error| {
            let cause = format!("cannot serve metrics on {}: {error}", options.metrics);
            End::Own(WorkerError::Input(cause))
        })?;
    let mut clock_sync =
        ClockSync::start(connection.open_bi().await.map_err(PeerError::from)?).await?;

    let (to_orchestrator, mut outbox) = mpsc::unbounded_channel();
    let (mut mesh, remote_links) =
        Mesh::start(endpoint.clone(), setup.clone(), to_orchestrator.clone());
    let nodes: Vec<_> = setup.nodes().collect();
    info!("worker {} runs {} nodes, with metrics on {metrics}", setup.partition + 1, nodes.len());
    let emit = move |event| _ = to_orchestrator.send(FromWorker::Host(event));
    let (settings, clock) = (setup.settings.clone(), clock_sync.clock);
    let assignment = Assignment { model, nodes, generator, settings, clock };
    let host =
        Host::spawn_here(assignment, remote_links, emit).map_err(|error| End::Own(error.into()))?;
    let reporter = Reporter { drops: mesh.drops.clone(), exporter };
    // The first snapshot shows that the nodes are built.
    host.send(HostCommand::Snapshot { with_contents: false });
    if let Some(first) = outbox.recv().await {
        reporter.prepare(first, send).await?;
    }
    transport::send(send, &FromWorker::Ready { metrics }).await?;
    tokio::select! {
        biased;
        ended = receive_commands(receive, &setup, &host, &mut mesh) => ended.map_err(End::from),
        ended = reporter.run(outbox, send) => ended,
        ended = clock_sync.run() => ended.map_err(End::from),
    }
}

/// Starts the exporter, and returns it with the address to scrape it at.
fn serve_metrics(
    options: &Options,
    own: SocketAddr,
    model: &Arc<Model>,
    setup: &Setup,
) -> io::Result<(Exporter, SocketAddr)> {
    let exporter = Exporter::bind(options.metrics.resolve(0)?, model.clone(), &setup.run_name)?;
    let bound = exporter.address();
    let advertised = match &options.advertise_metrics {
        Some(address) => address.resolve(bound.port())?,
        None if bound.ip().is_unspecified() => (own.ip(), bound.port()).into(),
        None => bound,
    };
    Ok((exporter, advertised))
}

async fn receive_commands(
    stream: &mut RecvStream,
    setup: &Setup,
    host: &Host,
    mesh: &mut Mesh,
) -> Result<Infallible, PeerError> {
    loop {
        match transport::receive(stream, LARGE_FRAME).await? {
            ToWorker::Setup(_) => return Err(PeerError::sent("a second network")),
            ToWorker::Neighbour(partition, worker) => mesh.set_neighbour(partition, worker),
            ToWorker::Command(host_command) => {
                setup.check_host_command(&host_command).map_err(PeerError::sent)?;
                host.send(host_command);
            }
        }
    }
}

/// Forwards the messages of the host and the mesh to the orchestrator.
struct Reporter {
    drops: Arc<Drops>,
    exporter: Exporter,
}

impl Reporter {
    async fn run(
        &self,
        mut outbox: mpsc::UnboundedReceiver<FromWorker>,
        stream: &mut SendStream,
    ) -> Result<Infallible, End> {
        while let Some(message) = outbox.recv().await {
            let message = self.prepare(message, stream).await?;
            let overflowed = self.drops.overflowed.swap(0, Ordering::Relaxed);
            if overflowed > 0 {
                transport::send(stream, &FromWorker::Overflowed(overflowed)).await?;
            }
            transport::send(stream, &message).await?;
        }
        Err(End::Own(WorkerError::Run("the nodes have stopped".into())))
    }

    /// Adds the worker's own drops to a snapshot and publishes it as metrics. If the host has
    /// failed, it says so to the orchestrator, which ends the run, and returns the error.
    async fn prepare(
        &self,
        mut message: FromWorker,
        stream: &mut SendStream,
    ) -> Result<FromWorker, End> {
        match &mut message {
            FromWorker::Host(HostEvent::Failed(cause)) => {
                let error = WorkerError::Run(cause.clone());
                transport::send(stream, &message).await?;
                // Closing the connection at once would discard the message.
                _ = tokio::time::timeout(SHUTDOWN_GRACE, stream.stopped()).await;
                return Err(End::Own(error));
            }
            FromWorker::Host(HostEvent::Snapshot(snapshot)) => {
                self.drops.charge(&mut snapshot.nodes);
                self.exporter.publish(snapshot);
            }
            _ => {}
        }
        Ok(message)
    }
}
