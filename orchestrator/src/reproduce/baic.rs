//! BAIC: section 5 of the paper by Cai and others.

use super::claims::{Claims, Sample};
use super::{Evidence, Experiment, Work, values};
use crate::Error;
use crate::report::labels::plugin;

pub(super) const WORK: Work = Work {
    title: "BAIC: caching by a semi-supervised SVM (Cai and others, 2018)",
    assumptions: &[
        "The paper gives its caches as 0.25 to 1.5 GB in all, and no size for a content. At an \
         assumed 100 kB they hold 3.5% to 21% of the catalogue.",
        "The paper does not place its users and servers. They follow icnlab's default rule.",
        "The paper's CEE is LCE, its Prob0.5 is Bernoulli with p = 0.5, and its BETW is CL4M. All \
         use LFU.",
        "Link utilisation is measured as traffic, to which it is proportional, and the cache ratio \
         as copies stored per request.",
        "Figs. 10 to 12, on diversity by node, the Zipf exponent and LRU, are left out.",
    ],
    files: &[],
    experiments: &[Experiment {
        name: "baic",
        text: include_str!("../../../scenarios/baic.toml"),
        quick: &[
            "workload.contents=7100",
            "workload.warmup=50000",
            "workload.requests=30000",
            // Training takes as long in a short run as in a long one.
            "strategy.baic.period='240s'",
            "strategy.baic.sample=80",
            "strategy.baic.labellings=20",
            "sweep.vary.cache.ratio=[0.035, 0.106, 0.211]",
        ],
    }],
    judge,
};

fn judge(evidence: &mut Evidence<'_>, claims: &mut Claims) -> Result<(), Error> {
    let data = evidence.dataset("baic");
    let ratios = values(data, "cache.ratio");
    let lead = |metric: &str, ratio: &str, rival: &str| {
        let of = |strategy| {
            Sample::of(data, metric, &[("cache.ratio", ratio), ("cache.strategy", strategy)])
        };
        match metric {
            "hit_ratio" | "hop_reduction" => of("baic").percent_above(&of(rival)),
            _ => of("baic").percent_below(&of(rival)),
        }
    };
    let largest = ratios.last().copied().unwrap_or_default();
    let at_largest = |claims: &mut Claims, gain: &str, metric, claimed: &[(&str, f64)]| {
        for &(rival, claimed) in claimed {
            let text = format!("With the largest caches, {gain} than {}", plugin(rival));
            claims.gain(&text, claimed, &lead(metric, largest, rival));
        }
    };

    claims.source("Fig. 4");
    let claimed = [("lce", 40.0), ("lcd", 30.0), ("bernoulli", 40.0), ("cl4m", 40.0)];
    at_largest(claims, "less traffic", "traffic.bytes_per_s", &claimed);
    claims.source("Fig. 5");
    let claimed = [("lce", 78.0), ("lcd", 78.0), ("bernoulli", 66.0), ("cl4m", 66.0)];
    at_largest(claims, "fewer copies stored", "cache.insertions_per_request", &claimed);
    claims.source("Fig. 6");
    for (rival, least, most) in
        [("lce", 14.1, 39.3), ("lcd", 28.6, 55.7), ("bernoulli", 19.2, 64.0), ("cl4m", 16.8, 40.5)]
    {
        let leads = || {
            ratios
                .iter()
                .map(|ratio| lead("server_load", ratio, rival).labelled(format!("ratio {ratio}")))
        };
        let text = format!("Less server load than {}", plugin(rival));
        claims.gain(&format!("{text}, at least"), least, &Sample::worst(leads()));
        claims.gain(&format!("{text}, at best"), most, &Sample::best(leads()));
    }
    claims.source("Fig. 7");
    at_largest(
        claims,
        "more hits",
        "hit_ratio",
        &[("lce", 40.0), ("bernoulli", 40.0), ("cl4m", 40.0)],
    );
    claims
        .ahead("With the largest caches, more hits than LCD", [lead("hit_ratio", largest, "lcd")]);
    claims.source("Fig. 8");
    let claimed = [("lce", 30.0), ("bernoulli", 30.0), ("cl4m", 30.0)];
    at_largest(claims, "more hop reduction", "hop_reduction", &claimed);
    Ok(())
}
