//! Statistics, plots and pages for icnlab's reports.
//!
//! This crate is internal to icnlab and promises no stable interface. It does no I/O, and the
//! same input always gives the same bytes.

#![warn(unused_crate_dependencies)]

pub mod chart;
pub mod convert;
pub mod layout;
pub mod network;
pub mod number;
pub mod page;
pub mod statistics;
mod svg;
pub mod table;
pub mod timeline;
