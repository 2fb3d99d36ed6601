//! What a message to a worker must satisfy before it is used. An error says what was sent.
//!
//! These checks keep ids and times in range. They cannot tell a true figure from a false one.

use icnlab_core::base::ids::{FaceId, MAX_CLASSES, NodeId};
use icnlab_core::base::ndn::{MAX_LIFETIME, MAX_PACKET_BYTES};
use icnlab_core::base::packet::{Content, FAILOVER_MARKS, MAX_MESSAGE_BYTES, NdnPacket, Packet};
use icnlab_core::base::units::{MAX_TIME, Nanos};
use icnlab_core::io::{Command, Delivery};
use icnlab_core::network::{LinkProfile, Network, Role};

use super::protocol::{PartitionId, Setup};
use crate::faces::FaceCommand;
use crate::host::HostCommand;

/// A packet's queueing, sending, delay and jitter can each take up to `MAX_TIME`.
const LATEST: Nanos = 5 * MAX_TIME;

pub(super) type Checked = Result<(), &'static str>;

pub(super) fn ensure(holds: bool, otherwise: &'static str) -> Checked {
    if holds { Ok(()) } else { Err(otherwise) }
}

fn check_profile(profile: &LinkProfile) -> Checked {
    ensure(profile.delay.max(profile.jitter) <= MAX_TIME, "a link with an impossible delay")
}

impl Setup {
    pub fn check(&self) -> Checked {
        let Network { nodes, links, interest, edp, energy, ttl, demand, .. } = &self.network;
        let all_assigned =
            self.partition_of.len() == nodes.len() && self.partition_of.contains(&self.partition);
        ensure(all_assigned, "partitions that do not match the nodes")?;
        ensure(nodes.is_sorted_by_key(|node| node.role), "nodes out of order")?;
        let settings = interest.check().and(edp.check()).and(energy.check());
        let Network { segments, processing, cache_shares, .. } = &self.network;
        let settings = settings.and(processing.check()).and(segments.map_or(Ok(()), |s| s.check()));
        let shares_fit = cache_shares.iter().flatten().all(|share| (0.0..=1.0).contains(share));
        ensure(shares_fit && cache_shares.len() <= MAX_CLASSES, "cache shares out of range")?;
        ensure(settings.is_ok() && *ttl <= Some(MAX_TIME), "settings out of range")?;
        let producers = self.network.with_role(Role::Producer).count();
        let replicas_fit = (self.network.extra_replicas as usize) < producers.max(1);
        ensure(replicas_fit, "more replicas than producers")?;
        let link_load = &self.settings.link_load;
        let is_sane = |load: &f64| (0.0..1e30).contains(load);
        ensure(
            link_load.len() == links.len() && link_load.iter().all(is_sane),
            "impossible loads",
        )?;
        let known = demand.iter().all(|(content, _)| self.knows(content.producer));
        ensure(known, "demand for an unknown producer")?;
        for (index, link) in links.iter().enumerate() {
            check_profile(&link.profile)?;
            let [a, b] = link.ends;
            for ((node, face), other) in [(a, b), (b, a)] {
                let face = nodes.get(node.index()).and_then(|node| node.faces.get(face.index()));
                let fits = face.is_some_and(|f| f.link == index && (f.peer, f.peer_face) == other);
                ensure(fits && a != b, "a link that does not match its ends")?;
            }
        }
        let faces: usize = nodes.iter().map(|node| node.faces.len()).sum();
        ensure(faces == 2 * links.len(), "a face without a link")
    }

    fn holds(&self, node: NodeId) -> bool {
        self.partition_of.get(node.index()) == Some(&self.partition)
    }

    fn knows(&self, node: NodeId) -> bool {
        node.index() < self.partition_of.len()
    }

    pub fn check_host_command(&self, host_command: &HostCommand) -> Checked {
        match host_command {
            HostCommand::Now { at, commands } => {
                ensure(*at <= LATEST, "a command with an impossible time")?;
                commands.iter().try_for_each(|(node, command)| self.check_command(*node, command))
            }
            HostCommand::Later(commands) => commands.iter().try_for_each(|(at, node, command)| {
                ensure(*at <= LATEST, "a command with an impossible time")?;
                self.check_command(*node, command)
            }),
            HostCommand::StartWorkload { start, from } => {
                ensure(*start.max(from) <= MAX_TIME, "a workload with an impossible time")
            }
            HostCommand::Faces(FaceCommand::Open(node, _)) => {
                let is_end = self.holds(*node) && self.network.node(*node).role != Role::Router;
                ensure(is_end, "a face for a node that cannot have one")
            }
            HostCommand::Faces(FaceCommand::Prefixes(changes)) => {
                ensure(changes.iter().all(|change| self.knows(change.node)), "an unknown node")
            }
            HostCommand::Faces(FaceCommand::Nearness(_))
            | HostCommand::StopWorkload
            | HostCommand::Snapshot { .. } => Ok(()),
        }
    }

    fn check_command(&self, node: NodeId, command: &Command) -> Checked {
        ensure(self.holds(node), "a command for a node that is not here")?;
        match command {
            Command::Request { content, .. } => {
                ensure(self.knows(content.producer), "a request for an unknown producer")
            }
            Command::Application(_) => Err("an application's packet"),
            Command::AddFace { spec, .. } => ensure(self.knows(spec.peer), "a link to nowhere"),
            Command::Link { condition, .. } => check_profile(&condition.profile),
            _ => Ok(()),
        }
    }

    /// Checks a packet from the worker that holds the partition `from`.
    pub(super) fn check_delivery(&self, from: PartitionId, delivery: &Delivery) -> Checked {
        let crosses = |face: FaceId| {
            let node = self.network.node(delivery.node);
            match node.faces.get(face.index()) {
                Some(face) => self.partition_of[face.peer.index()] == from,
                // A move may have added the face. If not, the node drops the packet.
                None => node.role != Role::Producer && face.index() < self.partition_of.len(),
            }
        };
        let on_shared_link = self.holds(delivery.node) && crosses(delivery.face);
        ensure(on_shared_link, "a packet on a link that the two workers do not share")?;
        ensure(delivery.at <= LATEST, "a packet with an impossible time")?;
        match &delivery.packet {
            Packet::Interest(interest) => (self.check_nodes(interest.content, interest.via))
                .and(self.check_nodes(interest.content, interest.reply_to)),
            Packet::Data(data) => self.check_nodes(data.content, NodeId::NONE),
            Packet::Ndn(real) => self.check_real_packet(real),
            Packet::Message(message) => {
                ensure(message.len() <= MAX_MESSAGE_BYTES, "a strategy's message over the limit")
            }
            Packet::Nack(_) | Packet::Edp(_) => Ok(()),
        }
    }

    fn check_nodes(&self, content: Content, via: NodeId) -> Checked {
        let via_fits = via == NodeId::NONE || self.knows(via) || FAILOVER_MARKS.contains(&via.0);
        let known = self.knows(content.producer) && via_fits;
        ensure(known, "a packet that names an unknown node")
    }

    fn check_real_packet(&self, packet: &NdnPacket) -> Checked {
        match packet {
            NdnPacket::Interest(interest, real) => {
                let fits = real.wire.len() <= MAX_PACKET_BYTES && real.lifetime <= MAX_LIFETIME;
                ensure(fits, "an Interest over the limits")?;
                self.check_nodes(interest.content, interest.via)
            }
            NdnPacket::Data(data, real) => {
                let size = real.packet.wire.len();
                let fits = size <= MAX_PACKET_BYTES && size == data.content.size as usize;
                ensure(fits, "a Data of an impossible size")?;
                self.check_nodes(data.content, NodeId::NONE)
            }
        }
    }
}
