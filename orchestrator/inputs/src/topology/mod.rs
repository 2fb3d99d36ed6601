//! Topologies: file or generator → graph as read → roles → link properties → [`Topology`].

mod format;
mod formats;
mod generate;
mod graph;
mod links;
mod roles;
mod settings;
mod tidy;
mod write;

use std::path::Path;

use icnlab_core::base::settings::{SettingError, unknown};
use icnlab_core::base::typed::find_name;
use icnlab_core::base::units::{Bandwidth, Capacity, Time};
use icnlab_core::network::{Role, RouterClass};

use crate::{InputError, OptionalKey};
pub use format::Format;
pub use generate::{GENERATORS, optional_keys};
use graph::Graph;
pub use settings::{Delays, LinkOverride, RoleRule, TopologySettings, Weights};
pub use write::Output;

/// A topology that ships inside the program.
#[derive(Clone, Copy, Debug)]
pub struct Builtin {
    pub name: &'static str,
    pub about: &'static str,
    pub toml: &'static str,
}

/// A network that is ready to run.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    pub name: String,
    pub nodes: Vec<TopologyNode>,
    pub links: Vec<TopologyLink>,
    /// What was merged, dropped or assumed.
    pub notes: Vec<String>,
    /// Names of nodes that are probably one name, typed in two ways.
    pub similar_names: Option<String>,
}

/// A topology in another format.
#[derive(Clone, Debug)]
pub struct Converted {
    pub text: String,
    pub notes: Vec<String>,
    pub similar_names: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TopologyNode {
    pub name: String,
    pub role: Role,
    pub cache: Option<Capacity>,
    pub class: Option<RouterClass>,
    /// Longitude and latitude, or x and y.
    pub position: Option<[f64; 2]>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TopologyLink {
    pub a: usize,
    pub b: usize,
    pub delay: Time,
    pub weight: f64,
    pub bandwidth: Option<Bandwidth>,
    /// The capacity of the link's queue, in packets.
    pub queue: Option<u32>,
    pub loss: f64,
    pub jitter: Time,
}

/// Reads or generates the topology that `settings` name, assigns roles and validates it.
pub fn load(settings: &TopologySettings, builtins: &[Builtin]) -> Result<Topology, InputError> {
    resolve(read(settings, builtins)?, settings)
}

/// A topology, and the graph that it was made from.
#[derive(Clone, Debug)]
pub struct Description {
    /// The file's format, or `None` for a built-in or generated topology.
    pub format: Option<Format>,
    /// The number of nodes as read: the largest component, before any consumer or producer is
    /// attached.
    pub nodes: usize,
    /// The number of links as read, with parallel links merged.
    pub links: usize,
    pub topology: Topology,
}

/// Does the same as [`load`], and also gives the size of the graph as read.
pub fn describe(
    settings: &TopologySettings,
    builtins: &[Builtin],
) -> Result<Description, InputError> {
    let graph = read(settings, builtins)?;
    let (format, nodes, links) = (graph.format, graph.nodes.len(), graph.links.len());
    Ok(Description { format, nodes, links, topology: resolve(graph, settings)? })
}

/// Writes a topology in another format.
///
/// What `settings` say is written into the text. Roles and limits that they do not mention are
/// left as the source has them, for a scenario to decide later.
pub fn convert(
    settings: &TopologySettings,
    builtins: &[Builtin],
    output: Output,
) -> Result<Converted, InputError> {
    let mut graph = read(settings, builtins)?;
    if settings.sets_roles() {
        roles::assign(&mut graph, settings)?;
    }
    if settings.sets_limits() {
        links::settle(&mut graph, settings)?;
    } else {
        let limits_apply = graph.limits_apply;
        links::settle(
            &mut graph,
            &TopologySettings { file_limits: Some(true), ..settings.clone() },
        )?;
        graph.limits_apply = limits_apply;
    }
    let text = write::write(&graph, output);
    Ok(Converted {
        text,
        notes: graph.notes.into_lines(&graph.name),
        similar_names: graph.similar_names,
    })
}

fn read(settings: &TopologySettings, builtins: &[Builtin]) -> Result<Graph, InputError> {
    settings.validate()?;
    let mut graph = match (&settings.name, &settings.file) {
        (Some(name), None) => named(name, settings, builtins)?,
        (None, Some(path)) => formats::read_file(path, settings)?,
        (Some(_), Some(_)) => {
            let cause = "give either `name` or `file`, not both";
            return Err(SettingError::new("topology.file", cause).into());
        }
        (None, None) => {
            let cause = "needs a `name`, such as \"geant\", or a `file`";
            return Err(SettingError::new("topology", cause).into());
        }
    };
    for OptionalKey { key, needs, .. } in optional_keys(settings).iter().filter(|key| !key.is_used)
    {
        graph.notes.add(format!("ignored {key}, which needs {needs}"));
    }
    Ok(graph)
}

fn named(
    name: &str,
    settings: &TopologySettings,
    builtins: &[Builtin],
) -> Result<Graph, InputError> {
    let generators = GENERATORS.iter().map(|(name, _)| *name);
    let known = builtins.iter().map(|builtin| builtin.name).chain(generators);
    let name = find_name(name, known.clone()).unwrap_or(name);
    let mut graph = match builtins.iter().find(|builtin| builtin.name == name) {
        Some(builtin) => {
            formats::native::read(builtin.toml).map_err(|fault| fault.in_file(Path::new(name)))?
        }
        None => generate::generate(name, settings)?
            .ok_or_else(|| SettingError::new("topology.name", unknown("topology", name, known)))?,
    };
    graph.name = name.to_owned();
    Ok(graph)
}

fn resolve(mut graph: Graph, settings: &TopologySettings) -> Result<Topology, InputError> {
    roles::assign(&mut graph, settings)?;
    links::settle(&mut graph, settings)?;
    let links = graph.links.iter().map(links::finished).collect();
    let nodes = graph.nodes.into_iter().map(|node| TopologyNode {
        role: node.role.unwrap_or(Role::Router),
        name: node.name,
        cache: node.cache,
        class: node.class,
        position: node.position,
    });
    Ok(Topology {
        nodes: nodes.collect(),
        links,
        notes: graph.notes.into_lines(&graph.name),
        name: graph.name,
        similar_names: graph.similar_names,
    })
}
