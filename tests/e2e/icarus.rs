//! The trace in `tests/icarus`, against the counts that the Icarus simulator gave for it.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::{Lab, number};

#[test]
fn every_router_has_the_hits_that_it_has_in_icarus() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/icarus");
    let lab = Lab::new();
    for name in ["scenario.toml", "mesh.toml", "one-cache.toml", "trace.csv", "expected.json"] {
        lab.write(name, fs::read(folder.join(name)).unwrap());
    }
    let expected = lab.json("expected.json");
    let cases = expected["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 15);
    for case in cases {
        let settings = case["set"].as_object().unwrap().iter();
        let sets = settings.map(|(key, value)| format!(" --set {key}={}", value.as_str().unwrap()));
        let summary = lab.simulate(&format!("scenario.toml{}", String::from_iter(sets)));
        let nodes = summary["nodes"].as_object().unwrap().iter();
        let routers = nodes.filter(|(_, node)| node["role"] == "router");
        let hits = Value::from_iter(routers.map(|(name, node)| (name, node["cache_hits"].clone())));
        assert_eq!(hits, case["cache_hits"], "{}", case["icarus"]);
        // A cache by itself has no latency in Icarus.
        if let Some(latency) = case.get("latency_ms") {
            let error = number(&summary["latency_ms"]["mean"]) - number(latency);
            assert!(error.abs() < 1e-6, "{}: the latency is {error} ms off", case["icarus"]);
        }
    }
}
