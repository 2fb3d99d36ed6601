use icnlab_core::base::ids::{FaceId, NodeId};
use icnlab_core::io::{Answer, Command, FaceSnapshot, Failure, Notification, Outcome, Snapshot};
use icnlab_core::network::{LinkCondition, LinkProfile};
use icnlab_runtime::cluster::check_host_event;
use icnlab_runtime::cluster::protocol::Setup;
use icnlab_runtime::host::{HostCommand, HostEvent, HostSnapshot};
use icnlab_runtime::report::{Criteria, Report};

use crate::fixture::{from_bytes, star};

#[test]
fn a_network_must_hang_together() {
    assert_eq!(star(2, 1).check(), Ok(()));
    let damages: [fn(&mut Setup); 8] = [
        |setup| _ = setup.settings.link_load.pop(),
        |setup| setup.settings.link_load[0] = f64::NAN,
        |setup| setup.partition = 2,
        |setup| _ = setup.partition_of.pop(),
        |setup| _ = setup.network.links.pop(),
        |setup| setup.network.nodes[1].faces[0].peer = NodeId(9),
        |setup| setup.network.links[0].ends[1].1 = FaceId(9),
        |setup| setup.network.links[0].profile.delay = u64::MAX,
    ];
    for (index, damage) in damages.into_iter().enumerate() {
        let mut setup = (*star(2, 1)).clone();
        damage(&mut setup);
        assert!(setup.check().is_err(), "damage {index}");
    }
}

#[test]
fn commands_must_be_for_own_nodes_and_sane_times() {
    let check = |at, node, command| {
        star(2, 1).check_host_command(&HostCommand::Later(vec![(at, NodeId(node), command)]))
    };
    let link = |delay| {
        let condition = LinkCondition::up(LinkProfile::with_delay(delay));
        Command::Link { face: FaceId(0), condition }
    };
    assert_eq!(check(5, 1, link(5)), Ok(()));
    for (at, node, delay) in [(u64::MAX, 1, 5), (5, 0, 5), (5, u32::MAX, 5), (5, 1, u64::MAX)] {
        assert!(check(at, node, link(delay)).is_err(), "{at} {node} {delay}");
    }
}

fn check_event(event: HostEvent) -> Result<(), &'static str> {
    check_host_event(&event, &star(2, 1).network, &[NodeId(1), NodeId(2)], 1_000_000_000)
}

#[test]
fn notifications_must_be_of_own_nodes_and_of_the_past() {
    let check = |notification| check_event(HostEvent::Notifications(vec![notification]));
    let degree = |node, at| Notification::Degree { at, node: NodeId(node), degree: 1 };
    assert_eq!(check(degree(2, 7)), Ok(()));
    let late = u64::MAX;
    for notification in [degree(9, 7), degree(2, late), Notification::EdpMessage { at: late }] {
        assert!(check(notification.clone()).is_err(), "{notification:?}");
    }
}

#[test]
fn a_report_must_be_in_range_and_agree_with_itself() {
    let mut report = Report::default();
    let blank = Outcome { consumer: NodeId(1), measured: true, ..from_bytes(&[0; 256]).unwrap() };
    let hit = Ok(Answer {
        interest_hops: 1,
        data_hops: 1,
        from_cache: true,
        cached_bytes: 0,
        served_by: NodeId(0),
    });
    for (ended, answer) in [(900, hit), (987_654_321, hit), (6, Err(Failure::Timeout))] {
        report.add(&Outcome { issued: 5, ended, answer, ..blank }, 7, &Criteria::default());
    }
    assert_eq!(check_event(HostEvent::Report(report.clone().into())), Ok(()));
    let damages: [fn(&mut Report); 17] = [
        |report| report.drawn[0] = u64::MAX,
        |report| report.failed[0].consumer = NodeId(0),
        |report| report.failed[0].issued = 7,
        |report| report.failed[0].ended = u64::MAX,
        |report| report.failed[0].answer = Err(Failure::NoRoute { link: Some(2) }),
        |report| report.satisfied[1].sums.satisfied = u64::MAX,
        |report| report.satisfied[1].sums.hits = 3,
        |report| report.satisfied[1].sums.hops = u64::MAX,
        |report| report.satisfied[1].sums.latency = u128::MAX,
        |report| report.satisfied[1].sums.lateness = u128::MAX,
        |report| report.satisfied[1].sums.hit_bytes = 1,
        |report| report.satisfied[1].span = None,
        |report| _ = report.satisfied[1].latency_micros.insert(u64::MAX, 0),
        |report| report.satisfied[1].cohorts.entry((9, true)).or_default().requests = 1,
        |report| report.satisfied[1].cohorts.entry((0, true)).or_default().latency = f64::NAN,
        |report| report.satisfied[1].cohorts.entry((0, true)).or_default().overdue = 3,
        |report| report.satisfied[1].cohorts.entry((0, true)).or_default().last_end = u64::MAX,
    ];
    for (index, damage) in damages.into_iter().enumerate() {
        let mut report = Box::new(report.clone());
        damage(&mut report);
        assert!(check_event(HostEvent::Report(report)).is_err(), "damage {index}");
    }
}

#[test]
fn a_snapshot_must_match_its_nodes_and_hold_possible_counts() {
    let node = |id: u32| {
        let peer = (NodeId(0), FaceId(id as u16 - 1));
        let faces = vec![FaceSnapshot { peer, ..from_bytes(&[0; 256]).unwrap() }];
        Snapshot { node: NodeId(id), faces, ..from_bytes(&[0; 256]).unwrap() }
    };
    let snapshot = HostSnapshot { nodes: vec![node(1), node(2)], ..HostSnapshot::default() };
    assert_eq!(check_event(HostEvent::Snapshot(snapshot.clone())), Ok(()));
    let damages: [fn(&mut Vec<Snapshot>); 7] = [
        |nodes| _ = nodes.pop(),
        |nodes| nodes[0].faces[0].peer.0 = NodeId(9),
        |nodes| nodes[0].faces.extend_from_within(..),
        |nodes| nodes[0].counters.of(true).cache_hits = u64::MAX,
        |nodes| nodes[0].state_bytes = u64::MAX,
        |nodes| nodes[1].faces[0].traffic.of(false).bytes.0[1] = u64::MAX,
        |nodes| nodes[1].faces[0].span.elapsed = u64::MAX,
    ];
    for (index, damage) in damages.into_iter().enumerate() {
        let mut snapshot = snapshot.clone();
        damage(&mut snapshot.nodes);
        assert!(check_event(HostEvent::Snapshot(snapshot)).is_err(), "damage {index}");
    }
}
