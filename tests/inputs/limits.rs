//! Input past a stated limit is refused, and the message names the limit.

use icnlab_inputs::topology;

use crate::saved_forms::gzip;
use crate::{assert_refused, describe, replay, topology_settings};

#[test]
fn nodes_and_links() {
    let generated = |keys| topology::load(&topology_settings(keys), &[]);
    assert_refused(generated("name = 'tree'\ndepth = 64"), "limit of 200000 nodes");
    let dense = "name = 'scale-free'\nrouters = 9000\nlinks_per_router = 8000";
    assert_refused(generated(dense), "limit of 1000000 links");
    assert_refused(
        generated("name = 'tree'\ndepth = 2\nbranching = 65000"),
        "64999 links on one node",
    );
    let file = format!("[nodes]\n{}", "a:\n".repeat(200_001));
    assert_refused(
        describe("a.conf", file, "format = 'mini-ndn'"),
        "a.conf:200002: the topology is over",
    );
}

#[test]
fn short_files_that_stand_for_too_much() {
    let group = |letter| (0..1_001).map(|n| format!("{letter}{n} ")).collect::<String>();
    let dot = format!("graph {{ {{ {} }} -- {{ {} }} }}", group('a'), group('b'));
    assert_refused(describe("a", dot, ""), "limit of 1000000 links");
    let idle = "network n { connections: for i = 0..999999999999 { } }";
    assert_refused(describe("a", idle, ""), "limit of 1000000 links");
    let many = "network n extends base_network { parameters: n = 999999999999; }";
    assert_refused(describe("a", many, ""), "limit of 200000 nodes");
}

#[test]
fn lines_and_names() {
    assert_refused(replay(format!("a\n{}", "b".repeat(2 << 20)), ""), "trace:2: the line is over");
    assert_refused(
        describe("a.csv", format!("a,{}", "b".repeat(1_001)), ""),
        "limit of 1000 bytes",
    );
}

#[test]
fn nesting() {
    let deep = |opening: &str| opening.repeat(100_000);
    assert_refused(describe("a", format!("<graphml>{}", deep("<a>")), ""), "limit of 64");
    assert_refused(describe("a", format!("graph [ {}", deep("a [ ")), ""), "limit of 64");
    let json = format!(r#"{{"links": [], "nodes": [{{"a": {}{}}}]}}"#, deep("["), deep("]"));
    assert_refused(describe("a", json, ""), "at most 128 deep");
    assert_refused(describe("a", format!("graph {}", deep("{")), ""), "limit of 64");
    let ned = |body: String| describe("a", format!("network n {{ connections: {body} }}"), "");
    assert_refused(ned(deep("for i = 0..1 {")), "limit of 64");
    assert_refused(ned(format!("a[{}", deep("("))), "limit of 64");
    assert_refused(
        describe("a", format!("<network><networkStructure>{}", deep("<a>")), ""),
        "limit of 64",
    );
    assert_refused(describe("a", format!("nodes = {}", deep("[")), ""), "a:1:");
}

#[test]
fn entities() {
    let text = r#"<!DOCTYPE graphml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>"#;
    assert_refused(describe("a.graphml", text, ""), "entities, which are never expanded");
}

#[test]
fn decompressed_size() {
    let packed = gzip(&[b' '; 1 << 20]).repeat(100);
    assert_refused(describe("a.gml.gz", packed, ""), "limit of 64 MiB");
}
