//! `icnlab bound`, against what can be worked out by hand and against runs.

use serde_json::Value;

use crate::support::{Lab, chaos, flags, number};

fn bound(lab: &Lab, settings: &str) -> Value {
    let output =
        lab.write("s.toml", "").succeeds(&format!("bound s.toml --json {}", flags(settings)));
    serde_json::from_str(&output).unwrap()
}

#[test]
fn on_a_line_it_is_the_most_popular_contents_in_order() {
    let lab = Lab::new();
    lab.network("u-a-b-s");
    // With shares of 12, 6, 4 and 3 in 25, and round trips of 2 ms on each link.
    for (size, best) in
        [("0", 6.0), ("1", 90.0 / 25.0), ("1KiB", 90.0 / 25.0), ("2", 64.0 / 25.0), ("9", 2.0)]
    {
        let settings = format!(
            "topology.file=net.toml workload.contents=4 workload.alpha=1 cache.size={size}"
        );
        let found = number(&bound(&lab, &settings)["without_overlap_ms"]);
        assert!(found <= best + 1e-9 && found > 0.999 * best, "{size}: {found}");
    }
}

#[test]
fn no_strategy_falls_below_it_even_where_most_requests_are_aggregated() {
    let lab = Lab::new();
    for (rate, is_aggregated) in [(10, false), (100_000, true)] {
        let settings = format!(
            "topology.name=abilene cache.size=10 workload.contents=500 workload.rate={rate}"
        );
        let found = bound(&lab, &settings);
        for strategy in ["static-greedy", "greedy-replication"] {
            let summary = lab.simulate(&flags(&format!("{settings} cache.strategy={strategy}")));
            let latency = number(&summary["latency_ms"]["mean"]);
            // The noise of 20,000 requests is under 2%.
            assert!(latency > 0.98 * number(&found["latency_ms"]), "{strategy}: {latency} {found}");
            let plain = number(&found["without_overlap_ms"]);
            assert_eq!(latency < 0.98 * plain, is_aggregated, "{strategy}: {latency} {found}");
            assert!(latency < 1.1 * plain);
        }
    }
}

#[test]
fn ches_approximation_predicts_one_lru_cache() {
    let lab = Lab::new();
    lab.network("u-a-s");
    for demand in ["workload.contents=1000", "workload.contents=1e12 workload.alpha=1.1"] {
        let settings =
            format!("topology.file=net.toml cache.strategy=lce workload.rate=1 {demand}");
        let predicted = number(&bound(&lab, &settings)["che"]["mean_cache"]["hit_ratio"]);
        let measured = number(&lab.simulate(&flags(&settings))["hit_ratio"]);
        assert!((predicted - measured).abs() < 0.01, "{predicted} against {measured}");
    }
}

#[test]
fn it_is_refused_where_it_would_not_hold() {
    let lab = Lab::new();
    lab.network("u-a-s").write("s.toml", "").write("cut.toml", chaos(&["1s link-down a s"]));
    for (file, setting, need) in [
        ("cut.toml", "", "without chaos"),
        ("s.toml", "workload.kind=shot-noise", "steady demand"),
        ("s.toml", "workload.regional=0.5", "ask alike"),
        ("s.toml", "segments.size=512B", "without segments"),
        ("s.toml", "topology.loss=0.5", "without loss"),
        ("s.toml", "cache.forwarding=nearest-replica", "best-route"),
        ("s.toml", "topology.name=line topology.routers=2000", "fewer producers"),
    ] {
        let flags = flags(&format!("topology.file=net.toml {setting}"));
        let error = lab.refuses(&format!("bound {file} {flags}"));
        assert!(error.contains(need), "{error}");
    }
}

#[test]
fn ches_approximation_holds_for_a_catalogue_of_any_size() {
    let lab = Lab::new();
    lab.network("u-a-s");
    let che = |settings: &str| {
        let found = bound(&lab, &format!("topology.file=net.toml {settings}"));
        number(&found["che"]["mean_cache"]["hit_ratio"])
    };
    // The values are Che's sums over every content.
    for (settings, expected) in [
        ("workload.contents=3e7 cache.size=6000000", 0.61763),
        ("workload.contents=2e7 cache.size=5000000 workload.alpha=0", 0.25),
        (
            "workload.contents=2e7 cache.size=2000000 workload.alpha=1.2 \
             workload.kind=zipf-mandelbrot workload.plateau=500000",
            0.33169,
        ),
    ] {
        assert!((che(settings) - expected).abs() < 1e-4, "{settings}: {}", che(settings));
    }
    assert_eq!(che("workload.contents=10 workload.sizes=1000B cache.size=999B"), 0.0);
}
