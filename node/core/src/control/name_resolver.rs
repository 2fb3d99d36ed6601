//! The name resolution service, which knows where every copy is.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::base::ids::{ContentId, NodeId};
use crate::base::units::Nanos;
use crate::network::{Network, Role, Routes};

pub(super) struct NameResolver {
    routes: Arc<Routes>,
    /// The delays from each router that has asked, to every producer and router.
    delays: Vec<Vec<Nanos>>,
    /// Who has each content, and until when. A router notices that a copy has expired only at its
    /// next packet, so the service cannot wait to be told.
    holders: FxHashMap<ContentId, SmallVec<[(NodeId, Nanos); 2]>>,
    ttl: Nanos,
}

impl NameResolver {
    pub fn new(network: &Network, routes: Arc<Routes>) -> Self {
        let destinations = network.nodes.partition_point(|node| node.role <= Role::Router);
        let (delays, ttl) = (vec![Vec::new(); destinations], network.ttl.unwrap_or(Nanos::MAX));
        Self { routes, delays, holders: FxHashMap::default(), ttl }
    }

    pub fn set_routes(&mut self, routes: Arc<Routes>) {
        self.routes = routes;
        self.delays.iter_mut().for_each(Vec::clear);
    }

    pub fn record(&mut self, now: Nanos, router: NodeId, id: ContentId, stored: bool) {
        match self.holders.entry(id) {
            entry if stored => entry.or_default().push((router, now.saturating_add(self.ttl))),
            Entry::Occupied(mut holders) => {
                holders.get_mut().retain(|(holder, _)| *holder != router);
                if holders.get().is_empty() {
                    holders.remove();
                }
            }
            Entry::Vacant(_) => {}
        }
    }

    pub fn forget(&mut self, router: NodeId) {
        self.holders.retain(|_, holders| {
            holders.retain(|(holder, _)| *holder != router);
            !holders.is_empty()
        });
    }

    /// The holder with the least delay from `from`, or [`NodeId::NONE`] if the producer is nearer.
    /// A copy counts only if it will last until an Interest gets there.
    pub fn nearest(&mut self, now: Nanos, from: NodeId, id: ContentId, producer: NodeId) -> NodeId {
        let Some(holders) = self.holders.get(&id) else { return NodeId::NONE };
        let destinations = self.delays.len() as u32;
        // The ids come from a worker's bytes, so none of them is trusted as an index.
        let Some(delays) = self.delays.get_mut(from.index()) else { return NodeId::NONE };
        if delays.is_empty() {
            delays.extend((0..destinations).map(|to| self.routes.delay(from, NodeId(to))));
        }
        let in_reach = |&(holder, expires): &(NodeId, Nanos)| {
            let delay = *delays.get(holder.index())?;
            (holder != from && now.saturating_add(delay) < expires).then_some((delay, holder))
        };
        let nearest = holders.iter().filter_map(in_reach).min();
        // An application may publish from a consumer, which has no place in `delays`.
        let to_producer = delays.get(producer.index()).copied();
        let to_producer = to_producer.unwrap_or_else(|| self.routes.delay(from, producer));
        let worth_it = nearest.filter(|&(delay, _)| delay <= to_producer);
        worth_it.map_or(NodeId::NONE, |(_, holder)| holder)
    }
}
