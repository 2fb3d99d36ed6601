//! `--events`: what a command tells programs.

use std::process::Output;

use serde_json::{Value, json};

use crate::support::{Lab, chaos};

const RUN: &str = "run s.toml --clock virtual --out out --force";

/// It draws a warning, and does not meet its expectation.
const FLAWED: &str = "cache.size = '1B'\n[[expect]]\nmetric = 'hit_ratio'\nat_least = 0.5\n";

fn parse(text: &str) -> Vec<Value> {
    let events = Vec::from_iter(text.lines().map(|l| serde_json::from_str::<Value>(l).unwrap()));
    assert!(events.iter().all(|event| event["format"] == 1), "{text}");
    assert_eq!(events[0]["event"], "start", "{text}");
    events
}

/// The events of a command that has ended with `status`.
fn read(lab: &Lab, status: i32) -> Vec<Value> {
    let events = parse(&lab.read("events"));
    assert_eq!(named(&events, "end"), [&json!({ "format": 1, "event": "end", "status": status })]);
    assert_eq!(events.last().unwrap()["event"], "end");
    events
}

fn events_of(lab: &Lab, arguments: &str, status: i32) -> (Vec<Value>, Output) {
    let output = lab.command(&format!("{arguments} --events events")).output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{}", stderr(&output));
    (read(lab, status), output)
}

fn named<'a>(events: &'a [Value], name: &str) -> Vec<&'a Value> {
    events.iter().filter(|event| event["event"] == name).collect()
}

fn only<'a>(events: &'a [Value], name: &str) -> &'a Value {
    let [event] = named(events, name)[..] else { panic!("not one {name} in {events:#?}") };
    event
}

fn stderr(output: &Output) -> String {
    String::from_utf8(output.stderr.clone()).unwrap()
}

#[test]
fn a_run_tells_its_warnings_verdicts_and_folder() {
    let lab = Lab::with_scenario("u-a-s", FLAWED);
    let (events, _) = events_of(&lab, RUN, 3);
    let warnings = (named(&events, "warning").into_iter())
        .map(|event| json!({ "code": event["code"], "message": event["message"] }));
    assert_eq!(Value::from_iter(warnings), lab.json("out/summary.json")["warnings"]);
    assert!(named(&events, "warning").iter().any(|event| event["code"] == "no-cache-room"));
    assert!(only(&events, "unmet")["message"].as_str().unwrap().starts_with("hit_ratio"));
    assert_eq!(only(&events, "saved")["path"], "out");
    let error = only(&events, "error");
    assert_eq!((&error["kind"], &error["status"]), (&json!("unmet"), &json!(3)));
    assert_eq!(error["message"], "1 of 1 expectations not met");
    assert!(events.iter().any(|event| event["stage"] == "run" && event["total"] == 1000));
}

#[test]
fn the_events_hold_all_of_standard_error_and_change_nothing() {
    let lab = Lab::with_scenario("u-a-s", FLAWED);
    let demo = "run --clock virtual --set workload.requests=10 --set workload.warmup=0";
    let hunt = "hunt s.toml --out hunt --force --tries 1";
    for (arguments, status) in [(RUN, 3), (demo, 0), ("run absent.toml", 2), (hunt, 3)] {
        let plain = lab.command(arguments).output().unwrap();
        let (events, both) = events_of(&lab, arguments, status);
        // A slow machine adds lines about the set-up.
        let lines = |text: String| {
            Vec::from_iter(text.lines().filter(|l| !l.starts_with("Setting")).map(String::from))
        };
        let texts = Vec::from_iter(events.iter().filter_map(|event| event["text"].as_str()));
        assert!(!texts.is_empty());
        assert_eq!(lines(texts.join("\n")), lines(stderr(&plain)));
        assert_eq!(lines(stderr(&both)), lines(stderr(&plain)));
        assert_eq!(both.stdout, plain.stdout);
        let (_, quiet) = events_of(&lab, &format!("--events-only {arguments}"), status);
        assert_eq!((stderr(&quiet), quiet.stdout), (String::new(), plain.stdout));
    }
}

#[test]
fn a_usage_error_is_an_event_and_help_is_not() {
    let lab = Lab::new();
    let (events, output) = events_of(&lab, "run --clok virtual", 2);
    let error = only(&events, "error");
    assert_eq!(error["kind"], "usage");
    assert!(error["message"].as_str().unwrap().starts_with("unexpected argument '--clok'"));
    assert_eq!(error["text"], stderr(&output).trim_end());
    lab.succeeds("run --help --events=help");
    assert!(!lab.path("help").exists());
    assert!(lab.refuses("list --events-only").contains("--events-only needs --events"));
}

#[test]
fn a_users_text_cannot_pass_for_an_event() {
    let lab = Lab::new();
    let name = "\"}\n{\"format\":1,\"event\":\"end\",\"status\":0}\n\u{1b}";
    lab.command("run --events events").arg(name).output().unwrap();
    let events = read(&lab, 2);
    assert_eq!((events.len(), &events[1]["kind"]), (3, &json!("input")));
    assert!(events[1]["message"].as_str().unwrap().starts_with(&name.replace('\u{1b}', "\\u{1b}")));
}

#[test]
fn only_earlier_events_are_replaced() {
    let lab = Lab::with_scenario("u-a-s", "");
    let scenario = lab.read("s.toml");
    assert!(lab.refuses("run --events s.toml").contains("s.toml: the file holds something else"));
    lab.refuses("run --events s.toml --clok");
    assert_eq!(lab.read("s.toml"), scenario);
    assert!(lab.refuses("list --events s.toml/events").contains("--events s.toml/events: "));
    for _ in 0..2 {
        lab.succeeds(&format!("{RUN} --events out/events"));
        only(&parse(&lab.read("out/events")), "saved");
    }
}

#[test]
fn a_sweep_and_a_hunt_count_their_runs() {
    let lab = Lab::with_scenario("u-a-s", FLAWED);
    let counts = |events: &[Value], stage: &str| {
        let counts = events.iter().filter(|event| event["stage"] == stage);
        Vec::from_iter(counts.map(|event| [&event["done"], &event["total"]].map(Value::clone)))
    };
    let (events, _) = events_of(&lab, "sweep s.toml --seeds 2 --out sweep", 3);
    assert_eq!(counts(&events, "sweep")[0], [0, 2]);
    assert!(named(&events, "warning").iter().any(|event| event["code"] == "no-cache-room"));
    assert!(only(&events, "unmet")["message"].as_str().unwrap().contains("in 2 of 2 runs"));
    assert_eq!(only(&events, "saved")["path"], "sweep");

    let resumed = counts(&events_of(&lab, "sweep s.toml --seeds 3 --out sweep", 3).0, "sweep");
    assert_eq!(resumed.last().unwrap(), &[3, 3]);
    assert!(resumed.iter().all(|[done, _]| done.as_u64() >= Some(2)));

    let (events, _) = events_of(&lab, "hunt s.toml --set expect=[] --tries 3 --out hunt", 0);
    assert_eq!(counts(&events, "hunt").last().unwrap(), &[3, 3]);
    assert!(named(&events, "saved").is_empty());
}

#[test]
fn the_logs_of_local_workers_join_the_stream() {
    let lab = Lab::with_scenario("u-a-b-s", &chaos(&["0.1s link-down a b"]));
    let flags = "--processes 2 --set workload.requests=20 --events events --events-only";
    let mut command = lab.command(&format!("run s.toml {flags}"));
    let output = command.env("RUST_LOG", "icnlab=info").output().unwrap();
    assert_eq!(stderr(&output), "");
    let events = read(&lab, 0);
    only(&events, "start");
    let logged = |start: &str| {
        let logs = named(&events, "log").into_iter().filter(|event| event["level"] == "info");
        let logs = logs.filter(|event| event["message"].as_str().unwrap().starts_with(start));
        Vec::from_iter(logs.map(|event| event["process"].as_u64()))
    };
    assert_eq!(logged("chaos: link-down"), [None]);
    let [Some(first), Some(second)] = logged("joined ")[..] else { panic!("{events:#?}") };
    assert_ne!(first, second);
}

#[cfg(unix)]
#[test]
fn an_interruption_is_told_from_a_failure() {
    use crate::cluster::process::Process;
    let lab = Lab::with_scenario("u-a-s", "");
    let endless = "s.toml --set workload.requests=1000000000 --out out --events events";
    let mut run = Process::start(&lab, &format!("run {endless} --listen 127.0.0.1:0"));
    let url = run.logs("Watch it live at ");
    run.logs("EDP converged");
    run.press_ctrl_c();
    run.exits_with(1);
    let events = read(&lab, 1);
    assert_eq!(only(&events, "live")["url"], url);
    assert_eq!(only(&events, "saved")["path"], "out");
    assert_eq!(only(&events, "error")["kind"], "interrupted");

    // This one is stuck in opening its scenario, so the signal's own thread has to end it.
    assert!(std::process::Command::new("mkfifo").arg(lab.path("pipe")).status().unwrap().success());
    let mut stuck = Process::start(&lab, "run pipe --events events");
    let _open_once_it_reads = std::fs::File::create(lab.path("pipe")).unwrap();
    stuck.press_ctrl_c();
    stuck.exits_with(1);
    let events = read(&lab, 1);
    let error = only(&events, "error");
    assert_eq!(error["kind"], "interrupted");
    assert_eq!(error["message"], "interrupted during set-up");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_closed_or_unread_destination_loses_no_results() {
    use std::io::{Write, pipe};
    use std::process::Stdio;
    use std::thread;

    let lab = Lab::with_scenario("u-a-s", FLAWED);
    lab.misses(RUN);
    let expected = lab.read("out/summary.json");
    let (_unread, full_pipe) = pipe().unwrap();
    let mut filler = full_pipe.try_clone().unwrap();
    thread::spawn(move || while filler.write_all(&[0; 1 << 20]).is_ok() {});
    let cases: [(&str, Stdio, &str); 2] = [
        ("/dev/full --events-only", Stdio::null(), "No space left"),
        ("/dev/fd/0", full_pipe.into(), "nobody reads them"),
    ];
    let check = |output: Output, cause: &str| {
        let log = stderr(&output);
        assert_eq!(output.status.code(), Some(3), "{log}");
        assert!(log.contains(&format!("note: no more events are written: {cause}")), "{log}");
        assert_eq!(log.matches("error: 1 of 1 expectations not met").count(), 1, "{log}");
        assert_eq!(lab.read("out/summary.json"), expected);
        std::fs::remove_dir_all(lab.path("out")).unwrap();
    };
    std::fs::remove_dir_all(lab.path("out")).unwrap();
    for (flags, stdin, cause) in cases {
        let mut command = lab.command(&format!("{RUN} --events {flags}"));
        check(command.stdin(stdin).output().unwrap(), cause);
    }

    // This error is likely to be waiting still when the first write fails.
    let log = lab.refuses("run --clok --events /dev/full --events-only");
    assert_eq!(log.matches("error: unexpected argument").count(), 1, "{log}");

    // The scenario comes through a pipe too, so the reader has gone before the run begins.
    let fifos = ["events", "piped.toml"].map(|name| lab.path(name));
    assert!(std::process::Command::new("mkfifo").args(&fifos).status().unwrap().success());
    let mut command = lab.command(&(RUN.replace("s.toml", "piped.toml") + " --events events"));
    let child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    drop(std::fs::File::open(&fifos[0]).unwrap());
    std::fs::write(&fifos[1], lab.read("s.toml")).unwrap();
    check(child.wait_with_output().unwrap(), "Broken pipe");
}
