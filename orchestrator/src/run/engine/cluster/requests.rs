//! Accounts for every request, whichever worker issues it and whether or not that worker lasts.

use icnlab_core::base::units::Nanos;
use icnlab_runtime::cluster::protocol::{PartitionId, ToWorker};
use icnlab_runtime::host::{Generator, HostCommand};
use icnlab_runtime::report::Report;

use super::Cluster;
use super::membership::{Partition, Worker};
use super::outage::{Drawing, Outage};
use crate::run::controller::Controller;

/// A workload that the workers draw for themselves.
pub(super) struct GeneratedWorkload {
    generator: Generator,
    /// When it started, for as long as any request has yet to be issued or to count as lost.
    start: Option<Nanos>,
    is_stopped: bool,
    outages: Vec<Outage>,
}

impl GeneratedWorkload {
    pub fn new(generator: Generator) -> Self {
        Self { generator, start: None, is_stopped: false, outages: Vec::new() }
    }
}

impl Cluster {
    pub(super) fn start_workload(&mut self, start: Nanos) {
        self.workload.iter_mut().for_each(|workload| workload.start = Some(start));
        for partition in 0..self.partitions.len() {
            match self.partitions[partition].active() {
                Some(_) => self.start_drawing(partition, start),
                None => self.begin_outage(partition, Drawing { from: start, reported: [0; 2] }),
            }
        }
    }

    pub(super) fn stop_workload(&mut self) {
        let now = self.clock().now();
        let Some(workload) = &mut self.workload else { return };
        workload.is_stopped = true;
        workload.outages.iter_mut().for_each(|outage| outage.end_at(now));
        for worker in self.partitions.iter_mut().filter_map(Partition::active) {
            worker.connection.send(ToWorker::Command(HostCommand::StopWorkload));
        }
    }

    /// Has the worker of `partition` issue its requests from the time `from` on.
    pub(super) fn start_drawing(&mut self, partition: PartitionId, from: Nanos) {
        if let Some(workload) = self.workload.as_mut().filter(|workload| !workload.is_stopped)
            && let Some(start) = workload.start
            && let Some(worker) = self.partitions[partition].active()
        {
            let own = workload.outages.iter_mut().filter(|outage| outage.partition == partition);
            own.for_each(|outage| outage.end_at(from));
            worker.drawing = Some(Drawing { from, reported: [0; 2] });
            worker.connection.send(ToWorker::Command(HostCommand::StartWorkload { start, from }));
        }
    }

    /// From now on the requests of `partition` fail, except those that its worker has reported.
    pub(super) fn begin_outage(&mut self, partition: PartitionId, lost: Drawing) {
        if let Some(workload) = self.workload.as_mut().filter(|workload| !workload.is_stopped)
            && let Some(start) = workload.start
        {
            workload.outages.push(Outage::new(partition, &workload.generator, start, lost));
        }
    }

    /// Fails the requests that are due during an outage, and notices the end of the workload.
    pub(super) fn follow_workload(&mut self, now: Nanos, controller: &mut Controller) {
        let Some(workload) = &mut self.workload else { return };
        let partition_of = &self.setup.partition_of;
        workload.outages.retain_mut(|o| o.fail_due_requests(now, partition_of, controller));
        let mut workers = self.partitions.iter_mut().filter_map(Partition::active);
        let has_ended = workload.outages.is_empty() && workers.all(|w| w.drawing.is_none());
        if has_ended && workload.start.take().is_some() {
            controller.on_workload_end();
        }
    }
}

impl Worker {
    /// Updates the worker's open requests from its report. On an error, it changes nothing.
    pub(super) fn count_requests(
        &mut self,
        report: &Report,
        controller: &Controller,
    ) -> Result<(), &'static str> {
        let drawn: u64 = report.drawn.iter().sum();
        let issued = controller.ended() + controller.outstanding() + drawn;
        let is_too_many = controller.total_requests().is_some_and(|total| issued > total);
        if drawn > 0 && (self.drawing.is_none() || is_too_many) {
            return Err("requests that the workload does not have");
        }
        let ended = report.ended();
        let left =
            |phase: usize| (self.open[phase] + report.drawn[phase]).checked_sub(ended[phase]);
        self.open = left(0).zip(left(1)).ok_or("the outcome of a request it never had")?.into();
        if let Some(Drawing { reported, .. }) = &mut self.drawing {
            *reported = [0, 1].map(|phase| reported[phase] + report.drawn[phase]);
        }
        Ok(())
    }
}
