//! Undoes gzip, zstd and xz, told apart by their first bytes.

use std::io::{self, BufRead, BufReader, Read};

use flate2::read::MultiGzDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use crate::error::Fault;

pub type Stream = Box<dyn Read + Send>;

/// The most memory for the xz decoder, which is four times what `xz -9` needs.
const MAX_XZ_MEMORY_KIB: u32 = 256 * 1024;

/// Wraps `stream` in the decoder that its first bytes, `head`, call for.
pub fn decompress(head: &[u8], stream: Stream) -> Result<Stream, Fault> {
    Ok(match head {
        [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(stream)),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            Box::new(XzReader::new_mem_limit(BufReader::new(stream), true, MAX_XZ_MEMORY_KIB))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(ZstdFrames { source: BufReader::new(stream), frame: FrameDecoder::new() })
        }
        [b'B', b'Z', b'h', _, 0x31, 0x41, 0x59, ..] => {
            return Err(Fault::new("this is bzip2; unpack it, or use gzip, zstd or xz"));
        }
        _ => stream,
    })
}

/// Reads every frame. The library's own reader stops, in silence, after the first, and leaves
/// the checksum to its caller.
struct ZstdFrames {
    source: BufReader<Stream>,
    frame: FrameDecoder,
}

impl ZstdFrames {
    /// Starts the next frame, or returns false at the end of the file.
    fn next_frame(&mut self) -> io::Result<bool> {
        let stored = self.frame.get_checksum_from_data();
        if stored.is_some() && stored != self.frame.get_calculated_checksum() {
            return Err(io::Error::other("the zstd checksum does not match"));
        }
        while !self.source.fill_buf()?.is_empty() {
            match self.frame.init(&mut self.source) {
                Ok(()) => return Ok(true),
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => io::copy(&mut self.source.by_ref().take(length.into()), &mut io::sink())?,
                Err(error) => return Err(io::Error::other(error)),
            };
        }
        Ok(false)
    }
}

impl Read for ZstdFrames {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.source, one_block).map_err(io::Error::other)?;
            } else if !self.next_frame()? {
                return Ok(0);
            }
        }
        self.frame.read(buffer)
    }
}
