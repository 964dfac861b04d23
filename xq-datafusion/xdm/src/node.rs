//! The kinds of nodes.

use serde::{Deserialize, Serialize};

/// The kind of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum NodeKind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    ProcessingInstruction,
    /// Only a constructor makes one, and it never has a parent.
    Namespace,
}

impl NodeKind {
    /// Those that can be stored.
    pub const ALL: [Self; 6] =
        [Self::Document, Self::Element, Self::Attribute, Self::Text, Self::Comment, Self::ProcessingInstruction];

    /// The text in the `kind` column.
    pub fn tag(self) -> &'static str {
        match self {
            Self::Document => "DOC",
            Self::Element => "ELEM",
            Self::Attribute => "ATTR",
            Self::Text => "TEXT",
            Self::Comment => "COMM",
            Self::ProcessingInstruction => "PI",
            Self::Namespace => "NS",
        }
    }

    pub fn from_tag(tag: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.tag() == tag)
    }

    /// Whether the typed value is `xs:untypedAtomic`. That of the other kinds is `xs:string`.
    pub fn is_untyped(self) -> bool {
        !matches!(self, Self::Comment | Self::ProcessingInstruction | Self::Namespace)
    }
}

/// A set of node kinds: the static type of a sequence of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct KindSet(u8);

impl KindSet {
    pub const EMPTY: Self = Self(0);
    /// Those that can be stored.
    pub const ALL: Self = Self((1 << NodeKind::ALL.len()) - 1);
    pub const WITH_NAMESPACES: Self = Self(Self::ALL.0 | 1 << NodeKind::Namespace as u8);

    pub fn of(kinds: &[NodeKind]) -> Self {
        Self(kinds.iter().fold(0, |bits, &kind| bits | 1 << kind as u8))
    }

    pub fn contains(self, kind: NodeKind) -> bool {
        self.0 & 1 << kind as u8 != 0
    }

    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[must_use]
    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}
