//! NEC: section V of Yang, Deng and Wang.

use icnlab_plots::page::Figure;

use super::claims::{Claims, Sample};
use super::{Evidence, Experiment, Work, cost, values};
use crate::Error;
use crate::results::labels::plugin;
use crate::studies::sweep::{Dataset, curve};

const STRATEGY: &str = "cache.strategy";
const HITS: &str = "hit_ratio";
const LATENCY: &str = "latency_ms.mean";

pub(super) const WORK: Work = Work {
    title: "NEC: caching by edge-degree (Yang, Deng and Wang, 2020)",
    assumptions: &[
        "NEC follows the paper's text, target = e/2 + p, not its Algorithm 1.",
        "Requests take the shortest path to the producer. Links take 2 ms, and 34 ms to a producer.",
        "Each seed breaks routing ties its own way, so the intervals include their effect.",
        "The warm-ups are the paper's own, and Figs. 9, 10 and 13 start cold. Large caches are not \
         steady by then, least of all ProbCache's, so those runs draw the warning cold-caches.",
        "The paper gives no cache size for Figs. 7 to 10. All caches together hold 1% of the catalogue.",
        "In Fig. 8, both distances count the link from the consumer to its first router.",
        "The paper does not say what its 10.2% and 9.6% are measured against, or whether the second \
         is relative. Each reading has a row.",
        "Fig. 12 runs on GEANT, with caches that together hold 10% of the catalogue.",
        "Fig. 14 times this emulator on one router, cache insertions included, not the paper's \
         prototype. DBF and Fig. 15 are left out.",
    ],
    files: &[],
    experiments: &[
        Experiment {
            name: "filtering",
            text: include_str!("../../../../scenarios/nec/filtering.toml"),
            quick: &[
                "workload.contents=100000",
                "workload.warmup=30000",
                "workload.requests=30000",
            ],
        },
        Experiment {
            name: "location",
            text: include_str!("../../../../scenarios/nec/location.toml"),
            quick: &[
                "workload.contents=100000",
                "workload.warmup=10000",
                "workload.requests=10000",
            ],
        },
        Experiment {
            name: "diffusion",
            text: include_str!("../../../../scenarios/nec/diffusion.toml"),
            quick: &["sweep.seeds=12"],
        },
        Experiment {
            name: "cold-start",
            text: include_str!("../../../../scenarios/nec/cold-start.toml"),
            quick: &["sweep.vary.workload.requests=[100, 1000, 10000, 50000]"],
        },
        Experiment {
            name: "cache-size",
            text: include_str!("../../../../scenarios/nec/cache-size.toml"),
            quick: &[
                "workload.contents=16000",
                "workload.warmup=16000",
                "workload.requests=16000",
                "sweep.vary.cache.ratio=[0.01, 0.1, 1]",
            ],
        },
        Experiment {
            name: "changing-demand",
            text: include_str!("../../../../scenarios/nec/changing-demand.toml"),
            quick: &["workload.contents=10000", "workload.warmup=10000", "workload.requests=20000"],
        },
        Experiment {
            name: "memory",
            text: include_str!("../../../../scenarios/nec/memory.toml"),
            quick: &["workload.requests=50000"],
        },
    ],
    judge,
};

fn judge(evidence: &mut Evidence<'_>, claims: &mut Claims) -> Result<(), Error> {
    filtering(evidence.dataset("filtering"), claims);
    location(evidence.dataset("location"), claims);
    diffusion(evidence.dataset("diffusion"), claims);
    cold_start(evidence.dataset("cold-start"), claims);
    cache_size(evidence.dataset("cache-size"), claims);
    changing_demand(evidence.dataset("changing-demand"), claims);
    memory(evidence.dataset("memory"), claims);
    processing(evidence, claims)?;
    if !evidence.options.quick && evidence.options.set.is_empty() {
        agreement_with_icarus(evidence.dataset("cache-size"), claims);
    }
    Ok(())
}

fn filtering(data: &Dataset, claims: &mut Claims) {
    let top_share = |strategy, degree: u8| {
        let name = format!("{}{degree}", curve::FILTERING);
        // The last group of ranks starts at 64.
        Sample::of_curve(data, &name, [1.0, 64.0], &[(STRATEGY, strategy)])
    };
    let hits = |strategy| Sample::of(data, HITS, &[(STRATEGY, strategy)]);
    claims.source("Fig. 7");
    let at_edge = top_share("nec", 0).points_above(&top_share("probcache", 0));
    claims.ahead("NEC serves more of the top 127 contents at the edge than ProbCache", [at_edge]);
    let at_root = top_share("probcache", 3).points_above(&top_share("nec", 3));
    claims.ahead("ProbCache serves more of them at edge-degree 3", [at_root]);
    claims.ahead("NEC has more hits in all", [hits("nec").points_above(&hits("probcache"))]);
}

fn location(data: &Dataset, claims: &mut Claims) {
    let share = |hops| Sample::of_curve(data, curve::LOCATION, hops, &[(STRATEGY, "nec")]);
    claims.source("Fig. 8");
    let text = "On paths of 2 to 4 hops, the copy is nearer the consumer than the middle";
    claims.within(text, "below 0.5", [0.0, 0.5], &share([2.0, 4.0]));
    claims.within(
        "On paths of 7 to 9 hops, the copy is farther than the middle",
        "above 0.5",
        [0.5, 1.0],
        &share([7.0, 9.0]),
    );
}

fn diffusion(data: &Dataset, claims: &mut Claims) {
    let to_edge =
        |strategy| Sample::of_curve(data, curve::DIFFUSION, [1.0; 2], &[(STRATEGY, strategy)]);
    claims.source("Fig. 9");
    for rival in ["lcd", "probcache"] {
        let saved = to_edge(rival).with(&to_edge("nec"), " requests", |rival, nec| rival - nec);
        claims.ahead(
            &format!("NEC reaches the edge in fewer requests than {}", plugin(rival)),
            [saved],
        );
    }
}

fn cold_start(data: &Dataset, claims: &mut Claims) {
    let lead = |strategy, rival, requests: &str| {
        let at = |strategy| {
            Sample::of(data, LATENCY, &[(STRATEGY, strategy), ("workload.requests", requests)])
        };
        at(strategy).percent_below(&at(rival)).labelled(format!("{requests} requests"))
    };
    claims.source("Fig. 10");
    for strategy in ["nec", "probcache"] {
        let early = ["100", "1000", "10000"].map(|requests| lead(strategy, "lcd", requests));
        let text = format!("Early on, {} has less latency than LCD, at best", plugin(strategy));
        claims.ahead(&text, [Sample::best(early)]);
    }
    let most = values(data, "workload.requests").pop().unwrap_or_default();
    for strategy in ["nec", "lcd"] {
        let text = format!("In the end, {} has less latency than ProbCache", plugin(strategy));
        claims.ahead(&text, [lead(strategy, "probcache", most)]);
    }
}

fn on_network(data: &Dataset, metric: &str, network: &str, ratio: &str, strategy: &str) -> Sample {
    Sample::of(data, metric, &[("network", network), ("cache.ratio", ratio), (STRATEGY, strategy)])
}

fn cache_size(data: &Dataset, claims: &mut Claims) {
    type Effect = fn(&Sample, &Sample) -> Sample;
    let (networks, ratios) = (values(data, "network"), values(data, "cache.ratio"));
    let (large, small) = networks.split_at(networks.len().min(2));
    let leads = |metric, effect: Effect, networks: &[&str], ratios: &[&str], rivals: &[&str]| {
        let mut leads = Vec::new();
        for network in networks {
            for ratio in ratios {
                let of = |strategy| on_network(data, metric, network, ratio, strategy);
                leads.extend(rivals.iter().map(|rival| {
                    let label = format!("{network}, ratio {ratio}, {}", plugin(rival));
                    effect(&of("nec"), &of(rival)).labelled(label)
                }));
            }
        }
        leads
    };
    claims.source("Fig. 11");
    for rival in ["lce", "lcd"] {
        for (gain, claimed, metric, effect) in [
            ("less latency", 10.2, LATENCY, Sample::percent_below as Effect),
            ("more hits, relative,", 9.6, HITS, Sample::percent_above),
            ("more hits, in points,", 9.6, HITS, Sample::points_above),
        ] {
            let text = format!("At ratio 1, {gain} than {}, at best", plugin(rival));
            claims.gain(
                &text,
                claimed,
                &Sample::best(leads(metric, effect, large, &["1"], &[rival])),
            );
        }
    }
    let others = ["lce", "probcache", "cl4m"];
    for (rivals, names) in [(&["lcd"][..], "LCD"), (&others, "LCE, ProbCache and CL4M")] {
        let hits = leads(HITS, Sample::points_above, large, &ratios, rivals);
        claims.ahead(&format!("On GEANT and Tiscali, more hits than {names}"), hits);
        let latency = leads(LATENCY, Sample::percent_below, large, &ratios, rivals);
        claims.ahead(&format!("On GEANT and Tiscali, less latency than {names}"), latency);
    }
    let gaps = leads(LATENCY, Sample::percent_above, small, &ratios, &["lcd"]);
    let text = "On WIDE and GARR, latency similar to LCD's";
    claims.within(text, "read as within 5%", [-5.0, 5.0], &Sample::farthest_from_zero(gaps));
    let latency = leads(LATENCY, Sample::percent_below, small, &ratios, &others);
    claims.ahead("On WIDE and GARR, less latency than the other three", latency);
}

fn changing_demand(data: &Dataset, claims: &mut Claims) {
    const LIFETIME: &str = "workload.lifetime";
    // A trace has no lifetime to vary.
    let mut settings: Vec<_> =
        values(data, LIFETIME).into_iter().map(|time| Some((LIFETIME, time))).collect();
    settings.extend(settings.is_empty().then_some(None));
    claims.source("Fig. 12");
    for (text, better, worse) in [
        ("NEC has the least latency", &["nec"][..], &["lcd", "lce", "cl4m", "probcache"][..]),
        ("LCE has less latency than LCD and CL4M", &["lce"], &["lcd", "cl4m"]),
        ("ProbCache has the most latency", &["nec", "lcd", "lce", "cl4m"], &["probcache"]),
    ] {
        let mut leads = Vec::new();
        for &setting in &settings {
            let of = |strategy| {
                Sample::of(
                    data,
                    LATENCY,
                    &Vec::from_iter(setting.into_iter().chain([(STRATEGY, strategy)])),
                )
            };
            let lifetime =
                setting.map(|(_, time)| format!(", lifetime {time}")).unwrap_or_default();
            for (a, b) in better.iter().flat_map(|a| worse.iter().map(move |b| (*a, *b))) {
                let label = format!("{} over {}{lifetime}", plugin(a), plugin(b));
                leads.push(of(a).percent_below(&of(b)).labelled(label));
            }
        }
        claims.ahead(text, leads);
    }
}

fn memory(data: &Dataset, claims: &mut Claims) {
    let growth = |strategy| {
        let at = |size| {
            Sample::of(
                data,
                "overhead.state_bytes",
                &[(STRATEGY, strategy), ("workload.contents", size)],
            )
        };
        at("1000000").with(&at("1000"), " KiB", |large, small| (large - small) / 1024.0)
    };
    claims.source("Fig. 13");
    let text = "NEC's state does not grow with the catalogue";
    claims.by_construction(text, "0 KiB", "it keeps nothing about any content");
    claims.ahead("MPC's state grows from a thousand contents to a million", [growth("mpc")]);
}

fn processing(evidence: &mut Evidence<'_>, claims: &mut Claims) -> Result<(), Error> {
    let strategies = ["none", "nec", "mpc"];
    let scenarios = &evidence.jobs[evidence.index("memory")].sweep.scenarios;
    let largest = scenarios.last().expect("a sweep has a point");
    let times = cost::measure(largest, strategies, evidence.registry)?;
    let figure = Figure {
        file: "processing-cost.svg".into(),
        caption:
            "One router and a million contents, on this machine. Error bars are across rounds."
                .into(),
        svg: cost::chart(&strategies, &times).svg(),
    };
    evidence.figures.push(("Processing cost (Fig. 14)", figure));
    claims.source("Fig. 14");
    claims.ahead(
        "A request takes less processor time than with MPC",
        [times[1].percent_below(&times[2])],
    );
    Ok(())
}

/// The paper's numbers come from the Icarus simulator. These are one run each of its commit
/// 49af6ea at the paper's scale, with NEC as a plug-in: the hit ratio, and the latency in ms.
fn agreement_with_icarus(data: &Dataset, claims: &mut Claims) {
    const STRATEGIES: [&str; 5] = ["lce", "lcd", "probcache", "cl4m", "nec"];
    #[rustfmt::skip]
    const ICARUS: [(&str, &str, [[f64; 2]; 5]); 4] = [
        ("GEANT", "1", [[0.728, 31.7], [0.753, 29.4], [0.437, 51.9], [0.483, 48.2], [0.724, 31.2]]),
        ("GEANT", "0.1", [[0.350, 60.6], [0.406, 55.3], [0.303, 63.2], [0.260, 66.2], [0.397, 56.3]]),
        ("Tiscali", "1", [[0.427, 58.0], [0.489, 53.0], [0.322, 65.0], [0.391, 60.1], [0.500, 52.0]]),
        ("Tiscali", "0.1", [[0.203, 76.0], [0.263, 70.5], [0.206, 75.1], [0.213, 74.3], [0.253, 71.4]]),
    ];
    let (mut hit_gaps, mut latency_gaps) = (Vec::new(), Vec::new());
    let networks = values(data, "network");
    for (network, ratio, figures) in ICARUS.into_iter().filter(|row| networks.contains(&row.0)) {
        for (strategy, [hits, latency]) in STRATEGIES.into_iter().zip(figures) {
            let ours = |metric| on_network(data, metric, network, ratio, strategy);
            let theirs = |figure| Sample::new(vec![figure; data.design.seeds], "");
            let label = format!("{network}, ratio {ratio}, {}", plugin(strategy));
            hit_gaps.push(ours(HITS).points_above(&theirs(hits)).labelled(&label));
            latency_gaps.push(ours(LATENCY).percent_above(&theirs(latency)).labelled(label));
        }
    }
    claims.source("Icarus");
    let text =
        format!("Hit ratios agree with that simulator's: the widest of {} gaps", hit_gaps.len());
    claims.within(&text, "within 2 points", [-2.0, 2.0], &Sample::farthest_from_zero(hit_gaps));
    claims.within(
        "Latencies agree with that simulator's",
        "within 4%",
        [-4.0, 4.0],
        &Sample::farthest_from_zero(latency_gaps),
    );
}
