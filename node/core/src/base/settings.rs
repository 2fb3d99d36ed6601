//! Reading settings, with errors that name the key and suggest the nearest valid name.

use std::fmt::Display;

use serde::Deserialize;

use super::typed::Typed;

/// A setting that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {cause}")]
pub struct SettingError {
    /// The dotted path of the setting, such as `cache.size` or `chaos.0.link`.
    pub key: String,
    /// What is wrong with it.
    pub cause: String,
}

impl SettingError {
    /// A plug-in gives the bare name of its parameter as `key`.
    pub fn new(key: impl Into<String>, cause: impl Display) -> Self {
        Self { key: key.into(), cause: cause.to_string() }
    }

    /// The same error, for a key that sits in the table `parent`.
    pub fn within(self, parent: &str) -> Self {
        match self.key.as_str() {
            "" => Self::new(parent, self.cause),
            key => Self::new(format!("{parent}.{key}"), self.cause),
        }
    }
}

/// Fails with "`key`: must be `requirement`" unless `holds`.
pub fn require(holds: bool, key: &str, requirement: &str) -> Result<(), SettingError> {
    holds.then_some(()).ok_or_else(|| SettingError::new(key, format!("must be {requirement}")))
}

/// Deserializes a tree of values as people type them, keeping track of where it fails.
pub fn read<'de, T: Deserialize<'de>>(
    source: impl serde::Deserializer<'de>,
) -> Result<T, SettingError> {
    use serde_path_to_error::Segment;
    let typed = Typed::deserialize(source).map_err(|error| SettingError::new("", error))?;
    serde_path_to_error::deserialize(typed).map_err(|error| {
        let segments = error.path().iter().filter_map(|segment| match segment {
            Segment::Seq { index } => Some(index.to_string()),
            Segment::Map { key } => Some(key.clone()),
            Segment::Enum { .. } | Segment::Unknown => None,
        });
        let key = segments.collect::<Vec<_>>().join(".");
        SettingError::new(key, explain(&error.inner().to_string()))
    })
}

/// Rewrites serde's "unknown field `x`, expected one of ..." with a suggestion.
pub fn explain(message: &str) -> String {
    let message = message.lines().next().unwrap_or_default();
    let kind = match message {
        _ if message.starts_with("unknown field") => "key",
        _ if message.starts_with("unknown variant") => "value",
        _ => {
            return message
                .replace("expected u64", "expected a whole number, 0 or more")
                .replace("expected u32", "expected a whole number from 0 to 4294967295")
                .replace("expected u8", "expected a whole number from 0 to 255")
                .replace("expected f64", "expected a number");
        }
    };
    let mut quoted = message.split('`').skip(1).step_by(2);
    unknown(kind, quoted.next().unwrap_or_default(), quoted)
}

/// "unknown `kind` `name`", with the nearest known name, or else the first few.
pub fn unknown<'a>(kind: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 24;
    let known: Vec<&str> = known.into_iter().collect();
    let name: String = name.chars().take(200).collect();
    let typed = name.to_lowercase();
    let nearest = (known.iter())
        .map(|other| (strsim::damerau_levenshtein(&typed, &other.to_lowercase()), other))
        .min_by_key(|(distance, _)| *distance)
        .filter(|(distance, _)| *distance <= typed.chars().count().div_ceil(3));
    match nearest {
        Some((_, other)) => format!("unknown {kind} `{name}`; did you mean `{other}`?"),
        None if known.is_empty() => format!("unknown {kind} `{name}`; there are none here"),
        None => {
            let listed = known[..known.len().min(LISTED)].join(", ");
            let more = if known.len() > LISTED { ", ..." } else { "" };
            format!("unknown {kind} `{name}`; expected one of: {listed}{more}")
        }
    }
}
