//! Sequence types and kind tests.

use xq_xdm::Span;

use super::{Annotation, Name};
use crate::with_stack;

#[derive(Debug)]
pub struct SequenceType {
    /// `None` for `empty-sequence()`.
    pub item: Option<Box<ItemType>>,
    pub occurrence: Occurrence,
    pub span: Span,
}

impl Drop for SequenceType {
    fn drop(&mut self) {
        with_stack(|| drop(self.item.take()));
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    One,
    ZeroOrOne,
    ZeroOrMore,
    OneOrMore,
}

/// In the last three, `None` stands for `(*)`.
#[derive(Debug)]
pub enum ItemType {
    Item,
    AtomicOrUnion(Name),
    Node(KindTest),
    Function { annotations: Vec<Annotation>, signature: Option<(Vec<SequenceType>, SequenceType)> },
    Map(Option<(Name, SequenceType)>),
    Array(Option<SequenceType>),
}

/// The target of `cast as` and `castable as`.
#[derive(Debug)]
pub struct SingleType {
    pub name: Name,
    pub optional: bool,
}

#[derive(Debug)]
pub enum KindTest {
    AnyNode,
    /// The inner test is `Element` or `SchemaElement`.
    Document(Option<Box<KindTest>>),
    Element {
        name: Option<Name>,
        type_name: Option<Name>,
        nillable: bool,
    },
    Attribute {
        name: Option<Name>,
        type_name: Option<Name>,
    },
    SchemaElement(Name),
    SchemaAttribute(Name),
    ProcessingInstruction(Option<String>),
    Comment,
    Text,
    NamespaceNode,
}
