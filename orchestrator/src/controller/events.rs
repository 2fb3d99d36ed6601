//! Applies chaos events, and starts to record what follows each.

use icnlab_core::base::units::Nanos;
use tracing::info;

use super::{Commands, Controller, Status};
use crate::chaos::{ChaosEvent, Fault};

impl Controller {
    pub(super) fn apply_fault(&mut self, now: Nanos, fault: Fault, commands: &mut Commands) {
        let ChaosEvent { action, link, node, nodes, to, .. } = &fault.event;
        let names = link.iter().flatten().chain(node).chain(nodes.iter().flatten()).chain(to);
        info!("chaos: {} {:?}", action.name(), names.collect::<Vec<_>>());
        let event = self.convergence.records().len();
        let links = self.network_state.apply(now, event, &fault, commands);
        self.record(now, fault, &links);
    }

    /// Starts to record what follows an event that has just been applied. It acted on `links`.
    pub(super) fn record(&mut self, now: Nanos, fault: Fault, links: &[usize]) {
        let waited = self.convergence.changed_at().map_or(0, |at| now - at);
        let stuck = waited >= self.patience;
        let if_wrong = if stuck { Status::DidNotReconverge } else { Status::Overtaken };
        let event = self.convergence.records().len();
        self.on_network_change(now, event, links);
        self.blame.on_nodes(now, event, &fault.target, &self.network_state);
        self.service.on_event(self.workload_time(now), &fault, links, &self.network_state);
        self.convergence.open(now, fault, self.network_state.true_degrees(), if_wrong);
    }

    /// Lets a flapping link change its state, or ends the gap of a move.
    pub(super) fn take_step(&mut self, now: Nanos, commands: &mut Commands) {
        let Some(step) = self.network_state.take_step(now, commands) else { return };
        self.on_network_change(now, step.event, &[step.link]);
        if step.is_last() {
            let fault = &self.convergence.records()[step.event].fault;
            self.service.on_last_step(self.workload_time(now), fault);
        }
        self.convergence.on_network_change(now, self.network_state.true_degrees());
    }

    fn on_network_change(&mut self, now: Nanos, event: usize, links: &[usize]) {
        self.reroute_at = self.network_state.reroute_at();
        self.step_at = self.network_state.next_step_at();
        self.farthest_from_edge =
            self.farthest_from_edge.max(self.network_state.farthest_from_edge());
        self.blame.on_links(now, event, links, &self.network_state);
    }
}
