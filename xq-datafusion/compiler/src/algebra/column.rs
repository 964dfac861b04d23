//! Columns and sets of them.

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

/// A set of columns. These are small, so a sorted vector serves.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ColSet(Vec<Col>);

impl ColSet {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = Col> + '_ {
        self.0.iter().copied()
    }

    pub fn contains(&self, column: Col) -> bool {
        self.0.binary_search(&column).is_ok()
    }

    pub fn insert(&mut self, column: Col) {
        if let Err(index) = self.0.binary_search(&column) {
            self.0.insert(index, column);
        }
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.iter().all(|column| other.contains(column))
    }

    pub fn is_disjoint(&self, other: &Self) -> bool {
        !self.iter().any(|column| other.contains(column))
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(Col) -> bool) -> Self {
        Self(self.iter().filter(|&column| keep(column)).collect())
    }
}

impl FromIterator<Col> for ColSet {
    fn from_iter<I: IntoIterator<Item = Col>>(columns: I) -> Self {
        let mut columns: Vec<Col> = columns.into_iter().collect();
        columns.sort_unstable();
        columns.dedup();
        Self(columns)
    }
}
