//! What each event meant for the requests: the share served, and the time to recover.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::support::{ALL_MISSES, Lab, chaos, flags, number};

fn line(events: &[&str]) -> Lab {
    Lab::with_scenario("u-a-b-s", &chaos(events))
}

fn column(summary: &Value, field: &str) -> Value {
    summary["chaos"].as_array().unwrap().iter().map(|event| event[field].clone()).collect()
}

#[test]
fn a_request_that_waits_for_the_repair_was_not_served_during_the_fault() {
    // The wipe in between does not end the fault.
    let lab = line(&["3005ms link-down a b", "4005ms cache-wipe b", "5005ms link-up a b"]);
    let summary = lab.simulate(&format!("s.toml {ALL_MISSES}"));
    assert_eq!(summary["failed"], 0);
    assert_eq!(column(&summary, "requests"), json!([200, 100, 499]));
    assert_eq!(column(&summary, "served_share"), json!([0.0, 1.0, 1.0]));
    let [cut, repair] = [0, 2].map(|n| number(&summary["chaos"][n]["latency_recovered_ms"]));
    // Routes return 200 ms after the link does.
    assert!((2190.0..2210.0).contains(&cut) && (190.0..210.0).contains(&repair), "{cut} {repair}");
}

#[test]
fn caches_serve_their_share_through_a_partition_on_both_clocks() {
    let lab = line(&["1500ms partition a", "3s heal"]);
    let common = "run s.toml --out out --force --set workload.rate=400 --set workload.requests=1600 \
                  --set workload.contents=100 --set workload.alpha=0 --set cache.strategy=lce";
    let share = |flags: &str| {
        lab.succeeds(&format!("{common} {flags}"));
        number(&lab.json("out/summary.json")["chaos"][0]["served_share"])
    };
    // The first router holds half of the contents.
    let simulated = share("--clock virtual");
    assert!((0.44..0.56).contains(&simulated), "{simulated}");
    let emulated = share("--listen off --processes 2");
    assert!((0.3..0.7).contains(&emulated), "{emulated}");
}

#[test]
fn a_wiped_cache_recovers_as_fast_as_it_fills() {
    // With n contents all cached, the misses after a wipe fall as exp(-requests / n). They reach 5%
    // after 3n requests, which take 3 s.
    let lab = Lab::with_scenario("u-a-s", &chaos(&["30s cache-wipe a"]));
    let flags = "s.toml --set workload.contents=1000 --set workload.alpha=0 --set cache.size=1000 \
                 --set workload.rate=1000 --set cache.strategy=lce --set workload.requests";
    let time =
        number(&lab.simulate(&format!("{flags}=40000"))["chaos"][0]["hit_ratio_recovered_ms"]);
    assert!((2600.0..3400.0).contains(&time), "{time}");
    let too_short = lab.simulate(&format!("{flags}=31000"));
    assert_eq!(column(&too_short, "hit_ratio_recovered_ms"), json!([null]));
}

#[test]
fn noise_is_taken_neither_for_harm_nor_for_recovery() {
    for seed in 1..=10 {
        let flags = format!(
            "s.toml --set seed={seed} --set workload.rate=500 --set workload.requests=5000"
        );
        let harmless = line(&["5s heal"]).simulate(&flags);
        let lasting = line(&["5s link-set b s, delay = '4ms'"]).simulate(&flags);
        let times = [&harmless, &lasting].map(|run| {
            ["hit_ratio_recovered_ms", "latency_recovered_ms"].map(|field| &run["chaos"][0][field])
        });
        assert_eq!(json!(times), json!([[0.0, 0.0], [0.0, null]]), "seed {seed}");
    }
}

#[test]
fn without_requests_to_compare_there_is_no_figure() {
    let summary = line(&["0s cache-wipe a", "1h link-down a b"]).simulate("s.toml");
    assert_eq!(column(&summary, "served_share"), json!([1.0, null]));
    assert_eq!(column(&summary, "latency_recovered_ms"), json!([null, null]));
}

#[test]
fn a_run_of_days_is_timed_as_well() {
    let lab = line(&["1d link-set a b, delay = '50ms'", "26h link-set a b"]);
    let summary = lab.simulate("s.toml --set workload.rate=0.1 --set workload.requests=17000");
    let hours = number(&summary["chaos"][0]["latency_recovered_ms"]) / 3.6e6;
    assert!((1.95..2.01).contains(&hours), "{hours}");
}

/// The served share and the return of latency, for each event of 10 s of misses.
fn figures(paths: &str, events: &[&str], more: &str) -> Value {
    let flags = "--set cache.strategy=none --set workload.rate=1000 --set workload.requests=10000";
    let lab = Lab::with_scenario(paths, &chaos(events));
    let summary = lab.simulate(&format!("s.toml {ALL_MISSES} {flags} {more}"));
    let figures = |event: &Value| {
        let share = (100.0 * number(&event["served_share"])).round() as u64;
        let back = event["latency_recovered_ms"].as_f64().map(|ms| (ms / 50.0).round() as u64 * 50);
        json!([share, back])
    };
    summary["chaos"].as_array().unwrap().iter().map(figures).collect()
}

#[test]
fn a_lasting_detour_never_recovers_whatever_was_in_flight_at_the_cut() {
    assert_eq!(figures("u-a-b-s a-c-b", &["3s link-down a b"], ""), json!([[100, null]]));
    // These are slowed without being lost, so no event holds them up.
    let slowed =
        ["3s link-set b s, delay = '400ms'", "5s link-set b s", "7s link-set a b, delay = '2ms'"];
    assert_eq!(figures("u-a-b-s", &slowed, ""), json!([[100, 2000], [100, 0], [100, null]]));
}

#[test]
fn an_earlier_outage_does_not_count_as_normal() {
    let events = ["2s link-down a b", "4s link-up a b", "4500ms link-set a b, delay = '20ms'"];
    assert_eq!(figures("u-a-b-s", &events, ""), json!([[0, 2200], [100, 200], [100, null]]));
}

#[test]
fn nor_does_a_cache_that_is_filling_again() {
    let events = chaos(&["6s cache-wipe a", "6200ms link-set u a, delay = '1500us'"]);
    let settings = "workload.rate=1000 workload.requests=12000 workload.alpha=0 cache.size=500 \
                 cache.strategy=lce";
    let summary =
        Lab::with_scenario("u-a-b-c-s", &events).simulate(&format!("s.toml {}", flags(settings)));
    assert_eq!(column(&summary, "latency_recovered_ms"), json!([null, null]));
}

#[test]
fn a_cut_of_an_idle_link_shows_no_effect_before_or_during_an_outage() {
    for at in ["0s", "1s", "4s"] {
        let idle = format!("{at} link-down a x");
        let mut events = vec!["3s link-down a b", "5s link-up a b"];
        let mut expected = vec![json!([0, 2200]), json!([100, 200])];
        let place = usize::from(at == "4s");
        events.insert(place, &idle);
        expected.insert(place, json!([100, 0]));
        assert_eq!(figures("u-a-b-s a-x", &events, ""), json!(expected), "{at}");
    }
}

#[test]
fn a_link_that_is_cut_before_its_first_request_is_not_idle() {
    let figures = figures("u-a-b-s a-c-b", &["0s link-down a b"], "--set routing.delay=0s");
    assert_eq!(figures, json!([[100, null]]));
}

#[test]
fn overlapping_outages_each_answer_for_their_own_requests() {
    let events = ["2s link-down a s1", "3s link-down a s2", "4s link-up a s2", "7s link-up a s1"];
    let expected = json!([[50, 5200], [50, 1200], [100, 200], [100, 200]]);
    let figures = figures("u-a-s1 a-s2", &events, "");
    for (own, expected) in figures.as_array().unwrap().iter().zip(expected.as_array().unwrap()) {
        assert!((number(&own[0]) - number(&expected[0])).abs() <= 3.0, "{figures}");
        assert_eq!(own[1], expected[1], "{figures}");
    }
    // On one route, neither lets anything through. A consumer does not wait for routes.
    let events = ["2s link-down a b", "3s link-down u a", "4s link-up a b", "6s link-up u a"];
    let expected = json!([[0, 2200], [0, 3000], [100, 200], [100, 0]]);
    assert_eq!(self::figures("u-a-b-s", &events, ""), expected);
}

#[test]
fn an_outage_is_not_blamed_for_a_standing_detour_nor_the_detour_for_the_outage() {
    let events = ["2s link-down a b", "5s link-down a c", "7s link-up a c"];
    assert_eq!(figures("u-a-b-s a-c-b", &events, ""), json!([[100, null], [0, 2200], [100, 200]]));
}

#[test]
fn the_text_says_that_it_is_edge_degree_that_reconverged() {
    let lab = Lab::with_scenario("u-a-b-s a-c-b", &chaos(&["3s link-down a b"]));
    let text = lab.succeeds("run s.toml --clock virtual --set routing.delay=2s");
    assert!(text.contains("link-down a - b: edge-degree reconverged in"), "{text}");
}

#[test]
fn the_time_series_and_its_plots_show_an_outage_as_one() {
    let lab = line(&["1s link-down b s", "2s link-up b s"]);
    let settings = "workload.rate=500 workload.requests=1500 workload.contents=100 workload.alpha=0 \
                    cache.strategy=lce cache.size=30 interest.timeout=200ms run.request_log=true \
                    run.sample_interval=250ms";
    let common = format!("run s.toml --out out --force {}", flags(settings));
    for clock in ["--clock virtual", "--listen off --processes 2"] {
        lab.succeeds(&format!("{common} {clock}"));
        let cell = |row: &HashMap<String, String>, name: &str| row[name].parse::<f64>().ok();
        let (log, series) = (lab.csv("out/requests.csv"), lab.csv("out/timeseries.csv"));
        assert_eq!(series.iter().filter_map(|row| cell(row, "begun")).sum::<f64>(), 1500.0);
        let most = |name| series.iter().filter_map(|row| cell(row, name)).fold(0.0, f64::max);
        assert!(most("waiting") > 100.0 && most("begun_waiting_share") > 0.4, "{clock}");
        assert!(most("begun_hit_ratio") < 0.8 && most("begun_failed_share") > 0.2, "{clock}");
        if clock != "--clock virtual" {
            continue;
        }
        assert_eq!(most("hit_ratio"), 1.0);
        let mut from = 0.0;
        for row in &series {
            let to = cell(row, "time_s").unwrap();
            let times =
                |r: &HashMap<_, _>| ["time_s", "ended_s"].map(|name| cell(r, name).unwrap());
            let begun = Vec::from_iter(log.iter().filter(|r| (from..to).contains(&times(r)[0])));
            let mean = |of: &dyn Fn(&HashMap<String, String>) -> Option<f64>| {
                let values = Vec::from_iter(begun.iter().filter_map(|r| of(r)));
                (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
            };
            let open = log.iter().filter(|r| times(r)[0] <= to && to < times(r)[1]).count();
            for (name, expected) in [
                ("begun", Some(begun.len() as f64)),
                ("waiting", Some(open as f64)),
                ("begun_hit_ratio", mean(&|r| Some(f64::from(r["hit"] == "true")))),
                ("begun_latency_ms", mean(&|r| cell(r, "latency_ms"))),
                ("begun_failed_share", mean(&|r| Some(f64::from(r["outcome"] != "satisfied")))),
                ("begun_waiting_share", mean(&|r| Some(f64::from(r["attempts"] != "1")))),
            ] {
                let rounded = |value: Option<f64>| value.map(|value| (1e6 * value).round());
                assert_eq!(rounded(cell(row, name)), rounded(expected), "{name} at {to}");
            }
            from = to;
        }
        assert!(lab.read("out/unserved.svg").contains("Still waiting"));
        assert!(lab.read("out/latency.svg").contains("All, a failure as 800 ms"));
        // The axis would reach 1 if the plot showed the requests that ended.
        let labels = lab.read("out/hit-ratio.svg");
        assert!(labels.contains(">0.30<") && !labels.contains(">0.8"), "{labels}");
    }
}
