//! What nodes of every role have: faces, routes and counters.

use super::Outbox;
use super::face::{Face, Load};
use crate::counters::{Counters, Phased};
use crate::link::Delivery;
use crate::network::{FaceId, Network, NodeId};
use crate::packet::{Data, Interest, Packet};
use crate::random::{Random, stream};
use crate::units::Nanos;

/// Outlives a restart: the counters belong to the run, and the rest to the control plane.
#[repr(C)]
pub(crate) struct Ports {
    pub faces: Box<[Face]>,
    pub routes: Vec<FaceId>,
    pub id: NodeId,
    pub measuring: bool,
    pub counters: Phased<Counters>,
    /// Two streams, so that a lossy link does not change a strategy's draws.
    pub strategy_random: Random,
    link_random: Random,
}

impl Ports {
    pub fn new(network: &Network, id: NodeId) -> Self {
        let spec = network.node(id);
        let faces = spec.faces.iter().map(|face| {
            Face::new(face, network.node(face.peer).role, network.links[face.link].profile)
        });
        Self {
            id,
            faces: faces.collect(),
            routes: Vec::new(),
            measuring: false,
            counters: Phased::default(),
            strategy_random: stream(network.seed, "strategy", &spec.name),
            link_random: stream(network.seed, "link", &spec.name),
        }
    }

    /// The counters for what belongs to no request.
    pub fn current_counters(&mut self) -> &mut Counters {
        self.counters.of(self.measuring)
    }

    /// The face that leads to `destination`, unless there is none or its link is down.
    #[inline]
    pub fn route(&self, destination: NodeId) -> Option<FaceId> {
        let face = *self.routes.get(destination.index())?;
        self.faces.get(face.index())?.has_carrier().then_some(face)
    }

    /// Sends a new packet.
    #[inline(always)]
    pub fn send(&mut self, now: Nanos, face: FaceId, packet: Packet, out: &mut Outbox) {
        let unaddressed = Delivery { at: now, node: self.id, face, epoch: 0, packet };
        let (load, measured) = (Load::of(&packet), packet.measured().unwrap_or(self.measuring));
        let delivery = out.deliveries.push_mut(unaddressed);
        if !self.faces[face.index()].send(now, delivery, load, measured, &mut self.link_random) {
            out.deliveries.pop();
        }
    }

    /// Makes `delivery` the next hop of its packet, and returns whether it will arrive.
    #[inline(always)]
    pub fn send_on(&mut self, now: Nanos, hop: Hop, delivery: &mut Delivery) -> bool {
        let Hop { face, load, measured } = hop;
        self.faces[face.index()].send(now, delivery, Some(load), measured, &mut self.link_random)
    }
}

/// Where an Interest or a Data goes next. Whoever knows which it is spares the link from looking.
#[derive(Clone, Copy)]
pub(crate) struct Hop {
    face: FaceId,
    load: Load,
    measured: bool,
}

impl Hop {
    pub fn of_interest(face: FaceId, interest: &Interest) -> Self {
        Self { face, load: Load::Interest, measured: interest.measured }
    }

    pub fn of_data(face: FaceId, data: &Data) -> Self {
        Self { face, load: Load::Data { size: data.content.size }, measured: data.measured }
    }
}
