//! Carries events to the file that `--events` names.
//!
//! A thread of its own writes them, so a slow or stuck reader never holds up a run. Child processes
//! append theirs to a temporary file, from which that thread copies whole lines. So the destination
//! has one writer, and may be a pipe that the children could not open.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::thread::{self, Thread};
use std::time::Duration;
use std::{mem, process};

use tempfile::{NamedTempFile, TempPath};

use crate::Error;
use crate::base::events::{Event, LINE_START, Line};

/// How often the latest count of progress, and the children's events, are written.
const INTERVAL: Duration = Duration::from_millis(200);

/// With this many events unwritten, nobody is reading them.
const MOST_WAITING: usize = 100_000;
const NOT_READ: &str = "nobody reads them";

struct Stream {
    replaces_stderr: bool,
    sink: Sink,
}

enum Sink {
    Own(Queue),
    /// In a child process, the file that its parent copies from.
    Parent(File),
}

struct Queue {
    lines: Vec<Line>,
    writer: Thread,
    /// The children's file, and its reading end until the writer has taken that.
    children: Option<TempPath>,
    from_children: Option<File>,
    /// Each gets a message once the lines so far are written.
    flushing: Vec<mpsc::Sender<()>>,
    has_ended: bool,
}

static STREAM: Mutex<Option<Stream>> = Mutex::new(None);

fn stream() -> MutexGuard<'static, Option<Stream>> {
    STREAM.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts the stream. In a child process, `path` is from [`flags_for_child`].
pub(crate) fn open(path: &Path, replaces_stderr: bool, is_child: bool) -> Result<(), Error> {
    let refuse = |error| Error::Input(format!("--events {}: {error}", path.display()));
    // The lock keeps the writer from looking for the stream before it is there.
    let mut stream = stream();
    let sink = if is_child {
        Sink::Parent(File::options().append(true).open(path).map_err(refuse)?)
    } else {
        let file = create(path).map_err(refuse)?;
        let writer = thread::Builder::new().spawn(|| write_until_closed(file)).map_err(refuse)?;
        writer.thread().unpark();
        Sink::Own(Queue {
            lines: vec![Line::new(Event::Start { version: env!("CARGO_PKG_VERSION") }, None)],
            writer: writer.thread().clone(),
            children: None,
            from_children: None,
            flushing: Vec::new(),
            has_ended: false,
        })
    };
    *stream = Some(Stream { replaces_stderr, sink });
    Ok(())
}

/// Replaces earlier events and nothing else, since `run --events my.toml` is an easy slip.
fn create(path: &Path) -> io::Result<File> {
    // A descriptor such as /dev/stdout may lead to a log, which is added to.
    let is_descriptor = ["/dev/fd", "/dev/stdout", "/dev/stderr", "/proc"]
        .iter()
        .any(|start| path.starts_with(start));
    if path.is_file() && !is_descriptor {
        let mut start = Vec::new();
        File::open(path)?.take(LINE_START.len() as u64).read_to_end(&mut start)?;
        if !start.is_empty() && start != LINE_START {
            return Err(io::Error::other("the file holds something else; name a new one"));
        }
        return File::create(path);
    }
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::options().append(true).create(true).open(path)
}

/// Whether what the events say is to be left off standard error.
pub(crate) fn replaces_stderr() -> bool {
    stream().as_ref().is_some_and(|stream| stream.replaces_stderr)
}

/// Sends an event that has no line on standard error. Without a stream it does nothing.
pub(crate) fn emit(event: Event) {
    emit_with_text(event, None);
}

/// Sends an event, with the line that stands for it on standard error. Returns whether it takes
/// that line's place.
pub(crate) fn emit_with_text(event: Event, text: Option<String>) -> bool {
    let (mut stream, mut line) = (stream(), Line::new(event, text));
    match stream.as_mut().map(|stream| &mut stream.sink) {
        None => {}
        Some(Sink::Parent(file)) => {
            line.process = Some(process::id());
            if file.write_all(&line.to_bytes()).is_err() {
                *stream = None;
            }
        }
        Some(Sink::Own(queue)) if queue.has_ended => {}
        Some(Sink::Own(queue)) if queue.lines.len() >= MOST_WAITING => {
            drop(stream);
            give_up(NOT_READ, &[]);
            return false;
        }
        Some(Sink::Own(queue)) if line.is_only_a_count() => {
            queue.lines.pop_if(|last| last.is_only_a_count());
            queue.lines.push(line);
        }
        Some(Sink::Own(queue)) => {
            queue.lines.push(line);
            queue.writer.unpark();
        }
    }
    stream.as_ref().is_some_and(|stream| stream.replaces_stderr)
}

/// The flags that make a child `icnlab` add its events to this stream, if there is one.
pub(crate) fn flags_for_child() -> Vec<OsString> {
    let mut stream = stream();
    let Some(Stream { replaces_stderr, sink: Sink::Own(queue) }) = &mut *stream else {
        return Vec::new();
    };
    if queue.children.is_none() {
        // Without the file, the child still has standard error.
        let Ok(file) = NamedTempFile::with_prefix("icnlab-") else { return Vec::new() };
        let (file, path) = file.into_parts();
        (queue.from_children, queue.children) = (Some(file), Some(path));
    }
    let mut flags = vec!["--events-to-parent".into(), "--events".into()];
    flags.extend(queue.children.iter().map(OsString::from));
    flags.extend(replaces_stderr.then(|| "--events-only".into()));
    flags
}

/// Waits for the events so far to be written. If that takes longer than `patience`, it gives up.
pub(crate) fn flush(patience: Duration) {
    let (sender, written) = mpsc::channel();
    match &mut *stream() {
        Some(Stream { sink: Sink::Own(queue), .. }) => {
            queue.flushing.push(sender);
            queue.writer.unpark();
        }
        _ => return,
    }
    if written.recv_timeout(patience).is_err() {
        give_up(NOT_READ, &[]);
    }
}

/// Ends the stream with the command's exit status. A child's end is not the stream's.
pub(crate) fn close(status: u8, patience: Duration) {
    if let Some(Stream { sink: Sink::Own(queue), .. }) = &mut *stream()
        && !mem::replace(&mut queue.has_ended, true)
    {
        queue.lines.push(Line::new(Event::End { status }, None));
    }
    flush(patience);
    *stream() = None;
}

fn write_until_closed(mut destination: File) {
    let (mut children, mut unfinished) = (None, Vec::new());
    loop {
        thread::park_timeout(INTERVAL);
        let (lines, flushing, has_ended) = {
            let Some(Stream { sink: Sink::Own(queue), .. }) = &mut *stream() else { return };
            children = children.or(queue.from_children.take().map(BufReader::new));
            (mem::take(&mut queue.lines), mem::take(&mut queue.flushing), queue.has_ended)
        };
        // The children's go first, since this process may be reacting to them, or ending.
        let mut bytes = Vec::new();
        while let Some(file) = &mut children
            && file.read_until(b'\n', &mut unfinished).is_ok()
            && unfinished.ends_with(b"\n")
        {
            bytes.append(&mut unfinished);
        }
        bytes.extend(lines.iter().flat_map(Line::to_bytes));
        if let Err(error) = destination.write_all(&bytes) {
            return give_up(&error.to_string(), &lines);
        }
        flushing.iter().for_each(|waiting| _ = waiting.send(()));
        children = children.filter(|_| !has_ended);
    }
}

/// Goes on without events. Standard error gets what it has missed of the `unwritten` ones, and of
/// those that still wait.
fn give_up(cause: &str, unwritten: &[Line]) {
    // The lock is held so that the process does not end before this is said.
    let mut stream = stream();
    let Some(Stream { replaces_stderr, sink: Sink::Own(queue) }) = stream.take() else { return };
    _ = writeln!(io::stderr(), "note: no more events are written: {cause}");
    let missed = unwritten.iter().chain(&queue.lines).filter(|_| replaces_stderr);
    for text in missed.filter_map(|line| line.text.as_ref()) {
        _ = writeln!(io::stderr(), "{text}");
    }
}
