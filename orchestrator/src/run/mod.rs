//! A run: from its plan to what it measured.
//!
//! The [`controller`] joins three parts. The `timeline` says what is due, the `network` holds the
//! state of links and nodes with the routes over them, and the `measurements` count what happens.
//! An [`engine`] gives the controller and the nodes a clock, and [`live`] serves a run on the wall
//! clock over HTTP.

pub(crate) mod controller;
pub(crate) mod engine;
pub(crate) mod live;
pub(crate) mod measurements;
mod network;
mod spec;
mod timeline;

pub(crate) use timeline::Phase;
