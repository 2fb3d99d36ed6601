//! `summary.json`. docs/results.md defines each field.

use std::collections::BTreeMap;

use icnlab_core::base::counters::{Counters, Traffic};
use icnlab_core::base::units::{millis, seconds};
use icnlab_core::network::Role;
use icnlab_core::network::energy::Energy;
use serde::{Deserialize, Serialize};

use super::classes::{ClassSummary, SegmentSummary};
use super::latency::Latency;
use super::tables::link_rows;
use super::timing::Timing;
use crate::Clock;
use crate::base::warnings::Warning;
use crate::run::measurements::{EventSummary, Failures, Measured, RequestStats, ratio};
use crate::scenario::expect::Verdict;

/// The version of the result files.
const FORMAT: u32 = 1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub format: u32,
    pub version: String,
    pub clock: Clock,
    pub processes: usize,
    pub complete: bool,
    /// Why not, if `complete` is false.
    pub incomplete: Vec<String>,
    /// Why the figures may mislead.
    #[serde(default)]
    pub warnings: Vec<Warning>,
    pub topology: String,
    pub strategy: String,
    pub policy: String,
    pub seed: u64,
    /// The requests before the measured ones.
    #[serde(default)]
    pub warmup: u64,
    pub requests: u64,
    pub satisfied: u64,
    pub failed: u64,
    #[serde(default)]
    pub failures: Failures,
    /// Failed requests that no chaos event caused.
    #[serde(default)]
    pub failed_without_event: u64,
    /// Still open when the run was interrupted, and so left out of `requests`.
    pub unfinished: u64,
    pub retransmissions: u64,
    #[serde(default)]
    pub failovers: u64,
    #[serde(default)]
    pub pit_drops: u64,
    pub duration_s: f64,
    pub hit_ratio: Option<f64>,
    #[serde(default)]
    pub byte_hit_ratio: Option<f64>,
    pub router_hit_ratio: Option<f64>,
    pub latency_ms: Latency,
    pub hops_mean: Option<f64>,
    pub hop_reduction: Option<f64>,
    pub server_load: Option<f64>,
    /// Present if any node had a face.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub applications: Option<ApplicationSummary>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub segments: Option<SegmentSummary>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub classes: BTreeMap<String, ClassSummary>,
    pub cache: CacheSummary,
    pub overhead: OverheadSummary,
    pub energy: EnergySummary,
    pub traffic: TrafficSummary,
    pub edp: EdpSummary,
    /// What the strategy says about its set-up.
    #[serde(default, skip_serializing_if = "serde_json::Value::is_null")]
    pub details: serde_json::Value,
    pub nodes: BTreeMap<String, NodeSummary>,
    pub chaos: Vec<EventSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timing: Option<Timing>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub expectations: Vec<Verdict>,
}

/// The Interests of real applications that have ended.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ApplicationSummary {
    pub requests: u64,
    pub satisfied: u64,
    pub failed: u64,
    pub nacked: u64,
    pub timed_out: u64,
    /// Their face closed first.
    pub abandoned: u64,
    pub hits: u64,
    pub hit_ratio: Option<f64>,
    pub latency_ms: Latency,
    pub hops_mean: Option<f64>,
    /// The size of the Data that they got.
    pub bytes: u64,
}

impl ApplicationSummary {
    fn of(stats: &RequestStats) -> Self {
        let RequestStats { sums, failures, .. } = stats;
        Self {
            requests: sums.requests(),
            satisfied: sums.satisfied,
            failed: sums.failed,
            nacked: failures.no_route,
            timed_out: failures.timeout,
            abandoned: failures.consumer_down,
            hits: sums.hits,
            hit_ratio: sums.hit_ratio(),
            latency_ms: Latency::of(stats),
            hops_mean: sums.hops_mean(),
            bytes: sums.bytes as u64,
        }
    }
}

/// The requests that the nodes' counters cover: the measured ones, and those of applications.
fn all_requests(run: &Measured, counters: &Counters) -> u64 {
    run.requests.measured.sums.requests() + counters.application_interests
}

/// As [`all_requests`], with each segment counted.
fn all_interests(run: &Measured, counters: &Counters) -> u64 {
    match run.spec.model.network.segments {
        Some(_) => counters.segments + counters.application_interests,
        None => all_requests(run, counters),
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EnergySummary {
    pub total: f64,
    pub per_request: Option<f64>,
    #[serde(flatten)]
    pub by_kind: Energy,
    pub transit_joules: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TrafficSummary {
    pub packets: u64,
    pub bytes: u64,
    pub drops: u64,
    pub bytes_per_s: Option<f64>,
    /// These four are over the directions of links; utilisation over those with a bandwidth.
    pub link_bytes_mean: Option<f64>,
    pub link_bytes_max: u64,
    pub utilisation_mean: Option<f64>,
    pub utilisation_max: Option<f64>,
}

impl TrafficSummary {
    fn new(run: &Measured) -> Self {
        let traffic: Traffic = run.snapshots.iter().map(|node| node.traffic().measured()).sum();
        let bytes = traffic.bytes.sum();
        let links = link_rows(run);
        let utilisations = || links.iter().filter_map(|link| link.utilisation);
        Self {
            packets: traffic.packets.sum(),
            bytes,
            drops: traffic.drops(),
            bytes_per_s: links.iter().map(|link| Some(link.bits_per_s? / 8.0)).sum(),
            link_bytes_mean: ratio(bytes as f64, links.len() as u64),
            link_bytes_max: links.iter().map(|link| link.bytes).max().unwrap_or(0),
            utilisation_mean: ratio(utilisations().sum(), utilisations().count() as u64),
            utilisation_max: utilisations().reduce(f64::max),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct CacheSummary {
    pub insertions: u64,
    pub evictions: u64,
    pub expirations: u64,
    pub insertions_per_request: Option<f64>,
    /// The copies held at the end, and the different contents among them.
    pub copies: u64,
    pub distinct: u64,
    /// `distinct` as a share of the catalogue.
    pub diversity: Option<f64>,
}

impl CacheSummary {
    fn new(run: &Measured, counters: &Counters) -> Self {
        let mut held: Vec<_> =
            run.snapshots.iter().flat_map(|node| &node.contents).copied().collect();
        let copies = held.len() as u64;
        held.sort_unstable();
        held.dedup();
        let Counters { insertions, evictions, expirations, .. } = *counters;
        Self {
            insertions,
            evictions,
            expirations,
            insertions_per_request: ratio(insertions as f64, all_requests(run, counters)),
            copies,
            distinct: held.len() as u64,
            diversity: ratio(held.len() as f64, run.network.catalogue),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct OverheadSummary {
    /// At the end, over all nodes.
    pub state_bytes: u64,
    pub control_messages: u64,
    pub control_bytes: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EdpSummary {
    /// How long the first convergence took.
    pub converged_ms: Option<f64>,
    /// Live nodes whose degree is wrong at the end.
    pub wrong_degrees: usize,
    pub messages: u64,
    pub hellos: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct NodeSummary {
    pub role: Role,
    pub cache_hits: u64,
    pub cache_misses: u64,
    pub edge_degree: Option<u8>,
    pub energy: f64,
}

impl Summary {
    pub(super) fn new(run: &Measured) -> Self {
        let network = &run.network;
        let stats = &run.requests.measured;
        let sums = stats.sums;
        let counters: Counters = run.snapshots.iter().map(|node| node.counters.measured()).sum();
        let mut energy = Energy::default();
        let mut transit_joules = 0.0;
        let mut nodes = BTreeMap::new();
        for snapshot in &run.snapshots {
            let (spec, own) = (network.node(snapshot.node), snapshot.counters.measured());
            let spent = network.energy.spent(spec.class, &own);
            energy += spent;
            transit_joules += network.energy.transit_joules(spec.class, &own);
            let node = NodeSummary {
                role: spec.role,
                cache_hits: own.cache_hits,
                cache_misses: own.cache_misses,
                edge_degree: snapshot.edge_degree,
                energy: spent.total(),
            };
            nodes.insert(spec.name.clone(), node);
        }
        let charged: u64 = run.events.iter().map(|event| event.failed).sum();
        let span = stats.span.or_else(|| run.requests.applications.as_ref()?.span);
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            clock: run.spec.clock,
            processes: run.spec.processes,
            complete: run.incomplete.is_empty(),
            incomplete: run.incomplete.iter().map(ToString::to_string).collect(),
            warnings: Vec::new(),
            topology: run.spec.topology_name.clone(),
            strategy: network.strategy.name.clone(),
            policy: network.policy.name.clone(),
            seed: network.seed,
            warmup: run.requests.warmup.sums.requests(),
            requests: sums.requests(),
            satisfied: sums.satisfied,
            failed: sums.failed,
            failures: stats.failures,
            failed_without_event: sums.failed - charged,
            unfinished: run.unfinished,
            retransmissions: counters.retransmissions,
            failovers: counters.failovers,
            pit_drops: counters.pit_drops,
            duration_s: span.map_or(0.0, |(first, last)| seconds(last - first)),
            hit_ratio: sums.hit_ratio(),
            byte_hit_ratio: sums.byte_hit_ratio(),
            router_hit_ratio: ratio(
                counters.cache_hits as f64,
                counters.cache_hits + counters.cache_misses,
            ),
            latency_ms: Latency::of(stats),
            hops_mean: sums.hops_mean(),
            hop_reduction: ratio(counters.answer_hops as f64, counters.producer_hops)
                .map(|share| 1.0 - share),
            server_load: ratio(counters.served as f64, all_interests(run, &counters)),
            segments: SegmentSummary::new(run, &counters),
            classes: ClassSummary::all(run),
            applications: run.requests.applications.as_ref().map(ApplicationSummary::of),
            cache: CacheSummary::new(run, &counters),
            overhead: OverheadSummary {
                state_bytes: run.snapshots.iter().map(|node| node.state_bytes).sum(),
                control_messages: counters.control_messages,
                control_bytes: counters.control_bytes,
            },
            energy: EnergySummary {
                total: energy.total(),
                per_request: ratio(energy.total(), all_requests(run, &counters)),
                by_kind: energy,
                transit_joules,
            },
            traffic: TrafficSummary::new(run),
            edp: EdpSummary {
                converged_ms: run.first_convergence.map(millis),
                wrong_degrees: run.wrong_degrees,
                messages: counters.edp_updates + counters.edp_acks,
                hellos: counters.edp_hellos,
            },
            details: run.spec.model.details().clone(),
            nodes,
            chaos: run.events.clone(),
            timing: run.wall_time.as_ref().map(|wall_time| Timing::new(&run.requests, wall_time)),
            expectations: Vec::new(),
        }
    }
}
