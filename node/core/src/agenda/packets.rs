//! The packets in flight, by time and then in the order they were sent.

use super::few::Few;
use super::lanes::Lanes;
use crate::link::Delivery;
use crate::units::Nanos;

/// A packet's place in [`Packets`]. It stays there from hop to hop, and only this moves.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(usize);

#[derive(Default)]
pub(crate) struct Packets {
    deliveries: Vec<Delivery>,
    free: Vec<Ticket>,
    /// These were all sent before any of `others`.
    few: Few,
    others: Lanes,
}

impl Packets {
    #[inline(always)]
    pub fn next_at(&self) -> Nanos {
        self.few.next_at().min(self.others.next_at())
    }

    /// Gives a packet a place, but no turn yet.
    #[inline(always)]
    pub fn hold(&mut self, delivery: &Delivery) -> Ticket {
        match self.free.pop() {
            Some(ticket) => {
                self.deliveries[ticket.0] = *delivery;
                ticket
            }
            None => {
                self.deliveries.push(*delivery);
                Ticket(self.deliveries.len() - 1)
            }
        }
    }

    #[inline(always)]
    pub fn held(&mut self, ticket: Ticket) -> &mut Delivery {
        &mut self.deliveries[ticket.0]
    }

    #[inline(always)]
    pub fn release(&mut self, ticket: Ticket) -> &Delivery {
        self.free.push(ticket);
        self.held(ticket)
    }

    #[inline(always)]
    pub fn enqueue(&mut self, ticket: Ticket) {
        let at = self.held(ticket).at;
        if !(self.others.next_at() == Nanos::MAX && self.few.try_push(at, ticket)) {
            self.others.push(at, ticket);
        }
    }

    /// The first packet, which keeps its place.
    #[inline(always)]
    pub fn dequeue(&mut self) -> Option<Ticket> {
        let at = self.few.next_at();
        if at <= self.others.next_at() && at != Nanos::MAX {
            Some(self.few.pop())
        } else {
            self.others.pop()
        }
    }
}
