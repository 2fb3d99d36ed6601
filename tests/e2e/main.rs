//! End-to-end tests through the binary. They share one test program, which links only once.

mod chaos;
mod cli;
mod cluster;
mod formats;
mod forwarding;
mod live;
mod papers;
mod properties;
mod strategies;
mod support;
mod sweep;
