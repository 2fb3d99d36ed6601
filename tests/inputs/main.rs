//! Tests of `icnlab-inputs` through its public interface, on the small files in `files/`.

mod layouts;
mod limits;
mod never_panics;
mod readers;
mod saved_forms;
mod synthetic;
mod topologies;
mod trace_layouts;
mod trace_rows;
mod traces;

use std::path::{Path, PathBuf};

use icnlab_inputs::InputError;
use icnlab_inputs::topology::{self, Description, TopologySettings};
use icnlab_inputs::workload::{Request, Workload, WorkloadSettings};
use tempfile::TempDir;

const TOPOLOGY_FILES: [&str; 20] = [
    "ring.toml",
    "ring.graphml",
    "ring.gml",
    "ring.json",
    "ring.latencies.intra",
    "ring.txt",
    "ring.conf",
    "ring.csv",
    "ring.brite",
    "map.cch",
    "ring.dot",
    "ring.arrows",
    "ring.matrix",
    "chain.ned",
    "pair.sndlib",
    "pair.xml",
    "pair.abilene",
    "systems.as-rel",
    "plane.inet",
    "chain.graph",
];
const TRACE_FILES: [&str; 7] = [
    "trace.csv",
    "squid.log",
    "common.log",
    "youtube.dat",
    "ratings.dat",
    "web.tr",
    "events.jsonl",
];
const CONSUMERS: [&str; 3] = ["Zoë", "u2", "u3"];
const PRODUCERS: [&str; 2] = ["s1", "s2"];

fn fixture(name: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/inputs/files").join(name);
    std::fs::read_to_string(path).unwrap().replace("\r\n", "\n")
}

/// A file that lasts as long as its folder.
fn save(name: &str, bytes: impl AsRef<[u8]>) -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    (folder, path)
}

fn topology_settings(keys: &str) -> TopologySettings {
    toml::from_str(keys).unwrap()
}

fn describe(name: &str, bytes: impl AsRef<[u8]>, keys: &str) -> Result<Description, InputError> {
    let (_folder, path) = save(name, bytes);
    topology::describe(&TopologySettings { file: Some(path), ..topology_settings(keys) }, &[])
}

fn open(settings: &WorkloadSettings) -> Result<Workload, InputError> {
    Workload::open(settings, 1, &CONSUMERS, &PRODUCERS)
}

fn open_trace(bytes: impl AsRef<[u8]>, keys: &str) -> (TempDir, Result<Workload, InputError>) {
    let (folder, path) = save("trace", bytes);
    (folder, open(&WorkloadSettings { file: Some(path), ..toml::from_str(keys).unwrap() }))
}

fn drain(workload: &mut Workload) -> Vec<Request> {
    std::iter::from_fn(|| workload.next_request().unwrap()).collect()
}

/// A trace's requests and its note.
fn replay(bytes: impl AsRef<[u8]>, keys: &str) -> Result<(Vec<Request>, String), InputError> {
    let (_folder, workload) = open_trace(bytes, keys);
    workload.map(|mut workload| (drain(&mut workload), workload.notes().concat()))
}

#[track_caller]
fn assert_says(text: &str, expected: &str) {
    assert!(text.contains(expected), "expected {expected:?} in {text:?}");
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, InputError>, expected: &str) {
    match outcome {
        Ok(_) => panic!("accepted, but expected {expected:?}"),
        Err(error) => assert_says(&error.to_string(), expected),
    }
}
