//! A router's packet pipeline: content store, then PIT, then FIB.

use std::collections::VecDeque;

use super::{Context, Ports};
use crate::blueprint::Blueprint;
use crate::control;
use crate::energy::{DelayClasses, kibibytes};
use crate::forwarding::Forwarding;
use crate::network::{FaceId, NodeId, Role};
use crate::packet::{Data, Interest, Nack, Packet};
use crate::pit::{Arrival, Pit, Waiter};
use crate::strategy::{Miss, Placement, Served};

/// What every packet needs comes first, and then what every Data does.
#[repr(C)]
pub(super) struct Router {
    /// Whether an Interest that misses concerns no plug-in, and copies never expire.
    is_simple: bool,
    /// A detour visits each node at most twice. Anything longer is a loop.
    hop_limit: u16,
    pub pit: Pit,
    transit_energy: f64,
    late_fetches: Option<Box<DelayClasses>>,
    hit_energy: f64,
    signalling_energy: f64,
    fetch_energy: f64,
    forwarding: Box<dyn Forwarding>,
    /// Interests that wait for the name resolution service, if there is one.
    resolving: Option<VecDeque<(FaceId, Interest)>>,
}

/// What becomes of an Interest at a router.
pub(super) enum Step {
    Upstream(FaceId),
    Hit,
    /// It waits here, or is dropped or refused.
    Stop,
}

impl Router {
    pub fn new(blueprint: &Blueprint, id: NodeId) -> Self {
        let network = &blueprint.network;
        Self {
            pit: Pit::new(network.interest.lifetime.0),
            is_simple: !blueprint.heeds_misses() && network.ttl.is_none(),
            forwarding: (blueprint.forwarding.part)(id),
            resolving: blueprint.forwarding.resolves_names.then(VecDeque::new),
            hop_limit: u16::try_from(2 * network.nodes.len()).unwrap_or(u16::MAX),
            hit_energy: network.energy.hit,
            transit_energy: network.energy.transit(network.node(id).class),
            signalling_energy: network.energy.signalling,
            fetch_energy: network.energy.fetch,
            late_fetches: (network.energy.late_fetches)
                .then(|| Box::new(DelayClasses::new(&network.energy, network.seed))),
        }
    }

    #[inline(always)]
    pub fn on_interest(
        &mut self,
        interest: &mut Interest,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) -> Step {
        if self.is_simple {
            self.look_up::<false>(interest, placement, node)
        } else {
            self.on_heeded_interest(interest, placement, &mut node.lend())
        }
    }

    #[inline(never)]
    fn on_heeded_interest(
        &mut self,
        interest: &mut Interest,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) -> Step {
        node.expire();
        self.look_up::<true>(interest, placement, node)
    }

    /// `HEEDED` is false only where the calls that it leaves out would do nothing.
    #[inline(always)]
    fn look_up<const HEEDED: bool>(
        &mut self,
        interest: &mut Interest,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) -> Step {
        if node.has_cache() && (!HEEDED || placement.looks_up(interest, node)) {
            if node.body.store.look_up(node.now, &interest.content) {
                return Step::Hit;
            }
            if HEEDED {
                node.body.store.report_miss(node.now, interest.content);
            }
            node.body.ports.counters.of(interest.measured).cache_misses += 1;
        }
        if interest.hops >= self.hop_limit {
            node.body.ports.counters.of(interest.measured).loops += 1;
            return Step::Stop;
        }
        if HEEDED
            && let Some(resolving) = &mut self.resolving
            && interest.hops == 1
        {
            resolving.push_back((node.arrival, *interest));
            node.send_control(control::query(interest.nonce.bits(), interest.content));
            return Step::Stop;
        }
        self.forward::<HEEDED>(interest.via, interest, placement, node)
    }

    /// The name resolution service has answered for the Interest whose nonce is `ticket`.
    pub fn on_resolved(
        &mut self,
        ticket: u64,
        via: NodeId,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) {
        if let Some(resolving) = &mut self.resolving
            && let Some(place) = resolving.iter().position(|(_, held)| held.nonce.bits() == ticket)
            && let Some((face, held)) = resolving.remove(place)
        {
            node.arrival = face;
            let mut interest = Interest { via, ..held };
            if let Step::Upstream(face) =
                self.forward::<true>(held.via, &mut interest, placement, node)
            {
                node.body.ports.send(node.now, face, Packet::Interest(interest), node.out);
            }
        }
    }

    /// `via` is the one that the Interest came with, and that its answer must carry back.
    #[inline(always)]
    fn forward<const HEEDED: bool>(
        &mut self,
        via: NodeId,
        interest: &mut Interest,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) -> Step {
        let Interest { content, hops, nonce, measured, .. } = *interest;
        let mut detour = None;
        if HEEDED {
            self.forwarding.steer(interest, node);
            // A router has no route to itself, so this also ends a detour on arrival.
            detour = node.body.ports.route(interest.via);
            if detour.is_none() {
                interest.via = NodeId::NONE;
            }
        }
        let Some(upstream) = detour.or_else(|| node.body.ports.route(content.producer)) else {
            refuse(Nack { content: content.id, via, nonce, measured }, &mut node.lend());
            return Step::Stop;
        };
        let face = node.arrival;
        let is_consumer = node.body.ports.faces[face.index()].peer_role == Role::Consumer;
        let waiter = || Waiter { nonce, via, face, hops, is_consumer, measured, aggregated: false };
        match self.pit.add(
            node.now,
            (content.id, interest.via),
            waiter,
            &mut node.body.ports.counters,
        ) {
            Arrival::Forward => {
                if HEEDED {
                    placement.on_miss(interest, Miss::Forwarded, node);
                }
                interest.hops += 1;
                return Step::Upstream(upstream);
            }
            Arrival::Aggregated => {
                node.body.ports.counters.of(measured).aggregated += 1;
                placement.on_miss(interest, Miss::Aggregated, &mut node.lend());
            }
            Arrival::Loop => node.body.ports.counters.of(measured).loops += 1,
        }
        Step::Stop
    }

    /// Completes the answer to an Interest that has hit the cache.
    #[inline(always)]
    pub fn serve(
        &self,
        interest: &Interest,
        data: &mut Data,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) {
        let size = u64::from(interest.content.size);
        let counters = node.body.ports.counters.of(interest.measured);
        counters.cache_hits += 1;
        counters.hit_bytes += size;
        if node.body.ports.faces[node.arrival.index()].peer_role == Role::Consumer {
            counters.delivered_bytes += size;
        }
        data.energy = (self.hit_energy * kibibytes(size)) as f32;
        if placement.on_serve(interest, &mut data.header, &mut node.lend()) == Served::DropCopy {
            node.body.store.remove(interest.content.id);
            node.announce_changes();
        }
    }

    /// Sends copies to all waiters but the last, turns `data` into the last one's, and returns
    /// that one's face.
    #[inline(always)]
    pub fn on_data(
        &mut self,
        data: &mut Data,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) -> Option<FaceId> {
        node.expire();
        let key = (data.content.id, data.via);
        let Some(waiter) = self.pit.lone_waiter(node.now, key) else {
            return self.on_other_data(data, placement, &mut node.lend());
        };
        let face = self.satisfy(&[], waiter, data, placement, node);
        self.pit.remove_lone();
        Some(face)
    }

    #[inline(never)]
    fn on_other_data(
        &mut self,
        data: &mut Data,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) -> Option<FaceId> {
        let key = (data.content.id, data.via);
        if let Some(pending) = self.pit.take(node.now, key, &mut node.body.ports.counters) {
            let (last, earlier) = pending.waiters.split_last()?;
            return Some(self.satisfy(earlier, last, data, placement, node));
        }
        if data.via != Data::OFFERED {
            node.body.ports.counters.of(data.measured).unsolicited += 1;
        } else if placement.on_offer(data, node) {
            node.keep(data.content, self.fetch_energy(data, false), data.measured);
        }
        None
    }

    #[inline(always)]
    fn satisfy(
        &self,
        earlier: &[Waiter],
        last: &Waiter,
        data: &mut Data,
        placement: &mut Box<dyn Placement>,
        node: &mut Context<'_>,
    ) -> FaceId {
        let size = u64::from(data.content.size);
        let is_late = |classes: &DelayClasses| classes.is_late(data.content.id, data.nonce);
        let times_paid = 1 + u64::from(self.late_fetches.as_deref().is_some_and(is_late));
        let own_consumer = earlier.iter().chain(Some(last)).find(|w| w.is_consumer);
        if let Some(waiter) = own_consumer {
            let counters = node.body.ports.counters.of(waiter.measured);
            counters.fetches += times_paid;
            counters.fetched_bytes += times_paid * size;
        }
        let for_consumer = own_consumer.is_some();
        if placement.on_data(data, for_consumer, &mut node.lend()) {
            node.lend().keep(data.content, self.fetch_energy(data, for_consumer), data.measured);
        }
        data.hops = data.hops.saturating_add(1);
        data.energy += (self.transit_energy * kibibytes(size)) as f32;
        let address = |data: &mut Data, waiter: &Waiter, ports: &mut Ports| {
            let counters = ports.counters.of(waiter.measured);
            if waiter.is_consumer {
                counters.delivered_bytes += size;
            } else {
                counters.relayed_bytes += times_paid * size;
            }
            if waiter.aggregated {
                data.interest_hops = waiter.hops;
            }
            (data.nonce, data.via, data.measured) = (waiter.nonce, waiter.via, waiter.measured);
        };
        for waiter in earlier {
            let mut copy = *data;
            address(&mut copy, waiter, &mut node.body.ports);
            node.body.ports.send(node.now, waiter.face, Packet::Data(copy), node.out);
        }
        address(data, last, &mut node.body.ports);
        last.face
    }

    /// What fetching this Data cost, here and upstream: the ENACI paper's `e_g`.
    fn fetch_energy(&self, data: &Data, for_consumer: bool) -> f64 {
        let size = kibibytes(data.content.size.into());
        let own = if for_consumer {
            self.signalling_energy + self.fetch_energy * size
        } else {
            self.transit_energy * size
        };
        f64::from(data.energy) + own
    }

    pub fn on_nack(&mut self, nack: Nack, node: &mut Context<'_>) {
        let key = (nack.content, nack.via);
        if self.pit.awaits(key, nack.nonce)
            && let Some(pending) = self.pit.take(node.now, key, &mut node.body.ports.counters)
        {
            for &Waiter { nonce, via, face, measured, .. } in &pending.waiters {
                let copy = Nack { nonce, via, measured, ..nack };
                node.body.ports.send(node.now, face, Packet::Nack(copy), node.out);
            }
        }
    }
}

#[cold]
fn refuse(nack: Nack, node: &mut Context<'_>) {
    node.body.ports.counters.of(nack.measured).no_route += 1;
    node.body.ports.send(node.now, node.arrival, Packet::Nack(nack), node.out);
}
