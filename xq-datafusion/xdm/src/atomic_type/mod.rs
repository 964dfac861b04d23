//! The types that atomic values have.

mod set;

use std::fmt;

pub use self::set::TypeSet;

/// Declares each type by its local name and, after a colon, the type that it restricts.
macro_rules! atomic_types {
    ($($variant:ident $local:literal $(: $parent:ident)?,)*) => {
        /// The type of an atomic value.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum AtomicType {
            $($variant,)*
        }

        impl AtomicType {
            /// In the order of declaration.
            pub const ALL: [Self; [$($local),*].len()] = [$(Self::$variant),*];

            /// The name in the namespace of XML Schema.
            pub const fn local(self) -> &'static str {
                match self {
                    $(Self::$variant => $local,)*
                }
            }

            const fn parent(self) -> Option<Self> {
                match self {
                    $($(Self::$variant => Some(Self::$parent),)?)*
                    _ => None,
                }
            }
        }
    };
}

atomic_types! {
    Untyped "untypedAtomic",
    String "string",
    AnyUri "anyURI",
    Boolean "boolean",
    // These four are in the order of promotion.
    Integer "integer": Decimal,
    Decimal "decimal",
    Float "float",
    Double "double",
    Date "date",
    DateTime "dateTime",
    Time "time",
    Duration "duration",
    YearMonthDuration "yearMonthDuration": Duration,
    DayTimeDuration "dayTimeDuration": Duration,
    QName "QName",
    GYear "gYear",
    GYearMonth "gYearMonth",
    GMonth "gMonth",
    GMonthDay "gMonthDay",
    GDay "gDay",
    HexBinary "hexBinary",
    Base64Binary "base64Binary",
    DateTimeStamp "dateTimeStamp": DateTime,
    Long "long": Integer,
    Int "int": Long,
    Short "short": Int,
    Byte "byte": Short,
    NonPositiveInteger "nonPositiveInteger": Integer,
    NegativeInteger "negativeInteger": NonPositiveInteger,
    NonNegativeInteger "nonNegativeInteger": Integer,
    PositiveInteger "positiveInteger": NonNegativeInteger,
    UnsignedLong "unsignedLong": NonNegativeInteger,
    UnsignedInt "unsignedInt": UnsignedLong,
    UnsignedShort "unsignedShort": UnsignedInt,
    UnsignedByte "unsignedByte": UnsignedShort,
    NormalizedString "normalizedString": String,
    Token "token": NormalizedString,
    Language "language": Token,
    NmToken "NMTOKEN": Token,
    Name "Name": Token,
    NcName "NCName": Name,
    Id "ID": NcName,
    IdRef "IDREF": NcName,
    Entity "ENTITY": NcName,
}

impl AtomicType {
    pub fn from_local(local: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|ty| ty.local() == local)
    }

    /// Whether this is `ancestor`, or restricts it in any number of steps.
    pub const fn derives_from(self, ancestor: Self) -> bool {
        self as u8 == ancestor as u8 || matches!(self.parent(), Some(parent) if parent.derives_from(ancestor))
    }

    /// `xs:integer`, `xs:string` or `xs:dateTime` for a type derived from it, and any other type itself.
    ///
    /// As in the table of casts, `xs:integer` and the two ordered durations count as primitive.
    #[must_use]
    pub fn primitive(self) -> Self {
        match self {
            Self::DateTimeStamp => Self::DateTime,
            _ if TypeSet::INTEGERS.contains(self) => Self::Integer,
            _ if TypeSet::STRINGS.contains(self) => Self::String,
            _ => self,
        }
    }

    pub(crate) fn is_primitive(self) -> bool {
        self.primitive() == self
    }

    pub fn is_numeric(self) -> bool {
        TypeSet::NUMERIC.contains(self)
    }

    /// Whether `eq` compares the values as strings.
    pub fn is_text(self) -> bool {
        self == Self::AnyUri || self.is_lexical()
    }

    /// Whether a cast reads the values as lexical forms of its target.
    pub(crate) fn is_lexical(self) -> bool {
        self == Self::Untyped || TypeSet::STRINGS.contains(self)
    }

    pub(crate) fn is_duration(self) -> bool {
        matches!(self, Self::Duration | Self::YearMonthDuration | Self::DayTimeDuration)
    }

    /// The type that a value has in arithmetic and in aggregates.
    pub(crate) fn as_operand(self) -> Self {
        if self == Self::Untyped { Self::Double } else { self }
    }

    /// A type that two types share if `eq` can compare their values.
    pub(crate) fn equality_class(self) -> Self {
        if self.is_duration() { Self::Duration } else { self.order_class().unwrap_or(self) }
    }

    /// A type that two types share if `lt` can compare their values.
    pub(crate) fn order_class(self) -> Option<Self> {
        match self {
            Self::QName | Self::Duration => None,
            Self::GYear | Self::GYearMonth | Self::GMonth | Self::GMonthDay | Self::GDay => None,
            _ if self.is_text() => Some(Self::String),
            _ if self.is_numeric() => Some(Self::Double),
            _ => Some(self.primitive()),
        }
    }
}

impl fmt::Display for AtomicType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}", self.local())
    }
}
