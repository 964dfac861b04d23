//! XPath's regular expressions, run by the `regex` crate, so in time linear in the text.

mod class;
mod syntax;

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use regex::bytes::Regex;

use crate::{Error, Result};
use syntax::{Flags, translate};

/// Patterns kept per thread. A query applies a few patterns to many rows.
const CACHED: usize = 32;

thread_local! {
    /// Oldest first.
    static CACHE: RefCell<Vec<Rc<Pattern>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) struct Pattern {
    source: String,
    flag_letters: String,
    regex: Regex,
    /// The pattern followed by any one byte, if it has line anchors. In XPath a final newline starts no line, and in
    /// `regex` it does. A text that ends so is therefore searched with a byte appended that is not UTF-8. No `$` matches
    /// before it, and no `^` either, for that is made to ask for `\b` or `\B`, of which one holds anywhere else.
    padded: Option<Regex>,
    pub groups: usize,
    pub is_literal: bool,
    pub matches_empty: bool,
}

/// The places of a match (at index 0) and of its groups. A group that took no part is empty.
pub(crate) type Groups = [Range<usize>];

impl Pattern {
    pub fn cached(source: &str, flags: &str) -> Result<Rc<Self>> {
        CACHE.with_borrow_mut(|cache| {
            if let Some(found) = cache.iter().rfind(|known| known.source == source && known.flag_letters == flags) {
                return Ok(Rc::clone(found));
            }
            let pattern = Rc::new(Self::compile(source, flags)?);
            if cache.len() == CACHED {
                cache.remove(0);
            }
            cache.push(Rc::clone(&pattern));
            Ok(pattern)
        })
    }

    fn compile(source: &str, flag_letters: &str) -> Result<Self> {
        let flags = Flags::parse(flag_letters)?;
        let translation = translate(source, flags)?;
        // The translation is well formed, so only a limit of size or depth can reject it.
        let build = |text: &str| Regex::new(text).map_err(|_| too_complex(source));
        let regex = build(&translation.text)?;
        let padded = translation
            .has_line_anchors
            .then(|| build(&format!("(?:{})(?s-u:.)", translation.text.replace("(?m:^)", r"(?m:^(?:\b|\B))"))));
        Ok(Self {
            source: source.to_owned(),
            flag_letters: flag_letters.to_owned(),
            matches_empty: regex.is_match(b""),
            regex,
            padded: padded.transpose()?,
            groups: translation.groups,
            is_literal: flags.literal,
        })
    }

    fn padding(&self, text: &str) -> Option<(&Regex, Vec<u8>)> {
        self.padded.as_ref().filter(|_| text.ends_with('\n')).map(|regex| (regex, [text.as_bytes(), &[0xFF]].concat()))
    }

    pub fn is_match(&self, text: &str) -> bool {
        self.padding(text).map_or_else(|| self.regex.is_match(text.as_bytes()), |(regex, text)| regex.is_match(&text))
    }

    /// Visits the disjoint matches from left to right, with the groups up to `last_group`.
    /// The pattern must not match the empty string.
    pub fn for_each_match(&self, text: &str, last_group: usize, mut visit: impl FnMut(&Groups)) {
        let padding = self.padding(text);
        if padding.is_none() && last_group == 0 {
            return self.regex.find_iter(text.as_bytes()).for_each(|found| visit(&[found.range()]));
        }
        let (regex, text) = padding.as_ref().map_or((&self.regex, text.as_bytes()), |(regex, text)| (regex, text));
        let mut locations = regex.capture_locations();
        let mut groups = vec![0..0; last_group + 1];
        let mut start = 0;
        while regex.captures_read_at(&mut locations, text, start).is_some() {
            for (index, group) in groups.iter_mut().enumerate() {
                *group = locations.get(index).map_or(0..0, |(start, end)| start..end);
            }
            if padding.is_some() {
                groups[0].end -= 1;
            }
            start = groups[0].end;
            visit(&groups);
        }
    }
}

/// The start of a pattern, for a message.
fn excerpt(source: &str) -> String {
    match source.char_indices().nth(80) {
        Some((end, _)) => format!("\"{}…\"", &source[..end]),
        None => format!("\"{source}\""),
    }
}

fn too_complex(source: &str) -> Error {
    Error::new(Error::LIMIT, format!("the regular expression {} is too large or too deeply nested", excerpt(source)))
}
