//! BAIC: section 5 of the paper by Cai and others.

use super::claims::{Claims, Sample};
use super::{Evidence, Experiment, Work, values};
use crate::Error;
use crate::results::labels::plugin;

pub(super) const WORK: Work = Work {
    title: "BAIC: caching by a semi-supervised SVM (Cai and others, 2018)",
    assumptions: &[
        "The paper gives its caches as 0.25 to 1.5 GB in all, and no size for a content. At an \
         assumed 100 kB they hold 3.5% to 21% of the catalogue.",
        "The paper does not place its users and servers. They follow icnlab's default rule.",
        "The paper's CEE is LCE, its Prob0.5 is Bernoulli with p = 0.5, and its BETW is CL4M. All \
         use LFU.",
        "The paper does not say whether a verdict also evicts what it rules out. Without that \
         (purge = false), LFU keeps what it held before the first verdict. Each reading has its rows.",
        "Each seed breaks routing ties its own way.",
        "The warm-up is the paper's own. With purge = true the hit ratio jumps at each verdict and \
         never settles, so some of those runs draw the warning cold-caches.",
        "Link utilisation is measured as traffic, to which it is proportional, and the cache ratio \
         as copies stored per request.",
        "Figs. 10 to 12, on diversity by node, the Zipf exponent and LRU, are left out.",
    ],
    files: &[],
    experiments: &[
        Experiment {
            name: "baic",
            text: include_str!("../../../../scenarios/baic.toml"),
            quick: QUICK,
        },
        Experiment {
            name: "readings",
            text: include_str!("../../../../scenarios/baic-readings.toml"),
            quick: QUICK,
        },
    ],
    judge,
};

const QUICK: &[&str] = &[
    "workload.contents=7100",
    "workload.warmup=50000",
    "workload.requests=30000",
    // Training takes as long in a short run as in a long one.
    "strategy.baic.period='240s'",
    "strategy.baic.sample=80",
    "strategy.baic.labellings=20",
    "sweep.vary.cache.ratio=[0.035, 0.106, 0.211]",
];

const RATIO: &str = "cache.ratio";

fn judge(evidence: &mut Evidence<'_>, claims: &mut Claims) -> Result<(), Error> {
    let (rivals, readings) = (evidence.dataset("baic"), evidence.dataset("readings"));
    let ratios = values(rivals, RATIO);
    for (purge, reading) in [("false", "purge = false"), ("true", "purge = true")] {
        let baic = |metric: &str, ratio: &str, classifier: &str| {
            let at = [(RATIO, ratio), ("strategy.baic.purge", purge), ("classifier", classifier)];
            Sample::of(readings, metric, &at)
        };
        let lead = |metric: &str, ratio: &str, classifier: &str, rival: &str| {
            let own = baic(metric, ratio, classifier);
            let rival = Sample::of(rivals, metric, &[(RATIO, ratio), ("cache.strategy", rival)]);
            let lead = match metric {
                "hit_ratio" | "hop_reduction" => own.percent_above(&rival),
                _ => own.percent_below(&rival),
            };
            lead.labelled(format!("ratio {ratio}"))
        };
        figures(claims, reading, &ratios, |metric, ratio, rival| {
            lead(metric, ratio, "S4VM", rival)
        });

        claims.source(&format!("Section 4, {reading}"));
        let with_svm = ratios.iter().map(|ratio| lead("server_load", ratio, "SVM", "lce"));
        let text = "With a plain SVM, less server load than LCE, at best";
        claims.gain(text, 39.3, &Sample::best(with_svm));
        let over_svm = ratios.iter().map(|ratio| {
            let [s4vm, svm] = ["S4VM", "SVM"].map(|name| baic("server_load", ratio, name));
            s4vm.percent_below(&svm).labelled(format!("ratio {ratio}"))
        });
        claims.ahead("S4VM gives less server load than a plain SVM", over_svm);
    }
    Ok(())
}

/// The claims of Figs. 4 to 8. `lead` gives BAIC's gain in a metric, at a ratio, over a rival.
fn figures(
    claims: &mut Claims,
    reading: &str,
    ratios: &[&str],
    lead: impl Fn(&str, &str, &str) -> Sample,
) {
    let source =
        |claims: &mut Claims, figure: u8| claims.source(&format!("Fig. {figure}, {reading}"));
    let largest = ratios.last().copied().unwrap_or_default();
    let at_largest = |claims: &mut Claims, gain: &str, metric, claimed: &[(&str, f64)]| {
        for &(rival, claimed) in claimed {
            let text = format!("With the largest caches, {gain} than {}", plugin(rival));
            claims.gain(&text, claimed, &lead(metric, largest, rival).labelled(""));
        }
    };

    source(claims, 4);
    let claimed = [("lce", 40.0), ("lcd", 30.0), ("bernoulli", 40.0), ("cl4m", 40.0)];
    at_largest(claims, "less traffic", "traffic.bytes_per_s", &claimed);
    source(claims, 5);
    let claimed = [("lce", 78.0), ("lcd", 78.0), ("bernoulli", 66.0), ("cl4m", 66.0)];
    at_largest(claims, "fewer copies stored", "cache.insertions_per_request", &claimed);
    source(claims, 6);
    for (rival, least, most) in
        [("lce", 14.1, 39.3), ("lcd", 28.6, 55.7), ("bernoulli", 19.2, 64.0), ("cl4m", 16.8, 40.5)]
    {
        let leads = || ratios.iter().map(|ratio| lead("server_load", ratio, rival));
        let text = format!("Less server load than {}", plugin(rival));
        claims.gain(&format!("{text}, at least"), least, &Sample::worst(leads()));
        claims.gain(&format!("{text}, at best"), most, &Sample::best(leads()));
    }
    source(claims, 7);
    let claimed = [("lce", 40.0), ("bernoulli", 40.0), ("cl4m", 40.0)];
    at_largest(claims, "more hits", "hit_ratio", &claimed);
    let over_lcd = lead("hit_ratio", largest, "lcd").labelled("");
    claims.ahead("With the largest caches, more hits than LCD", [over_lcd]);
    source(claims, 8);
    let claimed = [("lce", 30.0), ("bernoulli", 30.0), ("cl4m", 30.0)];
    at_largest(claims, "more hop reduction", "hop_reduction", &claimed);
}
