//! Real packets across the network. `.ci/steps/63-ndn` does the same with python-ndn's programs.

#![cfg(unix)]

mod client;
#[path = "../ndn/packets.rs"]
mod packets;

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::thread;
use std::time::Duration;

use bytes::Bytes;
use client::Client;
use icnlab_core::base::ndn::{CONGESTION, NO_ROUTE};
use icnlab_ndn::link::Frame;
use icnlab_ndn::packet::{CAN_BE_PREFIX, HOP_LIMIT, LIFETIME, MUST_BE_FRESH};
use icnlab_ndn::tlv::Writer;
use packets::{content, data, field, interest_with, name};
use serde_json::Value;

use crate::cluster::process::Process;
use crate::support::{Lab, flags, number};

const SCENARIO: &str = "
topology.file = 'net.toml'
workload.kind = 'none'
cache = { strategy = 'lce', size = 20 }
edp.dead_interval = '60s'
";

/// An endless run, with a Unix socket at each of some nodes.
struct Run {
    process: Process,
    lab: Lab,
    /// The process id of each worker.
    workers: Vec<String>,
    nonce: u32,
}

impl Run {
    fn start(paths: &str, nodes: &str, arguments: &str) -> Self {
        let lab = Lab::new();
        lab.network(paths).write("s.toml", SCENARIO);
        let faces = String::from_iter(
            nodes.split(' ').map(|node| format!(" --face {node}=unix://{node}.sock")),
        );
        let process = Process::start(
            &lab,
            &format!("run s.toml --forever --out out --listen 0{faces} {arguments}"),
        );
        let (mut unopened, mut workers) = (nodes.split(' ').count(), Vec::new());
        while unopened > 0 {
            let line = process.logs("");
            unopened -= usize::from(line.starts_with("Face of "));
            workers.extend(
                line.split([' ', ')'])
                    .skip_while(|&word| word != "process")
                    .nth(1)
                    .map(String::from),
            );
        }
        Self { process, lab, workers, nonce: 0 }
    }

    fn client(&self, node: &str) -> Client {
        Client::connect(&self.lab.path(&format!("{node}.sock")))
    }

    /// A client that has registered `prefix`. The others may hear of that a moment later.
    fn server(&self, node: &str, prefix: &str) -> Client {
        let mut server = self.client(node);
        server.register(prefix);
        thread::sleep(Duration::from_millis(200));
        server
    }

    /// An Interest that no stall of the machine makes expire.
    fn interest(&mut self, uri: &str, selectors: Writer) -> Bytes {
        self.nonce += 1;
        interest_with(
            &name(uri),
            selectors,
            self.nonce,
            Writer::default().integer(LIFETIME, 60_000),
        )
    }

    /// Fetches `answer` from `server`, which must be asked for it.
    fn fetch(&mut self, client: &mut Client, server: &mut Client, uri: &str, answer: &Bytes) {
        let interest = self.interest(uri, Writer::default());
        client.send(&interest);
        assert_eq!(server.receive().packet, interest);
        server.send(answer);
        assert_eq!(&client.receive().packet, answer);
    }

    /// What comes back, when no server has to answer.
    fn ask(&mut self, client: &mut Client, uri: &str, selectors: Writer) -> Result<Bytes, u8> {
        client.send(&self.interest(uri, selectors));
        let Frame { packet, nack_reason, .. } = client.receive();
        nack_reason.map_or(Ok(packet), Err)
    }

    fn icnlab(&self, arguments: &str) -> std::process::Command {
        let mut command = self.lab.command(arguments);
        command.env("TMPDIR", self.lab.path(""));
        command
    }

    fn finish(&mut self) -> Value {
        self.process.press_ctrl_c();
        self.process.exits_with(0);
        self.lab.json("out/summary.json")
    }
}

#[test]
fn data_crosses_threads_and_workers_byte_for_byte_and_is_charged_its_true_size() {
    for layout in ["--threads 3", "--processes per-node"] {
        let mut run = Run::start("u-a-b-s", "u s", layout);
        let (mut client, mut server) = (run.client("u"), run.server("s", "/lab"));
        let answer = data("/lab/x", 0, &Vec::from_iter((0..8_700_u32).map(|n| (n * n) as u8)));
        run.fetch(&mut client, &mut server, "/lab/x", &answer);
        assert_eq!(run.ask(&mut client, "/lab/x", Writer::default()), Ok(answer.clone()));
        let summary = run.finish();
        let applications = &summary["applications"];
        assert_eq!((&applications["requests"], &applications["hits"]), (&2.into(), &1.into()));
        assert_eq!(applications["hops_mean"], 4.0);
        assert!(number(&applications["latency_ms"]["percentiles"][100]) >= 6.0);
        assert_eq!((&summary["requests"], &summary["server_load"]), (&0.into(), &0.5.into()));
        assert_eq!(run.lab.per_node("cache_bytes")["b"], answer.len() as u64);
        let links = run.lab.csv("out/links.csv");
        let last = links.iter().find(|link| link["from"] == "a" && link["to"] == "u").unwrap();
        let edp_bytes = last["bytes"].parse::<usize>().unwrap() - 2 * answer.len();
        assert_eq!(edp_bytes, 24 * (last["edp_frames"].parse::<usize>().unwrap()));
        assert!(!run.lab.path("u.sock").exists());
        run.lab.succeeds("run out/scenario.toml --clock virtual");
    }
}

#[test]
fn caches_answer_by_prefix_and_by_freshness_after_the_server_has_gone() {
    // With LCD the only copy is at `b`, which the Interests must still get to.
    let mut run = Run::start("u-a-b-s", "u s", &flags("cache.strategy=lcd"));
    let (mut client, mut server) = (run.client("u"), run.server("s", "/lab"));
    let [lasting, stale] =
        [("/lab/l/v=1", 600_000), ("/lab/s/v=1", 1)].map(|(uri, ms)| data(uri, ms, b"x"));
    run.fetch(&mut client, &mut server, "/lab/l/v=1", &lasting);
    run.fetch(&mut client, &mut server, "/lab/s/v=1", &stale);
    drop(server);
    run.process.logs("has closed");
    let prefix = || field(CAN_BE_PREFIX, []);
    let fresh_prefix = || prefix().bytes(MUST_BE_FRESH, []);
    assert_eq!(run.ask(&mut client, "/lab/l", Writer::default()), Err(NO_ROUTE));
    assert_eq!(run.ask(&mut client, "/lab", fresh_prefix()), Ok(lasting));
    assert_eq!(run.ask(&mut client, "/lab/s", prefix()), Ok(stale.clone()));
    // That has copied it to `a`, which does not make it fresh again.
    assert_eq!(run.ask(&mut client, "/lab/s", fresh_prefix()), Err(NO_ROUTE));
    assert_eq!(run.ask(&mut client, "/other", prefix()), Err(NO_ROUTE));

    let mut server = run.server("s", "/lab");
    let newer = data("/lab/s/v=1", 600_000, b"longer");
    client.send(&run.interest("/lab/s/v=1", field(MUST_BE_FRESH, [])));
    server.receive_interest();
    server.send(&newer);
    assert_eq!(client.receive().packet, newer);
    assert_eq!(run.ask(&mut client, "/lab/s", prefix()), Ok(newer));
}

#[test]
fn every_strategy_policy_and_forwarding_rule_caches_real_data_beside_generated_traffic() {
    let listing = Lab::new().succeeds("list");
    let names = |section: &str| -> Vec<String> {
        let rows = section.lines().skip(1).filter(|row| !row[2..].starts_with(' '));
        rows.map(|row| row.split_whitespace().next().unwrap().into()).collect()
    };
    let sections = listing.split("\n\n").zip(["strategy", "policy", "forwarding"]);
    let settings = sections.flat_map(|(section, key)| {
        names(section).into_iter().map(move |name| format!("{key}={name}"))
    });
    let check = |setting: &String| {
        let workload = "workload={contents=1000,rate=20,warmup=0} cache.size=500";
        let mut run =
            Run::start("u-a-b-c-s", "u s", &flags(&format!("{workload} cache.{setting}")));
        let (mut client, mut server) = (run.client("u"), run.server("s", "/lab"));
        thread::spawn(move || {
            while let Some(frame) = server.try_receive() {
                let name = icnlab_ndn::packet::read_interest(frame.packet, 0).unwrap().name;
                server.send(&icnlab_ndn::packet::write_data(&name, 0, None, &name));
            }
        });
        for uri in (0..60).map(|number| format!("/lab/{}", number % 3)) {
            let answer = run.ask(&mut client, &uri, Writer::default()).unwrap();
            assert_eq!(content(&answer), name(&uri), "{setting}");
        }
        let applications = &run.finish()["applications"];
        let never_stores = ["strategy=none", "strategy=static-greedy"].contains(&setting.as_str());
        assert_eq!(applications["hits"] == 0, never_stores, "{setting}");
    };
    // MIN is for a single cache.
    let settings = Vec::from_iter(settings.filter(|setting| setting != "policy=belady"));
    assert!(settings.len() > 25);
    for some in settings.chunks(4) {
        thread::scope(|scope| some.iter().for_each(|setting| _ = scope.spawn(|| check(setting))));
    }
}

#[test]
fn an_application_at_either_end_publishes_and_the_nearest_one_is_asked() {
    let mut run = Run::start("u1-a-b-c-s u2-b", "u1 u2 s", "--processes 2");
    let (mut client, mut far, mut near) =
        (run.client("u1"), run.server("s", "/lab"), run.server("u2", "/lab"));
    run.fetch(&mut client, &mut near, "/lab/1", &data("/lab/1", 0, b""));
    let mut on_consumer = run.server("u1", "/up");
    run.fetch(&mut far, &mut on_consumer, "/up/1", &data("/up/1", 0, b""));
    drop(near);
    run.process.logs("has closed");
    // Its own registration goes the same way as the news of that, and after it.
    far.register("/later");
    thread::sleep(Duration::from_millis(200));
    run.fetch(&mut client, &mut far, "/lab/2", &data("/lab/2", 0, b""));
}

#[test]
fn hop_limits_and_nacks_hold_across_the_network() {
    let mut run = Run::start("u-a-b-s", "u s", "");
    let (mut client, mut server) = (run.client("u"), run.server("s", "/lab"));
    let limited = |limit: u8| {
        let rest = Writer::default().integer(LIFETIME, 60_000).bytes(HOP_LIMIT, [limit]);
        interest_with(&name(&format!("/lab/{limit}")), Writer::default(), 1, rest)
    };
    // Each of the four nodes is a forwarder.
    (0..=5).for_each(|limit| client.send(&limited(limit)));
    let arrived = [server.receive_interest(), server.receive_interest()];
    assert_eq!(
        arrived.each_ref().map(|i| (i.name.clone(), i.hop_limit)),
        [(name("/lab/4"), Some(0)), (name("/lab/5"), Some(1))]
    );
    let nack = |packet| Frame { packet, pit_token: None, nack_reason: Some(CONGESTION) };
    server.send(&nack(arrived[1].wire.clone()).encode());
    assert_eq!(client.receive(), nack(limited(5)));
    assert_eq!(run.finish()["applications"]["nacked"], 1);
}

#[test]
fn an_interest_that_a_cut_strands_goes_the_other_way() {
    let mut run = Run::start("u-a-b-s a-c-b", "u s", "");
    let (mut client, mut server) = (run.client("u"), run.server("s", "/lab"));
    client.send(&run.interest("/lab/1", Writer::default()));
    server.receive_interest();
    assert!(run.icnlab("chaos link-down a b --no-wait").status().unwrap().success());
    server.receive_interest();
    server.send(&data("/lab/1", 0, b""));
    assert_eq!(client.receive().packet, data("/lab/1", 0, b""));
    run.finish();
    assert_eq!(run.lab.per_node("insertions")["c"], 1);
}

#[test]
fn a_bad_client_closes_only_its_own_face_and_a_deaf_one_stalls_nobody() {
    let mut run = Run::start("u-a-s", "u s", "");
    assert_eq!(run.lab.path("u.sock").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    for (bytes, cause) in
        [(&b"\x05\x03\x07\x05a"[..], "cut short"), (b"\x06\xfd\x40\x00", "over the limit")]
    {
        let mut bad = run.client("u");
        bad.send(bytes);
        assert_eq!(bad.try_receive(), None);
        assert!(run.process.logs("for a bad packet").contains(cause));
    }
    let (mut client, mut server, mut deaf) =
        (run.client("u"), run.server("s", "/lab"), run.client("u"));
    let long = "x".repeat(2_000);
    (0..5_000).for_each(|number| {
        deaf.send(&run.interest(&format!("/nowhere/{long}/{number}"), Writer::default()))
    });
    run.process.logs("packets for it are dropped");
    run.fetch(&mut client, &mut server, "/lab/1", &data("/lab/1", 0, b""));
}

#[test]
fn the_bytes_of_evicted_data_go_with_it() {
    let mut run = Run::start("u-a-s", "u s", &flags("cache.size=2"));
    let (mut client, mut server) = (run.client("u"), run.server("s", "/lab"));
    for uri in ["/lab/1", "/lab/2", "/lab/3", "/lab/1"] {
        run.fetch(&mut client, &mut server, uri, &data(uri, 0, b""));
    }
    // An evicted `/lab/2` would be found first, and then be a miss.
    run.fetch(&mut client, &mut server, "/lab/4", &data("/lab/4", 0, b""));
    run.fetch(&mut client, &mut server, "/lab/5", &data("/lab/5", 0, b""));
    assert_eq!(run.ask(&mut client, "/lab", field(CAN_BE_PREFIX, [])), Ok(data("/lab/4", 0, b"")));
}

#[test]
fn two_runs_peer_with_static_routes_each_way() {
    for scheme in ["tcp", "udp"] {
        let mut far = Run::start("u-a-s", "s", &format!("--face u={scheme}://:0"));
        let uri = far.process.logs("Face of u: ");
        let mut server = far.server("s", "/far");
        let mut near = Run::start("u-a-s", "u", &format!("--peer s={uri},/far"));
        far.process.logs(&format!("is open: {scheme}4://"));
        let mut client = near.server("u", "/near");
        near.fetch(&mut client, &mut server, "/far/1", &data("/far/1", 0, b"there"));

        let output = far.icnlab("exec u -- printenv NDN_CLIENT_TRANSPORT").output().unwrap();
        let socket = String::from_utf8(output.stdout).unwrap().trim().replace("unix://", "");
        let mut operator = Client::connect(socket.as_ref());
        // The server has the first face, and the peer the second.
        operator.send(&packets::command("register", "/near", Writer::default().integer(105, 257)));
        assert_eq!(packets::status_code(&operator.receive().packet), 200);
        far.fetch(&mut server, &mut client, "/near/1", &data("/near/1", 0, b"back"));
    }
}

#[test]
fn a_lost_workers_routes_go_and_its_successor_opens_its_faces_again() {
    // The first worker gets the first node, which is `s1`.
    let mut run = Run::start("u-a-s1 a-b-s2", "u s1 s2", "--processes per-node");
    let (mut client, _near, mut far) =
        (run.client("u"), run.server("s1", "/lab"), run.server("s2", "/lab"));
    crate::cluster::process::signal("KILL", &run.workers[0]);
    let replacement = run.process.logs("to replace the worker, run: icnlab ");
    thread::sleep(Duration::from_millis(200));
    run.fetch(&mut client, &mut far, "/lab/1", &data("/lab/1", 0, b""));
    let _successor = Process::start(&run.lab, &replacement);
    run.process.logs("Face of s1");
    run.fetch(&mut run.client("s1"), &mut far, "/lab/2", &data("/lab/2", 0, b""));
}

#[test]
fn exec_gives_a_program_a_private_face_and_passes_on_how_it_ends() {
    let run = Run::start("u-a-s", "s", "--processes 2");
    let exec = |script: &str| run.icnlab("exec u -- sh -c").arg(script).output().unwrap();
    let output = exec(r#"printf %s "${NDN_CLIENT_TRANSPORT#unix://}"; echo oops >&2; exit 7"#);
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(7), &b"oops\n"[..]));
    let socket = std::path::PathBuf::from(String::from_utf8(output.stdout).unwrap());
    assert_eq!(socket.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    Client::connect(&socket).register("/lab");
    assert_eq!(exec("kill -TERM $$").status.signal(), Some(15));
    for (arguments, status, cause) in [
        ("exec u -- no-such-program", 127, "cannot run no-such-program"),
        ("exec a -- true", 2, "is a router"),
        ("exec v -- true", 2, "`v`"),
    ] {
        let output = run.icnlab(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{arguments}");
        assert!(String::from_utf8(output.stderr).unwrap().contains(cause), "{arguments}");
    }
}

#[test]
fn a_face_that_cannot_be_opened_is_refused_and_nothing_is_overwritten() {
    let lab = Lab::new();
    lab.network("u-a-s").write("s.toml", SCENARIO);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    for (flags, cause) in [
        ("--face u=unix://s.toml".into(), "not a socket"),
        (format!("--face u=tcp://{} --processes 2", taken.local_addr().unwrap()), "in use"),
        ("--face a=tcp://:0".into(), "try u or s"),
        ("--face tcp://:0".into(), "NODE=URI"),
        ("--peer u=tcp://:1,lab".into(), "must start with /"),
        ("--set cache.strategy=static-greedy".into(), "no known demand"),
    ] {
        let refusal = lab.refuses(&format!("run s.toml --listen off --forever {flags}"));
        assert!(refusal.contains(cause), "{refusal}");
    }
    assert_eq!(lab.read("s.toml"), SCENARIO);
    assert!(lab.refuses("run s.toml --clock virtual --face u=tcp://:0").contains("wall clock"));
}
