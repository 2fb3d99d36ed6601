//! PITs, retransmission, routes and the link model, on drawn networks with links of 1 ms.

use serde_json::Value;

use crate::support::{Lab, flags, number};

/// Replays `time,consumer,content` rows without caching.
fn replay(lab: &Lab, rows: &str, more: &str) -> Value {
    lab.write("trace.csv", format!("time,consumer,content\n{}\n", rows.replace(' ', "\n")));
    let scenario =
        "topology.file = 'net.toml'\nworkload.file = 'trace.csv'\ncache.strategy = 'none'";
    lab.write("scenario.toml", format!("{scenario}\n{more}")).simulate("scenario.toml")
}

/// `u - r - s`, with these keys on the link to the producer.
fn with_upstream(keys: &str) -> Lab {
    let lab = Lab::new();
    let plain = lab.network("u-r-s").read("net.toml");
    lab.write("net.toml", plain.replace("b = 's', delay = '1ms'", &format!("b = 's', {keys}")));
    lab
}

fn latency(summary: &Value) -> f64 {
    number(&summary["latency_ms"]["mean"])
}

#[test]
fn overlapping_interests_share_one_fetch() {
    let lab = Lab::new();
    let summary = replay(
        lab.network("u1-a-c-d-s u2-b-c u3-a"),
        "0,u1,x 0.001,u2,x 0.002,u3,x 0.003,u1,x",
        "",
    );
    assert_eq!(summary["satisfied"], 4);
    assert_eq!(lab.per_node("served")["s"], 1);
    let aggregated = lab.per_node("aggregated");
    assert_eq!([aggregated["a"], aggregated["c"]], [2, 1]);
    // All four end at 8 ms. Their Interests went 4, 2, 1 and 1 hops, and each Data went 4.
    assert_eq!(latency(&summary), (8.0 + 7.0 + 6.0 + 5.0) / 4.0);
    assert_eq!(summary["hops_mean"], (8.0 + 16.0) / 4.0);
    assert_eq!(summary["hit_ratio"], 0.0);
}

#[test]
fn a_retransmission_passes_the_pit_entry_of_the_lost_interest() {
    let lab = Lab::new();
    let chaos = "chaos = [{ at = '0s', action = 'link-blackhole', link = ['r', 's'] },
                          { at = '500ms', action = 'link-up', link = ['r', 's'] }]";
    let summary = replay(lab.network("u-r-s"), "0,u,x", chaos);
    assert_eq!([&summary["satisfied"], &summary["retransmissions"]], [1, 1]);
    assert_eq!(latency(&summary), 1004.0, "from the first Interest");
}

#[test]
fn data_that_outlasts_its_pit_entry_is_dropped() {
    let lab = with_upstream("delay = '100ms'");
    let summary = replay(&lab, "0,u,x", "interest = { lifetime = '150ms', retries = 1 }");
    assert_eq!([&summary["satisfied"], &summary["failed"]], [0, 1]);
    let columns = ["pit_expired", "unsolicited", "pit_entries"];
    assert_eq!(columns.map(|column| lab.per_node(column)["r"]), [2, 2, 0]);
    assert!(summary["latency_ms"]["mean"].is_null());
}

#[test]
fn under_loss_the_failures_are_what_the_retries_predict() {
    let lab = with_upstream("delay = '1ms', loss = 0.3");
    let rows: Vec<String> = (0..5000).map(|index| format!("{index},u,c{index}")).collect();
    let summary = replay(&lab, &rows.join(" "), "");
    let lost = 1.0 - 0.7_f64.powi(2);
    assert_eq!(summary["requests"], 5000);
    assert!(
        (number(&summary["failed"]) / 5000.0 - lost.powi(4)).abs() < 0.012,
        "{}",
        summary["failed"]
    );
    let retries = number(&summary["retransmissions"]) / 5000.0;
    assert!((retries - (lost + lost.powi(2) + lost.powi(3))).abs() < 0.05, "{retries}");
}

#[test]
fn a_request_with_no_route_is_nacked_and_fails() {
    let lab = Lab::new();
    let chaos = "chaos = [{ at = '0s', action = 'link-down', link = ['b', 's'] }]";
    let summary = replay(lab.network("u-a-b-s"), "0,u,x", chaos);
    assert_eq!([&summary["failed"], &summary["chaos"][0]["failed"]], [1, 1]);
    let links = lab.csv("out/links.csv");
    // Every attempt goes as far as the cut, in case a cache on the way has a copy by then.
    let nacks = links.iter().filter(|link| link["nacks"] == "4").map(|link| link["to"].as_str());
    assert_eq!(nacks.collect::<Vec<_>>(), ["u", "a"]);
}

#[test]
fn bandwidth_serialises_and_a_full_queue_drops() {
    // A Data is 1,072 bytes, which take 10 ms here. An Interest of 48 takes 0.448 ms.
    let lab = with_upstream("delay = '1ms', bandwidth = '857600bps', queue = 3");
    assert!((latency(&replay(&lab, "0,u,x", "")) - 14.448).abs() < 0.001);

    let burst: Vec<String> = (0..6).map(|index| format!("0.00{index},u,c{index}")).collect();
    let summary = replay(&lab, &burst.join(" "), "interest.retries = 0");
    assert_eq!([&summary["satisfied"], &summary["failed"]], [4, 2], "one is sent and three wait");
    assert_eq!(summary["traffic"]["drops"], 2);
}

#[test]
fn jitter_spreads_the_latency_and_keeps_its_mean() {
    let lab = with_upstream("delay = '10ms', jitter = '5ms'");
    let rows: Vec<String> = (0..3000).map(|index| format!("{index},u,x")).collect();
    let summary = replay(&lab, &rows.join(" "), "");
    assert!((latency(&summary) - 22.0).abs() < 0.3);
    let percentiles = &summary["latency_ms"]["percentiles"];
    assert!((12.0..14.0).contains(&number(&percentiles[0])));
    assert!((30.0..=32.0).contains(&number(&percentiles[100])));
}

#[test]
fn routes_follow_weights_and_cross_only_routers() {
    let lab = Lab::new();
    assert_eq!(replay(lab.network("u-a-b-c-d-s a-u2-d"), "0,u,x", "")["hops_mean"], 10.0);

    let plain = lab.network("u-a-d-s a-b-c-d").read("net.toml");
    assert_eq!(replay(&lab, "0,u,x", "")["hops_mean"], 6.0);
    lab.write("net.toml", plain.replace("a = 'a', b = 'd',", "a = 'a', b = 'd', weight = 3.5,"));
    assert_eq!(replay(&lab, "0,u,x", "")["hops_mean"], 10.0);
}

#[test]
fn nearest_replica_heads_only_for_a_copy_that_will_still_be_there() {
    let lab = Lab::new();
    lab.network("u1-a-b-c-s u2-d-e-f-s a-d");
    // `d` stores at 7 ms and then sees no packet. A second Interest would be there 2 ms after it left.
    for (asked, expected) in [(0.5, 4.0), (1.0045, 4.0), (1.0055, 8.0), (10.0, 8.0)] {
        lab.write("t.csv", format!("time,consumer,content\n0,u2,x\n{asked},u1,x\n"));
        let summary = lab.simulate(&flags(
            "topology.file=net.toml workload.file=t.csv workload.warmup=1 cache.strategy=lce \
             cache.forwarding=nearest-replica cache.ttl=1s",
        ));
        assert_eq!(latency(&summary), expected, "{asked}");
    }
}
