//! A file as people really save it gives the same result as the clean one.

use std::io::Write;

use icnlab_inputs::text::{csv_safe, read_text};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::{
    TOPOLOGY_FILES, TRACE_FILES, assert_refused, assert_says, describe, fixture, replay, save,
};

#[track_caller]
fn assert_same_topology(name: &str, saved: impl AsRef<[u8]>) {
    let read = |bytes: &[u8]| {
        let topology = describe(name, bytes, "file_limits = true").unwrap().topology;
        (topology.nodes, topology.links)
    };
    assert_eq!(read(saved.as_ref()), read(fixture(name).as_bytes()), "{name}");
}

#[track_caller]
fn assert_same_trace(name: &str, saved: impl AsRef<[u8]>) {
    assert_eq!(replay(saved, "").unwrap().0, replay(fixture(name), "").unwrap().0, "{name}");
}

#[track_caller]
fn assert_every_file_survives<B: AsRef<[u8]>>(saved_as: impl Fn(&str) -> B) {
    for name in TOPOLOGY_FILES {
        assert_same_topology(name, saved_as(&fixture(name)));
    }
    for name in TRACE_FILES {
        assert_same_trace(name, saved_as(&fixture(name)));
    }
}

#[track_caller]
fn assert_both_tables_survive(saved_as: impl Fn(&str) -> String) {
    assert_same_topology("ring.csv", saved_as(&fixture("ring.csv")));
    assert_same_trace("trace.csv", saved_as(&fixture("trace.csv")));
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

pub fn xz(bytes: &[u8]) -> Vec<u8> {
    let mut encoder =
        lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn byte_order_mark() {
    assert_every_file_survives(|text| format!("\u{feff}{text}"));
}

#[test]
fn utf_16_in_either_order_with_or_without_a_mark() {
    for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        for mark in ["\u{feff}", ""] {
            assert_every_file_survives(|text| {
                format!("{mark}{text}").encode_utf16().flat_map(to_bytes).collect::<Vec<u8>>()
            });
        }
    }
}

#[test]
fn windows_1252() {
    assert_every_file_survives(|text| encoding_rs::WINDOWS_1252.encode(text).0.into_owned());
    let (_folder, path) = save("mixed", b"caf\xe9 caf\xc3\xa9 \x80");
    assert_eq!(read_text(&path).unwrap(), "café café €");
    assert_says(&replay(b"a\ncaf\xe9\n", "").unwrap().1, "read 1 line as Windows-1252");
    let pair = describe("pair", b"a,caf\xe9\n", "").unwrap();
    assert_says(&pair.topology.notes[0], "read 1 line as Windows-1252");
}

#[test]
fn the_code_page_that_xml_declares() {
    let text = fixture("ring.graphml").replace("utf-8", "windows-1251").replace("Zürich", "Київ");
    let ring = describe("ring.graphml", encoding_rs::WINDOWS_1251.encode(&text).0, "").unwrap();
    assert_eq!(ring.topology.nodes[0].name, "Київ");
}

#[test]
fn crlf_cr_and_no_final_line_break() {
    assert_every_file_survives(|text| text.replace('\n', "\r\n"));
    assert_every_file_survives(|text| text.replace('\n', "\r"));
    assert_every_file_survives(|text| text.trim_end().to_owned());
    assert_refused(replay("time,content\r\n1,a\r\n\r\nx,b\r\n", ""), "trace:4:");
}

#[test]
fn blank_rows() {
    assert_every_file_survives(|text| format!("\n{}", text.replace('\n', "\n\n \t\n")));
    assert_both_tables_survive(|text| text.replace('\n', "\n,,,\n"));
}

#[test]
fn semicolons_with_decimal_commas() {
    assert_both_tables_survive(|text| text.replace(',', ";").replace('.', ","));
    assert_both_tables_survive(|text| format!("sep=;\n{}", text.replace(',', ";")));
}

#[test]
fn tabs_spaces_and_quotes() {
    assert_both_tables_survive(|text| text.replace(',', "\t"));
    assert_both_tables_survive(|text| text.replace(',', " , "));
    assert_both_tables_survive(|text| {
        text.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect()
    });
}

#[test]
fn header_case_and_spaces() {
    assert_both_tables_survive(|text| {
        let (header, rows) = text.split_once('\n').unwrap();
        format!(" {} \n{rows}", header.to_uppercase().replace(',', "\u{a0}, "))
    });
}

#[test]
fn a_title_above_the_header() {
    assert_both_tables_survive(|text| format!("Content and source, by time\n\n{text}"));
    assert_both_tables_survive(|text| format!("Export of Monday,,,\n,,,\n{text}"));
    let (requests, note) = replay("Requests of Monday\na\nb\na\n", "").unwrap();
    assert_eq!(requests, replay("a\nb\na\n", "").unwrap().0);
    assert_says(&note, "Requests of Monday");
}

#[test]
fn a_unit_with_a_space_or_in_the_header() {
    let clean = fixture("ring.csv");
    assert_same_topology("ring.csv", clean.replace("ms", " ms").replace("Mbps", " Mbit/s"));
    let bare = clean.replace("ms", "").replace("Mbps", "");
    assert_same_topology("ring.csv", bare.replace("delay,bandwidth", "Delay (ms),bandwidth_mbps"));
}

#[test]
fn pasted_from_a_document() {
    assert_both_tables_survive(|text| format!("```csv\n{text}```\n"));
    for (old, new, cause) in [
        ("nodes = ", "nodes =\u{a0}", "special space"),
        ("\"4ms\"", "“4ms”", "curly quotes"),
        ("nodes = ", "format = 1,0\nnodes = ", "decimal point"),
    ] {
        assert_refused(describe("ring.toml", fixture("ring.toml").replace(old, new), ""), cause);
    }
}

#[test]
fn two_exports_joined() {
    let text = format!("\u{feff}{}", fixture("trace.csv")).repeat(2);
    let (requests, note) = replay(text, "").unwrap();
    assert_eq!(requests.len(), 6);
    assert_says(&note, "skipped 1 repeated header");
}

#[test]
fn compressed_whole_or_in_parts() {
    for compress in [gzip, zstd, xz] {
        assert_every_file_survives(|text| compress(text.as_bytes()));
        assert_every_file_survives(|text| {
            text.as_bytes().chunks(50).flat_map(compress).collect::<Vec<u8>>()
        });
    }
}

#[test]
fn a_cut_or_damaged_archive_is_refused() {
    let rows: String = (0..2_000).map(|id| format!("{id}\n")).collect();
    for compress in [gzip, zstd, xz] {
        let mut packed = compress(rows.as_bytes());
        assert_refused(replay(&packed[..packed.len() / 2], ""), "cannot read it");
        assert_refused(replay(&packed[..packed.len() - 2], ""), "cannot read it");
        *packed.last_mut().unwrap() ^= 1;
        assert_refused(replay(&packed, ""), "cannot read it");
    }
    assert_refused(replay(b"PK\x03\x04", ""), "zip archive");
    assert_refused(replay([7, 0, 0, 0, 9, 0, 0, 0], ""), "this is not text");
}

#[test]
fn names_cannot_run_as_formulas() {
    for name in ["=1+1", "+1", "-1", "@a", " =1", "\t1"] {
        assert_eq!(csv_safe(name), format!("'{name}"));
    }
    assert_eq!(csv_safe("St.+Paul,+MN"), "St.+Paul,+MN");
}
