//! Which nodes can have faces for real applications.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::settings::unknown;
use icnlab_core::network::{Network, Role};

/// The consumer or producer of this name.
pub(crate) fn node_for_face(network: &Network, name: &str) -> Result<NodeId, String> {
    let name_of = |id: NodeId| network.node(id).name.as_str();
    let is_end = |&id: &NodeId| network.node(id).role != Role::Router;
    let Some(node) = network.ids().find(|&id| name_of(id) == name) else {
        return Err(unknown("node", name, network.ids().filter(is_end).map(name_of)));
    };
    if network.node(node).role == Role::Producer && network.extra_replicas > 0 {
        return Err(format!(
            "with workload.replicas, routes to `{name}` end at its nearest replica, so an \
             application there could not be reached; run it on a consumer"
        ));
    }
    if is_end(&node) {
        return Ok(node);
    }
    let peers = network.node(node).faces.iter().map(|face| face.peer);
    let beside = Vec::from_iter(peers.filter(is_end).map(name_of));
    let choice = match beside.is_empty() {
        true => "`icnlab topology show` lists them".into(),
        false => format!("try {}", beside.join(" or ")),
    };
    Err(format!("`{name}` is a router, and applications run on consumers and producers; {choice}"))
}
