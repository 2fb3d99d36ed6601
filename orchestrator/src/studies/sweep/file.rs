//! Reading a sweep file: a scenario with a `[sweep]` table. docs/experiments.md explains the keys.

use std::collections::HashMap;
use std::path::Path;

use icnlab_core::base::settings::{SettingError, read, require, unknown};
use icnlab_inputs::text::{read_text, toml_cause};
use serde::Deserialize;
use toml::{Table, Value};

use super::FORMAT;
use super::design::{Axis, Design, MAX_RUNS, View, count_points};
use super::inputs::{Inputs, fingerprint_of};
use super::probe::Probe;
use crate::scenario::overrides;
use crate::scenario::registry::Registry;
use crate::{Error, Scenario};

const DEFAULT_SEEDS: usize = 5;

type Overrides = Vec<(String, Value)>;

/// A sweep whose every point is a well-formed scenario.
pub(crate) struct Sweep {
    pub design: Design,
    /// The scenario of each point, with the first seed.
    pub scenarios: Vec<Scenario>,
    pub(super) probes: Vec<Probe>,
    pub(super) inputs: Inputs,
}

/// What the command line changes in a sweep file.
#[derive(Clone, Default)]
pub(crate) struct Changes {
    pub set: Vec<String>,
    pub vary: Vec<String>,
    pub seeds: Option<usize>,
    pub baseline: Option<String>,
    pub metrics: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SweepTable {
    format: Option<u32>,
    title: Option<String>,
    about: String,
    /// A file for this file's own scenario keys to override.
    scenario: Option<String>,
    seeds: Option<usize>,
    vary: Table,
    cases: Table,
    compare: Option<String>,
    baseline: Option<Value>,
    x: Option<String>,
    metrics: Vec<String>,
    probes: Vec<Probe>,
}

/// An axis, and what each of its values sets.
type Dimension = (Axis, Vec<Overrides>);

impl Sweep {
    pub fn load(file: &Path, changes: &Changes) -> Result<Self, Error> {
        let text = read_text(file).map_err(Error::input)?;
        let folder = file.parent().unwrap_or(Path::new(""));
        Self::parse(&file.display().to_string(), &text, folder, changes)
    }

    /// `label` names the text in errors, and paths in the text are relative to `folder`.
    pub fn parse(label: &str, text: &str, folder: &Path, changes: &Changes) -> Result<Self, Error> {
        let refuse = |error: SettingError| Error::Input(format!("{label}: {error}"));
        let mut document: Table = text.parse().map_err(|error: toml::de::Error| {
            let before = text.bytes().take(error.span().map_or(0, |span| span.start));
            let line = 1 + before.filter(|&byte| byte == b'\n').count();
            Error::Input(format!("{label}:{line}: {}", toml_cause(text, &error)))
        })?;
        let table = read_table(document.remove("sweep")).map_err(refuse)?;
        let mut dimensions = dimensions(&table, folder).map_err(refuse)?;
        let set = changes.apply(&mut dimensions, &table.cases)?;
        let mut design = table.design(label, text, &dimensions, changes).map_err(refuse)?;

        let (base_file, base_text, base_overrides) = match &table.scenario {
            Some(file) => {
                let text = read_text(&folder.join(file)).map_err(Error::input)?;
                design.view.source += &format!("\n# {file}\n{text}");
                (Some(folder.join(file)), text, leaves(&document, folder))
            }
            None => (None, without_sweep(text, &document), Vec::new()),
        };
        let base_label = base_file.as_ref().map_or(label.into(), |file| file.display().to_string());
        let base_folder = base_file.as_ref().and_then(|file| file.parent()).unwrap_or(folder);

        let (mut scenarios, mut inputs) = (Vec::new(), Inputs::default());
        let mut seen = HashMap::new();
        for point in 0..count_points(&design.axes) {
            let own = (dimensions.iter().enumerate())
                .flat_map(|(axis, (_, values))| &values[design.place(point, axis)]);
            let all: Overrides = base_overrides.iter().chain(own).chain(&set).cloned().collect();
            let at_point = |error| error_at_point(&design, point, &error);
            let scenario = Scenario::build(&base_label, &base_text, base_folder, &all, Some(label))
                .map_err(at_point)?;
            let fingerprint = inputs.fingerprint(&scenario.settings, &table.probes)?;
            if let Some(twin) = seen.insert(fingerprint.clone(), point) {
                let (twin, point) = (design.describe(twin), design.describe(point));
                return Err(Error::Input(format!(
                    "{label}: two points are the same scenario: ({twin}) and ({point}); \
                     a value is listed twice, or another setting overrides it"
                )));
            }
            design.fingerprints.push(fingerprint);
            design.first_seed = scenario.settings.seed;
            scenarios.push(scenario);
        }
        design.inputs = inputs.hashes();
        Ok(Self { design, scenarios, probes: table.probes, inputs })
    }

    /// Makes the design depend on the files of the plug-ins that its points use.
    pub(super) fn add_plugin_files(&mut self, registry: &Registry) {
        for (scenario, fingerprint) in self.scenarios.iter().zip(&mut self.design.fingerprints) {
            for source in registry.sources(&scenario.settings.cache) {
                *fingerprint = fingerprint_of(format!("{fingerprint} {}", source.hash).as_bytes());
                self.design.inputs.insert(source.file, source.hash);
            }
        }
    }
}

/// Adds the point's description to an error in its scenario.
pub(super) fn error_at_point(design: &Design, point: usize, error: &Error) -> Error {
    let mut message = error.to_string();
    if !design.axes.is_empty() {
        message += &format!(" (at {})", design.describe(point));
    }
    Error::Input(message)
}

fn read_table(value: Option<Value>) -> Result<SweepTable, SettingError> {
    let Some(value) = value else { return Ok(SweepTable::default()) };
    // The format is checked first, because a newer format's keys would otherwise be reported as
    // typos.
    if let Some(format) = value.get("format").and_then(Value::as_integer)
        && format != i64::from(FORMAT)
    {
        let cause = format!("this icnlab reads format {FORMAT}, not {format}; a newer one may");
        return Err(SettingError::new("sweep.format", cause));
    }
    read(value).map_err(|SettingError { key, cause }| {
        SettingError::new(key, cause.replace("usize", "a whole number")).within("sweep")
    })
}

impl SweepTable {
    /// Builds the design, except for the parts that depend on the scenarios.
    fn design(
        &self,
        label: &str,
        text: &str,
        dimensions: &[Dimension],
        changes: &Changes,
    ) -> Result<Design, SettingError> {
        let seeds = changes.seeds.or(self.seeds).unwrap_or(DEFAULT_SEEDS);
        require(seeds > 0, "sweep.seeds", "1 or more")?;
        let axes: Vec<Axis> = dimensions.iter().map(|(axis, _)| axis.clone()).collect();
        if count_points(&axes).saturating_mul(seeds) > MAX_RUNS {
            let cause = format!("its values and seeds make over {MAX_RUNS} runs; split it up");
            return Err(SettingError::new("sweep", cause));
        }
        let mut settings = dimensions.iter().flat_map(|(_, values)| values).flatten();
        if settings.any(|(key, _)| key == "seed") {
            let cause = "`seed` cannot be varied; it is the first seed, and `seeds` says how many";
            return Err(SettingError::new("sweep", cause));
        }
        let file_name = Path::new(label).file_name().unwrap_or_default().to_string_lossy();
        let mut design = Design {
            format: self.format.unwrap_or(FORMAT),
            version: env!("CARGO_PKG_VERSION").into(),
            first_seed: 0,
            seeds,
            axes,
            inputs: Default::default(),
            fingerprints: Vec::new(),
            view: View {
                title: self.title.clone().unwrap_or(format!("Sweep of {file_name}")),
                about: self.about.clone(),
                compare: self.compare.clone(),
                baseline: changes.baseline.clone().or(self.baseline.as_ref().map(name_of)),
                x: self.x.clone(),
                metrics: match changes.metrics.is_empty() {
                    true => self.metrics.clone(),
                    false => changes.metrics.clone(),
                },
                source: changes.as_comments() + text,
            },
        };
        // A flag may have taken the file's baseline out of the sweep.
        let narrowed = !(changes.set.is_empty() && changes.vary.is_empty());
        if narrowed && changes.baseline.is_none() && design.check_view().is_err() {
            design.view.baseline = None;
        }
        design.check_view().map(|()| design)
    }
}

impl Changes {
    /// Applies `--vary`, narrows any axis that `--set` names, and returns what `--set` sets.
    fn apply(&self, dimensions: &mut Vec<Dimension>, cases: &Table) -> Result<Overrides, Error> {
        for text in &self.vary {
            let refuse = |cause| Error::Input(format!("--vary {text}: {cause}"));
            let (key, values) = parse_values(text).map_err(refuse)?;
            match dimensions.iter_mut().find(|(axis, _)| axis.name == key) {
                Some(dimension) => change(dimension, &values, cases).map_err(refuse)?,
                None => dimensions.push(varied(&key, &values, Path::new(""))),
            }
        }
        let mut set = Vec::new();
        for text in &self.set {
            let refuse = |cause| Error::Input(format!("--set {text}: {cause}"));
            let (key, value) = overrides::parse(text).map_err(refuse)?;
            match dimensions.iter_mut().find(|(axis, _)| axis.name == key) {
                Some(dimension) => change(dimension, &[value], cases).map_err(refuse)?,
                None => set.push((key, value)),
            }
        }
        Ok(set)
    }

    fn as_comments(&self) -> String {
        let set = self.set.iter().map(|text| format!("# --set {text}\n"));
        let vary = self.vary.iter().map(|text| format!("# --vary {text}\n"));
        set.chain(vary).chain(self.seeds.map(|seeds| format!("# --seeds {seeds}\n"))).collect()
    }
}

/// Gives a varied key new values, or picks some of a group of `cases`.
fn change(dimension: &mut Dimension, values: &[Value], cases: &Table) -> Result<(), String> {
    let (axis, settings) = &*dimension;
    let mut changed = varied(&axis.name, values, Path::new(""));
    if cases.contains_key(&axis.name) {
        for (name, setting) in changed.0.values.iter().zip(&mut changed.1) {
            let known = axis.values.iter().map(String::as_str);
            let place = axis.find(name).ok_or_else(|| unknown("case", name, known))?;
            setting.clone_from(&settings[place]);
        }
    }
    *dimension = changed;
    Ok(())
}

/// Parses `KEY=A,B,C`, or `KEY=[A, B, C]` in TOML.
fn parse_values(text: &str) -> Result<(String, Vec<Value>), String> {
    let expected = "expected KEY=VALUE,VALUE, as in cache.strategy=lce,lcd";
    let (key, list) = text.split_once('=').ok_or(expected)?;
    let values = match list.trim().parse() {
        Ok(Value::Array(values)) => values,
        _ => {
            let parts = list.split(',').filter(|part| !part.trim().is_empty());
            let parse = |part| overrides::parse(&format!("{key}={part}")).map(|(_, value)| value);
            parts.map(parse).collect::<Result<_, _>>()?
        }
    };
    if values.is_empty() { Err(expected.into()) } else { Ok((key.trim().into(), values)) }
}

fn dimensions(table: &SweepTable, folder: &Path) -> Result<Vec<Dimension>, SettingError> {
    let mut dimensions: Vec<Dimension> = Vec::new();
    for (name, cases) in &table.cases {
        let tables = cases.as_table().filter(|cases| !cases.is_empty()).and_then(|cases| {
            cases.iter().map(|(name, case)| Some((name.clone(), case.as_table()?))).collect()
        });
        let cause = format!("expected tables of scenario keys, such as [sweep.cases.{name}.first]");
        let tables: Vec<_> =
            tables.ok_or(SettingError::new(format!("sweep.cases.{name}"), cause))?;
        let (values, settings) =
            tables.into_iter().map(|(name, case)| (name, leaves(case, folder))).unzip();
        dimensions.push((Axis { name: name.clone(), values }, settings));
    }
    for (key, values) in leaves(&table.vary, Path::new("")) {
        let values = values.as_array().map_or(std::slice::from_ref(&values), Vec::as_slice);
        require(!values.is_empty(), &format!("sweep.vary.{key}"), "a list of one value or more")?;
        dimensions.push(varied(&key, values, folder));
    }
    for (index, (axis, _)) in dimensions.iter().enumerate() {
        if axis.name == "seed"
            || dimensions[..index].iter().any(|(other, _)| other.name == axis.name)
        {
            let cause =
                format!("results.csv already has a column `{}`; for seeds, set `seeds`", axis.name);
            return Err(SettingError::new("sweep", cause));
        }
    }
    Ok(dimensions)
}

fn varied(key: &str, values: &[Value], folder: &Path) -> Dimension {
    let settings = values.iter().map(|value| vec![(key.into(), anchored(key, value, folder))]);
    (Axis { name: key.into(), values: values.iter().map(name_of).collect() }, settings.collect())
}

fn name_of(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

/// Every value that is not a table, under its dotted key.
fn leaves(table: &Table, folder: &Path) -> Overrides {
    fn walk(prefix: &str, table: &Table, folder: &Path, found: &mut Overrides) {
        for (name, value) in table {
            let key = format!("{prefix}{name}");
            match value {
                Value::Table(inner) => walk(&format!("{key}."), inner, folder, found),
                _ => found.push((key.clone(), anchored(&key, value, folder))),
            }
        }
    }
    let mut found = Vec::new();
    walk("", table, folder, &mut found);
    found
}

/// Resolves a path from the sweep file against that file's folder. As an override, it would
/// otherwise be relative to the current folder.
fn anchored(key: &str, value: &Value, folder: &Path) -> Value {
    match (key, value) {
        ("topology.file" | "workload.file", Value::String(file)) => {
            folder.join(file).to_string_lossy().into_owned().into()
        }
        (_, Value::Table(table)) => {
            let inner = |(name, value): (&String, &Value)| {
                (name.clone(), anchored(&format!("{key}.{name}"), value, folder))
            };
            Value::Table(table.iter().map(inner).collect())
        }
        _ => value.clone(),
    }
}

/// The text of `scenario`. Blanking the `[sweep]` tables keeps the line numbers in its errors.
fn without_sweep(text: &str, scenario: &Table) -> String {
    let mut inside = false;
    let blank = |line: &str| {
        let is_header = line.trim_start().starts_with('[') && line.parse::<Table>().is_ok();
        if is_header {
            inside = line.trim_start_matches([' ', '\t', '[']).starts_with("sweep");
        }
        if inside { "\n".into() } else { format!("{line}\n") }
    };
    let blanked = String::from_iter(text.lines().map(blank)).trim_end().to_owned();
    if blanked.parse().as_ref() == Ok(scenario) { blanked } else { scenario.to_string() }
}
