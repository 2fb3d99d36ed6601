//! One node of any role, as a state machine: the time and one input go in, and what follows from
//! it is written to an [`Outbox`].

mod applications;
mod attempts;
mod consumer;
mod producer;
mod router;
#[cfg(test)]
mod testing;
mod transfers;

use std::sync::Arc;

use consumer::Consumer;
use router::Router;

use crate::base::ids::{ContentId, FaceId, NodeId};
use crate::base::packet::{Content, NdnPacket, Packet};
use crate::base::units::Nanos;
use crate::io::{
    Command, ControlReply, ControlRequest, Delivery, Failure, Notification, Outbox, Outcome,
    Snapshot, Timer,
};
use crate::network::{FaceSpec, LinkCondition, Role};
use crate::plugin::{Context, Model, NodeState, Placement};

/// What a node has because of its role.
#[repr(u8)]
enum RoleState {
    Consumer(Consumer),
    Producer,
    Router(Router),
}

impl RoleState {
    /// Handles every packet except the generated Interests and Data that reach a router, which
    /// [`Node::on_packet`] does itself. Returns the face on which the packet goes on, if it does.
    #[inline(never)]
    fn on_other_packet(
        &mut self,
        packet: &mut Packet,
        strategy: &mut dyn Placement,
        node: &mut Context<'_>,
    ) -> Option<FaceId> {
        match (packet, self) {
            (Packet::Interest(interest), Self::Producer) => {
                producer::serve(interest, None, strategy, node)
            }
            (Packet::Data(data), Self::Consumer(consumer)) => consumer.on_data(data, node),
            (Packet::Nack(nack), Self::Router(router)) => router.on_nack(nack, node),
            (Packet::Nack(nack), _) if nack.nonce.is_an_applications() => {
                applications::on_nack(nack, node)
            }
            (Packet::Nack(nack), Self::Consumer(consumer)) => consumer.on_nack(nack, node),
            (Packet::Ndn(real), role) => return role.on_real_packet(real, strategy, node),
            (Packet::Message(message), Self::Router(_)) => strategy.on_message(message, node),
            (Packet::Edp(frame), _) => {
                let (edp, mut io) = node.state.edp_with_io(node.now, node.out);
                edp.on_frame(node.arrival, frame, &mut io);
            }
            // Routes never lead through a consumer or a producer.
            _ => {}
        }
        None
    }

    /// A real packet takes the same pipelines through a router as a generated one.
    #[inline(never)]
    fn on_real_packet(
        &mut self,
        packet: &mut NdnPacket,
        strategy: &mut dyn Placement,
        node: &mut Context<'_>,
    ) -> Option<FaceId> {
        match (packet, self) {
            (NdnPacket::Interest(interest, real), Self::Router(router)) => {
                router.on_interest(interest, Some(real), strategy, node)
            }
            (NdnPacket::Data(data, real), Self::Router(router)) => {
                router.on_data(data, Some(real), strategy, node)
            }
            (packet, _) => {
                applications::on_packet(packet, node);
                None
            }
        }
    }
}

/// A consumer, a router or a producer.
// The fields that every packet needs come first, so that they share few cache lines.
#[repr(C, align(64))]
pub struct Node {
    up: bool,
    strategy: Box<dyn Placement>,
    role: RoleState,
    state: NodeState,
    model: Arc<Model>,
}

impl Node {
    /// A stopped node with no routes.
    pub fn new(model: Arc<Model>, id: NodeId) -> Self {
        let role = match model.network.node(id).role {
            Role::Consumer => RoleState::Consumer(Consumer::new(&model.network, id)),
            Role::Producer => RoleState::Producer,
            Role::Router => RoleState::Router(Router::new(&model, id)),
        };
        let (strategy, state) = ((model.strategy.part)(id), model.node_state(id));
        Self { up: false, strategy, role, state, model }
    }

    pub fn id(&self) -> NodeId {
        self.state.id
    }

    /// Handles a packet that has crossed a link.
    ///
    /// A router mostly passes a packet on, and copying it would cost as much as forwarding it. So
    /// it then rewrites `delivery` as the next hop and returns true, and the caller schedules
    /// that. Every other packet that the node sends is scheduled in `out`.
    #[inline]
    #[must_use]
    pub fn on_packet(&mut self, now: Nanos, delivery: &mut Delivery, out: &mut Outbox) -> bool {
        let arrival = delivery.face;
        if !self.up || !self.state.faces.get(arrival).is_some_and(|f| f.accepts(delivery.epoch)) {
            self.state.faces.drop_on_arrival(now, delivery, out);
            return false;
        }
        let strategy = &mut *self.strategy;
        let node = &mut Context { now, arrival, state: &mut self.state, out };
        let onward = match (&mut delivery.packet, &mut self.role) {
            (Packet::Interest(interest), RoleState::Router(router)) => {
                router.on_interest(interest, None, strategy, node)
            }
            (Packet::Data(data), RoleState::Router(router)) => {
                router.on_data(data, None, strategy, node)
            }
            (packet, role) => role.on_other_packet(packet, strategy, node),
        };
        onward.is_some_and(|face| self.state.faces.transmit(now, face, delivery, out))
    }

    pub fn on_timer(&mut self, now: Nanos, timer: Timer, out: &mut Outbox) {
        let node = &mut Context { now, arrival: FaceId::NONE, state: &mut self.state, out };
        match (timer, &mut self.role) {
            _ if !self.up => {}
            (Timer::Edp, _) => {
                let (edp, mut io) = node.state.edp_with_io(now, node.out);
                edp.on_timer(&mut io);
            }
            (Timer::Retransmit, RoleState::Consumer(consumer)) => consumer.on_timer(node),
            (Timer::Retransmit, _) => {}
            (Timer::Strategy, _) => {
                if node.state.strategy_deadline.take_if_due(now) {
                    self.strategy.on_timer(node);
                }
            }
        }
    }

    pub fn on_command(&mut self, now: Nanos, command: Command, out: &mut Outbox) {
        match command {
            Command::Request { content, measured } => self.request(now, content, measured, out),
            Command::Start if !self.up => self.start(now, out),
            Command::Stop if self.up => self.stop(now, out),
            Command::Link { face, condition } => self.set_link(now, face, condition, out),
            Command::AddFace { face, spec } => self.add_face(now, face, &spec),
            Command::ProducerHops(hops) => {
                if let RoleState::Consumer(consumer) = &mut self.role {
                    consumer.producer_hops = hops.into();
                }
            }
            Command::WipeCache => self.wipe_cache(now, out),
            Command::Routes(fib) => self.state.fib = fib,
            Command::Measure => self.state.faces.measuring = true,
            Command::StartSpan => self.state.faces.iter_mut().for_each(|face| face.start_span(now)),
            Command::EndSpan => self.state.faces.iter_mut().for_each(|face| face.end_span(now)),
            Command::Control(reply) if self.up => self.on_control(now, reply, out),
            Command::Application(packet) => {
                let node = &mut Context { now, arrival: FaceId::NONE, state: &mut self.state, out };
                applications::send(*packet, &mut *self.strategy, node);
            }
            Command::Start | Command::Stop | Command::Control(_) => {}
        }
    }

    /// Makes a consumer ask for a content. The request fails at once if the consumer is down.
    fn request(&mut self, now: Nanos, content: Content, measured: bool, out: &mut Outbox) {
        if let (true, RoleState::Consumer(consumer)) = (self.up, &mut self.role) {
            let node = &mut Context { now, arrival: FaceId::NONE, state: &mut self.state, out };
            consumer.request(content, measured, node);
        } else {
            let (consumer, answer) = (self.id(), Err(Failure::ConsumerDown));
            out.outcomes.push(Outcome {
                consumer,
                content,
                measured,
                issued: now,
                ended: now,
                retransmissions: 0,
                answer,
            });
        }
    }

    fn on_control(&mut self, now: Nanos, reply: ControlReply, out: &mut Outbox) {
        let node = &mut Context { now, arrival: FaceId::NONE, state: &mut self.state, out };
        node.count_control(reply.bytes());
        match (reply, &mut self.role) {
            (ControlReply::Strategy(message), _) => self.strategy.on_message(&message, node),
            (ControlReply::Resolved { nonce, via }, RoleState::Router(router)) => {
                router.on_resolved(nonce, via, &mut *self.strategy, node);
            }
            (ControlReply::Resolved { .. }, _) => {}
        }
    }

    fn start(&mut self, now: Nanos, out: &mut Outbox) {
        self.up = true;
        let (edp, mut io) = self.state.edp_with_io(now, out);
        edp.start(&mut io);
        if let RoleState::Router(_) = self.role {
            let node = &mut Context { now, arrival: FaceId::NONE, state: &mut self.state, out };
            self.strategy.on_start(node);
        }
    }

    /// Forgets everything that a power cut would.
    fn stop(&mut self, now: Nanos, out: &mut Outbox) {
        // Expiry is noticed lazily, so count what has expired before the tables are cleared.
        self.count_expired_entries(now);
        self.count_expired_copies(now);
        let id = self.id();
        let node = &mut Context { now, arrival: FaceId::NONE, state: &mut self.state, out };
        match &mut self.role {
            RoleState::Consumer(consumer) => consumer.fail_all(node),
            RoleState::Router(router) => *router = Router::new(&self.model, id),
            RoleState::Producer => {}
        }
        if self.model.forwarding.resolves_names {
            out.notifications.push(Notification::Control {
                at: now,
                node: id,
                request: ControlRequest::Stopped,
            });
        }
        self.up = false;
        self.strategy = (self.model.strategy.part)(id);
        self.state.reset(self.model.node_state(self.state.id));
    }

    #[cold]
    fn add_face(&mut self, now: Nanos, face: FaceId, spec: &FaceSpec) {
        let NodeState { faces, edp, .. } = &mut self.state;
        if face.index() == faces.len() {
            faces.add(now, spec, self.model.network.node(spec.peer).role);
            edp.set_face_count(faces.len());
        }
    }

    /// The lost copies count neither as evictions nor as expirations.
    #[cold]
    fn wipe_cache(&mut self, now: Nanos, out: &mut Outbox) {
        self.count_expired_copies(now);
        let store = &mut self.state.store;
        Vec::from_iter(store.contents()).into_iter().for_each(|id| store.remove(id));
        Context { now, arrival: FaceId::NONE, state: &mut self.state, out }
            .announce_cache_changes();
    }

    fn set_link(&mut self, now: Nanos, face: FaceId, condition: LinkCondition, out: &mut Outbox) {
        let Some(had_carrier) = self.state.faces.get(face).map(|face| face.has_carrier()) else {
            return;
        };
        self.state.faces[face].set_condition(now, condition);
        if !self.up || self.state.faces[face].has_carrier() == had_carrier {
            return;
        }
        let (edp, mut io) = self.state.edp_with_io(now, out);
        edp.on_carrier(face, &mut io);
        if had_carrier && let RoleState::Router(router) = &mut self.role {
            let node = &mut Context { now, arrival: FaceId::NONE, state: &mut self.state, out };
            router.on_carrier_lost(face, node);
        }
    }

    /// `with_contents` also lists what the cache holds, which takes time in proportion.
    pub fn snapshot(&mut self, now: Nanos, with_contents: bool) -> Snapshot {
        let state_bytes = self.strategy.state_bytes() + self.state.store.state_bytes();
        self.count_expired_entries(now);
        // Only the last snapshot expires copies, so that watching a run cannot change it.
        if with_contents {
            self.count_expired_copies(now);
        }
        let NodeState { store, faces, edp, .. } = &self.state;
        let holds_degree = self.up && !matches!(self.role, RoleState::Consumer(_));
        Snapshot {
            node: self.id(),
            up: self.up,
            edge_degree: holds_degree.then(|| edp.degree()),
            read_ceiling: self.state.read_ceiling.get(),
            cache_items: store.items(),
            cache_bytes: store.bytes(),
            pit_entries: match &self.role {
                RoleState::Router(router) => router.pit.len() as u64,
                _ => 0,
            },
            state_bytes,
            counters: self.state.counters,
            faces: faces.iter().map(|face| face.snapshot(now)).collect(),
            most_hit: store.most_hit(),
            contents: if with_contents { store.contents().collect() } else { Vec::new() },
        }
    }

    fn count_expired_entries(&mut self, now: Nanos) {
        if let RoleState::Router(router) = &mut self.role {
            let expired = router.pit.take_expired_count(now);
            self.state.counters.of(false).pit_expired += expired.warm_up();
            self.state.counters.of(true).pit_expired += expired.measured();
        }
    }

    fn count_expired_copies(&mut self, now: Nanos) {
        self.state.current_counters().expirations += self.state.store.expire(now);
    }

    /// The neighbour that an Interest for `destination` would go to next.
    pub(crate) fn next_node(&self, destination: NodeId) -> Option<NodeId> {
        self.state.next_hop(destination).map(|face| self.state.faces[face].peer)
    }

    /// Starts to fetch from memory what handling this packet will read. It changes no result.
    #[inline]
    pub fn prefetch(&self, packet: &Packet) {
        if let Some(content) = packet.content() {
            self.prefetch_cache(content);
            self.prefetch_pit(content);
        }
    }

    /// Starts to fetch from memory what the content store and the strategy will read.
    #[inline]
    pub(crate) fn prefetch_cache(&self, content: ContentId) {
        self.state.store.prefetch(content);
        self.strategy.prefetch(content);
    }

    /// Starts to fetch this content's PIT entry from memory.
    #[inline]
    pub(crate) fn prefetch_pit(&self, content: ContentId) {
        if let RoleState::Router(router) = &self.role {
            router.pit.prefetch(content);
        }
    }
}
