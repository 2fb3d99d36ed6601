//! The network as planned: its nodes, links and settings, and what can be computed from them.

mod edp_settings;
pub mod energy;
pub mod graph;
mod interest_settings;
mod link;
mod processing;
mod role;
mod routes;
mod segments;
mod shortest_paths;
mod spec;

pub use edp_settings::{EdpRule, EdpSettings};
pub use energy::RouterClass;
pub use interest_settings::InterestSettings;
pub use link::{DEFAULT_QUEUE, DropReason, LinkCondition, LinkProfile, LinkState};
pub use processing::ProcessingSettings;
pub use role::Role;
pub use routes::{Hop, Routes};
pub(crate) use segments::MAX_WINDOW;
pub use segments::SegmentSettings;
pub use spec::{Choice, FaceSpec, LinkSpec, Network, NodeSpec, Source, Ties};
