//! The collation elements of CLDR's root order, and the mapping of text to them (UTS #10, 7.1 and 7.2).

use std::collections::{HashMap, HashSet};
use std::iter;
use std::ops::Range;
use std::sync::LazyLock;

use regex_syntax::hir::ClassUnicode;

use crate::normalization::{NFD, combining_class};
use crate::pattern::{class_contains, parse_class};

pub(super) const VERSION: &str = "14.0.0";

pub(super) static TABLE: LazyLock<Table> = LazyLock::new(Table::load);

/// The most characters of a contraction.
const MAX_CONTRACTION: usize = 3;

/// How far a contraction reaches over combining marks: the longest run of them in stream-safe text (UAX #15).
const MAX_MARKS: usize = 30;

/// So many primaries, at the start of the digit group, are kept for `numeric=yes`.
const NUMERIC_PRIMARIES: u32 = 0x8000;

#[derive(Clone, Copy)]
pub(super) struct Element {
    /// The table's weight is the upper half. The lower one is for implicit weights and numbers.
    pub primary: u32,
    pub secondary: u16,
    pub tertiary: u16,
}

impl Element {
    fn common(primary: u32) -> Self {
        Self { primary, secondary: 0x20, tertiary: 2 }
    }

    fn parse(text: &str) -> Option<Self> {
        let mut weights = text.split('.').filter_map(hex);
        let primary = weights.next().map(|primary| if primary > 0xFFFF { primary } else { primary << 16 })?;
        Some(match weights.next().zip(weights.next()) {
            Some((secondary, tertiary)) => Self { primary, secondary: secondary as u16, tertiary: tertiary as u16 },
            None => Self::common(primary),
        })
    }

    /// By UTS #35, part 5, 3.14.1.
    pub fn is_upper_case(self) -> bool {
        matches!(self.tertiary, 0x08..=0x0C | 0x0E | 0x11 | 0x12 | 0x1D)
    }
}

/// The characters that sort before all letters, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Group {
    Space,
    Punctuation,
    Symbol,
    Currency,
    Digit,
}

impl Group {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "space" => Self::Space,
            "punct" => Self::Punctuation,
            "symbol" => Self::Symbol,
            "currency" => Self::Currency,
            "digit" => Self::Digit,
            _ => return None,
        })
    }
}

pub(super) struct Table {
    /// By the character or the contraction.
    elements: HashMap<Box<[char]>, Box<[Element]>>,
    contraction_starts: HashSet<char>,
    /// The first primary of each [`Group`], and of the letters.
    bounds: [u32; 6],
    digits: ClassUnicode,
}

impl Table {
    fn load() -> Self {
        let digits = parse_class(r"\p{Nd}").unwrap_or_else(ClassUnicode::empty);
        let mut table = Self { elements: HashMap::new(), contraction_starts: HashSet::new(), bounds: [0; 6], digits };
        for line in include_str!("table.txt").lines().filter(|line| !line.starts_with('#')) {
            table.add(line);
        }
        table.bounds = ['\t', '_', '`', '¤', '\u{9F4}', 'a'].map(|first| table.primary(first).unwrap_or_default());
        table.bounds[Group::Digit as usize] -= NUMERIC_PRIMARIES;
        table
    }

    fn add(&mut self, line: &str) {
        let mut fields = line.split(';');
        let points = fields.next().unwrap_or_default().split(' ').filter_map(hex);
        let elements = fields.next().unwrap_or_default().split(' ').filter_map(Element::parse);
        for step in 0..fields.next().and_then(hex).unwrap_or(1) {
            let text: Box<[char]> = points.clone().filter_map(|point| char::from_u32(point + step)).collect();
            if let [first, _, ..] = *text {
                self.contraction_starts.insert(first);
            }
            let advance = |element: Element| match element.primary {
                0 => element,
                primary => Element { primary: primary + (step << 16), ..element },
            };
            self.elements.insert(text, elements.clone().map(advance).collect());
        }
    }

    pub fn primaries(&self, group: Group) -> Range<u32> {
        self.bounds[group as usize]..self.bounds[group as usize + 1]
    }

    pub fn first_letter(&self) -> u32 {
        self.primaries(Group::Digit).end
    }

    /// The first primary of a character. `None` if it has no weights of its own.
    pub fn primary(&self, character: char) -> Option<u32> {
        match self.elements.get(&[character][..]) {
            Some(elements) => elements.first().map(|element| element.primary),
            None if NFD.normalize_iter(iter::once(character)).eq([character]) => implicit_primary(character),
            None => None,
        }
    }

    /// Visits the elements of a text, each with the bytes of the combining sequences that it comes from.
    pub fn for_each_element(&self, text: &str, numeric: bool, mut visit: impl FnMut(Element, Range<usize>)) {
        let (mut characters, places) = decompose(text);
        let mut start = 0;
        while let Some(&first) = characters.get(start) {
            let rest = &mut characters[start..];
            let digits: Vec<_> = rest.iter().take_while(|_| numeric).map_while(|next| self.digit(*next)).collect();
            let length = if digits.is_empty() { self.longest_match(rest) } else { digits.len() };
            let mut visit = |element| visit(element, places[start].start..places[start + length - 1].end);
            if !digits.is_empty() {
                self.number(&digits).for_each(visit);
            } else if let Some(elements) = self.elements.get(&rest[..length]) {
                elements.iter().copied().for_each(visit);
            } else {
                visit(Element::common(implicit_primary(first).unwrap_or_else(|| implicit(0xFBC0, first.into()))));
            }
            start += length;
        }
    }

    /// The length of the contraction that starts `text`, or 1. Marks that join it are moved ahead of those they skip.
    fn longest_match(&self, text: &mut [char]) -> usize {
        if !self.contraction_starts.contains(&text[0]) {
            return 1;
        }
        let mut length =
            (2..=MAX_CONTRACTION.min(text.len())).rfind(|end| self.elements.contains_key(&text[..*end])).unwrap_or(1);
        let mut skipped_class = 0;
        let marks = length..text.len().min(MAX_MARKS);
        for next in marks {
            let class = combining_class(text[next]);
            if class == 0 {
                break;
            }
            if class > skipped_class && self.elements.contains_key(&[&text[..length], &[text[next]]].concat()[..]) {
                text[length..=next].rotate_right(1);
                length += 1;
            } else {
                skipped_class = class;
            }
        }
        length
    }

    fn digit(&self, character: char) -> Option<u32> {
        let primary = class_contains(&self.digits, character).then(|| self.primary(character))??;
        Some(primary.checked_sub(self.primary('0')?)? >> 16)
    }

    /// The count of the significant digits comes first, so that a longer number is the greater.
    fn number(&self, digits: &[u32]) -> impl Iterator<Item = Element> {
        let digits = &digits[digits.iter().take_while(|digit| **digit == 0).count()..];
        let base = NUMERIC_PRIMARIES as usize;
        let count = [digits.len() / base / base, digits.len() / base, digits.len()].map(|part| (part % base) as u32);
        let first = self.primaries(Group::Digit).start;
        count.into_iter().chain(digits.iter().copied()).map(move |weight| Element::common(first + weight))
    }
}

fn hex(text: &str) -> Option<u32> {
    u32::from_str_radix(text, 16).ok()
}

/// The NFD of a text, and for each of its characters the bytes of the starter and the marks that it is among.
pub(super) fn decompose(text: &str) -> (Vec<char>, Vec<Range<usize>>) {
    let is_starter = |next: char| {
        next.is_ascii() || NFD.normalize_iter(iter::once(next)).next().is_some_and(|first| combining_class(first) == 0)
    };
    let (mut characters, mut places) = (Vec::with_capacity(text.len()), Vec::with_capacity(text.len()));
    let mut start = 0;
    for end in text.char_indices().filter(|(_, next)| is_starter(*next)).map(|(at, _)| at).chain([text.len()]) {
        match &text[start..end] {
            sequence if sequence.is_ascii() => characters.extend(sequence.chars()),
            sequence => characters.extend(NFD.normalize_iter(sequence.chars())),
        }
        places.resize(characters.len(), start..end);
        start = end;
    }
    (characters, places)
}

/// For the scripts that the table leaves out (UTS #10, 10.1.3).
fn implicit_primary(character: char) -> Option<u32> {
    Some(match u32::from(character) {
        point @ (0x17000..=0x18AFF | 0x18D00..=0x18D8F) => implicit(0xFB00, point - 0x17000),
        point @ 0x1B170..=0x1B2FF => implicit(0xFB01, point - 0x1B170),
        point @ 0x18B00..=0x18CFF => implicit(0xFB02, point - 0x18B00),
        point @ 0x4E00..=0x9FFF => implicit(0xFB40, point),
        point @ (0x3400..=0x4DBF | 0x20000..=0x2A6DF | 0x2A700..=0x2B738 | 0x2B740..=0x2B81D) => {
            implicit(0xFB80, point)
        }
        point @ (0x2B820..=0x2CEA1 | 0x2CEB0..=0x2EBE0 | 0x30000..=0x3134A) => implicit(0xFB80, point),
        _ => return None,
    })
}

fn implicit(base: u32, offset: u32) -> u32 {
    (base + (offset >> 15)) << 16 | offset & 0x7FFF | 0x8000
}
