//! All that a strategy, policy or forwarding rule of your own needs, and a kit to test it with.
//!
//! Start with [`Plugin`], and then [`Placement`], [`Replacement`] or [`Forwarding`].

pub mod testing;

pub use icnlab_plugin::*;

pub use crate::scenario::registry::Registry;
