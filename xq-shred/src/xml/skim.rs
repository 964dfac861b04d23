//! Moves past content that the sink has no use for, and checks it without making tokens.
//!
//! It passes only what is well-formed wherever it stands, and stops before anything else: a fault, the end of the window, or
//! what is rare. The reader goes on from there, so errors come from the reader alone.

use super::Limits;
use super::chars::{is_plain_name_byte, is_space};
use super::cursor::{Cursor, QName, Reference};
use super::namespaces::Namespaces;

/// It follows so many levels, and compares so many attributes in pairs.
const MOST_LEVELS: usize = 16;
const MOST_ATTRIBUTES: usize = 16;

/// How far it came in an element's content.
pub(super) struct Skimmed {
    /// The end of the last whole child, or the element's end tag.
    pub passed: usize,
    /// Where it stopped. Skimming again before this would stop here too.
    pub stopped: usize,
}

/// The cursor is after a start tag, inside `depth` elements. The DTD must add no attributes.
pub(super) fn skim(cursor: &Cursor<'_>, depth: usize, namespaces: &Namespaces, limits: &Limits) -> Skimmed {
    let (text, at) = (cursor.text, cursor.at);
    let mut skimmer = Skimmer { text, bytes: text.as_bytes(), at, namespaces, limits };
    let mut passed = at;
    // No text is longer than the window.
    if text.len() <= limits.text_bytes.min(u32::MAX as usize) {
        skimmer.content(MOST_LEVELS.min(limits.depth.saturating_sub(depth)), &mut passed);
    }
    Skimmed { passed, stopped: skimmer.at }
}

struct Skimmer<'a> {
    text: &'a str,
    bytes: &'a [u8],
    at: usize,
    namespaces: &'a Namespaces,
    limits: &'a Limits,
}

/// The offset of the first of three bytes from `at` on. Most texts end within a few words.
#[inline(always)]
fn find(bytes: &[u8], mut at: usize, [a, b, c]: [u8; 3]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 255;
    for _ in 0..4 {
        let Some(word) = bytes.get(at..).and_then(<[u8]>::first_chunk) else { break };
        let word = u64::from_le_bytes(*word);
        // The lowest byte that is zero gets its top bit set, and none below it does.
        let zeros = |byte: u8| {
            let differences = word ^ (ONES * u64::from(byte));
            differences.wrapping_sub(ONES) & !differences
        };
        let found = (zeros(a) | zeros(b) | zeros(c)) & (ONES << 7);
        if found != 0 {
            return Some(at + found.trailing_zeros() as usize / 8);
        }
        at += 8;
    }
    Some(at + memchr::memchr3(a, b, c, bytes.get(at..)?)?)
}

/// Whether the `length` bytes at two offsets are the same. A call of `memcmp` takes longer than a name does.
#[inline(always)]
fn are_same(bytes: &[u8], one: usize, other: usize, length: usize) -> bool {
    let word = |at: usize| bytes.get(at..).and_then(<[u8]>::first_chunk).map(|word| u128::from_le_bytes(*word));
    match (word(one), word(other)) {
        (Some(one), Some(other)) if length <= 16 => (one ^ other).trailing_zeros() as usize >= 8 * length,
        _ => bytes.get(one..one + length) == bytes.get(other..other + length),
    }
}

impl Skimmer<'_> {
    /// Never gives `Some`.
    fn content(&mut self, levels: usize, passed: &mut usize) -> Option<()> {
        // The offset and the length of each open element's name.
        let (mut open, mut level) = ([(0_u32, 0_u32); MOST_LEVELS], 0_usize);
        loop {
            if self.bytes.get(self.at) != Some(&b'<') {
                self.characters()?;
            }
            match *self.bytes.get(self.at + 1)? {
                b'/' => {
                    let Some(outer) = level.checked_sub(1) else {
                        *passed = self.at;
                        return None;
                    };
                    let (name, length) = (open[outer].0 as usize, open[outer].1 as usize);
                    let end = self.at + "</".len() + length;
                    (self.bytes.get(end) == Some(&b'>') && are_same(self.bytes, name, self.at + "</".len(), length))
                        .then_some(())?;
                    (self.at, level) = (end + 1, outer);
                }
                b'!' => {
                    self.aside()?;
                    continue;
                }
                _ if level >= levels => return None,
                _ => {
                    self.at += 1;
                    let name = self.at;
                    self.name()?;
                    open[level] = (name as u32, (self.at - name) as u32);
                    if self.bytes.get(self.at) == Some(&b'>') {
                        (self.at, level) = (self.at + 1, level + 1);
                    } else {
                        level += usize::from(self.attributes()?);
                    }
                }
            }
            if level == 0 {
                *passed = self.at;
            }
        }
    }

    /// Moves to the next `<`.
    #[inline(always)]
    fn characters(&mut self) -> Option<()> {
        loop {
            self.at = find(self.bytes, self.at, *b"<&]")?;
            match self.bytes[self.at] {
                b'<' => return Some(()),
                b'&' => self.reference()?,
                _ if self.bytes[self.at..].starts_with(b"]]>") => return None,
                _ => self.at += 1,
            }
        }
    }

    fn reference(&mut self) -> Option<()> {
        let rest = &self.bytes[self.at..];
        if let Some(known) =
            [&b"&amp;"[..], b"&lt;", b"&gt;", b"&quot;", b"&apos;"].into_iter().find(|it| rest.starts_with(it))
        {
            self.at += known.len();
            return (self.limits.name_bytes >= known.len()).then_some(());
        }
        let mut cursor = Cursor::new(self.text, self.at);
        matches!(cursor.reference(), Ok(Reference::Char(_))).then(|| self.at = cursor.at)
    }

    /// A comment or a CDATA section.
    #[cold]
    fn aside(&mut self) -> Option<()> {
        let mut cursor = Cursor::new(self.text, self.at);
        if cursor.eat("<![CDATA[") { cursor.until("]]>", self.at, "") } else { cursor.comment() }.ok()?;
        self.at = cursor.at;
        Some(())
    }

    /// Moves past a name in ASCII, and gives the offset of its local part.
    #[inline(always)]
    fn name(&mut self) -> Option<usize> {
        let start = self.at;
        self.ncname()?;
        if self.bytes.get(self.at) != Some(&b':') {
            return Some(start);
        }
        self.at += 1;
        let local = self.at;
        self.ncname()?;
        let name = QName { text: &self.text[start..self.at], local_start: local - start };
        self.namespaces.attribute(name, 0).ok().map(|_| local)
    }

    #[inline(always)]
    fn ncname(&mut self) -> Option<()> {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|&byte| !is_plain_name_byte(byte))?;
        self.at += length;
        ((rest[0].is_ascii_alphabetic() || rest[0] == b'_') && length <= self.limits.name_bytes).then_some(())
    }

    /// Moves past the rest of a start tag, and says whether its element is still open.
    #[inline(always)]
    fn attributes(&mut self) -> Option<bool> {
        // The offset and the length of each local name. Two prefixes may stand for one namespace.
        let (mut names, mut count) = ([(0_u32, 0_u32); MOST_ATTRIBUTES], 0);
        loop {
            let before = self.at;
            while is_space(*self.bytes.get(self.at)?) {
                self.at += 1;
            }
            match self.bytes[self.at..] {
                [b'>', ..] => {
                    self.at += 1;
                    return Some(true);
                }
                [b'/', b'>', ..] => {
                    self.at += 2;
                    return Some(false);
                }
                [b'x', b'm', b'l', b'n', b's', ..] => return None,
                _ if self.at == before || count == MOST_ATTRIBUTES.min(self.limits.attributes) => return None,
                _ => {}
            }
            let local = self.name()?;
            let length = self.at - local;
            let is_same = |&(other, own): &(u32, u32)| {
                own as usize == length && are_same(self.bytes, other as usize, local, length)
            };
            let [b'=', quote @ (b'"' | b'\''), ..] = self.bytes[self.at..] else { return None };
            if names[..count].iter().any(is_same) {
                return None;
            }
            (names[count], count) = ((local as u32, length as u32), count + 1);
            self.at += "=\"".len();
            loop {
                self.at = find(self.bytes, self.at, [quote, b'<', b'&'])?;
                match self.bytes[self.at] {
                    b'<' => return None,
                    b'&' => self.reference()?,
                    _ => break self.at += 1,
                }
            }
        }
    }
}
