//! A router's packet pipeline: content store, then PIT, then FIB.

use super::Context;
use crate::blueprint::Blueprint;
use crate::energy::kibibytes;
use crate::forwarding::Forwarding;
use crate::network::{FaceId, NodeId, Role};
use crate::packet::{Data, Interest, Nack, Packet};
use crate::pit::{Arrival, Pit, Waiter};
use crate::store::Store;
use crate::strategy::{Miss, Placement, Served};

pub(super) struct Router {
    pub store: Store,
    pub pit: Pit,
    forwarding: Box<dyn Forwarding>,
    /// A detour visits each node at most twice. Anything longer is a loop.
    hop_limit: u16,
    hit_energy: f64,
    transit_energy: f64,
}

impl Router {
    pub fn new(blueprint: &Blueprint, id: NodeId) -> Self {
        let network = &blueprint.network;
        Self {
            store: Store::new(network.node(id).capacity, (blueprint.policy.part)(id)),
            pit: Pit::new(network.interest.lifetime.0),
            forwarding: (blueprint.forwarding.part)(id),
            hop_limit: u16::try_from(2 * network.nodes.len()).unwrap_or(u16::MAX),
            hit_energy: network.energy.hit,
            transit_energy: network.energy.transit(network.node(id).class),
        }
    }

    #[inline]
    pub fn on_interest(
        &mut self,
        face: FaceId,
        mut interest: Interest,
        placement: &mut dyn Placement,
        node: &mut Context<'_>,
    ) {
        let Interest { content, via, hops, nonce, measured, .. } = interest;
        let is_consumer = node.ports.faces[face.index()].peer_role == Role::Consumer;
        if node.has_cache() && placement.looks_up(&interest, node) {
            if self.store.look_up(node.now, content.id) {
                return self.serve(face, is_consumer, &interest, placement, node);
            }
            node.ports.counters.of(measured).cache_misses += 1;
        }
        if hops >= self.hop_limit {
            node.ports.counters.of(measured).loops += 1;
            return;
        }
        let destination = self.forwarding.destination(&mut interest, node);
        let Some(upstream) = node.ports.route(destination) else {
            node.ports.counters.of(measured).no_route += 1;
            let nack = Nack { content: content.id, via, nonce, measured };
            return node.ports.send(node.now, face, Packet::Nack(nack), node.out);
        };
        let waiter = Waiter { nonce, via, face, hops, is_consumer, measured, aggregated: false };
        match self.pit.add(node.now, (content.id, interest.via), waiter, &mut node.ports.counters) {
            Arrival::Forward => {
                placement.on_miss(&mut interest, Miss::Forwarded, node);
                interest.hops += 1;
                node.ports.send(node.now, upstream, Packet::Interest(interest), node.out);
            }
            Arrival::Aggregated => {
                node.ports.counters.of(measured).aggregated += 1;
                placement.on_miss(&mut interest, Miss::Aggregated, node);
            }
            Arrival::Loop => node.ports.counters.of(measured).loops += 1,
        }
    }

    fn serve(
        &mut self,
        face: FaceId,
        is_consumer: bool,
        interest: &Interest,
        placement: &mut dyn Placement,
        node: &mut Context<'_>,
    ) {
        let size = u64::from(interest.content.size);
        let counters = node.ports.counters.of(interest.measured);
        counters.cache_hits += 1;
        counters.hit_bytes += size;
        if is_consumer {
            counters.delivered_bytes += size;
        }
        let mut data = Data::answering(interest, true);
        data.energy = (self.hit_energy * kibibytes(size)) as f32;
        if placement.on_serve(interest, &mut data.header, node) == Served::DropCopy {
            self.store.remove(interest.content.id);
        }
        node.ports.send(node.now, face, Packet::Data(data), node.out);
    }

    #[inline]
    pub fn on_data(
        &mut self,
        mut data: Data,
        placement: &mut dyn Placement,
        node: &mut Context<'_>,
    ) {
        let key = (data.content.id, data.via);
        let Some(pending) = self.pit.take(node.now, key, &mut node.ports.counters) else {
            node.ports.counters.of(data.measured).unsolicited += 1;
            return;
        };
        let size = u64::from(data.content.size);
        let own_consumer = pending.waiters.iter().find(|waiter| waiter.is_consumer);
        if let Some(waiter) = own_consumer {
            let counters = node.ports.counters.of(waiter.measured);
            counters.fetches += 1;
            counters.fetched_bytes += size;
        }
        if placement.on_data(&mut data, own_consumer.is_some(), node)
            && let Some(evicted) = self.store.insert(node.now, data.content)
        {
            let counters = node.ports.counters.of(data.measured);
            counters.insertions += 1;
            counters.evictions += evicted;
        }
        data.hops = data.hops.saturating_add(1);
        data.energy += (self.transit_energy * kibibytes(size)) as f32;
        for waiter in &pending.waiters {
            let Waiter { nonce, via, measured, .. } = *waiter;
            let counters = node.ports.counters.of(measured);
            if waiter.is_consumer {
                counters.delivered_bytes += size;
            } else {
                counters.relayed_bytes += size;
            }
            let interest_hops = if waiter.aggregated { waiter.hops } else { data.interest_hops };
            let copy = Data { nonce, via, measured, interest_hops, ..data };
            node.ports.send(node.now, waiter.face, Packet::Data(copy), node.out);
        }
    }

    pub fn on_nack(&mut self, nack: Nack, node: &mut Context<'_>) {
        let key = (nack.content, nack.via);
        if self.pit.awaits(key, nack.nonce)
            && let Some(pending) = self.pit.take(node.now, key, &mut node.ports.counters)
        {
            for &Waiter { nonce, via, face, measured, .. } in &pending.waiters {
                let copy = Nack { nonce, via, measured, ..nack };
                node.ports.send(node.now, face, Packet::Nack(copy), node.out);
            }
        }
    }
}
