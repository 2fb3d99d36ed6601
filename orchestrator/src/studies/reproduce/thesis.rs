//! PDC and DPPCOP: chapter 5 of the thesis that proposes both.

use super::claims::{Claims, Sample};
use super::{Evidence, Experiment, Work};
use crate::Error;
use crate::results::labels::plugin;
use crate::studies::sweep::Dataset;

const ASSUMPTIONS: &[&str] = &[
    "The network is the built-in abilene-33: 11 core routers, two access routers on each, 133 \
     consumers, and the producer at New York.",
    "Links take 10 ms and have no limit on bandwidth. The thesis's 10 Mbit/s could not carry its load.",
    "The thesis does not say how routing ties break. Each seed breaks them its own way, so the \
     intervals include their effect.",
    "The warm-ups are the thesis's own. FGPC goes on declining after them, and so may draw the \
     warning cold-caches.",
    "The hit ratio is hits over lookups, summed over the routers, as in the thesis.",
    "The thesis's DC is the strategy degree. FGPC and CPNDD are built from its summaries of them.",
];

const QUICK_PDC: &[&str] = &["workload.warmup=50000", "workload.requests=100000"];

pub(super) const PDC: Work = Work {
    title: "PDC: caching by a popularity window and distance",
    assumptions: ASSUMPTIONS,
    files: &[],
    experiments: &[
        Experiment {
            name: "pdc",
            text: include_str!("../../../../scenarios/pdc.toml"),
            quick: QUICK_PDC,
        },
        Experiment {
            name: "readings",
            text: include_str!("../../../../scenarios/pdc-readings.toml"),
            quick: QUICK_PDC,
        },
        Experiment {
            name: "delta",
            text: include_str!("../../../../scenarios/pdc-delta.toml"),
            quick: QUICK_PDC,
        },
    ],
    judge: judge_pdc,
};

pub(super) const DPPCOP: Work = Work {
    title: "DPPCOP: caching by partitions and popularity",
    assumptions: ASSUMPTIONS,
    files: &[],
    experiments: &[Experiment {
        name: "dppcop",
        text: include_str!("../../../../scenarios/dppcop.toml"),
        quick: &["workload.warmup=50000", "workload.requests=80000"],
    }],
    judge: judge_dppcop,
};

/// A metric, and what a gain in it is called.
type Gain = (&'static str, &'static str);

const HITS: Gain = ("router_hit_ratio", "more hits");
const HOPS: Gain = ("hops_mean", "fewer hops");
const DELAY: Gain = ("latency_ms.mean", "less delay");
const TRAFFIC: Gain = ("traffic.bytes_per_s", "less traffic");

fn gain_over(gain: Gain, own: &Sample, rival: &Sample) -> Sample {
    match gain {
        HITS => own.points_above(rival),
        _ => own.percent_below(rival),
    }
}

fn lead(data: &Dataset, gain: Gain, setting: (&str, &str), strategy: &str, rival: &str) -> Sample {
    let of = |strategy| Sample::of(data, gain.0, &[setting, ("cache.strategy", strategy)]);
    gain_over(gain, &of(strategy), &of(rival))
}

fn judge_pdc(evidence: &mut Evidence<'_>, claims: &mut Claims) -> Result<(), Error> {
    const RECORD: &str = "strategy.pdc.record";
    let [data, readings, deltas] = ["pdc", "readings", "delta"].map(|name| evidence.dataset(name));
    for record in ["forwarded", "missed", "all"] {
        for (table, gain, claimed) in [
            ("Table 5.1", HITS, [[1.75, 1.3, 2.0], [1.7, 1.1, 2.0]]),
            ("Table 5.2", HOPS, [[6.3, 4.2, 6.9], [5.4, 3.3, 6.0]]),
            ("Table 5.3", DELAY, [[4.4, 3.2, 5.5], [4.6, 2.8, 5.6]]),
            ("Table 5.4", TRAFFIC, [[2.7, 2.4, 4.9], [2.9, 3.6, 6.3]]),
        ] {
            claims.source(&format!("{table}, record = {record}"));
            for (size, claimed) in ["50", "100"].into_iter().zip(claimed) {
                let sized = ("cache.size", size);
                let of =
                    |strategy| Sample::of(data, gain.0, &[sized, ("cache.strategy", strategy)]);
                let pdc = match record {
                    "forwarded" => of("pdc"),
                    _ => Sample::of(readings, gain.0, &[sized, (RECORD, record)]),
                };
                for (rival, claimed) in ["lce", "degree", "fgpc"].into_iter().zip(claimed) {
                    let text = format!("Caches of {size}: {} than {}", gain.1, plugin(rival));
                    claims.gain(&text, claimed, &gain_over(gain, &pdc, &of(rival)));
                }
            }
        }
        claims.source(&format!("Equation 3.8, record = {record}"));
        let at =
            |delta| Sample::of(deltas, HITS.0, &[(RECORD, record), ("strategy.pdc.delta", delta)]);
        claims.ahead(
            "Distance helps: more hits at delta 0.6 than at 0",
            [at("0.6").points_above(&at("0"))],
        );
    }
    Ok(())
}

fn judge_dppcop(evidence: &mut Evidence<'_>, claims: &mut Claims) -> Result<(), Error> {
    const RIVALS: [&str; 5] = ["lce", "lcd", "degree", "fgpc", "cpndd"];
    let data = evidence.dataset("dppcop");
    let leads = |gain, alpha| {
        RIVALS.map(|rival| lead(data, gain, ("workload.alpha", alpha), "dppcop", rival))
    };
    let named = |gain, alpha| {
        leads(gain, alpha).into_iter().zip(RIVALS).map(|(lead, rival)| lead.labelled(plugin(rival)))
    };
    // The thesis has a figure for each rival, or one for the best case, or only the order.
    let figures: [(&str, Gain, &str, &[f64]); 8] = [
        ("Fig. 5.9", HITS, "0.8", &[4.8, 2.2, 3.9, 4.1, 1.8]),
        ("Fig. 5.10", HITS, "1.1", &[8.6]),
        ("Fig. 5.11", HOPS, "0.8", &[]),
        ("Fig. 5.12", HOPS, "1.1", &[21.3, 6.4, 16.2, 7.9, 8.6]),
        ("Fig. 5.13", DELAY, "0.8", &[12.2]),
        ("Fig. 5.14", DELAY, "1.1", &[]),
        ("Fig. 5.15", TRAFFIC, "0.8", &[8.3, 3.3, 8.4, 7.7, 5.1]),
        ("Fig. 5.16", TRAFFIC, "1.1", &[]),
    ];
    for (source, gain, alpha, claimed) in figures {
        claims.source(source);
        let than = |rival: &str| format!("Zipf {alpha}: {} than {rival}", gain.1);
        if claimed.len() == RIVALS.len() {
            for ((rival, &claimed), lead) in RIVALS.iter().zip(claimed).zip(leads(gain, alpha)) {
                claims.gain(&than(&plugin(rival)), claimed, &lead);
            }
            continue;
        }
        claims.ahead(&than("every rival"), named(gain, alpha));
        if let [claimed] = *claimed {
            claims.gain(&than("a rival, at best"), claimed, &Sample::best(named(gain, alpha)));
        }
    }
    Ok(())
}
