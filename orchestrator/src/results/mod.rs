//! A run's results: its summary and tables, its warnings and verdicts, and the files that hold them.

mod classes;
mod display;
mod expectations;
pub(crate) mod extra_files;
pub(crate) mod folder;
pub(crate) mod junit;
pub(crate) mod labels;
mod latency;
pub(crate) mod report;
mod save;
mod summary;
mod tables;
mod timing;
mod warnings;

use std::sync::Arc;

pub(crate) use expectations::check_expectations;
use icnlab_core::plugin::Model;
pub(crate) use summary::Summary;
use tables::{LinkRow, NodeRow};
use timing::Timing;

use crate::run::measurements::{Measured, SeriesRow};
use crate::scenario::Settings;

/// What a run measured.
pub struct Results {
    pub(crate) summary: Summary,
    /// Whether the run is incomplete, other than by the interruption that ends an endless one.
    pub(crate) is_cut_short: bool,
    pub(crate) nodes: Vec<NodeRow>,
    pub(crate) links: Vec<LinkRow>,
    pub(crate) series: Vec<SeriesRow>,
    /// The other files that the scenario asked for, by name.
    pub(crate) extra_files: Vec<(&'static str, extra_files::Table)>,
    /// The scenario that runs the experiment again.
    pub(crate) settings: Settings,
    pub(crate) model: Arc<Model>,
}

impl Results {
    pub(crate) fn new(run: Measured) -> Self {
        let mut summary = Summary::new(&run);
        summary.warnings = warnings::after_run(&run, &summary);
        summary.expectations = expectations::judge(&run, &summary);
        Self {
            summary,
            is_cut_short: run.is_cut_short(),
            nodes: tables::node_rows(&run),
            links: tables::link_rows(&run),
            extra_files: extra_files::tables(&run),
            series: run.series,
            settings: run.spec.settings,
            model: run.spec.model,
        }
    }

    /// The contents of `summary.json`.
    pub fn summary(&self) -> serde_json::Value {
        serde_json::to_value(&self.summary).unwrap_or_default()
    }
}
