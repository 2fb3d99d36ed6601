//! How a command ends at Ctrl-C or SIGTERM.
//!
//! Work that has something to save asks [`interrupted`] and stops by itself. Other work, such as a
//! plug-in that never returns, cannot be asked, so a thread ends the process once the command's
//! time to stop is up. For that, the command keeps a message up to date that says what is saved.
//!
//! Only the command line calls [`install`]. In a program that uses the library, no signal is seen.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};
use std::{process, thread};

use crate::Error;
use crate::base::event_stream;
use crate::base::events::{Event, Failure, FailureKind};

/// How long a command gets to end by itself.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    /// It has nothing more to save.
    Brief,
    /// It has a run to wind down.
    Long,
    /// It is saving results, and leaves out the slow parts by itself. See [`is_overdue`].
    Unlimited,
}

/// A command has two seconds to stop. After this long, it does only what it must.
const OVERDUE: Duration = Duration::from_millis(1_400);

/// A signal this soon after the first is the same one: `timeout` signals a process and its group.
const ECHO: Duration = Duration::from_millis(100);

const POLL: Duration = Duration::from_millis(20);

struct State {
    signalled: Option<Instant>,
    patience: Patience,
    message: String,
    temporary: Vec<PathBuf>,
}

static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static STATE: Mutex<State> = Mutex::new(State {
    signalled: None,
    patience: Patience::Brief,
    message: String::new(),
    temporary: Vec::new(),
});

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn install() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        if let Err(error) = ctrlc::set_handler(on_signal) {
            tracing::warn!("Ctrl-C will not save the results: {error}");
        }
    });
}

#[inline]
pub(crate) fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

pub(crate) fn is_overdue() -> bool {
    interrupted() && state().signalled.is_some_and(|at| at.elapsed() > OVERDUE)
}

/// Sets what a signal means from now on. `message` tells the user what is saved.
pub(crate) fn if_interrupted(patience: Patience, message: impl Into<String>) {
    let mut state = state();
    (state.patience, state.message) = (patience, message.into());
}

/// Fails with the latest message, if a signal has come.
pub(crate) fn check() -> Result<(), Error> {
    if interrupted() { Err(Error::Run(state().message.clone())) } else { Ok(()) }
}

/// Names a temporary file or folder to remove if the process is ended before its owner drops it.
pub(crate) fn remove_if_ended(path: &Path) {
    let temporary = &mut state().temporary;
    temporary.retain(|earlier| earlier.exists());
    temporary.push(path.into());
}

fn on_signal() {
    let mut state = state();
    match state.signalled {
        Some(first) if first.elapsed() > ECHO => end(&state, 130),
        Some(_) => {}
        None => {
            let now = Instant::now();
            state.signalled = Some(now);
            INTERRUPTED.store(true, Ordering::Relaxed);
            _ = thread::Builder::new().spawn(move || end_when_due(now));
        }
    }
}

fn end_when_due(signalled: Instant) {
    loop {
        thread::sleep(POLL);
        let state = state();
        let limit = match state.patience {
            Patience::Brief => Duration::from_millis(300),
            Patience::Long => Duration::from_millis(1_700),
            Patience::Unlimited => Duration::MAX,
        };
        if signalled.elapsed() > limit {
            end(&state, 1);
        }
    }
}

/// The caller holds the lock on `state`, so no other thread gets far with a new file.
fn end(state: &State, status: u8) -> ! {
    for path in &state.temporary {
        _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    }
    // Standard error may be a pipe that nobody reads.
    _ = thread::Builder::new().spawn(move || {
        thread::sleep(Duration::from_millis(200));
        process::exit(status.into());
    });
    // For the same reason, the events go first.
    let (message, text) = (state.message.clone(), format!("error: {}", state.message));
    let event = Event::Error(Failure { kind: FailureKind::Interrupted, status, message });
    let is_told = event_stream::emit_with_text(event, Some(text.clone()));
    event_stream::close(status, Duration::from_millis(100));
    if !is_told {
        let clear_progress_bar = if io::stderr().is_terminal() { "\r\x1b[K" } else { "" };
        _ = writeln!(io::stderr(), "{clear_progress_bar}{text}");
    }
    process::exit(status.into())
}
