//! The report on each chaos event.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::millis;
use icnlab_core::network::Network;
use serde::{Deserialize, Serialize};

use super::convergence::{EventRecord, Status};
use super::effects::Effect;

/// A title names this many of a partition's nodes.
const NODES_NAMED: usize = 4;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EventSummary {
    pub at_ms: f64,
    pub action: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link: Option<[String; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nodes: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
    pub status: Status,
    pub reconverged_ms: Option<f64>,
    /// When a flapping link or the end of a gap last changed the network, if one did.
    /// `reconverged_ms` counts from then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_change_ms: Option<f64>,
    /// Whether the next event happened at the same instant. They share one status, and the last
    /// of them lists the EDP messages and the changes that followed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub with_next: bool,
    pub edp_messages: u64,
    pub failed: u64,
    pub failed_warmup: u64,
    /// These are known only once the run is over.
    #[serde(flatten)]
    pub effect: Effect,
    pub changes: Vec<DegreeChange>,
    pub stale: Vec<StaleDegree>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct DegreeChange {
    pub node: String,
    pub from: Option<u8>,
    pub to: Option<u8>,
    /// Milliseconds after the event, and the degree taken then.
    pub steps: Vec<(f64, Option<u8>)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StaleDegree {
    pub node: String,
    pub held: Option<u8>,
    pub expected: Option<u8>,
}

impl EventSummary {
    pub fn new(record: &EventRecord, network: &Network) -> Self {
        let name = |id: NodeId| network.node(id).name.clone();
        let event = &record.fault.event;
        let changes = record.changes.iter().map(|(&id, change)| DegreeChange {
            node: name(id),
            from: change.from,
            to: change.steps.last().and_then(|&(_, degree)| degree),
            steps: change.steps.iter().map(|&(after, degree)| (millis(after), degree)).collect(),
        });
        let stale = (record.stale.iter()).map(|&(id, held, expected)| StaleDegree {
            node: name(id),
            held,
            expected,
        });
        Self {
            at_ms: millis(event.at.0),
            action: event.action.name().into(),
            link: event.link.clone(),
            node: event.node.clone(),
            nodes: event.nodes.clone(),
            to: event.to.clone(),
            status: record.status,
            reconverged_ms: record.reconverged.map(millis),
            last_change_ms: (record.last_change > 0).then(|| millis(record.last_change)),
            with_next: record.with_next,
            edp_messages: record.edp_messages,
            failed: record.failed,
            failed_warmup: record.failed_warmup,
            effect: Effect::default(),
            changes: changes.collect(),
            stale: stale.collect(),
        }
    }

    /// The event in a few words, such as `link-down DE - PL`.
    pub fn title(&self) -> String {
        format!("{} {}", self.action, self.target()).trim_end().into()
    }

    /// What it acted on.
    pub fn target(&self) -> String {
        match (&self.link, &self.nodes, &self.node, &self.to) {
            (Some(ends), ..) => ends.join(" - "),
            (_, Some(nodes), ..) if nodes.len() > NODES_NAMED => {
                format!(
                    "{} and {} more",
                    nodes[..NODES_NAMED].join(", "),
                    nodes.len() - NODES_NAMED
                )
            }
            (_, Some(nodes), ..) => nodes.join(", "),
            (.., Some(node), Some(to)) => format!("{node} to {to}"),
            (.., node, _) => node.clone().unwrap_or_default(),
        }
    }

    /// What became of the edge-degrees, in a few words. It says nothing of routes or service.
    pub fn outcome(&self) -> String {
        match (self.status, self.reconverged_ms) {
            (_, Some(time)) if self.with_next => {
                format!("edge-degree reconverged in {time:.0} ms, together with the next")
            }
            (_, Some(0.0)) if self.changes.is_empty() => "no edge-degree had to change".into(),
            (_, Some(time)) => format!("edge-degree reconverged in {time:.0} ms"),
            (Status::Overtaken, _) => "edge-degree did not reconverge before the next event".into(),
            (Status::Pending, _) => "edge-degree had not reconverged yet".into(),
            _ => "edge-degree did not reconverge".into(),
        }
    }
}
