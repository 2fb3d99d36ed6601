//! A Python `Strategy` as a [`Placement`], and its `Manager`.

use icnlab::plugin::units::seconds;
use icnlab::plugin::{self, Context, Header, Message, Miss, Nanos, NodeId, Placement, Served};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};

use crate::calls::{Caller, Invoke, overridden, state_bytes};
use crate::node::{Node, message, with_context};
use crate::packets::{Data, Interest, read_header};

type Method = Option<Py<PyAny>>;

/// One node's part. A method that its class does not override is `None`, and is never called.
pub struct Strategy {
    caller: Caller,
    node: Py<Node>,
    on_data: Py<PyAny>,
    looks_up: Method,
    on_miss: Method,
    on_serve: Method,
    on_offer: Method,
    on_start: Method,
    on_timer: Method,
    on_message: Method,
    state_bytes: Method,
}

impl Strategy {
    pub fn new(caller: Caller, part: &Bound<'_, PyAny>, id: NodeId) -> PyResult<Self> {
        Ok(Self {
            caller,
            node: Node::of(part, id)?,
            on_data: part.getattr("on_data")?.unbind(),
            looks_up: overridden(part, "looks_up")?,
            on_miss: overridden(part, "on_miss")?,
            on_serve: overridden(part, "on_serve")?,
            on_offer: overridden(part, "on_offer")?,
            on_start: overridden(part, "on_start")?,
            on_timer: overridden(part, "on_timer")?,
            on_message: overridden(part, "on_message")?,
            state_bytes: overridden(part, "state_bytes")?,
        })
    }

    fn call<T>(&self, node: &mut Context<'_>, code: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
        self.caller.call(|py| with_context(node, || code(py)))
    }

    fn notify(&self, method: &Method, node: &mut Context<'_>) {
        if let Some(method) = method {
            self.call(node, |py| method.bind(py).invoke((&self.node,)).map(drop));
        }
    }
}

/// A method whose default is true may not return `None`: a forgotten `return` would silently turn
/// the cache off.
fn decision(method: &str, result: &Bound<'_, PyAny>) -> PyResult<bool> {
    match result.is_none() {
        true => Err(PyTypeError::new_err(format!("{method} must return True or False, not None"))),
        false => result.is_truthy(),
    }
}

impl Placement for Strategy {
    fn on_data(
        &mut self,
        data: &mut plugin::Data,
        for_consumer: bool,
        node: &mut Context<'_>,
    ) -> bool {
        self.call(node, |py| {
            let copy = Bound::new(py, Data::new(data, for_consumer))?;
            let stores = self.on_data.bind(py).invoke((&copy, &self.node))?.is_truthy()?;
            data.header = copy.get().changed(py)?.header;
            Ok(stores)
        })
    }

    fn looks_up(&mut self, interest: &plugin::Interest, node: &mut Context<'_>) -> bool {
        let Some(method) = &self.looks_up else { return true };
        self.call(node, |py| {
            decision(
                "looks_up",
                &method.bind(py).invoke((Interest::new(interest, false), &self.node))?,
            )
        })
    }

    fn on_miss(&mut self, interest: &mut plugin::Interest, miss: Miss, node: &mut Context<'_>) {
        let Some(method) = &self.on_miss else { return };
        interest.header = self.call(node, |py| {
            let copy = Bound::new(py, Interest::new(interest, miss == Miss::Aggregated))?;
            method.bind(py).invoke((&copy, &self.node))?;
            let changed = copy.get().changed(py)?;
            match changed.via == interest.via {
                true => Ok(changed.header),
                false => Err(PyValueError::new_err("only a forwarding rule's steer can set via")),
            }
        });
    }

    fn on_serve(
        &mut self,
        interest: &plugin::Interest,
        header: &mut Header,
        node: &mut Context<'_>,
    ) -> Served {
        let Some(method) = &self.on_serve else { return Served::KeepCopy };
        self.call(node, |py| {
            let fields = PyList::new(py, *header)?;
            let keeps =
                method.bind(py).invoke((Interest::new(interest, false), &fields, &self.node))?;
            *header = read_header(&fields)?;
            Ok(if keeps.is_none() || keeps.is_truthy()? {
                Served::KeepCopy
            } else {
                Served::DropCopy
            })
        })
    }

    fn on_offer(&mut self, data: &plugin::Data, node: &mut Context<'_>) -> bool {
        let Some(method) = &self.on_offer else { return true };
        self.call(node, |py| {
            decision("on_offer", &method.bind(py).invoke((Data::new(data, false), &self.node))?)
        })
    }

    fn on_start(&mut self, node: &mut Context<'_>) {
        self.notify(&self.on_start, node);
    }

    fn on_timer(&mut self, node: &mut Context<'_>) {
        self.notify(&self.on_timer, node);
    }

    fn on_message(&mut self, message: &[u8], node: &mut Context<'_>) {
        if let Some(method) = &self.on_message {
            self.call(node, |py| {
                method.bind(py).invoke((PyBytes::new(py, message), &self.node)).map(drop)
            });
        }
    }

    fn state_bytes(&self) -> u64 {
        state_bytes(&self.caller, self.state_bytes.as_ref())
    }
}

pub struct Manager {
    pub caller: Caller,
    /// The `Installation` of the strategy, which makes the manager at the first report.
    pub installation: Py<PyAny>,
}

impl plugin::Manager for Manager {
    fn on_report(
        &mut self,
        now: Nanos,
        from: NodeId,
        report: &[u8],
        replies: &mut Vec<(NodeId, Message)>,
    ) {
        self.caller.call(|py| {
            let arguments = (seconds(now), from.0, PyBytes::new(py, report));
            for reply in
                self.installation.bind(py).getattr("on_report")?.invoke(arguments)?.try_iter()?
            {
                let (to, bytes): (u32, Bound<'_, PyAny>) = reply?.extract()?;
                replies.push((NodeId(to), message(&bytes)?));
            }
            Ok(())
        });
    }
}
