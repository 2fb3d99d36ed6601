//! Consumers that differ, traffic classes, split caches and processing delay.

use std::collections::{HashMap, HashSet};

use crate::support::{ALL_MISSES, Lab, chaos, flags, number, warnings};

const THREE_CONSUMERS: &str = "u1-a-b-s1 u2-a u3-a b-s2";

fn run(lab: &Lab, settings: &str) -> serde_json::Value {
    lab.simulate(&format!("s.toml {}", flags(settings)))
}

/// A column of `nodes.csv` for these nodes, as shares of its sum.
fn shares<const N: usize>(lab: &Lab, column: &str, nodes: [&str; N]) -> [f64; N] {
    let rows = lab.csv("out/nodes.csv");
    let of = |node| rows.iter().find(|row| row["node"] == node).unwrap()[column].parse().unwrap();
    let counts: [f64; N] = nodes.map(of);
    counts.map(|count| count / counts.iter().sum::<f64>())
}

fn assert_near<const N: usize>(found: [f64; N], expected: [f64; N], within: f64) {
    let is_near =
        found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= within);
    assert!(is_near, "{found:?} is not {expected:?}");
}

#[test]
fn consumers_ask_at_their_own_rates() {
    let lab = Lab::with_scenario(THREE_CONSUMERS, "");
    let consumers = ["u1", "u2", "u3"];
    run(&lab, "workload.requests=20000 workload.rates.u2=70");
    assert_near(shares(&lab, "requests", consumers), [0.15, 0.7, 0.15], 0.01);
    run(&lab, "workload.rates.u1=0 workload.rates.u2=0 workload.rates.u3=100");
    assert_eq!(shares(&lab, "requests", consumers), [0.0, 0.0, 1.0]);

    run(&lab, "workload.requests=20000 workload.consumer_alpha=1");
    let mut skewed = shares(&lab, "requests", consumers);
    skewed.sort_by(f64::total_cmp);
    assert_near(skewed, [2.0 / 11.0, 3.0 / 11.0, 6.0 / 11.0], 0.01);
}

#[test]
fn a_consumers_rate_holds_across_classes_or_is_refused() {
    let classes = "workload.requests=20000 workload.classes.x.consumers=['u1','u2'] \
                   workload.classes.y.consumers=['u2','u3']";
    let lab = Lab::with_scenario(THREE_CONSUMERS, "");
    for (rates, expected) in [
        ("workload.rates.u1=45", [0.45, 0.3, 0.25]),
        ("workload.rates.u2=20", [0.4, 0.2, 0.4]),
        ("workload.rates={u1=50,u2=40,u3=10}", [0.5, 0.4, 0.1]),
    ] {
        run(&lab, &format!("{classes} {rates}"));
        assert_near(shares(&lab, "requests", ["u1", "u2", "u3"]), expected, 0.01);
    }
    let too_many = flags(&format!("{classes} workload.rates.u1=75"));
    let error = lab.refuses(&format!("run s.toml --clock virtual {too_many}"));
    assert!(error.contains("`u1` asks for give it 50 requests a second, and not 75"), "{error}");
}

#[test]
fn a_timed_warm_up_is_the_same_in_worker_processes() {
    let lab = Lab::with_scenario(THREE_CONSUMERS, "");
    let settings = "workload.warmup=400ms workload.requests=20 workload.arrivals=constant";
    assert_eq!(run(&lab, settings)["warmup"], 40);
    lab.succeeds(&format!("run s.toml --processes 2 --out wall {}", flags(settings)));
    let wall = lab.json("wall/summary.json");
    assert_eq!((&wall["warmup"], &wall["requests"]), (&40.into(), &20.into()));
}

#[test]
fn a_share_may_be_a_percentage() {
    let lab = Lab::with_scenario(THREE_CONSUMERS, &chaos(&["1s link-set a b, loss = '3%'"]));
    let percentages = run(
        &lab,
        "topology.loss=1% cache.ratio=10% workload.producer_shares.s1=70% workload.regional=50% \
         workload.classes.x.share=20% workload.classes.y.cache_share=60%",
    );
    let numbers = run(
        &lab,
        "topology.loss=0.01 cache.ratio=0.1 workload.producer_shares.s1=0.7 workload.regional=0.5 \
         workload.classes.x.share=0.2 workload.classes.y.cache_share=0.6 chaos.0.loss=0.03",
    );
    assert_eq!(percentages, numbers);
}

#[test]
fn producers_hold_their_shares() {
    let lab = Lab::with_scenario(THREE_CONSUMERS, "");
    lab.simulate(&format!(
        "s.toml {ALL_MISSES} {}",
        flags("workload.requests=20000 workload.producer_shares.s2=0.8")
    ));
    assert_near(shares(&lab, "served", ["s1", "s2"]), [0.2, 0.8], 0.01);
}

#[test]
fn regional_taste_changes_the_favourites_but_not_the_law() {
    let lab =
        Lab::with_scenario(THREE_CONSUMERS, "run = { request_log = true, hits_by_rank = true }");
    let top_share = 1.0 / (1..=500).map(|rank| f64::from(rank).powf(-1.2)).sum::<f64>();
    let mut hit_ratios = Vec::new();
    for (regional, favourites) in [(0.0, Some(1)), (0.5, None), (1.0, Some(3))] {
        let settings =
            "workload.requests=20000 workload.alpha=1.2 cache.strategy=lce cache.size=10";
        hit_ratios.push(number(
            &run(&lab, &format!("{settings} workload.regional={regional}"))["hit_ratio"],
        ));
        let mut counts: HashMap<String, HashMap<String, u32>> = HashMap::new();
        for row in lab.csv("out/requests.csv") {
            *counts
                .entry(row["consumer"].clone())
                .or_default()
                .entry(row["content"].clone())
                .or_default() += 1;
        }
        let tops = Vec::from_iter(
            counts.values().map(|own| own.iter().max_by_key(|entry| entry.1).unwrap()),
        );
        let distinct: HashSet<_> = tops.iter().map(|top| top.0).collect();
        assert!(favourites.is_none_or(|count| distinct.len() == count));
        let requests: u32 = tops.iter().map(|top| top.1).sum();
        assert_near([f64::from(requests) / 20_000.0], [top_share], 0.01);
        assert_eq!(lab.csv("out/ranks.csv")[0]["requests"], requests.to_string());
    }
    assert!(hit_ratios.is_sorted_by(|more, less| more > less), "{hit_ratios:?}");
}

/// Che's approximation of one LRU cache's hit ratio under Zipf demand.
fn che(contents: u32, alpha: f64, size: f64) -> f64 {
    let weights = Vec::from_iter((1..=contents).map(|rank| f64::from(rank).powf(-alpha)));
    let held = |weight: f64, time: f64| 1.0 - (-weight * time).exp();
    let (mut low, mut high) = (0.0, 1e9);
    for _ in 0..100 {
        let time = (low + high) / 2.0;
        *if weights.iter().map(|&weight| held(weight, time)).sum::<f64>() < size {
            &mut low
        } else {
            &mut high
        } = time;
    }
    weights.iter().map(|&weight| weight * held(weight, low)).sum::<f64>()
        / weights.iter().sum::<f64>()
}

const TWO_CLASSES: &str = "topology.file = 'net.toml'
cache = { strategy = 'lce', size = 200 }
[workload]
rate = 10
warmup = 10000
requests = 100000
classes.video = { share = 0.3, contents = 1000, alpha = 1.0, sizes = '1MB', cache_share = 0.25 }
classes.web = { contents = 5000, alpha = 0.7 }
";

#[test]
fn each_class_in_a_split_cache_follows_ches_approximation() {
    let lab = Lab::new();
    lab.network("u-a-s").write("s.toml", TWO_CLASSES);
    let summary = run(&lab, "run.cache_dump=true");
    let of = |field: &str| ["video", "web"].map(|class| number(&summary["classes"][class][field]));
    assert_near(of("hit_ratio"), [che(1_000, 1.0, 50.0), che(5_000, 0.7, 150.0)], 0.01);
    assert_near(of("requests"), [30_000.0, 70_000.0], 500.0);
    assert_eq!(of("requests").iter().sum::<f64>(), 100_000.0);
    let cached = lab.csv("out/caches.csv");
    assert_eq!(cached.iter().filter(|row| row["content"].starts_with("video/")).count(), 50);
    assert_eq!(cached.len(), 200);
    std::fs::rename(lab.path("out"), lab.path("first")).unwrap();
    assert_eq!(lab.simulate("first/scenario.toml"), summary);
}

#[test]
fn a_part_behaves_as_a_cache_of_its_size_under_every_policy_and_through_a_restart() {
    let lab = Lab::new();
    let outage = chaos(&["100s node-down a", "100.5s node-up a", "200s cache-wipe a"]);
    lab.network("u-a-s").write("s.toml", format!("{TWO_CLASSES}{outage}"));
    for policy in ["lru", "lfu", "slru", "sieve", "s3fifo", "tinylfu"] {
        let common = format!(
            "workload.warmup=0 workload.requests=4000 workload.arrivals=constant cache.ttl=60s cache.policy={policy}"
        );
        let split = run(&lab, &common);
        let alone = "cache.size=50 workload.classes.video.cache_share=1";
        let alone = run(&lab, &format!("{common} {alone}"));
        assert!(number(&split["classes"]["video"]["hit_ratio"]) > 0.2);
        assert_eq!(split["classes"]["video"], alone["classes"]["video"], "{policy}");
        assert_eq!(alone["classes"]["web"]["hit_ratio"], 0.0);
    }
}

#[test]
fn a_class_has_its_own_consumers_on_either_clock() {
    let lab =
        Lab::with_scenario(THREE_CONSUMERS, "interest.timeout = '1min'\nrun.request_log = true");
    let classes = "workload.rate=2000 workload.classes.local.consumers=u2 workload.classes.all.kind=shot-noise workload.regional=0.5";
    let mut logs = Vec::new();
    for clock in ["--clock virtual", "--threads 2", "--processes 2"] {
        lab.succeeds(&format!("run s.toml --out out --force {clock} {}", flags(classes)));
        let rows = lab.csv("out/requests.csv");
        let local = Vec::from_iter(rows.iter().filter(|row| row["content"].starts_with("local/")));
        assert!(local.len() > 400 && local.iter().all(|row| row["consumer"] == "u2"));
        assert_eq!(lab.json("out/summary.json")["classes"]["local"]["requests"], local.len());
        logs.push_mut(Vec::from_iter(
            rows.iter().map(|row| (row["consumer"].clone(), row["content"].clone())),
        ))
        .sort();
    }
    assert!(logs[0] == logs[1] && logs[0] == logs[2]);
}

#[test]
fn processing_adds_its_delay_to_each_packet_that_a_node_sends() {
    let lab = Lab::with_scenario("u-a-b-s", "processing = { router = '100us', producer = '5ms' }");
    let missing = lab.simulate(&format!("s.toml {ALL_MISSES}"));
    assert_eq!(missing["latency_ms"]["mean"], 6.0 + 4.0 * 0.1 + 5.0);
    let hitting = run(&lab, "workload.contents=1 workload.warmup=10 cache.strategy=lce");
    assert_eq!(hitting["latency_ms"]["mean"], 2.1);
    let slow = run(&lab, "processing.producer=1h edp.hellos=true");
    assert_eq!((&slow["failed"], &slow["edp"]["wrong_degrees"]), (&1_000.into(), &0.into()));
    assert!(warnings(&slow).contains(&"timeout-too-short"));
}

#[test]
fn demand_that_cannot_be_is_refused() {
    let lab = Lab::with_scenario(THREE_CONSUMERS, "");
    for (settings, cause) in [
        ("workload.rates.u9=1", "workload.rates: unknown consumer `u9`"),
        ("workload.rates.u1=101", "add up to 101, and not to workload.rate, which is 100"),
        ("workload.rates.u1=1 workload.rates.u2=1 workload.rates.u3=1", "add up to 3"),
        ("workload.rates.u1=-1", "workload.rates.u1: must be 0 or more"),
        ("workload.rates.u1=nan", "workload.rates.u1"),
        ("workload.producer_shares.a=1", "unknown producer `a`"),
        ("workload.regional=2", "workload.regional: must be"),
        ("workload.classes.x.share=0.5", "their shares add up to 0.5"),
        ("workload.classes.x.alpha=11", "workload.classes.x.alpha: must be"),
        ("workload.classes.x.consumers=[]", "workload.classes.x.consumers: must be"),
        ("workload.classes.x.cache_share=0.6 workload.classes.y.cache_share=0.6", "not 1.2"),
        ("workload.classes.x.share=1 workload.kind=flash-crowd", "workload.classes.x.kind"),
        ("workload.regional=1 cache.strategy=static-greedy", "cannot run with workload.regional"),
        ("segments.size=64B workload.contents=1e12", "with segments of this size"),
        ("segments.window=0", "segments.window: must be"),
        ("processing.router=2h", "processing.router: must be"),
    ] {
        let error = lab.refuses(&format!("run s.toml --clock virtual {}", flags(settings)));
        assert!(error.contains(cause), "{settings}: {error}");
    }
}

#[test]
fn the_manuals_generated_workloads_run_on_geant() {
    let blocks = include_str!("../../docs/workloads.md").split("```toml\n").skip(1);
    let blocks = blocks.map(|rest| rest.split("```").next().unwrap());
    let generated = Vec::from_iter(blocks.filter(|block| !block.contains("file =")));
    assert!(generated.len() >= 4);
    for block in generated {
        let summary =
            Lab::new().write("s.toml", block).simulate("s.toml --set topology.name=geant");
        assert!(number(&summary["satisfied"]) > 0.0 && summary["failed"] == 0, "{block}");
    }
}
