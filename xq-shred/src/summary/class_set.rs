//! Sets of classes.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A set of indices into [`Summary::classes`](super::Summary::classes). Sets that meet must be made with the same `n`.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ClassSet {
    words: Vec<u64>,
}

impl ClassSet {
    /// None of `n` classes.
    pub fn none(n: usize) -> Self {
        Self { words: vec![0; n.div_ceil(64)] }
    }

    /// All of `n` classes.
    pub fn all(n: usize) -> Self {
        Self { words: (0..n).step_by(64).map(|first| u64::MAX >> (64 - (n - first).min(64))).collect() }
    }

    /// Those of `n` classes that `keep` accepts. It is asked in ascending order.
    pub fn from_fn(n: usize, mut keep: impl FnMut(usize) -> bool) -> Self {
        let mut set = Self::none(n);
        (0..n).filter(|&class| keep(class)).for_each(|class| set.insert(class));
        set
    }

    /// Whether `class` is a member.
    #[inline]
    pub fn contains(&self, class: usize) -> bool {
        self.words.get(class / 64).is_some_and(|word| word >> (class % 64) & 1 == 1)
    }

    /// Adds `class`, which must be below `n`.
    #[inline]
    pub fn insert(&mut self, class: usize) {
        self.words[class / 64] |= 1 << (class % 64);
    }

    /// The members, in ascending order.
    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        self.words.iter().enumerate().flat_map(|(index, &word)| {
            let non_zero = |bits: u64| (bits != 0).then_some(bits);
            std::iter::successors(non_zero(word), move |bits| non_zero(bits & (bits - 1)))
                .map(move |bits| index * 64 + bits.trailing_zeros() as usize)
        })
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Whether it has no member.
    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    /// Keeps the members that `other` has too.
    pub fn intersect_with(&mut self, other: &Self) {
        debug_assert_eq!(self.words.len(), other.words.len());
        self.words.iter_mut().zip(&other.words).for_each(|(word, other)| *word &= other);
    }

    /// Adds the members of `other`.
    pub fn union_with(&mut self, other: &Self) {
        debug_assert_eq!(self.words.len(), other.words.len());
        self.words.iter_mut().zip(&other.words).for_each(|(word, other)| *word |= other);
    }
}

impl fmt::Debug for ClassSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::ClassSet;

    #[test]
    fn behaves_as_a_set_around_word_boundaries() {
        for n in [0, 1, 63, 64, 65, 128, 200] {
            let multiples = |of: usize| ClassSet::from_fn(n, |class| class % of == 0);
            assert_eq!(ClassSet::all(n), multiples(1));
            assert_eq!((ClassSet::all(n).len(), ClassSet::all(n).is_empty()), (n, n == 0));
            assert!(!ClassSet::all(n).contains(n));
            let (mut both, mut either) = (multiples(2), multiples(3));
            both.intersect_with(&multiples(3));
            either.union_with(&multiples(2));
            assert_eq!(both, multiples(6));
            assert!(either.iter().eq((0..n).filter(|class| class % 2 == 0 || class % 3 == 0)));
        }
    }
}
