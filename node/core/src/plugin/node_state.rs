//! The state that nodes of every role have. A plug-in reaches it through a `Context`.

use std::cell::Cell;

use crate::base::counters::{Counters, Phased};
use crate::base::ids::{FaceId, NodeId};
use crate::base::ndn::KeyedData;
use crate::base::random::{Random, stream};
use crate::base::units::Nanos;
use crate::edp::{Edp, EdpIo};
use crate::io::{Deadline, Outbox};
use crate::link::Faces;
use crate::network::{Network, Role};
use crate::tables::{ContentStore, Fib, Replacement, Split};

// The fields that most packets need come first, so that they share few cache lines.
#[repr(C)]
pub(crate) struct NodeState {
    pub fib: Fib,
    pub faces: Faces,
    pub store: ContentStore,
    pub counters: Phased<Counters>,
    pub id: NodeId,
    pub edp: Edp,
    pub strategy_deadline: Deadline,
    pub strategy_random: Random,
    /// The most room that was ever taken in the cache, in the unit of its capacity.
    pub most_used: u64,
    /// Whether a plug-in has read the edge-degree while it stood at the ceiling.
    pub read_ceiling: Cell<bool>,
    /// The real Data that the strategy is being asked to serve, in case it offers copies of it.
    pub serving: Option<KeyedData>,
}

impl NodeState {
    pub fn new(
        network: &Network,
        id: NodeId,
        policy: Box<dyn Replacement>,
        resolves_names: bool,
    ) -> Self {
        let spec = network.node(id);
        let mut store = ContentStore::new(spec.capacity, network.ttl, policy);
        Split::new(&network.cache_shares).into_iter().for_each(|split| store.split(split));
        if network.counts_hits && spec.capacity.amount() > 0 {
            store.count_hits();
        }
        store.changes = resolves_names.then(Vec::new);
        Self {
            fib: Fib::default(),
            faces: Faces::new(network, id),
            store,
            counters: Phased::default(),
            id,
            edp: Edp::new(network.edp, spec.role, spec.faces.len()),
            strategy_deadline: Deadline::default(),
            strategy_random: stream(network.seed, "strategy", &spec.name),
            most_used: 0,
            read_ceiling: Cell::new(false),
            serving: None,
        }
    }

    /// Forgets what a power cut would. The counters belong to the run, and the FIB and the faces
    /// to the control plane, so they stay.
    pub fn reset(&mut self, fresh: Self) {
        let Self { store, edp, strategy_deadline, .. } = fresh;
        (self.store, self.edp, self.strategy_deadline) = (store, edp, strategy_deadline);
        self.edp.set_face_count(self.faces.len());
    }

    /// The counters for what belongs to no request, such as EDP.
    pub fn current_counters(&mut self) -> &mut Counters {
        self.counters.of(self.faces.measuring)
    }

    /// The best next hop towards `destination` whose link works.
    #[inline]
    pub fn next_hop(&self, destination: NodeId) -> Option<FaceId> {
        self.fib
            .next_hops(destination)
            .find(|&id| self.faces.get(id).is_some_and(|face| face.is_usable()))
    }

    /// Where an Interest that starts here goes. Without a route that is still a router, which may
    /// hold a copy.
    #[inline]
    pub fn first_hop(&self, destination: NodeId) -> Option<FaceId> {
        self.next_hop(destination).or_else(|| any_router(&self.faces))
    }

    /// The link of the best next hop towards `destination`, if it does not work.
    pub fn dead_link_towards(&self, destination: NodeId) -> Option<u32> {
        let face = self.faces.get(self.fib.next_hops(destination).next()?)?;
        (!face.is_usable()).then_some(face.link)
    }

    /// EDP, and the rest of the node as EDP needs it.
    pub fn edp_with_io<'a>(
        &'a mut self,
        now: Nanos,
        out: &'a mut Outbox,
    ) -> (&'a mut Edp, EdpIo<'a>) {
        let counters = self.counters.of(self.faces.measuring);
        (&mut self.edp, EdpIo { now, node: self.id, faces: &mut self.faces, counters, out })
    }
}

/// A face to a router whose link has carrier. One that routing knows to be dead comes last.
#[cold]
fn any_router(faces: &Faces) -> Option<FaceId> {
    let live =
        faces.ids().filter(|&id| faces[id].peer_role == Role::Router && faces[id].has_carrier());
    live.min_by_key(|&id| !faces[id].is_usable())
}
