//! All that a strategy, policy or forwarding rule of your own needs.

pub use icnlab_core::forwarding::Forwarding;
pub use icnlab_core::network::{Network, NodeId, NodeSpec, Role};
pub use icnlab_core::node::Context;
pub use icnlab_core::packet::{Content, ContentId, Data, Header, Interest};
pub use icnlab_core::plugin::{About, Installed, Manager, Message, Plugin};
pub use icnlab_core::policy::{Access, Newcomer, Replacement, Slot};
pub use icnlab_core::registry::{Catalog, Registry};
pub use icnlab_core::settings::{SettingError, require};
pub use icnlab_core::strategy::{Miss, Placement, Served};
pub use icnlab_core::units::{Capacity, Nanos, Time};
