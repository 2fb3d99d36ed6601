//! The terminal. Results go to standard output; progress and logs to standard error. What
//! goes there is an event too.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use icnlab_core::base::text::printable;

use crate::Error;
use crate::base::event_stream::emit_with_text;
use crate::base::events::{Event, Failure};

/// Writes a result to standard output. A closed pipe, as with `| head`, is no error.
pub(crate) fn print(text: impl Display) -> Result<(), Error> {
    match write!(io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Run(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Tells the user something on standard error, whatever the log level.
pub(crate) fn tell(event: Event, text: String) {
    if !emit_with_text(event, Some(text.clone())) {
        _ = writeln!(io::stderr(), "{text}");
    }
}

/// Says what the command is doing, or what the user might do next.
pub(crate) fn say(line: impl Display) {
    tell(Event::Info { message: line.to_string() }, line.to_string());
}

/// Says what was merged, dropped or assumed.
pub fn note(message: impl Display) {
    let message = printable(&message.to_string());
    tell(Event::Note { message: message.clone() }, format!("note: {message}"));
}

/// Says that the results are in `folder`, and which `page` of it to open.
pub(crate) fn say_saved(folder: &Path, page: Option<&str>) {
    let advice = page.map(|page| format!("; open {page}")).unwrap_or_default();
    tell(Event::saved(folder), format!("Results are in {}{advice}", folder.display()));
}

/// Says why the command fails, and returns its exit status.
pub(crate) fn say_failure(failure: Failure) -> u8 {
    let (text, status) = (format!("error: {}", failure.message), failure.status);
    tell(Event::Error(failure), text);
    status
}
