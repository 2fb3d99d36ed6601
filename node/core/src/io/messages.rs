//! What the orchestrator tells a node, and what a node tells the orchestrator.

use serde::{Deserialize, Serialize};

use crate::base::ids::{ContentId, FaceId, NodeId};
use crate::base::packet::Content;
use crate::base::units::Nanos;
use crate::io::{ControlReply, ControlRequest, FromApplication};
use crate::network::{DropReason, FaceSpec, LinkCondition};
use crate::tables::Fib;

/// An instruction from the orchestrator. None of them tells a node its edge-degree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Command {
    /// Starts the node, with an empty cache and no EDP state. Nodes are built stopped.
    Start,
    Stop,
    /// Makes a consumer ask for a content.
    Request {
        content: Content,
        measured: bool,
    },
    /// Tells one end of a link how the link is now.
    Link {
        face: FaceId,
        condition: LinkCondition,
    },
    /// Gives the node one end of a link that a consumer's move needs. The link is down at first.
    AddFace {
        face: FaceId,
        spec: FaceSpec,
    },
    /// Tells a consumer that has moved how long its routes to the producers would have been.
    ProducerHops(Vec<u16>),
    /// Empties the cache, and leaves the rest of the router as it is.
    WipeCache,
    /// Replaces the node's FIB.
    Routes(Fib),
    /// The warm-up is over: what belongs to no request, such as EDP, is measured from now on.
    Measure,
    /// The first measured request is about to start. Rates cover the span from here to `EndSpan`.
    StartSpan,
    /// The last measured request has ended.
    EndSpan,
    Control(ControlReply),
    /// Makes a consumer or a producer send a real packet. This comes from its own process.
    Application(Box<FromApplication>),
}

/// Something that the orchestrator needs to know.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Notification {
    /// The node started, or changed its mind about its edge-degree.
    Degree {
        at: Nanos,
        node: NodeId,
        degree: u8,
    },
    /// An EDP update or acknowledgement was sent.
    EdpMessage {
        at: Nanos,
    },
    /// A link dropped an Interest, Data or NACK. This is what ties a timeout to a chaos event.
    Dropped {
        at: Nanos,
        link: u32,
        content: ContentId,
        reason: DropReason,
    },
    Control {
        at: Nanos,
        node: NodeId,
        request: ControlRequest,
    },
}
