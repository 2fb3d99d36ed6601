//! Every node of a network on one agenda, with time jumping from each event to the next.

use std::sync::Arc;

use crate::agenda::Agenda;
use crate::blueprint::Blueprint;
use crate::counters::Snapshot;
use crate::link::Delivery;
use crate::network::NodeId;
use crate::node::{Command, Node, Notice, Outbox, Wake};
use crate::units::Nanos;

pub struct Simulation {
    pub now: Nanos,
    nodes: Vec<Node>,
    agenda: Agenda,
    out: Outbox,
}

impl Simulation {
    pub fn new(blueprint: &Arc<Blueprint>) -> Self {
        let nodes = blueprint.network.ids().map(|id| Node::new(blueprint.clone(), id)).collect();
        Self { now: 0, nodes, agenda: Agenda::default(), out: Outbox::default() }
    }

    /// What the nodes have to tell. The caller takes them out.
    #[inline]
    pub fn notices(&mut self) -> &mut Vec<Notice> {
        &mut self.out.notices
    }

    /// Handles the packets and timers that are due before `end`, and returns whether that was
    /// all of them. It stops early at a notice, which may call for commands, and after `turns`.
    pub fn run_before(&mut self, end: Nanos, turns: u32) -> bool {
        // A new request's Interest is often the next event.
        let newest = self.out.deliveries.pop();
        self.agenda.collect(&mut self.out);
        let mut next = newest.filter(|delivery| {
            let is_next = delivery.at < end.min(self.agenda.next_at());
            if !is_next {
                self.agenda.add(delivery);
            }
            is_next
        });
        for _ in 0..turns {
            if next.is_none() {
                let Agenda { packets, timers } = &mut self.agenda;
                if packets.next_at().min(timers.next_at()) >= end {
                    return true;
                } else if packets.next_at() <= timers.next_at() {
                    next = packets.pop();
                } else if let Some(Wake { at, node, timer }) = timers.pop() {
                    self.now = at;
                    self.nodes[node.index()].on_timer(at, timer, &mut self.out);
                    self.agenda.collect(&mut self.out);
                }
            }
            if let Some(delivery) = &mut next {
                self.follow(delivery, end);
            }
            if !self.out.notices.is_empty() {
                break;
            }
            next = None;
        }
        false
    }

    /// Takes a packet from node to node for as long as nothing else comes first. At low rates
    /// most hops thus never enter the agenda.
    #[inline(always)]
    fn follow(&mut self, delivery: &mut Delivery, end: Nanos) {
        let next_event = end.min(self.agenda.next_at());
        loop {
            self.now = delivery.at;
            let node = &mut self.nodes[delivery.node.index()];
            let goes_on = node.on_packet(self.now, delivery, &mut self.out);
            if !(goes_on && delivery.at < next_event && self.out.is_empty()) {
                self.agenda.collect(&mut self.out);
                if goes_on {
                    self.agenda.packets.add(delivery);
                }
                return;
            }
        }
    }

    pub fn snapshots(&mut self, with_contents: bool) -> Vec<Snapshot> {
        self.nodes.iter_mut().map(|node| node.snapshot(self.now, with_contents)).collect()
    }
}

/// Carries out each command at once.
impl Extend<(NodeId, Command)> for Simulation {
    #[inline]
    fn extend<I: IntoIterator<Item = (NodeId, Command)>>(&mut self, commands: I) {
        for (id, command) in commands {
            if let Some(node) = self.nodes.get_mut(id.index()) {
                node.on_command(self.now, command, &mut self.out);
            }
        }
    }
}
