//! The virtual clock: every node on one event queue.
//!
//! Events have a total order. At one instant the director comes first, then packets, timers,
//! the next request, and last the time series.

use icnlab_core::agenda::{Agenda, Due};
use icnlab_core::counters::Snapshot;
use icnlab_core::link::Delivery;
use icnlab_core::network::NodeId;
use icnlab_core::node::{Command, Node, Notice, Outbox};
use icnlab_core::plugin::{Manager, Message};
use icnlab_core::units::Nanos;

use super::Operator;
use crate::Results;
use crate::director::{Director, Orders, Phase};
use crate::results::Series;

const STEPS_BETWEEN_CHECKS: u32 = 1 << 16;

struct Engine {
    now: Nanos,
    director: Director,
    nodes: Vec<Node>,
    agenda: Agenda,
    manager: Option<Box<dyn Manager>>,
    series: Series,
    out: Outbox,
    /// Holds the packet that [`Engine::follow`] is delivering.
    followed: Vec<Delivery>,
    orders: Orders,
    replies: Vec<(NodeId, Message)>,
    /// The director's deadline, the next request and the next sample, as last worked out.
    deadlines: [Nanos; 3],
}

pub(super) fn run(director: Director, operator: &mut dyn Operator) -> Results {
    let blueprint = &director.blueprint;
    let mut engine = Engine {
        now: 0,
        nodes: blueprint.network.ids().map(|id| Node::new(blueprint.clone(), id)).collect(),
        agenda: Agenda::default(),
        manager: blueprint.manager(),
        series: Series::new(&director),
        out: Outbox::default(),
        followed: Vec::new(),
        orders: Orders::new(),
        replies: Vec::new(),
        deadlines: [0; 3],
        director,
    };
    engine.director.start(0, &mut engine.orders);
    engine.carry_out_orders();
    while engine.director.phase != Phase::Over {
        for _ in 0..STEPS_BETWEEN_CHECKS {
            if !engine.step() {
                break;
            }
        }
        if operator.wants_to_stop(&engine.director) {
            engine.director.interrupt();
            engine.carry_out_orders();
        }
    }
    let snapshots = engine.snapshots(true);
    engine.series.sample(engine.now, &engine.director, &snapshots);
    Results::new(&engine.director, &snapshots, &engine.series, None)
}

impl Engine {
    /// Handles the next event, and returns false once the run is over.
    #[inline]
    fn step(&mut self) -> bool {
        let [director_at, request_at, sample_at] = self.deadlines;
        let limit = request_at.min(sample_at);
        if director_at > self.agenda.next_at()
            && let Some(due) = self.agenda.pop_until(limit)
        {
            self.deliver(due, director_at.min(limit));
        } else if director_at <= limit {
            self.now = self.now.max(director_at);
            self.director.on_time(self.now, &mut self.orders);
            self.carry_out_orders();
            return self.director.phase != Phase::Over;
        } else if request_at <= sample_at {
            self.now = request_at;
            self.director.issue_request(&mut self.orders);
            self.carry_out_orders();
        } else {
            self.now = sample_at;
            let snapshots = self.snapshots(false);
            self.series.sample(self.now, &self.director, &snapshots);
            self.carry_out_orders();
        }
        true
    }

    #[inline]
    fn deliver(&mut self, due: Due, next_deadline: Nanos) {
        match due {
            Due::Packet(ref delivery) => {
                self.follow(delivery, next_deadline.min(self.agenda.next_at()))
            }
            Due::Timer(wake) => {
                self.now = wake.at;
                self.nodes[wake.node.index()].on_timer(self.now, wake.timer, &mut self.out);
            }
        }
        if self.out.notices.is_empty() {
            self.agenda.collect(&mut self.out);
        } else {
            self.carry_out_orders();
        }
    }

    /// Delivers a packet, and then the one packet that it causes, and so on, for as long as
    /// nothing else comes first. At low rates most hops thus never enter the agenda.
    #[inline]
    fn follow(&mut self, first: &Delivery, next_event: Nanos) {
        let mut delivery = first;
        loop {
            self.now = delivery.at;
            self.nodes[delivery.node.index()].on_packet(self.now, delivery, &mut self.out);
            let Outbox { deliveries, wakes, notices } = &mut self.out;
            let is_next = matches!(&deliveries[..], [only] if only.at < next_event);
            if !(is_next && wakes.is_empty() && notices.is_empty()) {
                return;
            }
            // Swapping buffers is cheaper than copying a packet that has just been written.
            self.followed.clear();
            std::mem::swap(deliveries, &mut self.followed);
            delivery = &self.followed[0];
        }
    }

    /// Passes orders down and notices up until neither is left. The manager answers at once.
    fn carry_out_orders(&mut self) {
        while !(self.orders.is_empty() && self.out.notices.is_empty()) {
            for (id, command) in self.orders.drain(..) {
                if let Some(node) = self.nodes.get_mut(id.index()) {
                    node.on_command(self.now, command, &mut self.out);
                }
            }
            for notice in self.out.notices.drain(..) {
                if let (Notice::Report { node, report }, Some(manager)) =
                    (&notice, &mut self.manager)
                {
                    manager.on_report(self.now, *node, report, &mut self.replies);
                    let replies = self.replies.drain(..);
                    self.orders.extend(replies.map(|(id, reply)| (id, Command::Message(reply))));
                }
                self.director.on_notice(&notice);
            }
        }
        self.agenda.collect(&mut self.out);
        self.deadlines = [
            self.director.deadline(),
            self.director.next_request_at().unwrap_or(Nanos::MAX),
            self.series.next_at(&self.director),
        ];
    }

    fn snapshots(&mut self, with_contents: bool) -> Vec<Snapshot> {
        self.nodes.iter_mut().map(|node| node.snapshot(self.now, with_contents)).collect()
    }
}
