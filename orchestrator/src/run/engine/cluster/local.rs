//! Workers that are children of this process.

use std::io::{self, PipeWriter};
use std::net::SocketAddr;
use std::process::{Child, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use icnlab_runtime::cluster::credentials::{Credentials, Party};
use tempfile::TempDir;
use tracing::warn;

use crate::Error;
use crate::base::output::scratch_folder;
use crate::base::signal::is_overdue;
use crate::scenario::registry::Program;

/// The environment variable that makes a worker exit when its standard input closes. The
/// orchestrator holds the other end of that pipe, so it closes however the orchestrator dies.
pub(crate) const EXIT_WITH_PARENT_ENV: &str = "ICNLAB_LIFELINE";

/// How long workers get to exit by themselves before they are killed.
const EXIT_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Children {
    /// Holds credentials that are good for this run alone.
    folder: TempDir,
    program: Program,
    running: Vec<Child>,
    stdin_pipe: Option<PipeWriter>,
}

impl Children {
    /// Makes temporary credentials, and returns the orchestrator's. It starts no worker yet.
    pub fn prepare() -> Result<(Self, Credentials), Error> {
        let folder = scratch_folder()?;
        Credentials::create(folder.path())
            .map_err(|error| Error::Run(format!("cannot write temporary credentials: {error}")))?;
        let own = Credentials::load(folder.path(), Party::Orchestrator).map_err(Error::Run)?;
        Ok((
            Self { folder, program: Program::default(), running: Vec::new(), stdin_pipe: None },
            own,
        ))
    }

    /// Starts `count` workers.
    pub fn spawn(&mut self, program: &Program, count: usize, server: SocketAddr) -> io::Result<()> {
        let (their_end, own_end) = io::pipe()?;
        (self.program, self.stdin_pipe) = (program.clone(), Some(own_end));
        let mut command = program.command()?;
        command.args(["worker", "--join", &server.to_string(), "--credentials"]);
        command
            .arg(self.folder.path())
            .env(EXIT_WITH_PARENT_ENV, "1")
            .stdin(their_end)
            .stdout(Stdio::null());
        // Ctrl-C goes to the terminal's process group. The workers get groups of their own, so that
        // only the orchestrator acts on it.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        for _ in 0..count {
            self.running.push(command.spawn()?);
        }
        Ok(())
    }

    /// Logs how children have ended, and how to start another in the place of a lost one.
    pub fn explain_loss(&mut self, server: SocketAddr) {
        std::iter::from_fn(|| self.reap()).for_each(|ended| warn!("{ended}"));
        let (server, folder) = (server.to_string(), self.folder.path().to_string_lossy());
        let command = self.program.hint(&["worker", "--join", &server, "--credentials", &folder]);
        warn!("to replace the worker, run: {command}");
    }

    /// Says how a child ended, if one has since the last call.
    pub fn reap(&mut self) -> Option<String> {
        let ended = |(place, child): (usize, &mut Child)| Some((place, child.try_wait().ok()??));
        let (place, status) = self.running.iter_mut().enumerate().find_map(ended)?;
        Some(format!("worker process {} ended ({status})", self.running.swap_remove(place).id()))
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        self.stdin_pipe = None;
        let deadline = Instant::now() + EXIT_TIMEOUT;
        while !self.running.is_empty() && Instant::now() < deadline && !is_overdue() {
            if self.reap().is_none() {
                thread::sleep(Duration::from_millis(5));
            }
        }
        for child in &mut self.running {
            _ = child.kill().and_then(|()| child.wait());
        }
    }
}
