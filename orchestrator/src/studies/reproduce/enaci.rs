//! ENACI: section 5 of Gür's paper.

use super::claims::{Claims, Sample};
use super::{Evidence, Experiment, Work, values};
use crate::Error;
use crate::studies::sweep::Dataset;

const QUICK: &[&str] = &["workload.requests=10000"];

pub(super) const WORK: Work = Work {
    title: "ENACI: energy-aware replacement (Gür)",
    assumptions: &[
        "The network is the paper's path of 13 routers, of which only the first has a cache.",
        "A late fetch is paid for twice, and delays are exponential with a mean of 29.3. That mean \
         is fitted to the paper's energy without a cache, so agreement there, and at Zipf 0.1 where \
         a cache hardly matters, is no evidence.",
        "The paper gives no length for a run. Each has 2,000 warm-up and 50,000 measured requests.",
        "The cache sizes between the paper's least and greatest are chosen here.",
        "Fig. 7 is left out: it is a formula in assumed hit ratios of caches further upstream.",
    ],
    files: &[
        ("enaci-path.toml", include_str!("../../../../scenarios/enaci-path.toml")),
        (
            "enaci-path-topology.toml",
            include_str!("../../../../scenarios/enaci-path-topology.toml"),
        ),
    ],
    experiments: &[
        Experiment {
            name: "zipf",
            text: include_str!("../../../../scenarios/enaci-zipf.toml"),
            quick: QUICK,
        },
        Experiment {
            name: "cache-size",
            text: include_str!("../../../../scenarios/enaci-cache-size.toml"),
            quick: QUICK,
        },
        Experiment {
            name: "sizes",
            text: include_str!("../../../../scenarios/enaci-sizes.toml"),
            quick: QUICK,
        },
        Experiment {
            name: "no-cache",
            text: include_str!("../../../../scenarios/enaci-no-cache.toml"),
            quick: QUICK,
        },
    ],
    judge,
};

const ENERGY: &str = "energy.per_request";

fn energy(data: &Dataset, scheme: &str, setting: (&str, &str)) -> Sample {
    Sample::of(data, ENERGY, &[("scheme", scheme), setting])
}

/// How far ENACI lies below a rival, at each value of `key`.
fn savings(data: &Dataset, rival: &str, key: &str) -> Vec<Sample> {
    let saving = |value| {
        let of = |scheme| energy(data, scheme, (key, value));
        of("ENACI").percent_below(&of(rival)).labelled(value)
    };
    values(data, key).into_iter().map(saving).collect()
}

fn judge(evidence: &mut Evidence<'_>, claims: &mut Claims) -> Result<(), Error> {
    let no_cache =
        |late| Sample::of(evidence.dataset("no-cache"), ENERGY, &[("energy.late_fetches", late)]);
    claims.source("Section 5.2");
    claims.value(
        "Energy without a cache, by the paper's formulas alone",
        2632.0,
        &no_cache("false"),
    );
    claims.value("The same with late fetches (fitted)", 2632.0, &no_cache("true"));

    let data = evidence.dataset("zipf");
    claims.source("Fig. 5a");
    for (scheme, alpha, claimed) in [
        ("ENACI", "0.1", 2616.0),
        ("ENACI", "1.2", 1750.0),
        ("BASE", "1.2", 1760.0),
        ("ENACI", "1.4", 1145.0),
    ] {
        let text = format!("{scheme}'s energy per request at Zipf {alpha}");
        claims.value(&text, claimed, &energy(data, scheme, ("workload.alpha", alpha)));
    }
    let gap = Sample::farthest_from_zero(savings(data, "BASE", "workload.alpha"));
    claims.within(
        "ENACI is close to BASE at every exponent",
        "read as within 5%",
        [-5.0, 5.0],
        &gap,
    );

    let data = evidence.dataset("cache-size");
    let [least, most] = ["21KiB", "336KiB"].map(|size| energy(data, "ENACI", ("cache.size", size)));
    claims.source("Fig. 5b");
    claims.value("ENACI's energy with a cache of 0.5% of the catalogue", 2284.0, &least);
    claims.value("ENACI's energy with a cache of 8%", 1542.0, &most);
    claims.gain("The fall from the one to the other", 32.4, &most.percent_below(&least));
    let over_lru = savings(data, "LRU", "cache.size");
    claims.gain("Less energy than LRU, at least", 5.0, &Sample::worst(over_lru.clone()));
    claims.gain("Less energy than LRU, at best", 14.0, &Sample::best(over_lru));

    const SIZES: &str = "Content sizes (KiB)";
    let data = evidence.dataset("sizes");
    claims.source("Fig. 6");
    for (scheme, claimed) in [("ENACI", 2204.0), ("BASE", 2155.0)] {
        let text = format!("{scheme}'s energy with sizes from 1 to 11");
        claims.value(&text, claimed, &energy(data, scheme, (SIZES, "1 to 11")));
    }
    let gap = Sample::farthest_from_zero(savings(data, "BASE", SIZES));
    claims.within(
        "ENACI is close to BASE for every mix of sizes",
        "within 2.2%",
        [-2.2, 2.2],
        &gap,
    );
    Ok(())
}
