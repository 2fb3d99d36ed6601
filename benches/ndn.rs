//! Real Interest and Data pairs a second through five routers, with no hits: `cargo bench --bench ndn`.
//!
//! A client keeps a window of Interests open, each for a new name, and a server answers each with
//! 1 KiB. Both share the machine with the run. The same two on a bare socket show their own limit.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/e2e/ndn/client.rs"]
mod client;
#[path = "../tests/ndn/packets.rs"]
mod packets;

use std::io::{BufRead, BufReader};
use std::os::unix::net::UnixStream;
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use client::Client;
use icnlab_ndn::packet::{DATA, read_interest, write_data};

const PAIRS: u32 = 400_000;
const WINDOW: u32 = 2_500;
const TARGET: f64 = 20_000.0;

fn serve(mut server: Client) {
    let mut unsent = Vec::new();
    while let Some(frame) = server.try_receive() {
        let name = read_interest(frame.packet, 0).unwrap().name;
        unsent.extend_from_slice(&write_data(&name, 0, None, &[0; 1_024]));
        if server.0.buffer().is_empty() {
            server.send(&std::mem::take(&mut unsent));
        }
    }
}

/// Returns the pairs a second. `halfway` is called once half of them are done.
fn fetch(client: &mut Client, window: u32, mut halfway: impl FnMut()) -> f64 {
    let (start, mut asked) = (Instant::now(), 0);
    for answered in 0..PAIRS {
        let allowed = PAIRS.min(answered + window);
        if client.0.buffer().is_empty() && asked < allowed {
            let interest = |number| packets::interest(&format!("/bench/seq={number}"), number);
            client.send(&Vec::from_iter((asked..allowed).map(interest)).concat());
            asked = allowed;
        }
        assert_eq!(u64::from(client.receive().packet[0]), DATA);
        (answered == PAIRS / 2).then(&mut halfway);
    }
    f64::from(PAIRS) / start.elapsed().as_secs_f64()
}

fn through_routers(processes: &str) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let mut run = Command::new(env!("CARGO_BIN_EXE_icnlab"))
        .args(["run", "--forever", "--listen=off", "--out=out", "--processes", processes])
        .args(["--set=topology.name=line", "--set=topology.routers=5", "--set=workload.kind=none"])
        .args([
            "--set=topology.producer_delay=2ms",
            "--set=cache.strategy=lce",
            "--set=cache.size=1000",
        ])
        .args(["--face=r0-consumer=unix://c.sock", "--face=r4-producer=unix://p.sock"])
        .current_dir(folder.path())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut log = BufReader::new(run.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(log.by_ref().filter(|line| line.starts_with("Face of")).take(2).count(), 2);
    let mut server = Client::connect(&folder.path().join("p.sock"));
    server.register("/bench");
    thread::spawn(move || serve(server));
    thread::sleep(Duration::from_millis(500));

    let memory = || {
        let status = fs::read_to_string(format!("/proc/{}/status", run.id())).unwrap_or_default();
        status
            .lines()
            .find_map(|line| line.strip_prefix("RssAnon:"))
            .unwrap_or("?")
            .trim()
            .to_owned()
    };
    let mut at_half = String::new();
    let rate =
        fetch(&mut Client::connect(&folder.path().join("c.sock")), WINDOW, || at_half = memory());
    let at_end = memory();
    Command::new("kill").args(["-INT", &run.id().to_string()]).status().unwrap();
    assert!(run.wait().unwrap().success());
    let summary = fs::read(folder.path().join("out/summary.json")).unwrap();
    let summary: serde_json::Value = serde_json::from_slice(&summary).unwrap();
    let applications = &summary["applications"];
    assert_eq!((&applications["satisfied"], &applications["hits"]), (&PAIRS.into(), &0.into()));
    let latency = applications["latency_ms"]["mean"].as_f64().unwrap();
    println!(
        "{processes} process(es): {rate:8.0} pairs/s at {latency:.1} ms; {at_half} halfway, {at_end} at the end"
    );
    rate
}

fn main() -> ExitCode {
    let [mut client, server] = <[_; 2]>::from(UnixStream::pair().unwrap())
        .map(|end| Client(BufReader::with_capacity(1 << 16, end)));
    thread::spawn(move || serve(server));
    println!("a bare socket:  {:8.0} pairs/s", fetch(&mut client, 100, || ()));
    let rates = ["1", "3"].map(through_routers);
    println!("target {TARGET:.0} in one process");
    if rates[0] >= TARGET { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
