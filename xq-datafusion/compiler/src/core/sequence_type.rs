//! Sequence types with their names resolved, and which is a subtype of which (XQuery 3.1, 2.5.6).

use std::sync::Arc;

use xq_xdm::{AtomicType, NamedType, NodeKind, Occurrence};

use super::NodeTest;

#[derive(Clone, Debug, PartialEq)]
pub struct SequenceType {
    /// `None` for `empty-sequence()`.
    pub item: Option<ItemType>,
    pub occurrence: Occurrence,
}

/// In the last three, `None` stands for `(*)`.
#[derive(Clone, Debug, PartialEq)]
pub enum ItemType {
    Any,
    Atomic(NamedType),
    Node(Selection),
    Function(Option<Arc<FunctionType>>),
    Map(Option<Arc<(NamedType, SequenceType)>>),
    Array(Option<Arc<SequenceType>>),
}

/// The nodes that a kind test or a name test keeps.
#[derive(Clone, Debug, PartialEq)]
pub enum Selection {
    Nothing,
    Test(NodeTest),
    WithChild { test: NodeTest, child: NodeTest },
}

#[derive(Clone, Debug, PartialEq)]
pub struct FunctionType {
    pub parameters: Vec<SequenceType>,
    pub result: SequenceType,
}

impl SequenceType {
    /// `item()*`
    pub const ANY: Self = Self { item: Some(ItemType::Any), occurrence: Occurrence::ANY };

    pub fn one(item: ItemType) -> Self {
        Self { item: Some(item), occurrence: Occurrence::ONE }
    }

    pub fn is_subtype_of(&self, other: &Self) -> bool {
        let has_no_instance = |item: &&ItemType| matches!(item, ItemType::Atomic(ty) if ty.members.is_empty());
        match (self.item.as_ref().filter(|item| !has_no_instance(item)), &other.item) {
            (None, _) => !self.occurrence.may_be_empty || other.occurrence.may_be_empty,
            (Some(_), None) => false,
            (Some(item), Some(wider)) => {
                self.occurrence.is_within(other.occurrence) && crate::with_stack(|| item.is_subtype_of(wider))
            }
        }
    }
}

impl FunctionType {
    /// That of a map or an array, as a function from `key`.
    pub fn of_lookup(key: ItemType, result: SequenceType) -> Self {
        Self { parameters: vec![SequenceType::one(key)], result }
    }

    pub fn is_subtype_of(&self, other: &Self) -> bool {
        self.parameters.len() == other.parameters.len()
            && self.result.is_subtype_of(&other.result)
            && other.parameters.iter().zip(&self.parameters).all(|(given, taken)| given.is_subtype_of(taken))
    }
}

impl ItemType {
    /// By the local name in the namespace of XML Schema. What is no such name stands for any item.
    pub fn atomic(local: &str) -> Self {
        NamedType::from_local(local).map_or(Self::Any, Self::Atomic)
    }

    pub fn is_function(&self) -> bool {
        matches!(self, Self::Function(_) | Self::Map(_) | Self::Array(_))
    }

    fn is_subtype_of(&self, other: &Self) -> bool {
        match (self, other) {
            (_, Self::Any) | (Self::Map(_), Self::Map(None)) | (Self::Array(_), Self::Array(None)) => true,
            (_, Self::Function(None)) => self.is_function(),
            (Self::Atomic(ty), Self::Atomic(wider)) => ty.is_subtype_of(wider),
            (Self::Node(nodes), Self::Node(wider)) => nodes.is_within(wider),
            (Self::Function(Some(ty)), Self::Function(Some(wider))) => ty.is_subtype_of(wider),
            (Self::Map(entry), Self::Map(Some(wider))) => match entry {
                Some(entry) => entry.0.is_subtype_of(&wider.0) && entry.1.is_subtype_of(&wider.1),
                None => wider.0.members == xq_xdm::TypeSet::ALL && wider.1 == SequenceType::ANY,
            },
            (Self::Array(member), Self::Array(Some(wider))) => {
                member.as_deref().unwrap_or(&SequenceType::ANY).is_subtype_of(wider)
            }
            (Self::Map(entry), Self::Function(Some(wider))) => {
                let mut value = entry.as_ref().map_or(SequenceType::ANY, |entry| entry.1.clone());
                value.occurrence.may_be_empty = true;
                FunctionType::of_lookup(Self::atomic("anyAtomicType"), value).is_subtype_of(wider)
            }
            (Self::Array(member), Self::Function(Some(wider))) => {
                let member = member.as_deref().cloned().unwrap_or(SequenceType::ANY);
                FunctionType::of_lookup(Self::atomic(AtomicType::Integer.local()), member).is_subtype_of(wider)
            }
            _ => false,
        }
    }
}

impl Selection {
    fn is_within(&self, other: &Self) -> bool {
        let within = |test: &NodeTest, wider: &NodeTest| {
            wider.kind.is_none_or(|kind: NodeKind| test.kind == Some(kind))
                && (wider.namespace.is_none() || wider.namespace == test.namespace)
                && (wider.local.is_none() || wider.local == test.local)
        };
        match (self, other) {
            (Self::Nothing, _) => true,
            (Self::Test(test) | Self::WithChild { test, .. }, Self::Test(wider)) => within(test, wider),
            (Self::WithChild { child, .. }, Self::WithChild { child: wider, .. }) => within(child, wider),
            _ => false,
        }
    }
}
