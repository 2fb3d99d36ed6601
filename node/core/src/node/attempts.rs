//! How a consumer asks for one Data, asks again, and gives up. A whole content and a segment
//! follow the same rules.

use crate::base::ids::NodeId;
use crate::base::packet::{Content, Header, Interest, Nack, Nonce, Packet};
use crate::io::Failure;
use crate::network::InterestSettings;
use crate::plugin::Context;

/// What is asked for, and the sequence number that the nonces of all its attempts carry.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub content: Content,
    pub sequence: u32,
    pub measured: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Attempts {
    /// The number in the latest Interest's nonce, from 0.
    latest: u8,
    /// How many have timed out. Only those use up `interest.retries`.
    timeouts: u8,
    /// How the latest will have failed if nothing comes back.
    failure: Failure,
}

impl Attempts {
    /// Sends the first Interest.
    #[inline]
    pub fn start(wanted: Wanted, node: &mut Context<'_>) -> Self {
        Self { latest: 0, timeouts: 0, failure: send_interest(wanted, 0, node) }
    }

    /// Sends another Interest.
    pub fn repeat(&mut self, wanted: Wanted, node: &mut Context<'_>) {
        node.counters(wanted.measured).retransmissions += 1;
        // Routers aggregate attempt 0, so the number does not come round to it.
        self.latest = self.latest.wrapping_add(1).max(1);
        self.failure = send_interest(wanted, self.latest, node);
    }

    /// The latest attempt has waited for `interest.timeout`. Fails if it was the last.
    pub fn on_timeout(&mut self, settings: &InterestSettings) -> Result<(), Failure> {
        if self.is_last(settings) {
            return Err(self.failure);
        }
        self.timeouts += 1;
        Ok(())
    }

    /// Routes may be about to recover, so only a NACK for the last attempt is a failure.
    pub fn on_nack(&self, nack: &Nack, settings: &InterestSettings) -> Result<(), Failure> {
        if self.is_last(settings) && nack.nonce.attempt() == self.latest {
            return Err(Failure::NoRoute { link: nack.cause.link });
        }
        Ok(())
    }

    pub fn is_last(&self, settings: &InterestSettings) -> bool {
        self.timeouts == settings.retries
    }

    #[inline]
    pub fn repeats(&self) -> u8 {
        self.latest
    }
}

/// Sends the Interest, and returns how the attempt will have failed if nothing comes back.
#[inline]
fn send_interest(wanted: Wanted, attempt: u8, node: &mut Context<'_>) -> Failure {
    let Wanted { content, sequence, measured } = wanted;
    let Some(face) = node.state.first_hop(content.producer) else {
        node.counters(measured).no_route += 1;
        return Failure::NoRoute { link: node.state.dead_link_towards(content.producer) };
    };
    let (nonce, header) = (Nonce::new(node.node(), sequence, attempt), Header::default());
    let (via, reply_to) = (NodeId::NONE, NodeId::NONE);
    let interest = Interest { content, header, via, reply_to, hops: 1, nonce, measured };
    node.state.faces.send(node.now, face, Packet::Interest(interest), node.out);
    Failure::Timeout
}
