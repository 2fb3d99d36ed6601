//! Each strategy hop by hop, and one cache against theory.
//!
//! ```text
//!   u --- a --- b --- c --- d --- s      edge-degrees 0, 1, 2, 3 and 4
//! ```

use crate::support::{Lab, flags, number};

const LINE: &str = "u-a-b-c-d-s";

/// Asks for each of `contents` in turn, a second apart.
fn replay(network: &str, contents: impl IntoIterator<Item = usize>, flags: &str) -> Lab {
    let lab = Lab::new();
    let rows: String =
        contents.into_iter().enumerate().map(|(time, id)| format!("{time},c{id}\n")).collect();
    lab.network(network).write("trace.csv", format!("time,content\n{rows}"));
    lab.simulate(&format!("--set topology.file=net.toml --set workload.file=trace.csv {flags}"));
    lab
}

/// After each request for one content: the node that served it, and the routers that hold it.
fn steps(network: &str, flags: &str, requests: usize) -> Vec<String> {
    let mut answers = std::collections::HashMap::new();
    let step = |count| {
        let lab = replay(network, vec![0; count], flags);
        let served = lab.per_node("served");
        let now: Vec<_> = lab
            .per_node("cache_hits")
            .into_iter()
            .map(|(n, hits)| (hits + served[&n], n))
            .collect();
        let server =
            now.iter().find(|(n, name)| answers.get(name).unwrap_or(&0) != n).unwrap().1.clone();
        answers.extend(now.into_iter().map(|(count, name)| (name, count)));
        let holders = lab.per_node("cache_items").into_iter().filter(|(_, items)| *items > 0);
        let mut holders: Vec<String> = holders.map(|(name, _)| name).collect();
        holders.sort();
        format!("{server}:{}", holders.concat())
    };
    (1..=requests).map(step).collect()
}

/// The share of 4,000 different contents, each fetched from the producer, that a, b, c and d store.
fn assert_stores(flags: &str, expected: [f64; 4]) -> Lab {
    let lab = replay(LINE, 0..4000, flags);
    let insertions = lab.per_node("insertions");
    for (name, expected) in ["a", "b", "c", "d"].into_iter().zip(expected) {
        let share = insertions[name] as f64 / 4000.0;
        let four_sigma = 4.0 * (expected * (1.0 - expected) / 4000.0).sqrt();
        assert!(
            (share - expected).abs() <= four_sigma,
            "{flags}: {name} stored {share}, not {expected}"
        );
    }
    lab
}

#[test]
fn none_never_stores() {
    assert_eq!(steps(LINE, "--set cache.strategy=none", 2), ["s:", "s:"]);
}

#[test]
fn lce_stores_everywhere() {
    assert_eq!(steps(LINE, "--set cache.strategy=lce", 2), ["s:abcd", "a:abcd"]);
}

#[test]
fn lcd_copies_one_hop_down_per_hit() {
    let expected = ["s:d", "d:cd", "c:bcd", "b:abcd", "a:abcd"];
    assert_eq!(steps(LINE, "--set cache.strategy=lcd", 5), expected);
}

#[test]
fn mcd_moves_the_copy_and_keeps_it_at_the_edge() {
    assert_eq!(
        steps(LINE, "--set cache.strategy=mcd", 6),
        ["s:d", "d:c", "c:b", "b:a", "a:a", "a:a"]
    );
}

#[test]
fn edge_stores_at_the_first_router_and_ignores_transit() {
    assert_eq!(steps(LINE, "--set cache.strategy=edge", 2), ["s:a", "a:a"]);

    let lab = Lab::new();
    lab.network("u-a-b-s u2-b").write("trace.csv", "time,consumer,content\n0,u2,x\n1,u,x\n");
    lab.simulate(
        "--set topology.file=net.toml --set workload.file=trace.csv --set cache.strategy=edge",
    );
    assert_eq!(lab.per_node("served")["s"], 2, "b holds x, but not for a's consumer");
    assert_eq!(lab.per_node("cache_misses")["b"], 1);
}

#[test]
fn cl4m_stores_at_the_highest_betweenness_and_ties_go_down() {
    // b and c tie, and so do a and d.
    assert_eq!(steps(LINE, "--set cache.strategy=cl4m", 3), ["s:b", "b:ab", "a:ab"]);
    // A branch makes c the most central.
    assert_eq!(
        steps("u-a-b-c-d-s c-x-y", "--set cache.strategy=cl4m", 3),
        ["s:c", "c:bc", "b:abc"]
    );
}

#[test]
fn degree_stores_at_the_most_links_and_ties_go_down() {
    assert_eq!(steps("u-a-b-c-d-s d-x", "--set cache.strategy=degree", 3), ["s:d", "d:ad", "a:ad"]);
}

#[test]
fn nec_halves_the_distance_to_the_edge() {
    let flags = "--set strategy.nec.p=none";
    assert_eq!(steps(LINE, flags, 4), ["s:c", "c:bc", "b:abc", "a:abc"]);
}

#[test]
fn nec_stores_once_where_two_routers_share_the_target_degree() {
    // With u2 on c, both a and c have degree 0, and d has degree 1.
    let lab = Lab::new();
    lab.network("u-a-b-c-d-s u2-c").write("trace.csv", "time,consumer,content\n0,u,x\n1,u,x\n");
    lab.simulate(
        "--set topology.file=net.toml --set workload.file=trace.csv --set strategy.nec.p=none",
    );
    let items = lab.per_node("cache_items");
    assert_eq!(["a", "b", "c", "d"].map(|name| items[name]), [0, 0, 1, 1]);
}

#[test]
fn nec_caches_an_unmarked_producers_data_at_the_first_router() {
    let flags = "--set strategy.nec.p=none --set strategy.nec.producers_mark=false";
    assert_eq!(steps(LINE, flags, 3), ["s:d", "d:bd", "b:abd"]);
}

#[test]
fn nec_spreads_its_target_over_the_upper_half() {
    // The producer has degree 4. Whole p gives targets 2, 3 and 4, and no router has the last.
    assert_stores("", [0.0, 0.0, 1.0 / 3.0, 1.0 / 3.0]);
    assert_stores("--set strategy.nec.p=real", [0.0, 0.0, 0.5, 0.5]);
}

#[test]
fn bernoulli_stores_with_its_probability() {
    assert_stores("--set cache.strategy=bernoulli", [0.2; 4]);
    assert_stores("--set cache.strategy=bernoulli --set strategy.bernoulli.p=0.7", [0.7; 4]);
}

#[test]
fn random_choice_stores_exactly_one_copy() {
    let lab = assert_stores("--set cache.strategy=random-choice", [0.25; 4]);
    assert_eq!(lab.per_node("insertions").values().sum::<u64>(), 4000);
}

#[test]
fn probcache_follows_its_formula() {
    // N counts caches from the previous hop down: 2 at a, 3 at b, and 4 at both c and d.
    let expected = [(2.0, 4.0), (3.0, 3.0), (4.0, 2.0), (4.0, 1.0)];
    let expected = expected.map(|(n, x): (f64, f64)| n / 10.0 * (x / 4.0).powi(4));
    assert_stores("--set cache.strategy=probcache", expected);
}

#[test]
fn policies_choose_their_victims() {
    let hits = |policy: &str, contents: &[usize]| {
        let flags =
            format!("--set cache.strategy=lce --set cache.size=2 --set cache.policy={policy}");
        replay("u-a-s", contents.to_vec(), &flags).per_node("cache_hits")["a"]
    };
    // When 2 arrives, 0 is the older but the more recently used.
    assert_eq!(["lru", "fifo"].map(|policy| hits(policy, &[0, 1, 0, 2, 0])), [2, 1]);
    // When 2 arrives, 0 is the more often used but the less recently.
    assert_eq!(["lfu", "lru"].map(|policy| hits(policy, &[0, 0, 1, 2, 0])), [2, 1]);
    // Cycling through three contents defeats LRU, but not chance: it hits a third of the time.
    let cycle: Vec<usize> = (0..3000).map(|request| request % 3).collect();
    assert_eq!(hits("lru", &cycle), 0);
    assert!((900..1100).contains(&hits("random", &cycle)));
}

#[test]
fn a_cache_in_bytes_evicts_until_the_newcomer_fits() {
    let lab = Lab::new();
    let trace = "time,content,size\n0,a,400\n1,b,400\n2,big,900\n3,huge,1001\n4,big,900\n";
    lab.network("u-r-s").write("trace.csv", trace);
    lab.simulate(
        "--set topology.file=net.toml --set workload.file=trace.csv --set cache.strategy=lce \
         --set cache.size=1000B",
    );
    let columns = ["evictions", "cache_bytes", "cache_hits"];
    assert_eq!(columns.map(|column| lab.per_node(column)["r"]), [2, 900, 1]);
}

#[test]
fn one_lru_cache_matches_ches_approximation() {
    for (alpha, size) in [(0.6, 200.0), (0.8, 100.0), (1.1, 50.0)] {
        let weights: Vec<f64> = (1..=2000).map(|rank| f64::from(rank).powf(-alpha)).collect();
        let total: f64 = weights.iter().sum();
        let cached = |weight: &f64, time: f64| 1.0 - (-weight / total * time).exp();
        // The characteristic time is the one at which the expected occupancy fills the cache.
        let (mut low, mut high) = (0.0, 1e6);
        while high - low > 1e-3 {
            let time = (low + high) / 2.0;
            let occupancy: f64 = weights.iter().map(|weight| cached(weight, time)).sum();
            *if occupancy < size { &mut low } else { &mut high } = time;
        }
        let expected: f64 = weights.iter().map(|weight| weight / total * cached(weight, low)).sum();

        let summary = Lab::new().network("u-r-s").simulate(&format!(
            "--set topology.file=net.toml --set cache.strategy=lce --set cache.size={size} \
             --set workload.contents=2000 --set workload.alpha={alpha} --set workload.rate=1 \
             --set workload.warmup=5000 --set workload.requests=60000"
        ));
        let measured = number(&summary["hit_ratio"]);
        assert!((measured - expected).abs() < 0.007, "Zipf {alpha}: {measured} against {expected}");
    }
}

#[test]
fn a_ttl_that_never_ends_changes_nothing() {
    let lab = Lab::new();
    let listing = lab.succeeds("list");
    let mut sections = listing.split("\n\n");
    let mut compared = 0;
    for key in ["strategy", "policy"] {
        let rows = sections.next().unwrap().lines().skip(1).filter(|row| !row.starts_with("   "));
        for name in rows.map(|row| row.split_whitespace().next().unwrap()) {
            // BAIC takes seconds to train, and ENACI weighs the time that a copy has left, and MIN is for
            // a single cache.
            if ["baic", "enaci", "belady"].contains(&name) {
                continue;
            }
            let flags = format!(
                "--set topology.name=abilene --set cache.size=5 --set workload.contents=200 \
                 --set workload.warmup=0 --set workload.requests=1500 --set cache.{key}={name}"
            );
            let [short, long] = ["", "--set cache.ttl=1d"].map(|ttl| {
                lab.simulate(&format!("{flags} {ttl}"));
                lab.read("out/nodes.csv")
            });
            assert_eq!(short, long, "{name}");
            compared += 1;
        }
    }
    assert!(compared >= 27, "{compared}");
}

/// A network in which the routers whose names start with `x` have no cache.
fn with_bare_routers(paths: &str) -> Lab {
    let lab = Lab::new();
    let network = lab.network(paths).read("net.toml");
    lab.write("net.toml", network.replace("{ name = 'x", "{ cache = 0, name = 'x"));
    lab
}

#[test]
fn every_strategy_passes_over_routers_without_a_cache() {
    let lab = with_bare_routers("u-x1-x2-a-x3-x4-x5-x6-s");
    let strategies = "lce lcd mcd bernoulli edge random-choice cl4m degree probcache hash-routing \
                      nec pdc mpc fgpc cpndd baic greedy-replication qlru-delta static-greedy";
    for strategy in strategies.split_whitespace() {
        let summary = lab.simulate(&flags(&format!(
            "topology.file=net.toml cache.strategy={strategy} cache.size=10 workload.contents=10 \
             workload.rate=1 workload.warmup=5000 workload.requests=200"
        )));
        assert_eq!(summary["hit_ratio"], 1.0, "{strategy}");
    }
}

#[test]
fn edge_is_the_first_cache_of_each_consumer_even_where_interests_are_aggregated() {
    // `c` is the edge for `u3` alone, and `d` for nobody.
    let lab = with_bare_routers("u1-x1-a-c-d-s u2-x2-b-c u3-x3-c");
    let rows = "0,u1,p 0.001,u2,p 1,u3,p 2,u1,q 2.002,u3,q 3,u2,q";
    lab.write("t.csv", format!("time,consumer,content\n{}\n", rows.replace(' ', "\n")));
    lab.simulate(&flags("topology.file=net.toml workload.file=t.csv cache.strategy=edge"));
    let insertions = lab.per_node("insertions");
    assert_eq!(["a", "b", "c", "d"].map(|name| insertions[name]), [2, 2, 2, 0]);
    assert_eq!([lab.per_node("served")["s"], lab.per_node("aggregated")["c"]], [4, 2]);
}
