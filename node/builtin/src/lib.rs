//! The strategies, policies and forwarding rules that come with icnlab. Each is one file or
//! folder, and one line in the `register` function of its kind.
//!
//! This crate is internal to icnlab. Scenarios choose these plug-ins by name.

#![warn(unused_crate_dependencies)]

mod citations;
pub mod forwarding;
pub mod policy;
pub mod strategy;
mod table_size;
