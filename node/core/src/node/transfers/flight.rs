//! A transfer's Interests in flight, in the order in which they were sent.

use std::collections::VecDeque;

use crate::base::units::Nanos;

#[derive(Clone, Copy)]
pub(super) struct Sent {
    pub at: Nanos,
    /// How many Interests the transfer had sent with this one.
    pub order: u32,
    pub sequence: u32,
}

/// An answered Interest is not searched for. It stays until it reaches an end of the queue, or
/// until answered ones are the greater part. `is_live` tells the two kinds apart.
#[derive(Default)]
pub(super) struct Flight(VecDeque<Sent>);

impl Flight {
    pub fn push(&mut self, sent: Sent) {
        self.0.push_back(sent);
    }

    pub fn oldest(&mut self, is_live: impl Fn(&Sent) -> bool) -> Option<Sent> {
        while self.0.pop_front_if(|sent| !is_live(sent)).is_some() {}
        self.0.front().copied()
    }

    pub fn newest(&mut self, is_live: impl Fn(&Sent) -> bool) -> Option<Sent> {
        while self.0.pop_back_if(|sent| !is_live(sent)).is_some() {}
        self.0.back().copied()
    }

    /// Keeps the queue in proportion to the `most_live` Interests that can be in it.
    pub fn tidy(&mut self, most_live: u32, is_live: impl Fn(&Sent) -> bool) {
        if self.0.len() > 2 * most_live as usize + 8 {
            self.0.retain(is_live);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Sent> {
        self.0.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answered_interests_do_not_pile_up_behind_a_lost_one() {
        let mut flight = Flight::default();
        for order in 0..10_000 {
            let is_live = |sent: &Sent| sent.order == 0 || sent.order == order;
            flight.push(Sent { at: 0, order, sequence: order });
            flight.tidy(2, is_live);
            assert!(flight.0.len() <= 12 && flight.oldest(is_live).unwrap().order == 0);
        }
    }
}
