//! The folder that the results of a run or a hunt go to. Files appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::Error;
use crate::base::claim::{Claim, Sharing};
use crate::base::console::note;
use crate::base::output::{refuse_if_input, remove_converted, stage, stage_unnamed, stage_with};
use crate::base::signal::is_overdue;
use crate::results::extra_files::{self, Table};

/// The summary is written last, so a folder that has it also has the other files.
pub(crate) const SUMMARY: &str = "summary.json";

pub(crate) type Files = Vec<(&'static str, Vec<u8>)>;

fn result_files() -> impl Iterator<Item = &'static str> {
    let data = [SUMMARY, "scenario.toml", "nodes.csv", "links.csv", "timeseries.csv"];
    data.into_iter().chain(super::report::FILES).chain(extra_files::FILES)
}

/// A folder that was claimed before the run began: it is writable, and holds either no results or
/// ones that may be overwritten.
pub(crate) struct Folder {
    pub path: PathBuf,
    overwrite: bool,
    /// The names of the files that it may get.
    names: Vec<&'static str>,
    /// Whether the results are saved nowhere else, so that the request log need not be copied.
    takes_log: bool,
    _claim: Claim,
}

pub(crate) struct Saved {
    pub path: PathBuf,
    /// For each table that is not there, why not.
    pub left_out: Vec<String>,
}

impl Folder {
    /// A command's `--out`. If another command has that folder, this is a new one inside it.
    pub fn prepare(path: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<Self, Error> {
        Self::prepare_with(&[], path, overwrite, inputs)
    }

    /// A folder for `more` files beside those of a run.
    pub(crate) fn prepare_with(
        more: &[&'static str],
        path: &Path,
        overwrite: bool,
        inputs: &[PathBuf],
    ) -> Result<Self, Error> {
        let names = Vec::from_iter(more.iter().copied().chain(result_files()));
        names.iter().try_for_each(|name| refuse_if_input(&path.join(name), inputs))?;
        let claim = Claim::try_take(path, Sharing::Alone)?;
        if !overwrite {
            refuse_results(path, &names)?;
        }
        let (path, _claim) = match claim {
            Some(claim) => (path.into(), claim),
            None => {
                let inner = make_inner(path).map_err(|error| cannot_write(path, &error))?;
                let claim = Claim::take(&inner, Sharing::Alone)?;
                (inner, claim)
            }
        };
        Ok(Self { path, overwrite, names, takes_log: true, _claim })
    }

    /// This very folder, for a copy of results that their owner may save again.
    pub(crate) fn for_copy(path: &Path) -> Result<Self, Error> {
        let (names, _claim) = (Vec::from_iter(result_files()), Claim::take(path, Sharing::Alone)?);
        refuse_results(path, &names)?;
        Ok(Self { path: path.into(), overwrite: false, names, takes_log: false, _claim })
    }

    /// Tables may be large, so one is left out where it would cost the other files their room, or
    /// the command its time to stop. `files_for` makes those files, given where they go and what is
    /// left out.
    pub(crate) fn write(
        &self,
        tables: &[(&'static str, Table)],
        files_for: impl Fn(&Saved) -> Result<Files, Error>,
    ) -> Result<Saved, Error> {
        let failed = |error: io::Error| cannot_write(&self.path, &error);
        let mut saved = Saved { path: self.free_path().map_err(failed)?, left_out: Vec::new() };
        // Everything is on disk before anything is replaced, so a full disk loses nothing.
        let mut staged = Vec::new();
        for (name, table) in tables {
            match self.stage_table(&saved.path, table) {
                Ok(file) => staged.push((*name, file, table)),
                Err(error) => saved.left_out.push(self.leave_out(name, table, &error)),
            }
        }
        staged.sort_by_cached_key(|(_, file, _)| file.metadata().map_or(0, |data| data.len()));
        let files = loop {
            let stage_one = |(name, bytes): (_, Vec<u8>)| {
                Ok((name, stage(&saved.path, &bytes)?.into_temp_path()))
            };
            match files_for(&saved)?.into_iter().map(stage_one).collect::<io::Result<Vec<_>>>() {
                Ok(files) => break files,
                Err(error) => match staged.pop().filter(|_| lacks_room(&error)) {
                    Some((name, _, table)) => {
                        saved.left_out.push(self.leave_out(name, table, &error));
                    }
                    None => return Err(failed(error)),
                },
            }
        };
        let all = staged.into_iter().map(|(name, file, _)| (name, file)).chain(files);
        self.replace_files(&saved.path, all.collect()).map_err(failed)?;
        Ok(saved)
    }

    /// Lets the next write replace the files that the last one has put in `path`.
    pub fn write_again_in(&mut self, path: &Path) {
        (self.path, self.overwrite) = (path.into(), true);
    }

    /// Results can have come since the start only where the claim did not hold.
    fn free_path(&self) -> io::Result<PathBuf> {
        fs::create_dir_all(&self.path)?;
        match self.overwrite || refuse_results(&self.path, &self.names).is_ok() {
            true => Ok(self.path.clone()),
            false => make_inner(&self.path),
        }
    }

    fn own_log<'a>(&self, table: &'a Table) -> Option<&'a File> {
        match table {
            Table::Log(file) if self.takes_log => Some(file),
            _ => None,
        }
    }

    fn stage_table(&self, path: &Path, table: &Table) -> io::Result<TempPath> {
        if let Some(Ok(staged)) = self.own_log(table).map(|log| stage_unnamed(path, log)) {
            return Ok(staged);
        }
        Ok(stage_with(path, |file| table.write_to(&mut UntilOverdue(file)))?.into_temp_path())
    }

    /// Frees the room that the table takes, and says why it is left out.
    fn leave_out(&self, name: &str, table: &Table, cause: &io::Error) -> String {
        self.own_log(table).inspect(|log| _ = log.set_len(0));
        format!("{name} could not be written: {cause}")
    }

    fn replace_files(&self, path: &Path, mut staged: Vec<(&str, TempPath)>) -> io::Result<()> {
        staged.sort_by_key(|(name, _)| *name == SUMMARY);
        if self.overwrite {
            for file in self.names.iter().map(|name| path.join(name)).filter(|f| f.exists()) {
                remove_converted(&file)?;
                fs::remove_file(file)?;
            }
        }
        staged.into_iter().try_for_each(|(name, file)| Ok(file.persist(path.join(name))?))
    }
}

fn refuse_results(path: &Path, names: &[&str]) -> Result<(), Error> {
    match names.iter().map(|name| path.join(name)).find(|file| file.symlink_metadata().is_ok()) {
        Some(file) => Err(Error::Input(format!(
            "{} exists; choose another --out, or add --force",
            file.display()
        ))),
        None => Ok(()),
    }
}

/// Makes a new folder inside one that another command has.
fn make_inner(path: &Path) -> io::Result<PathBuf> {
    let inner = tempfile::Builder::new().prefix("run-").tempdir_in(path)?.keep();
    let inner = path.join(inner.file_name().unwrap_or_default());
    let (taken, free) = (path.display(), inner.display());
    note(format!("another icnlab has {taken}, so these results go to {free}"));
    Ok(inner)
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::Run(format!("cannot write results to {}: {error}", path.display()))
}

fn lacks_room(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}

struct UntilOverdue<'a>(&'a mut dyn Write);

impl Write for UntilOverdue<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if is_overdue() { Err(io::Error::other("interrupted")) } else { self.0.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
