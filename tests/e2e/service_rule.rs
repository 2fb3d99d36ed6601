//! Works out each event's served share and recovery again from `requests.csv`, on random networks
//! under overlapping faults. The code follows docs/chaos.md, one request at a time, and shares
//! nothing with the emulator.

use std::collections::BTreeSet;

use icnlab::plugin::Registry;
use icnlab::{Clock, Scenario};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Lab, chaos, number};

// Times are in milliseconds.
const NEVER: f64 = f64::INFINITY;
const ROUTING_DELAY: f64 = 200.0;
const PATIENCE: f64 = 4000.0;

#[derive(Clone, Debug)]
struct Fault {
    action: &'static str,
    target: String,
    began: f64,
    ended: f64,
}

impl Fault {
    fn events(&self) -> Vec<String> {
        let Self { action, target, began, ended } = self;
        let (keys, repair) = match *action {
            "link-set" => (", delay = '9ms'", "link-set"),
            "node-down" => ("", "node-up"),
            _ => ("", "link-up"),
        };
        let repair =
            (began < ended && *ended < NEVER).then(|| format!("{ended}ms {repair} {target}"));
        [format!("{began}ms {action} {target}{keys}")].into_iter().chain(repair).collect()
    }

    /// Its place in the summary. No two events share a time.
    fn place(&self, run: &Run) -> usize {
        run.events.iter().position(|event| event["at_ms"] == self.began).unwrap()
    }
}

struct Case {
    paths: String,
    faults: Vec<Fault>,
    settings: String,
}

/// The router `x` is a dead end, so its link is idle.
fn case(seed: u64, is_tree: bool) -> Case {
    let draw = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let routers = draw.random_range(2..7);
    let mut pairs = BTreeSet::from_iter((1..routers).map(|r| (draw.random_range(0..r), r)));
    for _ in 0..if is_tree { 0 } else { 3 } {
        let far = draw.random_range(1..routers);
        pairs.insert((draw.random_range(0..far), far));
    }
    let mut links = Vec::from_iter(pairs.iter().map(|(a, b)| format!("r{a} r{b}")));
    links.extend(
        ["u0", "u1", "s0", "s1"].map(|h| format!("{h} r{}", draw.random_range(0..routers))),
    );
    let paths = links.iter().map(|link| link.replace(' ', "-") + " ").collect::<String>() + "r0-x";

    links.shuffle(draw);
    let mut times = Vec::from_iter((0..80).map(|n| f64::from(1500 + 110 * n)));
    times.shuffle(draw);
    let fault = |(number, link): (usize, String)| {
        let (a, b) = (times[2 * number], times[2 * number + 1]);
        let (began, ended) = (a.min(b), if draw.random_bool(0.2) { NEVER } else { a.max(b) });
        let actions =
            ["link-down", "link-down", "link-set", "link-blackhole", "node-down", "cache-wipe"];
        let action = *actions[..if is_tree { 3 } else { 6 }].choose(draw).unwrap();
        let (target, ended) = match action {
            "node-down" => (format!("r{}", number % routers), ended),
            "cache-wipe" => (format!("r{}", number % routers), began),
            _ => (link, ended),
        };
        Fault { action, target, began, ended }
    };
    let mut faults = Vec::from_iter(links.into_iter().take(3).enumerate().map(fault));
    let mut targets = BTreeSet::new();
    faults.retain(|fault| targets.insert(fault.target.clone()));
    faults.sort_by(|a, b| a.began.total_cmp(&b.began));
    let (strategy, contents, loss) = match is_tree {
        true => ("none", 1_000_000_000, 0.0),
        false => (
            *["none", "lce", "lcd"].choose(draw).unwrap(),
            300,
            *[0.0, 0.0, 0.002].choose(draw).unwrap(),
        ),
    };
    let settings = format!(
        "seed = {seed}\ntopology = {{ file = 'net.toml', loss = {loss:?} }}
         cache = {{ strategy = '{strategy}', size = 40 }}\nrun.request_log = true
         workload = {{ rate = 300, warmup = 0, requests = 4200, contents = {contents}, alpha = 0.4 }}\n"
    );
    Case { paths, faults, settings }
}

#[derive(Clone)]
struct Request {
    began: f64,
    ended: f64,
    latency: Option<f64>,
    hit: bool,
    asked_again: bool,
    events: Vec<usize>,
}

struct Run {
    events: Vec<Value>,
    /// In the order in which they began.
    log: Vec<Request>,
}

fn run(case: &Case, faults: &[Fault]) -> Run {
    let events = Vec::from_iter(faults.iter().flat_map(Fault::events));
    let events = chaos(&Vec::from_iter(events.iter().map(String::as_str)));
    let lab = Lab::new();
    lab.network(&case.paths).write("s.toml", format!("{}{events}", case.settings));
    let scenario = Scenario::load(lab.path("s.toml"), &[]).unwrap();
    let results = icnlab::run(&scenario, Clock::Virtual, &Registry::default()).unwrap();
    results.save(lab.path("out")).unwrap();
    let mut log = Vec::from_iter(lab.csv("out/requests.csv").iter().map(|row| Request {
        began: 1e3 * row["time_s"].parse::<f64>().unwrap(),
        ended: 1e3 * row["ended_s"].parse::<f64>().unwrap(),
        latency: row["latency_ms"].parse().ok(),
        hit: row["hit"] == "true",
        asked_again: row["attempts"] != "1",
        events: row["events"].split_whitespace().map(|place| place.parse().unwrap()).collect(),
    }));
    log.sort_by(|a, b| a.began.total_cmp(&b.began));
    Run { events: results.summary()["chaos"].as_array().unwrap().clone(), log }
}

impl Run {
    fn between(&self, from: f64, to: f64) -> impl Iterator<Item = &Request> {
        self.log.iter().filter(move |request| (from..to).contains(&request.began))
    }

    fn stretch(&self, from: f64, to: f64) -> impl Iterator<Item = &Request> {
        let open = self.between(from, to).find(|r| r.events.is_empty() && r.ended > to);
        self.between(from, open.map_or(to, |request| request.began.floor()))
    }

    fn served_share(&self, fault: &Fault, is_own: impl Fn(&Request) -> bool) -> f64 {
        let is_unserved =
            |r: &&Request| is_own(r) && (r.latency.is_none() || r.ended > fault.ended);
        let during = || self.between(fault.began, fault.ended);
        1.0 - during().filter(is_unserved).count() as f64 / during().count() as f64
    }
}

/// The number of some costs, their mean and their variance.
fn moments(costs: &[(f64, f64)]) -> (f64, f64, f64) {
    let count = costs.len() as f64;
    let mean = costs.iter().map(|(_, cost)| cost).sum::<f64>() / count;
    (count, mean, costs.iter().map(|(_, cost)| (cost - mean).powi(2)).sum::<f64>() / count)
}

/// The last `count` costs, with the others of the first one's millisecond.
fn last(costs: &[(f64, f64)], count: usize) -> &[(f64, f64)] {
    let first = costs[costs.len() - count].0;
    &costs[costs.partition_point(|&(time, _)| time < first)..]
}

enum Stretch {
    Hidden,
    NeverWorse,
    BackAt(f64),
    StillWorse,
}

/// Step 3. Each cost comes with its millisecond.
fn judge(before: &[(f64, f64)], costs: &[(f64, f64)], first_held_up: f64) -> Stretch {
    if before.len() < 50 || costs.len() < 20 {
        return Stretch::Hidden;
    }
    let (known, normal, variance) = moments(last(before, (before.len() / 2).clamp(50, 5000)));
    let limit = normal + 0.05 * normal.abs() + 2.0 * (variance / known).sqrt();
    let (mut sum, mut peak, mut count) = (0.0, 0.0, 0);
    for (index, &(time, cost)) in costs.iter().enumerate() {
        sum += cost - limit;
        if sum > peak && costs.get(index + 1).is_none_or(|next| next.0 > time) {
            (peak, count) = (sum, index + 1);
        }
    }
    let (bad, after) = costs.split_at(count);
    let Some(&(peak_at, _)) = bad.last() else { return Stretch::NeverWorse };
    let (size, worse, _) = moments(bad);
    if first_held_up > peak_at
        && worse - normal <= 4.0 * (variance / known + variance / size).sqrt()
    {
        return Stretch::NeverWorse;
    }
    let ((_, lately, spread), (size, better, _)) =
        (moments(last(bad, count.div_ceil(2))), moments(after));
    match size >= 20.0 && lately - better > 4.0 * (spread.max(variance) / size).sqrt() {
        true => Stretch::BackAt(peak_at + 1.0),
        false => Stretch::StillWorse,
    }
}

/// How long after each of the `faults` the figure was back.
fn recoveries(run: &Run, faults: &[&Fault], is_latency: bool) -> Vec<Option<f64>> {
    let cost = |r: &Request| match is_latency {
        true => (r.began.floor(), r.latency.unwrap_or(PATIENCE)),
        false => (r.began.floor(), -f64::from(r.hit)),
    };
    let mut settled = Vec::from_iter(faults.iter().map(|fault| fault.ended + ROUTING_DELAY));
    let mut found = Vec::new();
    for (number, own) in faults.iter().enumerate() {
        let others = || (0..faults.len()).filter(|&other| other != number);
        let in_force = |time: f64| {
            let is_settling = others().any(|o| (faults[o].ended..settled[o]).contains(&time));
            let lasting = others().filter(|&o| (faults[o].began..faults[o].ended).contains(&time));
            (!is_settling).then(|| Vec::from_iter(lasting))
        };
        let changes = others().flat_map(|o| [faults[o].began, faults[o].ended, settled[o]]);
        let mut bounds = Vec::from_iter(changes.chain([0.0, own.began, NEVER]));
        bounds.sort_by(f64::total_cmp);
        bounds.dedup();
        let stretches = || bounds.windows(2).map(|pair| (pair[0], pair[1]));
        let place = own.place(run);
        let is_own = |r: &&Request| r.events.contains(&place);
        let last_held_up = run.log.iter().rfind(is_own).map(|r| r.began.floor() + 1.0);
        let next_fault = faults.get(number + 1).map_or(NEVER, |next| next.began);

        let (mut back, mut seen_by, mut was_worse) = (None, NEVER, last_held_up.is_some());
        for (from, to) in stretches().filter(|&(from, _)| from >= own.began) {
            let mut before = Vec::new();
            for (start, end) in stretches().filter(|&(start, _)| start < own.began) {
                if in_force(from).is_some() && in_force(start) == in_force(from) {
                    before
                        .extend(run.stretch(start, end).filter(|r| r.events.is_empty()).map(cost));
                }
            }
            let counted = run.stretch(from, to).filter(|r| r.events.is_empty() || is_own(r));
            let first = run.stretch(from, to).find(is_own).filter(|_| is_latency);
            let first = first.map_or(NEVER, |r| r.began.floor());
            match judge(&before, &Vec::from_iter(counted.map(cost)), first) {
                Stretch::Hidden => {
                    let last_tenth = own.ended - (own.ended - own.began) / 10.0;
                    let dates =
                        |&time: &f64| is_latency && time >= last_tenth && from < time && time <= to;
                    back = back.or(last_held_up.filter(dates));
                }
                Stretch::NeverWorse if back.is_some() => {}
                Stretch::NeverWorse if from == own.began || !was_worse && from < own.ended => {
                    back = Some(own.began);
                }
                Stretch::NeverWorse => seen_by = from,
                Stretch::BackAt(time) if from < next_fault => back = Some(time),
                Stretch::BackAt(time) if from <= settled[number] && own.ended < to => {
                    back = Some(time)
                }
                Stretch::BackAt(time) => (back, seen_by) = (None, time),
                Stretch::StillWorse => (back, was_worse) = (None, true),
            }
            if seen_by < NEVER || back.is_some() && own.ended.min(next_fault) <= to {
                break;
            }
        }
        settled[number] =
            back.unwrap_or(seen_by).clamp(settled[number], settled[number] + own.began);
        found.push(back.map(|time| time - own.began));
    }
    found
}

#[test]
fn the_log_gives_every_events_figures() {
    let (mut dated, mut nulls) = (0, 0);
    for seed in 0..30 {
        let case = case(seed, false);
        let run = run(&case, &case.faults);
        let event = |fault: &Fault| &run.events[fault.place(&run)];
        let faults =
            Vec::from_iter(case.faults.iter().filter(|fault| event(fault)["idle"] == false));
        for fault in faults.iter().filter(|fault| fault.began < fault.ended) {
            let share = run.served_share(fault, |r| r.events.contains(&fault.place(&run)));
            assert!((share - number(&event(fault)["served_share"])).abs() < 1e-9, "seed {seed}");
        }
        if case.settings.contains("loss = 0.0 ") {
            let is_unexplained = |r: &&Request| r.latency.is_none() && r.events.is_empty();
            assert_eq!(run.log.iter().filter(is_unexplained).count(), 0, "seed {seed}");
        }
        let has_hits = run.log.iter().any(|request| request.hit);
        for (field, is_latency) in
            [("hit_ratio_recovered_ms", false), ("latency_recovered_ms", true)]
        {
            for (fault, time) in faults.iter().zip(recoveries(&run, &faults, is_latency)) {
                let time = if is_latency || has_hits { time } else { Some(0.0) };
                assert_eq!(event(fault)[field], json!(time), "seed {seed}: {field} of {fault:?}");
                dated += u32::from(time > Some(0.0));
                nulls += u32::from(time.is_none());
            }
        }
    }
    assert!(dated >= 15 && nulls >= 15, "{dated} {nulls}");
}

#[test]
fn a_cut_of_an_idle_link_shows_no_effect_and_changes_no_other_figure() {
    for seed in 100..110 {
        let case = case(seed, seed % 2 == 0);
        let began = 5.0 + 1000.0 * (seed - 100) as f64;
        let ended = if seed % 3 == 0 { NEVER } else { began + 2000.0 };
        let idle = Fault { action: "link-down", target: "r0 x".into(), began, ended };
        let with = run(&case, &[&case.faults[..], std::slice::from_ref(&idle)].concat());
        let figures = |fault: &Fault, run: &Run| {
            let fields = ["served_share", "hit_ratio_recovered_ms", "latency_recovered_ms"];
            json!(fields.map(|field| &run.events[fault.place(run)][field]))
        };
        assert_eq!(figures(&idle, &with), json!([1.0, 0.0, 0.0]), "seed {seed}");
        // On lossy links, the EDP messages of the cut change which packets are lost.
        if case.settings.contains("loss = 0.0 ") {
            let without = run(&case, &case.faults);
            for fault in &case.faults {
                assert_eq!(figures(fault, &with), figures(fault, &without), "seed {seed}");
            }
        }
    }
}

/// Without caches or detours, a fault's own effect is what it does to the same requests alone.
#[test]
fn among_other_faults_each_shows_what_it_would_do_alone() {
    let mut dated = 0;
    for seed in 200..215 {
        let case = case(seed, true);
        let (calm, together) = (run(&case, &[]), run(&case, &case.faults));
        for fault in &case.faults {
            let alone = run(&case, std::slice::from_ref(fault));
            let event = &together.events[fault.place(&together)];
            let share = alone.served_share(fault, |r| r.asked_again);
            let about = format!("seed {seed}: {fault:?} in {:?}: {event}", case.faults);
            assert!((share - number(&event["served_share"])).abs() < 0.02, "{share}, {about}");
            // A slower link does nothing to a request that a cut holds up anyway.
            let is_worse = |&n: &usize| {
                let (own, is_slowed) = (&alone.log[n], fault.action == "link-set");
                (own.latency.is_none() || own.latency > calm.log[n].latency)
                    && (!is_slowed || together.log[n].events.is_empty())
            };
            let last_worse = (0..calm.log.len()).rfind(is_worse);
            let back = last_worse.map_or(0.0, |n| alone.log[n].began - fault.began);
            if let Some(time) = event["latency_recovered_ms"].as_f64() {
                // Latency varies between producers, which blurs the moment by some tens of requests.
                assert!((time - back).abs() < 400.0, "{back}, {about}");
                dated += u32::from(time > 0.0);
            }
        }
    }
    assert!(dated >= 10, "{dated}");
}
