//! A Python `Forwarding` as a [`plugin::Forwarding`].

use std::ops::Range;

use icnlab::plugin::{self, Context, NodeId};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::calls::{Caller, Invoke};
use crate::node::{Node, with_context};
use crate::packets::Interest;

pub struct Forwarding {
    caller: Caller,
    node: Py<Node>,
    steer: Py<PyAny>,
    routers: Range<u32>,
}

impl Forwarding {
    pub fn new(
        caller: Caller,
        part: &Bound<'_, PyAny>,
        id: NodeId,
        routers: Range<u32>,
    ) -> PyResult<Self> {
        Ok(Self {
            caller,
            node: Node::of(part, id)?,
            steer: part.getattr("steer")?.unbind(),
            routers,
        })
    }
}

impl plugin::Forwarding for Forwarding {
    fn steer(&mut self, interest: &mut plugin::Interest, node: &mut Context<'_>) {
        *interest = self.caller.call(|py| {
            let copy = Bound::new(py, Interest::new(interest, false))?;
            with_context(node, || self.steer.bind(py).invoke((&copy, &self.node)))?;
            let changed = copy.get().changed(py)?;
            let (via, reply_to) = (changed.via, changed.reply_to);
            if via != NodeId::NONE && !self.routers.contains(&via.0) {
                return Err(PyValueError::new_err(format!("via is {}, which is no router", via.0)));
            }
            if reply_to != interest.reply_to && reply_to != node.node() {
                return Err(PyValueError::new_err("reply_to can be set only to node.id"));
            }
            Ok(changed)
        });
    }
}
