//! The protocol core of icnlab.

pub mod network;
pub mod random;
pub mod settings;
pub mod units;
