//! Feeds the codec arbitrary bytes, as a peer might:
//! `cargo fuzz run --fuzz-dir tests/fuzz/.package --sanitizer none codec`.

#![no_main]

use icnlab_runtime::cluster::codec::{self, PREFIX_BYTES, PacketReader};
use icnlab_runtime::cluster::protocol::{FromWorker, Hello, PeerHello, ToWorker};
use serde::Serialize;
use serde::de::DeserializeOwned;

fn frame(value: &impl Serialize) -> Vec<u8> {
    let mut frame = Vec::new();
    codec::encode(value, &mut frame).unwrap();
    frame
}

/// Checks that any message that decodes can be encoded, and then decodes again.
fn message<T: Serialize + DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let message = codec::decode(bytes).ok()?;
    let written = frame(&message);
    // A histogram's bins may come back in another order, so only the lengths are compared.
    assert_eq!(written.len(), frame(&codec::decode::<T>(&written[PREFIX_BYTES..]).unwrap()).len());
    Some(message)
}

/// Returns the packets on a link's stream, and whether all of it decoded without error.
fn packets(bytes: &[u8], piece: usize) -> (Vec<u8>, bool) {
    let (mut reader, mut packets) = (PacketReader::default(), Vec::new());
    let sound = bytes.chunks(piece).all(|piece| reader.feed(piece, &mut packets).is_ok());
    (frame(&packets), sound)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    message::<String>(bytes);
    message::<Hello>(bytes);
    message::<PeerHello>(bytes);
    message::<FromWorker>(bytes);
    if let Some(ToWorker::Setup(setup)) = message(bytes) {
        _ = setup.check();
    }
    assert_eq!(packets(bytes, 3), packets(bytes, usize::MAX));
});
