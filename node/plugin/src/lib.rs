//! What a strategy, policy or forwarding rule may use. `icnlab::plugin` re-exports all of it.
//!
//! The built-in plug-ins depend on this crate and not on the core, so they can do nothing that a
//! user's plug-in cannot. Every item here keeps working in later releases.

#![warn(unused_crate_dependencies)]

pub use icnlab_core::base::ids::{ContentId, NodeId};
pub use icnlab_core::base::packet::{Content, Data, Header, Interest};
pub use icnlab_core::base::settings::{SettingError, require};
pub use icnlab_core::base::units::{Capacity, Nanos, Time};
pub use icnlab_core::collections::Slot;
pub use icnlab_core::io::Message;
pub use icnlab_core::network::{Network, NodeSpec, Role};
pub use icnlab_core::plugin::{
    About, Catalog, Context, Forwarding, Installed, Manager, Miss, Placement, Plugin, Served,
};
pub use icnlab_core::tables::{Access, Newcomer, Replacement, Turnover};

/// Tables for a plug-in's own state, whose memory does not follow the catalogue.
pub mod collections {
    pub use icnlab_core::collections::{BoundedTable, SlotList, Window};
}

/// The parts of the energy model that an energy-aware policy needs.
pub mod energy {
    pub use icnlab_core::network::energy::{DelayClasses, kibibytes};
}

/// Facts about the whole network, for `install` and for a manager.
pub mod graph {
    pub use icnlab_core::network::graph::betweenness;
    pub use icnlab_core::network::{Hop, Routes};
}

/// Seeded random streams and hashes, which keep runs repeatable.
pub mod random {
    pub use icnlab_core::base::random::{Random, fast_hash, hash_text, mix, stream};
}

/// Lengths of time, in [`Nanos`].
pub mod units {
    pub use icnlab_core::base::units::{MAX_TIME, MILLISECOND, SECOND, seconds};
}
