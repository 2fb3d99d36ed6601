//! What Python sees of the node that a plug-in runs on.
//!
//! A Python object may outlive any borrow. So it holds no [`Context`], but finds the one of the call
//! in progress in a thread-local, and raises an exception if there is none.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use icnlab::plugin::units::{MAX_TIME, SECOND, seconds};
use icnlab::plugin::{Context, Message, NodeId};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList};
use rand::RngExt;
use rustc_hash::FxHashSet;
use scoped_tls_hkt::{ReborrowMut, scoped_thread_local};

use crate::packets::{Content, Data, Interest};

/// The longest report or message, so that many fit in one frame between processes.
const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// Hides the lifetime inside a [`Context`], which a thread-local cannot name.
trait AnyContext {
    fn lend(&mut self, user: &mut dyn FnMut(&mut Context<'_>));
}

impl AnyContext for Context<'_> {
    fn lend(&mut self, user: &mut dyn FnMut(&mut Context<'_>)) {
        user(self);
    }
}

struct Call<'a> {
    context: &'a mut (dyn AnyContext + 'a),
    /// Why a policy unwound while the strategy was changing the cache.
    unwound: &'a mut Option<Box<dyn Any + Send>>,
}

impl<'a> ReborrowMut<'a> for Call<'_> {
    type Result = Call<'a>;

    fn reborrow_mut(&'a mut self) -> Call<'a> {
        Call { context: self.context, unwound: self.unwound }
    }
}

scoped_thread_local!(static mut CALL: for<'a> Call<'a>);

/// Lets the [`Node`] of `context` work while `code` runs.
pub fn with_context<T>(context: &mut Context<'_>, code: impl FnOnce() -> T) -> T {
    let mut unwound = None;
    let result = CALL.set(Call { context, unwound: &mut unwound }, code);
    // The cache may be half changed, so the run ends even if the strategy caught the exception.
    unwound.map_or(result, |cause| resume_unwind(cause))
}

/// The node that a plug-in runs on. Apart from `id` and `name`, it works only during a call on that
/// node.
#[pyclass(frozen, module = "icnlab")]
pub struct Node {
    /// Its place in `Network.nodes`.
    #[pyo3(get)]
    id: u32,
    /// Its name in the topology.
    #[pyo3(get)]
    name: String,
    /// The list in its `NodeSpec`.
    neighbours: Py<PyList>,
}

impl Node {
    pub fn of(part: &Bound<'_, PyAny>, id: NodeId) -> PyResult<Py<Self>> {
        let spec = part.getattr("spec")?;
        let (name, neighbours) =
            (spec.getattr("name")?.extract()?, spec.getattr("neighbours")?.extract()?);
        Py::new(part.py(), Self { id: id.0, name, neighbours })
    }

    fn with<T>(&self, user: impl FnOnce(&mut Context<'_>) -> T) -> PyResult<T> {
        let (mut user, mut result) = (Some(user), None);
        let mut lend = |call: Call<'_>| {
            let mut use_own = |context: &mut Context<'_>| {
                result =
                    user.take().filter(|_| context.node().0 == self.id).map(|use_| use_(context));
            };
            if call.unwound.is_none() {
                *call.unwound =
                    catch_unwind(AssertUnwindSafe(|| call.context.lend(&mut use_own))).err();
            }
            call.unwound.is_some()
        };
        if CALL.is_set() && CALL.with(&mut lend) {
            return Err(PyRuntimeError::new_err("the cache's policy has failed"));
        }
        result.ok_or_else(|| {
            let name = &self.name;
            PyRuntimeError::new_err(format!("node {name:?} can be used only during a call on it"))
        })
    }
}

#[pymethods]
impl Node {
    /// Seconds since the start of the run.
    #[getter]
    fn now(&self) -> PyResult<f64> {
        self.with(|node| seconds(node.now()))
    }

    /// Its distance from the nearest edge router, as EDP has it at this moment.
    #[getter]
    fn edge_degree(&self) -> PyResult<u8> {
        self.with(|node| node.edge_degree())
    }

    /// The size of its cache, in items or in bytes as the scenario gives it.
    #[getter]
    fn capacity(&self) -> PyResult<u64> {
        self.with(|node| node.capacity().amount())
    }

    /// False at producers, and at routers whose cache has size zero.
    #[getter]
    fn has_cache(&self) -> PyResult<bool> {
        self.with(|node| node.has_cache())
    }

    /// The place in `NodeSpec.neighbours` of the node that the packet came from, if there is one.
    /// A consumer that has moved here is added to that list.
    #[getter]
    fn arrival_face(&self, py: Python<'_>) -> PyResult<Option<usize>> {
        let (face, listed) = (self.with(|node| node.ingress())?, self.neighbours.bind(py));
        if face.is_some_and(|face| face >= listed.len()) {
            let added = self.with(|node| Vec::from_iter(node.neighbours().skip(listed.len())))?;
            added.into_iter().try_for_each(|neighbour| listed.append(neighbour.0))?;
        }
        Ok(face)
    }

    /// The room that all insertions, and all evictions, have come to since the router started.
    #[getter]
    fn turnover(&self) -> PyResult<(u64, u64)> {
        self.with(|node| (node.turnover().inserted, node.turnover().evicted))
    }

    /// Whether the cache holds a content. Asking does not count as a use.
    fn holds(&self, content: u64) -> PyResult<bool> {
        self.with(|node| node.holds(content))
    }

    /// The id of every content in the cache.
    fn contents(&self) -> PyResult<Vec<u64>> {
        self.with(|node| node.contents().collect())
    }

    /// Whether a content would fit without an eviction.
    fn has_room_for(&self, content: &Content) -> PyResult<bool> {
        self.with(|node| node.has_room_for(&content.0))
    }

    /// A number from 0 up to 1, from this node's own seeded stream.
    fn random(&self) -> PyResult<f64> {
        self.with(|node| node.random().random())
    }

    /// A whole number from `low` to `high`, both included, from the same stream.
    fn randint(&self, low: i32, high: i32) -> PyResult<i32> {
        if low > high {
            return Err(PyValueError::new_err(format!("there is no number from {low} to {high}")));
        }
        self.with(|node| node.random().random_range(low..=high))
    }

    /// Puts a content in the cache without fetching it. It counts as part of the warm-up.
    fn preload(&self, content: &Content) -> PyResult<()> {
        self.with(|node| node.preload(content.0))
    }

    /// Evicts every content that is not among `contents`.
    fn retain(&self, contents: &Bound<'_, PyAny>) -> PyResult<()> {
        let ids = contents.try_iter()?.map(|content| content?.extract::<u64>());
        let ids: FxHashSet<u64> = ids.collect::<PyResult<_>>()?;
        self.with(|node| node.retain(|id| ids.contains(&id)))
    }

    /// Evicts one content, if the cache holds it.
    fn evict(&self, content: u64) -> PyResult<()> {
        self.with(|node| node.evict(content))
    }

    /// The face on which an Interest for the node `destination` would leave now, if one works.
    fn next_hop(&self, destination: u32) -> PyResult<Option<usize>> {
        self.with(|node| node.next_hop(NodeId(destination)))
    }

    /// The seconds that an Interest and its Data of `size` bytes take over a face's link, without
    /// queueing. `None` if there is no such face.
    fn round_trip(&self, face: usize, size: u32) -> PyResult<Option<f64>> {
        self.with(|node| node.round_trip(face, size).map(seconds))
    }

    /// Sends a message over a face, to `on_message` of the router there. It may be lost, and counts
    /// as control overhead. Returns `False` if no router is there or it is over 1,024 bytes.
    fn send(&self, face: usize, message: &[u8]) -> PyResult<bool> {
        self.with(|node| node.send(face, message))
    }

    /// Sends a copy of `data` to `on_offer` of the router with this id. Only a strategy with a
    /// forwarding rule of its own is sure to have routes to routers; without one, nothing is sent.
    fn offer_to(&self, py: Python<'_>, router: u32, data: &Data) -> PyResult<()> {
        let data = data.changed(py)?;
        self.with(|node| node.offer_to(NodeId(router), &data))
    }

    /// Sends every neighbouring router a copy of what `interest` is being served.
    fn offer(&self, py: Python<'_>, interest: &Interest) -> PyResult<()> {
        let interest = interest.changed(py)?;
        self.with(|node| node.offer(&interest))
    }

    /// Asks for a call to `on_timer` when `now` is `time`, in seconds or as a duration. Of several
    /// requests the earliest wins.
    fn wake_at(&self, time: &Bound<'_, PyAny>) -> PyResult<()> {
        let time: f64 = match time.cast::<PyFloat>() {
            Ok(seconds) => seconds.value(),
            Err(_) => {
                time.py().import("icnlab._times")?.call_method1("seconds", (time,))?.extract()?
            }
        };
        if time.is_nan() {
            return Err(PyValueError::new_err("the time is not a number"));
        }
        let at = ((time * SECOND as f64).round() as u64).min(MAX_TIME);
        self.with(|node| node.wake_at(at))
    }

    /// Sends the strategy's manager a report. It counts as control overhead.
    fn report(&self, report: &Bound<'_, PyAny>) -> PyResult<()> {
        let report = message(report)?;
        self.with(|node| node.report(report))
    }

    fn __repr__(&self) -> String {
        format!("<Node {:?}>", self.name)
    }
}

pub fn message(bytes: &Bound<'_, PyAny>) -> PyResult<Message> {
    let bytes: &[u8] = bytes.extract()?;
    if bytes.len() > MAX_MESSAGE_BYTES {
        let cause = format!("{} bytes is over the limit of {MAX_MESSAGE_BYTES}", bytes.len());
        return Err(PyValueError::new_err(cause));
    }
    Ok(bytes.into())
}
