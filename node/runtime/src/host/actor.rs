//! A node as an actix actor.
//!
//! A node runs on scheduled time: it handles each input as of the input's deadline, however late
//! that really is. What it sends is therefore due when it would have been on a machine with no
//! lateness, and one hop's lateness counts toward the next link's delay. The real clock decides
//! when a request has ended, so whatever lateness is left at the consumer shows in the latency.

use std::collections::VecDeque;

use actix::{Actor, Context, Handler, Message};
use icnlab_core::base::packet::Packet;
use icnlab_core::base::units::Nanos;
use icnlab_core::io::{Command, Delivery, Event, Notification, Outbox, Outcome, Snapshot};
use icnlab_core::node::Node;

use crate::clock::Clock;
use crate::faces::Arrival;
use crate::panics;

/// The table entries of this many inputs are on their way from memory at any time.
const LOOKAHEAD: usize = 4;

pub(super) struct NodeActor {
    node: Node,
    clock: Clock,
    /// The latest deadline that the node has seen. A node's time must never run backwards.
    now: Nanos,
    asked: Asked,
}

/// When the latest Interests were due here, by a hash of their nonces. Interests that share a place
/// leave the later time in it, which can hold an answer back but never makes one early.
struct Asked(Box<[Nanos; 128]>);

impl Asked {
    fn place(&mut self, hash: u64) -> &mut Nanos {
        &mut self.0[hash as usize % self.0.len()]
    }

    #[inline]
    fn record(&mut self, delivery: &Delivery) {
        if let Some((hash, true)) = delivery.packet.exchange() {
            let place = self.place(hash);
            *place = delivery.at.max(*place);
        }
    }

    /// Makes a packet that was sent at `now` leave when its cause was `due`. A late Data also
    /// answers Interests that were due after it, and no answer may leave before its Interest came.
    #[inline]
    fn backdate(&mut self, delivery: &mut Delivery, due: Nanos, now: Nanos) {
        if due < now {
            let asked = match delivery.packet.exchange() {
                Some((hash, false)) => *self.place(hash),
                _ => 0,
            };
            delivery.at -= now - due.max(asked);
        }
    }
}

pub(super) enum Input {
    Event(Event),
    Command { at: Nanos, command: Command },
}

/// One message to an actor: all the inputs that are due to it. The actor fills in what came of
/// them and returns the batch, whose buffers are then used again.
///
/// A message costs more than a packet does, so the further a thread falls behind, the more a batch
/// saves.
#[derive(Default)]
pub(super) struct Batch {
    pub inputs: Vec<Input>,
    /// One entry for each input.
    pub handled: VecDeque<Handled>,
    /// The packets that were sent and the timers that were set, in the order of the inputs.
    pub events: VecDeque<Event>,
    /// The requests that ended, each with its lateness.
    pub outcomes: Vec<(Outcome, Nanos)>,
    pub notifications: Vec<Notification>,
    pub for_applications: Vec<Arrival>,
    pub out: Outbox,
}

impl Batch {
    /// Keeps room for only a few inputs.
    pub fn shrink(&mut self) {
        const FEW: usize = 4;
        self.inputs.shrink_to(FEW);
        self.handled.shrink_to(FEW);
        self.events.shrink_to(FEW);
        self.notifications.shrink_to(0);
    }
}

/// What came of one input.
pub(super) struct Handled {
    /// How long after its deadline it was handled, if it was a request or a request's packet.
    pub lateness: Option<Nanos>,
    /// How many of the batch's events it caused.
    pub events: usize,
}

/// An error is the message of a panic, here and for `TakeSnapshot`.
impl Message for Box<Batch> {
    type Result = Result<Box<Batch>, String>;
}

pub(super) struct TakeSnapshot {
    pub at: Nanos,
    pub with_contents: bool,
}

impl Message for TakeSnapshot {
    type Result = Result<Snapshot, String>;
}

impl Actor for NodeActor {
    type Context = Context<Self>;
}

impl Handler<Box<Batch>> for NodeActor {
    type Result = Result<Box<Batch>, String>;

    fn handle(&mut self, mut batch: Box<Batch>, _: &mut Context<Self>) -> Self::Result {
        let mut inputs = std::mem::take(&mut batch.inputs);
        panics::catch(|| {
            let mut waiting = inputs.drain(..);
            waiting.as_slice().iter().take(LOOKAHEAD).for_each(|input| self.prefetch(input));
            while let Some(input) = waiting.next() {
                waiting.as_slice().get(LOOKAHEAD - 1).inspect(|later| self.prefetch(later));
                self.on_input(input, &mut batch);
            }
        })?;
        batch.inputs = inputs;
        Ok(batch)
    }
}

impl Handler<TakeSnapshot> for NodeActor {
    type Result = Result<Snapshot, String>;

    fn handle(&mut self, request: TakeSnapshot, _: &mut Context<Self>) -> Self::Result {
        panics::catch(|| self.node.snapshot(self.now.max(request.at), request.with_contents))
    }
}

impl NodeActor {
    pub fn new(node: Node, clock: Clock) -> Self {
        Self { node, clock, now: 0, asked: Asked(Box::new([0; _])) }
    }

    #[inline]
    fn prefetch(&self, input: &Input) {
        if let Input::Event(Event::Packet(delivery)) = input {
            self.node.prefetch(&delivery.packet);
        }
    }

    #[inline]
    fn on_input(&mut self, input: Input, batch: &mut Batch) {
        let (due, serves_request) = match &input {
            Input::Event(Event::Packet(packet)) => {
                (packet.at, !matches!(packet.packet, Packet::Edp(_)))
            }
            Input::Event(Event::Timer(timer)) => (timer.at, false),
            Input::Command { at, command } => (*at, matches!(command, Command::Request { .. })),
        };
        self.now = self.now.max(due);
        let real_time = self.clock.now().max(self.now);

        // A packet from another thread or process can come after later ones have been handled.
        // The time that it has lost to them comes off the next link's delay too.
        let (out, earlier_events) = (&mut batch.out, batch.events.len());
        match input {
            Input::Event(Event::Packet(mut delivery)) => {
                self.asked.record(&delivery);
                if self.node.on_packet(self.now, &mut delivery, out) {
                    self.asked.backdate(&mut delivery, due, self.now);
                    batch.events.push_back(Event::Packet(delivery));
                }
            }
            Input::Event(Event::Timer(event)) => self.node.on_timer(self.now, event.timer, out),
            Input::Command { command, .. } => self.node.on_command(self.now, command, out),
        }
        while let Some(mut event) = out.events.pop_before(Nanos::MAX) {
            if let Event::Packet(delivery) = &mut event {
                self.asked.backdate(delivery, due, self.now);
            }
            batch.events.push_back(event);
        }
        for outcome in out.outcomes.drain(..) {
            batch.outcomes.push((Outcome { ended: real_time, ..outcome }, real_time - due));
        }
        for packet in out.for_applications.drain(..) {
            batch.for_applications.push((self.node.id(), due, packet));
        }
        for mut notification in out.notifications.drain(..) {
            // Like latency, reconvergence is read from the real clock.
            if let Notification::Degree { at, .. } | Notification::EdpMessage { at } =
                &mut notification
            {
                *at = real_time;
            }
            batch.notifications.push(notification);
        }
        batch.handled.push_back(Handled {
            lateness: serves_request.then(|| real_time - due),
            events: batch.events.len() - earlier_events,
        });
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use icnlab_core::base::ids::{FaceId, NodeId};
    use icnlab_core::base::packet::Content;
    use icnlab_core::base::units::{MILLISECOND, SECOND};
    use icnlab_core::network::{LinkProfile, Network, Role};
    use icnlab_core::plugin::{Catalog, Model};
    use icnlab_core::tables::Fib;

    use super::*;

    /// The Interests and Data that an actor sends because of one input.
    fn sent(actor: &mut NodeActor, input: Input) -> Vec<Delivery> {
        let mut batch = Batch::default();
        actor.on_input(input, &mut batch);
        let packets = batch.events.into_iter().filter_map(|event| match event {
            Event::Packet(delivery) => delivery.packet.exchange().map(|_| delivery),
            Event::Timer(_) => None,
        });
        packets.collect()
    }

    #[test]
    fn a_late_data_answers_no_interest_before_it_came() {
        let mut network = Network::default();
        for (name, role) in [("s", Role::Producer), ("r", Role::Router), ("u", Role::Consumer)] {
            network.add_node(name, role);
        }
        for id in 0..2 {
            network.add_link(NodeId(id), NodeId(id + 1), 1.0, LinkProfile::with_delay(MILLISECOND));
        }
        let Network { strategy, policy, forwarding, .. } = &mut network;
        for (choice, name) in [(strategy, "none"), (policy, "lru"), (forwarding, "best-route")] {
            (choice.name, choice.parameters) = (name.into(), "{}".into());
        }
        let mut catalogs = (Catalog::new(""), Catalog::new(""), Catalog::new(""));
        icnlab_builtin::strategy::register(&mut catalogs.0);
        icnlab_builtin::policy::register(&mut catalogs.1);
        icnlab_builtin::forwarding::register(&mut catalogs.2);
        let model = Arc::new(Model::new(network, &catalogs.0, &catalogs.1, &catalogs.2).unwrap());
        let [mut producer, mut router, mut consumer] = [0, 1, 2].map(|id| {
            let mut actor = NodeActor::new(Node::new(model.clone(), NodeId(id)), Clock::start());
            for command in [Command::Routes(Fib::new(1, vec![FaceId(0)])), Command::Start] {
                sent(&mut actor, Input::Command { at: 0, command });
            }
            actor
        });
        let pass = |actor: &mut NodeActor, packets: Vec<Delivery>| {
            let each = |delivery| sent(actor, Input::Event(Event::Packet(delivery)));
            Vec::from_iter(packets.into_iter().flat_map(each))
        };
        // The router's worker is ahead, and handles the second Interest before the first's Data.
        let content = Content { id: 7, producer: NodeId(0), size: 1 };
        let interests = [SECOND, SECOND + 3 * MILLISECOND].map(|at| {
            let command = Command::Request { content, measured: true };
            sent(&mut consumer, Input::Command { at, command })
        });
        let upstream = pass(&mut router, interests.into_iter().flatten().collect());
        let answers = pass(&mut router, pass(&mut producer, upstream));
        let mut due = Vec::from_iter(answers.iter().map(|data| (data.at - SECOND) / MILLISECOND));
        due.sort_unstable();
        assert_eq!(due, [4, 5]);
    }
}
