//! The parameter `reorder` (UTS #35, part 5, 3.13), which moves scripts and groups of characters as wholes.

use std::ops::Range;

use super::table::{Group, TABLE};
use crate::pattern::parse_class;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Reordering {
    /// The primaries of each code in the list. `None` is the place of the scripts that are not in it.
    listed: Vec<Option<Range<u32>>>,
}

impl Reordering {
    /// `None` if a code is unknown or repeated.
    pub fn parse(codes: &str) -> Option<Self> {
        let mut listed = Vec::new();
        for code in codes.split(',') {
            let primaries = match Group::named(code) {
                Some(group) => Some(TABLE.primaries(group)),
                None if code == "others" || code.eq_ignore_ascii_case("Zzzz") => None,
                None => Some(script_primaries(code)?),
            };
            if listed.contains(&primaries) {
                return None;
            }
            listed.push(primaries);
        }
        if !listed.contains(&None) {
            listed.push(None);
        }
        Some(Self { listed })
    }

    /// A weight in the new order. Groups that are not listed stay in front.
    pub fn apply(&self, primary: u32) -> u64 {
        if self.listed.is_empty() || primary == 0 {
            return primary.into();
        }
        let own = self.listed.iter().position(|range| range.as_ref().is_some_and(|range| range.contains(&primary)));
        let others = || self.listed.iter().position(Option::is_none).filter(|_| primary >= TABLE.first_letter());
        own.or_else(others).map_or(0, |index| index as u64 + 1) << 32 | u64::from(primary)
    }
}

/// From the first letter to the last of the script with this code of ISO 15924.
fn script_primaries(code: &str) -> Option<Range<u32>> {
    let is_script = code.len() == 4 && code.bytes().all(|byte| byte.is_ascii_alphabetic());
    // The codes for no one script, such as Zyyy, start with Z. Zanabazar Square is the exception.
    if !is_script || code.starts_with(['Z', 'z']) && !code.eq_ignore_ascii_case("Zanb") {
        return None;
    }
    // Modifier letters often sort with the letter of another script that they are made from.
    let letters = parse_class(&format!(r"[\p{{sc={code}}}&&[\p{{Ll}}\p{{Lo}}]]"))?;
    let primaries = letters.iter().flat_map(|range| range.start()..=range.end()).filter_map(|c| TABLE.primary(c));
    let primaries: Vec<_> = primaries.filter(|primary| *primary >= TABLE.first_letter()).collect();
    Some(*primaries.iter().min()?..primaries.iter().max()? + 1)
}
