//! How `icnlab chaos` finds a run without guessing at ports.
//!
//! Each run keeps a file in the temporary folder, which only its owner can read, and holds a lock
//! on it. A file without a lock was left by a run that was killed.

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use crate::Error;

const PREFIX: &str = "icnlab-live-";
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct RunInfo {
    format: u32,
    /// A random id that distinguishes this run from any other that has had its address.
    pub id: String,
    pub name: String,
    pub address: SocketAddr,
    pub token: Option<String>,
}

impl RunInfo {
    pub fn new(id: String, name: String, address: SocketAddr, token: Option<String>) -> Self {
        Self { format: FORMAT, id, name, address, token }
    }
}

/// The locked file that holds a run's [`RunInfo`]. Dropping it deletes the file.
pub(super) struct RunFile {
    _file: NamedTempFile,
}

impl RunFile {
    pub fn create(info: &RunInfo) -> io::Result<Self> {
        let mut file = NamedTempFile::with_prefix(PREFIX)?;
        file.as_file().lock_shared()?;
        file.write_all(&serde_json::to_vec(info)?)?;
        Ok(Self { _file: file })
    }
}

/// Lists this user's runs that are still going.
pub(super) fn running() -> Result<Vec<RunInfo>, Error> {
    let entries = fs::read_dir(std::env::temp_dir()).into_iter().flatten().flatten();
    let files = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX));
    let parse = |text: String| {
        let info = serde_json::from_str(&text).ok().filter(|info: &RunInfo| info.format == FORMAT);
        info.ok_or_else(|| Error::input("another version of icnlab is running; give --address"))
    };
    files.filter_map(|entry| read_if_live(&entry.path())).map(parse).collect()
}

fn read_if_live(path: &Path) -> Option<String> {
    let metadata = fs::symlink_metadata(path).ok()?;
    // A file that others may read could have been planted by another user.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&metadata) & 0o077 != 0 {
        return None;
    }
    // An empty file is about to be locked and written.
    if !metadata.is_file() || metadata.len() == 0 {
        return None;
    }
    let file = File::open(path).ok()?;
    if file.try_lock().is_ok() {
        _ = fs::remove_file(path);
        return None;
    }
    io::read_to_string(file).ok()
}
