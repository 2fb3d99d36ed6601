//! Holds a scenario's expectations against the fields of the summary before a run, and against its
//! figures after it.

use icnlab_core::base::settings::SettingError;
use icnlab_core::network::Role;
use serde_json::{Value, json};

use super::Summary;
use super::classes::ClassSummary;
use super::latency::Latency;
use super::summary::{ApplicationSummary, NodeSummary};
use crate::Clock;
use crate::base::warnings::Code;
use crate::run::measurements::{DegreeChange, EventSummary, Measured, StaleDegree};
use crate::scenario::expect::{Expectation, Verdict};
use crate::scenario::plan::{Length, Plan};

/// Refuses an expectation that no summary of this run could meet.
pub(crate) fn check_expectations(plan: &Plan) -> Result<(), SettingError> {
    if plan.settings.expect.is_empty() {
        return Ok(());
    }
    let outline = serde_json::to_value(outline(plan)).unwrap_or_default();
    let check = |expectation: &Expectation| {
        let (metric, events) = (&expectation.metric, plan.faults.len());
        let refuse =
            |cause: String| Err(SettingError::new("metric", format!("`{metric}`: {cause}")));
        let needs_wall = ["timing.", "applications."].iter().any(|start| metric.starts_with(start));
        if needs_wall && plan.clock == Clock::Virtual {
            return refuse("only a run on the wall clock has this".into());
        }
        // An endless run gets its events by hand.
        if plan.length == Length::AsPlanned && expectation.event() >= Some(events) {
            return refuse(format!("the run has {events} events, counted from 0"));
        }
        expectation.check_against(&outline)
    };
    (plan.settings.expect.iter().enumerate()).try_for_each(|(index, entry)| {
        check(entry).map_err(|e| e.within(&format!("expect.{index}")))
    })
}

/// A summary with every field that this run's can have, and one entry in each list of varying length.
fn outline(plan: &Plan) -> Summary {
    let latency = || Latency { percentiles: vec![0.0; 101], ..Latency::default() };
    let node = NodeSummary {
        role: Role::Router,
        cache_hits: 0,
        cache_misses: 0,
        edge_degree: None,
        energy: 0.0,
    };
    let event = EventSummary {
        link: Some(Default::default()),
        node: Some(String::new()),
        nodes: Some(vec![String::new()]),
        to: Some(String::new()),
        last_change_ms: Some(0.0),
        with_next: true,
        changes: vec![DegreeChange { steps: vec![Default::default()], ..DegreeChange::default() }],
        stale: vec![StaleDegree::default()],
        ..EventSummary::default()
    };
    Summary {
        incomplete: vec![String::new()],
        warnings: vec![Code::Timing.warn("")],
        latency_ms: latency(),
        applications: Some(ApplicationSummary { latency_ms: latency(), ..Default::default() }),
        segments: plan.settings.segments.map(|_| Default::default()),
        classes: (plan.settings.workload.active_classes())
            .map(|(name, _)| {
                (name.clone(), ClassSummary { latency_ms: latency(), ..Default::default() })
            })
            .collect(),
        details: plan.model.details().clone(),
        nodes: plan
            .model
            .network
            .nodes
            .iter()
            .map(|spec| (spec.name.clone(), node.clone()))
            .collect(),
        chaos: vec![event],
        timing: Some(Default::default()),
        ..Summary::default()
    }
}

pub(super) fn judge(run: &Measured, summary: &Summary) -> Vec<Verdict> {
    if run.spec.settings.expect.is_empty() {
        return Vec::new();
    }
    let cut_short = run.is_cut_short();
    let summary = serde_json::to_value(summary).unwrap_or_default();
    let verdict = |expectation: &Expectation| {
        let Some(at) = expectation.at else { return expectation.judge(&summary) };
        let degrees =
            run.network.nodes.iter().zip(run.past_degrees.get(&at.0).into_iter().flatten());
        let nodes =
            degrees.map(|(node, degree)| (node.name.clone(), json!({ "edge_degree": degree })));
        expectation.judge(&json!({ "nodes": Value::from_iter(nodes) }))
    };
    let verdicts = run.spec.settings.expect.iter().map(verdict);
    verdicts
        .map(|verdict| Verdict { cut_short, met: verdict.met && !cut_short, ..verdict })
        .collect()
}
