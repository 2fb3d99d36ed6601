//! Names the default queue in a saved scenario, since its drops shape the results.

use icnlab_core::network::{DEFAULT_QUEUE, Network};
use icnlab_inputs::topology::{LinkOverride, Topology};

use crate::scenario::Settings;

/// By link, whether it has no `queue` of its own.
pub(crate) struct DefaultQueues(Vec<bool>);

impl DefaultQueues {
    pub(super) fn of(topology: &Topology) -> Self {
        Self(topology.links.iter().map(|link| link.queue.is_none()).collect())
    }

    /// Sets the queue of each link that has a bandwidth, or is given one by an event.
    pub fn write_into(&self, settings: &mut Settings, network: &Network) {
        let mut is_limited: Vec<bool> =
            network.links.iter().map(|link| link.profile.bandwidth.is_some()).collect();
        for event in settings.chaos.iter().filter(|event| event.bandwidth.is_some()) {
            if let Some(link) = event.resolve(network).ok().and_then(|fault| fault.link()) {
                is_limited[link] = true;
            }
        }
        // `topology.queue` would override the queues that some links have of their own.
        if self.0.iter().all(|&is_default| is_default) {
            settings.topology.queue = is_limited.contains(&true).then_some(DEFAULT_QUEUE);
            return;
        }
        for link in (0..self.0.len()).filter(|&link| self.0[link] && is_limited[link]) {
            let [a, b] = network.links[link].ends.map(|(id, _)| network.node(id).name.clone());
            let queue = Some(DEFAULT_QUEUE);
            settings.topology.links.push(LinkOverride { a, b, queue, ..LinkOverride::default() });
        }
    }
}
