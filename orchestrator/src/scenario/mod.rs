//! What a run is to be. This reads a scenario and writes it back resolved, and [`plan`] makes the
//! network, the workload and the chaos events of it.

pub(crate) mod chaos;
pub(crate) mod expect;
mod files;
mod origin;
pub(crate) mod overrides;
pub(crate) mod plan;
pub(crate) mod registry;
mod settings;
pub(crate) mod topologies;

use std::path::{Path, PathBuf};

pub(crate) use files::saved_text;
use files::{make_paths_absolute, restore_moved_paths};
use icnlab_core::base::settings::{SettingError, read};
use icnlab_inputs::InputError;
use icnlab_inputs::text::{read_text, toml_cause};
use origin::Origin;
pub(crate) use settings::{CacheSettings, FORMAT, Parameters, RunSettings, Settings, Spread};
use toml::{Table, Value};

use crate::Error;

/// An experiment as its file describes it, with any overrides applied.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) settings: Settings,
    origin: Origin,
    /// The scenario file itself, if there is one.
    file: Option<PathBuf>,
}

impl Scenario {
    /// Reads a scenario file. Each override is a `KEY=VALUE`, as for `--set`.
    pub fn load(file: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, Error> {
        let file = file.as_ref();
        let text = read_text(file).map_err(Error::input)?;
        let folder = file.parent().unwrap_or(Path::new(""));
        let label = file.display().to_string();
        let scenario = Self::build(&label, &text, folder, &parse_all(overrides)?, None)?;
        Ok(Self { file: Some(file.into()), ..scenario })
    }

    /// As [`Scenario::load`], from text. Paths are relative to the current folder.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self, Error> {
        Self::build("scenario", text, Path::new(""), &parse_all(overrides)?, None)
    }

    /// `label` names the text in errors. Paths in the text are relative to `folder`, and paths
    /// in the overrides to the current folder. An error in an override names `overrides_file`, or
    /// else `--set`.
    pub(crate) fn build(
        label: &str,
        text: &str,
        folder: &Path,
        overrides: &[(String, Value)],
        overrides_file: Option<&str>,
    ) -> Result<Self, Error> {
        let overridden = overrides.iter().map(|(key, _)| key.clone()).collect();
        let overrides_file = overrides_file.map(String::from);
        let origin = Origin { label: label.into(), text: text.into(), overridden, overrides_file };
        let mut document: Table = text.parse().map_err(|error: toml::de::Error| {
            origin.at(error.span().map_or(0, |span| span.start), toml_cause(text, &error))
        })?;
        make_paths_absolute(&mut document, folder);
        restore_moved_paths(&mut document);
        for (key, value) in overrides {
            overrides::apply(&mut document, key, value.clone())
                .map_err(|cause| origin.in_override(format!("{key}: {cause}")))?;
        }
        make_paths_absolute(&mut document, Path::new(""));
        let settings = read_settings(document).map_err(|error| origin.locate(&error))?;
        Ok(Self { settings, origin, file: None })
    }

    /// Every file that a run of this scenario is made from.
    pub(crate) fn input_files(&self) -> Vec<PathBuf> {
        self.file.iter().chain(self.settings.files()).cloned().collect()
    }

    /// Adds the file and line, or the override, that a bad setting came from.
    pub(crate) fn locate(&self, error: impl Into<InputError>) -> Error {
        match error.into() {
            InputError::Setting(error) => self.origin.locate(&error),
            other => Error::input(other),
        }
    }
}

fn parse_all(texts: &[&str]) -> Result<Vec<(String, Value)>, Error> {
    let parse = |text: &&str| {
        overrides::parse(text).map_err(|cause| Error::Input(format!("--set {text}: {cause}")))
    };
    texts.iter().map(parse).collect()
}

fn read_settings(document: Table) -> Result<Settings, SettingError> {
    // First, because a newer format's keys would otherwise be reported as typos.
    if let Some(format) = document.get("format").and_then(Value::as_integer)
        && format != i64::from(FORMAT)
    {
        let cause = format!("this icnlab reads format {FORMAT}, not {format}; a newer one may");
        return Err(SettingError::new("format", cause));
    }
    if document.contains_key("sweep") {
        return Err(SettingError::new("sweep", "a file with this table is for `icnlab sweep`"));
    }
    let settings: Settings = read(document)?;
    settings.check()?;
    Ok(settings)
}
