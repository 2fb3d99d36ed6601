//! Fingerprints, which tell whether a saved run belongs to the sweep as it is now.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::hash::Hasher;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use twox_hash::XxHash64;

use super::probe::Probe;
use crate::Error;
use crate::scenario::Settings;

/// A file's length, and when it was last written.
type Stamp = (u64, Option<SystemTime>);

/// The topology and trace files of a sweep, each with the hash of its contents.
#[derive(Default)]
pub(super) struct Inputs(BTreeMap<PathBuf, (String, Stamp)>);

impl Inputs {
    /// Hashes all that decides a point's results. Files count by name and contents, not by folder,
    /// so that shards may run on any machine.
    pub fn fingerprint(&mut self, settings: &Settings, probes: &[Probe]) -> Result<String, Error> {
        let mut settings = settings.clone();
        for path in [&mut settings.topology.file, &mut settings.workload.file].into_iter().flatten()
        {
            if !self.0.contains_key(path) {
                let entry = hash_file(path)
                    .map_err(|error| format!("{}: cannot read it: {error}", path.display()));
                self.0.insert(path.clone(), entry.map_err(Error::Input)?);
            }
            *path = format!("{} {}", file_name(path), self.0[path].0).into();
        }
        let text = serde_json::to_vec(&(settings, probes)).map_err(Error::input)?;
        Ok(fingerprint_of(&text))
    }

    pub fn hashes(&self) -> BTreeMap<String, String> {
        self.0.iter().map(|(path, (hash, _))| (file_name(path), hash.clone())).collect()
    }

    /// Fails if a file of this scenario has been written to since it was hashed.
    pub fn check_unchanged(&self, settings: &Settings) -> Result<(), Error> {
        for path in [&settings.topology.file, &settings.workload.file].into_iter().flatten() {
            if stamp(path).ok() != self.0.get(path).map(|(_, stamp)| *stamp) {
                return Err(Error::Run(format!("{} changed during the sweep", path.display())));
            }
        }
        Ok(())
    }
}

pub(super) fn fingerprint_of(bytes: &[u8]) -> String {
    format!("{:016x}", XxHash64::oneshot(0, bytes))
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn stamp(path: &Path) -> io::Result<Stamp> {
    let metadata = fs::metadata(path)?;
    match metadata.is_file() {
        true => Ok((metadata.len(), metadata.modified().ok())),
        false => Err(io::Error::other("a sweep reads it many times, so it must be a plain file")),
    }
}

fn hash_file(path: &Path) -> io::Result<(String, Stamp)> {
    let (stamp, mut file) = (stamp(path)?, File::open(path)?);
    let (mut hasher, mut buffer) = (XxHash64::with_seed(0), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok((format!("{:016x}", hasher.finish()), stamp)),
            length => hasher.write(&buffer[..length]),
        }
    }
}
