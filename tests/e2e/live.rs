//! The server of a wall-clock run, and `icnlab chaos` against it.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{Lab, number};

/// Cutting `a` from `b` sends the degree of `b` from 1 to 3.
const SQUARE: &str = "u-a-b-d-s a-c-d";
const ENDLESS: &str = "--forever --set workload.rate=50";
const CUT: &str = r#"{"action": "link-down", "link": ["a", "b"]}"#;

/// A run in the background. Dropping it kills the run.
struct Run {
    child: Child,
    url: String,
    port: u16,
}

fn lab() -> Lab {
    let lab = Lab::new();
    lab.network(SQUARE);
    lab
}

/// A command that sees the runs of this lab and no others.
fn isolated(lab: &Lab, arguments: &str) -> Command {
    let mut command = lab.command(arguments);
    command.env("TMPDIR", lab.path("")).env_remove("ICNLAB_TOKEN").env_remove("ICNLAB_ADDRESS");
    command
}

/// The exit status, and all that was printed.
fn outcome(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.code().unwrap(), text)
}

#[track_caller]
fn chaos(lab: &Lab, arguments: &str, status: i32, expected: &str) {
    let (code, text) = outcome(&mut isolated(lab, &format!("chaos {arguments}")));
    assert!(code == status && text.contains(expected), "chaos {arguments}: {code}, {text}");
}

#[track_caller]
fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(started.elapsed() < Duration::from_secs(120), "waited in vain");
        thread::sleep(Duration::from_millis(20));
    }
}

impl Run {
    fn start(lab: &Lab, name: &str, arguments: &str) -> Self {
        let arguments = format!("run --set topology.file=net.toml --run-name {name} {arguments}");
        let log = File::create(lab.path(name)).unwrap();
        let mut command = isolated(lab, &arguments);
        let child = command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        let mut run = Self { child, url: String::new(), port: 0 };
        run.url = eventually(|| {
            let log = lab.read(name);
            assert!(!log.contains("error"), "{log}");
            Some(log.split_once("live at ")?.1.split_once('\n')?.0.to_owned())
        });
        run.port = run.url.split([':', '/']).nth(4).unwrap().parse().unwrap();
        run
    }

    /// The status and body. HTTP/1.0 by hand, since a client library would not send a false Host.
    fn ask(&self, request: &str, headers: &[&str], body: &str) -> (u16, String) {
        let own_host = format!("Host: 127.0.0.1:{}", self.port);
        let mut headers = headers.to_vec();
        for usual in [own_host.as_str(), "Content-Type: application/json"] {
            if !headers.iter().any(|header| header[..5] == usual[..5]) {
                headers.push(usual);
            }
        }
        let (headers, length) = (headers.join("\r\n"), body.len());
        let text =
            format!("{request} HTTP/1.0\r\n{headers}\r\nContent-Length: {length}\r\n\r\n{body}");
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn get(&self, path: &str) -> String {
        let (status, body) = self.ask(&format!("GET {path}"), &[], "");
        assert_eq!(status, 200, "{path}: {body}");
        body
    }

    fn order(&self, headers: &[&str], body: &str) -> u16 {
        self.ask("POST /api/chaos", headers, body).0
    }

    /// The sum of the series of one metric whose labels contain `labels`.
    fn metric(&self, name: &str, labels: &str) -> f64 {
        let (text, prefix) = (self.get("/metrics"), format!("icnlab_{name}{{"));
        let series = text.lines().filter(|line| line.starts_with(&prefix) && line.contains(labels));
        series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }

    /// Interrupts the run as Ctrl-C would.
    #[cfg(unix)]
    fn stop(mut self) {
        let kill = format!("kill -INT {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn finished(lab: &Lab, warmup: u32) -> Run {
    let workload = "--set workload.requests=300 --set workload.contents=200";
    let flags =
        format!("--listen 0 --hold 10min --out out {workload} --set workload.warmup={warmup}");
    let run = Run::start(lab, "held", &flags);
    eventually(|| lab.read("held").contains("Serving the final figures").then_some(()));
    run
}

#[test]
fn the_last_scrape_agrees_with_the_summary() {
    let lab = lab();
    let run = finished(&lab, 0);
    let summary = lab.json("out/summary.json");
    for (name, node) in summary["nodes"].as_object().unwrap() {
        for (field, metric) in [
            ("cache_hits", "cache_hits_total"),
            ("cache_misses", "cache_misses_total"),
            ("edge_degree", "edge_degree"),
            ("energy", "energy_total"),
        ] {
            let scraped = run.metric(metric, &format!("{{run=\"held\",node=\"{name}\""));
            assert_eq!(scraped, node[field].as_f64().unwrap_or(0.0), "{metric} of {name}");
        }
    }
    assert!(run.metric("cache_hits_total", "") > 0.0);
    assert_eq!(run.metric("sent_bytes_total", ""), number(&summary["traffic"]["bytes"]));
    assert_eq!(run.metric("request_latency_seconds_count", ""), number(&summary["satisfied"]));
    assert_eq!(run.metric("run_finished", ""), 1.0);

    let targets: Value = serde_json::from_str(&run.get("/targets")).unwrap();
    let only = [format!("127.0.0.1:{}", run.port)];
    assert_eq!(targets, json!([{ "targets": only, "labels": { "__metrics_path__": "/metrics" } }]));
    assert!(!run.get("/metrics/run").contains("node="));
    chaos(&lab, &format!("link-down a b --address {}", run.port), 1, "the run is over");
}

#[test]
fn the_metrics_include_the_warm_up() {
    let lab = lab();
    assert_eq!(finished(&lab, 100).metric("requests_total", ""), 400.0);
    assert_eq!(lab.json("out/summary.json")["requests"], 300);
}

#[test]
#[cfg(unix)]
fn every_action_can_be_ordered_and_replays() {
    let lab = lab();
    let run = Run::start(&lab, "one", &format!("{ENDLESS} --listen 0 --out live"));
    chaos(&lab, "link-down a b", 0, "b 1 -> 3");
    assert_eq!(run.metric("edge_degree", "node=\"b\""), 3.0);
    assert_eq!(run.metric("link_state", "a=\"a\",b=\"b\",state=\"down\""), 1.0);
    chaos(&lab, "link-up b a", 0, "b 3 -> 1");
    chaos(&lab, "link-set a c --delay 3ms --loss 0.01 --bandwidth 1Gbps --no-wait", 0, "Event 3");
    chaos(&lab, "node-down c", 0, "c 1 -> down");
    chaos(&lab, "node-up c", 0, "c down -> 1");
    chaos(&lab, "link-blackhole a c", 0, "c 1 -> 3");
    assert_eq!(run.metric("chaos_events_total", ""), 6.0);
    assert!(run.metric("chaos_event_reconvergence_seconds", "event=\"6\"") > 0.0);
    run.stop();

    assert!(lab.read("live/scenario.toml").contains("bandwidth = \"1Gbps\""));
    let story = |summary: &Value| {
        let events = summary["chaos"].as_array().unwrap().iter();
        let nodes = summary["nodes"].as_object().unwrap().iter();
        let degrees: HashMap<_, _> =
            nodes.map(|(n, v)| (n.clone(), v["edge_degree"].clone())).collect();
        (events.map(|e| json!([e["at_ms"], e["action"]])).collect::<Vec<_>>(), degrees)
    };
    assert_eq!(story(&lab.json("live/summary.json")), story(&lab.simulate("live/scenario.toml")));
}

#[test]
fn an_event_that_never_reconverges_ends_the_wait_with_a_failure() {
    let lab = lab();
    let _run = Run::start(&lab, "one", &format!("{ENDLESS} --listen 0 --set edp.rule=published"));
    chaos(&lab, "link-down a b --timeout 300ms", 1, "had not reconverged yet");
}

#[test]
fn a_mistaken_order_is_refused_and_changes_nothing() {
    let lab = Lab::new();
    lab.network("u-paris-berlin-s");
    let run = Run::start(&lab, "one", &format!("{ENDLESS} --listen 0"));
    chaos(&lab, "node-down berlim", 2, "did you mean `berlin`?");
    chaos(&lab, "link-down u berlin", 2, "no link joins");
    chaos(&lab, "link-down paris", 2, "two nodes");
    chaos(&lab, "node-down paris berlin", 2, "one node");
    chaos(&lab, "link-down paris berlin --delay 1ms", 2, "link-set does");
    chaos(&lab, "link-set paris berlin --loss NaN", 2, "from 0 to 1");
    for body in ["", "{", "[]", "{}", r#"{"action": "node-down", "node": "u", "nod": 1}"#] {
        assert!((400..500).contains(&run.order(&[], body)), "{body}");
    }
    chaos(&lab, "link-up paris berlin --no-wait", 0, "Event 1 applied to one");
}

#[test]
fn with_two_runs_chaos_does_not_guess() {
    let lab = lab();
    chaos(&lab, "link-down a b", 1, "no emulation is running");
    let [first, second] = ["first", "second"].map(|name| Run::start(&lab, name, ENDLESS));
    assert_ne!(first.port, second.port);
    chaos(&lab, "link-down a b", 2, &format!("--address 127.0.0.1:{}   second", second.port));
    chaos(
        &lab,
        &format!("link-down a b --no-wait --address {}", second.url),
        0,
        "applied to second",
    );
    assert_eq!([&first, &second].map(|run| run.metric("chaos_events_total", "")), [0.0, 1.0]);
    assert_eq!(first.ask("POST /api/chaos?run=another", &[], CUT).0, 409);

    // A killed run cannot take its note down.
    drop(second);
    chaos(&lab, "link-down a b --no-wait", 0, "Event 1 applied to first");
}

#[test]
fn another_site_can_neither_steer_nor_read_a_run() {
    let lab = lab();
    let run = Run::start(&lab, "one", &format!("{ENDLESS} --listen 0 --allow-host Lab.test"));
    for header in ["Origin: http://other.test", "Origin: null", "Origin: http://127.0.0.1:1"] {
        assert_eq!(run.order(&[header], CUT), 403, "{header}");
    }
    assert_eq!(run.order(&["Host: other.test", "Origin: http://other.test"], CUT), 403);
    assert_eq!(run.order(&["Content-Type: text/plain"], CUT), 415);
    for path in ["/", "/api/state", "/metrics", "/targets"] {
        assert_eq!(run.ask(&format!("GET {path}"), &["Host: other.test"], "").0, 403, "{path}");
    }
    let allowed = ["Host: lab.test:80", "Origin: http://lab.test:80"];
    assert_eq!(run.ask("POST /api/chaos", &allowed, CUT), (200, "1".into()));
}

#[test]
fn off_loopback_orders_need_the_token() {
    let (lab, elsewhere) = (lab(), Lab::new());
    let run = Run::start(&lab, "one", &format!("{ENDLESS} --listen 0.0.0.0:0"));
    let token = run.url.split_once("#token=").unwrap().1;
    assert_eq!(token.len(), 32);
    assert_eq!(run.order(&[], CUT), 401);
    assert_eq!(run.order(&[&format!("Authorization: Bearer {}", &token[..31])], CUT), 401);
    let bearer = format!("Authorization: Bearer {token}");
    assert_eq!(run.order(&[&bearer, "Host: other.test"], CUT), 403);
    for path in ["/", "/api/run", "/api/network", "/api/state", "/metrics"] {
        assert!(!run.get(path).contains(token), "{path}");
    }
    // Prometheus knows the run by a name of its own, and has no token.
    assert_eq!(run.ask("GET /metrics", &["Host: orchestrator:9470"], "").0, 200);

    let cut = format!("link-down a b --no-wait --address {}", run.port);
    chaos(&elsewhere, &cut, 2, "set ICNLAB_TOKEN");
    let (_, text) =
        outcome(isolated(&elsewhere, &format!("chaos {cut}")).env("ICNLAB_TOKEN", token));
    assert!(text.contains("Event 1"), "{text}");
    chaos(&elsewhere, &format!("link-up a b --no-wait --address {}", run.url), 0, "Event 2");
    chaos(&lab, "link-down a b --no-wait", 0, "Event 3");
}

#[test]
fn an_address_that_cannot_be_served_is_refused() {
    let lab = Lab::new();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    assert!(lab.refuses(&format!("run --listen {address}")).contains("in use"));
    assert!(lab.refuses("run --listen 127.0.0.1").contains("HOST:PORT"));
    assert!(lab.refuses("run --listen 0 --clock virtual").contains("needs the wall clock"));
    assert!(lab.refuses("run --listen off --hold 1s").contains("no effect"));
}

#[test]
#[cfg(unix)]
fn the_newer_faults_can_be_ordered_by_hand_across_processes() {
    let lab = lab();
    let flags = "--listen 0 --processes per-node --out out --set cache.strategy=none";
    let run = Run::start(&lab, "moving", &format!("{ENDLESS} {flags}"));
    // No link has joined the workers of these two before.
    chaos(&lab, "move u d --gap 200ms", 0, "move u to d: edge-degree reconverged");
    eventually(|| (run.metric("edge_degree", r#"node="a""#) == 2.0).then_some(()));
    assert_eq!(
        run.metric("consumer_attached", r#"router="d""#),
        run.metric("consumer_attached", "")
    );
    eventually(|| {
        (run.metric("link_sent_bytes_total", r#"node="d",peer="u""#) > 5e3).then_some(())
    });
    let state: Value = serde_json::from_str(&run.get("/api/state?node=5")).unwrap();
    assert_eq!(
        [&state["addedLinks"], &state["linkState"][0]],
        [&json!([[5, 3]]), &json!("detached")]
    );

    chaos(&lab, "link-set u d --delay 3ms", 0, "link-set u - d");
    chaos(&lab, "partition a b", 0, "a 2 -> 16");
    assert_eq!(run.metric("link_state", r#"state="down""#), 2.0);
    chaos(&lab, "heal", 0, "a 16 -> 2");
    chaos(
        &lab,
        "link-flap b d --period 400ms --count 2",
        0,
        "link-flap b - d: edge-degree reconverged",
    );
    chaos(&lab, "cache-wipe d", 0, "no edge-degree had to change");
    assert_eq!(run.metric("chaos_events_total", ""), 6.0);
    chaos(&lab, "move a d", 2, "must be a consumer");
    chaos(&lab, "link-flap a b", 2, "--period: must be given");
    chaos(&lab, "heal a", 2, "heal takes no node");
    run.stop();
    lab.succeeds("run out/scenario.toml --clock virtual --out again");
    assert_eq!(lab.json("again/summary.json")["nodes"]["a"]["edge_degree"], 2);
}
