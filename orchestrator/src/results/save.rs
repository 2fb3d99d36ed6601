//! Writes a run's results, with their report, into a folder.

use std::path::Path;

use serde::Serialize;

use super::folder::{self, Files, Folder, Saved};
use crate::scenario::saved_text;
use crate::{Clock, Error, Results};

impl Results {
    /// Writes the result files into `folder`, which must not hold earlier results.
    ///
    /// If the disk has no room for a large file such as `requests.csv`, this writes the others and
    /// then fails.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let Saved { path, left_out } = self.save_in(&Folder::for_copy(folder.as_ref())?)?;
        let (path, causes) = (path.display(), left_out.join("; "));
        match left_out.is_empty() {
            true => Ok(()),
            false => Err(Error::Run(format!("{causes}; the other results are in {path}"))),
        }
    }

    pub(crate) fn save_in(&self, folder: &Folder) -> Result<Saved, Error> {
        folder.write(&self.extra_files, |saved| self.files(saved))
    }

    pub(crate) fn files(&self, saved: &Saved) -> Result<Files, Error> {
        let mut summary = self.summary();
        if !saved.left_out.is_empty() {
            summary["complete"] = false.into();
            summary["incomplete"] = [&self.summary.incomplete[..], &saved.left_out].concat().into();
        }
        let summary = format!("{summary:#}\n");
        let scenario = self.scenario_text(&saved.path)?;
        let mut files = super::report::files(self, &scenario);
        files.extend([
            (folder::SUMMARY, summary.into_bytes()),
            ("scenario.toml", scenario.into_bytes()),
            ("nodes.csv", to_csv(&self.nodes)?),
            ("links.csv", to_csv(&self.links)?),
            ("timeseries.csv", to_csv(&self.series)?),
        ]);
        Ok(files)
    }

    fn scenario_text(&self, folder: &Path) -> Result<String, Error> {
        let flags = if self.summary.clock == Clock::Virtual { " --clock virtual" } else { "" };
        let body = saved_text(&self.settings, folder).map_err(Error::run)?;
        Ok(format!("# To run this again: icnlab run scenario.toml{flags}\n\n{body}"))
    }
}

fn to_csv(rows: &[impl Serialize]) -> Result<Vec<u8>, Error> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter().try_for_each(|row| writer.serialize(row)).map_err(Error::run)?;
    writer.into_inner().map_err(Error::run)
}
