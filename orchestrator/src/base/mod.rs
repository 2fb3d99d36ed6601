//! What every other part uses: errors and warnings, the terminal, events, signals, memory limits
//! and the writing of files.

pub(crate) mod claim;
pub(crate) mod clock;
pub(crate) mod console;
pub(crate) mod error;
pub(crate) mod event_stream;
pub(crate) mod events;
pub(crate) mod memory;
pub(crate) mod output;
pub(crate) mod setup_progress;
pub(crate) mod signal;
pub(crate) mod warnings;
