//! `[[expect]]` and `--junit`, on a square in which cutting `a` from `b` takes the degree of `b`
//! from 1 to 3.

use quick_xml::events::Event;
use serde_json::{Value, json};

use crate::support::{Lab, chaos};

const RUN: &str = "run s.toml --clock virtual --out out --force";

fn square(events: &[&str], expectations: &[&str]) -> Lab {
    let entries = expectations.iter().map(|entry| format!("{{ {entry} }},\n"));
    let more = format!("expect = [\n{}]\n{}", String::from_iter(entries), chaos(events));
    Lab::with_scenario("u-a-b-d-s a-c-d", &more)
}

fn verdicts(lab: &Lab, field: &str) -> Value {
    let summary = lab.json("out/summary.json");
    summary["expectations"].as_array().unwrap().iter().map(|entry| entry[field].clone()).collect()
}

/// The names of a JUnit file's elements. It must be well formed.
fn elements(lab: &Lab, file: &str) -> Vec<String> {
    let text = lab.read(file);
    let (mut reader, mut names) = (quick_xml::Reader::from_str(&text), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) => names.push(tag.name().as_ref().into()),
            Event::Eof => return names,
            _ => {}
        }
    }
}

#[test]
fn each_bound_is_judged_and_shown_with_its_value() {
    let lab = square(
        &["2s link-down a b", "5s link-up a b"],
        &[
            "metric = 'requests', at_least = 1000, at_most = 1000",
            "metric = 'requests', at_most = 999",
            "metric = 'requests', at_least = 1001",
            "metric = 'requests', equals = 1000.0",
            "metric = 'chaos.*.status', equals = 'reconverged'",
            "metric = 'chaos.*.at_ms', at_most = 4000",
            "metric = 'chaos.0.at_ms', at_most = 4000",
            "metric = 'complete', equals = false",
            "metric = 'incomplete', equals = []",
        ],
    );
    let text = lab.misses(&format!("{RUN} --junit reports/junit.xml"));
    assert_eq!(
        verdicts(&lab, "met"),
        json!([true, false, false, true, true, false, true, false, true])
    );
    assert_eq!(verdicts(&lab, "value")[5], 5000.0);
    assert!(text.contains("NOT MET  requests at most 999: 1000\n"), "{text}");
    assert!(text.contains("5000.0 at chaos.1.at_ms; 1 of 2 miss"), "{text}");
    assert!(text.contains("4 of 9 expectations not met"), "{text}");
    let elements = elements(&lab, "reports/junit.xml");
    let count = |name: &str| elements.iter().filter(|element| *element == name).count();
    assert_eq!([count("testcase"), count("failure"), count("error")], [9, 4, 0]);
    lab.misses("run out/scenario.toml --clock virtual");
}

#[test]
fn a_run_that_never_recovers_fails_its_test() {
    let lab = square(&["2s link-down a b"], &["metric = 'chaos.*.reconverged_ms', at_most = 1e9"]);
    lab.succeeds(RUN);
    assert!(lab.misses(&format!("{RUN} --set edp.rule=published")).contains(": null at chaos.0"));
}

#[test]
fn neither_a_null_nor_an_empty_match_passes() {
    let lab = square(
        &[],
        &[
            "metric = 'chaos.*.failed', at_most = 5",
            "metric = 'nodes.*.edge_degree', at_least = 0",
            "metric = 'traffic.utilisation_max', at_most = 1",
            "metric = 'warnings.7.code', equals = 'timing'",
        ],
    );
    assert!(lab.misses(RUN).contains("nothing matched"));
    assert_eq!(verdicts(&lab, "met"), json!([false, false, false, false]));
}

#[test]
fn a_degree_is_judged_at_its_time_on_both_clocks_and_across_processes() {
    let at = |time: &str| format!("metric = 'nodes.b.edge_degree', at = '{time}', equals = 1");
    // The last time is long after all else has ended.
    let [before, during, after] = ["100ms", "3s", "6s"].map(at);
    let lab = square(&["500ms link-down a b", "3500ms link-up a b"], &[&before, &during, &after]);
    for flags in ["--clock virtual", "--listen off", "--listen off --processes 2"] {
        lab.misses(&format!("run s.toml --out out --force --set workload.requests=10 {flags}"));
        assert_eq!(verdicts(&lab, "value"), json!([1, 3, 1]), "{flags}");
    }
}

#[test]
fn an_expectation_that_nothing_could_meet_is_refused_before_the_run() {
    for (entry, complaint) in [
        (
            "metric = 'hit_ration', at_least = 0",
            "s.toml:4: expect.0.metric: `hit_ration`: unknown field `hit_ration`; did you mean `hit_ratio`?",
        ),
        ("metric = 'nodes.x.energy', at_least = 0", "unknown field `x`"),
        ("metric = 'chaos.*.reconverged', at_most = 1", "did you mean `reconverged_ms`?"),
        ("metric = 'chaos.1.failed', at_most = 1", "the run has 1 events"),
        ("metric = 'chaos.first.failed', at_most = 1", "no entry of a list"),
        ("metric = 'latency_ms.percentiles.101', at_most = 1", "no entry of a list"),
        ("metric = 'latency_ms', at_most = 1", "a table; add a field, such as mean"),
        ("metric = 'failed.', at_most = 1", "follows a single value"),
        ("metric = 'strategy', at_most = 1", "this is text, but the bound is a number"),
        ("metric = 'failed', equals = '0'", "this is a number, but the bound is text"),
        ("metric = 'timing.postponed', equals = 0", "only a run on the wall clock"),
        ("metric = 'failed'", "needs `equals`"),
        ("metric = 'failed', at_most = nan", "a finite number"),
        ("metric = 'failed', at_least = 2, at_most = 1", "no less than `at_least`"),
        ("metric = 'failed', at = '1s', equals = 0", "except for nodes.NAME.edge_degree"),
    ] {
        let lab = square(&["2s link-down a b"], &[entry]);
        for command in [RUN, "sweep s.toml --out out", "hunt s.toml --out out"] {
            let error = lab.refuses(command);
            assert!(error.contains(complaint), "{command}: {error}");
            assert!(!lab.path("out/summary.json").exists());
        }
    }
}

#[test]
fn every_figure_of_a_real_summary_can_be_named() {
    fn paths(prefix: &str, value: &Value, found: &mut Vec<String>) {
        match value {
            Value::Object(table) => {
                table.iter().for_each(|(k, v)| paths(&format!("{prefix}{k}."), v, found))
            }
            Value::Array(list) => {
                (0..).zip(list).for_each(|(i, v)| paths(&format!("{prefix}{i}."), v, found))
            }
            Value::Null => {}
            _ => {
                found.push(format!("metric = '{}', equals = {value}", prefix.trim_end_matches('.')))
            }
        }
    }
    let events = ["1s partition b", "1s move u c", "2s link-down a c", "3s node-down d"];
    let flags = "--set edp.rule=published --set cache.strategy=dppcop";
    let mut entries = Vec::new();
    paths("", &square(&events, &[]).simulate(&format!("s.toml {flags}")), &mut entries);
    assert!(entries.len() > 250);
    square(&events, &Vec::from_iter(entries.iter().map(String::as_str)))
        .succeeds(&format!("{RUN} {flags}"));
}

#[test]
fn a_name_may_have_dots_and_markup() {
    let lab = Lab::with_scenario(
        "u-a.1-a.1.<b&>-s",
        "expect = [{ metric = 'nodes.a.1.<b&>.edge_degree', equals = 1 },
                   { metric = 'strategy', equals = \"</failure>\\u0001\\uFFFF\" }]",
    );
    lab.misses(&format!("{RUN} --junit j.xml"));
    assert_eq!(verdicts(&lab, "met"), json!([true, false]));
    let cases = ["testsuites", "testsuite", "testcase", "system-out", "testcase", "failure"];
    assert_eq!(elements(&lab, "j.xml"), cases);
    assert!(!lab.read("j.xml").contains(['\u{1}', '\u{ffff}']));
    assert!(lab.refuses(&format!("{RUN} --junit s.toml")).contains("is an input"));
    assert!(lab.refuses(&format!("{RUN} --junit out")).contains("--junit: cannot write"));
}

#[test]
fn a_sweep_judges_every_run_and_so_does_a_merge() {
    let lab = square(&["2s link-down a b"], &["metric = 'edp.wrong_degrees', equals = 0"]);
    let sweep = "sweep s.toml --seeds 2 --vary edp.rule=recovering,published";
    let text = lab.misses(&format!("{sweep} --out all --junit all/j.xml"));
    assert!(
        text.contains("NOT MET in 2 of 4 runs") && text.contains("published, seed 1: 1"),
        "{text}"
    );
    let met = Vec::from_iter(
        lab.csv("all/results.csv").iter().map(|row| row["expectations_met"].clone()),
    );
    assert_eq!(met, ["true", "true", "false", "false"]);
    assert_eq!(elements(&lab, "all/j.xml").iter().filter(|name| *name == "failure").count(), 2);

    lab.succeeds(&format!("{sweep} --out one --shard 1/2"));
    lab.succeeds(&format!("{sweep} --out two --shard 2/2"));
    lab.misses("sweep merge one two --out merged --junit m.xml");
    // A merge makes no runs, so its times are zero.
    let without_times = |file: &str| {
        let text = lab.read(file);
        String::from_iter(
            text.split(" time=")
                .map(|part| part.trim_start_matches(|c| "\"0123456789.".contains(c))),
        )
    };
    assert_eq!(without_times("m.xml"), without_times("all/j.xml"));
    assert!(lab.succeeds("sweep s.toml --seeds 2 --out good").contains("met in all 2 runs"));
}
