//! The decompressors, behind one type.

use std::collections::VecDeque;
use std::io::{self, BufRead, ErrorKind, Read};

use super::bzip2_streams::unpack_ahead;
use super::cut_off;
use super::lookahead::Lookahead;
use crate::unreadable::{Flaw, StreamError};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    /// This and the next occur only in a zip archive.
    Deflate,
    Deflate64,
}

/// Decodes one stream, and leaves what follows it in its source.
pub(super) trait Decoder<R>: Read {
    fn into_source(self: Box<Self>) -> R;
}

macro_rules! decoders {
    ($($type:ty => $unwrap:ident),*) => {$(
        impl<R: BufRead> Decoder<R> for $type {
            fn into_source(self: Box<Self>) -> R {
                self.$unwrap()
            }
        }
    )*};
}

decoders! {
    flate2::bufread::GzDecoder<R> => into_inner,
    flate2::bufread::DeflateDecoder<R> => into_inner,
    deflate64::Deflate64Decoder<R> => into_inner,
    bzip2::bufread::BzDecoder<R> => into_inner,
    liblzma::bufread::XzDecoder<R> => into_inner,
    zstd::Decoder<'_, R> => finish
}

impl Compression {
    pub fn of(head: &[u8]) -> Option<Self> {
        Some(match head {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Bzip2,
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            // The second is a frame to be skipped, with which parallel compressors begin.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Zstd,
            _ => return None,
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip data",
            Self::Bzip2 => "bzip2 data",
            Self::Xz => "xz data",
            Self::Zstd => "zstd data",
            Self::Deflate | Self::Deflate64 => "deflated data",
        }
    }

    pub(super) fn decoder<'a, R: BufRead + 'a>(self, source: R) -> io::Result<Box<dyn Decoder<R> + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::GzDecoder::new(source)),
            Self::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(source)),
            Self::Deflate64 => Box::new(deflate64::Deflate64Decoder::with_buffer(source)),
            Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(source)),
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new(source)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(source)?.single_frame();
                // As `zstd --long=31` writes.
                decoder.window_log_max(if cfg!(target_pointer_width = "64") { 31 } else { 30 })?;
                Box::new(decoder)
            }
        })
    }

    /// Puts a decoder's error into our words, unless it only passes on `of_source`.
    pub(super) fn explain(self, error: io::Error, of_source: &Option<StreamError>) -> io::Error {
        match (of_source, error.kind()) {
            (Some(failure), _) => failure.clone().into(),
            (None, ErrorKind::UnexpectedEof) => cut_off(self.name()),
            (None, _) => Flaw::casting_doubt(format!("the {} is damaged ({error})", self.name())).into(),
        }
    }

    /// The content of all the streams in `source`.
    pub(super) fn decode<'a, 'b>(self, source: &'a mut Lookahead<'b>, threads: usize) -> impl Read + use<'a, 'b> {
        let (ready, taken) = Default::default();
        Streams { compression: self, threads, between: Some(source), inside: None, ready, taken }
    }
}

struct Streams<'a, 'b> {
    compression: Compression,
    threads: usize,
    /// The contents of streams that were unpacked ahead, and how much of the first is read.
    ready: VecDeque<Vec<u8>>,
    taken: usize,
    between: Option<&'a mut Lookahead<'b>>,
    inside: Option<Box<dyn Decoder<&'a mut Lookahead<'b>> + 'a>>,
}

impl Read for Streams<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(content) = self.ready.front() {
                let count = (&content[self.taken..]).read(buffer)?;
                self.taken += count;
                if count > 0 || buffer.is_empty() {
                    return Ok(count);
                }
                (_, self.taken) = (self.ready.pop_front(), 0);
                continue;
            }
            if let Some(source) = self.between.take() {
                // Tapes and xz pad with zeros, and servers add line ends.
                source.skip_padding(|byte| matches!(byte, 0 | b'\r' | b'\n'))?;
                match source.peek(6)? {
                    [] => {}
                    head if head.len() < 6 || Compression::of(head) == Some(self.compression) => {
                        // Most files have one stream, and so need no look ahead.
                        if self.compression == Compression::Bzip2 && self.threads > 1 && source.position > 0 {
                            self.ready = unpack_ahead(source, self.threads);
                        }
                        match self.ready.is_empty() {
                            true => self.inside = Some(self.compression.decoder(source)?),
                            false => self.between = Some(source),
                        }
                    }
                    _ => return Err(Flaw::new(format!("other bytes follow the {}", self.compression.name())).into()),
                }
            }
            let Some(mut decoder) = self.inside.take() else {
                if self.ready.is_empty() { return Ok(0) } else { continue }
            };
            match decoder.read(buffer) {
                Ok(0) if !buffer.is_empty() => self.between = Some(decoder.into_source()),
                Ok(count) => {
                    self.inside = Some(decoder);
                    return Ok(count);
                }
                Err(error) => return Err(self.compression.explain(error, &decoder.into_source().failure)),
            }
        }
    }
}
