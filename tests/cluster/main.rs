//! The wire format, the checks on what peers send, and packets between workers.

mod checks;
mod codec;
mod fixture;
mod mesh;
