//! Sets of atomic types, with one bit for each.

use std::fmt;

use super::AtomicType;

/// A set of atomic types. A value is in it if its own type is, not if a type that it derives from is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TypeSet(u64);

impl TypeSet {
    pub const EMPTY: Self = Self(0);
    pub const ALL: Self = Self::of(&AtomicType::ALL);
    /// `xs:integer` and the types derived from it.
    pub const INTEGERS: Self = Self::derived_from(AtomicType::Integer);
    /// `xs:string` and the types derived from it.
    pub const STRINGS: Self = Self::derived_from(AtomicType::String);
    pub const NUMERIC: Self =
        Self::INTEGERS.union(Self::of(&[AtomicType::Decimal, AtomicType::Float, AtomicType::Double]));

    /// The types of the instances of `ancestor`.
    pub const fn derived_from(ancestor: AtomicType) -> Self {
        let (mut set, mut types) = (Self::EMPTY, AtomicType::ALL.as_slice());
        while let [first, rest @ ..] = types {
            if first.derives_from(ancestor) {
                set = set.union(Self::of(&[*first]));
            }
            types = rest;
        }
        set
    }

    pub const fn of(mut types: &[AtomicType]) -> Self {
        let mut bits = 0;
        while let [first, rest @ ..] = types {
            bits |= 1 << *first as u8;
            types = rest;
        }
        Self(bits)
    }

    pub const fn contains(self, ty: AtomicType) -> bool {
        self.0 & 1 << ty as u8 != 0
    }

    #[must_use]
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[must_use]
    pub const fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub const fn is_subset(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    /// The [`primitive`](AtomicType::primitive) type of each member.
    #[must_use]
    pub fn primitive(self) -> Self {
        self.iter().map(AtomicType::primitive).collect()
    }

    /// The member of a set that has exactly one.
    pub fn only(self) -> Option<AtomicType> {
        self.iter().next().filter(|_| self.0.is_power_of_two())
    }

    pub fn iter(self) -> impl Iterator<Item = AtomicType> + Clone {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let ty = *AtomicType::ALL.get(bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(ty)
        })
    }

    pub(crate) fn pairs(self, other: Self) -> impl Iterator<Item = (AtomicType, AtomicType)> {
        self.iter().flat_map(move |left| other.iter().map(move |right| (left, right)))
    }
}

impl FromIterator<AtomicType> for TypeSet {
    fn from_iter<I: IntoIterator<Item = AtomicType>>(types: I) -> Self {
        types.into_iter().fold(Self::EMPTY, |set, ty| set.union(Self::of(&[ty])))
    }
}

impl fmt::Debug for TypeSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
