//! Everything that reads or generates topologies and workloads.

mod error;
mod notes;
pub mod text;
pub mod topology;
pub mod workload;

pub use error::InputError;
