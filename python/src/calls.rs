//! Calls into a plug-in's Python code, what becomes of an exception in it, and how it is stopped.

use std::cell::{Cell, OnceCell};
use std::ffi::c_ulong;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{hint, mem, thread};

use icnlab_runtime::panics::Exception;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::ffi::{self, PyObject};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

/// How often a plug-in that does not return is interrupted, and how long it gets each time.
const INTERRUPTS: u32 = 10;
const INTERRUPT_INTERVAL: Duration = Duration::from_millis(50);

/// Makes the calls of one set of plug-ins, and keeps their first exception for whoever runs them.
#[derive(Clone)]
pub struct Caller(Arc<Shared>);

struct Shared {
    exception: Mutex<Option<PyErr>>,
    cancelled: AtomicBool,
    /// The thread that cancels, whose own calls need no watching.
    owner: c_ulong,
    /// The other threads that are in a call. It changes only under the interpreter's lock.
    busy: Mutex<Vec<c_ulong>>,
}

impl Caller {
    pub fn new(py: Python<'_>) -> Self {
        let (exception, cancelled, busy) = Default::default();
        Self(Arc::new(Shared { exception, cancelled, owner: thread_id(py), busy }))
    }

    /// The plug-in traits have no way to fail, so an exception unwinds to the engine, which ends the
    /// run and names the node.
    pub fn call<T>(&self, code: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
        let outcome = self.attach(|py| {
            keep_thread_state(py);
            code(py).map_err(|error| self.keep(py, error))
        });
        outcome.unwrap_or_else(|traceback| resume_unwind(Box::new(Exception(traceback))))
    }

    /// Runs Python code in such a way that [`Caller::cancel`] can stop it.
    pub fn attach<T>(&self, code: impl FnOnce(Python<'_>) -> T) -> T {
        self.unwind_if_cancelled();
        Python::attach(|py| {
            let thread = thread_id(py);
            let _busy = (thread != self.0.owner).then(|| Busy::new(self, py, thread));
            // It may have been cancelled while this thread waited for the lock.
            self.unwind_if_cancelled();
            code(py)
        })
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::Relaxed)
    }

    pub fn unwind_if_cancelled(&self) {
        if self.is_cancelled() {
            resume_unwind(Box::new("the run was cancelled"));
        }
    }

    /// Keeps an exception if it is the first, and returns its traceback.
    pub fn keep(&self, py: Python<'_>, error: PyErr) -> String {
        let text = traceback(py, &error);
        self.0.exception.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        text
    }

    pub fn take_exception(&self) -> Option<PyErr> {
        self.0.exception.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    /// Makes the next call end the run, and raises `KeyboardInterrupt` in those that other threads
    /// are making. One that is blocked, as in `time.sleep`, gets it when it wakes.
    pub fn cancel(&self, py: Python<'_>) {
        self.0.cancelled.store(true, Ordering::Relaxed);
        for _ in 0..INTERRUPTS {
            let busy = self.busy().clone();
            if busy.is_empty() {
                return;
            }
            busy.into_iter().for_each(|thread| interrupt(py, thread));
            absorb_interrupt(py);
            py.detach(|| thread::sleep(INTERRUPT_INTERVAL));
        }
    }

    fn busy(&self) -> MutexGuard<'_, Vec<c_ulong>> {
        self.0.busy.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Lists a thread as being in a call, for as long as it lives.
struct Busy<'a>(&'a Caller, Python<'a>, c_ulong);

impl<'a> Busy<'a> {
    fn new(caller: &'a Caller, py: Python<'a>, thread: c_ulong) -> Self {
        caller.busy().push(thread);
        Self(caller, py, thread)
    }
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        let Self(caller, py, thread) = *self;
        let mut busy = caller.busy();
        if let Some(place) = busy.iter().position(|&other| other == thread) {
            busy.swap_remove(place);
        }
        // An interrupt that came too late for the plug-in must not hit the thread's next code.
        if caller.is_cancelled() {
            drop(busy);
            absorb_interrupt(py);
        }
    }
}

/// Calls a plug-in's code, which may still be running when the interpreter exits.
pub trait Invoke<'py> {
    fn invoke(&self, arguments: impl Arguments<'py>) -> PyResult<Bound<'py, PyAny>>;
}

pub trait Arguments<'py>: IntoPyObject<'py, Output = Bound<'py, PyTuple>> {}
impl<'py, T: IntoPyObject<'py, Output = Bound<'py, PyTuple>>> Arguments<'py> for T {}

impl<'py> Invoke<'py> for Bound<'py, PyAny> {
    #[expect(unsafe_code, reason = "PyO3's calls do not expect Python to end the thread")]
    fn invoke(&self, arguments: impl Arguments<'py>) -> PyResult<Bound<'py, PyAny>> {
        type Plain = unsafe extern "C" fn(*mut PyObject, *mut PyObject) -> *mut PyObject;
        type Unwinding = unsafe extern "C-unwind" fn(*mut PyObject, *mut PyObject) -> *mut PyObject;
        let arguments = arguments.into_pyobject(self.py()).map_err(Into::into)?;
        let hold = HoldThread;
        // SAFETY: the two types differ only in that one may unwind, which `black_box` keeps the
        // compiler from ruling out again. The thread is attached, and the result is a new reference.
        unsafe {
            let call = mem::transmute::<Plain, Unwinding>(ffi::PyObject_CallObject);
            let result = hint::black_box(call)(self.as_ptr(), arguments.as_ptr());
            mem::forget(hold);
            Bound::from_owned_ptr_or_err(self.py(), result)
        }
    }
}

/// An interpreter that is exiting ends its other threads by unwinding them, which would abort the
/// process. This holds such a thread for good instead, as Python itself does from version 3.14 on.
struct HoldThread;

impl Drop for HoldThread {
    fn drop(&mut self) {
        loop {
            thread::park();
        }
    }
}

/// Python's own number for this thread.
fn thread_id(py: Python<'_>) -> c_ulong {
    thread_local!(static ID: OnceCell<c_ulong> = const { OnceCell::new() });
    let ask = || py.import("_thread")?.call_method0("get_ident")?.extract::<c_ulong>();
    ID.with(|id| *id.get_or_init(|| ask().unwrap_or(0)))
}

/// Makes a thread raise `KeyboardInterrupt` when it next runs Python code.
#[expect(unsafe_code, reason = "PyO3 has no safe way to raise an exception in another thread")]
fn interrupt(py: Python<'_>, thread: c_ulong) {
    let exception = py.get_type::<PyKeyboardInterrupt>();
    // SAFETY: this thread is attached, and Python takes a reference of its own to the class.
    unsafe { ffi::PyThreadState_SetAsyncExc(thread as _, exception.as_ptr()) };
}

/// Takes an interrupt on this thread, in place of any that it has pending. Only that clears Python's
/// flag for them, and with the flag left set, Python 3.11 hangs under a profiler or a debugger.
fn absorb_interrupt(py: Python<'_>) {
    interrupt(py, thread_id(py));
    _ = py.run(c"for _ in (0, 0): pass", Some(&PyDict::new(py)), None);
}

fn traceback(py: Python<'_>, error: &PyErr) -> String {
    let lines = py.import("icnlab._errors").and_then(|errors| {
        errors.call_method1("traceback_of", (error.value(py), error.traceback(py)))?.extract()
    });
    lines.unwrap_or_else(|_| error.to_string())
}

/// Python makes a thread state whenever a Rust thread attaches, and frees it again, which costs many
/// times as much as a call. This keeps the state for as long as the interpreter lives.
#[expect(unsafe_code, reason = "PyO3 has no safe way to keep a thread state")]
fn keep_thread_state(_attached: Python<'_>) {
    thread_local!(static IS_KEPT: Cell<bool> = const { Cell::new(false) });
    if !IS_KEPT.replace(true) {
        // SAFETY: the thread is attached, so this only counts one more use of its state. The
        // release that matches the outer attach still gives up the interpreter's lock.
        unsafe { ffi::PyGILState_Ensure() };
    }
}

/// The method `name` of a node's part, unless its class only inherits the empty one.
pub fn overridden(part: &Bound<'_, PyAny>, name: &str) -> PyResult<Option<Py<PyAny>>> {
    let method = part.getattr(name)?;
    Ok((!method.hasattr("_does_nothing")?).then(|| method.unbind()))
}

/// The result of a part's `state_bytes`, or zero without one.
pub fn state_bytes(caller: &Caller, method: Option<&Py<PyAny>>) -> u64 {
    let bytes = |method: &Py<PyAny>| caller.call(|py| method.bind(py).invoke(())?.extract::<u64>());
    // Sums over all nodes must not overflow.
    method.map_or(0, bytes).min(1 << 40)
}
