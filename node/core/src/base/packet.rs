//! What travels on links. A generated Data's payload is only a size here, and becomes real bytes
//! where it crosses between processes.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::ids::{ContentId, NodeId};
use crate::base::ndn::{KeyedData, NO_ROUTE, NdnData, NdnInterest, id_of};
use crate::base::random::mix;

/// What a link is charged for an Interest, a NACK, or the header of a Data.
pub const HEADER_BYTES: u64 = 48;

pub const EDP_FRAME_BYTES: usize = 24;

/// The values of `via` that name no node, and mark an Interest that has failed over.
pub const FAILOVER_MARKS: Range<u32> = 2 << 30..3 << 30;

/// The longest message that a strategy may send to a neighbour.
pub const MAX_MESSAGE_BYTES: usize = 1_024;

/// A content's name, where it comes from, and its size in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Content {
    /// Stands for the name.
    pub id: ContentId,
    /// The node that Interests for it are routed to.
    pub producer: NodeId,
    /// In bytes.
    pub size: u32,
}

impl NdnInterest {
    /// What a plug-in sees of the name. The size is zero, because only the Data can tell.
    pub(crate) fn content(&self, producer: NodeId) -> Content {
        Content { id: id_of(&self.name), producer, size: 0 }
    }
}

impl NdnData {
    pub(crate) fn content(&self, producer: NodeId) -> Content {
        Content { id: id_of(&self.name), producer, size: self.wire.len() as u32 }
    }
}

/// Fields that belong to the strategy. They start at zero, and the core never reads them.
pub type Header = [u32; 5];

/// Names one attempt of one request of one consumer, so it is unique without being random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Nonce(u64);

impl Nonce {
    pub(crate) fn new(consumer: NodeId, sequence: u32, attempt: u8) -> Self {
        Self(u64::from(consumer.0) << 40 | u64::from(sequence) << 8 | u64::from(attempt))
    }

    /// No consumer has this id. It marks the nonce that an application chose, wherever that runs.
    const APPLICATION: NodeId = NodeId((1 << 24) - 1);

    pub(crate) fn of_application(nonce: u32, is_retransmission: bool) -> Self {
        Self::new(Self::APPLICATION, nonce, is_retransmission.into())
    }

    pub(crate) fn is_an_applications(self) -> bool {
        self.0 >> 40 == u64::from(Self::APPLICATION.0)
    }

    /// The three parts as one number.
    pub(crate) fn bits(self) -> u64 {
        self.0
    }

    pub(crate) fn sequence(self) -> u32 {
        (self.0 >> 8) as u32
    }

    pub(crate) fn attempt(self) -> u8 {
        self.0 as u8
    }

    /// The `via` that the Interest with this nonce carries once it has failed over. It is part
    /// of a PIT entry's key, so such an Interest waits for no other.
    pub(crate) fn failover_mark(self) -> NodeId {
        NodeId(FAILOVER_MARKS.start + mix(self.0) as u32 % FAILOVER_MARKS.len() as u32)
    }

    pub(crate) fn same_request(self, other: Self) -> bool {
        self.0 >> 8 == other.0 >> 8
    }
}

/// A request for a content, on its way upstream.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interest {
    /// What is asked for.
    pub content: Content,
    /// The strategy's own fields.
    pub header: Header,
    /// A router to visit before the producer, or [`NodeId::NONE`]. Under the `failover` rule it
    /// is no node's id once the Interest has left the best route.
    pub via: NodeId,
    /// A forwarding rule may set this to its own router. The routers after it then keep no PIT
    /// entry, and the Data follows their FIBs back. Otherwise it is [`NodeId::NONE`].
    pub reply_to: NodeId,
    /// Links crossed so far: 1 at the consumer's first router.
    pub hops: u16,
    pub(crate) nonce: Nonce,
    /// False during the warm-up.
    pub measured: bool,
}

impl Interest {
    /// This Interest as a packet, with its bytes if it is a real one.
    pub(crate) fn into_packet(self, real: Option<Arc<NdnInterest>>) -> Packet {
        match real {
            None => Packet::Interest(self),
            Some(real) => Packet::Ndn(Box::new(NdnPacket::Interest(self, real))),
        }
    }

    /// The `via` of the Data or NACK that answers this Interest.
    #[inline]
    pub(crate) fn answer_via(&self) -> NodeId {
        if self.reply_to == NodeId::NONE { self.via } else { Routed::Reply(self.reply_to).via() }
    }
}

/// A Data or a NACK that follows the FIB to a router, where others follow the PIT. It is written
/// in the packet's `via`, above the bits of a node's id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Routed {
    /// That router has a PIT entry for it.
    Reply(NodeId),
    /// That router is offered the copy.
    Copy(NodeId),
}

impl Routed {
    const ID_BITS: u32 = 24;

    pub fn via(self) -> NodeId {
        match self {
            Self::Reply(to) => NodeId(1 << Self::ID_BITS | to.0),
            Self::Copy(to) => NodeId(2 << Self::ID_BITS | to.0),
        }
    }

    pub fn from_via(via: NodeId) -> Option<Self> {
        let to = NodeId(via.0 & ((1 << Self::ID_BITS) - 1));
        [Self::Reply(to), Self::Copy(to)].into_iter().find(|routed| routed.via() == via)
    }
}

/// A content, on its way downstream to those who asked for it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Data {
    /// What is delivered.
    pub content: Content,
    /// The strategy's own fields, which `on_serve` writes first.
    pub header: Header,
    /// Links crossed since the serving node: 1 at the first router below it.
    pub hops: u16,
    /// Links the Interest crossed before it was served or joined a PIT entry.
    pub interest_hops: u16,
    /// What the routers upstream have spent on this Data, in the energy model's units.
    pub energy: f32,
    /// Whether a cache served it, and not a producer.
    pub from_cache: bool,
    pub(crate) served_by: NodeId,
    /// The `via`, `nonce` and `measured` of the Interest that this Data answers.
    pub(crate) via: NodeId,
    pub(crate) nonce: Nonce,
    /// False if it answers an Interest of the warm-up.
    pub measured: bool,
}

impl Data {
    /// The `via` of a copy that a neighbour offers unasked. No PIT entry has it.
    pub(crate) const OFFERED: NodeId = NodeId(u32::MAX - 1);

    /// The Data that a cache or a producer sends back for `interest`.
    pub(crate) fn answering(interest: &Interest, served_by: NodeId, from_cache: bool) -> Self {
        Self {
            content: interest.content,
            header: Header::default(),
            hops: 1,
            interest_hops: interest.hops,
            energy: 0.0,
            from_cache,
            served_by,
            via: interest.answer_via(),
            nonce: interest.nonce,
            measured: interest.measured,
        }
    }

    /// This Data as a packet, with its bytes if it is a real one.
    #[inline]
    pub(crate) fn into_packet(self, real: Option<&KeyedData>) -> Packet {
        match real {
            None => Packet::Data(self),
            Some(real) => Packet::Ndn(Box::new(NdnPacket::Data(self, real.clone()))),
        }
    }
}

/// Tells the routers downstream that an Interest cannot get any further.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Nack {
    /// The content, or the PIT key of a real Interest.
    pub(crate) content: ContentId,
    pub(crate) via: NodeId,
    pub(crate) nonce: Nonce,
    pub(crate) measured: bool,
    pub(crate) cause: NackCause,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NackCause {
    /// As NDNLPv2 numbers it. Only applications give another reason than that there is no route.
    pub reason: u8,
    /// The dead link that the Interest could not cross, if there was a route at all.
    pub link: Option<u32>,
}

impl NackCause {
    pub(crate) fn no_route(link: Option<u32>) -> Self {
        Self { reason: NO_ROUTE, link }
    }
}

#[cfg(test)]
impl Nack {
    pub(crate) fn refusing(interest: &Interest, link: Option<u32>) -> Self {
        let Interest { content, via, nonce, measured, .. } = *interest;
        Self { content: content.id, via, nonce, measured, cause: NackCause::no_route(link) }
    }
}

/// A real packet, beside the fields that it shares with a generated one. Plug-ins see only those.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum NdnPacket {
    Interest(Interest, Arc<NdnInterest>),
    Data(Data, KeyedData),
}

impl NdnPacket {
    fn bytes(&self) -> u64 {
        match self {
            Self::Interest(_, packet) => packet.wire.len() as u64,
            Self::Data(_, keyed) => keyed.packet.wire.len() as u64,
        }
    }
}

/// What crosses a link. [`Interest`] and [`Data`] are what plug-ins see of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
// A tag in a word of its own is quicker to read than one hidden in a field's spare values.
#[repr(u64)]
pub enum Packet {
    Interest(Interest),
    Data(Data),
    Nack(Nack),
    Edp([u8; EDP_FRAME_BYTES]),
    /// An application's Interest or Data.
    Ndn(Box<NdnPacket>),
    /// From a strategy to its part at a neighbouring router. Links count it as an Interest.
    Message(Box<[u8]>),
}

/// The kinds of packet, in the order in which counters list them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PacketKind {
    Interest,
    Data,
    Nack,
    Edp,
}

/// The name of each kind, in that order.
pub const PACKET_KINDS: [&str; 4] = ["interest", "data", "nack", "edp"];

impl Packet {
    #[inline]
    pub(crate) fn kind(&self) -> PacketKind {
        match self {
            Self::Interest(_) | Self::Message(_) => PacketKind::Interest,
            Self::Data(_) => PacketKind::Data,
            Self::Nack(_) => PacketKind::Nack,
            Self::Edp(_) => PacketKind::Edp,
            Self::Ndn(real) => match **real {
                NdnPacket::Interest(..) => PacketKind::Interest,
                NdnPacket::Data(..) => PacketKind::Data,
            },
        }
    }

    /// The bytes that a link is charged.
    #[inline]
    pub fn bytes(&self) -> u64 {
        match self {
            Self::Interest(_) | Self::Nack(_) => HEADER_BYTES,
            Self::Data(data) => HEADER_BYTES + u64::from(data.content.size),
            Self::Edp(_) => EDP_FRAME_BYTES as u64,
            Self::Ndn(real) => real.bytes(),
            Self::Message(message) => HEADER_BYTES + message.len() as u64,
        }
    }

    /// The generated content that the packet asks for, carries or refuses.
    #[inline]
    pub(crate) fn content(&self) -> Option<ContentId> {
        match self {
            Self::Interest(Interest { content, .. }) | Self::Data(Data { content, .. }) => {
                Some(content.id)
            }
            Self::Nack(nack) => Some(nack.content),
            Self::Edp(_) | Self::Ndn(_) | Self::Message(_) => None,
        }
    }

    /// For an Interest, Data or NACK: a hash of its nonce, which an answer shares with the Interest
    /// that it answers, and whether it is the Interest.
    #[inline]
    pub fn exchange(&self) -> Option<(u64, bool)> {
        let nonce = match self {
            Self::Interest(Interest { nonce, .. })
            | Self::Data(Data { nonce, .. })
            | Self::Nack(Nack { nonce, .. }) => *nonce,
            Self::Ndn(real) => match **real {
                NdnPacket::Interest(Interest { nonce, .. }, _)
                | NdnPacket::Data(Data { nonce, .. }, _) => nonce,
            },
            Self::Edp(_) | Self::Message(_) => return None,
        };
        Some((mix(nonce.0), self.kind() == PacketKind::Interest))
    }

    /// Whether the packet serves a measured request. EDP serves no request.
    #[inline]
    pub(crate) fn measured(&self) -> Option<bool> {
        match self {
            Self::Interest(Interest { measured, .. })
            | Self::Data(Data { measured, .. })
            | Self::Nack(Nack { measured, .. }) => Some(*measured),
            Self::Ndn(real) => match **real {
                NdnPacket::Interest(Interest { measured, .. }, _)
                | NdnPacket::Data(Data { measured, .. }, _) => Some(measured),
            },
            Self::Edp(_) | Self::Message(_) => None,
        }
    }
}
