//! Warnings: what says that a run's figures may mislead. docs/results.md lists the codes.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Code {
    ColdCaches,
    ManyFailures,
    TimeoutTooShort,
    NoCacheRoom,
    SettingIgnored,
    DegreeCeiling,
    NoRepeats,
    Timing,
    SimilarNames,
}

impl Code {
    /// `message` says what was seen, and which setting to change.
    pub fn warn(self, message: impl Into<String>) -> Warning {
        Warning { code: self, message: message.into() }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Warning {
    pub code: Code,
    pub message: String,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code, self.message)
    }
}

/// The different codes among `warnings`, sorted, with `separator` between them.
pub(crate) fn codes<'a>(
    warnings: impl IntoIterator<Item = &'a Warning>,
    separator: &str,
) -> String {
    let codes: std::collections::BTreeSet<Code> = warnings.into_iter().map(|w| w.code).collect();
    codes.iter().map(Code::to_string).collect::<Vec<_>>().join(separator)
}
