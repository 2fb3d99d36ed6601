//! Reading a scenario, and writing it back resolved.

mod origin;
pub(crate) mod overrides;
mod settings;

use std::path::{self, Path};

use icnlab_core::settings::{SettingError, read};
use icnlab_inputs::InputError;
use icnlab_inputs::text::read_text;
use origin::Origin;
pub(crate) use settings::{CacheSettings, FORMAT, Parameters, Settings, Spread};
use toml::{Table, Value};

use crate::Error;

/// An experiment as its file describes it, with any overrides applied.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) settings: Settings,
    origin: Origin,
}

impl Scenario {
    /// Reads a scenario file. Each override is a `KEY=VALUE`, as for `--set`.
    pub fn load(file: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, Error> {
        let file = file.as_ref();
        let text = read_text(file).map_err(Error::input)?;
        let folder = file.parent().unwrap_or(Path::new(""));
        Self::build(&file.display().to_string(), &text, folder, &parse_all(overrides)?)
    }

    /// As [`Scenario::load`], from text. Paths are relative to the current folder.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self, Error> {
        Self::build("scenario", text, Path::new(""), &parse_all(overrides)?)
    }

    /// `label` names the text in errors. Paths in the text are relative to `folder`, and paths
    /// in the overrides to the current folder.
    pub(crate) fn build(
        label: &str,
        text: &str,
        folder: &Path,
        overrides: &[(String, Value)],
    ) -> Result<Self, Error> {
        let overridden = overrides.iter().map(|(key, _)| key.clone()).collect();
        let origin = Origin { label: label.into(), text: text.into(), overridden };
        let mut document: Table = text.parse().map_err(|error: toml::de::Error| {
            origin.at(error.span().map_or(0, |span| span.start), error.message())
        })?;
        make_paths_absolute(&mut document, folder);
        for (key, value) in overrides {
            overrides::apply(&mut document, key, value.clone())
                .map_err(|cause| Error::Input(format!("--set {key}: {cause}")))?;
        }
        make_paths_absolute(&mut document, Path::new(""));
        let settings = read_settings(document).map_err(|error| origin.locate(&error))?;
        Ok(Self { settings, origin })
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
    let settings: Settings = read(document)?;
    settings.check()?;
    Ok(settings)
}

/// The resolved scenario is saved in another folder, and must still find its files.
fn make_paths_absolute(document: &mut Table, folder: &Path) {
    for (table, key) in overrides::FILE_KEYS {
        if let Some(Value::String(file)) = document.get_mut(table).and_then(|t| t.get_mut(key))
            && let Ok(absolute) = path::absolute(folder.join(&file))
        {
            *file = absolute.to_string_lossy().into_owned();
        }
    }
}
