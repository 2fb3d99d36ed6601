//! Segmented contents, with a fixed window and with AIMD.

use serde_json::Value;

use crate::support::{Lab, chaos, flags, number, warnings};

/// `trace` has rows of a time, a consumer, a content and a size.
fn fetch(lab: &Lab, trace: &str, settings: &str) -> Value {
    lab.write("t.csv", format!("time,consumer,content,size\n{trace}\n"));
    let own = "workload.file=t.csv run.request_log=true";
    lab.simulate(&format!("s.toml {}", flags(&format!("{own} {settings}"))))
}

fn lab(paths: &str, more: &str) -> Lab {
    let lab = Lab::new();
    let scenario = format!(
        "topology.file = 'net.toml'\ncache.strategy = 'none'\nsegments.size = '1000B'\n{more}"
    );
    lab.network(paths).write("s.toml", scenario);
    lab
}

/// Two consumers behind one link of 10 Mbit/s and `delay`, with room for `queue` packets.
fn bottleneck(delay: &str, queue: u32) -> Lab {
    let lab = lab("u1-a-b-s u2-a", "");
    let narrow = format!("b = 'b', delay = '{delay}', bandwidth = '10Mbps', queue = {queue}");
    lab.write("net.toml", lab.read("net.toml").replace("b = 'b', delay = '1ms'", &narrow));
    lab
}

#[test]
fn a_fixed_window_takes_a_round_trip_for_each_window() {
    // 26 segments in windows of 4 are 7 round trips of 6 ms.
    let summary = fetch(&lab("u-a-b-s", ""), "0,u,film,25500", "segments.window=4");
    assert_eq!(summary["latency_ms"]["mean"], 42.0);
    assert_eq!(summary["segments"]["requests"], 26);
    assert_eq!(summary["segments"]["goodput_bps"], 8.0 * 25_500.0 / 0.042);
    assert_eq!((&summary["requests"], &summary["server_load"]), (&1.into(), &1.0.into()));
}

#[test]
fn a_window_that_fills_the_link_takes_the_time_to_transmit() {
    // One round trip of 26 ms, the first Interest's 48 bytes, and 1,000 Data of 1,048 bytes.
    let summary = fetch(&bottleneck("11ms", 100), "0,u1,film,1000000", "segments.window=64");
    let expected = 26.0 + (48.0 + 1_048_000.0) * 8.0 / 1e4;
    assert!(
        (number(&summary["latency_ms"]["mean"]) - expected).abs() < 1e-6,
        "{}",
        summary["latency_ms"]["mean"]
    );
}

#[test]
fn routers_cache_segments() {
    let lab = lab("u-a-b-s", "");
    let summary = fetch(
        &lab,
        "0,u,film,10000\n1,u,film,10000",
        "cache.strategy=lce cache.size=10 run.cache_dump=true",
    );
    assert_eq!((&summary["hit_ratio"], &summary["server_load"]), (&0.5.into(), &0.5.into()));
    assert_eq!(lab.csv("out/requests.csv")[1]["served_by"], "a");
    let dump = lab.csv("out/caches.csv");
    assert_eq!((dump.len(), &*dump[9]["content"], &*dump[9]["segment"]), (20, "film", "9"));

    // The caches have room for only a part of the object.
    let settings = "cache.strategy=lce cache.size=4 segments.window=10";
    let summary = fetch(&lab, "0,u,film,10000\n1,u,film,10000", settings);
    assert_eq!((&summary["hit_ratio"], &summary["byte_hit_ratio"]), (&0.0.into(), &0.2.into()));
    assert_eq!(lab.csv("out/requests.csv")[1]["served_by"], "");
}

#[test]
fn one_aimd_transfer_fills_its_bottleneck() {
    for (delay, queue) in [("10ms", 30), ("10ms", 1_000), ("40ms", 100)] {
        let summary = fetch(&bottleneck(delay, queue), "0,u1,film,30000000", "");
        let goodput = number(&summary["segments"]["goodput_bps"]);
        assert!((8.5e6..1e7).contains(&goodput), "{delay}, {queue}: {goodput}");
        assert!(number(&summary["retransmissions"]) > 0.0);
    }
}

#[test]
fn two_aimd_transfers_share_it_fairly() {
    let (size, lab) = (30e6, bottleneck("10ms", 30));
    for start in [0.0, 2.0] {
        fetch(&lab, &format!("0,u1,x,{size}\n{start},u2,y,{size}"), "");
        let log = lab.csv("out/requests.csv");
        let goodput = [0, 1].map(|row| log[row]["goodput_bps"].parse::<f64>().unwrap());
        let jain = goodput.iter().sum::<f64>().powi(2)
            / (2.0 * goodput.iter().map(|x| x * x).sum::<f64>());
        // If one had the link to itself until it ended, this would be 0.9.
        assert!(jain > 0.99 && goodput[0] + goodput[1] > 8.5e6, "{goodput:?}");
    }
}

#[test]
fn a_transfer_outlasts_loss_and_a_short_cut_and_fails_once_in_a_long_one() {
    for window in ["", "segments.window=8"] {
        let (film, settings) =
            ("0,u,film,20000000", format!("topology.bandwidth=100Mbps {window}"));
        let lossy = fetch(
            &lab("u-a-b-s", ""),
            "0,u,film,500000",
            &format!("{settings} topology.loss=0.005"),
        );
        assert!(lossy["satisfied"] == 1 && number(&lossy["retransmissions"]) > 0.0);

        let short = lab("u-a-b-s", &chaos(&["0.2s link-down a b", "1s link-up a b"]));
        assert_eq!(fetch(&short, film, &settings)["satisfied"], 1);
        for fault in ["0.2s link-down a b", "0.2s link-blackhole a b", "0.2s node-down u"] {
            let summary = fetch(&lab("u-a-b-s", &chaos(&[fault])), film, &settings);
            assert_eq!(
                [&summary["requests"], &summary["failed"], &summary["chaos"][0]["failed"]],
                [1; 3],
                "{fault}"
            );
            assert!(number(&summary["duration_s"]) < 7.0);
        }
    }
}

#[test]
fn an_overloaded_network_accounts_for_every_object() {
    let lab = lab(
        "u1-a-b-s u2-a",
        "workload = { sizes = '100kB', warmup = 0, requests = 500, rate = 100 }",
    );
    let summary =
        lab.simulate(&format!("s.toml {}", flags("topology.bandwidth=1Mbps topology.queue=20")));
    assert_eq!((&summary["requests"], &summary["complete"]), (&500.into(), &true.into()));
    assert!(warnings(&summary).contains(&"many-failures"));
}

#[test]
fn objects_cross_processes() {
    let lab = lab(
        "u-a-b-s",
        "workload = { sizes = '50kB', warmup = 0, requests = 40, contents = 5, rate = 100 }",
    );
    lab.succeeds(&format!(
        "run s.toml --processes 2 --out out {}",
        flags("interest.timeout=1min cache.strategy=lce cache.size=250")
    ));
    let summary = lab.json("out/summary.json");
    assert_eq!(
        (&summary["satisfied"], &summary["segments"]["requests"]),
        (&40.into(), &2_000.into())
    );
    assert!(
        number(&summary["server_load"]) < 0.5 && number(&summary["segments"]["goodput_bps"]) > 0.0
    );
}
