use bytes::Bytes;
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::ndn::MAX_LIFETIME;
use icnlab_core::base::units::{MILLISECOND, SECOND};
use icnlab_ndn::forwarder::{FaceInfo, Forwarder};
use icnlab_ndn::link::{self, Frame, FrameReader, frame_length};
use icnlab_ndn::name::{self, NAME};
use icnlab_ndn::packet::{
    self, CAN_BE_PREFIX, HOP_LIMIT, INTEREST, LIFETIME, MUST_BE_FRESH, NONCE,
};
use icnlab_ndn::tlv::{self, Writer};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::packets::{command, data, field, interest, interest_with, name, unwrap_frame};

#[test]
fn an_interest_is_read_as_the_specification_lays_it_out() {
    // /a with CanBePrefix, MustBeFresh, a nonce, a lifetime of 1,000 ms, and a HopLimit of 9.
    let wire = b"\x05\x16\x07\x03\x08\x01a\x21\x00\x12\x00\x0a\x04\x01\x02\x03\x04\x0c\x02\x03\xe8\x22\x01\x09";
    let read = packet::read_interest(Bytes::from_static(wire), 0).unwrap();
    assert_eq!((&read.name, read.nonce, read.hop_limit), (&name("/a"), 0x0102_0304, Some(9)));
    assert!(read.can_be_prefix && read.must_be_fresh && read.lifetime == SECOND);
    let lowered = packet::after_forwarders(&read, 4);
    assert_eq!(lowered, [&wire[..wire.len() - 1], &[5]].concat());
}

#[test]
fn an_interest_without_a_nonce_gets_one_in_the_right_place() {
    let (selectors, rest) = (field(MUST_BE_FRESH, []), field(36, "parameters"));
    let bare = field(NAME, name("/a")).raw(&selectors).raw(&rest).wrapped(INTEREST);
    let read = packet::read_interest(bare.0.into(), 7).unwrap();
    assert_eq!(read.wire, interest_with(&name("/a"), selectors, 7, rest));
    assert_eq!(read.lifetime, 4 * SECOND);
}

#[test]
fn malformed_packets_are_refused_with_their_fault() {
    let with = |name: &[u8], rest| interest_with(name, Writer::default(), 1, rest);
    for (wire, fault) in [
        (with(b"", Writer::default()), "has no name"),
        (with(b"\x08\xfd\x00\x01a", Writer::default()), "shortest encoding"),
        (with(b"\x01\x01a", Writer::default()), "digest has the wrong length"),
        (with(b"\x08\x05a", Writer::default()), "cut short"),
        (with(&name("/a"), field(31, [])), "critical"),
        (with(&name("/a"), field(NONCE, [1])), "wrong length"),
        (with(&name("/a"), field(LIFETIME, [1, 2, 3])), "impossible length"),
        (with(&name("/a"), field(36, [0; 8_800])), "over the limit"),
    ] {
        let error = packet::read_interest(wire, 0).unwrap_err();
        assert!(error.0.contains(fault), "{error}, and not {fault}");
    }
    assert!(packet::read_data(field(NAME, name("/a")).wrapped(6).0.into(), 0).is_err());
    assert!(frame_length(b"GET / HTTP/1.1").is_err());
    assert!(frame_length(b"\x06\xff\xff\xff\xff\xff\xff\xff\xff\xff").is_err());
    assert_eq!(frame_length(b"\x06\xfd\x01"), Ok(None));
}

#[test]
fn names_are_read_as_ndn_writes_them() {
    assert_eq!(
        name("ndn:/a%2Fb/v=258/32=k/..../"),
        &b"\x08\x03a/b\x36\x02\x01\x02\x20\x01k\x08\x01."[..]
    );
    assert_eq!(name("/"), Bytes::new());
    for uri in ["a", "/%4", "/%zz", "/v=x", "/..", "/0=a", "/%é"] {
        assert!(name::from_uri(uri).is_err(), "{uri}");
    }
}

#[test]
fn fragments_come_together_in_any_order() {
    let whole = data("/a", 0, &[7; 5_000]);
    let fragment = |index: usize| {
        let numbers = field(link::SEQUENCE, (40 + index as u64).to_be_bytes())
            .integer(link::FRAG_INDEX, index as u64)
            .integer(link::FRAG_COUNT, 3);
        let piece = whole.chunks(2_000).nth(index).unwrap();
        Bytes::from(numbers.bytes(link::FRAGMENT, piece).wrapped(link::LP_PACKET).0)
    };
    let mut reader = FrameReader::default();
    let read = [2, 0, 0, 1].map(|index| reader.read(fragment(index)).unwrap().map(|f| f.packet));
    assert_eq!(read, [None, None, None, Some(whole.clone())]);
    assert_eq!(reader.read(Bytes::from_static(&link::IDLE)), Ok(None));
}

fn valid_frames() -> Vec<Bytes> {
    let wrapped =
        |packet, nack_reason| Frame { packet, pit_token: Some("token".into()), nack_reason };
    vec![
        interest_with(&name("/a/b"), field(CAN_BE_PREFIX, []), 5, field(HOP_LIMIT, [3])),
        data("/a/b/seg=1", 10, b"content"),
        wrapped(interest("/a/c", 6), None).encode(),
        wrapped(interest("/a/c", 6), Some(150)).encode(),
        command("register", "/a", Writer::default().integer(109, 20)),
        command("unregister", "/a", Writer::default()),
        interest("/localhost/nfd/fib/list", 7),
        interest("/localhost/nfd/faces/query/%96%03%69%01%02", 8),
    ]
}

proptest! {
    #![proptest_config(Config { cases: 2_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn what_is_written_is_read_back(kind: u64, number: u64, shift in 0..64, value in vec(any::<u8>(), 0..300)) {
        let written = field(kind >> shift, &value).integer(1, number >> shift);
        let [first, second] = Vec::from_iter(tlv::elements(&written.0))[..] else { panic!() };
        prop_assert_eq!((first?.kind, first?.value), (kind >> shift, &value[..]));
        prop_assert_eq!(second?.integer(), Ok(number >> shift));
    }

    #[test]
    fn packets_keep_their_fields(component in vec(any::<u8>(), 0..300), milliseconds: u32, nonce: u32, reason: Option<u8>) {
        let (name, time) = (field(8, component).0, u64::from(milliseconds) * MILLISECOND);
        let wire = interest_with(&name, Writer::default(), nonce, Writer::default().integer(LIFETIME, milliseconds.into()));
        let frame = Frame { packet: wire.clone(), pit_token: None, nack_reason: reason };
        prop_assert_eq!(&unwrap_frame(frame.clone().encode()), &frame);
        let interest = packet::read_interest(wire, 0)?;
        prop_assert_eq!((interest.nonce, interest.lifetime), (nonce, time.min(MAX_LIFETIME)));
        let data = packet::read_data(packet::write_data(&name, milliseconds.into(), None, b""), 0)?;
        prop_assert!(interest.names(&data) && data.fresh_until == time);
    }

    /// Whatever comes in, nothing panics, and all that goes out is well formed.
    #[test]
    fn damaged_frames_do_no_harm(steps in vec((0..2_usize, 0..8_usize, vec(any::<(usize, u8)>(), 0..3)), 1..12)) {
        let mut forwarder = Forwarder::default();
        let info = FaceInfo { node: NodeId(0), remote_uri: "a".into(), local_uri: "b".into(), is_peer: false };
        let faces = [(); 2].map(|()| forwarder.add_face(info.clone(), &[name("/a")]).unwrap());
        for (now, (face, frame, damages)) in (0..).step_by(7_000_000).zip(steps) {
            let mut bytes = valid_frames()[frame].to_vec();
            let length = bytes.len();
            damages.into_iter().for_each(|(place, byte)| bytes[place % length] = byte);
            _ = forwarder.on_frame(now, faces[face], bytes.into());
            forwarder.on_tick(now);
            for (_, sent) in forwarder.take_output().to_faces {
                let packet = unwrap_frame(sent).packet;
                prop_assert!(packet::read_interest(packet.clone(), 0).is_ok() || packet::read_data(packet, 0).is_ok());
            }
        }
    }
}
