//! A plug-in's view of the node it runs on.

use super::{Alarm, Notice, Outbox, Ports, Timer};
use crate::network::NodeId;
use crate::plugin::Message;
use crate::random::Random;
use crate::units::{Capacity, Nanos};

/// All that a strategy may know besides its own state and the packet.
pub struct Context<'a> {
    pub(super) now: Nanos,
    pub(super) edge_degree: u8,
    pub(super) capacity: Capacity,
    pub(super) ports: &'a mut Ports,
    pub(super) alarm: &'a mut Alarm,
    pub(super) out: &'a mut Outbox,
}

impl Context<'_> {
    pub fn now(&self) -> Nanos {
        self.now
    }

    pub fn node(&self) -> NodeId {
        self.ports.id
    }

    /// As EDP has it at this moment.
    pub fn edge_degree(&self) -> u8 {
        self.edge_degree
    }

    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    /// False at producers, and at routers whose cache has size zero.
    pub fn has_cache(&self) -> bool {
        self.capacity.amount() > 0
    }

    /// This node's own stream, derived from the seed and its name.
    pub fn random(&mut self) -> &mut Random {
        &mut self.ports.strategy_random
    }

    /// Asks for a call to `on_timer` at `at`. Of several outstanding requests the earliest wins.
    pub fn wake_at(&mut self, at: Nanos) {
        self.alarm.set(at.max(self.now), self.ports.id, Timer::Strategy, self.out);
    }

    /// Sends a message to the plug-in's manager. It counts as control overhead.
    pub fn report(&mut self, report: Message) {
        self.count_control(&report);
        self.out.notices.push(Notice::Report { node: self.ports.id, report });
    }

    pub(super) fn count_control(&mut self, message: &[u8]) {
        let counters = self.ports.current_counters();
        counters.control_messages += 1;
        counters.control_bytes += message.len() as u64;
    }
}
