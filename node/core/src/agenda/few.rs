//! A queue of up to four packets, which is mostly all that a low request rate has in flight.
//! Finding the first of them takes no branch that the processor could guess wrong.

use super::Ticket;
use crate::units::Nanos;

const PLACE_BITS: u32 = 2;
const PLACES: usize = 1 << PLACE_BITS;
const FREE: u64 = u64::MAX;

pub(super) struct Few {
    /// Each packet's time, followed by its place in these arrays.
    keys: [u64; PLACES],
    tickets: [Ticket; PLACES],
    least: u64,
    /// A bit for each place.
    taken: u32,
}

impl Default for Few {
    fn default() -> Self {
        Self { keys: [FREE; PLACES], tickets: Default::default(), least: FREE, taken: 0 }
    }
}

impl Few {
    #[inline(always)]
    pub fn next_at(&self) -> Nanos {
        // A signed shift leaves `FREE` as `Nanos::MAX`.
        (self.least.cast_signed() >> PLACE_BITS).cast_unsigned()
    }

    /// Refuses a fifth packet, a time too large for a key, and one that it has already, since it
    /// could not tell which came first.
    #[inline(always)]
    pub fn try_push(&mut self, at: Nanos, ticket: Ticket) -> bool {
        let place = self.taken.trailing_ones() as usize;
        if place >= PLACES
            || at.leading_zeros() <= PLACE_BITS
            || self.keys.iter().any(|key| key >> PLACE_BITS == at)
        {
            return false;
        }
        let key = at << PLACE_BITS | place as u64;
        (self.keys[place], self.tickets[place]) = (key, ticket);
        self.least = self.least.min(key);
        self.taken |= 1 << place;
        true
    }

    /// There must be a packet.
    #[inline(always)]
    pub fn pop(&mut self) -> Ticket {
        let place = self.least as usize % PLACES;
        self.keys[place] = FREE;
        self.least = self.keys.into_iter().fold(FREE, u64::min);
        self.taken &= !(1 << place);
        self.tickets[place]
    }
}
