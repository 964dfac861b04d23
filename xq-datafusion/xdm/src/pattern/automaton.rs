//! Patterns run by the `regex` crate, so in time linear in the text.

use std::ops::Range;

use regex::bytes::Regex;

use super::Groups;
use super::syntax::Translation;

pub(super) struct Automaton {
    regex: Regex,
    /// The pattern followed by any one byte, if it has line anchors. In XPath a final newline starts no line, and in
    /// `regex` it does. A text that ends so is therefore searched with a byte appended that is not UTF-8. No `$` matches
    /// before it, and no `^` either, for that is made to ask for `\b` or `\B`, of which one holds anywhere else.
    padded: Option<Regex>,
}

impl Automaton {
    /// `None` if the pattern has a back-reference, or is beyond a limit of size or depth.
    pub fn compile(translation: &Translation) -> Option<Self> {
        if translation.has_back_references() {
            return None;
        }
        let regex = Regex::new(&translation.text).ok()?;
        let padded = translation
            .has_line_anchors
            .then(|| Regex::new(&format!("(?:{})(?s-u:.)", translation.text.replace("(?m:^)", r"(?m:^(?:\b|\B))"))));
        Some(Self { regex, padded: padded.transpose().ok()? })
    }

    fn padding(&self, text: &str) -> Option<(&Regex, Vec<u8>)> {
        self.padded.as_ref().filter(|_| text.ends_with('\n')).map(|regex| (regex, [text.as_bytes(), &[0xFF]].concat()))
    }

    pub fn is_match(&self, text: &str) -> bool {
        self.padding(text).map_or_else(|| self.regex.is_match(text.as_bytes()), |(regex, text)| regex.is_match(&text))
    }

    pub fn for_each_match(&self, text: &str, last_group: usize, mut visit: impl FnMut(Range<usize>, &Groups)) {
        let padding = self.padding(text);
        if padding.is_none() && last_group == 0 {
            let matches = self.regex.find_iter(text.as_bytes());
            return matches.for_each(|found| visit(found.range(), &[Some(found.range())]));
        }
        let (regex, text) = padding.as_ref().map_or((&self.regex, text.as_bytes()), |(regex, text)| (regex, text));
        let mut locations = regex.capture_locations();
        let mut groups = vec![None; last_group + 1];
        let mut start = 0;
        while let Some(found) = regex.captures_read_at(&mut locations, text, start) {
            for (index, group) in groups.iter_mut().enumerate() {
                *group = locations.get(index).map(|(start, end)| start..end);
            }
            start = found.end() - usize::from(padding.is_some());
            groups[0] = Some(found.start()..start);
            visit(found.start()..start, &groups);
        }
    }
}
