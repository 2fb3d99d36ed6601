//! All that reaches the wall-clock engine's thread from other threads.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::Nanos;
use icnlab_runtime::cluster::control_server::WorkerEvent;
use icnlab_runtime::host::HostEvent;

use crate::run::controller::Commands;

pub(super) enum EngineInput {
    Host(HostEvent),
    Worker(WorkerEvent),
    /// These nodes have lost their worker, or have a new one.
    Lost(Vec<NodeId>),
    Regained(Vec<NodeId>),
    /// The central services' replies to the nodes, with the time of the message that they answer.
    Replies(Nanos, Commands),
}
