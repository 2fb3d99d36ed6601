//! The control plane for real applications. It has faces opened, has the routes lead to their nodes,
//! and tells every host which nodes have registered which prefixes. No packet passes through it.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::text::printable;
use icnlab_core::base::units::Nanos;
use icnlab_ndn::forwarder::{MAX_ROUTES, Nearness, PrefixChange};
use icnlab_runtime::faces::{FaceCommand, FaceEvent, Opening};
use tokio::sync::oneshot;
use tracing::warn;

use crate::Error;
use crate::base::console::say;
use crate::run::controller::{Commands, Controller};

/// Each such node adds a route to every FIB, and has its distance from all the others kept.
pub(crate) const MAX_NODES_WITH_FACES: usize = 256;

/// Asks for a private face at a node. The answer is its URI, or why there is none.
pub(crate) struct FaceRequest {
    pub node: NodeId,
    pub opened: oneshot::Sender<Result<String, String>>,
}

#[derive(Default)]
pub(super) struct Applications {
    /// The faces that flags asked for, which a worker that rejoins opens again.
    planned: Vec<(NodeId, Opening)>,
    /// How many of those have yet to open for the first time.
    unopened: usize,
    /// Each node that has faces, with the prefixes that it has registered.
    prefixes: BTreeMap<NodeId, BTreeSet<Bytes>>,
    waiting: Vec<FaceRequest>,
    /// For the engine to send, after the nodes' commands.
    pub unsent: Vec<FaceCommand>,
    /// Whether the routes have changed for a new face, which the engine must pass on.
    pub has_new_routes: bool,
}

impl Applications {
    pub fn open_planned(
        &mut self,
        planned: Vec<(NodeId, Opening)>,
        controller: &mut Controller,
        commands: &mut Commands,
    ) {
        planned.iter().for_each(|(node, _)| self.add_node(*node, controller, commands));
        self.unsent.extend(planned.iter().cloned().map(|(node, how)| FaceCommand::Open(node, how)));
        (self.unopened, self.planned) = (planned.len(), planned);
    }

    pub fn on_request(
        &mut self,
        request: FaceRequest,
        controller: &mut Controller,
        commands: &mut Commands,
    ) {
        let node = request.node;
        if controller.network_state().is_lost(node) {
            _ = request.opened.send(Err("the node's worker is lost".into()));
        } else if !self.prefixes.contains_key(&node) && self.prefixes.len() == MAX_NODES_WITH_FACES
        {
            let cause = format!("{MAX_NODES_WITH_FACES} nodes have faces, which is the limit");
            _ = request.opened.send(Err(cause));
        } else {
            self.add_node(node, controller, commands);
            self.unsent.push(FaceCommand::Open(node, Opening::PrivateListener));
            self.waiting.push(request);
        }
    }

    fn add_node(&mut self, node: NodeId, controller: &mut Controller, commands: &mut Commands) {
        if let Entry::Vacant(entry) = self.prefixes.entry(node) {
            entry.insert(BTreeSet::new());
            controller.add_application_node(node, commands);
            self.has_new_routes = true;
        }
    }

    /// Fails if a face that a flag asked for cannot be opened at the start.
    pub fn on_event(&mut self, event: FaceEvent, controller: &mut Controller) -> Result<(), Error> {
        match event {
            FaceEvent::Report(report) => controller.on_application_report(&report),
            FaceEvent::Prefixes(changes) => self.on_changes(changes),
            FaceEvent::Opened(node, Opening::PrivateListener, result) => self.answer(node, &result),
            FaceEvent::Opened(node, Opening::Listener(uri), result) => {
                self.announce(
                    "Face",
                    &controller.network().node(node).name,
                    &uri.to_string(),
                    result,
                )?;
            }
            FaceEvent::Opened(node, Opening::Peer(uri, _), result) => {
                self.announce(
                    "Peer",
                    &controller.network().node(node).name,
                    &uri.to_string(),
                    result,
                )?;
            }
        }
        Ok(())
    }

    fn announce(
        &mut self,
        kind: &str,
        node: &str,
        uri: &str,
        result: Result<String, String>,
    ) -> Result<(), Error> {
        let is_first_time = self.unopened > 0;
        self.unopened = self.unopened.saturating_sub(1);
        match result.map_err(|cause| format!("cannot open {uri} at {node}: {cause}")) {
            Ok(opened) => say(printable(&format!("{kind} of {node}: {opened}"))),
            Err(cause) if is_first_time => return Err(Error::Input(cause)),
            Err(cause) => warn!("{}", printable(&cause)),
        }
        Ok(())
    }

    fn answer(&mut self, node: NodeId, result: &Result<String, String>) {
        for request in self.waiting.extract_if(.., |request| request.node == node) {
            _ = request.opened.send(result.clone());
        }
    }

    fn on_changes(&mut self, mut changes: Vec<PrefixChange>) {
        changes.retain(|PrefixChange { prefix, node, is_registered }| {
            let Some(own) = self.prefixes.get_mut(node) else { return false };
            match is_registered {
                true => own.len() < MAX_ROUTES && own.insert(prefix.clone()),
                false => own.remove(prefix),
            }
        });
        if !changes.is_empty() {
            self.unsent.push(FaceCommand::Prefixes(changes));
        }
    }

    /// The faces of these nodes have gone with their worker.
    pub fn on_lost(&mut self, nodes: &[NodeId]) {
        nodes.iter().for_each(|&node| self.answer(node, &Err("the node's worker is lost".into())));
        self.on_changes(self.as_changes(|node| nodes.contains(&node), false));
    }

    /// A new worker has these nodes, and knows nothing yet.
    pub fn on_regained(&mut self, nodes: &[NodeId], controller: &Controller) {
        if !self.prefixes.is_empty() {
            self.unsent.push(FaceCommand::Prefixes(self.as_changes(|_| true, true)));
            self.on_routes(controller);
            let own = self.planned.iter().filter(|(node, _)| nodes.contains(node));
            self.unsent.extend(own.cloned().map(|(node, how)| FaceCommand::Open(node, how)));
        }
    }

    fn as_changes(
        &self,
        is_wanted: impl Fn(NodeId) -> bool,
        is_registered: bool,
    ) -> Vec<PrefixChange> {
        let mut changes = Vec::new();
        for (&node, prefixes) in self.prefixes.iter().filter(|(node, _)| is_wanted(**node)) {
            changes.extend(prefixes.iter().cloned().map(|prefix| PrefixChange {
                prefix,
                node,
                is_registered,
            }));
        }
        changes
    }

    /// Ranks the nodes that have faces by their distance from each other: by the weights that routes
    /// minimise, and then by delay.
    pub fn on_routes(&mut self, controller: &Controller) {
        let (network, routes) = (controller.network(), controller.routes());
        let in_reach = |from: NodeId| {
            let distance = |&to: &NodeId| {
                let delay = Some(routes.delay(from, to))
                    .filter(|&delay| delay < Nanos::MAX && to != from)?;
                let weight: f64 =
                    routes.route(from, to).map(|hop| network.links[hop.link].weight).sum();
                Some((weight, delay, to))
            };
            let mut others = Vec::from_iter(self.prefixes.keys().filter_map(distance));
            others.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            others.into_iter().map(|(.., to)| to).collect()
        };
        let nearness: Nearness = self.prefixes.keys().map(|&from| (from, in_reach(from))).collect();
        if !nearness.is_empty() {
            // It goes before any face that is about to open, which needs it.
            self.unsent.retain(|older| !matches!(older, FaceCommand::Nearness(_)));
            self.unsent.insert(0, FaceCommand::Nearness(nearness));
        }
    }
}
