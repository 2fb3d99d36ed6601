//! The requests of a generated workload that fall to a partition while it has no worker.
//!
//! Nobody issues them, but each must count as failed. So the orchestrator draws the workload
//! itself, and only for as long as a worker is missing.

use std::iter::Peekable;

use icnlab_core::base::units::Nanos;
use icnlab_runtime::host::{Generator, RequestStream};
use icnlab_runtime::partition::PartitionId;

use crate::run::controller::Controller;

/// The most requests to draw in one call. A worker that is lost late in a long run leaves many to
/// draw past, and the engine has other work meanwhile.
const DRAWN_AT_ONCE: usize = 100_000;

/// What a worker was asked to issue of a generated workload, and what it has reported so far.
#[derive(Clone, Copy)]
pub(super) struct Drawing {
    /// It issues its partition's requests from this time on.
    pub from: Nanos,
    /// First those of the warm-up, then the measured ones.
    pub reported: [u64; 2],
}

pub(super) struct Outage {
    pub partition: PartitionId,
    stream: Peekable<RequestStream>,
    workload_start: Nanos,
    /// What the lost worker had done. Its reported requests are counted already.
    lost: Drawing,
    /// When another worker took over or the workload was stopped, or else `Nanos::MAX`.
    until: Nanos,
}

impl Outage {
    pub fn new(
        partition: PartitionId,
        generator: &Generator,
        workload_start: Nanos,
        lost: Drawing,
    ) -> Self {
        Self { partition, stream: generator().peekable(), workload_start, lost, until: Nanos::MAX }
    }

    pub fn end_at(&mut self, at: Nanos) {
        self.until = self.until.min(at);
    }

    /// Counts the requests that are due by `now` as failed. Returns false once there are no more.
    pub fn fail_due_requests(
        &mut self,
        now: Nanos,
        partition_of: &[PartitionId],
        controller: &mut Controller,
    ) -> bool {
        for _ in 0..DRAWN_AT_ONCE {
            let Some(&request) = self.stream.peek() else { return false };
            let at = self.workload_start + request.at;
            if at >= self.until || at > now {
                return at < self.until;
            }
            self.stream.next();
            if partition_of[request.consumer.index()] != self.partition || at < self.lost.from {
                continue;
            }
            let reported = &mut self.lost.reported[usize::from(request.measured)];
            if *reported > 0 {
                *reported -= 1;
            } else {
                controller.on_drawn([!request.measured, request.measured].map(u64::from));
                controller.fail_with_worker(at, self.partition, request.measured, 1);
            }
        }
        true
    }
}
