//! Opens a file as a stream of bytes, with compression and UTF-16 undone.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub use super::compression::Stream;
use super::compression::decompress;
use crate::error::Fault;

/// Opens a file of any kind with its compression undone. Returns its first bytes too.
pub fn open_bytes(path: &Path) -> Result<(Vec<u8>, Stream), Fault> {
    let file = File::open(path).map_err(|error| Fault::new(format!("cannot open it: {error}")))?;
    let (head, stream) = peek(Box::new(file))?;
    let (head, stream) = peek(decompress(&head, stream)?)?;
    refuse_other_formats(&head).map(|()| (head, stream))
}

/// Names the binary formats that tables are often kept in, by their first bytes.
fn refuse_other_formats(head: &[u8]) -> Result<(), Fault> {
    let has = |part: &[u8]| head.windows(part.len()).any(|window| window == part);
    let in_workbook =
        [&b"[Content_Types].xml"[..], b"xl/", b"docProps/", b"_rels/", b"opendocument"];
    let (name, reader) = match head {
        [b'P', b'A', b'R', b'1', 0x15, ..] => ("a Parquet file", "read_parquet"),
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => ("an Arrow or Feather file", "read_feather"),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("an Excel workbook (xls)", "read_excel"),
        [b'P', b'K', 3, 4, ..] if in_workbook.into_iter().any(has) => {
            ("an Excel (xlsx) or OpenDocument workbook", "read_excel")
        }
        [b'P', b'K', 3, 4, ..] => {
            return Err(Fault::new(
                "this is a zip archive; unpack it, or if it is an xlsx workbook, export CSV",
            ));
        }
        _ => return Ok(()),
    };
    Err(Fault::new(format!(
        "this is {name}; in Python, `pandas.{reader}(FILE).to_csv(OUT, index=False)` converts it, \
         and `icnlab.run(SCENARIO, trace=pandas.{reader}(FILE))` replays a trace"
    )))
}

/// Opens a file of text.
pub fn open(path: &Path) -> Result<Stream, Fault> {
    let (head, stream) = open_bytes(path)?;
    let encoding = match head[..] {
        [0xff, 0xfe, ..] | [1..=0xff, 0, 1..=0xff, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=0xff, 0, 1..=0xff, ..] => Some(UTF_16BE),
        _ => None,
    };
    let (head, stream) = match encoding {
        None => (head, stream),
        Some(_) => {
            let mut decoder = DecodeReaderBytesBuilder::new();
            peek(Box::new(decoder.encoding(encoding).build(stream)))?
        }
    };
    // One of BRITE's writers leaves a stray NUL or two in its heading.
    if head.iter().filter(|&&byte| byte == 0).count() > 3 {
        return Err(Fault::new(
            "this is not text in UTF-8, UTF-16 or Windows-1252; export it as text",
        ));
    }
    Ok(stream)
}

/// The first bytes of a stream, and the stream with those bytes still in it.
fn peek(mut stream: Stream) -> Result<(Vec<u8>, Stream), Fault> {
    let mut head = Vec::new();
    let read = stream.by_ref().take(512).read_to_end(&mut head);
    read.map_err(|error| Fault::new(format!("cannot read it: {error}")))?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}
