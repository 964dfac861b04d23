//! Arrays. A changed copy shares most of the original, and one that nothing else has is changed in place.

use std::sync::Arc;

use itertools::Either;
use parking_lot::Mutex;
use rpds::VectorSync;
use xq_xdm::{Error, Result};

use super::{Item, Sequence};
use crate::memory::{Charge, Memory};

/// An array of no more members is one list.
const LISTED: usize = 32;
/// What a member takes besides its value.
const MEMBER_BYTES: usize = 32;

#[derive(Clone, Debug, Default)]
pub struct Array(Arc<Members>);

#[derive(Clone, Debug)]
enum Members {
    Few(Vec<Sequence>),
    /// With their bytes. An array and its changed copies pay once, for the largest of them.
    Many(VectorSync<Sequence>, usize, Arc<Mutex<Charge>>),
}

impl Default for Members {
    fn default() -> Self {
        Self::Few(Vec::new())
    }
}

/// Maps, arrays and functions can nest without bound.
impl Drop for Members {
    fn drop(&mut self) {
        xq_compiler::with_stack(|| match self {
            Self::Few(members) => members.clear(),
            Self::Many(members, ..) => *members = VectorSync::default(),
        });
    }
}

fn weight(member: &Sequence) -> usize {
    MEMBER_BYTES + member.first().map_or(0, Item::weight)
}

impl Array {
    pub fn len(&self) -> usize {
        match &*self.0 {
            Members::Few(members) => members.len(),
            Members::Many(members, ..) => members.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn members(&self) -> impl DoubleEndedIterator<Item = &Sequence> + ExactSizeIterator {
        match &*self.0 {
            Members::Few(members) => Either::Left(members.iter()),
            Members::Many(members, ..) => Either::Right(members.iter()),
        }
    }

    /// The index of a position, which counts from 1 and may lie `beyond` places past the end.
    pub(crate) fn index(&self, position: i64, beyond: usize) -> Result<usize> {
        let index = usize::try_from(position).ok().and_then(|position| position.checked_sub(1));
        let outside =
            || Error::new("FOAY0001", format!("the position {position} is outside an array of size {}", self.len()));
        index.filter(|&index| index < self.len() + beyond).ok_or_else(outside)
    }

    pub(crate) fn get(&self, position: i64) -> Result<&Sequence> {
        let index = self.index(position, 0)?;
        Ok(match &*self.0 {
            Members::Few(members) => &members[index],
            Members::Many(members, ..) => &members[index],
        })
    }

    pub(crate) fn set(&mut self, position: i64, member: Sequence) -> Result<()> {
        let index = self.index(position, 0)?;
        match Arc::make_mut(&mut self.0) {
            Members::Few(members) => members[index] = member,
            Members::Many(members, ..) => _ = members.set_mut(index, member),
        }
        Ok(())
    }

    pub fn push(&mut self, member: Sequence) {
        match Arc::make_mut(&mut self.0) {
            Members::Few(members) if members.len() < LISTED => members.push(member),
            Members::Few(members) => *self = members.drain(..).chain([member]).collect(),
            Members::Many(members, bytes, _) => {
                *bytes += weight(&member);
                members.push_back_mut(member);
            }
        }
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn count(&self, memory: &Memory) -> Result<()> {
        let Members::Many(_, bytes, charge) = &*self.0 else { return Ok(()) };
        charge.lock().raise_to(memory, *bytes, "an array")
    }

    /// Its share of the bytes that it has not paid for.
    pub(super) fn uncounted(&self) -> usize {
        let bytes = match &*self.0 {
            Members::Few(members) => 2 * MEMBER_BYTES * (1 + members.len()),
            Members::Many(_, _, charge) => charge.lock().uncounted(),
        };
        bytes / Arc::strong_count(&self.0)
    }
}

impl PartialEq for Array {
    fn eq(&self, other: &Self) -> bool {
        self.members().eq(other.members())
    }
}

impl FromIterator<Sequence> for Array {
    fn from_iter<I: IntoIterator<Item = Sequence>>(members: I) -> Self {
        let members = Vec::from_iter(members);
        if members.len() <= LISTED {
            return Self(Arc::new(Members::Few(members)));
        }
        let bytes = members.iter().map(weight).sum();
        Self(Arc::new(Members::Many(members.into_iter().collect(), bytes, Arc::default())))
    }
}
