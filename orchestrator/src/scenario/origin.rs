//! Where each setting was written, so that an error can point at it.

use icnlab_core::base::settings::SettingError;
use toml::de::{DeTable, DeValue};

use crate::Error;

#[derive(Clone, Debug)]
pub(super) struct Origin {
    /// The file's path, as the user gave it.
    pub label: String,
    pub text: String,
    pub overridden: Vec<String>,
    /// The sweep file that most of the overrides come from. Without one, they are flags.
    pub overrides_file: Option<String>,
}

impl Origin {
    pub fn locate(&self, error: &SettingError) -> Error {
        let contains = |outer: &str, inner: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        let (offset, in_file) = self.find(&error.key);
        let from_override =
            |key: &String| contains(key, &error.key) || (!in_file && contains(&error.key, key));
        match offset {
            _ if self.overridden.iter().any(from_override) => self.in_override(error),
            Some(offset) => self.at(offset, error),
            None => Error::Input(format!("{}: {error}", self.label)),
        }
    }

    pub fn in_override(&self, cause: impl std::fmt::Display) -> Error {
        Error::Input(match &self.overrides_file {
            Some(file) => format!("{file}: {cause}"),
            None => format!("--set {cause}"),
        })
    }

    pub fn at(&self, offset: usize, cause: impl std::fmt::Display) -> Error {
        let line = 1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Error::Input(format!("{}:{line}: {cause}", self.label))
    }

    /// Where the file has the longest leading part of `key`, and whether that is all of it.
    fn find(&self, key: &str) -> (Option<usize>, bool) {
        let Ok(document) = DeTable::parse(&self.text) else { return (None, false) };
        let root = DeValue::Table(document.into_inner());
        let (mut value, mut offset) = (&root, None);
        for part in key.split('.') {
            let inner = match value {
                DeValue::Array(_) => part.parse().ok().and_then(|index: usize| value.get(index)),
                _ => value.get(part),
            };
            let Some(inner) = inner else { return (offset, false) };
            (value, offset) = (inner.get_ref(), Some(inner.span().start));
        }
        (offset, true)
    }
}
