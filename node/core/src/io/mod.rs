//! What goes into a node, and what comes out of it. This is all that an engine deals in.

mod application;
mod control;
mod event_queue;
mod messages;
mod outcome;
mod packet_queue;
mod snapshot;

pub use application::{Downstream, FromApplication, ToApplication};
pub use control::{ControlReply, ControlRequest, Message};
pub(crate) use event_queue::Deadline;
pub use event_queue::{Event, EventQueue, Timer, TimerEvent};
pub use messages::{Command, Notification};
pub use outcome::{Answer, Failure, Outcome};
pub use packet_queue::Delivery;
pub use snapshot::{FaceSnapshot, QueueUse, Snapshot};

/// Where nodes write their output. The engine empties it and uses it again, so that handling a
/// packet allocates nothing.
#[derive(Default)]
pub struct Outbox {
    /// The packets that were sent, and the timers that were set.
    pub events: EventQueue,
    pub notifications: Vec<Notification>,
    /// These are apart from the notifications, because nothing has to react to them at once.
    pub outcomes: Vec<Outcome>,
    /// The real packets that have reached a consumer or a producer.
    pub for_applications: Vec<ToApplication>,
}
