//! The receiving end: calls from other workers, and the packets on their streams.

use std::convert::Infallible;
use std::sync::Arc;

use bytes::Bytes;
use icnlab_core::link::Delivery;
use quinn::{Connection, Endpoint, Incoming, RecvStream};
use tokio::sync::mpsc;

use crate::clock::Clock;
use crate::cluster::codec::PacketReader;
use crate::cluster::protocol::{PeerHello, Seat, Setup};
use crate::cluster::sync::answer_probes;
use crate::cluster::transport::{Call, DONE, PeerError, refuse};

/// The most datagrams that one batch of packets is made from.
const CHUNKS: usize = 16;

type Admit = mpsc::Sender<Vec<Delivery>>;

pub(super) async fn accept(endpoint: Endpoint, setup: Arc<Setup>, admit: Admit) {
    while let Some(incoming) = endpoint.accept().await {
        tokio::spawn(serve(incoming, setup.clone(), admit.clone()));
    }
}

async fn serve(incoming: Incoming, setup: Arc<Setup>, admit: Admit) {
    let Some((call, PeerHello { run, from, to })) = Call::answer(incoming).await else { return };
    let Call { connection, mut send, mut receive } = call;
    let links = setup.crossings().filter(|&(_, seat)| seat == from).count() as u32;
    if (run, to) != (setup.run, setup.seat) || links == 0 {
        return refuse(&connection, &PeerError::sent("a greeting meant for another worker"));
    }
    connection.set_max_concurrent_uni_streams((links + 1).into());
    let take_streams = async {
        loop {
            let stream = connection.accept_uni().await?;
            let link = Link { from, setup: setup.clone(), admit: admit.clone() };
            tokio::spawn(link.read(stream, connection.clone()));
        }
    };
    let Err(error): Result<Infallible, _> = tokio::select! {
        ended = take_streams => ended,
        ended = answer_probes(Clock::start(), &mut send, &mut receive) => ended,
    };
    hang_up(&connection, &error);
}

/// A neighbour that has merely gone is the orchestrator's to report.
fn hang_up(connection: &Connection, error: &PeerError) {
    match error {
        PeerError::Misbehaved(_) => refuse(connection, error),
        _ => connection.close(DONE, b""),
    }
}

struct Link {
    from: Seat,
    setup: Arc<Setup>,
    admit: Admit,
}

impl Link {
    async fn read(self, mut stream: RecvStream, connection: Connection) {
        if let Err(error) = self.pass_on(&mut stream).await {
            hang_up(&connection, &error);
        }
    }

    async fn pass_on(&self, stream: &mut RecvStream) -> Result<(), PeerError> {
        let mut reader = PacketReader::default();
        let mut chunks = [const { Bytes::new() }; CHUNKS];
        while let Some(count) = stream.read_chunks(&mut chunks).await? {
            let mut batch = Vec::new();
            for chunk in &mut chunks[..count] {
                reader.feed(&std::mem::take(chunk), &mut batch)?;
            }
            for delivery in &batch {
                self.setup.check_delivery(self.from, delivery).map_err(PeerError::sent)?;
            }
            if !batch.is_empty() && self.admit.send(batch).await.is_err() {
                break;
            }
        }
        Ok(())
    }
}
