//! The static types of sequences of atomic values.

use serde::{Deserialize, Serialize};

use crate::{AtomicType, TypeSet};

/// How many items a sequence can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Occurrence {
    pub may_be_empty: bool,
    pub may_be_many: bool,
}

impl Occurrence {
    pub const ONE: Self = Self { may_be_empty: false, may_be_many: false };
    pub const OPTIONAL: Self = Self { may_be_empty: true, may_be_many: false };
    pub const SOME: Self = Self { may_be_empty: false, may_be_many: true };
    pub const ANY: Self = Self { may_be_empty: true, may_be_many: true };

    pub fn allows(self, count: u64) -> bool {
        (count > 0 || self.may_be_empty) && (count < 2 || self.may_be_many)
    }

    /// Whether `other` allows every length that this does.
    pub fn is_within(self, other: Self) -> bool {
        (!self.may_be_empty || other.may_be_empty) && (!self.may_be_many || other.may_be_many)
    }

    pub(crate) fn at_most_one(may_be_empty: bool) -> Self {
        Self { may_be_empty, may_be_many: false }
    }

    /// The suffix of a sequence type.
    pub fn indicator(self) -> &'static str {
        match (self.may_be_empty, self.may_be_many) {
            (false, false) => "",
            (true, false) => "?",
            (false, true) => "+",
            (true, true) => "*",
        }
    }
}

/// The static type of a sequence of atomic values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ValueType {
    pub types: TypeSet,
    pub occurrence: Occurrence,
}

impl ValueType {
    pub(crate) const fn new(ty: AtomicType, occurrence: Occurrence) -> Self {
        Self { types: TypeSet::of(&[ty]), occurrence }
    }
}
