//! What a run measured.

mod checks;
mod classes;
mod display;
pub(crate) mod events;
mod expectations;
pub(crate) mod inside;
mod latency;
mod series;
mod summary;
mod tables;
mod timing;

use std::sync::Arc;

pub(crate) use expectations::check_expectations;
use icnlab_core::io::Snapshot;
use icnlab_core::plugin::Model;
pub(crate) use series::{Series, SeriesRow};
pub(crate) use summary::Summary;
use tables::{LinkRow, NodeRow};
pub(crate) use timing::{Timing, is_late};

use crate::controller::Controller;
use crate::scenario::Settings;

/// What a run measured.
pub struct Results {
    pub(crate) summary: Summary,
    pub(crate) nodes: Vec<NodeRow>,
    pub(crate) links: Vec<LinkRow>,
    pub(crate) series: Vec<SeriesRow>,
    /// The other files that the scenario asked for, by name.
    pub(crate) inside: Vec<(&'static str, inside::Table)>,
    /// The scenario that runs the experiment again.
    pub(crate) settings: Settings,
    pub(crate) model: Arc<Model>,
}

impl Results {
    /// `snapshots` holds every node, in the order of their ids.
    pub(crate) fn new(
        controller: &Controller,
        snapshots: &[Snapshot],
        series: &Series,
        timing: Option<Timing>,
    ) -> Self {
        let mut summary = Summary::new(controller, snapshots, timing);
        summary.warnings = checks::warnings(controller, snapshots, &summary);
        summary.expectations = expectations::judge(controller, &summary);
        Self {
            summary,
            nodes: tables::node_rows(controller, snapshots),
            links: tables::link_rows(controller, snapshots),
            series: series.rows(controller),
            inside: inside::tables(controller, snapshots, series),
            settings: controller.resolved_settings(),
            model: controller.model.clone(),
        }
    }

    /// The contents of `summary.json`.
    pub fn summary(&self) -> serde_json::Value {
        serde_json::to_value(&self.summary).unwrap_or_default()
    }
}
