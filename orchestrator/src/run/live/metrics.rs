//! The series that only the orchestrator knows, and the list of targets for Prometheus.

use std::net::SocketAddr;

use icnlab_core::base::ids::NodeId;
use icnlab_core::network::{LinkState, Network, Role};
use icnlab_runtime::metrics::Exposition;
use serde_json::{Value, json};

use super::guard::is_loopback;
use super::view::{Event, View, energy};
use crate::run::Phase;
use crate::run::measurements::Sums;

/// Where the orchestrator serves its own series without the nodes'.
pub(super) const RUN_ONLY: &str = "/metrics/run";

pub(super) fn write_run(out: &mut Exposition, network: &Network, topology: &str, view: &View) {
    let seed = network.seed.to_string();
    let about = [
        ("topology", topology),
        ("strategy", &network.strategy.name),
        ("policy", &network.policy.name),
        ("seed", &seed),
        ("version", env!("CARGO_PKG_VERSION")),
    ];
    out.family("run_info", "Always 1; the labels describe the run.", [(about, 1.0)]);
    let finished = f64::from(view.phase == Some(Phase::Over));
    out.single("run_finished", "1 once the run is over and the counters are final.", finished);

    out.family(
        "requests_total",
        "Requests that ended: answered by a cache, answered by a producer, or failed.",
        by_outcome(&view.requests),
    );
    let help = "Requests that have begun. A share of those that ended would hide an outage.";
    out.single("requests_begun_total", help, view.begun as f64);
    out.single(
        "requests_waiting",
        "Requests that have begun and not ended.",
        view.waiting() as f64,
    );
    let applications = view.applications.unwrap_or_default();
    let help = "The same for the Interests of real applications.";
    out.family("application_requests_total", help, by_outcome(&applications));
    let help = "The latencies of the applications' answered Interests, added up.";
    out.single("application_latency_seconds_total", help, applications.latency as f64 / 1e9);
    let hops = view.requests.hops;
    out.single("request_hops_total", "Interest and Data hops of answered requests.", hops as f64);
    if let Some(latency) = &view.latency {
        let help = "Time from the first Interest to the Data, for answered requests.";
        out.histogram("request_latency_seconds", help, latency);
    }

    let lateness = view.requests.lateness as f64 / 1e9;
    out.single(
        "request_lateness_seconds_total",
        "The part of that time that is lateness.",
        lateness,
    );
    let spent = view.snapshot.nodes.iter().map(|node| energy(network, node)).sum();
    out.single("run_energy_total", "Energy spent by all routers, on lost workers too.", spent);

    let states =
        [("up", LinkState::Up), ("down", LinkState::Down), ("blackhole", LinkState::Blackhole)];
    let attached =
        network.links.iter().zip(&view.links).filter(|(_, (_, is_detached))| !is_detached);
    let name = |id: NodeId| network.node(id).name.as_str();
    out.family(
        "link_state",
        "1 for the state that the link between a and b is in, 0 for the others.",
        attached.clone().flat_map(|(link, (condition, _))| {
            let [a, b] = link.ends.map(|(id, _)| name(id));
            states.map(|(name, state)| {
                ([("a", a), ("b", b), ("state", name)], f64::from(condition.state == state))
            })
        }),
    );
    out.family(
        "consumer_attached",
        "1 for each consumer and the router that it is attached to. Absent during a move's gap.",
        attached.filter_map(|(link, _)| {
            // Consumers have higher ids than routers.
            let [a, b] = link.ends.map(|(id, _)| id);
            let (consumer, router) = (a.max(b), a.min(b));
            let is_access = [consumer, router].map(|id| network.node(id).role)
                == [Role::Consumer, Role::Router];
            is_access.then(|| ([("consumer", name(consumer)), ("router", name(router))], 1.0))
        }),
    );
    let help = "Live nodes whose edge-degree is not the true one.";
    out.single("wrong_degrees", help, view.wrong_degrees as f64);
    write_chaos(out, view);
}

fn by_outcome(sums: &Sums) -> [([(&'static str, &'static str); 1], f64); 3] {
    let Sums { satisfied, failed, hits, .. } = *sums;
    [("cache", hits), ("producer", satisfied - hits), ("failed", failed)]
        .map(|(outcome, count)| ([("outcome", outcome)], count as f64))
}

fn write_chaos(out: &mut Exposition, view: &View) {
    out.family(
        "chaos_events_total",
        "Chaos events that have been applied.",
        view.events_by_action.iter().map(|(&action, &count)| ([("action", action)], count as f64)),
    );
    let texts = |event: &Event| (event.number.to_string(), event.summary.target());
    let events: Vec<_> = view.events.iter().map(|event| (event, texts(event))).collect();
    let mut per_event = |name: &str, help: &str, value: fn(&Event) -> Option<f64>| {
        let series = events.iter().filter_map(|(event, (number, target))| {
            let action = event.summary.action.as_str();
            let labels = [("event", number.as_str()), ("action", action), ("target", target)];
            Some((labels, value(event)?))
        });
        out.family(&format!("chaos_event_{name}"), help, series);
    };
    per_event("timestamp_seconds", "When the event was applied.", |event| Some(event.unix_time));
    per_event(
        "reconvergence_seconds",
        "Time from the event until every edge-degree was right. Absent unless it reconverged.",
        |event| Some(event.summary.reconverged_ms? / 1e3),
    );
    per_event("edp_messages", "EDP messages sent between the event and the next.", |event| {
        Some(event.summary.edp_messages as f64)
    });
    per_event("failed_requests", "Requests whose failure is charged to the event.", |event| {
        Some((event.summary.failed + event.summary.failed_warmup) as f64)
    });
}

/// Answers HTTP service discovery, so that exactly one target serves each node. The `client` knows
/// the orchestrator as `own_address`.
pub(super) fn targets(view: &View, own_address: &str, client: SocketAddr) -> Value {
    let group = |targets: Value, path: &str| {
        let labels = json!({ "__metrics_path__": path });
        json!({ "targets": targets, "labels": labels })
    };
    let out_of_reach = !is_loopback(client) && view.endpoints.iter().copied().any(is_loopback);
    match view.phase {
        // Where the nodes run is not known yet.
        None => json!([]),
        _ if view.endpoints.is_empty() || out_of_reach => {
            json!([group(json!([own_address]), "/metrics")])
        }
        _ => {
            json!([group(json!([own_address]), RUN_ONLY), group(json!(view.endpoints), "/metrics")])
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_are_offered_only_to_a_prometheus_that_can_reach_them() {
        let offered = |worker: &str, client: &str| {
            let mut view = View::default();
            (view.phase, view.endpoints) = (Some(Phase::Running), vec![worker.parse().unwrap()]);
            let groups = targets(&view, "lab:1", client.parse().unwrap());
            let url = |g: &Value| format!("{}{}", g["targets"][0], g["labels"]["__metrics_path__"]);
            groups.as_array().unwrap().iter().map(|g| url(g).replace('"', "")).collect::<Vec<_>>()
        };
        let (near, far) = ("127.0.0.1:2", "192.0.2.1:2");
        assert_eq!(offered(near, near), ["lab:1/metrics/run", "127.0.0.1:2/metrics"]);
        assert_eq!(offered(far, far), ["lab:1/metrics/run", "192.0.2.1:2/metrics"]);
        assert_eq!(offered(near, far), ["lab:1/metrics"]);
    }
}
