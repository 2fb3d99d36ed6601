//! A plug-in's view of the node that it runs on.

use crate::base::counters::Counters;
use crate::base::ids::{ContentId, FaceId, NodeId};
use crate::base::ndn::KeyedData;
use crate::base::packet::{Content, Data, Interest, MAX_MESSAGE_BYTES, Packet, Routed};
use crate::base::random::Random;
use crate::base::units::{Capacity, Nanos};
use crate::io::{ControlRequest, Message, Notification, Outbox, Timer, TimerEvent};
use crate::network::Role;
use crate::plugin::NodeState;
use crate::tables::Turnover;

/// All that a strategy may know and do, besides its own state and the packet.
pub struct Context<'a> {
    pub(crate) now: Nanos,
    /// The face that the packet being handled came in on, or [`FaceId::NONE`].
    pub(crate) arrival: FaceId,
    pub(crate) state: &'a mut NodeState,
    pub(crate) out: &'a mut Outbox,
}

impl Context<'_> {
    /// The time since the start of the run.
    #[inline]
    pub fn now(&self) -> Nanos {
        self.now
    }

    /// The id of this node.
    #[inline]
    pub fn node(&self) -> NodeId {
        self.state.id
    }

    /// The node's distance from the nearest edge router, as EDP has it at this moment.
    #[inline]
    pub fn edge_degree(&self) -> u8 {
        if self.state.edp.is_at_ceiling() {
            self.state.read_ceiling.set(true);
        }
        self.state.edp.degree()
    }

    /// The size of this node's cache.
    #[inline]
    pub fn capacity(&self) -> Capacity {
        self.state.store.capacity()
    }

    /// False at producers, and at routers whose cache has size zero.
    #[inline]
    pub fn has_cache(&self) -> bool {
        self.capacity().amount() > 0
    }

    /// Whether the cache holds a content. Asking does not count as a use.
    pub fn holds(&self, id: ContentId) -> bool {
        self.state.store.contains(id)
    }

    /// Every content in the cache.
    pub fn contents(&self) -> impl Iterator<Item = ContentId> {
        self.state.store.contents()
    }

    /// Whether a content would fit without an eviction.
    pub fn has_room_for(&self, content: &Content) -> bool {
        self.state.store.has_room_for(content)
    }

    /// How much has been stored and evicted since the router started.
    pub fn turnover(&self) -> Turnover {
        self.state.store.turnover()
    }

    /// The place in `NodeSpec::faces` of the face that the packet came in on, if there is one.
    /// The face of a consumer that has moved here has no such place: see [`Context::ingress`].
    #[inline]
    pub fn arrival_face(&self) -> Option<usize> {
        (self.arrival.0 < self.state.faces.planned).then(|| self.arrival.index())
    }

    /// The face that the packet came in on, as a place in [`Context::neighbours`], even if a
    /// consumer's move has added it.
    #[inline]
    pub fn ingress(&self) -> Option<usize> {
        self.state.faces.get(self.arrival).map(|_| self.arrival.index())
    }

    /// The node behind each face, also behind those that consumers' moves have added.
    pub fn neighbours(&self) -> impl Iterator<Item = NodeId> {
        self.state.faces.iter().map(|face| face.peer)
    }

    /// This node's own random stream, derived from the seed and the node's name.
    #[inline]
    pub fn random(&mut self) -> &mut Random {
        &mut self.state.strategy_random
    }

    /// Puts a content in the cache without fetching it, as a placement that is decided in advance
    /// does. It costs nothing, and counts as part of the warm-up.
    pub fn preload(&mut self, content: Content) {
        self.store(content, 0.0, false);
    }

    /// Evicts every content that `stays` does not accept.
    pub fn retain(&mut self, mut stays: impl FnMut(ContentId) -> bool) {
        let victims: Vec<ContentId> = self.contents().filter(|&id| !stays(id)).collect();
        self.state.current_counters().evictions += victims.len() as u64;
        victims.into_iter().for_each(|id| self.state.store.remove(id));
        self.announce_cache_changes();
    }

    /// Evicts one content, if the cache holds it.
    pub fn evict(&mut self, id: ContentId) {
        if self.holds(id) {
            self.state.current_counters().evictions += 1;
            self.state.store.remove(id);
            self.announce_cache_changes();
        }
    }

    /// The face on which an Interest for `destination` would leave now, if a working one leads there.
    pub fn next_hop(&self, destination: NodeId) -> Option<usize> {
        self.state.next_hop(destination).map(FaceId::index)
    }

    /// How long an Interest and its Data of `size` bytes take over a face's link, as that is now,
    /// without queueing. `None` if there is no such face.
    #[inline]
    pub fn round_trip(&self, face: usize, size: u32) -> Option<Nanos> {
        Some(self.state.faces.get(FaceId(face.try_into().ok()?))?.profile().round_trip(size))
    }

    /// Sends a message over a face, to `on_message` of the router there. It crosses the link, may be
    /// lost, and counts as control overhead. Returns false, and sends nothing, if no router is there
    /// or the message is over 1,024 bytes.
    pub fn send(&mut self, face: usize, message: &[u8]) -> bool {
        let id = u16::try_from(face).map_or(FaceId::NONE, FaceId);
        let to_router = self.state.faces.get(id).is_some_and(|face| face.peer_role == Role::Router);
        let sends = to_router && message.len() <= MAX_MESSAGE_BYTES;
        if sends {
            let packet = Packet::Message(message.into());
            self.count_control(packet.bytes() as usize);
            self.state.faces.send(self.now, id, packet, self.out);
        }
        sends
    }

    /// Sends a copy of `data` along the route to another router, where `on_offer` gets it. It counts
    /// as control overhead on each link. Nothing is sent without a route, or of an application's Data.
    pub fn offer_to(&mut self, router: NodeId, data: &Data) {
        let Some(face) = self.state.next_hop(router) else { return };
        if !data.nonce.is_an_applications() {
            let packet = Packet::Data(Data { via: Routed::Copy(router).via(), ..*data });
            let counters = self.counters(data.measured);
            counters.control_messages += 1;
            counters.control_bytes += packet.bytes();
            counters.relayed_bytes += u64::from(data.content.size);
            self.state.faces.send(self.now, face, packet, self.out);
        }
    }

    /// Sends every neighbouring router a copy of what `interest` is being served. The copies
    /// cross the links, and count as control overhead. An application's Data can be offered only
    /// from `on_serve`, since its bytes are not at hand elsewhere.
    pub fn offer(&mut self, interest: &Interest) {
        let real = self.state.serving.clone();
        if interest.nonce.is_an_applications() && real.is_none() {
            return;
        }
        let data =
            Data { via: Data::OFFERED, ..Data::answering(interest, self.node(), self.has_cache()) };
        let size = u64::from(data.content.size);
        for id in self.state.faces.ids() {
            let face = &self.state.faces[id];
            if face.peer_role == Role::Router && face.has_carrier() {
                let packet = data.into_packet(real.as_ref());
                let counters = self.counters(data.measured);
                counters.control_messages += 1;
                counters.control_bytes += packet.bytes();
                // Producers lie outside the energy model.
                counters.relayed_bytes += if data.from_cache { size } else { 0 };
                self.state.faces.send(self.now, id, packet, self.out);
            }
        }
    }

    /// Asks for a call to `on_timer` at `at`. Of several outstanding requests the earliest wins.
    pub fn wake_at(&mut self, at: Nanos) {
        let timer = TimerEvent { at: at.max(self.now), node: self.node(), timer: Timer::Strategy };
        self.state.strategy_deadline.set(timer, &mut self.out.events);
    }

    /// Sends a message to the strategy's manager. It counts as control overhead.
    pub fn report(&mut self, report: Message) {
        self.send_control(ControlRequest::Strategy(report));
    }
}

/// What the node's own pipelines use, and plug-ins cannot.
impl Context<'_> {
    #[inline]
    pub(crate) fn counters(&mut self, measured: bool) -> &mut Counters {
        self.state.counters.of(measured)
    }

    /// Runs a strategy's `on_serve`, during which it may offer the Data to neighbours.
    #[inline]
    pub(crate) fn serving<T>(
        &mut self,
        real: Option<&KeyedData>,
        on_serve: impl FnOnce(&mut Self) -> T,
    ) -> T {
        real.inspect(|&real| self.state.serving = Some(real.clone()));
        let served = on_serve(self);
        real.inspect(|_| self.state.serving = None);
        served
    }

    /// Puts a copy in the cache, unless the policy turns it away.
    pub(crate) fn store(&mut self, content: Content, fetch_energy: f64, measured: bool) {
        let state = &mut *self.state;
        let insertion = state.store.insert(self.now, content, fetch_energy);
        let counters = state.counters.of(measured);
        counters.insertions += u64::from(insertion.stored);
        counters.evictions += insertion.evictions;
        if state.store.used() > state.most_used {
            counters.cache_growth += state.store.used() - state.most_used;
            state.most_used = state.store.used();
        }
        self.announce_cache_changes();
    }

    /// Drops the copies whose time is up. A router does so before each packet and sets no timers
    /// for it, since only a packet could tell the difference.
    #[inline]
    pub(crate) fn expire_copies(&mut self) {
        if self.state.store.has_ttl() {
            self.state.current_counters().expirations += self.state.store.expire(self.now);
            self.announce_cache_changes();
        }
    }

    /// Keeps the name resolution service up to date, if there is one.
    #[inline]
    pub(crate) fn announce_cache_changes(&mut self) {
        if let Some(changes) = self.state.store.changes.as_mut().filter(|list| !list.is_empty()) {
            let request = ControlRequest::CacheChanged(changes.drain(..).collect());
            self.send_control(request);
        }
    }

    pub(crate) fn send_control(&mut self, request: ControlRequest) {
        self.count_control(request.bytes());
        self.out.notifications.push(Notification::Control {
            at: self.now,
            node: self.state.id,
            request,
        });
    }

    pub(crate) fn count_control(&mut self, bytes: usize) {
        let counters = self.state.current_counters();
        counters.control_messages += 1;
        counters.control_bytes += bytes as u64;
    }
}
