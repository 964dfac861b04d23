//! What a program has computed and may need again.

use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::Result;

use super::table::Table;
use super::{Evaluator, Frame};
use crate::item::Sequence;
use crate::memory::{Charge, Memory};
use crate::program::{Op, Site, Slot};
use crate::tree::Node;

/// Building a table costs as much as several passes over its items.
const PASSES_BEFORE_A_TABLE: usize = 2;
/// A shorter string is counted only as a part of what holds it.
const LONG_STRING: usize = 256 << 10;

/// It lasts from one run of a program to the next. Each site has the last value that was computed there.
#[derive(Default)]
pub struct Kept {
    values: HashMap<Site, Entry<Sequence>>,
    tables: HashMap<Site, Entry<Hashing>>,
    /// By the root of a tree, and whether references are meant.
    pub(crate) ids: HashMap<((Option<u64>, i64), bool), Ids>,
    /// A string has no room for its charge.
    strings: Vec<(Arc<str>, Charge)>,
}

/// The nodes that `fn:id` or `fn:idref` finds for each ID.
pub(crate) type Ids = (HashMap<Box<str>, Vec<Node>>, Charge);

/// It holds what it was computed from, so nothing else can take the address of that.
struct Entry<T> {
    inputs: Vec<Sequence>,
    value: T,
}

enum Hashing {
    Passes(usize),
    Done(Arc<Table>),
    Impossible,
}

impl<T> Entry<T> {
    #[inline]
    fn is_for<'s>(&self, inputs: impl Iterator<Item = &'s Sequence>) -> bool {
        self.inputs.iter().zip(inputs).all(|(own, input)| own.is_same(input))
    }
}

impl Kept {
    /// Charges for a new string as long as anything else has it, if it is long.
    #[inline]
    pub(crate) fn count_string(&mut self, text: &Arc<str>, memory: &Memory) -> Result<()> {
        if text.len() < LONG_STRING || Arc::strong_count(text) > 1 {
            return Ok(());
        }
        self.make_room_for_string(text.len(), memory).map(|charge| self.strings.push((text.clone(), charge)))
    }

    pub(super) fn make_room_for_string(&mut self, bytes: usize, memory: &Memory) -> Result<Charge> {
        let mut charge = Charge::default();
        if bytes >= LONG_STRING {
            self.strings.retain(|(text, _)| Arc::strong_count(text) > 1);
            charge.add(memory, bytes, "a string")?;
        }
        Ok(charge)
    }
}

impl Evaluator<'_> {
    pub(super) fn once(&mut self, op: &Op, site: Site, reads: &[Slot], frame: Frame<'_>) -> Result<Sequence> {
        let inputs = reads.iter().map(|slot| &self.slots[frame.base + slot]);
        if let Some(entry) = self.kept.values.get(&site).filter(|entry| entry.is_for(inputs.clone())) {
            return Ok(entry.value.clone());
        }
        let mut held = self.kept.values.remove(&site).map(|entry| entry.inputs).unwrap_or_default();
        held.clear();
        held.extend(inputs.cloned());
        let value = self.value(op, frame)?;
        self.kept.values.insert(site, Entry { inputs: held, value: value.clone() });
        Ok(value)
    }

    /// The table that `build` makes of `items` and the variables `reads`, once those have stayed the same for a while.
    pub(super) fn table(
        &mut self,
        site: Site,
        (items, reads): (&Sequence, &[Slot]),
        frame: Frame<'_>,
        build: impl FnOnce(&mut Self) -> Option<Table>,
    ) -> Option<Arc<Table>> {
        let inputs = [items].into_iter().chain(reads.iter().map(|slot| &self.slots[frame.base + slot]));
        match self.kept.tables.get_mut(&site).filter(|entry| entry.is_for(inputs.clone())).map(|entry| &mut entry.value)
        {
            Some(Hashing::Done(table)) => return Some(table.clone()),
            Some(Hashing::Impossible) => {}
            Some(Hashing::Passes(passes @ ..PASSES_BEFORE_A_TABLE)) => *passes += 1,
            Some(Hashing::Passes(_)) => {
                let inputs = inputs.cloned().collect();
                let table = build(self).map(Arc::new);
                self.kept
                    .tables
                    .insert(site, Entry { inputs, value: table.clone().map_or(Hashing::Impossible, Hashing::Done) });
                return table;
            }
            None => {
                _ = self
                    .kept
                    .tables
                    .insert(site, Entry { inputs: inputs.cloned().collect(), value: Hashing::Passes(1) })
            }
        }
        None
    }
}
