//! The protocol core of icnlab: routers, consumers, producers, links and EDP.
//!
//! The core has no I/O, clock or global random generator. A [`node::Node`] takes the time and one
//! input, and writes what follows from it into an [`io::Outbox`] that its engine owns. That is why
//! a strategy behaves the same on either clock and in any process.
//!
//! The modules below are layers, and each imports only from those listed before it.
//! docs/architecture.md follows one Interest through them.
//!
//! This crate is internal to icnlab. Plug-ins use the stable re-exports in `icnlab::plugin`.

#![warn(unused_crate_dependencies)]

// Ids, units, packets and counters.
pub mod base;

// Data structures that know nothing about networks.
pub mod collections;

// The network as planned, and the routes over it.
pub mod network;

// The content store, the PIT and the FIB.
pub mod tables;

// What goes into a node and comes out of it, and the event queue.
pub mod io;

// Faces, which delay and drop packets as their links would.
mod link;

// The protocol from which nodes learn their edge-degree.
mod edp;

// The traits that strategies, policies and forwarding rules implement.
pub mod plugin;

// Routers, consumers and producers.
pub mod node;

// The central services that nodes send messages to.
pub mod control;

// All nodes on one event queue.
pub mod simulator;
