//! Axes and node tests.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xq_xdm::NodeKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Axis {
    Child,
    Descendant,
    Attribute,
    SelfNode,
    DescendantOrSelf,
    FollowingSibling,
    Following,
    Parent,
    Ancestor,
    PrecedingSibling,
    Preceding,
    AncestorOrSelf,
}

/// A name or kind test. A field that is `None` matches anything.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct NodeTest {
    /// Set whenever a name is: a name test carries its axis's principal kind.
    pub kind: Option<NodeKind>,
    /// The namespace URI, empty for no namespace. Never set for a processing instruction.
    pub namespace: Option<Arc<str>>,
    /// The local name, or a processing instruction's target.
    pub local: Option<Arc<str>>,
}

impl Axis {
    pub const ALL: [Self; 12] = [
        Self::Child,
        Self::Descendant,
        Self::Attribute,
        Self::SelfNode,
        Self::DescendantOrSelf,
        Self::FollowingSibling,
        Self::Following,
        Self::Parent,
        Self::Ancestor,
        Self::PrecedingSibling,
        Self::Preceding,
        Self::AncestorOrSelf,
    ];

    /// The name before `::`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Child => "child",
            Self::Descendant => "descendant",
            Self::Attribute => "attribute",
            Self::SelfNode => "self",
            Self::DescendantOrSelf => "descendant-or-self",
            Self::FollowingSibling => "following-sibling",
            Self::Following => "following",
            Self::Parent => "parent",
            Self::Ancestor => "ancestor",
            Self::PrecedingSibling => "preceding-sibling",
            Self::Preceding => "preceding",
            Self::AncestorOrSelf => "ancestor-or-self",
        }
    }

    /// Whether positions on the axis count against document order.
    pub fn is_reverse(self) -> bool {
        matches!(self, Self::Parent | Self::Ancestor | Self::AncestorOrSelf | Self::Preceding | Self::PrecedingSibling)
    }

    /// Whether it stays within the subtree of its start.
    pub(crate) fn goes_down(self) -> bool {
        matches!(self, Self::Child | Self::Attribute | Self::Descendant | Self::DescendantOrSelf | Self::SelfNode)
    }

    pub fn goes_up(self) -> bool {
        matches!(self, Self::Parent | Self::Ancestor | Self::AncestorOrSelf)
    }

    /// The kind of node that a name test selects on this axis.
    pub fn principal_kind(self) -> NodeKind {
        if self == Self::Attribute { NodeKind::Attribute } else { NodeKind::Element }
    }
}

/// The test as it is written on any axis but `attribute`.
impl fmt::Display for NodeTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written(NodeKind::Element))
    }
}

impl NodeTest {
    /// `document-node()`
    pub fn document() -> Self {
        Self { kind: Some(NodeKind::Document), ..Self::default() }
    }

    /// The test as it is written on an axis with this principal kind.
    pub(crate) fn written(&self, principal_kind: NodeKind) -> String {
        let name = match (self.namespace.as_deref(), self.local.as_deref()) {
            (None, None) => "*".to_owned(),
            (None, Some(local)) => format!("*:{local}"),
            (Some(""), Some(local)) => local.to_owned(),
            (Some(namespace), local) => format!("Q{{{namespace}}}{}", local.unwrap_or("*")),
        };
        match self.kind {
            None => "node()".to_owned(),
            Some(kind) if kind == principal_kind => name,
            Some(NodeKind::Document) => "document-node()".to_owned(),
            Some(NodeKind::Element) => format!("element({name})"),
            Some(NodeKind::Attribute) => format!("attribute({name})"),
            Some(NodeKind::Text) => "text()".to_owned(),
            Some(NodeKind::Namespace) => "namespace-node()".to_owned(),
            Some(NodeKind::Comment) => "comment()".to_owned(),
            Some(NodeKind::ProcessingInstruction) => {
                format!("processing-instruction({})", self.local.as_deref().unwrap_or_default())
            }
        }
    }
}
