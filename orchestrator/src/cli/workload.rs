//! `icnlab workload`.

use std::path::Path;

use icnlab_core::base::text::printable;
use icnlab_core::base::units::seconds;
use icnlab_core::network::Role;
use icnlab_inputs::InputError;
use icnlab_inputs::topology;
use icnlab_inputs::workload::{Profile, Workload};
use serde_json::{Value, json};

use crate::base::console::{note, print};
use crate::scenario::Settings;
use crate::scenario::topologies::TOPOLOGIES;
use crate::{Error, Scenario};

/// The most requests of a generated workload to describe, since each new content takes memory.
const MAX_GENERATED: u64 = 10_000_000;

/// Describe a trace or a generated workload
#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print a workload's requests, contents, span, sizes, Zipf exponent and best hit ratio
    Show {
        /// A trace, a scenario ending in .toml, or a kind such as shot-noise [default: zipf]
        #[arg(value_name = "FILE|KIND")]
        workload: Option<String>,
        /// Set a key of the scenario, such as workload.columns.content=2
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

pub(super) fn execute(
    Args { command: Command::Show { workload, set, json } }: Args,
) -> Result<(), Error> {
    let scenario = scenario(workload.as_deref(), &set)?;
    let summary = describe(&scenario.settings).map_err(|error| scenario.locate(error))?;
    print(if json { format!("{summary:#}\n") } else { text(&summary) })
}

fn scenario(workload: Option<&str>, set: &[String]) -> Result<Scenario, Error> {
    let mut set: Vec<&str> = set.iter().map(String::as_str).collect();
    let first = match workload {
        Some(file) if file.to_lowercase().ends_with(".toml") => return Scenario::load(file, &set),
        Some(file) if file.contains(['.', '/', '\\']) || Path::new(file).exists() => {
            Some(format!("workload.file={}", toml::Value::from(file)))
        }
        Some(kind) => Some(format!("workload.kind={kind}")),
        None => None,
    };
    set.splice(..0, first.as_deref());
    Scenario::parse("", &set)
}

fn open(settings: &Settings) -> Result<Workload, InputError> {
    // Nothing that is described depends on the network, so a workload need not have one.
    if settings.topology.name.is_none() && settings.topology.file.is_none() {
        return Workload::open(&settings.workload, settings.seed, &[""], &[""]);
    }
    let nodes = topology::load(&settings.topology, TOPOLOGIES)?.nodes;
    let [consumers, producers] = [Role::Consumer, Role::Producer].map(|role| {
        let with_role = nodes.iter().filter(|node| node.role == role);
        with_role.map(|node| node.name.as_str()).collect::<Vec<_>>()
    });
    Workload::open(&settings.workload, settings.seed, &consumers, &producers)
}

fn describe(settings: &Settings) -> Result<Value, InputError> {
    let mut workload = open(settings)?;
    let (format, warmup, file) = (workload.format(), workload.warmup(), &settings.workload.file);
    let mut notes = workload.notes().to_vec();
    let most = if file.is_some() { u64::MAX } else { MAX_GENERATED };
    if workload.total_requests() > Some(most) {
        notes.push(format!("described only the first {most} requests"));
    }
    notes.iter().for_each(note);
    let requests = std::iter::from_fn(|| workload.next_request().transpose());
    let profile = Profile::of(requests.take(most as usize))?;
    Ok(json!({
        "name": file.as_ref().and_then(|file| file.file_name()).map(|name| name.to_string_lossy()),
        "kind": settings.workload.kind(),
        "format": format,
        "rows": profile.requests,
        "warmup": warmup,
        "contents": profile.contents,
        "one_timers": profile.one_timers,
        "span_s": seconds(profile.span),
        "size_bytes": { "min": profile.smallest, "mean": profile.mean_size, "max": profile.largest },
        "footprint_bytes": profile.footprint,
        "zipf_alpha": profile.zipf.map(|(alpha, _)| alpha),
        "zipf_contents": profile.zipf.map(|(_, contents)| contents),
        "unlimited_hit_ratio": profile.unlimited_hit_ratio,
        "unlimited_byte_hit_ratio": profile.unlimited_byte_hit_ratio,
        "notes": notes,
    }))
}

fn text(summary: &Value) -> String {
    let at = |pointer: &str| summary.pointer(pointer).unwrap_or(&Value::Null);
    let word = |pointer, otherwise: &str| printable(at(pointer).as_str().unwrap_or(otherwise));
    let rounded = |pointer, places: usize| {
        at(pointer).as_f64().map_or("unknown".into(), |number| format!("{number:.places$}"))
    };
    let zipf = match at("/zipf_contents").as_u64() {
        Some(contents) => {
            format!("{}, fitted to the {contents} most requested", rounded("/zipf_alpha", 2))
        }
        None => "too few repeats to fit".into(),
    };
    let lines = [
        format!("{} ({})", word("/name", &word("/kind", "")), word("/format", "generated")),
        format!("rows             {}, of which {} warm up", at("/rows"), at("/warmup")),
        format!(
            "contents         {}, of which {} are one-timers",
            at("/contents"),
            at("/one_timers")
        ),
        format!("span             {} s", rounded("/span_s", 3)),
        format!(
            "sizes            {} to {} bytes, mean {}; {} bytes hold every content",
            at("/size_bytes/min"),
            at("/size_bytes/max"),
            rounded("/size_bytes/mean", 0),
            at("/footprint_bytes")
        ),
        format!("Zipf exponent    {zipf}"),
        format!(
            "unlimited cache  hit ratio {}, byte hit ratio {}",
            rounded("/unlimited_hit_ratio", 4),
            rounded("/unlimited_byte_hit_ratio", 4)
        ),
    ];
    lines.join("\n") + "\n"
}
