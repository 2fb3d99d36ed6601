//! What earlier releases stored still opens. Each wrote every file in its folder of `tests/stored`
//! but the sweep file, which is its input.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::Lab;

const RELEASES: [&str; 2] = ["0.1.0", "0.2.0"];

/// The version, and the figures that have been corrected since.
const CHANGED: [&str; 4] =
    ["version", "bytes_per_s", "hit_ratio_recovered_ms", "latency_recovered_ms"];

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => _ = fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

fn stored(release: &str) -> Lab {
    let lab = Lab::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(release), &lab.path(""));
    lab
}

/// Every field of `old` is in `new` with the same value, but for those in [`CHANGED`].
fn assert_kept(old: &Value, new: &Value, path: &str) {
    match old {
        Value::Object(fields) => {
            let kept = fields.iter().filter(|(key, _)| !CHANGED.contains(&key.as_str()));
            kept.for_each(|(key, old)| assert_kept(old, &new[key], &format!("{path}.{key}")));
        }
        Value::Array(entries) if path == ".chaos" => {
            entries
                .iter()
                .enumerate()
                .for_each(|(index, old)| assert_kept(old, &new[index], "event"));
        }
        _ => assert_eq!(old, new, "{path}"),
    }
}

#[test]
fn a_results_folder_reruns_to_the_same_figures() {
    RELEASES.into_iter().for_each(rerun_results);
}

fn rerun_results(release: &str) {
    let lab = stored(release);
    let summary = lab.simulate("results/scenario.toml");
    assert_kept(&lab.json("results/summary.json"), &summary, "");
    for file in ["nodes.csv", "timeseries.csv"] {
        let [new, old] = ["out", "results"].map(|folder| lab.read(&format!("{folder}/{file}")));
        assert_eq!(new.lines().count(), old.lines().count());
        // Later releases add columns at the end.
        for (new, old) in new.lines().zip(old.lines()) {
            assert!(new == old || new.starts_with(&format!("{old},")), "{new}\n{old}");
        }
    }
}

#[test]
fn a_converted_topology_is_the_network_that_it_was() {
    let lab = stored("0.1.0");
    let summary = lab.simulate("results/scenario.toml --set topology.file=topology.toml");
    assert_eq!(summary["nodes"], lab.json("results/summary.json")["nodes"]);
}

#[test]
fn a_sweep_folder_opens_whole_and_takes_no_runs_of_this_version() {
    RELEASES.into_iter().for_each(open_sweep);
}

fn open_sweep(release: &str) {
    let lab = stored(release);
    lab.succeeds("sweep merge sweep --out opened");
    let (old, opened) = (lab.csv("sweep/results.csv"), lab.csv("opened/results.csv"));
    assert_eq!((old.len(), opened.len()), (4, 4));
    for (old, opened) in old.iter().zip(&opened) {
        assert!(old.iter().all(|(column, value)| opened[column] == *value));
    }
    assert!(
        lab.refuses("sweep sweep.toml --out sweep").contains(&format!("run by icnlab {release}"))
    );
    lab.succeeds("sweep sweep.toml --out fresh");
    for (old, fresh) in old.iter().zip(lab.csv("fresh/results.csv")) {
        assert_eq!(
            (&old["hit_ratio"], &old["latency_ms.mean"]),
            (&fresh["hit_ratio"], &fresh["latency_ms.mean"])
        );
    }
}
