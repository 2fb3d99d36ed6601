//! Signals, claims on folders, full disks and memory limits. Left alone, the work that is
//! interrupted here would go on for many minutes.

#![cfg(unix)]

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use icnlab::plugin::*;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::cluster::process::{Process, TIMEOUT, signal};
use crate::support::{Lab, chaos, flags, number};

/// Ten transfers of fifty million segments, one at a time.
const HUGE: &str = "topology.file = 'net.toml'\ninterest.timeout = '1h'\n\
    workload = { warmup = 0, requests = 10, rate = 1000000, sizes = '3GB' }\n\
    segments = { size = '64B', window = 1 }\n";

const ENDLESS: &str = "--set workload.requests=1000000000";

fn huge() -> Lab {
    let lab = Lab::new();
    lab.network("u-a-b-s").write("s.toml", HUGE);
    lab
}

/// Presses Ctrl-C, and returns the error that the command ends with.
fn interrupt(mut process: Process) -> String {
    process.press_ctrl_c();
    let error = process.logs("error: ");
    process.exits_with(1);
    error
}

fn files(lab: &Lab, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(lab.path(folder)).unwrap();
    let mut names = Vec::from_iter(entries.map(|e| e.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

/// Runs a shell script in which `$0` is icnlab. Returns its exit status and standard error.
#[cfg(target_os = "linux")]
fn script(lab: &Lab, shell: &[&str], script: &str) -> (Option<i32>, String) {
    let mut command = Command::new(shell[0]);
    command.args(&shell[1..]).args(["-c", script, env!("CARGO_BIN_EXE_icnlab")]);
    let output = command.current_dir(lab.path("")).output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_run_into_a_folder_that_is_in_use_gets_one_inside_it() {
    let lab = Lab::with_scenario("u-a-s", "");
    let first = Process::start(&lab, &format!("run s.toml --out out {ENDLESS}"));
    first.logs("EDP converged");
    for command in ["run s.toml --clock virtual", "run s.toml --clock virtual --force"] {
        let output = lab.command(&format!("{command} --set seed=2 --out out")).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        let folder = said.split_once("Results are in ").unwrap().1.trim();
        assert!(output.status.success() && folder.starts_with("out/run-"), "{said}");
        assert_eq!(lab.json(&format!("{folder}/summary.json"))["seed"], 2);
    }
    lab.succeeds("hunt s.toml --each --out out");
    for command in ["sweep s.toml", "sweep s.toml --shard 1/2", "compare s.toml --against lcd"] {
        assert!(lab.refuses(&format!("{command} --out out")).contains("out is in use"));
    }
    assert!(lab.refuses("reproduce enaci --quick --out out").contains("out is in use"));
    let scenario = icnlab::Scenario::load(lab.path("s.toml"), &[]).unwrap();
    let results = icnlab::run(&scenario, icnlab::Clock::Virtual, &Registry::default()).unwrap();
    assert!(results.save(lab.path("out")).unwrap_err().to_string().contains("is in use"));
    assert_eq!(files(&lab, "out").iter().map(|name| &name[..4]).collect::<Vec<_>>(), ["run-"; 3]);

    interrupt(first);
    assert_eq!(lab.json("out/summary.json")["seed"], 1);
}

#[test]
fn a_sweep_has_its_folder_until_it_is_killed() {
    let lab = huge();
    let mut first = Process::start(&lab, "sweep s.toml --seeds 2 --out out");
    first.logs("2 runs");
    assert!(lab.refuses("sweep s.toml --seeds 3 --out out").contains("is in use"));
    assert_eq!(lab.json("out/sweep.json")["seeds"], 2);
    let so_far = lab.command("sweep merge out --out out").output().unwrap().stderr;
    assert!(String::from_utf8(so_far).unwrap().contains("2 of 2 runs are missing"));
    first.kill();
    first.exits_with(None);

    let second = Process::start(&lab, "sweep s.toml --seeds 3 --out out");
    second.logs("3 runs");
    assert!(interrupt(second).starts_with("interrupted with 0 of 3 runs saved in out"));
}

#[test]
fn long_transfers_stop_and_count_as_unfinished() {
    for way in ["--clock virtual", "--clock wall", "--processes 2"] {
        let lab = huge();
        lab.write("s.toml", format!("{HUGE}{}", chaos(&["100ms cache-wipe a"])));
        let run = Process::start(&lab, &format!("run s.toml {way} --out out"));
        run.logs("chaos: cache-wipe");
        assert!(interrupt(run).starts_with("incomplete: interrupted"), "{way}");
        let summary = lab.json("out/summary.json");
        assert_eq!((&summary["unfinished"], &summary["failed"]), (&10.into(), &0.into()), "{way}");
    }
}

#[test]
fn a_frozen_worker_costs_only_the_latest_counters() {
    let lab = Lab::with_scenario("u-a-b-s", "");
    let run = Process::start(&lab, &format!("run s.toml --processes 2 --out out {ENDLESS}"));
    let worker = run.logs(", process ").split(')').next().unwrap().to_string();
    run.logs("EDP converged");
    signal("STOP", &worker);
    let error = interrupt(run);
    assert!(error.contains("did not answer in time") || error.contains("was lost"), "{error}");
    assert_eq!(lab.json("out/summary.json")["complete"], false);
    assert_eq!(files(&lab, ""), ["net.toml", "out", "s.toml"]);
}

#[test]
fn compare_and_hunt_say_what_they_kept() {
    let lab = huge();
    let compare = Process::start(&lab, "compare s.toml --against lcd --seeds 1");
    compare.logs("2 runs");
    let error = interrupt(compare);
    assert!(error.ends_with("nothing is kept, but --out DIR would have kept them"), "{error}");
    assert_eq!(files(&lab, ""), ["net.toml", "s.toml"]);

    let hunt = Process::start(&lab, "hunt s.toml --out none");
    hunt.logs("EDP converged");
    assert_eq!(
        interrupt(hunt),
        "interrupted after 0 of 1000 schedules had passed; nothing is saved"
    );
    assert_eq!(files(&lab, "none"), [""; 0]);

    // Shrinking takes thousands of runs to find which of these wipes it can do without.
    let events = Vec::from_iter((1..3000).map(|ms| format!("{ms}ms cache-wipe a")));
    let events = chaos(&Vec::from_iter(events.iter().map(String::as_str)));
    let expect = "expect = [{ metric = 'hit_ratio', at_least = 0.05 }]";
    let lab = Lab::with_scenario("u-a-s", &format!("{expect}\n{events}"));
    let sets = flags("cache.strategy=lce cache.size=500 workload.requests=250");
    let hunt = Process::start(&lab, &format!("hunt s.toml --tries 1 --out found {sets}"));
    hunt.logs("shrinking it");
    assert_eq!(
        interrupt(hunt),
        "interrupted; found/failing.toml has a failing schedule, not shrunk"
    );
    lab.misses("run found/failing.toml --clock virtual");
}

#[test]
fn a_command_that_waits_for_its_input_ends_at_a_signal() {
    let lab = Lab::new();
    assert!(Command::new("mkfifo").arg(lab.path("in.toml")).status().unwrap().success());
    for (command, message) in [
        ("bound in.toml", "interrupted; nothing was written"),
        ("topology convert in.toml out.toml", "interrupted; nothing was written"),
        ("sweep in.toml --out out", "interrupted during set-up"),
    ] {
        let process = Process::start(&lab, command);
        // This waits until the command has opened the other end.
        let _writer = File::create(lab.path("in.toml")).unwrap();
        assert_eq!(interrupt(process), message);
    }
    assert_eq!(files(&lab, ""), ["in.toml"]);
}

#[derive(Default, Serialize, Deserialize)]
struct Stuck {}

impl Plugin for Stuck {
    type Part = dyn Placement;

    const ABOUT: About = About { name: "stuck", summary: "", citation: "", parameters: &[] };

    fn install(self, _: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        Ok(Installed::placement(|_| Self {}))
    }
}

impl Placement for Stuck {
    fn on_data(&mut self, _: &mut Data, _: bool, _: &mut Context<'_>) -> bool {
        eprintln!("the plug-in is stuck");
        loop {
            thread::park();
        }
    }
}

/// The test program starts itself again, to be an `icnlab` with that plug-in.
#[test]
fn a_plug_in_that_never_returns_holds_up_no_command() {
    const NAME: &str = "stopping::a_plug_in_that_never_returns_holds_up_no_command";
    if let Ok(line) = env::var("ICNLAB_TEST_COMMAND") {
        let mut registry = Registry::default();
        registry.strategies.add::<Stuck>();
        let status =
            icnlab::embed::main_with_loader(line.split(' ').map(Into::into), |_| Ok(registry));
        std::process::exit(status.into());
    }
    for (command, message, has_results) in [
        ("run s.toml --clock virtual", "nothing is saved, since the run did not stop", false),
        ("run s.toml", "some nodes did not answer in time", true),
        ("sweep s.toml", "with 0 of 5 runs saved", false),
        ("hunt s.toml --each", "before the ranking was done", false),
    ] {
        let lab = Lab::with_scenario("u-a-s", "cache.strategy = 'stuck'");
        let mut child = Command::new(env::current_exe().unwrap())
            .args(["--exact", NAME, "--nocapture"])
            .env("ICNLAB_TEST_COMMAND", format!("icnlab {command} --out out"))
            .current_dir(lab.path(""))
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut log = BufReader::new(child.stderr.take().unwrap());
        assert!(log.by_ref().lines().any(|line| line.unwrap().contains("is stuck")));
        signal("TERM", &child.id().to_string());
        let began = Instant::now();
        while child.try_wait().unwrap().is_none() && began.elapsed() < TIMEOUT {
            thread::sleep(Duration::from_millis(20));
        }
        _ = child.kill();
        assert_eq!(child.wait().unwrap().code(), Some(1), "{command}");
        let said = std::io::read_to_string(log).unwrap();
        assert!(said.contains(message), "{command}: {said}");
        assert_eq!(lab.path("out/summary.json").exists(), has_results, "{command}");
    }
}

#[test]
fn an_incomplete_chaos_test_is_not_judged() {
    let expect = "expect = [{ metric = 'chaos.0.reconverged_ms', at_most = 900 }, \
                  { metric = 'processes', at_least = 1 }]";
    let events = chaos(&["1h link-down a b"]);
    for way in ["", "--forever", "--processes 2"] {
        let lab = Lab::with_scenario("u-a-b-s", &format!("{expect}\n{events}"));
        let run = Process::start(&lab, &format!("run s.toml --out out --junit j.xml {way}"));
        let worker = (way == "--processes 2").then(|| run.logs(", process "));
        run.logs("EDP converged");
        if let Some(worker) = worker {
            signal("KILL", worker.split(')').next().unwrap());
            run.logs("to replace the worker");
        }
        assert!(interrupt(run).starts_with("incomplete: "));
        let junit = lab.read("j.xml");
        assert!(junit.contains(r#"tests="3" failures="0" errors="1" skipped="2""#), "{junit}");
        let verdict = &lab.json("out/summary.json")["expectations"][1];
        assert_eq!((&verdict["met"], &verdict["cut_short"]), (&false.into(), &true.into()));
    }
}

#[test]
fn junit_has_times_and_a_class_for_each_scenario() {
    let lab = Lab::with_scenario("u-a-s", "expect = [{ metric = 'failed', equals = 0 }]");
    lab.write("chaos/cut.v2.toml", lab.read("s.toml").replace("net.toml", "../net.toml"));
    let attributes = |name: &str| -> Vec<String> {
        let (text, start) = (lab.read("j.xml"), format!(" {name}=\""));
        text.split(&start).skip(1).map(|rest| rest.split('"').next().unwrap().into()).collect()
    };
    let times = || Vec::from_iter(attributes("time").iter().map(|t| t.parse::<f64>().unwrap()));

    let began = Instant::now();
    lab.succeeds(
        "run ./chaos/cut.v2.toml --junit j.xml --set workload.requests=1 --set run.linger=1s",
    );
    assert_eq!(attributes("classname"), ["icnlab.chaos.cut_v2"]);
    assert_eq!(times(), [times()[0]; 3]);
    assert!((1.0..began.elapsed().as_secs_f64()).contains(&times()[0]));

    lab.succeeds("sweep s.toml --vary cache.ratio=0.5 --seeds 1 --out out --junit j.xml");
    assert_eq!(attributes("classname"), ["icnlab.Sweep of s_toml.cache_ratio=0_5, seed 1"]);
    assert!(times()[2] > 0.0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_table_that_cannot_be_written_costs_no_other_file() {
    let lab = Lab::with_scenario("u-a-b-c-d-e-f-g-h-i-j-k-l-m-n-o-p-s", "");
    let sets = flags(
        "run.cache_dump=true cache.strategy=lce cache.size=5000 workload.contents=1000000 workload.alpha=0 workload.requests=5000",
    );
    let run =
        format!("trap '' XFSZ; ulimit -f 600; \"$0\" run s.toml --clock virtual {sets} --out out");
    let (status, said) = script(&lab, &["sh"], &run);
    assert_eq!(status, Some(1), "{said}");
    let summary = lab.json("out/summary.json");
    assert_eq!((&summary["complete"], &summary["requests"]), (&json!(false), &json!(5000)));
    assert!(summary["incomplete"][0].as_str().unwrap().starts_with("caches.csv could not be"));
    assert!(files(&lab, "out").iter().all(|name| name != "caches.csv" && !name.starts_with('.')));
}

/// The small disk exists in a namespace of its own, which some systems allow only to root.
#[cfg(target_os = "linux")]
#[test]
fn a_log_needs_room_only_once_and_gives_way_to_the_rest() {
    let (lab, shell) =
        (Lab::with_scenario("u-a-s", "run.request_log = true"), ["unshare", "-rm", "sh"]);
    let mount = |kib: u64| format!("mkdir -p disk && mount -t tmpfs -o size={kib}k none disk");
    let can_mount =
        Command::new("unshare").output().is_ok() && script(&lab, &shell, &mount(4)).0 == Some(0);
    if !can_mount {
        assert!(std::env::var_os("ICNLAB_SKIP_NOTHING").is_none(), "no private mounts");
        return eprintln!("skipped: this system allows no private mounts");
    }
    let run = "run s.toml --clock virtual --set workload.requests=20000";
    lab.succeeds(&format!("{run} --out whole"));
    let log = lab.read("whole/requests.csv");
    let kib = log.len() as u64 / 1024;
    for (room, fits) in [(kib * 7 / 4, true), (kib + 12, false)] {
        let copy = format!("status=$?; cp -r disk/out {fits}; exit $status");
        let (status, said) =
            script(&lab, &shell, &format!("{}; \"$0\" {run} --out disk/out; {copy}", mount(room)));
        assert_eq!(status, Some(if fits { 0 } else { 1 }), "{said}");
        assert_eq!(lab.json(&format!("{fits}/summary.json"))["complete"], fits);
    }
    assert_eq!(lab.read("true/requests.csv"), log);
    let mut others = files(&lab, "whole");
    others.retain(|name| name != "requests.csv");
    assert_eq!(files(&lab, "false"), others);
}

#[cfg(target_os = "linux")]
#[test]
fn segments_in_flight_count_against_the_memory_limit() {
    let lab = huge();
    let run = |limit: u32, sets: &str| {
        let run = format!("run s.toml --clock virtual --out out --force {}", flags(sets));
        script(&lab, &["sh"], &format!("ulimit -v {limit}; exec \"$0\" {run}"))
    };
    // Each of 5,000 transfers fills its window before the first has ended.
    let (status, said) = run(2_000_000, "workload.requests=5000 segments.window=10000");
    assert_eq!(status, Some(2), "{said}");
    assert!(
        said.contains("50000000 segments would be in flight")
            && said.contains("2.0 GB (ulimit -v)"),
        "{said}"
    );
    // As many transfers fit if each ends before the next begins.
    let spaced = "workload.requests=5000 segments.window=10000 workload.rate=1 workload.sizes=640B";
    assert_eq!(run(2_000_000, spaced).0, Some(0));
    assert_eq!(number(&lab.json("out/summary.json")["satisfied"]), 5000.0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_outgrows_its_memory_saves_what_it_measured() {
    // Transfers pile up behind slow links, and the check at the start does not foresee that.
    let lab = Lab::new();
    lab.write(
        "s.toml",
        "topology = { name = 'geant', bandwidth = '1Mbps' }\ninterest.timeout = '1h'\n\
         workload = { warmup = 0, requests = 1000000, rate = 10, sizes = '10MB' }\n\
         segments.window = 100",
    );
    let run = "ulimit -d 150000; exec \"$0\" run s.toml --clock virtual --out out";
    let (status, said) = script(&lab, &["sh"], run);
    assert_eq!(status, Some(1), "{said}");
    assert!(
        said.contains("its memory had nearly reached the limit of 0.2 GB (ulimit -d)"),
        "{said}"
    );
    assert!(number(&lab.json("out/summary.json")["unfinished"]) > 0.0);
}

#[cfg(target_os = "linux")]
#[test]
fn the_report_of_a_wide_sweep_is_small_and_can_be_stopped() {
    let lab = Lab::with_scenario("u-a-s", "");
    let sizes = Vec::from_iter((1..=300).map(|size| size.to_string())).join(",");
    let sweep = format!(
        "sweep s.toml --set workload.requests=10 --vary cache.size={sizes} --seeds 2 -j 1 --out out"
    );
    let (status, said) = script(&lab, &["sh"], &format!("ulimit -d 50000; exec \"$0\" {sweep}"));
    assert_eq!(status, Some(0), "{said}");
    assert!(said.contains("40 lines in a plot"), "{said}");
    assert_eq!(lab.csv("out/results.csv").len(), 600);
    assert_eq!(
        lab.csv("out/statistics.csv").iter().filter(|row| row["metric"] == "hit_ratio").count(),
        300
    );

    // Its runs are all saved, so the same command goes straight to the report.
    let again = Process::start(&lab, &sweep);
    again.logs("600 runs are saved, 0 to go");
    assert!(interrupt(again).contains("600 of 600 runs saved in out, before the tables"));
    assert!(files(&lab, "out").iter().all(|name| !name.starts_with('.')));
}
