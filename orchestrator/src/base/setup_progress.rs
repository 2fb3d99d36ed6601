//! Shows the progress of a set-up, which may take minutes.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::base::console::tell;
use crate::base::events::{Event, Stage};

/// When the first line of progress appears, and the time between later ones.
const FIRST_LINE: Duration = Duration::from_secs(2);
const LINE_INTERVAL: Duration = Duration::from_secs(5);

/// What a set-up is doing now.
#[derive(Default)]
pub struct SetUpProgress(Mutex<String>, AtomicBool);

impl SetUpProgress {
    /// Names the stage that begins, or unwinds if the set-up was cancelled.
    pub fn now_doing(&self, stage: impl Into<String>) {
        if self.1.load(Ordering::Relaxed) {
            std::panic::resume_unwind(Box::new("the set-up was cancelled"));
        }
        *self.stage() = stage.into();
    }

    /// Makes the set-up unwind when it next reports, for a caller that cannot end the process.
    pub fn cancel(&self) {
        self.1.store(true, Ordering::Relaxed);
    }

    /// The stage that was last named.
    pub fn stage(&self) -> MutexGuard<'_, String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `work`, and shows its progress on standard error if it takes long.
    pub fn with_progress<T>(work: impl FnOnce(&Self) -> T) -> T {
        let (setup, started) = (&Self::default(), Instant::now());
        let (working, ended) = mpsc::channel::<()>();
        thread::scope(|scope| {
            scope.spawn(move || {
                let mut wait = FIRST_LINE;
                while ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                    let seconds = started.elapsed().as_secs();
                    let message = setup.stage().clone();
                    let text = format!("Setting up ({seconds} s): {message}");
                    tell(Event::Progress(Stage::SetUp { message }), text);
                    wait = LINE_INTERVAL;
                }
            });
            let _working = working;
            work(setup)
        })
    }
}
