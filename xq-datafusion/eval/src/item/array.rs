//! Arrays. A changed copy shares most of the original.

use std::sync::Arc;

use rpds::VectorSync;
use xq_xdm::{Error, Result};

use super::Sequence;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Array(Arc<VectorSync<Sequence>>);

impl Array {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn members(&self) -> impl DoubleEndedIterator<Item = &Sequence> + ExactSizeIterator {
        self.0.iter()
    }

    /// The index of a position, which counts from 1 and may lie `beyond` places past the end.
    pub(crate) fn index(&self, position: i64, beyond: usize) -> Result<usize> {
        let index = usize::try_from(position).ok().and_then(|position| position.checked_sub(1));
        let outside =
            || Error::new("FOAY0001", format!("the position {position} is outside an array of size {}", self.len()));
        index.filter(|&index| index < self.len() + beyond).ok_or_else(outside)
    }

    pub(crate) fn get(&self, position: i64) -> Result<&Sequence> {
        Ok(&self.0[self.index(position, 0)?])
    }

    pub(crate) fn set(&mut self, position: i64, member: Sequence) -> Result<()> {
        let index = self.index(position, 0)?;
        Arc::make_mut(&mut self.0).set_mut(index, member);
        Ok(())
    }

    pub fn push(&mut self, member: Sequence) {
        Arc::make_mut(&mut self.0).push_back_mut(member);
    }
}

impl FromIterator<Sequence> for Array {
    fn from_iter<I: IntoIterator<Item = Sequence>>(members: I) -> Self {
        Self(Arc::new(members.into_iter().collect()))
    }
}
