//! `--events`, and the logs and usage errors that go there as well as to standard error.

use std::ffi::OsString;
use std::fmt::{Debug, Write};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process;
use std::time::Duration;

use icnlab_core::base::text::printable;
use tracing::field::Field;
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, Layer};

use crate::Error;
use crate::base::event_stream::{self, emit_with_text, replaces_stderr};
use crate::base::events::{Event, Failure, FailureKind};
use crate::base::signal::interrupted;

const HEADING: &str = "For scripts";

#[derive(clap::Args)]
#[group(id = "event-flags")]
pub(super) struct Args {
    /// Write errors, warnings, notes and progress to this file or pipe, as JSON lines
    #[arg(long, global = true, value_name = "FILE", help_heading = HEADING, display_order = 101)]
    events: Option<PathBuf>,
    /// Leave off standard error what --events has
    #[arg(long, global = true, help_heading = HEADING, display_order = 102)]
    events_only: bool,
    /// That file belongs to the icnlab that started this one
    #[arg(long, global = true, hide = true)]
    events_to_parent: bool,
}

impl Args {
    /// Starts the events, if they are wanted, and the logs.
    pub fn start(&self) -> Result<(), Error> {
        match &self.events {
            Some(path) => event_stream::open(path, self.events_only, self.events_to_parent)?,
            // clap cannot check this where a subcommand stands between the two.
            None if self.events_only => return Err(Error::input("--events-only needs --events")),
            None => {}
        }
        let filter = EnvFilter::builder().with_default_directive(LevelFilter::WARN.into());
        // A program that embeds icnlab may have set up its own logging.
        _ = tracing_subscriber::fmt()
            .with_env_filter(filter.from_env_lossy())
            .with_writer(io::stderr.with_filter(|_| !replaces_stderr()))
            .with_ansi(io::stderr().is_terminal())
            .with_target(false)
            .finish()
            .with(LogEvents)
            .try_init();
        Ok(())
    }
}

/// Ends the events, and gives their reader a while to take the last of them.
pub(super) fn end(status: u8) {
    event_stream::close(status, Duration::from_millis(if interrupted() { 100 } else { 5_000 }));
}

/// Exits as clap would. It stops reading at the first fault, so this looks for `--events` itself.
pub(super) fn exit_with_usage(error: &clap::Error, arguments: &[OsString]) -> ! {
    let flags = Vec::from_iter(arguments.iter().take_while(|word| *word != "--"));
    let path = flags.iter().enumerate().find_map(|(place, word)| match word.to_str()? {
        "--events" => {
            let next = flags.get(place + 1)?;
            (!next.as_encoded_bytes().starts_with(b"-")).then_some(Path::new(next))
        }
        word => word.strip_prefix("--events=").map(Path::new),
    });
    let is_only = flags.iter().any(|word| *word == "--events-only");
    // Help is no error. A file that cannot be opened is a lesser fault than the one at hand.
    if error.use_stderr() && path.is_some_and(|p| event_stream::open(p, is_only, false).is_ok()) {
        let text = error.to_string().trim_end().to_owned();
        let message = text.strip_prefix("error: ").unwrap_or(&text).into();
        let failure = Failure { kind: FailureKind::Usage, status: 2, message };
        let is_told = emit_with_text(Event::Error(failure), Some(text));
        end(2);
        if is_told {
            process::exit(2);
        }
    }
    error.exit()
}

struct LogEvents;

impl<S: tracing::Subscriber> Layer<S> for LogEvents {
    fn on_event(&self, record: &tracing::Event<'_>, _: Context<'_, S>) {
        let mut message = String::new();
        record.record(&mut |field: &Field, value: &dyn Debug| {
            _ = match field.name() {
                "message" => write!(message, "{value:?}"),
                name => write!(message, " {name}={value:?}"),
            };
        });
        let (level, message) = (record.metadata().level().as_str(), printable(&message));
        let text = format!("{level} {message}");
        emit_with_text(Event::Log { level: level.to_lowercase(), message }, Some(text));
    }
}
