//! A small network in two partitions, and packets for it.

use std::sync::Arc;

use icnlab_core::base::ids::{FaceId, NodeId};
use icnlab_core::base::packet::{Data, Packet};
use icnlab_core::io::Delivery;
use icnlab_core::network::{LinkProfile, Network, Role};
use icnlab_runtime::cluster::credentials::{Credentials, Party};
use icnlab_runtime::cluster::protocol::Setup;
use icnlab_runtime::cluster::transport;
use icnlab_runtime::host::HostSettings;
use quinn::Endpoint;
use serde::de::DeserializeOwned;

/// Node 0 is in partition 0, with a link to each of nodes 1 to `links` in partition 1.
pub fn star(links: u32, partition: usize) -> Arc<Setup> {
    let mut network = Network::default();
    network.add_node("hub", Role::Producer);
    for id in 1..=links {
        network.add_node(&id.to_string(), Role::Router);
        network.add_link(NodeId(0), NodeId(id), 1.0, LinkProfile::with_delay(0));
    }
    let partition_of = network.ids().map(|id| usize::from(id.0 > 0)).collect();
    let settings = HostSettings { link_load: vec![1.0; links as usize], ..HostSettings::default() };
    let run_name = String::new();
    Arc::new(Setup { run: 7, run_name, network, partition_of, partition, workload: None, settings })
}

/// Only the core can construct packets, but any can be read from bytes.
pub fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    Some(bincode::serde::decode_from_slice(bytes, bincode::config::standard()).ok()?.0)
}

/// Data from node 0 to `node`.
pub fn data(node: u32, id: u64, size: u32) -> Delivery {
    let mut data: Data = from_bytes(&[0; 256]).unwrap();
    (data.content.id, data.content.size) = (id, size);
    Delivery { at: id, node: NodeId(node), face: FaceId(0), epoch: 0, packet: Packet::Data(data) }
}

pub fn credentials() -> Credentials {
    let folder = tempfile::tempdir().unwrap();
    Credentials::create(folder.path()).unwrap();
    Credentials::load(folder.path(), Party::Worker).unwrap()
}

pub fn endpoint(credentials: &Credentials) -> Endpoint {
    transport::bind(([127, 0, 0, 1], 0).into(), credentials).unwrap()
}
