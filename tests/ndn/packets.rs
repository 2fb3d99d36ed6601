//! Packets as applications make them. The end-to-end tests and the benchmark use these too.

#![allow(dead_code, reason = "each user needs only some")]

use bytes::Bytes;
use icnlab_ndn::link::{Frame, FrameReader};
use icnlab_ndn::name::{self, GENERIC, NAME};
use icnlab_ndn::packet::{self, CONTENT, DATA, INTEREST, NONCE};
use icnlab_ndn::tlv::{self, Writer};

pub fn name(uri: &str) -> Bytes {
    name::from_uri(uri).unwrap()
}

/// An Interest whose name is followed by `selectors`, the nonce, and `rest`.
pub fn interest_with(name: &[u8], selectors: Writer, nonce: u32, rest: Writer) -> Bytes {
    let start = Writer::default().bytes(NAME, name).raw(selectors);
    start.bytes(NONCE, nonce.to_be_bytes()).raw(rest).wrapped(INTEREST).0.into()
}

pub fn interest(uri: &str, nonce: u32) -> Bytes {
    interest_with(&name(uri), Writer::default(), nonce, Writer::default())
}

pub fn field(kind: u64, value: impl AsRef<[u8]>) -> Writer {
    Writer::default().bytes(kind, value)
}

pub fn data(uri: &str, freshness_ms: u64, content: &[u8]) -> Bytes {
    packet::write_data(&name(uri), freshness_ms, None, content)
}

/// A `register` or `unregister` command, with more ControlParameters in `rest`.
pub fn command(verb: &str, prefix: &str, rest: Writer) -> Bytes {
    let parameters = field(NAME, name(prefix)).raw(rest).wrapped(104);
    let whole = Writer::default().raw(name(&format!("/localhost/nfd/rib/{verb}")));
    interest_with(&whole.bytes(GENERIC, parameters).0, Writer::default(), 1, Writer::default())
}

pub fn unwrap_frame(bytes: Bytes) -> Frame {
    FrameReader::default().read(bytes).unwrap().unwrap()
}

/// The value of the first element of this type among `elements`.
pub fn find(elements: &[u8], kind: u64) -> &[u8] {
    tlv::elements(elements).map(Result::unwrap).find(|element| element.kind == kind).unwrap().value
}

pub fn content(data: &[u8]) -> &[u8] {
    find(tlv::only(data, DATA).unwrap(), CONTENT)
}

pub fn status_code(reply: &[u8]) -> u64 {
    tlv::take(&mut find(content(reply), 101)).unwrap().integer().unwrap()
}
