//! What the loss of a worker, and its return, mean for the experiment.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{Nanos, SECOND};
use icnlab_core::io::Command;
use icnlab_runtime::report::Cohort;

use super::{Commands, Controller, Phase, Span};
use crate::chaos::{Action, Fault, Target};

/// The most by which a worker's loss is backdated from when the orchestrator notices it.
const LOOK_BACK: Nanos = 10 * SECOND;

impl Controller {
    /// The nodes will run in this many workers.
    pub fn use_workers(&mut self, count: usize) {
        self.processes = count;
        self.convergence.set_look_back(LOOK_BACK);
        self.service.set_look_back(LOOK_BACK);
    }

    /// The `nodes` of a worker count as down. Its neighbours notice that seconds before the
    /// orchestrator does, so the event is dated from `last_heard`. Otherwise the event before it
    /// would be given their changes of degree, and the requests that failed meanwhile.
    pub fn lose_worker(
        &mut self,
        now: Nanos,
        last_heard: Nanos,
        partition: usize,
        nodes: &[NodeId],
        commands: &mut Commands,
    ) {
        self.network_state.lose(now, nodes, commands);
        if self.phase == Phase::Over {
            return;
        }
        // Events stay in the order in which they were applied.
        let earliest = self.convergence.changed_at().max(self.workload_start).unwrap_or(now);
        let began = last_heard.max(now.saturating_sub(LOOK_BACK)).max(earliest).min(now);
        let followed = self.convergence.rewind(began);
        self.record_worker(began, Action::WorkerLost, partition);
        followed.into_iter().for_each(|(at, activity)| self.convergence.on_activity(at, activity));
    }

    /// A new worker has built `nodes` afresh, and they need to hear all that has happened.
    pub fn regain_worker(
        &mut self,
        now: Nanos,
        partition: usize,
        nodes: &[NodeId],
        commands: &mut Commands,
    ) {
        if self.measuring {
            commands.extend(nodes.iter().map(|&id| (id, Command::Measure)));
        }
        if matches!(self.span, Span::Open | Span::Endless) {
            commands.extend(nodes.iter().map(|&id| (id, Command::StartSpan)));
        }
        self.network_state.regain(now, nodes, commands);
        if self.phase != Phase::Over {
            self.record_worker(now, Action::WorkerRejoined, partition);
        }
    }

    /// Counts requests as failed at `at`, because their consumers' worker is lost.
    pub fn fail_with_worker(&mut self, at: Nanos, partition: usize, measured: bool, requests: u64) {
        if requests > 0 {
            let stats = if measured { &mut self.measured } else { &mut self.warmup };
            stats.lose_with_worker(at, requests, self.model.network.mean_size);
            let cause = self.blame.worker_loss(partition);
            let cohort = Cohort { requests, failed: requests, last_end: at, ..Cohort::default() };
            self.add_cohort(at, cohort, cause.as_slice());
            if measured {
                self.breakdown.on_lost(self.workload_time(at), requests, cause.as_slice());
            }
            if let Some(event) = cause {
                self.convergence.charge(event, measured, requests);
            }
        }
    }

    fn record_worker(&mut self, began: Nanos, action: Action, partition: usize) {
        let at = self.workload_time(began);
        self.record(began, Fault::new(at, action, Target::Worker(partition), self.network()), &[]);
    }
}
