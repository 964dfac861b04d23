//! Reads a zip archive from front to back.
//!
//! Libraries start from the directory at its end, or fail on a member whose size follows its data. Neither will do for
//! a pipe, or for an archive inside another. Here the directory only confirms that no member was missed.

use std::io::{self, BufRead, Read, Take};

use flate2::Crc;

use super::compression::{Compression, Decoder};
use super::cut_off;
use super::lookahead::Lookahead;
use crate::unreadable::Flaw;
use crate::xml::IBM_437;

const MEMBER: &[u8] = b"PK\x03\x04";
const DIRECTORY_ENTRY: &[u8] = b"PK\x01\x02";
const DESCRIPTOR: &[u8] = b"PK\x07\x08";
const LONGEST_DESCRIPTOR: usize = 24;

/// The tags of a header's extra fields.
const ZIP64: u64 = 1;
const UNICODE_PATH: u64 = 0x7075;

pub(super) struct Archive<'a, 'b> {
    source: &'a mut Lookahead<'b>,
    members: u64,
    /// The last member's end, if its header told it.
    pending: Option<u64>,
}

pub(super) struct Member<'a, 'b> {
    pub name: String,
    state: State<'a, 'b>,
    compression: Option<Compression>,
    start: u64,
    /// The checksum and size of the content, unless a descriptor has them.
    expected: Option<(u32, u64)>,
    checksum: Crc,
    size: u64,
}

type Source<'a, 'b> = Take<&'a mut Lookahead<'b>>;

enum State<'a, 'b> {
    /// No decoder has been made for it yet, or it needs none.
    Raw(Source<'a, 'b>),
    Decoding(Box<dyn Decoder<Source<'a, 'b>> + 'a>),
    Failed(String),
    Ended,
}

/// A little-endian number.
fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn damaged(reason: &str) -> io::Error {
    Flaw::casting_doubt(format!("the zip archive is damaged: {reason}")).into()
}

impl<'a, 'b> Archive<'a, 'b> {
    pub fn new(source: &'a mut Lookahead<'b>) -> io::Result<Self> {
        // This marks an archive that was meant to have several parts.
        if source.peek(4)?.starts_with(DESCRIPTOR) {
            source.consume(4);
        }
        Ok(Self { source, members: 0, pending: None })
    }

    fn take(&mut self, count: u64) -> io::Result<Vec<u8>> {
        let bytes =
            self.source.peek(count as usize)?.get(..count as usize).ok_or_else(|| cut_off("zip archive"))?.to_vec();
        self.source.consume(bytes.len());
        Ok(bytes)
    }

    /// The last member must have been read to its end, unless [`Member::has_known_end`].
    pub fn next(&mut self) -> io::Result<Option<Member<'_, 'b>>> {
        if let Some(end) = self.pending.take() {
            let rest = end.saturating_sub(self.source.position);
            io::copy(&mut self.source.by_ref().take(rest), &mut io::sink())?;
            if let coming @ [b'P', b'K', 7, 8, _, _, _, _, _, _, _, _, _, _, _, _, next @ ..] =
                self.source.peek(LONGEST_DESCRIPTOR)?
            {
                let length = if next.starts_with(b"PK") { 16 } else { LONGEST_DESCRIPTOR.min(coming.len()) };
                self.source.consume(length);
            }
        }
        if !self.source.peek(4)?.starts_with(MEMBER) {
            return self.directory().map(|()| None);
        }
        let header = self.take(30)?;
        let field = |range: std::ops::Range<usize>| number(&header[range]);
        let (name, extra) = (self.take(field(26..28))?, self.take(field(28..30))?);
        let (flags, method, mut packed, mut size) = (field(6..8), field(8..10), field(18..22), field(22..26));
        let mut wide = extra_field(&extra, ZIP64).unwrap_or_default().chunks_exact(8).map(number);
        for narrow in [&mut size, &mut packed].into_iter().filter(|narrow| **narrow == u64::from(u32::MAX)) {
            *narrow = wide.next().unwrap_or(*narrow);
        }
        let (start, is_sized) = (self.source.position, flags & 8 == 0 || flags & 1 != 0 && packed > 0);
        self.members += 1;
        self.pending = is_sized.then(|| start.saturating_add(packed));
        let compression = match method {
            8 => Some(Compression::Deflate),
            9 => Some(Compression::Deflate64),
            12 => Some(Compression::Bzip2),
            93 => Some(Compression::Zstd),
            95 => Some(Compression::Xz),
            _ => None,
        };
        let state = if flags & 1 != 0 {
            State::Failed("a member of the zip archive is encrypted: unpack it first".to_owned())
        } else if method != 0 && compression.is_none() {
            State::Failed(format!(
                "the zip archive uses compression method {method}, which is not supported: unpack it first"
            ))
        } else {
            State::Raw(self.source.by_ref().take(if is_sized { packed } else { u64::MAX }))
        };
        let name = unicode_path(&name, &extra).or(str::from_utf8(&name).ok()).map(str::to_owned).unwrap_or_else(|| {
            let table = IBM_437.table();
            name.iter().map(|&byte| table[usize::from(byte)]).collect()
        });
        let expected = is_sized.then_some((field(14..18) as u32, size));
        Ok(Some(Member { name, state, compression, start, expected, checksum: Crc::new(), size: 0 }))
    }

    fn directory(&mut self) -> io::Result<()> {
        let mut listed = 0;
        while self.source.peek(4)?.starts_with(DIRECTORY_ENTRY) {
            let header = self.take(46)?;
            self.take(header[28..34].chunks(2).map(number).sum())?;
            listed += 1;
        }
        loop {
            // A record's fixed part, and how many of its last bytes give the length of the rest.
            let (fixed, counting, is_last) = match self.take(4)?[..] {
                [b'P', b'K', 5, 5] => (2, 2, false),
                [b'P', b'K', 6, 6] => (8, 8, false),
                [b'P', b'K', 6, 7] => (16, 0, false),
                [b'P', b'K', 5, 6] => (18, 2, true),
                _ => {
                    let reason = "the zip archive has neither a member nor its directory after a member";
                    return Err(Flaw::new(reason).into());
                }
            };
            let rest = number(&self.take(fixed)?[fixed as usize - counting..]);
            io::copy(&mut self.source.by_ref().take(rest), &mut io::sink())?;
            if is_last {
                break;
            }
        }
        if listed != self.members {
            return Err(damaged(&format!("it holds {} members, and lists {listed}", self.members)));
        }
        Ok(())
    }
}

fn extra_field(mut extra: &[u8], wanted: u64) -> Option<&[u8]> {
    let mut fields = std::iter::from_fn(move || {
        let head = extra.split_off(..4)?;
        Some((number(&head[..2]), extra.split_off(..number(&head[2..]) as usize)?))
    });
    fields.find(|(tag, _)| *tag == wanted).map(|(_, field)| field)
}

/// The UTF-8 form of a `name` that is in some code page. The field has the name's checksum, since a program that
/// renames a member may leave the field as it was.
fn unicode_path<'a>(name: &[u8], extra: &'a [u8]) -> Option<&'a str> {
    let (&[version, ref written @ ..], path) = extra_field(extra, UNICODE_PATH)?.split_first_chunk::<5>()?;
    let mut checksum = Crc::new();
    checksum.update(name);
    let is_current = version == 1 && number(written) == u64::from(checksum.sum());
    str::from_utf8(path).ok().filter(|path| is_current && !path.is_empty())
}

/// The checksum and the length of the descriptor at the start of `bytes`, if there is one with these sizes.
fn descriptor(bytes: &[u8], sizes: [u64; 2]) -> Option<(u32, usize)> {
    let start = if bytes.starts_with(DESCRIPTOR) { 4 } else { 0 };
    let fits = |&width: &usize| {
        let found = bytes.get(start + 4..start + 4 + 2 * width);
        found.is_some_and(|found| found.chunks(width).map(number).eq(sizes))
    };
    [8, 4].into_iter().find(fits).map(|width| (number(&bytes[start..start + 4]) as u32, start + 4 + 2 * width))
}

impl<'a, 'b> Member<'a, 'b> {
    pub fn has_known_end(&self) -> bool {
        self.expected.is_some()
    }

    /// Reads content that is not compressed. Without a size, it ends at a descriptor that describes it.
    fn read_stored(&self, source: &mut Source<'a, 'b>, buffer: &mut [u8]) -> io::Result<usize> {
        if self.has_known_end() {
            return source.read(buffer);
        }
        let coming = source.get_mut().peek(LONGEST_DESCRIPTOR)?;
        if coming.is_empty() || coming.starts_with(DESCRIPTOR) && descriptor(coming, [self.size; 2]).is_some() {
            return Ok(0);
        }
        let coming = &coming[..coming.len().min(buffer.len())];
        let length = memchr::memchr(DESCRIPTOR[0], &coming[1..]).map_or(coming.len(), |before| before + 1);
        source.read(&mut buffer[..length])
    }

    fn end(&mut self, source: &mut Lookahead<'b>) -> io::Result<usize> {
        let (checksum, size) = match self.expected {
            Some(expected) => expected,
            None => {
                let sizes = [source.position - self.start, self.size];
                let (checksum, length) =
                    descriptor(source.peek(LONGEST_DESCRIPTOR)?, sizes).ok_or_else(|| cut_off("zip archive"))?;
                source.consume(length);
                (checksum, self.size)
            }
        };
        self.state = State::Ended;
        if self.size < size && source.fill_buf()?.is_empty() {
            return Err(cut_off("zip archive"));
        }
        if (checksum, size) == (self.checksum.sum(), self.size) {
            Ok(0)
        } else {
            Err(damaged("a member does not match its checksum"))
        }
    }

    fn advance(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let unread = State::Failed("the zip archive cannot be read past a damaged member".to_owned());
        match (std::mem::replace(&mut self.state, unread), self.compression) {
            (State::Raw(source), Some(compression)) => {
                self.state = State::Decoding(compression.decoder(source)?);
                self.advance(buffer)
            }
            (State::Raw(mut source), None) => match self.read_stored(&mut source, buffer)? {
                0 => self.end(source.into_inner()),
                count => {
                    self.state = State::Raw(source);
                    Ok(count)
                }
            },
            (State::Decoding(mut decoder), compression) => match (decoder.read(buffer), compression) {
                (Ok(0), _) => self.end(decoder.into_source().into_inner()),
                (Err(error), Some(compression)) => {
                    Err(compression.explain(error, &decoder.into_source().get_ref().failure))
                }
                (outcome, _) => {
                    self.state = State::Decoding(decoder);
                    outcome
                }
            },
            (State::Failed(reason), _) => Err(Flaw::new(reason).into()),
            (State::Ended, _) => Ok(0),
        }
    }
}

impl Read for Member<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() || matches!(self.state, State::Ended) {
            return Ok(0);
        }
        let count = self.advance(buffer)?;
        self.checksum.update(&buffer[..count]);
        self.size += count as u64;
        Ok(count)
    }
}
