//! Makes runs in child processes. Runs with Python plug-ins need that, because the threads of one
//! interpreter take turns.
//!
//! A child's standard input is a socket, on which it gets a line of JSON for each run and answers
//! with one. Its standard output stays free for what a plug-in prints.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Child;
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;
use std::time::Duration;

use serde::Serialize;

use super::order::Order;
use super::record::RunRecord;
use crate::base::signal::interrupted;
use crate::scenario::registry::{Program, Registry};
use crate::{Error, Scenario};

const SIGNAL_POLL: Duration = Duration::from_millis(100);

type Answer = Result<RunRecord, String>;

/// The children that have no run to make. There are never more than the threads that use them.
#[derive(Default)]
pub(super) struct Pool(Mutex<Vec<Worker>>);

impl Pool {
    pub fn make(
        &self,
        order: &Order,
        scenario: &Scenario,
        program: &Program,
    ) -> Result<RunRecord, Error> {
        let scenario = toml::to_string(&scenario.settings).map_err(Error::run)?;
        let idle = self.idle().pop();
        let mut worker = (idle.map_or_else(|| Worker::start(program), Ok))
            .map_err(|error| Error::Run(format!("cannot start a process: {error}")))?;
        let Ok(answer) = worker.ask(&(order, scenario)) else { return Err(worker.end()) };
        self.idle().push(worker);
        answer.map_err(Error::Run)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Worker>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Worker {
    child: Child,
    socket: BufReader<UnixStream>,
}

impl Worker {
    fn start(program: &Program) -> io::Result<Self> {
        let (own_end, their_end) = UnixStream::pair()?;
        own_end.set_read_timeout(Some(SIGNAL_POLL))?;
        // In a process group of its own, it does not get the terminal's Ctrl-C.
        let mut command = program.command()?;
        command.arg("sweep-worker").stdin(OwnedFd::from(their_end)).process_group(0);
        Ok(Self { child: command.spawn()?, socket: BufReader::new(own_end) })
    }

    fn ask(&mut self, question: &impl Serialize) -> io::Result<Answer> {
        send(self.socket.get_ref(), question)?;
        let mut line = Vec::new();
        loop {
            match self.socket.read_until(b'\n', &mut line) {
                Ok(_) => return Ok(serde_json::from_slice(&line)?),
                Err(error) if error.kind() == ErrorKind::WouldBlock && !interrupted() => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Closes the socket, at which the child exits, and says how it ended.
    fn end(&mut self) -> Error {
        _ = self.socket.get_ref().shutdown(std::net::Shutdown::Both);
        match self.child.wait() {
            Ok(status) => Error::Run(format!("its process ended ({status})")),
            Err(error) => Error::run(error),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.end();
    }
}

fn send(mut socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    socket.write_all((serde_json::to_string(message)? + "\n").as_bytes())
}

/// The child's side. It exits when the socket closes, even in the middle of a run.
pub(crate) fn serve(registry: &Registry) -> Result<(), Error> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned().map_err(Error::run)?);
    let (sender, questions) = mpsc::channel();
    thread::spawn(move || {
        io::stdin().lines().map_while(Result::ok).for_each(|line| _ = sender.send(line));
        std::process::exit(0);
    });
    for line in questions {
        let (order, scenario): (Order, String) =
            serde_json::from_str(&line).map_err(Error::input)?;
        let record = Scenario::parse(&scenario, &[]).and_then(|run| order.make(&run, registry));
        let answer: Answer = record.map_err(|error| error.to_string());
        send(&socket, &answer).map_err(Error::run)?;
    }
    Ok(())
}
