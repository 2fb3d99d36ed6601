//! What can be wrong with an input, and where.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use icnlab_core::settings::SettingError;

/// A topology or workload that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum InputError {
    /// The key is the full scenario path, such as `topology.name`.
    #[error(transparent)]
    Setting(#[from] SettingError),
    #[error("{}{}: {cause}", path.display(), line.map(|line| format!(":{line}")).unwrap_or_default())]
    File { path: PathBuf, line: Option<u64>, cause: String },
}

/// A mistake in a file, found by code that does not know the file's name.
#[derive(Debug)]
pub(crate) struct Fault {
    line: Option<u64>,
    cause: String,
}

impl Fault {
    /// A mistake in the file as a whole.
    pub fn new(cause: impl Display) -> Self {
        Self { line: None, cause: cause.to_string() }
    }

    pub fn at(line: u64, cause: impl Display) -> Self {
        Self { line: Some(line), cause: cause.to_string() }
    }

    pub fn at_offset(text: &str, offset: usize, cause: impl Display) -> Self {
        let breaks = text.bytes().take(offset).filter(|&byte| byte == b'\n');
        Self::at(breaks.count() as u64 + 1, cause)
    }

    pub fn in_file(self, path: &Path) -> InputError {
        InputError::File { path: path.to_owned(), line: self.line, cause: printable(&self.cause) }
    }
}

/// Causes quote the input, which may be huge or hold a terminal's escape codes.
fn printable(cause: &str) -> String {
    const KEPT_AT_EACH_END: usize = 300;
    let shown = |c: char| if c.is_control() { ' ' } else { c };
    let mut chars: Vec<char> = cause.chars().map(shown).collect();
    if chars.len() > 2 * KEPT_AT_EACH_END {
        let middle = KEPT_AT_EACH_END..chars.len() - KEPT_AT_EACH_END;
        chars.splice(middle, "...".chars());
    }
    chars.into_iter().collect()
}
