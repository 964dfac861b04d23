//! Columns and sets of them.

use smallvec::SmallVec;

/// A column of a plan. [`Plan::name`](super::Plan::name) gives its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Col(pub(super) u32);

impl Col {
    /// The column of `doc` that this is, if it is one.
    pub fn field(self) -> Option<Field> {
        Field::ALL.get(self.0 as usize).copied()
    }
}

/// A column of the `doc` table that plans read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Field {
    Pre,
    Size,
    Level,
    Kind,
    Name,
    Value,
    Ns,
    Parent,
}

impl Field {
    pub const ALL: [Self; 8] =
        [Self::Pre, Self::Size, Self::Level, Self::Kind, Self::Name, Self::Value, Self::Ns, Self::Parent];

    pub fn name(self) -> &'static str {
        match self {
            Self::Pre => "pre",
            Self::Size => "size",
            Self::Level => "level",
            Self::Kind => "kind",
            Self::Name => "name",
            Self::Value => "value",
            Self::Ns => "ns",
            Self::Parent => "parent",
        }
    }

    pub fn col(self) -> Col {
        Col(self as u32)
    }
}

/// A set of columns. A plan may have very many, but those of one operator lie near each other.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct ColSet(SmallVec<[Word; 3]>);

/// Which of the 64 columns from `first` on a set has. Its words ascend, and none is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Word {
    first: u32,
    bits: u64,
}

impl Word {
    fn of(Col(number): Col) -> Self {
        Self { first: number / u64::BITS * u64::BITS, bits: 1 << (number % u64::BITS) }
    }

    fn columns(mut self) -> impl Iterator<Item = Col> {
        std::iter::from_fn(move || {
            let lowest = (self.bits != 0).then(|| self.bits.trailing_zeros())?;
            self.bits &= self.bits - 1;
            Some(Col(self.first + lowest))
        })
    }
}

impl ColSet {
    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.bits.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// In ascending order.
    pub fn iter(&self) -> impl Iterator<Item = Col> + '_ {
        self.0.iter().flat_map(|word| word.columns())
    }

    /// Those of the bits of `word` that the set has too.
    fn common(&self, word: Word) -> u64 {
        self.0.iter().find(|own| own.first == word.first).map_or(0, |own| own.bits & word.bits)
    }

    fn add(&mut self, word: Word) {
        match self.0.iter().position(|own| own.first >= word.first) {
            Some(at) if self.0[at].first == word.first => self.0[at].bits |= word.bits,
            Some(at) => self.0.insert(at, word),
            None => self.0.push(word),
        }
    }

    pub fn contains(&self, column: Col) -> bool {
        self.common(Word::of(column)) != 0
    }

    pub fn insert(&mut self, column: Col) {
        self.add(Word::of(column));
    }

    /// Adds the columns that are in both `a` and `b`.
    pub fn insert_common(&mut self, a: &Self, b: &Self) {
        let common = a.0.iter().map(|&word| Word { bits: b.common(word), ..word });
        common.filter(|word| word.bits != 0).for_each(|word| self.add(word));
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().all(|&word| other.common(word) == word.bits)
    }

    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.0.iter().all(|&word| other.common(word) == 0)
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let mut union = self.clone();
        other.0.iter().for_each(|&word| union.add(word));
        union
    }

    #[must_use]
    pub fn with(&self, columns: impl IntoIterator<Item = Col>) -> Self {
        let mut set = self.clone();
        columns.into_iter().for_each(|column| set.insert(column));
        set
    }

    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(Col) -> bool) -> Self {
        self.iter().filter(|&column| keep(column)).collect()
    }
}

/// The derived one would copy word by word.
impl Clone for ColSet {
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl FromIterator<Col> for ColSet {
    fn from_iter<I: IntoIterator<Item = Col>>(columns: I) -> Self {
        Self::default().with(columns)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use itertools::{Itertools, iproduct};

    use super::{Col, ColSet};

    #[test]
    fn behaves_as_an_ordered_set() {
        let lists = [700, 0, 64, 63, 128, 300].map(Col).into_iter().powerset().collect_vec();
        let listed = |set: &ColSet| set.iter().collect_vec();
        for (a, b) in iproduct!(&lists, &lists) {
            let [x, y] = [a, b].map(|list| list.iter().copied().collect::<ColSet>());
            let [a, b] = [a, b].map(|list| list.iter().copied().collect::<BTreeSet<_>>());
            let mut common = ColSet::default();
            common.insert_common(&x, &y);
            assert_eq!(common, x.filter(|column| y.contains(column)));
            assert_eq!(listed(&common), Vec::from_iter(&a & &b));
            assert_eq!(listed(&x.union(&y)), Vec::from_iter(&a | &b));
            assert_eq!((x.len(), x.is_subset(&y), x.is_disjoint(&y)), (a.len(), a.is_subset(&b), a.is_disjoint(&b)));
        }
    }
}
