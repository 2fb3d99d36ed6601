//! Fits a work's sweep files to the options: the scale, the seeds and the original inputs.

use std::path::Path;

use toml::{Table, Value};

use super::{Experiment, Options, Work};
use crate::Error;
use crate::scenario::overrides;
use crate::studies::sweep::{Changes, Sweep};

const QUICK_SEEDS: usize = 3;
/// An experiment with more seeds than this is made of runs too short to mean much alone.
const PAPERS_SEEDS: i64 = 10;

/// A network that a paper took from a public file.
struct Original {
    /// The case of `[sweep.cases.network]` that the file replaces, and the name it then takes.
    case: &'static str,
    name: &'static str,
    file: &'static str,
    roles: &'static str,
    /// What the sweep file has in its place.
    otherwise: &'static str,
}

const BUILT_IN: &str = "the built-in copy";

#[rustfmt::skip]
const ORIGINALS: [Original; 5] = [
    Original { case: "GEANT", name: "GEANT", file: "Geant2012.graphml", roles: "nec-geant", otherwise: BUILT_IN },
    Original { case: "WIDE", name: "WIDE", file: "WideJpn.graphml", roles: "nec-external", otherwise: BUILT_IN },
    Original { case: "GARR", name: "GARR", file: "Garr201201.graphml", roles: "nec-external", otherwise: BUILT_IN },
    Original {
        case: "Tiscali stand-in", name: "Tiscali", file: "3257.r0.cch", roles: "nec-tiscali",
        otherwise: "a stand-in, a generated scale-free network of 160 routers",
    },
    Original {
        case: "AS 1755 stand-in", name: "AS 1755", file: "1755.latencies.intra", roles: "auto",
        otherwise: "a stand-in, a generated scale-free network of 87 routers",
    },
];

/// A sweep for each experiment, and a line on each input that says what was used.
/// `folder` holds the work's own files.
pub(super) fn sweeps(
    work: &Work,
    options: &Options,
    folder: &Path,
) -> Result<(Vec<Sweep>, Vec<String>), Error> {
    let mut setup = Setup {
        options,
        inputs: Vec::new(),
        wanted: Vec::new(),
        found: 0,
        replays: false,
        varied: Vec::new(),
    };
    let sweeps = work.experiments.iter().map(|experiment| setup.sweep(experiment, folder));
    let sweeps = sweeps.collect::<Result<_, _>>()?;
    let Setup { mut inputs, wanted, found, replays, varied, .. } = setup;
    match &options.topologies {
        Some(_) if wanted.is_empty() => {
            inputs.push("This work's network has no original file.".into())
        }
        Some(folder) if found == 0 => {
            let (folder, wanted) = (folder.display(), wanted.join(", "));
            return Err(Error::Input(format!("--topologies: {folder} has none of {wanted}")));
        }
        _ => {}
    }
    if options.trace.is_some() && !replays {
        return Err(Error::input("--trace: only nec has an experiment that replays a trace"));
    }
    for vary in &options.vary {
        if !varied.contains(vary) {
            return Err(Error::Input(format!(
                "--vary {vary}: none of the experiments varies this key"
            )));
        }
        inputs.push(format!("The claims are judged only at {vary}."));
    }
    inputs.extend(options.set.iter().map(|set| format!("Every run has --set {set}.")));
    Ok((sweeps, inputs))
}

struct Setup<'a> {
    options: &'a Options,
    inputs: Vec<String>,
    /// The original files that the work can use, and how many times one was at hand.
    wanted: Vec<&'static str>,
    found: usize,
    replays: bool,
    /// Each `--vary` that an experiment took.
    varied: Vec<String>,
}

impl Setup<'_> {
    fn sweep(&mut self, experiment: &Experiment, folder: &Path) -> Result<Sweep, Error> {
        let options = self.options;
        let original: Table = experiment.text.parse().map_err(Error::run)?;
        let mut document = Value::Table(original.clone());
        for change in experiment.quick.iter().filter(|_| options.quick) {
            let (key, value) = overrides::parse(change).map_err(Error::Run)?;
            *entry(&mut document, &key) = value;
        }
        if document["sweep"].get("cases").and_then(|cases| cases.get("network")).is_some() {
            self.choose_networks(entry(&mut document, "sweep.cases.network"));
        }
        if document
            .get("workload")
            .and_then(|workload| workload.get("kind"))
            .and_then(Value::as_str)
            == Some("shot-noise")
        {
            self.choose_demand(&mut document);
        }
        let keeps_seeds = original["sweep"]["seeds"].as_integer() > Some(PAPERS_SEEDS);
        let seeds = options.seeds.or(options.quick.then_some(QUICK_SEEDS)).filter(|_| !keeps_seeds);
        let text = match document.as_table() == Some(&original) {
            true => experiment.text.into(),
            false => toml::to_string(&document).map_err(Error::run)?,
        };
        let varies = |vary: &&String| {
            let mut path = ["sweep", "vary"].into_iter().chain(key_of(vary).split('.'));
            path.try_fold(&document, |value, part| value.get(part)).is_some()
        };
        let vary: Vec<String> = options.vary.iter().filter(varies).cloned().collect();
        self.varied.extend(vary.clone());
        let changes = Changes { set: options.set.clone(), vary, seeds, ..Changes::default() };
        Sweep::parse(experiment.name, &text, folder, &changes)
    }

    fn choose_networks(&mut self, cases: &mut Value) {
        let mut chosen = Table::new();
        for (case, mut settings) in cases.as_table().cloned().unwrap_or_default() {
            let original = ORIGINALS.iter().find(|original| original.case == case);
            let Original { name, file, roles, otherwise, .. } =
                *original.expect("each network is listed");
            let path = self.options.topologies.as_ref().map(|folder| folder.join(file));
            let line = if let Some(path) = path.filter(|path| path.exists()) {
                let topology = [("file", &*absolute(&path)), ("roles", roles)]
                    .map(|(key, value)| (key.to_owned(), Value::from(value)));
                *entry(&mut settings, "topology") = Table::from_iter(topology).into();
                chosen.insert(name.into(), settings);
                self.found += 1;
                format!("{name}: the original file, {file}.")
            } else {
                chosen.insert(case, settings);
                format!(
                    "{name}: {otherwise}. For the original, give --topologies a folder with {file}."
                )
            };
            if !self.wanted.contains(&file) {
                self.wanted.push(file);
                self.inputs.push(line);
            }
        }
        *cases = chosen.into();
    }

    fn choose_demand(&mut self, document: &mut Value) {
        let Some(trace) = &self.options.trace else {
            let line =
                "YouTube trace: a stand-in, generated shot noise. For the original, give --trace.";
            return self.inputs.push(line.into());
        };
        self.replays = true;
        self.inputs.push(format!("Changing demand: the trace {}.", trace.display()));
        let (warmup, requests) =
            (&document["workload"]["warmup"], &document["workload"]["requests"]);
        let mut workload = Table::from_iter([
            ("file".into(), absolute(trace).into()),
            ("warmup".into(), warmup.clone()),
        ]);
        workload.extend(self.options.quick.then(|| ("requests".to_owned(), requests.clone())));
        *entry(document, "workload") = workload.into();
        *entry(document, "sweep.vary.workload") = Table::new().into();
    }
}

fn key_of(setting: &str) -> &str {
    setting.split('=').next().unwrap_or_default().trim()
}

/// Makes a path absolute, because in a sweep file it would be relative to that file's folder.
fn absolute(path: &Path) -> String {
    std::path::absolute(path).unwrap_or_else(|_| path.into()).to_string_lossy().into_owned()
}

/// The value at a dotted key of an embedded sweep file, made if it is missing.
fn entry<'a>(document: &'a mut Value, key: &str) -> &'a mut Value {
    key.split('.').fold(document, |value, part| {
        let table = value.as_table_mut().expect("the key leads through tables");
        table.entry(part).or_insert(Table::new().into())
    })
}
