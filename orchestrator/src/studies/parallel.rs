//! Many runs on several threads, with their progress.

use std::num::NonZero;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use crate::base::console::tell;
use crate::base::event_stream::emit;
use crate::base::events::{Event, Stage};
use crate::base::signal::interrupted;
use crate::run::controller::Controller;
use crate::run::engine::Operator;

/// How often to log the progress where no bar can be drawn, as in a batch job's log.
const LOG_INTERVAL: Duration = Duration::from_secs(20);

pub(crate) fn default_jobs() -> NonZero<usize> {
    thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN)
}

/// Starts the items in order. `done` gets each outcome on this thread, and says whether to go on.
pub(crate) fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    jobs: NonZero<usize>,
    work: impl Fn(&T) -> R + Sync,
    mut done: impl FnMut(&T, R) -> bool,
) {
    let (next, stopped) = (AtomicUsize::new(0), AtomicBool::new(false));
    thread::scope(|scope| {
        let (sender, outcomes) = mpsc::channel();
        for _ in 0..jobs.get().min(items.len()) {
            let (sender, next, stopped, work) = (sender.clone(), &next, &stopped, &work);
            scope.spawn(move || {
                while !stopped.load(Ordering::Relaxed)
                    && let Some(item) = items.get(next.fetch_add(1, Ordering::Relaxed))
                {
                    _ = sender.send((item, work(item)));
                }
            });
        }
        drop(sender);
        for (item, outcome) in outcomes {
            stopped.fetch_or(!done(item, outcome), Ordering::Relaxed);
        }
    });
}

/// What the runs are for.
#[derive(Clone, Copy)]
pub(crate) enum Study {
    /// With how many of its runs were saved before.
    Sweep {
        saved: usize,
    },
    Hunt,
}

pub(crate) struct Progress {
    study: Study,
    bar: ProgressBar,
    started: Instant,
    logged: Instant,
    done: usize,
    total: usize,
}

impl Progress {
    pub fn new(study: Study, total: usize) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} runs, {elapsed}{msg}");
        let bar = ProgressBar::new(total as u64)
            .with_style(style.expect("the template is valid"))
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(500));
        let started = Instant::now();
        let progress = Self { study, bar, started, logged: started, done: 0, total };
        emit(progress.event());
        progress
    }

    fn event(&self) -> Event {
        let Self { done, total, .. } = *self;
        Event::Progress(match self.study {
            Study::Sweep { saved } => Stage::Sweep { done: saved + done, total: saved + total },
            Study::Hunt => Stage::Hunt { done, total },
        })
    }

    /// Takes the bar off the terminal while `write` runs.
    pub fn suspend(&self, write: impl FnOnce()) {
        self.bar.suspend(write);
    }

    pub fn advance(&mut self) {
        self.done += 1;
        let Self { done, total, .. } = *self;
        let left =
            HumanDuration(self.started.elapsed().mul_f64((total - done) as f64 / done as f64));
        self.bar.set_position(done as u64);
        self.bar.set_message(format!(", about {left} left"));
        if self.bar.is_hidden() && self.logged.elapsed() >= LOG_INTERVAL {
            self.logged = Instant::now();
            tell(self.event(), format!("{done} of {total} runs, about {left} left"));
        } else {
            emit(self.event());
        }
    }
}

pub(crate) struct UntilInterrupted;

impl Operator for UntilInterrupted {
    fn wants_to_stop(&mut self, _: &Controller) -> bool {
        interrupted()
    }
}
