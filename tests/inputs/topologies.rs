//! Roles, link settings and generators.

use icnlab_core::base::units::{Bandwidth, millis};
use icnlab_core::network::Role;
use icnlab_inputs::InputError;
use icnlab_inputs::topology::{self, Topology, TopologySettings};

use crate::{assert_refused, assert_says, describe, topology_settings};

/// ```text
/// a   b
///  \ /
/// c-hub--mid--fork--e
///   /           \
///  d             f
/// ```
const DRAWN: &str = "from,to,weight\nhub,a,9\nhub,b,9\nhub,c,9\nhub,d,9\nhub,mid,9\n\
                     mid,fork,9\nfork,e,9\nfork,f,9\n";

fn drawn(keys: &str) -> Result<Topology, InputError> {
    describe("drawn.csv", DRAWN, keys).map(|description| description.topology)
}

fn generated(keys: &str) -> Result<Topology, InputError> {
    topology::load(&topology_settings(keys), &[])
}

fn with_role(topology: &Topology, role: Role) -> Vec<&str> {
    let nodes = topology.nodes.iter().filter(|node| node.role == role);
    nodes.map(|node| node.name.as_str()).collect()
}

fn endpoints(topology: &Topology) -> [String; 2] {
    [Role::Consumer, Role::Producer].map(|role| with_role(topology, role).join(" "))
}

#[test]
fn the_nec_rules_pick_their_nodes() {
    assert_eq!(endpoints(&drawn("roles = 'nec-geant'").unwrap()), ["a b c d e f", "mid-producer"]);
    assert_eq!(endpoints(&drawn("roles = 'nec-tiscali'").unwrap()), ["e f", "a b c d"]);
    assert_refused(drawn("roles = 'nec-external'"), "ends up with no producer");
    assert_refused(generated("name = 'line'\nroles = 'nec-geant'"), "has its own roles");
}

#[test]
fn the_nec_rules_bring_the_papers_delays_and_weights() {
    let links = |keys| {
        let links = drawn(&format!("roles = 'nec-tiscali'\n{keys}")).unwrap().links;
        [&links[0], &links[4]].map(|link| (millis(link.delay.0), link.weight))
    };
    assert_eq!(links(""), [(34.0, 1.0), (2.0, 1.0)]);
    assert_eq!(links("producer_delay = '5ms'\nweights = 'file'"), [(5.0, 9.0), (2.0, 9.0)]);
    assert_eq!(links("delay = '3ms'\nweights = 'delay'"), [(34.0, 34.0), (3.0, 3.0)]);
}

#[test]
fn by_default_consumers_join_the_leaves_and_producers_the_hubs() {
    let [consumers, producers] = endpoints(&drawn("").unwrap());
    assert_eq!(consumers, "a-consumer b-consumer c-consumer d-consumer e-consumer f-consumer");
    assert_eq!(producers, "hub-producer");
    assert_eq!(with_role(&drawn("roles = 'every-router'").unwrap(), Role::Consumer).len(), 9);
}

#[test]
fn default_roles_do_not_depend_on_the_order_of_lines() {
    let mut ring: Vec<String> = (0..20).map(|n| format!("{n} {}\n", (n + 1) % 20)).collect();
    let consumers = |lines: &[String]| {
        let topology = describe("ring", lines.concat(), "").unwrap().topology;
        let mut names: Vec<_> =
            with_role(&topology, Role::Consumer).into_iter().map(str::to_owned).collect();
        names.sort();
        names
    };
    let forward = consumers(&ring);
    ring.reverse();
    assert_eq!((forward.len(), forward), (5, consumers(&ring)));
}

#[test]
fn lists_replace_one_side_or_both() {
    let listed = drawn("consumers = ['a']\nconsumers_at = ['mid', 'mid']\nproducers = ['f']");
    assert_eq!(endpoints(&listed.unwrap()), ["a mid-consumer mid-consumer-2", "f"]);
    let moved = generated("name = 'line'\nproducers_at = ['r2']").unwrap();
    assert_eq!(endpoints(&moved), ["r0-consumer", "r2-producer"]);
    assert_refused(drawn("consumers = ['frok']"), "topology.consumers: unknown node `frok`; did");
    assert_refused(drawn("consumers = ['a']\nproducers = ['a']"), "`a` is listed twice");
    assert_refused(drawn("consumers = ['a']\nproducers_at = ['a']"), "`a` is not a router");
    assert_refused(drawn("consumers = ['mid', 'e']"), "no path of routers leads from `e`");
}

#[test]
fn a_partition_that_the_user_drew_is_kept_and_noted() {
    let text = "nodes = [{ name = 'u', role = 'consumer' }, { name = 's', role = 'producer' }]\n";
    let notes =
        |links| describe("a.toml", format!("{text}links = [{links}]"), "").unwrap().topology.notes;
    assert_says(&notes("")[0], "no path of routers leads from `u` to `s`");
    assert!(notes("{ a = 'u', b = 's', delay = '1ms' }").is_empty());
}

#[test]
fn an_override_beats_the_setting_for_every_link() {
    let keys = "bandwidth = '1Mbps'\nloss = 0.1\nlinks = [{ a = 'a', b = 'hub', loss = 0.5 }]";
    let links = drawn(keys).unwrap().links;
    assert_eq!((links[0].loss, links[1].loss), (0.5, 0.1));
    assert!(links.iter().all(|link| link.bandwidth == Some(Bandwidth(1_000_000))));
    assert_refused(drawn("links = [{ a = 'a', b = 'b' }]"), "topology.links.0: no link joins");
    assert_refused(drawn("loss = 1.5"), "topology.loss: must be from 0 to 1");
}

#[test]
fn generators_have_the_sizes_asked_for() {
    for (keys, consumers, routers, producers, links) in [
        ("name = 'line'\nrouters = 1", 1, 1, 1, 2),
        ("name = 'tree'\ndepth = 3\nbranching = 3", 9, 13, 1, 22),
        ("name = 'grid'\nrows = 2\ncolumns = 3", 2, 6, 1, 10),
        ("name = 'scale-free'\nrouters = 40", 10, 40, 4, 3 + 37 * 2 + 14),
    ] {
        let topology = generated(keys).unwrap();
        let counts = [Role::Consumer, Role::Router, Role::Producer]
            .map(|role| with_role(&topology, role).len());
        assert_eq!(
            (counts, topology.links.len()),
            ([consumers, routers, producers], links),
            "{keys}"
        );
    }
    assert_says(&generated("name = 'line'\ndepth = 2").unwrap().notes[0], "ignored topology.depth");
    assert_refused(
        generated("name = 'tre'"),
        "topology.name: unknown topology `tre`; did you mean",
    );
    assert_refused(generated("name = 'grid'\nrows = 0"), "topology.rows: must be from 1");
}

#[test]
fn scale_free_follows_its_own_seed_and_grows_hubs() {
    let with_seed =
        |seed| generated(&format!("name = 'scale-free'\nrouters = 2000\nseed = {seed}")).unwrap();
    let topology = with_seed(1);
    assert_eq!(topology, with_seed(1));
    assert_ne!(topology.links, with_seed(2).links);
    let mut degrees = vec![0; topology.nodes.len()];
    for end in topology.links.iter().flat_map(|link| [link.a, link.b]) {
        degrees[end] += 1;
    }
    // Uniform attachment would give a largest degree near 20.
    assert!(degrees.iter().any(|&degree| degree > 50));
}

#[test]
fn settings_survive_a_round_trip_through_toml() {
    let keys = "file = 'a.gml'\nformat = 'gml'\nroles = 'nec-wide'\nconsumers = ['x']\n\
                delay = '1.5ms'\ndelay_unit = 'us'\nlinks = [{ a = 'x', b = 'y', queue = 4 }]";
    for settings in [TopologySettings::default(), topology_settings(keys)] {
        assert_eq!(topology_settings(&toml::to_string(&settings).unwrap()), settings);
    }
}
