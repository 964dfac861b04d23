//! The atomic types that a query can name: in a cast, in `instance of`, or as the type of a parameter.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::qname::Namespaces;
use crate::{Atomic, AtomicType, Error, Occurrence, QName, Result, TypeSet, ValueType};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NamedType {
    pub local: &'static str,
    /// The types of the values that are instances.
    pub members: TypeSet,
    /// What an untyped value is cast to, if the type has instances.
    pub base: AtomicType,
}

impl NamedType {
    const ANY_ATOMIC: Self = Self { local: "anyAtomicType", members: TypeSet::ALL, base: AtomicType::Untyped };
    const NUMERIC: Self = Self { local: "numeric", members: TypeSet::NUMERIC, base: AtomicType::Double };
    /// Only a schema can give it instances. It is as sensitive to namespaces as `xs:QName`.
    const NOTATION: Self = Self { local: "NOTATION", members: TypeSet::EMPTY, base: AtomicType::QName };
    /// The union of no types.
    const ERROR: Self = Self { local: "error", members: TypeSet::EMPTY, base: AtomicType::Untyped };

    /// An atomic type or a union. `None` for a list type, which no sequence type can name.
    pub fn from_local(local: &str) -> Option<Self> {
        match AtomicType::from_local(local) {
            Some(base) => Some(Self { local: base.local(), members: TypeSet::derived_from(base), base }),
            None => {
                [Self::ANY_ATOMIC, Self::NUMERIC, Self::NOTATION, Self::ERROR].into_iter().find(|ty| ty.local == local)
            }
        }
    }

    pub fn has_instance(&self, value: &Atomic) -> bool {
        self.members.contains(value.atomic_type())
    }

    /// Whether the type derives from `other` or from a member of it, or is a union of types that do.
    pub fn is_subtype_of(&self, other: &Self) -> bool {
        if *self == Self::NOTATION { other.is_abstract() } else { self.members.is_subset(other.members) }
    }

    /// Whether a cast to the type is the static error XPST0080.
    pub fn is_abstract(&self) -> bool {
        [Self::ANY_ATOMIC, Self::NOTATION].contains(self)
    }

    /// The type that a cast gives a value of the type `source`.
    pub fn cast_type(&self, source: AtomicType) -> AtomicType {
        if self.members == TypeSet::NUMERIC && source.is_numeric() { source } else { self.base }
    }

    pub fn cast_can_fail(&self, source: AtomicType) -> bool {
        self.members.is_empty() || !source.always_casts_to(self.cast_type(source))
    }

    pub fn cast(&self, value: &Atomic, namespaces: &Namespaces) -> Result<Atomic> {
        match (value.as_lexical(), self.base) {
            _ if self.members.is_empty() => Err(value.invalid_as(self)),
            (Some(text), AtomicType::QName) => Ok(Atomic::QName(QName::resolve(text, namespaces)?.into())),
            _ => value.cast(self.cast_type(value.atomic_type())),
        }
    }

    /// The type that the function conversion rules give a value of the type `source`, if they accept it.
    fn converted_type(&self, source: AtomicType) -> Option<AtomicType> {
        match (source.primitive(), self.base) {
            _ if self.members.contains(source) => Some(source),
            (AtomicType::Untyped, AtomicType::QName | AtomicType::Untyped) => None,
            (AtomicType::Untyped, _)
            | (AtomicType::AnyUri, AtomicType::String)
            | (AtomicType::Integer | AtomicType::Decimal, AtomicType::Float | AtomicType::Double)
            | (AtomicType::Float, AtomicType::Double) => Some(self.base),
            _ => None,
        }
    }
}

impl fmt::Display for NamedType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}", self.local)
    }
}

/// A sequence type, as the target of the function conversion rules (XQuery 3.1, 3.1.5.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct SequenceType {
    pub item: NamedType,
    pub occurrence: Occurrence,
}

impl SequenceType {
    pub fn check_count(&self, count: usize) -> Result<()> {
        match count {
            _ if self.occurrence.allows(count as u64) => Ok(()),
            0 => Err(Error::new("XPTY0004", format!("expected {self}, found the empty sequence"))),
            _ => Err(Error::new("XPTY0004", format!("expected {self}, found {count} items"))),
        }
    }

    pub fn convert(&self, value: &Atomic) -> Result<Atomic> {
        let source = value.atomic_type();
        let code = match self.item.converted_type(source) {
            Some(target) => return value.cast(target),
            None if source != AtomicType::Untyped => "XPTY0004",
            None if self.item == NamedType::ERROR => "FORG0001",
            None => "XPTY0117",
        };
        Err(Error::new(code, format!("expected {self}, found {}", value.described())))
    }

    pub fn converted_type(&self, source: ValueType) -> ValueType {
        ValueType {
            types: source.types.iter().filter_map(|ty| self.item.converted_type(ty)).collect(),
            occurrence: Occurrence {
                may_be_empty: source.occurrence.may_be_empty && self.occurrence.may_be_empty,
                may_be_many: source.occurrence.may_be_many && self.occurrence.may_be_many,
            },
        }
    }

    pub fn can_fail(&self, source: ValueType) -> bool {
        let converts = |ty: AtomicType| self.item.converted_type(ty).is_some_and(|target| ty.always_casts_to(target));
        !source.occurrence.is_within(self.occurrence) || !source.types.iter().all(converts)
    }
}

impl fmt::Display for SequenceType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.item, self.occurrence.indicator())
    }
}
