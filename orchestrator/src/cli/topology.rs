//! `icnlab topology`.

use std::io;
use std::path::{Path, PathBuf};

use icnlab_core::base::text::printable;
use icnlab_core::base::units::{Time, millis};
use icnlab_core::network::Role;
use icnlab_inputs::topology::{self, Converted, Description, GENERATORS, Output};
use serde_json::json;
use toml::Value;

use crate::Error;
use crate::base::console::{note, print, tell};
use crate::base::output::{refuse_if_input, stage};
use crate::base::warnings::Code;
use crate::scenario::topologies::TOPOLOGIES;
use crate::scenario::{Scenario, overrides};

/// The most consumers or producers that `show` names in text. Its JSON has them all.
const NAMED: usize = 40;

/// Summarise a topology, or convert it to TOML or GraphML
#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print a topology's size as read, and the roles and delays that a run would give it
    Show {
        #[command(flatten)]
        source: Source,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a topology as icnlab's TOML or as GraphML
    ///
    /// A topology without roles stays without, unless --set gives a rule or a list.
    Convert {
        #[command(flatten)]
        source: Source,
        /// The file to write, ending in .toml or .graphml
        out: PathBuf,
        /// Replace OUT if it exists
        #[arg(long)]
        force: bool,
    },
}

#[derive(clap::Args)]
struct Source {
    /// A name from `icnlab list`, or a file: TOML, GraphML, GML, node-link JSON, Rocketfuel,
    /// ndnSIM, Mini-NDN, BRITE, DOT, SNDlib, CAIDA, Inet, ccnSim's NED, Abilene, REPETITA, an
    /// adjacency matrix or a list of links
    #[arg(value_name = "NAME|FILE")]
    topology: String,
    /// Set a key of a scenario's topology table, such as topology.roles=nec-geant
    #[arg(long, value_name = "KEY=VALUE", value_parser = overrides::parse)]
    set: Vec<(String, Value)>,
}

impl Source {
    fn scenario(mut self) -> Result<Scenario, Error> {
        let text = self.topology;
        let is_name = TOPOLOGIES.iter().any(|builtin| builtin.name == text)
            || GENERATORS.iter().any(|(name, _)| *name == text)
            // A misspelt name gets a suggestion, where a missing file would not.
            || !(text.contains(['.', '/', '\\']) || Path::new(&text).exists());
        let key = if is_name { "topology.name" } else { "topology.file" };
        self.set.insert(0, (key.into(), text.into()));
        Scenario::build("the command line", "", Path::new(""), &self.set, None)
    }
}

pub(super) fn execute(args: Args) -> Result<(), Error> {
    match args.command {
        Command::Show { source, json } => show(&source.scenario()?, json),
        Command::Convert { source, out, force } => convert(&source.scenario()?, &out, force),
    }
}

fn print_warning(similar_names: Option<&str>) {
    if let Some(message) = similar_names {
        let warning = Code::SimilarNames.warn(printable(message));
        tell((&warning).into(), format!("warning: {warning}"));
    }
}

fn listed(names: &[&str]) -> String {
    let shown = printable(&names[..names.len().min(NAMED)].join(", "));
    match names.len().saturating_sub(NAMED) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

fn show(scenario: &Scenario, as_json: bool) -> Result<(), Error> {
    let Description { format, nodes, links, topology } =
        topology::describe(&scenario.settings.topology, TOPOLOGIES)
            .map_err(|error| scenario.locate(error))?;
    topology.notes.iter().for_each(note);
    print_warning(topology.similar_names.as_deref());
    let names = [Role::Consumer, Role::Router, Role::Producer].map(|role| {
        let with_role = topology.nodes.iter().filter(|node| node.role == role);
        with_role.map(|node| node.name.as_str()).collect::<Vec<_>>()
    });
    let [consumers, routers, producers] = names.each_ref().map(Vec::len);
    let [consumer_names, _, producer_names] = &names;
    let warnings = topology.similar_names.iter().map(|message| Code::SimilarNames.warn(message));
    let mut delays: Vec<Time> = topology.links.iter().map(|link| link.delay).collect();
    delays.sort_unstable();
    let [shortest, median, longest] = [0, delays.len() / 2, delays.len().saturating_sub(1)]
        .map(|place| delays.get(place).map_or(0.0, |delay| millis(delay.0)));
    let summary = json!({
        "name": topology.name,
        "format": format,
        "nodes": nodes,
        "links": links,
        "consumers": consumers,
        "routers": routers,
        "producers": producers,
        "consumer_names": consumer_names,
        "producer_names": producer_names,
        "delay_ms": { "min": shortest, "median": median, "max": longest },
        "notes": topology.notes,
        "warnings": warnings.collect::<Vec<_>>(),
    });
    if as_json {
        return print(format!("{summary:#}\n"));
    }
    print(format!(
        "{} ({})\n\
         as read    {nodes} nodes, {links} links\n\
         roles      {consumers} consumers, {routers} routers, {producers} producers\n\
         consumers  {}\n\
         producers  {}\n\
         delays     {shortest} to {longest} ms, median {median} ms\n",
        printable(&topology.name),
        summary["format"].as_str().unwrap_or("built in"),
        listed(consumer_names),
        listed(producer_names),
    ))
}

fn convert(scenario: &Scenario, out: &Path, force: bool) -> Result<(), Error> {
    let refusal = |cause: &str| Error::Input(format!("{}: {cause}", out.display()));
    refuse_if_input(out, &scenario.input_files())?;
    let output = match out.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "toml" => Output::Toml,
        Some(extension) if extension == "graphml" => Output::Graphml,
        _ => return Err(refusal("the name must end in .toml or .graphml")),
    };
    let Converted { text, notes, similar_names } =
        topology::convert(&scenario.settings.topology, TOPOLOGIES, output)
            .map_err(|error| scenario.locate(error))?;
    let folder = out.parent().filter(|folder| !folder.as_os_str().is_empty());
    let written = stage(folder.unwrap_or(Path::new(".")), text.as_bytes()).and_then(|staged| {
        Ok(if force { staged.persist(out) } else { staged.persist_noclobber(out) }?)
    });
    written.map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => refusal("the file exists; --force replaces it"),
        kind => refusal(&format!("cannot write it: {kind}")),
    })?;
    notes.iter().for_each(note);
    print_warning(similar_names.as_deref());
    Ok(())
}
