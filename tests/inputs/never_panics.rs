//! Damages each sample file at random. A reader may refuse the result, but it must not panic,
//! and whatever it accepts must keep the promises that the engine relies on.

use std::collections::HashSet;

use icnlab_core::base::units::MAX_TIME;
use icnlab_core::network::Role;
use icnlab_inputs::topology::Topology;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::saved_forms::{gzip, xz, zstd};
use crate::trace_layouts::oracle_general;
use crate::{CONSUMERS, PRODUCERS, TRACE_FILES, describe, drain, fixture, open_trace};

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "", "\n", "\r", " ", "\t", ",", ";", ":", ".", "\"", "'", "#", "=", "-", "[", "]", "{", "}", "<",
    ">", "/", "&", "&#0;", "é", "\u{a0}", "\u{feff}", "\0", "0", "-1", "1e308", "1e-320", "nan", "inf",
    "18446744073709551615", "9999-12-31T23:59:60-25:59", "ms", "%", "_", "node", "link", "content",
    "(", ")", "--", "->", "::", "/*", "..", "\\", "*9999999999", "NaN",
];

/// Replaces a few short stretches of `original` with awkward pieces or with any bytes.
fn damaged(original: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        4 => select(PIECES).prop_map(|piece| piece.as_bytes().to_vec()),
        1 => prop::collection::vec(any::<u8>(), 0..4),
    ];
    let length = prop_oneof![8 => 0..3usize, 2 => 0..40usize, 1 => Just(usize::MAX)];
    prop::collection::vec((any::<Index>(), length, piece), 1..4).prop_map(move |edits| {
        let mut bytes = original.clone();
        for (index, length, piece) in edits {
            let start = index.index(bytes.len() + 1);
            bytes.splice(start..start.saturating_add(length).min(bytes.len()), piece);
        }
        bytes
    })
}

/// `accepts` checks one damaged file, and says whether the reader took it.
fn for_damaged(original: impl Into<Vec<u8>>, accepts: impl Fn(Vec<u8>) -> bool) {
    let config = Config {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        cases: 128,
        ..Config::default()
    };
    let refused = std::cell::Cell::new(0);
    let outcome = TestRunner::new(config).run(&damaged(original.into()), |bytes| {
        refused.set(refused.get() + u32::from(!accepts(bytes)));
        Ok(())
    });
    outcome.unwrap();
    assert!(refused.get() > 0, "the damage never reached the reader");
}

fn assert_valid(Topology { nodes, links, .. }: &Topology) {
    assert_eq!(nodes.iter().map(|node| &node.name).collect::<HashSet<_>>().len(), nodes.len());
    for role in [Role::Consumer, Role::Producer] {
        assert!(nodes.iter().any(|node| node.role == role));
    }
    let mut joined = HashSet::new();
    for link in links {
        assert!(link.a != link.b && link.a.max(link.b) < nodes.len());
        assert!(joined.insert((link.a.min(link.b), link.a.max(link.b))));
        assert!(link.weight > 0.0 && link.weight.is_finite() && link.delay.0 <= MAX_TIME);
        assert!((0.0..=1.0).contains(&link.loss));
    }
}

#[test]
fn topology_readers() {
    for (name, format) in [
        ("ring.toml", "toml"),
        ("ring.graphml", "graphml"),
        ("ring.gml", "gml"),
        ("ring.json", "node-link"),
        ("map.cch", "rocketfuel-map"),
        ("ring.latencies.intra", "rocketfuel-latencies"),
        ("ring.latencies.intra", "rocketfuel-weights"),
        ("ring.txt", "ndnsim"),
        ("ring.conf", "mini-ndn"),
        ("ring.brite", "brite"),
        ("ring.csv", "edge-list"),
        ("ring.dot", "dot"),
        ("ring.arrows", "arrow-list"),
        ("ring.matrix", "matrix"),
        ("chain.ned", "ned"),
        ("pair.sndlib", "sndlib"),
        ("pair.xml", "sndlib"),
        ("pair.abilene", "abilene"),
        ("systems.as-rel", "caida"),
        ("plane.inet", "inet"),
        ("chain.graph", "repetita"),
        ("plane.inet", "edge-list"),
        ("plane.inet", "matrix"),
    ] {
        for keys in [String::new(), format!("format = '{format}'\nfile_limits = true")] {
            for_damaged(fixture(name), |bytes| {
                describe(name, bytes, &keys).inspect(|read| assert_valid(&read.topology)).is_ok()
            });
        }
    }
}

/// A trace that opens must replay to its end.
fn accepts_trace(bytes: Vec<u8>) -> bool {
    let (_folder, Ok(mut workload)) = open_trace(bytes, "") else {
        return false;
    };
    let requests = drain(&mut workload);
    assert_eq!(workload.total_requests(), Some(requests.len() as u64));
    assert!(requests.is_sorted_by_key(|request| request.at));
    for request in requests {
        assert!(
            request.at <= MAX_TIME && request.size > 0 && request.content < workload.catalogue()
        );
        assert!((request.consumer as usize) < CONSUMERS.len());
        assert!((request.producer as usize) < PRODUCERS.len());
    }
    true
}

#[test]
fn trace_readers() {
    let others = [
        "1\n2\n1\n3\n",
        "Time;URL\n2024-03-01T12:00:00Z;a\n2024-03-01 12:00:01,5+00;b\n",
        "date,time,url\n,,\n1/2/24,1:05:06.5 PM +01:00,a\n13 Feb 2024,12:00 UTC,b\n1/13/24,0:00 Z,a\n",
        "# time (ms), op [r, w], key, size (KB)\n1 000,r,a,2.5E+00\n",
        "a.example:80 192.0.2.1 - - [02/Jan/2024:00:00:00 +0000] \"GET /i HTTP/1.1\" 200 9\n",
    ];
    for text in TRACE_FILES.map(fixture).into_iter().chain(others.map(String::from)) {
        for_damaged(text, accepts_trace);
    }
    for_damaged(oracle_general(), accepts_trace);
}

#[test]
fn decompressors() {
    for compress in [gzip, zstd, xz] {
        for_damaged(compress(fixture("squid.log").as_bytes()), accepts_trace);
    }
}
