//! Packets per second from one worker to another, beside a bare quinn stream with the same
//! settings and the same bytes: `cargo bench --workspace --bench mesh`.
//!
//! Either end has one thread, as a worker does. The bare stream runs twice: a packet to a
//! write, and sixty, which is as fast as quinn goes. The mesh also encodes, queues, decodes and
//! checks each packet. It is judged against the faster of the two.

#[path = "../tests/cluster/fixture.rs"]
mod fixture;

use std::process::ExitCode;
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use fixture::{credentials, data, endpoint, star};
use icnlab_core::base::ids::NodeId;
use icnlab_core::io::Delivery;
use icnlab_runtime::cluster::codec;
use icnlab_runtime::cluster::credentials::Party;
use icnlab_runtime::cluster::mesh::Mesh;
use icnlab_runtime::cluster::protocol::FromWorker;
use icnlab_runtime::cluster::transport::Session;
use tokio::runtime::{Builder, Handle};
use tokio::sync::{Semaphore, mpsc, oneshot};

const PACKETS: u64 = 300_000;
const PAYLOAD: u32 = 1_024;
const LINKS: u32 = 4;
const ROUNDS: usize = 5;
const TARGET: f64 = 0.7;

/// The most packets in flight at once. They fit the streams' queues, so nothing is dropped.
const WINDOW: usize = 4_000;

/// Packets that a host sends, or the batched stream writes, in one go.
const ROUND: u64 = 60;

/// A runtime on a thread of its own, which stops when the second part is dropped.
fn worker() -> (Handle, oneshot::Sender<()>) {
    let runtime = Builder::new_current_thread().enable_all().build().unwrap();
    let (handle, (stop, stopped)) = (runtime.handle().clone(), oneshot::channel());
    thread::spawn(move || _ = runtime.block_on(stopped));
    (handle, stop)
}

fn bare_stream(per_write: u64) -> f64 {
    let (credentials, (near, _near), (far, _far)) = (credentials(), worker(), worker());
    let [from, to] = [&near, &far].map(|side| side.block_on(async { endpoint(&credentials) }));
    let address = to.local_addr().unwrap();
    let mut packet = vec![0; PAYLOAD as usize];
    codec::encode(&data(1, PACKETS, PAYLOAD), &mut packet).unwrap();
    let bytes = packet.repeat(per_write as usize);
    let mut buffer = bytes.clone();
    near.spawn(async move {
        let mut session = Session::open(&from, address, Party::Worker).await.unwrap();
        for _ in 0..PACKETS / per_write {
            session.send.write_all(&bytes).await.unwrap();
        }
        session.connection.closed().await;
    });
    let reading = far.spawn(async move {
        let connection = to.accept().await.unwrap().await.unwrap();
        let (_, mut stream) = connection.accept_bi().await.unwrap();
        let start = Instant::now();
        for _ in 0..PACKETS / per_write {
            stream.read_exact(&mut buffer).await.unwrap();
        }
        PACKETS as f64 / start.elapsed().as_secs_f64()
    });
    far.block_on(reading).unwrap()
}

fn mesh() -> f64 {
    let (credentials, (near, _near), (far, _far)) = (credentials(), worker(), worker());
    let (to_orchestrator, mut messages) = mpsc::unbounded_channel();
    let (address, (_, (_far_links, mut receiver))) = far.block_on(async {
        let to = endpoint(&credentials);
        (to.local_addr().unwrap(), Mesh::start(to, star(LINKS, 1), to_orchestrator.clone()))
    });
    let (_mesh, sender) = near.block_on(async {
        let (mut mesh, (remote_links, _)) =
            Mesh::start(endpoint(&credentials), star(LINKS, 0), to_orchestrator);
        mesh.set_neighbour(1, Some((1, address)));
        (mesh, remote_links)
    });
    assert!(matches!(messages.blocking_recv(), Some(FromWorker::Reached { .. })));
    let (packet, window) = (data(1, PACKETS, PAYLOAD), Arc::new(Semaphore::new(WINDOW)));
    let room = window.clone();
    near.spawn(async move {
        for link in (1..=LINKS).cycle().take((PACKETS / ROUND) as usize) {
            room.acquire_many(ROUND as u32).await.unwrap().forget();
            (0..ROUND)
                .for_each(|_| (sender.export)(Delivery { node: NodeId(link), ..packet.clone() }));
        }
    });
    let reading = far.spawn(async move {
        let (mut arrived, start) = (0, Instant::now());
        while arrived < PACKETS {
            let count = receiver.packets.recv().await.unwrap().len();
            window.add_permits(count);
            arrived += count as u64;
        }
        PACKETS as f64 / start.elapsed().as_secs_f64()
    });
    far.block_on(reading).unwrap()
}

fn main() -> ExitCode {
    println!("Data of {PAYLOAD} bytes on {LINKS} links, in packets/s");
    println!("bare, singly  bare, batched   two workers");
    let round = |_| {
        let (singly, batched, mesh) = (bare_stream(1), bare_stream(ROUND), mesh());
        let ratio = mesh / singly.max(batched);
        println!("{singly:12.0}  {batched:13.0}  {mesh:12.0}  {:4.0}%", 100.0 * ratio);
        ratio
    };
    let mut ratios: Vec<f64> = (0..ROUNDS).map(round).collect();
    ratios.sort_by(f64::total_cmp);
    let median = ratios[ROUNDS / 2];
    println!("median {:.0}%, target {:.0}%", 100.0 * median, 100.0 * TARGET);
    if median >= TARGET { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
