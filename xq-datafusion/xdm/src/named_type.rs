//! The atomic types that a query can name: in a cast, in `instance of`, or as the type of a parameter.

use std::fmt;

use crate::lexical::{self, WHITESPACE, collapse};
use crate::qname::Namespaces;
use crate::{Atomic, AtomicType, Error, Occurrence, QName, Result, TypeSet, ValueType};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NamedType {
    pub local: &'static str,
    /// The types of the values that are instances, if they satisfy the facet.
    pub members: TypeSet,
    /// What an untyped value is cast to.
    pub base: AtomicType,
    facet: Option<Facet>,
}

/// How a derived type restricts `xs:integer` or `xs:string`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Facet {
    Range(i64, i64),
    Normalized,
    Token,
    Language,
    NmToken,
    Name,
    NcName,
}

const DERIVED: &[(&str, Facet)] = &[
    ("long", Facet::Range(i64::MIN, i64::MAX)),
    ("int", Facet::Range(i32::MIN as i64, i32::MAX as i64)),
    ("short", Facet::Range(i16::MIN as i64, i16::MAX as i64)),
    ("byte", Facet::Range(i8::MIN as i64, i8::MAX as i64)),
    ("nonPositiveInteger", Facet::Range(i64::MIN, 0)),
    ("negativeInteger", Facet::Range(i64::MIN, -1)),
    ("nonNegativeInteger", Facet::Range(0, i64::MAX)),
    ("positiveInteger", Facet::Range(1, i64::MAX)),
    ("unsignedLong", Facet::Range(0, i64::MAX)),
    ("unsignedInt", Facet::Range(0, u32::MAX as i64)),
    ("unsignedShort", Facet::Range(0, u16::MAX as i64)),
    ("unsignedByte", Facet::Range(0, u8::MAX as i64)),
    ("normalizedString", Facet::Normalized),
    ("token", Facet::Token),
    ("language", Facet::Language),
    ("NMTOKEN", Facet::NmToken),
    ("Name", Facet::Name),
    ("NCName", Facet::NcName),
    ("ID", Facet::NcName),
    ("IDREF", Facet::NcName),
    ("ENTITY", Facet::NcName),
];

impl Facet {
    /// A value of the base type with its white space normalized, if it then satisfies the facet.
    fn restrict(self, value: &Atomic) -> Option<Atomic> {
        let is_valid: fn(&str) -> bool = match self {
            Self::Range(min, max) => {
                return matches!(value, Atomic::Integer(n) if (min..=max).contains(n)).then(|| value.clone());
            }
            Self::Normalized => return Some(Atomic::String(value.as_str()?.replace(WHITESPACE, " ").into())),
            Self::Token => |_| true,
            Self::Language => lexical::is_language,
            Self::NmToken => lexical::is_nmtoken,
            Self::Name => lexical::is_name,
            Self::NcName => lexical::is_ncname,
        };
        let text = collapse(value.as_str()?);
        is_valid(&text).then(|| Atomic::String(text.into()))
    }
}

impl NamedType {
    pub fn from_local(local: &str) -> Option<Self> {
        use AtomicType::{DayTimeDuration, Decimal, Double, Duration, Integer, String, Untyped, YearMonthDuration};
        if let Some(&(local, facet)) = DERIVED.iter().find(|(name, _)| *name == local) {
            let base = if matches!(facet, Facet::Range(..)) { Integer } else { String };
            return Some(Self { local, members: TypeSet::of(&[base]), base, facet: Some(facet) });
        }
        let (local, base, members) = match (local, AtomicType::from_local(local)) {
            ("anyAtomicType", _) => ("anyAtomicType", Untyped, TypeSet::ALL),
            ("numeric", _) => ("numeric", Double, TypeSet::NUMERIC),
            (_, Some(Decimal)) => (Decimal.local(), Decimal, TypeSet::of(&[Decimal, Integer])),
            (_, Some(Duration)) => {
                (Duration.local(), Duration, TypeSet::of(&[Duration, YearMonthDuration, DayTimeDuration]))
            }
            (_, ty) => (ty?.local(), ty?, TypeSet::of(&[ty?])),
        };
        Some(Self { local, members, base, facet: None })
    }

    pub fn has_instance(&self, value: &Atomic) -> bool {
        !self.is_restriction() && self.members.contains(value.atomic_type())
    }

    /// Whether every instance is one of `other`, by derivation or as a member of a union.
    pub fn is_subtype_of(&self, other: &Self) -> bool {
        self == other || !other.is_restriction() && self.members.is_subset(other.members)
    }

    /// Whether values of the type are held as values of its base type.
    pub fn is_restriction(&self) -> bool {
        self.facet.is_some()
    }

    /// The type that a cast gives a value of the type `source`.
    pub fn cast_type(&self, source: AtomicType) -> AtomicType {
        if self.members == TypeSet::NUMERIC && source.is_numeric() { source } else { self.base }
    }

    pub fn cast_can_fail(&self, source: AtomicType) -> bool {
        self.is_restriction() || !source.always_casts_to(self.cast_type(source))
    }

    pub fn cast(&self, value: &Atomic, namespaces: &Namespaces) -> Result<Atomic> {
        if let (Atomic::String(text) | Atomic::Untyped(text), AtomicType::QName) = (value, self.base) {
            return Ok(Atomic::QName(QName::resolve(text, namespaces)?.into()));
        }
        let value = value.cast(self.cast_type(value.atomic_type()))?;
        let Some(facet) = self.facet else { return Ok(value) };
        facet
            .restrict(&value)
            .ok_or_else(|| Error::new("FORG0001", format!("cannot cast {} to {self}", value.quoted())))
    }

    /// The type that the function conversion rules give a value of the type `source`, if they accept it.
    fn converted_type(&self, source: AtomicType) -> Option<AtomicType> {
        match (source, self.base) {
            _ if self.members.contains(source) => Some(source),
            (AtomicType::Untyped, AtomicType::QName) => None,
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SequenceType {
    pub item: NamedType,
    pub occurrence: Occurrence,
}

impl SequenceType {
    /// Whether the values need no conversion.
    pub fn matches(&self, values: &[Atomic]) -> bool {
        self.occurrence.allows(values.len() as u64)
            && !self.item.is_restriction()
            && values.iter().all(|value| self.item.members.contains(value.atomic_type()))
    }

    pub fn check_count(&self, count: usize) -> Result<()> {
        match count {
            _ if self.occurrence.allows(count as u64) => Ok(()),
            0 => Err(Error::new("XPTY0004", format!("expected {self}, found the empty sequence"))),
            _ => Err(Error::new("XPTY0004", format!("expected {self}, found {count} items"))),
        }
    }

    pub fn convert(&self, value: &Atomic) -> Result<Atomic> {
        let source = value.atomic_type();
        let converted = match (self.item.converted_type(source), self.item.facet) {
            (Some(target), None) => return value.cast(target),
            (Some(_), _) if source == AtomicType::Untyped => return self.item.cast(value, &[]),
            (Some(_), Some(facet)) => facet.restrict(value).filter(|restricted| restricted == value),
            (None, _) => None,
        };
        let code = if source == AtomicType::Untyped { "XPTY0117" } else { "XPTY0004" };
        converted.ok_or_else(|| Error::new(code, format!("expected {self}, found {}", value.described())))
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
        !source.occurrence.is_within(self.occurrence)
            || self.item.is_restriction()
            || !source.types.iter().all(converts)
    }
}

impl fmt::Display for SequenceType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.item, self.occurrence.indicator())
    }
}
