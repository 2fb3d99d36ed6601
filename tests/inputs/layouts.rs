//! Topologies in layouts that could pass for one another: each is recognised, or refused.

use icnlab_core::base::units::{Bandwidth, millis};
use icnlab_core::network::Role;
use icnlab_inputs::topology::{Description, Format};

use crate::{assert_refused, assert_says, describe, fixture};

fn read(text: &str, keys: &str) -> Description {
    describe("net", text, keys).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

/// The links as read, such as `a-b:2.5 b-c`, with each weight other than 1.
fn links(text: &str, keys: &str) -> String {
    let Description { links, topology, .. } = read(text, keys);
    let spelt = topology.links[..links].iter().map(|link| {
        let [a, b] = [link.a, link.b].map(|node| &topology.nodes[node].name);
        if link.weight == 1.0 { format!("{a}-{b}") } else { format!("{a}-{b}:{}", link.weight) }
    });
    spelt.collect::<Vec<_>>().join(" ")
}

fn delays(text: &str, keys: &str) -> Vec<f64> {
    let Description { links, topology, .. } = read(text, keys);
    topology.links[..links].iter().map(|link| millis(link.delay.0)).collect()
}

fn note(text: &str) -> String {
    read(text, "").topology.notes.concat()
}

#[test]
fn matrices_may_be_plain_named_or_weighted() {
    for (text, expected) in [
        ("0 1 0\n1 0 1\n0 1 0\n", "0-1 1-2"),
        ("1 1 0\n1 1 1\n0 1 1\n", "0-1 1-2"),
        ("0,1,0,\n0,0,1,\n0,0,0,\n", "0-1 1-2"),
        ("3\n0 4 0\n4 0 2.5\n0 2.5 0\n", "0-1:4 1-2:2.5"),
        ("[[0. 1. 0.]\n [1. 0. 1.]\n [0. 1. 0.]]\n", "0-1 1-2"),
        ("0 4 inf\n4 0 2\ninf 2 0\n", "0-1:4 1-2:2"),
        ("0 4 9999\n4 0 2\n9999 2 0\n", "0-1:4 1-2:2"),
        ("0 7 0 0\n0 0 2 0\n0 0 0 3\n5 0 0 0\n", "0-1:7 1-2:2 2-3:3 3-0:5"),
        ("A,B,C\n0,1,0\n1,0,1\n0,1,0\n", "A-B B-C"),
        ("p 0 1 0\nq 1 0 1\nr 0 1 0\n", "p-q q-r"),
        ("  p q r\np 0 1 0\nq 1 0 1\nr 0 1 0\n", "p-q q-r"),
        ("My net\nnode;p;q;r\np;;1,5;\nq;1,5;;2\nr;;2;\n", "p-q:1.5 q-r:2"),
        ("\tp\tq\tr\nr\t0\t3\t0\np\t0\t2\t0\nq\t2\t0\t3\n", "r-q:3 p-q:2"),
        (",p,q\np,0,6\nq,6,0\n", "p-q:6"),
        (",1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", "1-2 2-3"),
        (",p,q,r\n0,0,1,0\n1,1,0,1\n2,0,1,0\n", "p-q q-r"),
        ("0,1,2\n0,1,0\n1,0,1\n0,1,0\n", "0-1 1-2"),
        ("0 1 2 3\n1 0 1 0\n2 1 0 1\n3 0 1 0\n", "1-2 2-3"),
    ] {
        assert_eq!(read(text, "").format, Some(Format::Matrix), "{text}");
        assert_eq!(links(text, ""), expected, "{text}");
    }
    assert_eq!(delays("0 4 0\n4 0 3\n0 3 0\n", "delay_unit = 'ms'"), [4.0, 3.0]);
    assert_eq!(delays(&fixture("ring.matrix"), ""), [10.0, 2.5, 4.0]);
}

#[test]
fn short_lists_of_links_are_not_matrices() {
    for (text, expected) in [
        ("1 2\n2 3\n", "1-2 2-3"),
        ("3 1\n1 2\n2 3\n", "3-1 1-2 2-3"),
        ("0 1\n1 2\n2 0\n", "0-1 1-2 2-0"),
        ("1 2 5\n2 3 6\n1 3 7\n", "1-2:5 2-3:6 1-3:7"),
        ("0 1 2\n1 2 4\n2 3 4\n3 0 2\n", "0-1:2 1-2:4 2-3:4 3-0:2"),
        ("p q 2\nq r 3\n", "p-q:2 q-r:3"),
        ("src,dst,cost,bw\n1,2,3,9\n2,3,3,9\n3,4,3,9\n4,1,3,9\n", "1-2:3 2-3:3 3-4:3 4-1:3"),
        ("p hub 4\nq hub 5\n", "p-hub:4 q-hub:5"),
        ("1|2|1\n2|3|2\n", "1-2 2-3:2"),
        ("Lyon - Est,Nice\nNice,Metz - Sud\n", "Lyon - Est-Nice Nice-Metz - Sud"),
    ] {
        assert_eq!(read(text, "").format, Some(Format::EdgeList), "{text}");
        assert_eq!(links(text, ""), expected, "{text}");
    }
}

#[test]
fn arrows_join_the_names_on_either_side() {
    for (text, expected) in [
        ("5 -- 6\n6 -- 7\n7 -- 5\n", "5-6 6-7 7-5"),
        ("a->b->c\nc → d;\n", "a-b b-c c-d"),
        ("1 - 2\n2 - 3\n", "1-2 2-3"),
        ("a -> b 4\nb -> c: 2.5\n", "a-b:4 b-c:2.5"),
        ("Site 1 <-> Site 2\nSite 2 <-> New York\n", "Site 1-Site 2 Site 2-New York"),
        ("a\u{a0}-\u{a0}b\u{a0}:\u{a0}3\n", "a-b:3"),
        ("3\n0->1:11\n1->2:4\n", "0-1:11 1-2:4"),
        ("h:80 -- h:81\n", "h:80-h:81"),
    ] {
        assert_eq!(links(text, ""), expected, "{text}");
    }
    assert_eq!(delays(&fixture("ring.arrows"), ""), [10.0, 2.5, 4.0]);
}

#[test]
fn a_line_of_counts_is_no_link() {
    for (text, expected) in [
        ("3 2\n1 2 8\n2 3 9\n", "1-2:8 2-3:9"),
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3\n", "1-2 2-3 3-4 4-1 1-3"),
        ("3 2\np q\nq r\n", "p-q q-r"),
        ("3\n2\n0 1\n1 2\n", "0-1 1-2"),
        ("%%MatrixMarket matrix coordinate pattern\n3 3 2\n2 1\n3 2\n", "2-1 3-2"),
    ] {
        assert_eq!(links(text, ""), expected, "{text}");
        assert_says(&note(text), "counts");
    }
}

/// Each refusal is paired with the setting that it names, and with what that setting reads.
#[test]
fn a_doubt_is_a_refusal_whose_hint_reads_the_file() {
    for (text, looks, format, expected) in [
        ("0 4 0\n0 0 2\n7 0 0\n", "square block", "matrix", "0-1:4 1-2:2 2-0:7"),
        ("1.1 1.2\n1.2 2.1\n", "is a fraction", "edge-list", "1.1-1.2 1.2-2.1"),
        ("1 4 2\n2 1 3\n3 4 2\n4 1 3\n", "two readings", "edge-list", "1-4:2 2-1:3 3-4:2"),
        ("1 2 3\n2 4\n3 4\n", "two readings", "edge-list", "1-2:3 2-4 3-4"),
        ("1 to 2\n2 to 3\n", "`to` in the middle", "arrow-list", "1-2 2-3"),
        ("p pp q\nq pp r\n", "if `pp` joins", "arrow-list", "p-q q-r"),
        ("router\np x 1.5 2\nq x 3 -4\nlink\np q 100 6\n", "no unit", "abilene", "p-q:6"),
    ] {
        assert_refused(describe("net", text, ""), looks);
        assert_refused(describe("net", text, ""), &format!("\"{format}\""));
        assert_eq!(links(text, &format!("format = '{format}'")), expected, "{text}");
    }
}

#[test]
fn what_only_looks_like_links_is_refused_as_what_it_is() {
    for (text, expected) in [
        ("4 3\n1 2\n2 3\n1 4\n", "net:1: `4 3` may count the nodes and links"),
        ("3 5\n1 2 8\n2 3 9\n", "net:1: `3 5` looks like a count of nodes and links, but 2"),
        ("0 310 52\n1 77 640\n2 12 98\n3 400 7\n", "a table of nodes"),
        ("[1, 2]\n[2, 3]\n[3, 4]\n[4, 5]\n", "program text"),
        ("1: 2 3\n2: 3\n", "a list of neighbours"),
        ("1: 2 3\n2: 1 3\n3: 1 2\n", "a list of neighbours"),
        ("e 1 2\ne 2 3\n", "every line starts with `e`"),
        ("p,q 10\nq,r 20\n", "`q 10` looks like a node and its link's values"),
        ("0 1 0 1\n1 0 1 0\n", "a matrix must be square"),
        ("1 -> 2 3\n2 -> 3\n", "only some lines end in a number"),
        ("a -> b, c\n", "a list of neighbours"),
        ("1 -> 2, 3\n2 -> 3, 1\n", "`2, 3` is not one node"),
        ("3 3\n0 1 1\n1 2 2\n2 3 3\n0 1 5\n", "promises 3 links, but has 1"),
        (",p,q,r\np,0,2,0\nq,0,0,3\nz,4,0,0\n", "net:4: the row `z` has no column"),
        ("a -- b : up\n", "`b : up` is not one node"),
        ("graph { core-1 -- b }", "in quotes"),
        ("graph { a -- b", "the file ends before"),
        ("network n { connections: a.g <--> b.g if x; }", "expected `;`, not `if`"),
        ("network n extends other { connections: a.g <--> b.g; }", "extends `other`"),
    ] {
        assert_refused(describe("net", text, ""), expected);
    }
}

#[test]
fn dot_has_chains_groups_and_defaults() {
    let text = "digraph {\n edge [weight=2]\n a -> b -> {c d}\n { edge [weight=5] d -> e }\n\
                e, c -> f [label=fast]\n f [label=<<b>F</b>>] }";
    assert_eq!(links(text, ""), "a-b:2 b-c:2 b-d:2 d-e:5 c-f:2 e-f:2");
    assert_says(&note(text), "ignored the labels of 2 links");
    assert_eq!(delays("graph { a -- b [label=\"7 ms\"]; b -- c [label=\"9m\"] }", ""), [7.0, 2.0]);
    assert_eq!(links("graph\n{\n-1 -- 2.5--x }", ""), "-1-2.5 2.5-x");
}

#[test]
fn sndlib_and_abilene_give_degrees_capacities_and_weights() {
    for name in ["pair.sndlib", "pair.xml", "pair.abilene"] {
        let text = fixture(name);
        assert_eq!((links(&text, ""), delays(&text, "")), ("West-East:3".into(), vec![50.038]));
        let link = &read(&text, "file_limits = true").topology.links[0];
        assert_eq!(link.bandwidth, Some(Bandwidth(2_500_000_000)), "{name}");
    }
    assert_says(&note(&fixture("pair.xml")), "ignored 1 demand");
    assert_eq!(delays(&fixture("pair.xml").replace("geographical", "pixel"), ""), [2.0]);
    assert_eq!(links("m,n 1 0\nn,m 2 0\nn,o 3 0\n*,m 4 1\n", ""), "m-n n-o");
}

#[test]
fn caida_and_inet_keep_their_own_meanings() {
    assert_eq!(links(&fixture("systems.as-rel"), ""), "64500-64501 64501-64502 64500-64503");
    assert_eq!(links("7 8 -1\n8 9 2\n", ""), "7-8 8-9");
    assert_eq!(links(&fixture("plane.inet"), ""), "0-1:1000 1-2:400 0-3:200");
    assert_eq!(delays(&fixture("plane.inet"), ""), [5.0, 2.0, 1.0]);
}

#[test]
fn ned_unrolls_its_loops_and_places_its_hosts() {
    let text = fixture("chain.ned");
    assert_eq!(links(&text, ""), "0-1 1-2 2-3 0-2");
    assert_eq!(delays(&text, ""), [1.5, 1.5, 1.5, 7.0]);
    let nodes = read(&text, "").topology.nodes;
    let hosts = nodes.iter().filter(|node| node.role != Role::Router).map(|node| &node.name);
    assert!(hosts.eq(["0-consumer", "1-consumer", "3-producer"]));
    let bare = "network n { connections: for i=0..1, for j=0..0 { r[i].g++ <--> hub.g[j]; } }";
    assert_eq!((links(bare, ""), delays(bare, "")), ("r[0]-hub r[1]-hub".into(), vec![0.0; 2]));
}

#[test]
fn mini_ndn_is_read_as_mini_ndn_runs_it() {
    let conf = |links: &str| format!("[nodes]\nx: _ cache=64\ny: _\nz: _\n[links]\n{links}");
    let text = conf("x:y delay=30ms\ny:z delay=250\nx:z bw=5\n");
    assert_eq!(links(&text, ""), "x-y:30 y-z:0.25 x-z:10");
    assert_eq!(delays(&text, ""), [30.0, 0.25, 2.0]);
    assert_eq!(delays(&text, "delay_unit = 'ms'"), [30.0, 250.0, 2.0]);
    assert_eq!(links(&text, "weights = 'hops'"), "x-y y-z x-z");
    assert_says(&note(&text), "ignored the `cache` of 1 node");
}

#[test]
fn positions_are_degrees_only_if_all_can_be() {
    let gml = |far| {
        format!(
            "graph [ node [ id 1 lon 0 lat 0 ] node [ id 2 lon 90 lat 0 ] node [ id 3 lon 90 lat {far} ]
             edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]"
        )
    };
    assert_eq!(delays(&gml(90), ""), [50.038, 50.038]);
    assert_eq!(delays(&gml(300), ""), [2.0, 2.0]);
    assert_says(&note(&gml(300)), "took all positions as x and y");
}

#[test]
fn python_may_write_nan_and_infinity() {
    let text = r#"{"nodes": [{"id": "NaN \" NaN", "x": NaN}, {"id": "t", "low": -Infinity}],
        "links": [{"source": "NaN \" NaN", "target": "t", "capacity": Infinity, "rtt": 4}]}"#;
    assert_eq!(links(text, ""), "NaN \" NaN-t");
    assert_says(&note(text), "ignored attribute \"rtt\"");
    assert_refused(
        describe("net", text.replace("capacity", "delay"), ""),
        "`Infinity` is not a time",
    );
}

#[test]
fn a_row_of_units_applies_and_lookalike_names_draw_a_warning() {
    assert_eq!(delays("from,to,delay\n,,[us]\np,q,1 500\n", ""), [1.5]);
    assert_eq!(delays("from,to,delay\n-,-,-\np,q,3\n", ""), [3.0]);
    assert_eq!(links("from,to,delay\ns,b,\n", ""), "s-b");
    let warning = |text: &str| read(text, "").topology.similar_names;
    assert_says(&warning("Bonn,Kiel\nKiel,BONN\n").unwrap(), "`BONN` and `Bonn` are two nodes");
    assert_says(&warning("Zürich,Kiel\nKiel,Zu\u{308}rich\n").unwrap(), "Unicode form");
    assert_says(&warning("graph { Bonn -- Kiel -- bonn }").unwrap(), "`Bonn` and `bonn`");
    assert_eq!(warning("Bonn,Kiel\nKiel,Bern\n"), None);
}

#[test]
fn repetita_has_microseconds_and_kilobits() {
    let text = "NODES 2\nlabel x y\nOslo 10.7 59.9\nRiga 24.1 56.9\n\nEDGES 2\n\
                label src dest weight bw delay\ne0 0 1 7 40000000 4250\ne1 1 0 7 40000000 4250\n";
    assert_eq!((links(text, ""), delays(text, "")), ("Oslo-Riga:7".into(), vec![4.25]));
    let bandwidth = read(text, "file_limits = true").topology.links[0].bandwidth;
    assert_eq!(bandwidth, Some(Bandwidth(40_000_000_000)));
    assert_refused(describe("net", text.replace("EDGES 2", "EDGES 3"), ""), "2 nodes and 2 links");
}

#[test]
fn json_may_list_only_the_links() {
    let text = r#"[{"id": 9, "start": "P", "end": "Q", "delay": "3ms"}, {"from": "Q", "to": 5}]"#;
    assert_eq!((links(text, ""), delays(text, "")[0]), ("P-Q Q-5".into(), 3.0));
    for other in [r#"[{"name": "P"}]"#, "[[1, 2]]", r#"{"nodes": {"P": {}}, "links": []}"#] {
        assert_refused(describe("net.json", other, ""), "an object with lists of `nodes` and");
    }
}

#[test]
fn a_loss_has_several_names_and_may_be_a_percentage() {
    let loss = |text: &str, keys| read(text, keys).topology.links[0].loss;
    let gml = "graph [ node [ id 4 ] node [ id 5 ] edge [ source 4 target 5 packet_loss 0.25 ] ]";
    assert_eq!([loss(gml, "file_limits = true"), loss(gml, "")], [0.25, 0.0]);
    assert_eq!(loss(gml, "loss = '0.7%'"), 0.007);
    assert_eq!(loss(gml, "links = [{ a = '4', b = '5', loss = '2 %' }]"), 0.02);
    let own = "nodes = [{ name = 'p' }, { name = 'q' }]\n\
               links = [{ a = 'p', b = 'q', delay = '1ms', loss = '5%' }]";
    assert_eq!(loss(own, ""), 0.05);
    assert_refused(describe("net", gml, "loss = '101%'"), "topology.loss: must be from 0 to 1");
}
