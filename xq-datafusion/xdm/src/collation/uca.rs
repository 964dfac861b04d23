//! Sort keys and searching by the Unicode Collation Algorithm (UTS #10), with the settings of UTS #35, part 5.

use std::ops::Range;

use super::Place;
use super::parameters::{Alternate, Case, Strength, Uca};
use super::table::{Element, Group, TABLE, decompose};
use crate::normalization::NFD;

/// Ends a level of a key, and is less than any weight.
const SEPARATOR: char = '\u{1}';

/// The quaternary weight of what is not variable.
const HIGHEST: u64 = 0xFFFF << 32;

/// What an element weighs under the parameters. Zero is no weight.
#[derive(Clone, Copy, Default, PartialEq)]
struct Weights {
    primary: u64,
    secondary: u16,
    case: u16,
    tertiary: u16,
    quaternary: u64,
}

/// A collation unit, with the bytes of the text that it comes from.
type Unit<T> = (T, Range<usize>);

impl Uca {
    pub fn key(&self, text: &str) -> String {
        let units = self.units(text);
        let weights = || units.iter().map(|(weights, _)| weights);
        let mut key = String::with_capacity(6 * units.len() + 5);
        write_wide(weights().map(|weights| weights.primary), &mut key);
        if self.backwards {
            write_narrow(weights().rev().map(|weights| weights.secondary), &mut key);
        } else {
            write_narrow(weights().map(|weights| weights.secondary), &mut key);
        }
        write_narrow(weights().map(|weights| weights.case), &mut key);
        write_narrow(weights().map(|weights| weights.tertiary), &mut key);
        write_wide(weights().map(|weights| weights.quaternary), &mut key);
        if self.strength == Strength::Identical {
            key.push_str(&NFD.normalize(text));
        }
        key
    }

    pub fn find(&self, text: &str, part: &str, place: Place) -> Option<Range<usize>> {
        if self.strength == Strength::Identical {
            return find_units(&code_points(text), &code_points(part), place);
        }
        find_units(&self.units(text), &self.units(part), place)
    }

    /// The units that are not ignorable.
    fn units(&self, text: &str) -> Vec<Unit<Weights>> {
        let variable = match self.alternate {
            Alternate::NonIgnorable => 0..0,
            _ => TABLE.primaries(Group::Space).start..TABLE.primaries(self.max_variable).end,
        };
        let mut units = Vec::with_capacity(text.len());
        // A variable character takes its accents with it.
        let mut in_variable = false;
        TABLE.for_each_element(text, self.numeric, |element, place| {
            if element.primary != 0 {
                in_variable = variable.contains(&element.primary);
            }
            let mut weights = if in_variable { Weights::default() } else { self.weigh(element) };
            if self.alternate == Alternate::Shifted && self.strength >= Strength::Quaternary && element.tertiary != 0 {
                weights.quaternary = if in_variable { self.reordering.apply(element.primary) } else { HIGHEST };
            }
            if weights != Weights::default() {
                units.push((weights, place));
            }
        });
        units
    }

    fn weigh(&self, element: Element) -> Weights {
        let mut weights = Weights { primary: self.reordering.apply(element.primary), ..Weights::default() };
        let case = 1 + u16::from(element.is_upper_case() != (self.case_first == Some(Case::Upper)));
        if self.strength >= Strength::Secondary {
            weights.secondary = element.secondary;
        }
        if self.case_level && weights != Weights::default() {
            weights.case = case;
        }
        if self.strength >= Strength::Tertiary && element.tertiary != 0 {
            // Tertiary weights are below 0x20.
            weights.tertiary = element.tertiary + if self.case_first.is_some() { case * 0x20 } else { 0 };
        }
        weights
    }
}

fn write_narrow(weights: impl Iterator<Item = u16>, key: &mut String) {
    key.extend(weights.filter(|weight| *weight != 0).filter_map(|weight| char::from_u32(u32::from(weight) + 1)));
    key.push(SEPARATOR);
}

/// Writes each 16 bits of a weight that are not zero as a character, so most weights take one. The middle bits are in
/// the lowest plane, so that to leave out the upper ones is to sort first. The lower bits are in the highest plane, so
/// that to have them is to sort after whatever may follow a weight that has none.
fn write_wide(weights: impl Iterator<Item = u64>, key: &mut String) {
    for weight in weights {
        for (shift, plane) in [(32, 2), (16, 1), (0, 3)] {
            let bits = u32::from((weight >> shift) as u16);
            key.extend(char::from_u32(plane << 16 | bits).filter(|_| bits != 0));
        }
    }
    key.push(SEPARATOR);
}

/// At the strength `identical`, only the same code points match.
fn code_points(text: &str) -> Vec<Unit<char>> {
    let (characters, places) = decompose(text);
    characters.into_iter().zip(places).collect()
}

/// A match never splits a letter from its accents, nor a contraction, an expansion or a number.
fn find_units<T: PartialEq>(text: &[Unit<T>], part: &[Unit<T>], place: Place) -> Option<Range<usize>> {
    if part.is_empty() {
        return Some(0..0);
    }
    let last = text.len().checked_sub(part.len())?;
    let mut starts = match place {
        Place::Start => 0..=0,
        Place::Anywhere => 0..=last,
        Place::End => last..=last,
    };
    let is_boundary = |at: usize| at == 0 || at == text.len() || text[at - 1].1.end <= text[at].1.start;
    let start = starts.find(|&start| {
        is_boundary(start)
            && is_boundary(start + part.len())
            && text[start..].iter().zip(part).all(|(found, sought)| found.0 == sought.0)
    })?;
    Some(text[start].1.start..text[start + part.len() - 1].1.end)
}
