//! Feeds a forwarder's faces arbitrary bytes, as applications might:
//! `cargo fuzz run --fuzz-dir tests/fuzz/.package --sanitizer none ndn -- -dict=tests/fuzz/ndn.dict`

#![no_main]

use icnlab_core::base::ids::NodeId;
use icnlab_ndn::forwarder::{FaceInfo, Forwarder};
use icnlab_ndn::link::{FrameReader, frame_length};
use icnlab_ndn::{name, packet};

// The input is a series of frames, each after a byte that picks its face and the time it waits.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    _ = name::from_uri(&String::from_utf8_lossy(input));
    let mut forwarder = Forwarder::default();
    let faces = [false, false, false, true].map(|is_peer| {
        let info = FaceInfo {
            node: NodeId(0),
            remote_uri: "a://".into(),
            local_uri: "b://".into(),
            is_peer,
        };
        forwarder.add_face(info, &[Default::default()]).unwrap()
    });
    let (mut rest, mut now) = (input, 0);
    while let Some(&choice) = rest.split_off_first()
        && let Ok(Some(length)) = frame_length(rest)
        && let Some(frame) = rest.split_off(..length)
    {
        let face = faces[usize::from(choice % 4)];
        now += u64::from(choice / 4).pow(2) * 2_000_000;
        if forwarder.on_frame(now, face, frame.to_vec().into()).is_err() {
            forwarder.remove_face(now, face);
        }
        forwarder.on_tick(now);
        let output = forwarder.take_output();
        output.prefix_changes.into_iter().for_each(|change| forwarder.on_prefix_change(change));
        // All that goes out must be well formed.
        for (_, sent) in output.to_faces {
            let sent = FrameReader::default().read(sent).unwrap().unwrap().packet;
            assert!(
                packet::read_interest(sent.clone(), 0).is_ok()
                    || packet::read_data(sent, 0).is_ok()
            );
        }
    }
});
