//! Runs in this process, and the command line.

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use icnlab::plugin::{NodeId, Registry};
use icnlab::{Clock, Error, Results, Scenario, embed};
use icnlab_core::base::text::printable;
use icnlab_core::base::units::Time;
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::import_exception;
use pyo3::prelude::*;

use crate::calls::Caller;
use crate::network::Network;
use crate::node::message;
use crate::registry::registry;

import_exception!(icnlab._errors, InputError);
import_exception!(icnlab._errors, RunError);

/// How often a run looks for Ctrl-C and reports its progress.
const POLL: Duration = Duration::from_millis(50);

/// Turns the unwinding of work that was cancelled into an error.
fn cancellable<T>(caller: &Caller, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| match caller.is_cancelled() {
        true => Err(Error::Run("the run was cancelled".into())),
        false => resume_unwind(panic),
    })
}

/// The exception for an error. A plug-in's own exception becomes its cause.
fn raise(py: Python<'_>, error: Error, exception: Option<PyErr>) -> PyErr {
    match exception {
        Some(cause) if cause.is_instance_of::<PyKeyboardInterrupt>(py) => cause,
        cause => {
            let raised = match error {
                Error::Input(text) => InputError::new_err(text),
                other => RunError::new_err(other.to_string()),
            };
            raised.set_cause(py, cause);
            raised
        }
    }
}

/// Python's objects may be shared between threads, but a run is for one at a time.
fn lock<T>(value: &Mutex<T>) -> PyResult<MutexGuard<'_, T>> {
    value.try_lock().map_err(|_| PyRuntimeError::new_err("the run is in use"))
}

/// The set-up of one run, which another thread can watch.
#[pyclass(frozen, module = "icnlab._native")]
pub struct SetUp {
    registry: Registry,
    has_plugins: bool,
    caller: Caller,
    progress: embed::SetUpProgress,
}

#[pymethods]
impl SetUp {
    #[new]
    fn new(py: Python<'_>, plugins: Vec<Bound<'_, PyAny>>) -> PyResult<Self> {
        let (caller, progress) = (Caller::new(py), embed::SetUpProgress::default());
        let registry = registry(&plugins, &caller)?;
        Ok(Self { registry, has_plugins: !plugins.is_empty(), caller, progress })
    }

    fn prepare(
        &self,
        py: Python<'_>,
        file: PathBuf,
        overrides: Vec<String>,
        wall_clock: bool,
    ) -> PyResult<Prepared> {
        let clock = if wall_clock { Clock::Wall } else { Clock::Virtual };
        let prepared = py.detach(|| {
            let overrides = Vec::from_iter(overrides.iter().map(String::as_str));
            let scenario = Scenario::load(&file, &overrides)?;
            cancellable(&self.caller, || {
                embed::Prepared::new(&scenario, clock, &self.registry, &self.progress)
            })
        });
        let prepared = prepared.map_err(|error| raise(py, error, self.caller.take_exception()))?;
        Ok(Prepared {
            notes: prepared.notes().iter().map(|note| printable(note)).collect(),
            run: Mutex::new(Some(prepared)),
            calls_python_on_this_thread: self.has_plugins && !wall_clock,
            caller: self.caller.clone(),
        })
    }

    fn stage(&self) -> String {
        self.progress.stage().clone()
    }

    /// Ends the set-up, or the run that came of it, and its plug-ins' calls on other threads.
    fn cancel(&self, py: Python<'_>) {
        self.progress.cancel();
        self.caller.cancel(py);
    }
}

#[pyclass(frozen, module = "icnlab._native")]
pub struct Prepared {
    #[pyo3(get)]
    notes: Vec<String>,
    run: Mutex<Option<embed::Prepared>>,
    #[pyo3(get)]
    calls_python_on_this_thread: bool,
    caller: Caller,
}

impl Prepared {
    fn take(&self) -> PyResult<embed::Prepared> {
        lock(&self.run)?.take().ok_or_else(|| PyRuntimeError::new_err("the run has been made"))
    }
}

#[pymethods]
impl Prepared {
    /// Calls `on_progress` with the requests that have ended, and the number of all.
    fn run(&self, py: Python<'_>, on_progress: Py<PyAny>) -> PyResult<Finished> {
        let (prepared, mut polled, mut stopped_by) = (self.take()?, Instant::now(), None);
        let watch = |ended: u64, total: Option<u64>| {
            self.caller.unwind_if_cancelled();
            if polled.elapsed() >= POLL {
                self.caller.attach(|py| {
                    stopped_by = py
                        .check_signals()
                        .and_then(|()| on_progress.call1(py, (ended, total)))
                        .err();
                    stopped_by.iter().for_each(|_| self.caller.cancel(py));
                });
                polled = Instant::now();
            }
        };
        let run = || cancellable(&self.caller, || prepared.run(watch));
        // Holding on to the interpreter's lock saves taking it for every call.
        let results = if self.calls_python_on_this_thread { run() } else { py.detach(run) };
        stopped_by.map_or(Ok(()), Err)?;
        results.map(Finished).map_err(|error| raise(py, error, self.caller.take_exception()))
    }

    fn steps(&self, py: Python<'_>) -> PyResult<Steps> {
        let prepared = self.take()?;
        let network = Py::new(py, Network::new(prepared.network()))?;
        let steps = prepared
            .into_steps()
            .map_err(|error| raise(py, error, self.caller.take_exception()))?;
        Ok(Steps { network, steps: Mutex::new(Some(steps)), caller: self.caller.clone() })
    }
}

#[pyclass(frozen, module = "icnlab._native")]
pub struct Steps {
    #[pyo3(get)]
    network: Py<Network>,
    /// `None` once the run is over, or after an error, which may have left a node half changed.
    steps: Mutex<Option<embed::Steps>>,
    caller: Caller,
}

impl Steps {
    fn with<T>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut embed::Steps) -> Result<T, Error>,
    ) -> PyResult<T> {
        let mut steps = lock(&self.steps)?;
        let done = steps.as_mut().map_or(Err(Error::Run("the run has failed".into())), work);
        done.map_err(|error| {
            *steps = None;
            raise(py, error, self.caller.take_exception())
        })
    }
}

#[pymethods]
impl Steps {
    /// Returns the step's figures as JSON, and what each node's cache holds.
    fn step(&self, py: Python<'_>) -> PyResult<(String, Vec<Vec<u64>>)> {
        let mut polled = Instant::now();
        let watch = || {
            if polled.elapsed() >= POLL {
                // Other threads get their turn too, even if no plug-in is called for long.
                py.detach(|| ());
                self.caller.call(|py| py.check_signals());
                polled = Instant::now();
            }
        };
        self.with(py, |steps| steps.step(watch))
            .map(|(step, contents)| (step.to_string(), contents))
    }

    fn send(&self, py: Python<'_>, node: u32, bytes: &Bound<'_, PyAny>) -> PyResult<()> {
        let message = message(bytes)?;
        self.with(py, |steps| steps.send(NodeId(node), message))
    }

    /// Returns the results once, after the last step.
    fn finished(&self, py: Python<'_>) -> PyResult<Option<Finished>> {
        let over = lock(&self.steps)?.take_if(|steps| steps.is_over());
        let results = over.map(embed::Steps::into_results).transpose();
        results
            .map(|results| results.map(Finished))
            .map_err(|error| raise(py, error, self.caller.take_exception()))
    }
}

#[pyclass(frozen, module = "icnlab._native")]
pub struct Finished(Results);

#[pymethods]
impl Finished {
    /// The text of `summary.json`.
    fn summary(&self) -> String {
        self.0.summary().to_string()
    }

    fn save(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(folder)).map_err(|error| raise(py, error, None))
    }
}

/// The length of a time such as `"2ms"`.
#[pyfunction]
pub fn nanoseconds(text: &str) -> PyResult<u64> {
    text.parse().map(|Time(nanos)| nanos).map_err(InputError::new_err)
}

/// Runs the `icnlab` command, and returns its exit status. `load` gets the files of `--plugin`, and
/// returns their plug-ins, the command line that starts another process with them, and notes.
#[pyfunction]
pub fn main(py: Python<'_>, arguments: Vec<OsString>, load: Py<PyAny>) -> u8 {
    let caller = Caller::new(py);
    let load = |files: &[PathBuf]| {
        Python::attach(|py| {
            let files = Vec::from_iter(files.iter().map(Path::new));
            let (plugins, program, notes): (Vec<Bound<'_, PyAny>>, _, Vec<String>) =
                load.bind(py).call1((files,))?.extract()?;
            notes.iter().for_each(embed::note);
            let mut registry = registry(&plugins, &caller)?;
            embed::set_program(&mut registry, program);
            Ok(registry)
        })
        .map_err(|error: PyErr| Error::Input(Python::attach(|py| error.value(py).to_string())))
    };
    let status = py.detach(|| embed::main_with_loader(arguments, load));
    // A manager may still be at work.
    caller.cancel(py);
    status
}
