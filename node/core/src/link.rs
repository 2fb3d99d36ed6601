//! The link model. Each direction of a link lives in the node that sends on it, so a link
//! behaves the same whether or not its ends share a process.

use std::collections::VecDeque;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::counters::{Phased, Traffic};
use crate::network::{FaceId, FaceSpec, NodeId, Role};
use crate::packet::Packet;
use crate::random::Random;
use crate::units::{Bandwidth, MAX_TIME, Nanos, SECOND};

/// Packets that may wait for a link with a bandwidth, unless the topology says otherwise.
pub const DEFAULT_QUEUE: u32 = 1_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkProfile {
    pub delay: Nanos,
    /// Each packet's delay varies uniformly by up to this much either way.
    pub jitter: Nanos,
    pub bandwidth: Option<Bandwidth>,
    /// Packets that may wait behind the one being sent.
    pub queue: u32,
    pub loss: f64,
}

impl LinkProfile {
    /// A link with nothing but a delay.
    pub fn with_delay(delay: Nanos) -> Self {
        Self { delay, jitter: 0, bandwidth: None, queue: DEFAULT_QUEUE, loss: 0.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LinkState {
    Up,
    /// Cut, and both ends know.
    Down,
    /// Cut, but it looks up from both ends.
    Blackhole,
}

/// All that both ends of a link must agree on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkCondition {
    pub state: LinkState,
    /// Changes at every cut. A packet sent in one epoch is lost if it arrives in another.
    pub epoch: u16,
    pub profile: LinkProfile,
}

impl LinkCondition {
    pub fn up(profile: LinkProfile) -> Self {
        Self { state: LinkState::Up, epoch: 0, profile }
    }

    fn is_plain(&self) -> bool {
        let LinkProfile { jitter, bandwidth, loss, .. } = self.profile;
        self.state == LinkState::Up && bandwidth.is_none() && jitter == 0 && loss == 0.0
    }

    /// Whether any packet can cross.
    pub fn carries(&self) -> bool {
        self.state == LinkState::Up && self.profile.loss < 1.0
    }
}

/// A packet on its way. The engine hands it to `node` at the time `at`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub at: Nanos,
    pub node: NodeId,
    pub face: FaceId,
    pub epoch: u16,
    pub packet: Packet,
}

pub(crate) struct Face {
    pub peer: NodeId,
    pub peer_role: Role,
    peer_face: FaceId,
    pub condition: LinkCondition,
    /// Whether the link is up and has nothing but a delay.
    plain: bool,
    /// When each packet in the queue will have left.
    departures: VecDeque<Nanos>,
    pub traffic: Phased<Traffic>,
}

impl Face {
    pub fn new(spec: &FaceSpec, peer_role: Role, profile: LinkProfile) -> Self {
        Self {
            peer: spec.peer,
            peer_role,
            peer_face: spec.peer_face,
            condition: LinkCondition::up(profile),
            plain: LinkCondition::up(profile).is_plain(),
            departures: VecDeque::new(),
            traffic: Phased::default(),
        }
    }

    /// Whether the node believes in the link. It cannot tell a blackhole from a working link.
    pub fn has_carrier(&self) -> bool {
        self.condition.state != LinkState::Down
    }

    pub fn set(&mut self, condition: LinkCondition) {
        if condition.epoch != self.condition.epoch {
            self.departures.clear();
        }
        self.condition = condition;
        self.plain = condition.is_plain();
    }

    /// Whether a packet sent in `epoch` survived its flight.
    pub fn accepts(&self, epoch: u16) -> bool {
        self.condition.state == LinkState::Up && self.condition.epoch == epoch
    }

    /// Puts the packet of `delivery` on the link, and addresses it to the other end. Returns
    /// whether it will arrive.
    #[inline(always)]
    pub fn send(
        &mut self,
        now: Nanos,
        delivery: &mut Delivery,
        measured: bool,
        random: &mut Random,
    ) -> bool {
        let (kind, bytes) = (delivery.packet.kind(), delivery.packet.bytes());
        delivery.at = if self.plain {
            self.count_sent(kind, bytes, measured);
            now + self.condition.profile.delay
        } else {
            let jumps_queue = matches!(delivery.packet, Packet::Edp(_));
            let Some(at) = self.impair(now, kind, bytes, jumps_queue, measured, random) else {
                return false;
            };
            at
        };
        delivery.node = self.peer;
        delivery.face = self.peer_face;
        delivery.epoch = self.condition.epoch;
        true
    }

    fn count_sent(&mut self, kind: usize, bytes: u64, measured: bool) {
        let traffic = self.traffic.of(measured);
        traffic.packets.0[kind] += 1;
        traffic.bytes.0[kind] += bytes;
    }

    /// When a packet arrives over a link that is cut, slow, lossy or jittery, if it does.
    /// EDP jumps the queue, as routing protocols do, or congestion would look like a cut.
    #[inline(never)]
    fn impair(
        &mut self,
        now: Nanos,
        kind: usize,
        bytes: u64,
        jumps_queue: bool,
        measured: bool,
        random: &mut Random,
    ) -> Option<Nanos> {
        let LinkCondition { state, profile, .. } = self.condition;
        if state != LinkState::Up {
            self.traffic.of(measured).cut_drops += 1;
            return None;
        }
        let mut departure = now;
        if let Some(Bandwidth(bits_per_second)) = profile.bandwidth.filter(|_| !jumps_queue) {
            while self.departures.pop_front_if(|left| *left <= now).is_some() {}
            let start = self.departures.back().copied().unwrap_or(now);
            if self.departures.len() > profile.queue as usize || start - now > MAX_TIME {
                self.traffic.of(measured).queue_drops += 1;
                return None;
            }
            let sending = (bytes * 8) as f64 * SECOND as f64 / bits_per_second as f64;
            departure = start + (sending.round() as Nanos).min(MAX_TIME);
            self.departures.push_back(departure);
        }
        self.count_sent(kind, bytes, measured);
        if profile.loss > 0.0 && random.random::<f64>() < profile.loss {
            self.traffic.of(measured).loss_drops += 1;
            return None;
        }
        // Jitter beyond the delay would need negative delays, and clamping would shift the mean.
        let jitter = profile.jitter.min(profile.delay);
        Some(departure + profile.delay - jitter + random.random_range(0..=2 * jitter))
    }
}
