//! A graph as its source gives it: whatever the source leaves out is `None`.

use std::collections::HashMap;

use icnlab_core::base::settings::{SettingError, require, unknown};
use icnlab_core::base::units::{Bandwidth, Capacity, Time};
use icnlab_core::network::{Role, RouterClass};

use super::format::Format;
use crate::notes::Notes;

pub const MAX_NODES: usize = 200_000;
pub const MAX_LINKS: usize = 1_000_000;
/// The most links at one node, because a node numbers its faces in 16 bits.
pub const MAX_DEGREE: usize = 64_999;
const MAX_NAME_BYTES: usize = 1_000;

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub name: String,
    /// The format of the graph's file, or `None` if it came from no file.
    pub format: Option<Format>,
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
    /// Whether positions are x and y, not longitude and latitude.
    pub planar: bool,
    /// Whether the links' bandwidth, queue, loss and jitter apply unless the scenario says
    /// otherwise.
    pub limits_apply: bool,
    pub notes: Notes,
    pub similar_names: Option<String>,
    by_name: HashMap<String, usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub name: String,
    pub role: Option<Role>,
    pub cache: Option<Capacity>,
    pub class: Option<RouterClass>,
    pub position: Option<[f64; 2]>,
    /// Whether the node belongs to another network, as the Topology Zoo marks peers and exchanges.
    pub external: bool,
    /// Whether the file puts a consumer, or a producer, at this router without listing it as a node.
    pub has_consumer: bool,
    pub has_producer: bool,
}

#[derive(Clone, Debug)]
pub struct Link {
    pub a: usize,
    pub b: usize,
    pub properties: Properties,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Properties {
    pub delay: Option<Time>,
    pub weight: Option<f64>,
    pub bandwidth: Option<Bandwidth>,
    pub queue: Option<u32>,
    pub loss: Option<f64>,
    pub jitter: Option<Time>,
    pub kilometres: Option<f64>,
}

impl Properties {
    pub fn validate(&self) -> Result<(), SettingError> {
        // The ceiling keeps the sum along any path finite.
        let weight_fits = self.weight.is_none_or(|w| w > 0.0 && w <= 1e15);
        require(weight_fits, "weight", "above 0 and at most 1e15")?;
        let loss_fits = self.loss.is_none_or(|loss| (0.0..=1.0).contains(&loss));
        require(loss_fits, "loss", "from 0 to 1")?;
        require(self.queue != Some(0), "queue", "at least 1 packet")
    }

    pub fn without_limits(self) -> Self {
        Self { bandwidth: None, queue: None, loss: None, jitter: None, ..self }
    }

    pub fn has_limits(self) -> bool {
        self != self.without_limits()
    }

    /// These properties, with the gaps filled from `other`.
    pub fn or(self, other: Self) -> Self {
        Self {
            delay: self.delay.or(other.delay),
            weight: self.weight.or(other.weight),
            bandwidth: self.bandwidth.or(other.bandwidth),
            queue: self.queue.or(other.queue),
            loss: self.loss.or(other.loss),
            jitter: self.jitter.or(other.jitter),
            kilometres: self.kilometres.or(other.kilometres),
        }
    }
}

impl Node {
    pub fn is_router(&self) -> bool {
        matches!(self.role, None | Some(Role::Router))
    }
}

impl Link {
    /// Returns the link's ends in an order that is the same for both directions.
    pub fn ends(&self) -> (usize, usize) {
        (self.a.min(self.b), self.a.max(self.b))
    }
}

pub fn over_limit(limit: usize, things: &str) -> String {
    format!("the topology is over the limit of {limit} {things}")
}

pub fn check_length(name: &str) -> Result<(), String> {
    match name.len() > MAX_NAME_BYTES {
        true => Err(format!("a node's name is over the limit of {MAX_NAME_BYTES} bytes")),
        false => Ok(()),
    }
}

pub fn check_name(name: &str) -> Result<(), String> {
    check_length(name)?;
    if name.trim().is_empty() {
        Err("a node's name is empty".into())
    } else if name.contains(char::is_control) {
        Err(format!("the name {name:?} holds a control character"))
    } else {
        Ok(())
    }
}

impl Graph {
    /// Adds a node whose name must be new.
    pub fn declare(&mut self, name: &str) -> Result<usize, String> {
        check_name(name)?;
        if self.nodes.len() >= MAX_NODES {
            return Err(over_limit(MAX_NODES, "nodes"));
        }
        if self.by_name.contains_key(name) {
            return Err(format!("there is already a node `{name}`"));
        }
        self.by_name.insert(name.to_owned(), self.nodes.len());
        self.nodes.push(Node { name: name.to_owned(), ..Node::default() });
        Ok(self.nodes.len() - 1)
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    pub fn find(&self, name: &str) -> Result<usize, String> {
        let names = || self.nodes.iter().map(|node| node.name.as_str());
        self.index_of(name).ok_or_else(|| unknown("node", name, names()))
    }

    pub fn link(&mut self, a: usize, b: usize, properties: Properties) -> Result<(), String> {
        if self.links.len() >= MAX_LINKS {
            return Err(over_limit(MAX_LINKS, "links"));
        }
        properties.validate().map_err(|error| error.to_string())?;
        self.links.push(Link { a, b, properties });
        Ok(())
    }

    /// Attaches a new consumer or producer to `router`, and names it after the router.
    pub fn attach(&mut self, router: usize, role: Role) -> Result<(), String> {
        let base = format!("{}-{}", self.nodes[router].name, role_name(role));
        let mut name = base.clone();
        let mut copy = 1;
        while self.by_name.contains_key(&name) {
            copy += 1;
            name = format!("{base}-{copy}");
        }
        let node = self.declare(&name)?;
        self.nodes[node].role = Some(role);
        self.link(router, node, Properties::default())
    }

    /// Positions are degrees only if all of them can be.
    pub fn check_degrees(&mut self) {
        let is_off_earth =
            |[longitude, latitude]: [f64; 2]| longitude.abs() > 360.0 || latitude.abs() > 90.0;
        if !self.planar
            && let Some(node) =
                self.nodes.iter().find(|node| node.position.is_some_and(is_off_earth))
        {
            self.planar = true;
            let name = &node.name;
            self.notes.add(format!(
                "took all positions as x and y, since that of `{name}` is not in degrees"
            ));
        }
    }

    pub fn has_roles(&self) -> bool {
        !self.nodes.iter().all(Node::is_router)
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.nodes.len())
            .filter(move |&node| self.nodes[node].role.unwrap_or(Role::Router) == role)
    }

    pub fn degrees(&self) -> Vec<usize> {
        let mut degrees = vec![0; self.nodes.len()];
        for link in &self.links {
            degrees[link.a] += 1;
            degrees[link.b] += 1;
        }
        degrees
    }

    /// Removes the nodes that `keep` does not mark, and their links.
    pub fn retain(&mut self, keep: &[bool]) {
        let mut new_index = Vec::with_capacity(keep.len());
        for (node, &kept) in std::mem::take(&mut self.nodes).into_iter().zip(keep) {
            new_index.push(self.nodes.len());
            if kept {
                self.nodes.push(node);
            }
        }
        self.links.retain(|link| keep[link.a] && keep[link.b]);
        for link in &mut self.links {
            (link.a, link.b) = (new_index[link.a], new_index[link.b]);
        }
        self.index_names();
    }

    /// Rebuilds the index of names. It must be called after any change to the nodes' names.
    pub fn index_names(&mut self) {
        let names = self.nodes.iter().map(|node| node.name.clone());
        self.by_name = names.zip(0..).collect();
    }
}

pub fn role_name(role: Role) -> &'static str {
    match role {
        Role::Producer => "producer",
        Role::Router => "router",
        Role::Consumer => "consumer",
    }
}
