//! The deadline queue of both engines: packets in flight and timers, in one total order.

mod few;
mod lanes;
mod packets;
mod timers;

use packets::Packets;
pub(crate) use packets::Ticket;
use timers::Timers;

use crate::link::Delivery;
use crate::node::{Outbox, Wake};
use crate::units::Nanos;

#[derive(Debug, PartialEq)]
pub enum Due {
    Packet(Delivery),
    Timer(Wake),
}

/// At equal times packets come before timers, and packets keep the order they were sent in.
#[derive(Default)]
pub struct Agenda {
    pub(crate) packets: Packets,
    pub(crate) timers: Timers,
}

impl Agenda {
    pub fn add(&mut self, delivery: &Delivery) {
        let ticket = self.packets.hold(delivery);
        self.packets.enqueue(ticket);
    }

    /// Takes the packets and timers out of `out`, and leaves its notices.
    #[inline(always)]
    pub fn collect(&mut self, out: &mut Outbox) {
        if !out.deliveries.is_empty() {
            std::hint::cold_path();
            out.deliveries.iter().for_each(|delivery| self.add(delivery));
            out.deliveries.clear();
        }
        while let Some(wake) = out.wakes.pop() {
            self.timers.add(wake);
        }
    }

    /// When the first entry is due; `Nanos::MAX` if there is none.
    #[inline]
    pub fn next_at(&self) -> Nanos {
        self.packets.next_at().min(self.timers.next_at())
    }

    /// The first entry, if it is due at or before `limit`.
    #[inline]
    pub fn pop_until(&mut self, limit: Nanos) -> Option<Due> {
        match self.next_at() {
            at if at > limit => None,
            at if at == self.packets.next_at() => {
                self.packets.dequeue().map(|ticket| Due::Packet(*self.packets.release(ticket)))
            }
            _ => self.timers.pop().map(Due::Timer),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::network::{FaceId, NodeId};
    use crate::node::Timer;
    use crate::packet::Packet;

    #[test]
    fn packets_leave_as_from_a_stably_sorted_list() {
        let mut random = crate::random::stream(1, "agenda", "");
        let shapes = [1, 2, 3, 50].into_iter().flat_map(|delays| [(delays, 3), (delays, 8)]);
        for ((delays, pace), start) in shapes.flat_map(|s| [(s, 0), (s, (1 << 61) - 2_000)]) {
            let (mut agenda, mut sorted, mut now) = (Agenda::default(), Vec::new(), start);
            for sent in 0..5_000 {
                let (at, node) = (now + 7 * random.random_range(0..delays), NodeId(sent));
                let packet = Packet::Edp(Default::default());
                let delivery = Delivery { at, node, face: FaceId(0), epoch: 0, packet };
                agenda.add(&delivery);
                sorted.insert(sorted.partition_point(|other: &Delivery| other.at <= at), delivery);
                now += random.random_range(0..pace);
                while let Some(due) = agenda.pop_until(now) {
                    assert_eq!(due, Due::Packet(sorted.remove(0)));
                }
                assert_eq!(agenda.next_at(), sorted.first().map_or(Nanos::MAX, |next| next.at));
            }
        }
    }

    #[test]
    fn timers_leave_sorted_and_after_the_packets_of_their_instant() {
        let mut random = crate::random::stream(1, "timers", "");
        let (mut agenda, mut out, mut sorted) = (Agenda::default(), Outbox::default(), Vec::new());
        for now in 0..5_000 {
            let (at, node) = (now + random.random_range(0..9), NodeId(random.random_range(0..4)));
            let wake = Wake { at, node, timer: Timer::Retransmit };
            let packet = Packet::Edp(Default::default());
            let delivery = Delivery { at: now, node, face: FaceId(0), epoch: 0, packet };
            out.wakes.push(wake);
            out.deliveries.push(delivery);
            agenda.collect(&mut out);
            sorted.insert(sorted.partition_point(|other| *other <= wake), wake);
            assert_eq!(agenda.pop_until(now), Some(Due::Packet(delivery)));
            while let Some(due) = agenda.pop_until(now) {
                assert_eq!(due, Due::Timer(sorted.remove(0)));
            }
            assert_eq!(agenda.next_at(), sorted.first().map_or(Nanos::MAX, |next| next.at));
        }
    }
}
