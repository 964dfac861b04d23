//! What the items of a sequence can be, and how these facts combine.

use xq_xdm::{AtomicType, KindSet, NodeKind, Occurrence, TypeSet, ValueType};

use super::StaticType;

impl StaticType {
    /// That of `()`.
    pub const EMPTY: Self = Self {
        atomic: TypeSet::EMPTY,
        stored: KindSet::EMPTY,
        constructed: KindSet::EMPTY,
        functions: false,
        occurrence: Occurrence::OPTIONAL,
    };
    /// `item()*`
    pub const ANY: Self = Self {
        atomic: TypeSet::ALL,
        stored: KindSet::ALL,
        constructed: KindSet::WITH_NAMESPACES,
        functions: true,
        occurrence: Occurrence::ANY,
    };
    /// One map, array or other function.
    pub const FUNCTION: Self =
        Self { atomic: TypeSet::ALL, functions: true, occurrence: Occurrence::ONE, ..Self::EMPTY };

    /// Exactly one value.
    pub fn one(atomic_type: AtomicType) -> Self {
        Self { atomic: TypeSet::of(&[atomic_type]), occurrence: Occurrence::ONE, ..Self::EMPTY }
    }

    /// The type of each one of the items.
    #[must_use]
    pub fn item(self) -> Self {
        self.with_occurrence(Occurrence::ONE)
    }

    #[must_use]
    pub fn with_occurrence(self, occurrence: Occurrence) -> Self {
        Self { occurrence, ..self }
    }

    /// The type after atomization. Without a schema, a node has exactly one value.
    pub fn value_type(self) -> ValueType {
        let kinds = NodeKind::ALL.into_iter().chain([NodeKind::Namespace]).filter(|&kind| self.kinds().contains(kind));
        let of_nodes = kinds.map(|kind| if kind.is_untyped() { AtomicType::Untyped } else { AtomicType::String });
        let types = of_nodes.fold(self.atomic, |types, of_node| types.union(TypeSet::of(&[of_node])));
        ValueType { types, occurrence: self.occurrence }
    }

    /// Of stored and constructed nodes together.
    pub fn kinds(self) -> KindSet {
        self.stored.union(self.constructed)
    }

    pub fn has_nodes(self) -> bool {
        self.kinds() != KindSet::EMPTY
    }

    pub fn has_atomics(self) -> bool {
        !self.atomic.is_empty()
    }

    /// Whether there can be an item at all. If not, the expression is empty or raises an error.
    pub fn has_items(self) -> bool {
        self.has_nodes() || self.has_atomics()
    }

    /// Whether every item is a stored node.
    pub fn is_stored(self) -> bool {
        !self.has_atomics() && self.constructed == KindSet::EMPTY
    }

    pub fn is_condition(self) -> bool {
        self == Self::one(AtomicType::Boolean)
    }

    /// Whether the number of items is always one that `occurrence` allows.
    pub fn occurs(self, occurrence: Occurrence) -> bool {
        (occurrence.may_be_empty || !self.occurrence.may_be_empty)
            && (occurrence.may_be_many || !self.occurrence.may_be_many)
    }

    /// The type of a value that has this type or the other.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self {
            atomic: self.atomic.union(other.atomic),
            stored: self.stored.union(other.stored),
            constructed: self.constructed.union(other.constructed),
            functions: self.functions || other.functions,
            occurrence: either(self.occurrence, other.occurrence),
        }
    }

    /// The type of the two sequences, one after the other.
    #[must_use]
    pub fn followed_by(self, other: Self) -> Self {
        let both = self.or(other);
        both.with_occurrence(Occurrence {
            may_be_empty: self.occurrence.may_be_empty && other.occurrence.may_be_empty,
            may_be_many: both.occurrence.may_be_many || (self.has_items() && other.has_items()),
        })
    }

    /// The type of as many such sequences as `times` allows, joined.
    #[must_use]
    pub fn repeated(self, times: Occurrence) -> Self {
        self.with_occurrence(either(self.occurrence, times))
    }
}

impl From<ValueType> for StaticType {
    fn from(values: ValueType) -> Self {
        Self { atomic: values.types, occurrence: values.occurrence, ..Self::EMPTY }
    }
}

/// Allows the counts of both, and so their products too.
pub(super) fn either(left: Occurrence, right: Occurrence) -> Occurrence {
    Occurrence {
        may_be_empty: left.may_be_empty || right.may_be_empty,
        may_be_many: left.may_be_many || right.may_be_many,
    }
}
