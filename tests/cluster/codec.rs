use icnlab_core::base::ids::{FaceId, NodeId};
use icnlab_core::base::packet::Packet;
use icnlab_core::io::{Command, Delivery, Notification};
use icnlab_runtime::cluster::codec::{self, CodecError, PACKET_FRAME, PREFIX_BYTES, PacketReader};
use icnlab_runtime::cluster::protocol::{FromWorker, Hello, ToWorker};
use icnlab_runtime::host::{HostCommand, HostEvent};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::fixture::{data, star};

fn frame(value: &impl Serialize) -> Vec<u8> {
    let mut frame = Vec::new();
    codec::encode(value, &mut frame).unwrap();
    frame
}

fn stream(packets: &[Delivery]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for delivery in packets {
        codec::encode(delivery, &mut bytes).unwrap();
        codec::payload(&delivery.packet).for_each(|piece| bytes.extend_from_slice(piece));
    }
    bytes
}

fn read(stream: &[u8], piece: usize) -> Result<Vec<Delivery>, CodecError> {
    let (mut reader, mut packets) = (PacketReader::default(), Vec::new());
    stream.chunks(piece).try_for_each(|piece| reader.feed(piece, &mut packets))?;
    Ok(packets)
}

/// Bytes that are mostly valid as tags, flags and lengths, and so get far into a message.
fn plausible_bytes() -> impl Strategy<Value = Vec<u8>> {
    let shrink = |byte: u8| match byte {
        ..220 => byte % 2,
        220..245 => byte % 8,
        _ => byte,
    };
    vec(any::<u8>(), 48).prop_map(move |bytes| bytes.into_iter().map(shrink).collect())
}

/// Any of the first `variants` variants of an enum, whatever fields the core gives it.
fn any_value<T: DeserializeOwned + std::fmt::Debug>(variants: u8) -> impl Strategy<Value = T> {
    (0..variants, plausible_bytes()).prop_filter_map("not a value", |(variant, fields)| {
        let bytes = [&[variant], &fields[..], &[0; 64]].concat();
        let limited = bincode::config::standard().with_limit::<4_096>();
        Some(bincode::serde::decode_from_slice(&bytes, limited).ok()?.0)
    })
}

fn any_delivery() -> impl Strategy<Value = Delivery> {
    let size = prop_oneof![4 => 0..3_u32, 4 => 0..2_000_u32, 1 => 65_000..70_000_u32];
    (any_value::<Packet>(4), size, any::<(u64, u64, u32, u16, u16)>()).prop_map(
        |(mut packet, size, (id, at, node, face, epoch))| {
            if let Packet::Data(data) = &mut packet {
                (data.content.id, data.content.size, data.energy) = (id, size, size as f32);
            }
            Delivery { at, node: NodeId(node), face: FaceId(face), epoch, packet }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn packets_read_back_however_the_stream_is_cut(
        packets in vec(any_delivery(), 0..6),
        piece in prop_oneof![1..8_usize, 8..100_000_usize],
    ) {
        prop_assert_eq!(read(&stream(&packets), piece), Ok(packets));
    }

    #[test]
    fn control_messages_read_back(
        commands in vec(any_value::<Command>(7), 0..6),
        notifications in vec(any_value::<Notification>(4), 0..6),
        at: u64,
    ) {
        let later = HostCommand::Later(commands.into_iter().map(|c| (at, NodeId(3), c)).collect());
        let sent = ToWorker::Command(later);
        let got: ToWorker = codec::decode(&frame(&sent)[PREFIX_BYTES..]).unwrap();
        prop_assert_eq!(format!("{got:?}"), format!("{sent:?}"));
        let sent = FromWorker::Host(HostEvent::Notifications(notifications));
        let got: FromWorker = codec::decode(&frame(&sent)[PREFIX_BYTES..]).unwrap();
        prop_assert_eq!(format!("{got:?}"), format!("{sent:?}"));
    }

    #[test]
    fn arbitrary_bytes_are_read_or_refused_the_same_in_any_pieces(
        bytes in prop_oneof![vec(any::<u8>(), 0..64), plausible_bytes()],
    ) {
        for body in (0..=bytes.len()).map(|length| &bytes[..length]) {
            _ = codec::decode::<(String, Hello)>(body);
            _ = codec::decode::<ToWorker>(body);
            _ = codec::decode::<FromWorker>(body);
            let framed = [&(body.len() as u32).to_be_bytes(), &bytes[..]].concat();
            let [whole, cut] = [usize::MAX, 3].map(|piece| read(&framed, piece).map(|p| frame(&p)));
            prop_assert_eq!(whole, cut);
        }
    }

    #[test]
    fn a_damaged_network_is_refused_or_safe_to_walk(place: prop::sample::Index, byte in 0..6_u8) {
        let mut body = frame(&ToWorker::Setup(Box::new((*star(3, 1)).clone()))).split_off(PREFIX_BYTES);
        *place.get_mut(&mut body) = byte;
        if let Ok(ToWorker::Setup(setup)) = codec::decode(&body)
            && setup.check().is_ok()
        {
            for id in setup.network.ids() {
                for face in &setup.network.node(id).faces {
                    prop_assert_eq!(setup.network.node(face.peer).faces[face.peer_face.index()].peer, id);
                }
            }
        }
    }
}

#[test]
fn data_carries_its_payload_and_a_wrong_byte_is_caught() {
    let packet = data(1, 5, 100_000);
    let mut bytes = stream(std::slice::from_ref(&packet));
    assert_eq!(bytes.len(), frame(&packet).len() + 100_000);
    bytes[90_000] ^= 1;
    assert_eq!(read(&bytes, 1_000), Err(CodecError::Malformed("the payload is wrong".into())));
    let largest = codec::payload(&data(1, u64::MAX, u32::MAX).packet);
    assert_eq!(largest.map(<[u8]>::len).sum::<usize>(), u32::MAX as usize);
}

#[test]
fn an_oversized_frame_is_refused_on_its_prefix_alone() {
    let length = PACKET_FRAME + 1;
    let refusal = Err(CodecError::Oversized { length, limit: PACKET_FRAME });
    assert_eq!(read(&(length as u32).to_be_bytes(), 4), refusal);
}

#[test]
fn a_string_cannot_claim_more_memory_than_its_frame_warrants() {
    let claim = frame(&(1_u64 << 29));
    let refusal = Err(CodecError::Malformed("it needs too much memory".into()));
    assert_eq!(codec::decode::<String>(&claim[PREFIX_BYTES..]), refusal);
}
