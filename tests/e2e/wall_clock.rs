//! Actors on threads and in workers, held against the virtual clock. Nothing here depends on how
//! fast the machine is.

#![cfg(unix)]

use std::time::Duration;

use icnlab::plugin::*;
use icnlab::{Clock, Scenario};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::cluster::process::Process;
use crate::support::{Lab, flags, number, warnings};

/// No content comes twice, so no race can change what a request does.
const SCENARIO: &str = "
topology.name = 'geant'
workload = { contents = 1_000_000_000_000, alpha = 0, rate = 2000, warmup = 300, requests = 700 }
interest = { timeout = '60s', lifetime = '60s' }
edp.dead_interval = '60s'
";

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("s.toml", SCENARIO);
    lab
}

fn emulate(lab: &Lab, arguments: &str) -> Value {
    lab.succeeds(&format!("run s.toml --listen off --out out --force {arguments}"));
    lab.json("out/summary.json")
}

/// The mean latency without its lateness.
fn scheduled_latency(summary: &Value) -> f64 {
    number(&summary["latency_ms"]["mean"]) - number(&summary["timing"]["lateness_ms"])
}

#[test]
fn every_layout_issues_the_same_requests_and_accounts_for_all_its_lateness() {
    let lab = lab();
    let ideal = lab.simulate("s.toml");
    let per_node = || ["served", "cache_misses"].map(|column| lab.per_node(column));
    let expected = per_node();
    for (layout, threads) in
        [("--threads 1", 1), ("--threads 5", 5), ("--processes 3 --threads 2", 2)]
    {
        let real = emulate(&lab, layout);
        assert_eq!(real["timing"]["threads"], threads);
        assert_eq!(per_node(), expected, "{layout}");
        for field in ["warmup", "satisfied", "hops_mean"] {
            assert_eq!(real[field], ideal[field], "{layout}: {field}");
        }
        // Lateness that added up along a path would be in the latency, but not be reported.
        let error = scheduled_latency(&real) - number(&ideal["latency_ms"]["mean"]);
        let lateness = number(&real["timing"]["lateness_ms"]);
        assert!(lateness > 0.0);
        // A Data that another thread sends late can be held back by an Interest that overtook it.
        let allowed = if threads == 1 { 1e-6 } else { lateness };
        assert!((-1e-6..allowed).contains(&error), "{layout}: {error}");
        let [fastest, possible] =
            [&real, &ideal].map(|s| number(&s["latency_ms"]["percentiles"][0]));
        assert!(fastest >= possible, "{layout}: {fastest} ms");
    }
}

#[test]
fn a_pause_shows_in_the_latency_and_draws_the_warning() {
    let lab = lab();
    let sets = flags("workload.warmup=0 workload.rate=200");
    let mut run =
        Process::start(&lab, &format!("run s.toml --threads 2 --forever --out out{sets}"));
    run.logs("EDP converged");
    std::thread::sleep(Duration::from_millis(300));
    run.pause(Duration::from_secs(1));
    std::thread::sleep(Duration::from_millis(300));
    run.press_ctrl_c();
    run.exits_with(0);
    let summary = lab.json("out/summary.json");
    assert!(number(&summary["latency_ms"]["percentiles"][100]) > 900.0, "{summary}");
    assert_eq!(warnings(&summary), ["timing"]);
    assert_eq!(summary["timing"]["overloaded"], true);
}

/// Holds each Data for 11 ms. After a link of 1 ms, it is at least 10 ms late on any machine.
#[derive(Default, Serialize, Deserialize)]
struct Slow {}

impl Plugin for Slow {
    type Part = dyn Placement;

    const ABOUT: About = About { name: "slow", summary: "", citation: "", parameters: &[] };

    fn install(self, _: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        Ok(Installed::placement(|_| Self {}))
    }
}

impl Placement for Slow {
    fn on_data(&mut self, _: &mut Data, _: bool, _: &mut Context<'_>) -> bool {
        std::thread::sleep(Duration::from_millis(11));
        false
    }
}

#[test]
fn the_same_lateness_draws_the_warning_only_beside_a_short_latency() {
    let mut registry = Registry::default();
    registry.strategies.add::<Slow>();
    let warns = |far_ms: u32| {
        let line =
            format!("topology={{name='line',routers=1,delay='1ms',producer_delay='{far_ms}ms'}}");
        let sets = [&line, "cache.strategy=slow", "workload.warmup=0", "workload.requests=1"];
        let scenario = Scenario::parse(SCENARIO, &sets).unwrap();
        let summary = icnlab::run(&scenario, Clock::Wall, &registry).unwrap().summary();
        assert!(number(&summary["timing"]["lateness_ms"]) >= 10.0, "{summary}");
        assert!((scheduled_latency(&summary) - f64::from(2 * (1 + far_ms))).abs() < 1e-6);
        warnings(&summary).contains(&"timing")
    };
    assert!(warns(100));
    // A busy machine adds lateness of its own, so the path grows until that is small too.
    assert!([1_000, 3_000, 9_000].into_iter().any(|far_ms| !warns(far_ms)));
}

/// Every content fits in every cache, so a router forwards one Interest for each, in whatever order
/// the packets come. That order decides only whether the other Interests hit or join a PIT entry.
#[test]
fn an_overloaded_run_falls_behind_but_fetches_each_content_once_and_says_so() {
    let lab = lab();
    lab.network("u1-a-c-d-s u2-a u3-b-c u4-d");
    let sets = flags(
        "topology={file='net.toml'} cache={strategy='lce',size=3000} \
         workload={contents=3000,alpha=0.8,rate=1e6,warmup=0,requests=30000}",
    );
    let per_node = || {
        let (mut repeats, joined) = (lab.per_node("cache_hits"), lab.per_node("aggregated"));
        repeats.iter_mut().for_each(|(node, hits)| *hits += joined[node]);
        [repeats, lab.per_node("insertions"), lab.per_node("served")]
    };
    lab.simulate(&format!("s.toml{sets}"));
    assert!(["cache_hits", "aggregated"].iter().all(|column| lab.per_node(column)["a"] > 1_000));
    let expected = per_node();
    for layout in ["--threads 1", "--threads 3", "--processes 2"] {
        let real = emulate(&lab, &format!("{layout}{sets}"));
        assert_eq!(real["satisfied"], 30_000, "{layout}");
        assert_eq!(lab.per_node("served")["s"], lab.per_node("cache_items")["d"], "{layout}");
        assert_eq!(per_node(), expected, "{layout}");
        // To escape the warning, a million requests a second would have to be under 0.1 ms late.
        assert!(warnings(&real).contains(&"timing"), "{layout}");
        assert_eq!(real["timing"]["overloaded"], true, "{layout}");
    }
}

#[test]
fn a_trace_reaches_consumers_on_every_thread() {
    let lab = lab();
    lab.write("trace.txt", String::from_iter((0..400).map(|id| format!("{id}\n"))));
    let sets = flags("workload={file='trace.txt',warmup=100}");
    lab.simulate(&format!("s.toml{sets}"));
    let expected = lab.per_node("cache_misses");
    for layout in ["--threads 3", "--processes 2 --threads 2"] {
        assert_eq!(emulate(&lab, &format!("{layout}{sets}"))["satisfied"], 300);
        assert_eq!(lab.per_node("cache_misses"), expected);
    }
}

#[test]
fn a_network_too_large_for_its_hellos_is_told_so_at_the_start() {
    let lab = lab();
    let sets = flags("topology={name='scale-free',routers=1000} edp.hello_interval=1ms");
    let run = Process::start(&lab, &format!("run s.toml --threads 1{sets}"));
    assert!(run.logs("too large for its hello interval").contains("edp.hello_interval=1s"));
}

#[test]
fn impossible_thread_counts_are_refused() {
    let lab = lab();
    assert!(lab.refuses("run s.toml --threads 0").contains("1..=1024"));
    assert!(lab.refuses("run s.toml --threads 2 --clock virtual").contains("the wall clock"));
}

/// Panics at the router `DE`, in the step that `when` names.
#[derive(Default, Serialize, Deserialize)]
struct Fragile {
    when: String,
}

struct FragilePart(bool);

impl Plugin for Fragile {
    type Part = dyn Placement;

    const ABOUT: About = About { name: "fragile", summary: "", citation: "", parameters: &[] };

    fn install(self, network: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        let fragile = network.ids().find(|&id| network.node(id).name == "DE");
        Ok(Installed::placement(move |id| {
            assert!(Some(id) != fragile || self.when != "built", "no such luck");
            FragilePart(Some(id) == fragile)
        }))
    }
}

impl Placement for FragilePart {
    fn on_data(&mut self, _: &mut Data, _: bool, _: &mut Context<'_>) -> bool {
        assert!(!self.0, "no such luck");
        true
    }
}

#[test]
fn a_panic_in_a_plugin_fails_the_run_with_the_name_of_the_node() {
    let mut registry = Registry::default();
    registry.strategies.add::<Fragile>();
    for clock in [Clock::Wall, Clock::Virtual] {
        for when in ["strategy.fragile.when=built", "strategy.fragile.when=running"] {
            let scenario = Scenario::parse(SCENARIO, &["cache.strategy=fragile", when]).unwrap();
            let error = icnlab::run(&scenario, clock, &registry).err().unwrap();
            assert_eq!(error.to_string(), "node \"DE\" panicked: no such luck");
        }
    }
}
