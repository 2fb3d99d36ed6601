//! Runs nodes against the wall clock: an actor for each node, and on each thread a scheduler that
//! holds their packets for the link delay. Nodes in different processes are joined over QUIC.
//!
//! This crate is internal to icnlab and makes no promise of stability.

#![warn(unused_crate_dependencies)]

pub mod address;
pub mod clock;
pub mod cluster;
pub mod faces;
pub mod host;
pub mod lateness;
pub mod metrics;
pub mod panics;
pub mod partition;
pub mod report;
