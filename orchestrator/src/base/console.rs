//! The terminal. Results go to standard output; progress and logs to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use crate::Error;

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
pub(crate) fn say(line: impl Display) {
    _ = writeln!(io::stderr(), "{line}");
}
