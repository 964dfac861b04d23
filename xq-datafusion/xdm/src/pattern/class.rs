//! The sets of characters that XML Schema's escapes stand for.

use std::fmt::Write;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

const BLOCKS: &str = include_str!("blocks.txt");

const CATEGORIES: &str = "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po Z Zs Zl Zp S Sm Sc Sk So \
                          C Cc Cf Co Cn";

const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F";
const NAME_START_HIGH: &str = r"\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\u0300-\u036F\u203F\u2040";

pub(super) fn range(first: char, last: char) -> ClassUnicode {
    ClassUnicode::new([ClassUnicodeRange::new(first, last)])
}

/// The set of a class in the syntax of `regex`, which has the Unicode tables.
pub(crate) fn parse(class: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(class).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(set)) => Some(set),
        HirKind::Literal(bytes) => std::str::from_utf8(&bytes.0).ok()?.chars().next().map(|only| range(only, only)),
        _ => None,
    }
}

pub(crate) fn contains(set: &ClassUnicode, character: char) -> bool {
    let ranges = set.ranges();
    ranges.get(ranges.partition_point(|range| range.end() < character)).is_some_and(|range| range.start() <= character)
}

/// The set of `\s`, `\d`, `\w`, `\i` or `\c`.
pub(super) fn multi_character(letter: char) -> Option<ClassUnicode> {
    match letter {
        's' => parse(r"[ \t\n\r]"),
        'd' => parse(r"\p{Nd}"),
        'w' => parse(r"[^\p{P}\p{Z}\p{C}]"),
        'i' => parse(&format!("[{NAME_START}{NAME_START_HIGH}]")),
        'c' => parse(&format!("[{NAME_START}{NAME_START_HIGH}{NAME_REST}]")),
        _ => None,
    }
}

/// The set of `\p{name}`: a general category or a block.
pub(super) fn property(name: &str) -> Option<ClassUnicode> {
    let Some(block) = name.strip_prefix("Is") else {
        return parse(&format!(r"\p{{gc={}}}", CATEGORIES.split(' ').find(|category| *category == name)?));
    };
    let mut set = None;
    for line in BLOCKS.lines().filter(|line| !line.starts_with('#')) {
        let mut fields = line.split(' ');
        if fields.next_back() == Some(block) {
            // The blocks of surrogates have no characters.
            let mut bounds = fields.filter_map(|hex| char::from_u32(u32::from_str_radix(hex, 16).ok()?));
            let set = set.get_or_insert_with(ClassUnicode::empty);
            if let (Some(first), Some(last)) = (bounds.next(), bounds.next()) {
                set.push(ClassUnicodeRange::new(first, last));
            }
        }
    }
    set
}

/// Appends a set in the syntax of `regex`.
pub(super) fn write(set: &ClassUnicode, out: &mut String) {
    if set.ranges().is_empty() {
        return out.push_str("[a&&b]");
    }
    out.push('[');
    for range in set.iter() {
        // Writing to a string cannot fail.
        let _ = write!(out, r"\x{{{:X}}}-\x{{{:X}}}", u32::from(range.start()), u32::from(range.end()));
    }
    out.push(']');
}
