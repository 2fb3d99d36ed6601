//! A consumer or a producer as the place where real packets enter and leave the network.
//!
//! The node keeps nothing for them. The forwarder that its applications talk to has their PIT.

use std::sync::Arc;

use super::producer;
use crate::base::ids::NodeId;
use crate::base::ndn::{KeyedData, NdnInterest};
use crate::base::packet::{Header, Interest, Nack, NackCause, NdnPacket, Nonce, Packet};
use crate::io::{Answer, Downstream, FromApplication, ToApplication};
use crate::plugin::{Context, Placement};

/// Hands a packet that has crossed the network to the applications.
pub(super) fn on_packet(packet: &NdnPacket, node: &mut Context<'_>) {
    node.out.for_applications.push(match packet {
        NdnPacket::Interest(interest, packet) => ToApplication::Interest {
            from: Downstream { face: node.arrival, interest: *interest, key: packet.key() },
            packet: packet.clone(),
        },
        NdnPacket::Data(header, data) => {
            let answer = Answer::of(header);
            ToApplication::Data { data: data.clone(), answer }
        }
    });
}

pub(super) fn on_nack(nack: &Nack, node: &mut Context<'_>) {
    let (key, nonce, cause) = (nack.content, nack.nonce.sequence(), nack.cause);
    node.out.for_applications.push(ToApplication::Nack { key, nonce, cause });
}

/// Sends an application's packet into the network. The links of a node that is down drop it.
pub(super) fn send(packet: FromApplication, strategy: &mut dyn Placement, node: &mut Context<'_>) {
    match packet {
        FromApplication::Interest { packet, destination, is_retransmission } => {
            send_interest(packet, destination, is_retransmission, node);
        }
        FromApplication::Data { to: Downstream { face, mut interest, key }, packet } => {
            (node.arrival, interest.content) = (face, packet.content(node.node()));
            producer::serve(&interest, Some(&KeyedData { key, packet }), strategy, node);
        }
        FromApplication::Nack { to: Downstream { face, interest, key }, reason } => {
            let Interest { via, nonce, measured, .. } = interest;
            let cause = NackCause { reason, link: None };
            let nack = Nack { content: key, via, nonce, measured, cause };
            node.state.faces.send(node.now, face, Packet::Nack(nack), node.out);
        }
    }
}

fn send_interest(
    packet: Arc<NdnInterest>,
    destination: NodeId,
    is_retransmission: bool,
    node: &mut Context<'_>,
) {
    let measured = node.state.faces.measuring;
    node.counters(measured).application_interests += u64::from(!is_retransmission);
    let Some(face) = node.state.first_hop(destination) else {
        node.counters(measured).no_route += 1;
        let cause = NackCause::no_route(node.state.dead_link_towards(destination));
        let nack = ToApplication::Nack { key: packet.key(), nonce: packet.nonce, cause };
        return node.out.for_applications.push(nack);
    };
    let interest = Interest {
        content: packet.content(destination),
        header: Header::default(),
        via: NodeId::NONE,
        reply_to: NodeId::NONE,
        hops: 1,
        nonce: Nonce::of_application(packet.nonce, is_retransmission),
        measured,
    };
    node.state.faces.send(node.now, face, interest.into_packet(Some(packet)), node.out);
}
