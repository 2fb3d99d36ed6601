use std::time::Duration;

use icnlab_core::base::ids::{FaceId, NodeId};
use icnlab_core::base::packet::Packet;
use icnlab_core::io::{Delivery, FaceSnapshot, Snapshot};
use icnlab_runtime::cluster::mesh::Mesh;
use icnlab_runtime::cluster::protocol::{FromWorker, Setup};
use icnlab_runtime::host::{Arrivals, RemoteLinks};
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::fixture::{credentials, data, endpoint, from_bytes, star};

/// Only a test that has failed waits this long.
const TIMEOUT: Duration = Duration::from_secs(120);

/// Two connected meshes, of which partition 0 sends to partition 1.
struct Pair {
    mesh: Mesh,
    sender: RemoteLinks,
    receiver: Arrivals,
    /// Its connection lasts for as long as this does.
    _far_links: RemoteLinks,
    messages: mpsc::UnboundedReceiver<FromWorker>,
}

impl Pair {
    fn dial(run: u64) -> Self {
        let credentials = credentials();
        let (near, far) = (endpoint(&credentials), endpoint(&credentials));
        let address = far.local_addr().unwrap();
        let (to_orchestrator, messages) = mpsc::unbounded_channel();
        let (_, (_far_links, receiver)) = Mesh::start(far, star(2, 1), to_orchestrator.clone());
        let setup = Setup { run, ..(*star(2, 0)).clone() };
        let (mut mesh, (sender, _)) = Mesh::start(near, setup.into(), to_orchestrator);
        mesh.set_neighbour(1, Some((1, address)));
        Self { mesh, sender, receiver, _far_links, messages }
    }

    async fn linked() -> Self {
        let mut pair = Self::dial(star(2, 1).run);
        while !matches!(pair.next_message().await, FromWorker::Reached { .. }) {}
        pair
    }

    async fn next_message(&mut self) -> FromWorker {
        timeout(TIMEOUT, self.messages.recv()).await.unwrap().unwrap()
    }

    async fn refusal(&mut self) -> String {
        match self.next_message().await {
            FromWorker::Unreachable { cause, .. } => cause,
            other => panic!("{other:?}"),
        }
    }

    async fn receive(&mut self, count: usize) -> Vec<Delivery> {
        let mut packets = Vec::new();
        while packets.len() < count {
            packets.extend(timeout(TIMEOUT, self.receiver.packets.recv()).await.unwrap().unwrap());
        }
        packets
    }

    /// The queue drops and the cut drops that are charged to each of the sender's faces.
    fn drops(&self) -> Vec<(u64, u64)> {
        let mut node: [Snapshot; 1] = from_bytes(&[0; 256]).unwrap();
        node[0].faces = from_bytes::<[FaceSnapshot; 2]>(&[0; 256]).unwrap().into();
        node[0].faces.iter_mut().zip(1..).for_each(|(face, peer)| face.peer.0 = NodeId(peer));
        self.mesh.drops.charge(&mut node);
        let totals = node[0].faces.iter().map(|face| face.traffic.total());
        totals.map(|traffic| (traffic.queue_drops, traffic.cut_drops)).collect()
    }
}

#[tokio::test]
async fn a_link_keeps_its_order_with_data_of_any_size() {
    let mut pair = Pair::linked().await;
    let sent: Vec<_> = (0..).zip([0, 3 << 20, 1, 1_024]).map(|(id, n)| data(1, id, n)).collect();
    sent.iter().cloned().for_each(&pair.sender.export);
    assert_eq!(pair.receive(sent.len()).await, sent);
}

#[tokio::test]
async fn huge_data_holds_up_neither_another_link_nor_edp() {
    let mut pair = Pair::linked().await;
    let huge = data(1, 1, u32::MAX);
    let hello = Delivery { packet: Packet::Edp(Default::default()), ..huge };
    (pair.sender.export)(huge);
    for later in [data(2, 2, 1_024), hello, data(2, 3, 1_024)] {
        (pair.sender.export)(later.clone());
        assert_eq!(pair.receive(1).await, [later]);
    }
}

#[tokio::test]
async fn every_packet_for_a_slow_or_lost_worker_arrives_or_is_counted() {
    const SENT: u64 = 20_000;
    let mut pair = Pair::linked().await;
    (0..SENT).for_each(|id| (pair.sender.export)(data(2, id, 10)));
    let overflowed = pair.drops()[1].0;
    assert!(overflowed > 0);
    let arrived = pair.receive((SENT - overflowed) as usize).await;
    assert!(arrived.iter().map(|packet| packet.at).eq(0..SENT - overflowed));

    pair.mesh.set_neighbour(1, None);
    (0..3).for_each(|id| (pair.sender.export)(data(1, id, 10)));
    tokio::time::sleep(Duration::from_millis(1)).await;
    assert_eq!(pair.drops(), [(0, 3), (overflowed, 0)]);
}

#[tokio::test]
async fn a_packet_out_of_range_is_refused_and_the_path_recovers() {
    let mut pair = Pair::linked().await;
    let good = data(1, 1, 10);
    let edp = Delivery { packet: Packet::Edp(Default::default()), ..good };
    let mut unknown_producer = good.clone();
    if let Packet::Data(data) = &mut unknown_producer.packet {
        data.content.producer = NodeId(3);
    }
    for (bad, cause) in [
        (Delivery { at: u64::MAX, ..good.clone() }, "an impossible time"),
        (Delivery { face: FaceId(3), ..edp }, "do not share"),
        (unknown_producer, "an unknown node"),
    ] {
        (pair.sender.export)(bad);
        let refusal = pair.refusal().await;
        assert!(refusal.contains(cause), "{refusal}");
        while !matches!(pair.next_message().await, FromWorker::Reached { .. }) {}
        (pair.sender.export)(good.clone());
        assert_eq!(pair.receive(1).await, std::slice::from_ref(&good));
    }
}

#[tokio::test]
async fn a_worker_of_another_run_is_refused() {
    let refusal = Pair::dial(8).refusal().await;
    assert!(refusal.contains("meant for another worker"), "{refusal}");
}

#[tokio::test]
async fn a_worker_hears_when_its_neighbour_falls_behind_and_catches_up() {
    let mut pair = Pair::linked().await;
    for position in [Some(5), None] {
        pair.sender.position.send_replace(position);
        let heard = timeout(TIMEOUT, pair.receiver.positions.recv()).await.unwrap();
        assert_eq!(heard, Some((0, position)));
    }
}
