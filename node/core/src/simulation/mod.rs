//! Every node of a network on one agenda, with time jumping from each event to the next.

mod lookahead;

use std::sync::Arc;

use lookahead::Lookahead;

use crate::agenda::{Agenda, Ticket};
use crate::blueprint::Blueprint;
use crate::counters::Snapshot;
use crate::network::NodeId;
use crate::node::{Command, Node, Notice, Outbox, Outcome, Wake};
use crate::packet::Content;
use crate::units::Nanos;

pub struct Simulation {
    pub now: Nanos,
    nodes: Vec<Node>,
    agenda: Agenda,
    out: Outbox,
    lookahead: Lookahead,
}

impl Simulation {
    pub fn new(blueprint: &Arc<Blueprint>) -> Self {
        let nodes = blueprint.network.ids().map(|id| Node::new(blueprint.clone(), id)).collect();
        Self {
            now: 0,
            nodes,
            agenda: Agenda::default(),
            out: Outbox::default(),
            lookahead: Lookahead::new(blueprint),
        }
    }

    /// Says which request comes next, so that it runs faster.
    #[inline]
    pub fn expect(&mut self, consumer: NodeId, content: Content) {
        self.lookahead.prefetch(&self.nodes, consumer, content);
    }

    /// What the nodes have to tell. The caller takes them out.
    #[inline]
    pub fn notices(&mut self) -> &mut Vec<Notice> {
        &mut self.out.notices
    }

    /// How requests have ended. The caller takes them out.
    #[inline]
    pub fn outcomes(&mut self) -> &mut Vec<Outcome> {
        &mut self.out.outcomes
    }

    /// Handles the packets and timers that are due before `end`, and returns whether that was
    /// all of them. It stops early at a notice, which may call for commands, and after `turns`.
    pub fn run_before(&mut self, end: Nanos, turns: u32) -> bool {
        let mut next = self.collect_but_next(end);
        for _ in 0..turns {
            let Agenda { packets, timers } = &mut self.agenda;
            if next.is_none() && packets.next_at() < end && packets.next_at() <= timers.next_at() {
                next = packets.dequeue();
            }
            if let Some(ticket) = next.take() {
                self.follow(ticket, end);
            } else if timers.next_at() < end
                && let Some(Wake { at, node, timer }) = timers.pop()
            {
                self.now = at;
                self.nodes[node.index()].on_timer(at, timer, &mut self.out);
                self.agenda.collect(&mut self.out);
                // Most timeouts are for requests long answered, and go quicker in a batch.
                self.agenda
                    .timers
                    .drop_while(|wake| self.nodes[wake.node.index()].waive(wake.timer));
            } else {
                return true;
            }
            if !self.out.notices.is_empty() {
                break;
            }
        }
        false
    }

    /// Files what commands have caused. The last packet, mostly a new request's Interest, is
    /// returned instead if it is the next event.
    #[inline(always)]
    fn collect_but_next(&mut self, end: Nanos) -> Option<Ticket> {
        let last = self.out.deliveries.last().map(|last| (last.at, self.agenda.packets.hold(last)));
        self.out.deliveries.pop();
        self.agenda.collect(&mut self.out);
        let (at, ticket) = last?;
        if at < end.min(self.agenda.next_at()) {
            return Some(ticket);
        }
        self.agenda.packets.enqueue(ticket);
        None
    }

    /// Takes a packet from node to node for as long as nothing else comes first. At low rates
    /// most hops thus never enter the agenda.
    #[inline(always)]
    fn follow(&mut self, ticket: Ticket, end: Nanos) {
        let next_event = end.min(self.agenda.next_at());
        let delivery = self.agenda.packets.held(ticket);
        let goes_on = loop {
            let now = delivery.at;
            let node = &mut self.nodes[delivery.node.index()];
            let goes_on = node.on_packet(now, delivery, &mut self.out);
            if !(goes_on && delivery.at < next_event && self.out.is_quiet()) {
                self.now = now;
                break goes_on;
            }
        };
        self.agenda.collect(&mut self.out);
        if goes_on {
            self.agenda.packets.enqueue(ticket);
        } else {
            self.agenda.packets.release(ticket);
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
