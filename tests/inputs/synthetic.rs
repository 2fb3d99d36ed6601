//! Generated workloads, against the distributions that they claim.

use std::collections::HashMap;

use icnlab_core::base::units::{MILLISECOND, SECOND, seconds};
use icnlab_inputs::workload::{Request, Workload, WorkloadSettings};

use crate::{CONSUMERS, PRODUCERS, assert_refused, drain, open};

fn settings(keys: &str) -> WorkloadSettings {
    toml::from_str(keys).unwrap()
}

fn workload(keys: &str) -> Workload {
    open(&settings(keys)).unwrap()
}

fn requests(keys: &str) -> Vec<Request> {
    drain(&mut workload(keys))
}

/// Passes within four standard deviations.
#[track_caller]
fn assert_share(requests: &[Request], is_counted: impl Fn(&Request) -> bool, expected: f64) {
    let total = requests.len() as f64;
    let share = requests.iter().filter(|request| is_counted(request)).count() as f64 / total;
    let deviation = (expected * (1.0 - expected) / total).sqrt();
    assert!((share - expected).abs() <= 4.0 * deviation, "{share} against {expected}");
}

#[test]
fn the_defaults_are_a_warm_up_and_a_measurement() {
    let mut workload = workload("");
    assert_eq!((workload.total_requests(), workload.duration()), (Some(30_000), Some(15 * SECOND)));
    let requests = drain(&mut workload);
    assert_eq!(requests.iter().position(|request| request.measured), Some(10_000));
    assert_eq!(requests.len(), 30_000);
    assert!(requests.is_sorted_by_key(|request| request.at));
    assert_share(&requests, |request| request.consumer == 2, 1.0 / 3.0);
    workload.run_forever();
    assert!(workload.next_request().unwrap().is_some() && workload.total_requests().is_none());
}

#[test]
fn draws_and_demand_follow_the_law() {
    for (alpha, plateau) in
        [(0.0, 0.0), (0.8, 0.0), (1.0, 0.0), (1.4, 0.0), (0.8, 50.0), (10.0, 1e9)]
    {
        let mut workload = workload(&format!(
            "kind = 'zipf-mandelbrot'\nalpha = {alpha:?}\nplateau = {plateau:?}\nrequests = 90000"
        ));
        let weights: Vec<f64> =
            (1..=100_000).map(|rank| (f64::from(rank) + plateau).powf(-alpha)).collect();
        let total: f64 = weights.iter().sum();
        for (rank, demand) in workload.demand(5).unwrap().iter().enumerate() {
            assert_eq!(demand.content, rank as u64);
            assert!((demand.share * total / weights[rank] - 1.0).abs() < 1e-9, "{alpha} {plateau}");
        }
        let requests = drain(&mut workload);
        for ranks in [0..1, 1..3, 3..100, 100..5_000, 5_000..100_000] {
            let share = weights[ranks.clone()].iter().sum::<f64>() / total;
            assert_share(&requests, |request| ranks.contains(&(request.content as usize)), share);
        }
    }
}

#[test]
fn the_catalogue_may_be_huge_or_a_single_content() {
    let huge = requests("contents = 1_000_000_000_000");
    assert_share(&huge, |request| request.content >= 500_000_000_000, 0.13);
    assert!(requests("contents = 1").iter().all(|request| request.content == 0));
}

#[test]
fn gaps_are_exponential_or_even() {
    let poisson = requests("rate = 100");
    let long_gaps = poisson.windows(2).filter(|pair| pair[1].at - pair[0].at > 10 * MILLISECOND);
    assert!((long_gaps.count() as f64 / 30_000.0 - (-1f64).exp()).abs() < 0.01);
    assert!((seconds(poisson[29_999].at) / 300.0 - 1.0).abs() < 0.02);
    let even = requests("rate = 3\narrivals = 'constant'");
    assert_eq!([even[0].at, even[1].at, even[3_000].at], [0, 333_333_333, 1_000 * SECOND]);
}

#[test]
fn a_content_keeps_its_producer_and_size() {
    let mut workload = workload("contents = 500\nalpha = 0\nsizes = ['1KiB', '3KiB']");
    assert_eq!(workload.mean_size(), 2_048.0);
    let demand = workload.demand(1_000).unwrap();
    let requests = drain(&mut workload);
    for request in &requests {
        let content = demand[request.content as usize];
        assert_eq!((request.producer, request.size), (content.producer, content.size));
    }
    let both = demand.iter().filter(|content| (content.producer, content.size) == (1, 1_024));
    assert!((90..160).contains(&both.count()));
}

#[test]
fn each_kind_of_draw_has_its_own_stream() {
    let same = |one: &[Request], other: &[Request]| {
        let all = |field: fn(&Request) -> u64| one.iter().map(field).eq(other.iter().map(field));
        [all(|r| r.at), all(|r| r.content), all(|r| r.consumer.into())]
    };
    let base = requests("");
    assert_eq!(same(&base, &requests("")), [true; 3]);
    assert_eq!(same(&base, &requests("alpha = 1.2")), [true, false, true]);
    assert_eq!(same(&base, &requests("arrivals = 'constant'")), [false, true, true]);
    let mut reseeded = Workload::open(&settings(""), 2, &CONSUMERS, &PRODUCERS).unwrap();
    assert_eq!(same(&base, &drain(&mut reseeded)), [false; 3]);
}

#[test]
fn under_shot_noise_a_content_lives_for_one_lifetime() {
    let mut workload =
        workload("kind = 'shot-noise'\ncontents = 50\nlifetime = '2s'\narrivals = 'constant'");
    let all = workload.demand(usize::MAX).unwrap();
    assert!((all.iter().map(|content| content.share).sum::<f64>() - 1.0).abs() < 1e-9);
    assert_eq!(workload.demand(7).unwrap(), all[..7]);
    let requests = drain(&mut workload);
    let mut first_seen = HashMap::new();
    for request in &requests {
        assert!(request.at - *first_seen.entry(request.content).or_insert(request.at) < 2 * SECOND);
    }
    // In 15 s each of the 50 ranks has eight or nine holders.
    assert!((390..=450).contains(&first_seen.len()), "{}", first_seen.len());
    for demand in &all[..10] {
        assert_share(
            &requests[10_000..],
            |request| request.content == demand.content,
            demand.share,
        );
    }
}

#[test]
fn a_flash_crowd_adds_requests_for_new_contents() {
    let mut workload = workload(
        "kind = 'flash-crowd'\nwarmup = 0\narrivals = 'constant'\n\
         flash = { at = '2s', duration = '1s', surge = 4, contents = 2 }",
    );
    assert_eq!((workload.duration(), workload.catalogue()), (Some(7 * SECOND), 100_002));
    let top = workload.demand(1).unwrap()[0];
    assert_eq!((top.content, top.share), (100_000, 0.15));
    let (during, outside): (Vec<_>, Vec<_>) =
        drain(&mut workload).into_iter().partition(|request| request.at / SECOND == 2);
    assert_eq!(during.len(), 8_000);
    assert_share(&during, |request| request.content >= 100_000, 0.75);
    assert!(outside.iter().all(|request| request.content < 100_000));
}

#[test]
fn absurd_settings_are_refused_by_key() {
    for (keys, key) in [
        ("rate = 0", "rate"),
        ("rate = nan", "rate"),
        ("rate = 1e-9", "rate"),
        ("alpha = -1", "alpha"),
        ("contents = 0", "contents"),
        ("requests = 0", "requests"),
        ("warmup = 9223372036854775807", "warmup"),
        ("sizes = []", "sizes"),
        ("sizes = ['4GiB']", "sizes"),
        ("kind = 'trace'", "kind"),
        ("kind = 'zipf'\nfile = 'a.csv'", "file"),
        ("kind = 'flash-crowd'\nflash.at = '1h'", "flash.at"),
        ("kind = 'shot-noise'\nlifetime = '1ns'\ncontents = 1000000000", "lifetime"),
        ("columns.time = 0", "columns.time"),
    ] {
        assert_refused(open(&settings(keys)), &format!("workload.{key}: "));
    }
    let optional = &settings("plateau = 3").optional_keys()[0];
    assert_eq!((optional.key.as_str(), optional.is_used), ("workload.plateau", false));
}

#[test]
fn settings_survive_a_round_trip_through_toml() {
    let keys = "file = 'a'\ncolumns = { content = 'x', time = 2, size = false }\nflash.at = '1s'";
    for original in [settings(""), settings(keys)] {
        assert_eq!(settings(&toml::to_string(&original).unwrap()), original);
    }
}
