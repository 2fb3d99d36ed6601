//! What a command tells programs: one JSON object on each line. docs/experiments.md lists them.

use std::path::Path;

use icnlab_core::base::text::printable;
use serde::Serialize;

use crate::Error;
use crate::base::warnings::{Code, Warning};

/// The version of the events. A new event or field does not change it.
const FORMAT: u32 = 1;

/// How every line begins.
pub(super) const LINE_START: &[u8] = br#"{"format":1,"event":"#;

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub(crate) enum Event {
    Start {
        version: &'static str,
    },
    /// What the command is doing, or what the user might do next.
    Info {
        message: String,
    },
    /// What was merged, dropped or assumed.
    Note {
        message: String,
    },
    Log {
        level: String,
        message: String,
    },
    Warning {
        code: Code,
        message: String,
    },
    /// An expectation that is not met.
    Unmet {
        message: String,
    },
    Progress(Stage),
    Live {
        url: String,
    },
    RunFailed {
        point: String,
        seed: u64,
        message: String,
    },
    Saved {
        path: String,
    },
    Error(Failure),
    End {
        status: u8,
    },
}

#[derive(Serialize)]
#[serde(tag = "stage", rename_all = "kebab-case")]
pub(crate) enum Stage {
    SetUp {
        message: String,
    },
    /// Counts requests. An endless run has no total.
    Run {
        done: u64,
        total: Option<u64>,
    },
    /// Counts runs, with those that were saved before.
    Sweep {
        done: usize,
        total: usize,
    },
    Hunt {
        done: usize,
        total: usize,
    },
}

/// Why a command ends with a status other than 0.
#[derive(Serialize)]
pub(crate) struct Failure {
    pub kind: FailureKind,
    pub status: u8,
    pub message: String,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum FailureKind {
    Usage,
    Input,
    Run,
    Unmet,
    Interrupted,
}

impl Failure {
    pub fn new(error: &Error, is_interrupted: bool) -> Self {
        let (kind, status) = match error {
            Error::Run(_) if is_interrupted => (FailureKind::Interrupted, 1),
            Error::Run(_) => (FailureKind::Run, 1),
            Error::Input(_) => (FailureKind::Input, 2),
            Error::Unmet(_) => (FailureKind::Unmet, 3),
        };
        Self { kind, status, message: printable_lines(&error.to_string(), "\n") }
    }
}

/// Escapes the control characters of each line, and puts `separator` between the lines.
pub(crate) fn printable_lines(text: &str, separator: &str) -> String {
    Vec::from_iter(text.lines().map(printable)).join(separator)
}

impl Event {
    pub fn saved(path: &Path) -> Self {
        Self::Saved { path: path.display().to_string() }
    }
}

impl From<&Warning> for Event {
    fn from(Warning { code, message }: &Warning) -> Self {
        Self::Warning { code: *code, message: printable(message) }
    }
}

/// An event as it is written.
#[derive(Serialize)]
pub(super) struct Line {
    format: u32,
    #[serde(flatten)]
    event: Event,
    /// What standard error gets for it, if anything.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// The id of the child process that it comes from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub process: Option<u32>,
}

impl Line {
    pub fn new(event: Event, text: Option<String>) -> Self {
        Self { format: FORMAT, event, text, process: None }
    }

    /// Whether a later count says all that this line does.
    pub fn is_only_a_count(&self) -> bool {
        matches!(self.event, Event::Progress(_)) && self.text.is_none()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = serde_json::to_vec(self).expect("an event has only texts and numbers");
        bytes.push(b'\n');
        bytes
    }
}
