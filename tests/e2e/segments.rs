//! Segmented contents, with a fixed window, AIMD and CUBIC.

use serde_json::Value;

use crate::support::{Lab, chaos, flags, number, warnings};

/// `trace` has rows of a time, a consumer, a content and a size.
fn fetch(lab: &Lab, trace: &str, settings: &str) -> Value {
    lab.write("t.csv", format!("time,consumer,content,size\n{trace}\n"));
    let own = "workload.file=t.csv run.request_log=true";
    lab.simulate(&format!("s.toml {}", flags(&format!("{own} {settings}"))))
}

fn lab(paths: &str, more: &str) -> Lab {
    let lab = Lab::new();
    let scenario = format!(
        "topology.file = 'net.toml'\ncache.strategy = 'none'\nsegments.size = '1000B'\n{more}"
    );
    lab.network(paths).write("s.toml", scenario);
    lab
}

/// Two consumers behind one link of 10 Mbit/s and `delay`, with room for `queue` packets.
fn bottleneck(delay: &str, queue: u32) -> Lab {
    let lab = lab("u1-a-b-s u2-a", "");
    let narrow = format!("b = 'b', delay = '{delay}', bandwidth = '10Mbps', queue = {queue}");
    lab.write("net.toml", lab.read("net.toml").replace("b = 'b', delay = '1ms'", &narrow));
    lab
}

#[test]
fn a_fixed_window_takes_a_round_trip_for_each_window() {
    // 26 segments in windows of 4 are 7 round trips of 6 ms.
    let summary = fetch(&lab("u-a-b-s", ""), "0,u,film,25500", "segments.window=4");
    assert_eq!(summary["latency_ms"]["mean"], 42.0);
    assert_eq!(summary["segments"]["requests"], 26);
    assert_eq!(summary["segments"]["goodput_bps"], 8.0 * 25_500.0 / 0.042);
    assert_eq!((&summary["requests"], &summary["server_load"]), (&1.into(), &1.0.into()));
}

#[test]
fn a_window_that_fills_the_link_takes_the_time_to_transmit() {
    // One round trip of 26 ms, the first Interest's 48 bytes, and 1,000 Data of 1,048 bytes.
    let summary = fetch(&bottleneck("11ms", 100), "0,u1,film,1000000", "segments.window=64");
    let expected = 26.0 + (48.0 + 1_048_000.0) * 8.0 / 1e4;
    assert!(
        (number(&summary["latency_ms"]["mean"]) - expected).abs() < 1e-6,
        "{}",
        summary["latency_ms"]["mean"]
    );
}

#[test]
fn routers_cache_segments() {
    let lab = lab("u-a-b-s", "");
    let summary = fetch(
        &lab,
        "0,u,film,10000\n1,u,film,10000",
        "cache.strategy=lce cache.size=10 run.cache_dump=true",
    );
    assert_eq!((&summary["hit_ratio"], &summary["server_load"]), (&0.5.into(), &0.5.into()));
    assert_eq!(lab.csv("out/requests.csv")[1]["served_by"], "a");
    let dump = lab.csv("out/caches.csv");
    assert_eq!((dump.len(), &*dump[9]["content"], &*dump[9]["segment"]), (20, "film", "9"));

    // The caches have room for only a part of the object.
    let settings = "cache.strategy=lce cache.size=4 segments.window=10";
    let summary = fetch(&lab, "0,u,film,10000\n1,u,film,10000", settings);
    assert_eq!((&summary["hit_ratio"], &summary["byte_hit_ratio"]), (&0.0.into(), &0.2.into()));
    assert_eq!(lab.csv("out/requests.csv")[1]["served_by"], "");
}

const ADAPTIVE: [&str; 2] = ["", "segments.window=cubic"];

/// `u - r - s`, with these keys on the two links.
fn line(near: &str, far: &str) -> Lab {
    let lab = lab("u-r-s", "");
    let network =
        lab.read("net.toml").replace("b = 'r', delay = '1ms'", &format!("b = 'r', {near}"));
    lab.write("net.toml", network.replace("b = 's', delay = '1ms'", &format!("b = 's', {far}")));
    lab
}

/// One column of the request log, in the order in which the requests ended.
fn logged(lab: &Lab, column: &str) -> Vec<f64> {
    lab.csv("out/requests.csv").iter().map(|row| row[column].parse().unwrap()).collect()
}

/// The milliseconds that a link of `mbps` takes for this many segments with their headers.
fn link_ms(segments: u32, mbps: u32) -> f64 {
    f64::from(segments) * 1_048.0 * 8.0 / f64::from(mbps) / 1e3
}

#[test]
fn a_cache_is_nearly_as_quick_as_its_link_and_never_slower_than_the_producer() {
    let paths =
        [(1, 2), (1, 30), (5, 10), (20, 1), (20, 6), (20, 60), (100, 4), (100, 50), (500, 20)];
    for (mbps, round_trip) in paths {
        let path = (f64::from(round_trip) / link_ms(1, mbps)).ceil() as u32;
        // The nearer the producer is behind the cache, the less room the second claim has.
        for (queue, behind) in [(20, "100us"), (20 + path, "25ms"), (20 + 4 * path, "2ms")] {
            let near = format!("delay = '{}us', bandwidth = '{mbps}Mbps'", 500 * round_trip);
            let lab = line(&format!("{near}, queue = {queue}"), &format!("delay = '{behind}'"));
            for window in ADAPTIVE {
                let twice = format!("0,u,x,{0}\n5,u,x,{0}", 20 * path * 1_000);
                let settings = format!("cache.strategy=lce cache.size=100000 {window}");
                let summary = fetch(&lab, &twice, &settings);
                let [producer, cache] = logged(&lab, "latency_ms")[..] else { panic!() };
                let case = format!("{near} {queue} {window}: {cache} and {producer}");
                assert!(cache <= 1.35 * link_ms(20 * path, mbps) && cache <= producer, "{case}");
                assert!(summary["hit_ratio"] == 0.5 && summary["retransmissions"] == 0, "{case}");
            }
        }
    }
}

#[test]
fn segments_from_a_near_cache_and_a_far_producer_are_not_taken_for_lost() {
    let lab = line("delay = '3ms', bandwidth = '20Mbps', queue = 100", "delay = '60ms'");
    for window in ADAPTIVE {
        // The cache holds the first half of the object, or a random part of it.
        for (first, chance) in
            [(1_500_000, 1.0), (3_000_000, 0.1), (3_000_000, 0.5), (3_000_000, 0.9)]
        {
            let trace = format!("0,u,x,{first}\n5,u,x,3000000\n10,u,y,3000000");
            let cache = format!("cache.strategy=bernoulli strategy.bernoulli.p={chance}");
            fetch(&lab, &trace, &format!("{cache} cache.size=9000 {window}"));
            let (latency, attempts) = (logged(&lab, "latency_ms"), logged(&lab, "attempts"));
            assert!(latency[1] <= latency[2], "{chance} {window}: {latency:?}");
            // Until the producer has answered once, nothing says that a miss takes longer.
            assert!(attempts[1] < 20.0, "{chance} {window}: {attempts:?}");
        }
    }
}

#[test]
fn two_transfers_recover_when_one_catches_up_through_the_cache_and_floods_the_queue() {
    // The second races through what is cached, and then meets the bottleneck with a large window.
    let lab = bottleneck("10ms", 30);
    for window in ADAPTIVE {
        let settings = format!("cache.strategy=lce cache.size=5000 {window}");
        let summary = fetch(&lab, "0,u1,x,5000000\n0.5,u2,x,5000000", &settings);
        let latency = logged(&lab, "latency_ms");
        assert_eq!(summary["satisfied"], 2);
        assert!(latency.iter().all(|&ms| ms < 2.0 * link_ms(5_000, 10)), "{window}: {latency:?}");
    }
}

#[test]
fn jitter_that_reorders_data_is_not_taken_for_loss() {
    let lab = line("delay = '1ms'", "delay = '12ms', jitter = '5ms', bandwidth = '10Mbps'");
    for window in ADAPTIVE {
        let summary = fetch(&lab, "0,u,x,5000000", window);
        assert_eq!(summary["retransmissions"], 0);
        assert!(number(&summary["latency_ms"]["mean"]) < 1.05 * link_ms(5_000, 10));
    }
}

#[test]
fn under_random_loss_it_asks_again_once_for_each_drop_and_has_renos_rate() {
    let lab = line("delay = '1ms'", "delay = '9ms', loss = 0.005");
    for window in ADAPTIVE {
        let summary = fetch(&lab, "0,u,x,20000000", window);
        // An Interest or its Data is lost 1% of the time, and Reno's window is then √(1.5 / 0.01).
        assert!((170.0..230.0).contains(&number(&summary["retransmissions"])), "{summary}");
        let mean_window = 20_000.0 * 20.0 / number(&summary["latency_ms"]["mean"]);
        assert!((10.0..16.0).contains(&mean_window), "{window}: {mean_window}");
    }
}

#[test]
fn a_loss_costs_round_trips_and_not_a_timeout_even_at_the_end() {
    // Undisturbed, 2,000 segments take 1,703 ms. The link swallows all that is on it.
    for (at, most) in [(500, 2_100.0), (1_695, 1_850.0)] {
        let lab = bottleneck("10ms", 30);
        let (cut, mended) =
            (format!("{at}ms link-blackhole a b"), format!("{}ms link-up a b", at + 1));
        lab.write("s.toml", lab.read("s.toml") + &chaos(&[&cut, &mended]));
        for window in ADAPTIVE {
            let summary = fetch(&lab, "0,u1,x,2000000", window);
            assert!((1.0..35.0).contains(&number(&summary["retransmissions"])), "{summary}");
            let latency = number(&summary["latency_ms"]["mean"]);
            assert!(latency < most, "{at} {window}: {latency}");
        }
    }
}

#[test]
fn after_an_outage_slow_start_also_covers_what_was_lost() {
    // The link needs 3.4 s, and 1,200 segments time out. At two in a round trip they would take 60 s.
    let lab = line("delay = '49ms', bandwidth = '100Mbps'", "delay = '1ms'");
    let cut = chaos(&["2s link-blackhole r s", "3.5s link-up r s"]);
    lab.write("s.toml", lab.read("s.toml") + &cut);
    for window in ADAPTIVE {
        let latency = number(&fetch(&lab, "0,u,x,40000000", window)["latency_ms"]["mean"]);
        assert!((4_900.0..10_000.0).contains(&latency), "{window}: {latency}");
    }
}

#[test]
fn two_transfers_share_a_bottleneck_fairly() {
    for (queue, start, window) in
        [(30, 0, ""), (30, 2, ""), (1_000, 2, ""), (30, 0, ADAPTIVE[1]), (120, 2, ADAPTIVE[1])]
    {
        let lab = bottleneck("10ms", queue);
        fetch(&lab, &format!("0,u1,x,30000000\n{start},u2,y,30000000"), window);
        let goodput = logged(&lab, "goodput_bps");
        let jain = goodput.iter().sum::<f64>().powi(2)
            / (2.0 * goodput.iter().map(|x| x * x).sum::<f64>());
        // If one had the link to itself until it ended, this would be 0.9.
        assert!(jain > 0.99 && goodput[0] + goodput[1] > 9e6, "{queue} {window}: {goodput:?}");
    }
}

#[test]
fn slow_start_ends_before_a_shared_queue_overflows() {
    let lab = bottleneck("10ms", 150);
    for window in ADAPTIVE {
        let summary = fetch(&lab, "0,u1,x,1000000\n0.1,u2,y,1000000", window);
        assert_eq!(summary["retransmissions"], 0, "{window}");
    }
}

#[test]
fn a_queue_that_holds_more_than_the_timeout_causes_no_timeouts() {
    let lab = line("delay = '5ms', bandwidth = '500kbps', queue = 1000", "delay = '1ms'");
    for window in ADAPTIVE {
        let summary = fetch(&lab, "0,u,x,3000000\n1,u,y,3000000", window);
        assert!(summary["satisfied"] == 2 && summary["retransmissions"] == 0, "{summary}");
    }
}

#[test]
fn cubic_refills_a_long_path_sooner_than_aimd() {
    let lab = line("delay = '100ms', bandwidth = '20Mbps'", "delay = '1ms'");
    let cut = chaos(&["3s link-blackhole r s", "3001ms link-up r s"]);
    lab.write("s.toml", lab.read("s.toml") + &cut);
    let [default, aimd, cubic] = ["", "segments.window=aimd", "segments.window=CUBIC"]
        .map(|window| number(&fetch(&lab, "0,u,x,40000000", window)["latency_ms"]["mean"]));
    assert!(default == aimd && cubic < 0.85 * aimd, "{aimd} {cubic}");
    assert!(lab.read("out/scenario.toml").contains("window = \"cubic\""));
    for bad in ["reno", "1.5", "-1", "10001", "true"] {
        let error = lab.refuses(&format!("run s.toml --set segments.window={bad}"));
        assert!(error.contains("segments.window") && error.contains("`cubic`"), "{error}");
    }
}

#[test]
fn without_retries_nothing_is_asked_for_again() {
    let lab = line("delay = '1ms'", "delay = '1ms', loss = 0.05");
    let summary = fetch(&lab, "0,u,x,500000", "interest.retries=0");
    assert!(summary["failed"] == 1 && summary["retransmissions"] == 0, "{summary}");
}

#[test]
fn a_transfer_outlasts_loss_and_a_short_cut_and_fails_once_in_a_long_one() {
    for window in ["", "segments.window=cubic", "segments.window=8"] {
        let (film, settings) =
            ("0,u,film,20000000", format!("topology.bandwidth=100Mbps {window}"));
        let lossy = fetch(
            &lab("u-a-b-s", ""),
            "0,u,film,500000",
            &format!("{settings} topology.loss=0.005"),
        );
        assert!(lossy["satisfied"] == 1 && number(&lossy["retransmissions"]) > 0.0);

        let short = lab("u-a-b-s", &chaos(&["0.2s link-down a b", "1s link-up a b"]));
        assert_eq!(fetch(&short, film, &settings)["satisfied"], 1);
        for fault in ["0.2s link-down a b", "0.2s link-blackhole a b", "0.2s node-down u"] {
            let summary = fetch(&lab("u-a-b-s", &chaos(&[fault])), film, &settings);
            assert_eq!(
                [&summary["requests"], &summary["failed"], &summary["chaos"][0]["failed"]],
                [1; 3],
                "{fault}"
            );
            assert!(number(&summary["duration_s"]) < 7.0);
        }
    }
}

#[test]
fn an_overloaded_network_accounts_for_every_object() {
    let lab = lab(
        "u1-a-b-s u2-a",
        "workload = { sizes = '100kB', warmup = 0, requests = 500, rate = 100 }",
    );
    let summary =
        lab.simulate(&format!("s.toml {}", flags("topology.bandwidth=1Mbps topology.queue=20")));
    assert_eq!((&summary["requests"], &summary["complete"]), (&500.into(), &true.into()));
    assert!(warnings(&summary).contains(&"many-failures"));
}

#[test]
fn objects_cross_processes() {
    let lab = lab(
        "u-a-b-s",
        "workload = { sizes = '50kB', warmup = 0, requests = 40, contents = 5, rate = 100 }",
    );
    for window in ["aimd", "cubic", "8"] {
        lab.succeeds(&format!(
            "run s.toml --processes 2 --out out --force {}",
            flags(&format!(
                "interest.timeout=1min cache.strategy=lce cache.size=250 segments.window={window}"
            ))
        ));
        let summary = lab.json("out/summary.json");
        assert_eq!(
            (&summary["satisfied"], &summary["segments"]["requests"]),
            (&40.into(), &2_000.into())
        );
        assert!(
            number(&summary["server_load"]) < 0.5
                && number(&summary["segments"]["goodput_bps"]) > 0.0
        );
    }
}
