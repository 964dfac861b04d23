//! A hash table from atomic values to the positions that have them.
//!
//! It answers only where comparing each pair could raise no error, and leaves the rest to a loop.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use smallvec::SmallVec;
use xq_xdm::{Atomic, parse_double};

use crate::item::Item;
use crate::memory::{Charge, Memory};

/// Fewer items are looked at one by one.
pub(super) const LEAST_ITEMS: usize = 12;
const ENTRY_BYTES: usize = 96;

/// Ascending.
pub(super) type Found = SmallVec<[u32; 4]>;

/// All of its values are text, or all are numbers.
#[derive(Default)]
pub(super) struct Table {
    texts: HashMap<Arc<str>, Found>,
    numbers: HashMap<u64, Found>,
    /// Whether some text is typed, and so is never read as a number.
    has_strings: bool,
    /// The texts as numbers, if all are.
    parsed: OnceLock<Option<HashMap<u64, Found>>>,
    charge: Charge,
}

/// Equal numbers have equal keys. A float is left out, since a decimal that meets one is rounded to a float.
fn number(value: &Atomic) -> Option<u64> {
    value.as_double().filter(|_| !matches!(value, Atomic::Float(_))).map(bits)
}

fn bits(number: f64) -> u64 {
    // Adding zero turns -0 into 0.
    (number + 0.0).to_bits()
}

/// A URI is left out, since untyped text that meets one loses white space.
fn text(value: &Atomic) -> Option<&Arc<str>> {
    if let Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text) = value {
        Some(text)
    } else {
        None
    }
}

impl Table {
    /// Each item is at its own position.
    pub fn of(values: &[Item], memory: &Memory) -> Option<Self> {
        let mut table = Self::default();
        (0..).zip(values).try_for_each(|(position, value)| table.add(value.as_atomic()?, position, memory))?;
        Some(table)
    }

    /// Positions come in ascending order. `None` if the table cannot take the value.
    pub fn add(&mut self, value: &Atomic, position: u32, memory: &Memory) -> Option<()> {
        let found = match text(value) {
            Some(text) if self.numbers.is_empty() => {
                self.has_strings |= !matches!(value, Atomic::Untyped(_));
                self.texts.entry(text.clone()).or_default()
            }
            _ => self.numbers.entry(number(value).filter(|_| self.texts.is_empty())?).or_default(),
        };
        let bytes = if found.is_empty() { ENTRY_BYTES + value.as_str().map_or(0, str::len) } else { 8 };
        found.extend((found.last() != Some(&position)).then_some(position));
        self.charge.add(memory, bytes, "a hash table").ok()
    }

    /// Whether all that it finds is equal to what was sought. Different numbers can share a key.
    pub fn is_exact(&self, sought: &Atomic) -> bool {
        self.numbers.is_empty() && text(sought).is_some()
    }

    /// The positions whose values may equal this one. `casts` says whether untyped text is read as a number beside one.
    pub fn get(&self, sought: &Atomic, casts: bool) -> Option<&[u32]> {
        let found = match (text(sought), sought) {
            (Some(text), _) if self.numbers.is_empty() => self.texts.get(text),
            (_, Atomic::Untyped(text)) if casts => self.numbers.get(&bits(parse_double(text)?)),
            _ if self.texts.is_empty() => self.numbers.get(&number(sought)?),
            _ if casts && !self.has_strings => self.parsed.get_or_init(|| self.parse()).as_ref()?.get(&number(sought)?),
            _ => return None,
        };
        Some(found.map_or(&[], |found| found))
    }

    /// Those for any of the values, and whether all are exact.
    pub fn get_all(&self, sought: &[Item], casts: bool) -> Option<(Found, bool)> {
        let (mut found, mut is_exact) = (Found::new(), true);
        for value in sought {
            found.extend_from_slice(self.get(value.as_atomic()?, casts)?);
            is_exact &= self.is_exact(value.as_atomic()?);
        }
        if sought.len() > 1 {
            found.sort_unstable();
            found.dedup();
        }
        Some((found, is_exact))
    }

    fn parse(&self) -> Option<HashMap<u64, Found>> {
        let mut numbers = HashMap::<_, Found>::default();
        for (text, found) in &self.texts {
            numbers.entry(bits(parse_double(text)?)).or_default().extend_from_slice(found);
        }
        for found in numbers.values_mut() {
            found.sort_unstable();
            found.dedup();
        }
        Some(numbers)
    }
}
