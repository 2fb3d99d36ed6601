use bytes::Bytes;
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::ndn::{CONGESTION, DUPLICATE, NO_ROUTE};
use icnlab_core::base::packet::NackCause;
use icnlab_core::base::units::{MILLISECOND, Nanos, SECOND};
use icnlab_core::io::{Failure, FromApplication, ToApplication};
use icnlab_ndn::forwarder::*;
use icnlab_ndn::link::Frame;
use icnlab_ndn::name::{SEGMENT, components};
use icnlab_ndn::packet::{self, CAN_BE_PREFIX};
use icnlab_ndn::tlv::{self, Writer};

use crate::packets::*;

const HERE: NodeId = NodeId(0);

/// A forwarder with three faces at one node, whose prefix changes come back to it at once.
struct Bench {
    forwarder: Forwarder,
    faces: [AppFaceId; 3],
    now: Nanos,
    to_network: Vec<FromApplication>,
    ends: Vec<Option<Failure>>,
}

fn info(is_peer: bool) -> FaceInfo {
    FaceInfo { node: HERE, remote_uri: "fd://1".into(), local_uri: "unix:///a".into(), is_peer }
}

impl Bench {
    fn new() -> Self {
        let mut forwarder = Forwarder::default();
        let faces = [(); 3].map(|()| forwarder.add_face(info(false), &[]).unwrap());
        Self { forwarder, faces, now: 0, to_network: Vec::new(), ends: Vec::new() }
    }

    /// What goes to the faces next, each by its place in `faces`.
    fn output(&mut self) -> Vec<(usize, Frame)> {
        let output = self.forwarder.take_output();
        self.to_network.extend(output.to_network.into_iter().map(|(_, packet)| packet));
        self.ends.extend(output.outcomes.iter().map(|(outcome, _)| outcome.answer.err()));
        output
            .prefix_changes
            .into_iter()
            .for_each(|change| self.forwarder.on_prefix_change(change));
        let sent = output.to_faces.into_iter().chain(self.forwarder.take_output().to_faces);
        let place = |id| self.faces.iter().position(|&face| face == id).unwrap();
        sent.map(|(id, bytes)| (place(id), unwrap_frame(bytes))).collect()
    }

    fn send(&mut self, face: usize, bytes: Bytes) -> Vec<(usize, Frame)> {
        self.forwarder.on_frame(self.now, self.faces[face], bytes).unwrap();
        self.output()
    }

    fn register(&mut self, face: usize, prefix: &str, rest: Writer) -> u64 {
        status_code(&self.send(face, command("register", prefix, rest))[0].1.packet)
    }

    fn elsewhere(&mut self, prefix: &str, node: u32, is_registered: bool) {
        self.forwarder.on_prefix_change(PrefixChange {
            prefix: name(prefix),
            node: NodeId(node),
            is_registered,
        });
    }

    fn wait(&mut self, time: Nanos) -> Vec<(usize, Frame)> {
        self.now += time;
        self.forwarder.on_tick(self.now);
        self.output()
    }

    /// Where an Interest from the first face goes: to a face, to a node, or back with a Nack.
    fn way_of(&mut self, uri: &str) -> String {
        self.wait(5 * SECOND);
        match (&self.send(0, interest(uri, 1))[..], self.to_network.pop()) {
            ([(0, Frame { nack_reason: Some(reason), .. })], None) => format!("nack {reason}"),
            ([(face, _)], None) => format!("face {face}"),
            ([], Some(FromApplication::Interest { destination, .. })) => {
                format!("node {}", destination.0)
            }
            other => panic!("{other:?}"),
        }
    }
}

fn bare(packet: Bytes) -> Frame {
    Frame { packet, ..Frame::default() }
}

#[test]
fn the_longest_prefix_wins_and_then_the_nearest_node() {
    let mut bench = Bench::new();
    bench.forwarder.set_nearness([(HERE, vec![NodeId(8), NodeId(5)])].into());
    assert_eq!(bench.register(1, "/a", Writer::default()), 200);
    [("/a", 8), ("/a/b", 5), ("/a/b", 8), ("/", 5)]
        .iter()
        .for_each(|&(p, node)| bench.elsewhere(p, node, true));
    assert_eq!(
        ["/a/x", "/a/b/x", "/ab", "/localhost/x"].map(|uri| bench.way_of(uri)),
        ["face 1", "node 8", "node 5", "nack 150"]
    );
    bench.elsewhere("/a/b", 8, false);
    assert_eq!(bench.way_of("/a/b/x"), "node 5");
    bench.elsewhere("/a/b", 5, false);
    assert_eq!(bench.way_of("/a/b/x"), "face 1");
}

#[test]
fn a_route_goes_with_its_face_its_time_or_its_command() {
    let mut bench = Bench::new();
    bench.register(1, "/closes", Writer::default());
    bench.register(2, "/expires", Writer::default().integer(109, 7_000));
    bench.register(2, "/leaves", Writer::default());
    assert_eq!(
        ["/expires", "/closes", "/leaves"].map(|uri| bench.way_of(uri)),
        ["face 2", "face 1", "face 2"]
    );
    bench.send(2, command("unregister", "/leaves", Writer::default()));
    bench.forwarder.remove_face(bench.now, bench.faces[1]);
    assert_eq!(["/expires", "/closes", "/leaves"].map(|uri| bench.way_of(uri)), ["nack 150"; 3]);
}

#[test]
fn a_registration_is_confirmed_only_once_the_network_has_it() {
    let Bench { mut forwarder, faces, .. } = Bench::new();
    forwarder.on_frame(0, faces[0], command("register", "/a", Writer::default())).unwrap();
    let Output { to_faces, mut prefix_changes, .. } = forwarder.take_output();
    assert!(to_faces.is_empty());
    forwarder.on_prefix_change(prefix_changes.remove(0));
    assert_eq!(status_code(&forwarder.take_output().to_faces[0].1), 200);
}

#[test]
fn one_data_answers_every_interest_that_names_it_with_each_askers_token() {
    let mut bench = Bench::new();
    bench.register(2, "/a", Writer::default());
    let answer = data("/a/b/c", 0, b"x");
    let digest = packet::read_data(answer.clone(), 0).unwrap().digest;
    let none = Writer::default;
    let full_name = |digest| none().raw(name("/a/b/c")).bytes(1, digest).0;
    let tokened = |packet| Frame { packet, pit_token: Some("t".into()), nack_reason: None };
    bench
        .send(0, tokened(interest_with(&name("/a"), field(CAN_BE_PREFIX, []), 1, none())).encode());
    bench.send(1, interest_with(&full_name(digest), none(), 2, none()));
    bench.send(0, interest("/a/b", 3));
    bench.send(0, interest_with(&full_name([0; 32]), none(), 4, none()));
    assert_eq!(
        bench.send(2, answer.clone()),
        [(1, bare(answer.clone())), (0, tokened(answer.clone()))]
    );
    assert_eq!(bench.send(2, answer), []);
    bench.wait(4 * SECOND);
    assert_eq!(bench.ends, [None, None, Some(Failure::Timeout), Some(Failure::Timeout)]);
}

#[test]
fn a_second_asker_waits_and_a_looping_nonce_is_refused() {
    let mut bench = Bench::new();
    bench.register(2, "/a", Writer::default());
    assert_eq!(bench.send(0, interest("/a", 1)).len(), 1);
    assert_eq!(bench.send(1, interest("/a", 1))[0].1.nack_reason, Some(DUPLICATE));
    assert_eq!(bench.send(1, interest("/a", 2)), []);
    let nack = |nonce| Frame { nack_reason: Some(CONGESTION), ..bare(interest("/a", nonce)) };
    assert_eq!(bench.send(2, nack(9).encode()), []);
    assert_eq!(bench.send(2, nack(1).encode()), [(0, nack(1)), (1, nack(2))]);
}

#[test]
fn an_interest_at_a_dead_link_is_tried_again_for_half_its_lifetime() {
    let mut bench = Bench::new();
    bench.elsewhere("/a", 5, true);
    bench.send(0, interest("/a", 1));
    let mut sent = Vec::new();
    while let Some(FromApplication::Interest { packet, .. }) = bench.to_network.pop() {
        let cause = NackCause { reason: NO_ROUTE, link: Some(3) };
        bench.forwarder.on_network(
            bench.now,
            HERE,
            0,
            ToApplication::Nack { key: packet.key(), nonce: 1, cause },
        );
        sent = bench.wait(50 * MILLISECOND);
    }
    assert_eq!((bench.now, sent[0].1.nack_reason), (2 * SECOND, Some(NO_ROUTE)));
}

#[test]
fn faces_routes_and_pending_interests_have_limits() {
    let mut bench = Bench::new();
    bench.elsewhere("/far", 5, true);
    for number in 0..MAX_PENDING_PER_FACE {
        assert_eq!(bench.send(0, interest(&format!("/far/{number}"), 1)), []);
    }
    assert_eq!(bench.send(0, interest("/far/more", 1))[0].1.nack_reason, Some(CONGESTION));
    assert_eq!(bench.send(1, interest("/far/more", 1)), []);
    bench.to_network.clear();
    assert_eq!(bench.way_of("/far/later"), "node 5");

    for number in 0..=MAX_ROUTES {
        let expected = if number < MAX_ROUTES { 200 } else { 503 };
        assert_eq!(bench.register(1, &format!("/{number}"), Writer::default()), expected);
    }
    let more = std::iter::from_fn(|| bench.forwarder.add_face(info(false), &[])).count();
    assert_eq!(3 + more, MAX_FACES);
}

#[test]
fn a_long_dataset_comes_in_segments() {
    let mut bench = Bench::new();
    (0..1_000).for_each(|number| _ = bench.register(1, &format!("/{number}"), Writer::default()));
    let first = bench.send(0, interest("/localhost/nfd/rib/list", 1)).remove(0).1.packet;
    let name = packet::read_data(first.clone(), 0).unwrap().name;
    let versioned = &name[..name.len() - components(&name).last().unwrap().whole.len()];
    let mut entries = tlv::elements(content(&first)).count();
    for number in 1..3 {
        let name = Writer::default().raw(versioned).integer(SEGMENT, number).0;
        let reply = bench.send(0, interest_with(&name, Writer::default(), 1, Writer::default()));
        entries += tlv::elements(content(&reply[0].1.packet)).count();
    }
    assert_eq!(entries, 1_000);
}

#[test]
fn a_peer_cannot_manage_the_forwarder() {
    let mut bench = Bench::new();
    bench.faces[2] = bench.forwarder.add_face(info(true), &[name("/")]).unwrap();
    assert_eq!(bench.send(2, command("register", "/a", Writer::default())), []);
    assert_eq!(["/a", "/localhost/a"].map(|uri| bench.way_of(uri)), ["face 2", "nack 150"]);
}
