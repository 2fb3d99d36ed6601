//! `icnlab topology`, and runs on other tools' files.

use serde_json::Value;

use crate::support::{Lab, flags, number};

const FORMATS_PAGE: &str = include_str!("../../docs/formats.md");

/// A lossy, slow ring with a tail, and no roles.
const NDNSIM: &str = "router\na\nb\nc\n=d\nlink\n\
                      a b 1kbps 1 5ms 1 ns3::RateErrorModel,ErrorUnit=ERROR_UNIT_PACKET,ErrorRate=1\n\
                      b c 1kbps 1 5ms\nc a 1kbps 1 5ms\nc =d 1kbps 1 5ms\n";

fn show(lab: &Lab, arguments: &str) -> Value {
    serde_json::from_str(&lab.succeeds(&format!("topology show --json {arguments}"))).unwrap()
}

fn counts<const N: usize>(shown: &Value, keys: [&str; N]) -> [u64; N] {
    keys.map(|key| shown[key].as_u64().unwrap())
}

/// The code blocks in one section of the formats page.
fn examples(section: &str) -> Vec<&'static str> {
    let section = FORMATS_PAGE.split("\n## ").find(|text| text.starts_with(section)).unwrap();
    let blocks = section.split("```").skip(1).step_by(2);
    blocks.map(|block| block.split_once('\n').unwrap().1).collect()
}

#[test]
fn built_in_topologies_have_the_roles_that_the_list_gives() {
    let lab = Lab::new();
    let list = lab.succeeds("list").split_whitespace().collect::<Vec<_>>().join(" ");
    for (name, expected) in [
        ("geant", [8, 32, 13]),
        ("garr", [21, 27, 13]),
        ("wide", [6, 13, 11]),
        ("abilene", [5, 11, 3]),
        ("abilene-33", [133, 33, 1]),
    ] {
        let shown = show(&lab, name);
        assert_eq!(counts(&shown, ["consumers", "routers", "producers"]), expected, "{name}");
        assert_eq!(shown["notes"], serde_json::json!([]), "{name}");
        let [consumers, routers, producers] = expected;
        assert!(
            list.contains(&format!("{consumers} consumers, {routers} routers, {producers} prod"))
        );
    }
}

#[test]
fn every_topology_in_the_manual_runs() {
    let lab = Lab::new();
    let examples = examples("Topologies");
    assert_eq!(examples.len(), 19);
    for example in examples {
        lab.write("example", example);
        let summary = lab.simulate(
            "--set topology.file=example --set workload.warmup=0 --set workload.requests=50",
        );
        assert_eq!(summary["satisfied"], 50, "{example}");
    }
}

#[test]
fn every_trace_in_the_manual_runs() {
    let lab = Lab::new();
    lab.network("u-a-s");
    let examples = examples("Traces");
    assert_eq!(examples.len(), 8);
    for (example, requests) in examples.into_iter().zip([2, 3, 2, 2, 3, 1, 1, 1]) {
        lab.write("example", example);
        let summary = lab.simulate("--set topology.file=net.toml --set workload.file=example");
        assert_eq!(summary["satisfied"], requests, "{example}");
    }
}

#[test]
fn show_counts_the_graph_before_anything_is_attached() {
    let lab = Lab::new();
    lab.write("net.txt", NDNSIM);
    let shown = show(&lab, "net.txt --set topology.roles=every-router");
    assert_eq!(counts(&shown, ["nodes", "links", "consumers", "producers"]), [4, 4, 4, 1]);
    assert_eq!(shown["format"], "ndnsim");
    assert!(lab.succeeds("topology show net.txt").contains("4 nodes, 4 links"));
    assert!(lab.refuses("topology show gaent").contains("did you mean `geant`?"));
    assert!(lab.refuses("topology show missing.gml").contains("missing.gml: cannot open it"));
    lab.write("net.txt", NDNSIM.replace("c a", "c x"));
    assert!(lab.refuses("topology show net.txt").contains("net.txt:9: unknown node `x`"));
}

#[test]
fn a_converted_file_gives_the_same_results() {
    let lab = Lab::new();
    lab.write("net.txt", NDNSIM);
    let results = |file: &str| {
        let summary = lab.simulate(&format!(
            "--set topology.file={file} --set workload.warmup=0 --set workload.requests=500"
        ));
        assert_eq!(summary["failed"], 0, "{file}");
        (summary["latency_ms"].clone(), lab.read("out/nodes.csv"), lab.read("out/links.csv"))
    };
    let original = results("net.txt");
    assert!(original.1.contains("\n'=d,") && !original.2.contains(",=d"));
    for out in ["net.toml", "net.graphml"] {
        lab.succeeds(&format!("topology convert net.txt {out}"));
        assert_eq!(results(out), original, "{out}");
    }
}

#[test]
fn convert_replaces_a_file_only_when_forced() {
    let lab = Lab::new();
    lab.write("net.toml", "precious");
    assert!(lab.refuses("topology convert line net.toml").contains("--force"));
    assert_eq!(lab.read("net.toml"), "precious");
    lab.succeeds("topology convert line net.toml --force");
    assert_eq!(counts(&show(&lab, "net.toml"), ["routers"]), [5]);
    assert!(lab.refuses("topology convert line net.png").contains(".toml or .graphml"));
}

#[test]
fn the_byte_hit_ratio_weighs_each_request_by_its_size() {
    let lab = Lab::new();
    lab.network("u-a-s").write("t.csv", "time,content,size\n0,x,100\n1,y,700\n2,x,100\n3,x,100\n");
    let summary = lab.simulate(&flags("topology.file=net.toml workload.file=t.csv workload.warmup=0 cache.strategy=lce cache.size=2"));
    assert_eq!(summary["hit_ratio"], 0.5);
    assert_eq!(summary["byte_hit_ratio"], 0.2);
}

#[test]
fn a_content_that_grows_does_not_hide_in_its_old_room() {
    let lab = Lab::new();
    lab.network("u-a-s")
        .write("t.csv", "time,content,size\n0,x,10\n1,x,70\n2,y,60\n3,x,70\n4,y,60\n");
    let settings = "topology.file=net.toml workload.file=t.csv cache.strategy=lce cache.size=100B";
    assert_eq!(lab.simulate(&flags(settings))["hit_ratio"], 0.0);
    let largest = lab.simulate(&flags(&format!("{settings} workload.size_changes=largest")));
    assert_eq!(largest["hit_ratio"], 0.2);

    let both = "topology.file=net.toml workload.file=t.csv cache.strategy=lce cache.size=1kB";
    lab.succeeds(&format!(
        "run --clock virtual --out both {}",
        flags(&format!("{both} run.cache_dump=true"))
    ));
    let held = Vec::from_iter(lab.csv("both/caches.csv").iter().map(|row| row["content"].clone()));
    assert_eq!(held, ["x", "x (70 B)", "y"]);
}

#[test]
fn sizes_that_change_give_the_logs_byte_hit_ratio_and_lose_no_worker() {
    let lab = Lab::new();
    let rows = "time,content,size\n0,x,9000\n0.3,x,20\n0.6,x,20\n0.6001,x,9000\n0.9,x,20\n";
    lab.network("u-a-b-s").write("t.csv", rows);
    let settings = flags(
        "topology.file=net.toml workload.file=t.csv cache.strategy=lce cache.size=5 \
         run.request_log=true interest.timeout=20s",
    );
    for how in ["--clock virtual", "--processes 2"] {
        lab.succeeds(&format!("run {how} --out out --force {settings}"));
        let (summary, log) = (lab.json("out/summary.json"), lab.csv("out/requests.csv"));
        let bytes = |only_hits: bool| -> f64 {
            let rows = log.iter().filter(|row| !only_hits || row["served_by"] != "s");
            rows.map(|row| row["size"].parse::<f64>().unwrap()).sum()
        };
        assert_eq!((&summary["complete"], bytes(false)), (&true.into(), 18_060.0), "{how}");
        assert!((number(&summary["byte_hit_ratio"]) - bytes(true) / bytes(false)).abs() < 1e-9);
        assert!(how != "--clock virtual" || bytes(true) == 9_040.0);
    }
}

#[test]
fn a_filter_a_count_and_a_timed_warm_up_survive_the_saved_scenario() {
    let lab = Lab::new();
    lab.network("u-a-s").write("t.csv", "time,key,op,n\n0,x,1,2\n50,y,2,9\n60,x,1,3\n70,z,1,1\n");
    let summary = lab.simulate(&flags(
        "topology.file=net.toml workload.file=t.csv cache.strategy=lce cache.size=5 \
         workload.only.op=1 workload.columns.count=n workload.warmup=1min",
    ));
    assert_eq!(counts(&summary, ["warmup", "requests"]), [2, 4]);
    assert_eq!(summary["hit_ratio"], 0.75);
    assert!(lab.read("out/scenario.toml").contains("warmup = \"1min\""));
    lab.succeeds("run out/scenario.toml --clock virtual --out again");
    assert_eq!(lab.json("again/summary.json"), summary);
}
