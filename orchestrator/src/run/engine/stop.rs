//! When a run must end early, on either clock.

use std::time::{Duration, Instant};

use super::Operator;
use crate::base::memory::MemoryWatch;
use crate::run::Phase;
use crate::run::controller::Controller;

/// How long open requests get to end after an interruption, in real time.
const GRACE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Stop {
    began: Option<Instant>,
    memory: MemoryWatch,
}

impl Stop {
    /// Interrupts the run if the operator wants that or memory runs out, and ends it in good time.
    pub fn poll(&mut self, controller: &mut Controller, operator: &mut dyn Operator) {
        if operator.wants_to_stop(controller) {
            controller.interrupt();
        }
        if controller.phase() != Phase::Over {
            let shortage = self.memory.shortage();
            if shortage.is_some() || self.has_lasted(GRACE) {
                controller.abandon(shortage);
            }
        }
        if controller.is_interrupted() {
            self.began.get_or_insert_with(Instant::now);
        }
    }

    /// Whether the run was interrupted this long ago.
    pub fn has_lasted(&self, time: Duration) -> bool {
        self.began.is_some_and(|began| began.elapsed() >= time)
    }
}
