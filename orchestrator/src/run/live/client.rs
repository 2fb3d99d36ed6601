//! The HTTP client with which `icnlab chaos` and `icnlab exec` find a run and talk to it.

use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use icnlab_core::base::units::{MILLISECOND, Nanos};
use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::http::{Response, StatusCode};
use ureq::{Agent, Body};

use super::api::{EventStatus, Identity};
use super::directory::{self, RunInfo};
use super::{guard, listen};
use crate::Error;
use crate::run::measurements::EventSummary;
use crate::scenario::chaos::ChaosEvent;

/// Degrees that are right may still go wrong, so they count as settled only once EDP has been
/// silent for this long.
const QUIET: Nanos = 500 * MILLISECOND;
const POLL: Duration = Duration::from_millis(100);
const TIMEOUT: Duration = Duration::from_secs(30);
const LONGEST_ANSWER: u64 = 256 << 20;

pub(crate) struct Client {
    agent: Agent,
    pub address: SocketAddr,
    pub run_name: String,
    id: String,
    token: Option<String>,
}

impl Client {
    /// Finds the run at `address`, or else the user's only run on this machine.
    pub fn find(address: Option<&str>) -> Result<Self, Error> {
        let Some(text) = address else {
            let RunInfo { id, name, address, token, .. } = only_run()?;
            return Ok(Self { agent: agent(), address, run_name: name, id, token });
        };
        let address = listen::resolve(text)
            .map_err(|cause| Error::Input(format!("--address {text}: {cause}")))?;
        let agent = agent();
        let answer = agent.get(format!("http://{address}/api/run")).call();
        let Identity { id, name } = read_response(address, answer)?;
        let is_this_run = |info: &RunInfo| info.id == id && info.address == address;
        let info = directory::running().unwrap_or_default().into_iter().find(is_this_run);
        let token = match (info, text.split_once("#token=")) {
            (Some(info), _) => info.token,
            (None, Some((_, token))) => Some(token.into()),
            (None, None) => guard::token_from_environment()?,
        };
        Ok(Self { agent, address, run_name: name, id, token })
    }

    /// Sends the event to the run, and returns its number once it has been applied.
    pub fn apply(&self, event: &ChaosEvent) -> Result<usize, Error> {
        self.post("chaos", event)
    }

    /// Has the run open a private face at a node, and returns its URI.
    pub fn open_face(&self, node: &str) -> Result<String, Error> {
        self.post("faces", &node)
    }

    fn post<T: DeserializeOwned>(&self, route: &str, body: &impl Serialize) -> Result<T, Error> {
        // There is no timeout, because the request waits for the run to start, and would be carried
        // out even if this client gave up.
        let request = self.agent.post(self.url(route)).config().timeout_global(None).build();
        let mut request = request.content_type("application/json");
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        read_response(self.address, request.send(serde_json::to_vec(body).map_err(Error::run)?))
    }

    /// Follows an event that makes changes for `length`, until its outcome is known or `timeout` has
    /// passed after that.
    pub fn follow(
        &self,
        number: usize,
        length: Nanos,
        timeout: Duration,
    ) -> Result<EventSummary, Error> {
        let (started, timeout) = (Instant::now(), timeout + Duration::from_nanos(length));
        let mut status = self.fetch_status(number)?;
        let mut quiet_since = status.now + length;
        loop {
            let settled =
                status.event.reconverged_ms.is_some() && status.now >= quiet_since + QUIET;
            if settled || status.closed || started.elapsed() >= timeout {
                return Ok(status.event);
            }
            thread::sleep(POLL);
            let newer = match self.fetch_status(number) {
                Ok(newer) => newer,
                // A run that was only waiting for this event ends as soon as it has reconverged.
                Err(_) if status.event.reconverged_ms.is_some() => return Ok(status.event),
                Err(error) => return Err(error),
            };
            if newer.event.edp_messages != status.event.edp_messages {
                quiet_since = quiet_since.max(newer.now);
            }
            status = newer;
        }
    }

    fn fetch_status(&self, number: usize) -> Result<EventStatus, Error> {
        read_response(self.address, self.agent.get(self.url(&format!("chaos/{number}"))).call())
    }

    fn url(&self, route: &str) -> String {
        format!("http://{}/api/{route}?run={}", self.address, self.id)
    }
}

fn only_run() -> Result<RunInfo, Error> {
    let mut runs = directory::running()?;
    if runs.len() > 1 {
        runs.sort_by_key(|info| info.address);
        let choice = |info: &RunInfo| format!("\n  --address {}   {}", info.address, info.name);
        let choices: String = runs.iter().map(choice).collect();
        return Err(Error::Input(format!("several emulations are running; say which:{choices}")));
    }
    runs.pop().ok_or_else(|| {
        Error::run("no emulation is running here; start `icnlab run --forever`, or give --address")
    })
}

fn agent() -> Agent {
    // The token goes to the run and nowhere else: through no proxy, and after no redirect.
    let config = Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
    config.timeout_global(Some(TIMEOUT)).build().into()
}

fn read_response<T: DeserializeOwned>(
    address: SocketAddr,
    answer: Result<Response<Body>, ureq::Error>,
) -> Result<T, Error> {
    let no_answer = |error| Error::Run(format!("no emulation answers at {address}: {error}"));
    let mut answer = answer.map_err(no_answer)?;
    let text = answer.body_mut().with_config().limit(LONGEST_ANSWER).read_to_string();
    let text = text.map_err(no_answer)?;
    let wrong_server =
        || Error::Run(format!("what answers at {address} is not this icnlab's server"));
    match answer.status() {
        StatusCode::OK => serde_json::from_str(&text).map_err(|_| wrong_server()),
        StatusCode::BAD_REQUEST => Err(Error::Input(text)),
        StatusCode::UNAUTHORIZED => Err(Error::Input(format!("{text}; set ICNLAB_TOKEN"))),
        StatusCode::CONFLICT | StatusCode::GONE => Err(Error::Run(text)),
        _ => Err(wrong_server()),
    }
}
