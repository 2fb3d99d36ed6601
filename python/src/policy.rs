//! A Python `Policy` as a [`Replacement`]. Python names an item by its content, not by its slot.

use icnlab::plugin::{self, ContentId, Replacement, Slot};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rustc_hash::FxHashMap;

use crate::calls::{Caller, Invoke, overridden, state_bytes};
use crate::packets::{Access, Content, Newcomer};

type Method = Option<Py<PyAny>>;

pub struct Policy {
    caller: Caller,
    slots: FxHashMap<ContentId, Slot>,
    by_slot: Vec<plugin::Content>,
    evict: Py<PyAny>,
    insert: Method,
    hit: Method,
    miss: Method,
    remove: Method,
    state_bytes: Method,
}

impl Policy {
    pub fn new(caller: Caller, part: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self {
            caller,
            slots: FxHashMap::default(),
            by_slot: Vec::new(),
            evict: part.getattr("evict")?.unbind(),
            insert: overridden(part, "insert")?,
            hit: overridden(part, "hit")?,
            miss: overridden(part, "miss")?,
            remove: overridden(part, "remove")?,
            state_bytes: overridden(part, "state_bytes")?,
        })
    }

    fn notify(&self, method: &Method, argument: impl for<'py> IntoPyObject<'py>) {
        if let Some(method) = method {
            self.caller.call(|py| method.bind(py).invoke((argument,)).map(drop));
        }
    }
}

impl Replacement for Policy {
    fn insert(&mut self, slot: Slot, newcomer: &plugin::Newcomer) {
        self.slots.insert(newcomer.content.id, slot);
        slot.set(&mut self.by_slot, newcomer.content);
        self.notify(&self.insert, Newcomer(*newcomer));
    }

    fn hit(&mut self, _: Slot, access: &plugin::Access) {
        self.notify(&self.hit, Access(*access));
    }

    fn miss(&mut self, access: &plugin::Access) {
        self.notify(&self.miss, Access(*access));
    }

    fn evict(&mut self, newcomer: &plugin::Newcomer) -> Option<Slot> {
        self.caller.call(|py| {
            let victim = self.evict.bind(py).invoke((Newcomer(*newcomer),))?;
            if victim.is_none() {
                return Ok(None);
            }
            let slot = victim.extract().ok().and_then(|id: ContentId| self.slots.remove(&id));
            slot.map(Some).ok_or_else(|| {
                PyValueError::new_err(format!(
                    "evict returned {victim:?}, which is not a content in the cache; a policy must \
                     forget each victim, and each content that `remove` is given"
                ))
            })
        })
    }

    fn remove(&mut self, slot: Slot) {
        let content = self.by_slot[slot.index()];
        self.slots.remove(&content.id);
        self.notify(&self.remove, Content(content));
    }

    fn state_bytes(&self) -> u64 {
        state_bytes(&self.caller, self.state_bytes.as_ref())
    }
}
