//! Everything that reads or generates topologies and workloads.

#![warn(unused_crate_dependencies)]

mod error;
mod notes;
pub mod text;
mod time_unit;
pub mod topology;
pub mod workload;

pub use error::InputError;
pub use notes::OptionalKey;
pub use time_unit::TimeUnit;
