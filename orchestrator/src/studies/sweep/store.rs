//! A sweep's folder: `sweep.json`, and a file in `runs` for each finished run.
//!
//! Every file appears whole or not at all, and a run's bytes never depend on who wrote them. So
//! shards may share a folder, even on a file system that has no locks.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use tracing::warn;

use super::FORMAT;
use super::design::Design;
use super::record::RunRecord;
use crate::Error;
use crate::base::claim::{Claim, Sharing};
use crate::base::output::{stage, write_files};

const DESIGN: &str = "sweep.json";
const RESULTS: [&str; 7] = [
    "results.csv",
    "statistics.csv",
    "curves.csv",
    "ranking.csv",
    "report.html",
    "figures",
    "runs",
];

pub(crate) struct Store {
    pub path: PathBuf,
    pub design: Design,
    claim: OnceLock<Claim>,
}

impl Store {
    /// Opens the sweep that a folder holds.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let missing =
            || Error::Input(format!("{} holds no sweep: it has no {DESIGN}", path.display()));
        let design = read_design(path)?.ok_or_else(missing)?;
        Ok(Self { path: path.into(), design, claim: OnceLock::new() })
    }

    /// Checks that a folder is free for `design`, or already holds it. This writes nothing.
    pub fn reserve(path: &Path, design: Design) -> Result<Self, Error> {
        let store = Self { path: path.into(), design, claim: OnceLock::new() };
        store.check().map(|()| store)
    }

    fn check(&self) -> Result<(), Error> {
        // The results are looked for before the design is read, since another shard writes
        // `sweep.json` before any of them.
        let existing_result =
            RESULTS.iter().find(|name| self.path.join(name).symlink_metadata().is_ok());
        let cause = match (read_design(&self.path)?, existing_result) {
            (None, None) => return Ok(()),
            (None, Some(name)) => format!("holds {name}, which is not from a sweep"),
            (Some(held), _) => match held.difference(&self.design) {
                Some(difference) => format!("holds another sweep: {difference}"),
                None if held.seeds > self.design.seeds => {
                    format!(
                        "holds this sweep with {} seeds, and seeds can only be added",
                        held.seeds
                    )
                }
                None => return Ok(()),
            },
        };
        Err(Error::Input(format!("{} {cause}; choose another --out", self.path.display())))
    }

    /// Claims the folder, and marks it as this sweep's by writing `sweep.json`.
    pub fn claim(&self, sharing: Sharing) -> Result<(), Error> {
        _ = self.claim.set(Claim::take(&self.path, sharing)?);
        // Another command may have come and gone during the set-up.
        self.check()?;
        let refuse = |error: io::Error| {
            Error::Input(format!("cannot write results to {}: {error}", self.path.display()))
        };
        let text = serde_json::to_string_pretty(&self.design).map_err(Error::run)? + "\n";
        let staged = stage(&self.path, text.as_bytes()).map_err(refuse)?;
        if let Err(taken) = staged.persist_noclobber(self.path.join(DESIGN)) {
            // Another shard may have claimed the folder first.
            self.check()?;
            taken.file.persist(self.path.join(DESIGN)).map_err(|error| refuse(error.error))?;
        }
        Ok(())
    }

    fn run_file(point: usize, seed: u64) -> String {
        format!("runs/point{}-seed{seed}.json", point + 1)
    }

    pub(super) fn save(&self, point: usize, record: &RunRecord) -> Result<(), Error> {
        let bytes = serde_json::to_vec(record).map_err(Error::run)?;
        write_files(&self.path, [(Self::run_file(point, record.seed), bytes)])
    }

    /// Loads a saved run, or returns `None` if the run has yet to be made.
    pub(super) fn load(&self, point: usize, repeat: usize) -> Option<RunRecord> {
        let seed = self.design.seed(repeat);
        let file = self.path.join(Self::run_file(point, seed));
        let record = serde_json::from_slice::<RunRecord>(&fs::read(&file).ok()?).ok();
        let fits =
            |r: &RunRecord| r.fingerprint == self.design.fingerprints[point] && r.seed == seed;
        record.filter(fits).or_else(|| {
            warn!("{} is damaged or from another sweep, and does not count", file.display());
            None
        })
    }

    /// Copies the runs of the `shards` into the folder `path`, which may be one of them.
    pub fn merge(shards: &[Self], path: &Path) -> Result<Self, Error> {
        let fullest = shards.iter().rev().max_by_key(|shard| shard.design.seeds);
        let fullest = fullest.ok_or(Error::input("there are no folders to merge"))?;
        for shard in shards {
            if let Some(difference) = shard.design.difference(&fullest.design) {
                let (shard, fullest) = (shard.path.display(), fullest.path.display());
                return Err(Error::Input(format!(
                    "{shard} holds another sweep than {fullest}: {difference}"
                )));
            }
        }
        let merged = Self::reserve(path, fullest.design.clone())?;
        match merged.claim(Sharing::Alone) {
            // This is a look at the results so far, of a sweep that is still running.
            Err(_) if read_design(path)?.as_ref() == Some(&merged.design) => {}
            claimed => claimed?,
        }
        for point in 0..merged.design.points() {
            for repeat in (0..merged.design.seeds).filter(|&n| merged.load(point, n).is_none()) {
                if let Some(record) = shards.iter().find_map(|shard| shard.load(point, repeat)) {
                    merged.save(point, &record)?;
                }
            }
        }
        Ok(merged)
    }
}

fn read_design(folder: &Path) -> Result<Option<Design>, Error> {
    let file = folder.join(DESIGN);
    let refuse = |cause: String| Error::Input(format!("{}: {cause}", file.display()));
    let bytes = match fs::read(&file) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read.map_err(|error| refuse(format!("cannot read it: {error}")))?,
    };
    let value: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
    if let Some(format) = value["format"].as_u64().filter(|&format| format != u64::from(FORMAT)) {
        return Err(refuse(format!(
            "this icnlab reads format {FORMAT}, not {format}; a newer one may"
        )));
    }
    let design = serde_json::from_value(value).ok().filter(Design::is_sound);
    design.map(Some).ok_or_else(|| refuse("it is damaged, or not icnlab's".into()))
}
