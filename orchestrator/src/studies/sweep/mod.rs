//! Sweeps: one scenario, run at every combination of some values, with several seeds.
//!
//! A *point* is one combination, and a *run* is a point with one seed. Every run is saved in a
//! file of its own, and all results are made from those files alone. That is why they come out
//! the same whether the sweep ran in one go, was resumed, or was merged from shards.

mod dataset;
mod design;
mod file;
mod inputs;
mod order;
mod plots;
mod probe;
#[cfg_attr(not(unix), path = "process_elsewhere.rs")]
mod process;
mod record;
mod report;
mod runner;
mod store;
mod units;
mod values;

pub(crate) use dataset::{Dataset, rows_to_csv};
pub(crate) use design::{Axis, Design};
pub(crate) use file::{Changes, Sweep};
pub(crate) use process::serve;
pub(crate) use record::{RunRecord, curve};
pub(crate) use report::SweepReport;
pub(crate) use runner::{Job, Shard};
pub(crate) use store::Store;

/// The version of sweep files and of sweep folders that this release reads and writes.
const FORMAT: u32 = 1;
