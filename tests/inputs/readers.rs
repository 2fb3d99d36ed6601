//! Each topology format, and what real files get wrong.

use icnlab_core::base::units::{Bandwidth, MILLISECOND, Time, millis};
use icnlab_inputs::topology::{self, Format, Output, Topology, TopologySettings};

use crate::{
    TOPOLOGY_FILES, assert_refused, assert_says, describe, fixture, save, topology_settings,
};

fn load(name: &str, text: &str, keys: &str) -> Topology {
    describe(name, text, keys).unwrap().topology
}

fn names(topology: &Topology, count: usize) -> Vec<&str> {
    topology.nodes[..count].iter().map(|node| node.name.as_str()).collect()
}

fn delays(topology: &Topology, count: usize) -> Vec<f64> {
    topology.links[..count].iter().map(|link| millis(link.delay.0)).collect()
}

#[test]
fn every_format_gives_the_same_ring() {
    for name in TOPOLOGY_FILES.iter().filter(|name| name.starts_with("ring")) {
        let ring = describe(name, fixture(name), "file_limits = true").unwrap();
        assert_eq!((ring.nodes, ring.links), (3, 3), "{name}");
        assert_eq!(delays(&ring.topology, 3), [10.0, 2.5, 4.0], "{name}");
        if ring.format != Some(Format::Brite) {
            assert_eq!(names(&ring.topology, 3), ["Zürich", "Genève", "Bern"], "{name}");
        }
        if !matches!(
            ring.format,
            Some(Format::RocketfuelLatencies | Format::ArrowList | Format::Matrix)
        ) {
            assert_eq!(ring.topology.links[0].bandwidth, Some(Bandwidth(10_000_000)), "{name}");
        }
    }
}

#[test]
fn content_tells_the_format_under_a_wrong_name() {
    for name in TOPOLOGY_FILES.iter().filter(|name| !name.ends_with(".intra")) {
        let format = |saved_as| describe(saved_as, fixture(name), "").unwrap().format;
        assert_eq!(format("network"), format(name), "{name}");
    }
    assert_eq!(describe("a.json", fixture("ring.gml"), "").unwrap().format, Some(Format::Gml));
}

#[test]
fn a_rocketfuel_number_is_a_delay_or_a_weight_as_the_name_or_scenario_says() {
    let text = "St.+Paul,+MN1 Fargo,+ND2 7.5\nFargo,+ND2 St.+Paul,+MN1 9\n";
    let read = |name, keys| {
        let topology = load(name, text, keys);
        assert_eq!(names(&topology, 2), ["St.+Paul,+MN1", "Fargo,+ND2"]);
        (millis(topology.links[0].delay.0), topology.links[0].weight, topology.notes.concat())
    };
    assert!(matches!(read("1.weights.intra", ""), (2.0, 7.5, _)));
    assert!(matches!(read("1.latencies.intra", ""), (7.5, 1.0, _)));
    assert!(matches!(read("links", "format = 'rocketfuel-latencies'"), (7.5, 1.0, _)));
    assert_says(&read("links", "").2, "took the third column as a weight");
}

#[test]
fn a_rocketfuel_map_keeps_its_peers() {
    let map = describe("map.cch", fixture("map.cch"), "roles = 'nec-external'").unwrap();
    assert_eq!((map.nodes, map.links), (4, 3));
    assert_says(&map.topology.notes[0], "took 2 nodes as consumers; took 1 node as producer");
}

#[test]
fn limits_keep_the_units_of_their_tool() {
    let ndnsim = load("ring.txt", &fixture("ring.txt"), "file_limits = true").links;
    assert_eq!((ndnsim[1].bandwidth, ndnsim[1].queue), (Some(Bandwidth(8_000_000)), Some(20)));
    assert_eq!((ndnsim[2].queue, ndnsim[2].loss), (Some(7), 0.25));
    let mini = &load("ring.conf", &fixture("ring.conf"), "file_limits = true").links[1];
    assert_eq!((mini.loss, mini.queue, mini.jitter), (0.05, Some(30), Time(MILLISECOND)));
}

#[test]
fn another_tools_limits_are_off_until_asked_for() {
    let topology = load("ring.txt", &fixture("ring.txt"), "");
    assert!(topology.links.iter().all(|link| link.bandwidth.is_none() && link.loss == 0.0));
    assert_says(&topology.notes[0], "ignored the bandwidth, queue, loss or jitter of 3 links");
    assert!(load("ring.toml", &fixture("ring.toml"), "").links[0].bandwidth.is_some());
}

#[test]
fn a_messy_graph_is_repaired_and_reported_in_one_line() {
    let text = "from,to,delay\na,b,5ms\nb,a,3ms\na,b,9ms\nb,b,1ms\nb,c,1ms\nx,y,1ms\n";
    let messy = describe("messy.csv", text, "").unwrap();
    assert_eq!((messy.nodes, messy.links), (3, 2));
    assert_eq!(delays(&messy.topology, 2), [3.0, 1.0]);
    assert_eq!(messy.topology.notes.len(), 1);
    assert_says(
        &messy.topology.notes[0],
        "dropped 1 self-loop; merged 1 link listed in both directions; merged 1 parallel link; \
         kept the better of 2 merged pairs that differed; \
         dropped 2 nodes outside the largest component",
    );
}

#[test]
fn repeated_labels_stay_distinct_nodes() {
    let text = r#"graph [ node [ id 1 label "A" ] node [ id 2 label "A" ] node [ id 3 label "A-1" ]
        node [ id 4 label "NA" ] edge [ source 1 target 2 ] edge [ source 2 target 3 ]
        edge [ source 3 target 4 ] ]"#;
    assert_eq!(names(&load("a.gml", text, ""), 4), ["A-1-1", "A-2", "A-1", "NA"]);
}

#[test]
fn distance_gives_a_delay_where_both_ends_have_coordinates() {
    // A quarter of the equator is 10,007.5 km.
    let text = r#"graph [ node [ id 1 Longitude 0 Latitude 0 ] node [ id 2 Longitude 90 Latitude 0 ]
        node [ id 3 ] edge [ source 1 target 2 ] edge [ source 2 target 3 delay "7ms" ] ]"#;
    let with = |keys| delays(&load("a.gml", text, keys), 2);
    assert_eq!(with(""), [50.038, 7.0]);
    assert_eq!(with("delays = 'distance'"), [50.038, 2.0]);
    assert_eq!(with("delays = 'file-or-constant'\ndelay = '3ms'"), [3.0, 7.0]);
    assert_eq!(with("delay = '3ms'"), [3.0, 3.0]);
    assert_refused(describe("a.txt", fixture("ring.txt"), "delays = 'distance'"), "no longitudes");
}

#[test]
fn edge_lists_need_no_header() {
    for (text, links, weight) in [
        ("a,b\nb,c\nu,v\nc,u\n", 4, 1.0),
        ("a b\n", 1, 1.0),
        ("# A comment\n1 2 0.5\n2 3 4\n", 2, 0.5),
        ("1 2 {'weight': 3, 'up': True, 'note': 'a, b'}\n2 3 {}\n", 2, 3.0),
        ("# FromNodeId\tToNodeId\n1\t2\n", 1, 1.0),
        (",source,target,cost\n0,x,y,6\n", 1, 6.0),
    ] {
        let list = describe("list", text, "").unwrap();
        assert_eq!((list.links, list.topology.links[0].weight), (links, weight), "{text}");
    }
}

#[test]
fn json_links_may_name_nodes_by_their_place() {
    let text = r#"{"nodes": [{"id": "p"}, {"id": "q"}], "links": [{"source": 1, "target": 0}]}"#;
    let pair = describe("d3.json", text, "").unwrap();
    assert_eq!((pair.nodes, names(&pair.topology, 2)), (2, vec!["p", "q"]));
}

#[test]
fn a_bare_delay_is_milliseconds_unless_it_looks_like_seconds() {
    let text = |delay| format!("source,target,delay\nx,y,{delay}\n");
    assert_says(&load("a.csv", &text("5"), "").notes[0], "read 1 delay without a unit as ms");
    assert_refused(describe("a.csv", text("0.005"), ""), "a.csv:2: the delays have no unit");
    assert_eq!(delays(&load("a.csv", &text("0.005"), "delay_unit = 's'"), 1), [5.0]);
}

#[test]
fn mistakes_name_the_file_the_line_and_the_cause() {
    for (name, old, new, expected) in [
        ("ring.graphml", "2.5ms", "fast", "ring.graphml:11: `fast` is not a time"),
        ("ring.graphml", "</graphml>", "", "the file ends before"),
        ("ring.gml", "target 2", "target 9", "ring.gml:7: unknown node `9`"),
        ("ring.gml", "]\n]", "]\n", "the file ends inside `graph`"),
        ("ring.json", "2.5", "-2.5", "ring.json:6: `-2.5ms` is negative"),
        (
            "ring.txt",
            "Bern   Z",
            "Berne  Z",
            "ring.txt:10: unknown node `Berne`; did you mean `Bern`?",
        ),
        ("ring.conf", "loss=5", "loss=500", "ring.conf:8: loss: must be from 0 to 1"),
        ("ring.brite", "Edges: ( 3", "Edges: ( 4", "ring.brite:9: the heading promises 4"),
        ("ring.csv", "2.5ms,", "2,5ms,1Mbps", "ring.csv:3: the row has 5 cells"),
        ("ring.csv", "2.5ms", "\"2,500ms\"", "ring.csv:3: `2,500ms` may hold a thousands"),
        ("ring.csv", "bandwidth", "latency", "ring.csv:1: `delay` and `latency` mean the same"),
        ("ring.csv", "\nBern", "\n#N/A", "ring.csv:4: the node `#N/A`"),
        ("ring.latencies.intra", " 2.5", "", "ring.latencies.intra:3: expected two routers"),
        ("map.cch", "<3>", "<x>", "map.cch:1: `x` is not a router's number"),
        ("ring.toml", "b = \"Bern\"", "b = \"Bren\"", "ring.toml:4: unknown node `Bren`; did you"),
        ("ring.toml", "b = \"Bern\"", "b = \"Genève\"", "ring.toml:4: the link joins `Genève` to"),
        ("ring.toml", "b = \"Bern\"", "b = \"Zürich\"", "ring.toml:4: `Genève` and `Zürich` are"),
        ("ring.toml", "bandwidth", "bandwith", "ring.toml:3: unknown key `bandwith`; did you"),
        ("ring.toml", "\"4ms\"", "\"4ms\", weight = nan", "ring.toml:5: weight: must be above 0"),
        ("ring.toml", "\"4ms\"", "4", "ring.toml:5: `4` is not a time with a unit"),
        ("ring.toml", "name = \"Bern\"", "name = \"Genève\"", "ring.toml:1: there is already"),
        (
            "ring.toml",
            "nodes =",
            "format = 2\nnew = 1\nnodes =",
            "ring.toml:1: the file has format 2",
        ),
    ] {
        assert_refused(describe(name, fixture(name).replace(old, new), ""), expected);
    }
}

#[test]
fn a_converted_file_runs_as_its_source_does() {
    let awkward = r#"nodes = [
        { name = "=a<&>\"'\\", role = "consumer", position = [1.5, -2] },
        { name = "r", role = "router", cache = "6KiB", class = "core" },
        { name = "s", role = "producer" }]
      links = [{ a = "=a<&>\"'\\", b = "r", delay = "1234567ns", weight = 0.1, queue = 3 },
        { a = "r", b = "s", delay = "0", loss = 0.01, jitter = "1us" }]"#;
    let sources = TOPOLOGY_FILES.map(|name| (name, fixture(name)));
    for (name, text) in sources.into_iter().chain([("awkward.toml", awkward.to_owned())]) {
        let (_folder, path) = save(name, &text);
        for output in [Output::Toml, Output::Graphml] {
            for keys in ["", "roles = 'every-router'\nloss = 0.5\nweights = 'delay'"] {
                let settings =
                    TopologySettings { file: Some(path.clone()), ..topology_settings(keys) };
                let source = topology::load(&settings, &[]).unwrap();
                let written = topology::convert(&settings, &[], output).unwrap().text;
                let copy = load("copy", &written, "");
                assert_eq!((copy.nodes, copy.links), (source.nodes, source.links), "{written}");
            }
        }
    }
}
