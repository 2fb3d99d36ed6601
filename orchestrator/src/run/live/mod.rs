//! The HTTP side of a wall-clock run: the live page, `/metrics` and chaos on demand.
//!
//! The controller's thread copies each frame into a [`View`] and goes back to work. All that is
//! served is made from the latest view, on the server's own thread, and only when asked for.

mod api;
mod chaos_queue;
mod client;
mod directory;
mod guard;
mod listen;
mod metrics;
mod routes;
mod state;
mod view;

use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use chaos_queue::ChaosQueue;
use clap::builder::NonEmptyStringValueParser;
pub(crate) use client::Client;
use directory::{RunFile, RunInfo};
use guard::Guard;
use icnlab_core::base::units::Time;
use icnlab_runtime::metrics::HttpThread;
use state::ServerState;
use tokio::sync::{mpsc, watch};
use view::View;

use crate::base::console::{say, tell};
use crate::base::events::Event;
use crate::base::signal::interrupted;
use crate::run::engine::{FaceRequest, Frame};
use crate::scenario::chaos::Fault;
use crate::scenario::plan::Plan;
use crate::{Clock, Error};

const HEADING: &str = "Live page and metrics";

/// The most requests for a face that may wait for the engine to take them.
const WAITING_FACE_REQUESTS: usize = 64;

/// The flags of `icnlab run` that concern the server.
#[derive(clap::Args)]
#[group(id = "live")]
pub(crate) struct Options {
    /// Where to serve the page and /metrics: HOST:PORT, PORT or off. Off loopback, chaos needs
    /// the token in ICNLAB_TOKEN, or else one that is printed [default: 127.0.0.1:9470]
    #[arg(long, help_heading = HEADING, value_name = "ADDR")]
    listen: Option<String>,
    /// Also answer to this host name, besides localhost and IP addresses
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Keep serving for this long after the run, as in 30s, so that a last scrape gets the totals
    #[arg(long, help_heading = HEADING, value_name = "TIME")]
    hold: Option<Time>,
    /// The `run` label of the metrics [default: strategy, topology and a random suffix]
    #[arg(long, help_heading = HEADING, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    run_name: Option<String>,
}

pub(crate) struct Server {
    run_name: String,
    hold: Option<Time>,
    latest: watch::Sender<Arc<View>>,
    chaos_queue: ChaosQueue,
    face_requests: mpsc::Receiver<FaceRequest>,
    /// The file by which `icnlab chaos` finds this run, for as long as the run takes events.
    run_file: Option<RunFile>,
    _thread: HttpThread,
}

impl Options {
    /// Returns whether to start a server. If not, it is an error to give any of the server's flags.
    fn wants_server(&self, clock: Clock) -> Result<bool, Error> {
        let off = self.listen.as_deref() == Some("off");
        if clock == Clock::Wall && !off {
            return Ok(true);
        }
        let given = [
            ("--listen", self.listen.is_some() && !off),
            ("--allow-host", !self.allow_host.is_empty()),
            ("--hold", self.hold.is_some()),
            ("--run-name", self.run_name.is_some()),
        ];
        let Some((flag, _)) = given.iter().find(|(_, given)| *given) else { return Ok(false) };
        Err(Error::Input(match off {
            true => format!("{flag} has no effect with --listen off"),
            false => format!("{flag} needs the wall clock: a virtual run has nothing to watch"),
        }))
    }
}

impl Server {
    /// Starts the server. Returns `None` on the virtual clock, and with `--listen off`.
    pub fn start(options: &Options, plan: &Plan) -> Result<Option<Self>, Error> {
        if !options.wants_server(plan.clock)? {
            return Ok(None);
        }
        let cannot_serve = |error| Error::Run(format!("cannot serve the live page: {error}"));
        let listener = listen::bind(options.listen.as_deref())?;
        let bound = listener.local_addr().map_err(cannot_serve)?;
        let own_token = guard::token_from_environment()?;
        let made_token =
            (own_token.is_none() && !guard::is_loopback(bound)).then(random_hex).transpose()?;
        let token = own_token.or(made_token.clone());
        let id = random_hex()?;
        let run_name = options.run_name.clone().unwrap_or_else(|| {
            let strategy = &plan.model.network.strategy.name;
            format!("{strategy}-{}-{}", plan.topology_name, &id[..6])
        });

        let (latest, views) = watch::channel(Arc::<View>::default());
        let (chaos_requests, chaos_queue) = ChaosQueue::open();
        let (to_engine, face_requests) = mpsc::channel(WAITING_FACE_REQUESTS);
        let names = options.allow_host.iter().chain(&options.listen);
        let server = ServerState {
            id: id.clone(),
            run_name: run_name.clone(),
            topology_name: plan.topology_name.clone(),
            model: plan.model.clone(),
            legend: plan.legend.clone(),
            guard: Guard::new(bound, names, token.clone()),
            views,
            chaos_requests,
            face_requests: to_engine,
            places: OnceLock::new(),
        };
        let thread = HttpThread::spawn(listener, routes::of(server)).map_err(cannot_serve)?;

        let address = listen::reachable(bound);
        let run_file = RunFile::create(&RunInfo::new(id, run_name.clone(), address, token))
            .inspect_err(|error| tracing::warn!("`icnlab chaos` will need --address: {error}"));
        let fragment = made_token.map(|token| format!("#token={token}")).unwrap_or_default();
        let url = format!("http://{address}/{fragment}");
        tell(Event::Live { url: url.clone() }, format!("Watch it live at {url}"));
        let (hold, run_file) = (options.hold, run_file.ok());
        Ok(Some(Self {
            run_name,
            hold,
            latest,
            chaos_queue,
            face_requests,
            run_file,
            _thread: thread,
        }))
    }

    /// The value of every series' `run` label.
    pub fn run_name(&self) -> &str {
        &self.run_name
    }

    pub fn show(&mut self, frame: &Frame<'_>) {
        let previous = self.latest.borrow().clone();
        self.latest.send_replace(Arc::new(previous.next(frame)));
        self.chaos_queue.confirm(frame.controller.measurements().convergence().records());
    }

    pub fn next_fault(&mut self) -> Option<Fault> {
        // An interrupted run applies no more events, but would still save this one for a replay.
        if interrupted() { None } else { self.chaos_queue.take() }
    }

    pub fn next_face_request(&mut self) -> Option<FaceRequest> {
        self.face_requests.try_recv().ok()
    }

    /// Called once the results are written. Blocks for the time given to `--hold`.
    pub fn finish(self) {
        drop((self.chaos_queue, self.face_requests, self.run_file));
        let Some(hold) = self.hold.filter(|_| !interrupted()) else { return };
        say(format!("Serving the final figures for {hold}, or until Ctrl-C"));
        let started = Instant::now();
        while started.elapsed() < Duration::from_nanos(hold.0) && !interrupted() {
            thread::sleep(Duration::from_millis(50));
        }
    }
}

/// Returns 128 random bits from the operating system, in hexadecimal.
fn random_hex() -> Result<String, Error> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::Run(format!("the system gives no randomness: {error}")))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}
