//! A node's faces. Each direction of a link lives in the node that sends on it, so a link behaves
//! the same whether or not its two ends share a process.

mod face;
mod transmitter;

use std::ops::{Index, IndexMut};

pub(crate) use face::Face;

use crate::base::ids::{ContentId, FaceId, NodeId};
use crate::base::packet::Packet;
use crate::base::random::{Random, stream};
use crate::base::units::Nanos;
use crate::io::{Delivery, Notification, Outbox};
use crate::network::{DropReason, FaceSpec, LinkCondition, LinkProfile, Network, Role};

pub(crate) struct Faces {
    faces: Box<[Face]>,
    /// How many of them the topology has. The rest came with consumers' moves.
    pub planned: u16,
    /// Whether the warm-up is over. It decides the phase of packets that serve no request.
    pub measuring: bool,
    /// This is apart from the strategy's stream, so that a lossy link does not change its draws.
    random: Random,
    processing: Nanos,
}

impl Faces {
    pub fn new(network: &Network, id: NodeId) -> Self {
        let spec = network.node(id);
        let processing = network.processing.of(spec.role);
        let faces = spec.faces.iter().map(|face| {
            Face::new(
                face,
                network.node(face.peer).role,
                network.links[face.link].profile,
                processing,
            )
        });
        let random = stream(network.seed, "link", &spec.name);
        Self {
            planned: faces.len() as u16,
            faces: faces.collect(),
            processing,
            measuring: false,
            random,
        }
    }

    /// Appends a face whose link is down.
    pub fn add(&mut self, now: Nanos, spec: &FaceSpec, peer_role: Role) {
        let profile = LinkProfile::with_delay(0);
        let mut face = Face::new(spec, peer_role, profile, self.processing);
        face.set_condition(now, LinkCondition::down(profile));
        if self.faces.first().is_some_and(Face::is_in_span) {
            face.start_span(now);
        }
        self.faces = std::mem::take(&mut self.faces).into_iter().chain([face]).collect();
    }

    pub fn len(&self) -> usize {
        self.faces.len()
    }

    #[inline]
    pub fn get(&self, id: FaceId) -> Option<&Face> {
        self.faces.get(id.index())
    }

    pub fn ids(&self) -> impl Iterator<Item = FaceId> + use<> {
        (0..self.faces.len() as u16).map(FaceId)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Face> {
        self.faces.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Face> {
        self.faces.iter_mut()
    }

    /// Sends a new packet, and schedules its arrival unless the link drops it.
    pub fn send(&mut self, now: Nanos, face: FaceId, packet: Packet, out: &mut Outbox) {
        let mut delivery = Delivery { at: now, node: NodeId::NONE, face, epoch: 0, packet };
        if self.transmit(now, face, &mut delivery, out) {
            out.events.push_packet(delivery);
        }
    }

    /// Puts the packet of `delivery` on a link, and addresses the delivery to the other end.
    /// Returns false if the link drops it. The caller schedules its arrival.
    // The compiler would not inline this hot step, because it has several callers.
    #[inline(always)]
    pub fn transmit(
        &mut self,
        now: Nanos,
        face: FaceId,
        delivery: &mut Delivery,
        out: &mut Outbox,
    ) -> bool {
        let (face, packet) = (&mut self.faces[face.index()], &delivery.packet);
        let measured = packet.measured().unwrap_or(self.measuring);
        match face.transmit(now, packet.kind(), packet.bytes(), measured, &mut self.random) {
            Ok(at) => {
                (delivery.at, delivery.epoch) = (at, face.epoch());
                (delivery.node, delivery.face) = (face.peer, face.peer_face);
                true
            }
            Err(reason) => {
                report_drop(now, face, packet.content(), reason, out);
                false
            }
        }
    }

    /// Drops a packet that was in flight when its link was cut, or that reaches a stopped node.
    #[cold]
    pub fn drop_on_arrival(&mut self, now: Nanos, delivery: &Delivery, out: &mut Outbox) {
        // From another thread, a packet can overtake the command that adds its face.
        let Some(face) = self.faces.get_mut(delivery.face.index()) else { return };
        face.count_lost_in_flight(delivery.packet.measured().unwrap_or(self.measuring));
        report_drop(now, face, delivery.packet.content(), DropReason::Cut, out);
    }
}

/// The loss of an EDP frame or of an application's packet fails no request of the workload.
#[cold]
fn report_drop(
    at: Nanos,
    face: &Face,
    content: Option<ContentId>,
    reason: DropReason,
    out: &mut Outbox,
) {
    if let Some(content) = content {
        out.notifications.push(Notification::Dropped { at, link: face.link, content, reason });
    }
}

impl Index<FaceId> for Faces {
    type Output = Face;

    #[inline]
    fn index(&self, id: FaceId) -> &Face {
        &self.faces[id.index()]
    }
}

impl IndexMut<FaceId> for Faces {
    fn index_mut(&mut self, id: FaceId) -> &mut Face {
        &mut self.faces[id.index()]
    }
}
