//! What real NDN applications need of a forwarder: packet format 0.3, NDNLPv2, and the part of
//! NFD's management protocol that registers prefixes and reports status.
//!
//! Like the core, this has no I/O and no clock. The runtime gives it the bytes from its sockets.
//!
//! This crate is internal to icnlab and makes no promise of stability.

#![warn(unused_crate_dependencies)]

// The encoding that all the rest is made of.
pub mod tlv;

// Names, as bytes and as text.
pub mod name;

// Interests and Data.
pub mod packet;

// NDNLPv2, which wraps them on a face.
pub mod link;

// The forwarder between a process's applications and its nodes.
pub mod forwarder;
