//! Core: the paper's language (its Fig. 1, with `let` and comparisons between nodes).
//!
//! Guarantees: every expression yields a sequence of stored nodes; every variable is bound exactly once; the
//! context item is a variable; names are resolved; every [`Expr::Step`] is directly under an [`Expr::Ddo`].

mod display;

use std::sync::Arc;

use xq_xdm::{Atomic, CompareOp, NodeKind, Span};

use crate::with_stack;

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    /// `()`
    Empty,
    /// `doc(…)`, with the document's full name.
    Doc(Arc<str>),
    /// The document nodes of all inputs in document order, less those that only `doc(…)` may reach.
    Inputs {
        except: Vec<Arc<str>>,
    },
    Var(Var),
    For {
        var: Var,
        input: Box<Expr>,
        body: Box<Expr>,
    },
    Let {
        var: Var,
        value: Box<Expr>,
        body: Box<Expr>,
    },
    /// `if (condition) then … else ()`
    If {
        condition: Box<Condition>,
        then: Box<Expr>,
    },
    /// `fs:distinct-doc-order(…)`
    Ddo(Box<Expr>),
    Step {
        input: Box<Expr>,
        axis: Axis,
        test: NodeTest,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    /// `fn:boolean(…)` of a sequence of nodes.
    Exists(Expr),
    /// A general comparison. `span` is its place, for the error of a failed cast.
    Compare { left: Expr, op: CompareOp, right: Operand, span: Span },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    Literal(Atomic),
    Nodes(Expr),
}

/// A variable. `id` is unique in a query; `name` is for printing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Var {
    pub id: u32,
    pub name: Arc<str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct NodeTest {
    /// Set whenever a name is: a name test carries its axis's principal kind.
    pub kind: Option<NodeKind>,
    /// The namespace URI, empty for no namespace. Never set for a processing instruction.
    pub namespace: Option<Arc<str>>,
    /// The local name, or a processing instruction's target.
    pub local: Option<Arc<str>>,
}

impl Expr {
    /// The tests that ask for the name, or part of the name, of an element or attribute, in the order written.
    pub fn name_tests(&self) -> Vec<&NodeTest> {
        let mut tests = Vec::new();
        self.collect_name_tests(&mut tests);
        tests
    }

    fn collect_name_tests<'a>(&'a self, tests: &mut Vec<&'a NodeTest>) {
        with_stack(|| match self {
            Self::Empty | Self::Doc(_) | Self::Inputs { .. } | Self::Var(_) => {}
            Self::For { input: bound, body, .. } | Self::Let { value: bound, body, .. } => {
                bound.collect_name_tests(tests);
                body.collect_name_tests(tests);
            }
            Self::If { condition, then } => {
                let (Condition::Exists(left) | Condition::Compare { left, .. }) = &**condition;
                left.collect_name_tests(tests);
                if let Condition::Compare { right: Operand::Nodes(right), .. } = &**condition {
                    right.collect_name_tests(tests);
                }
                then.collect_name_tests(tests);
            }
            Self::Ddo(input) => input.collect_name_tests(tests),
            Self::Step { input, test, .. } => {
                input.collect_name_tests(tests);
                let has_name = test.namespace.is_some() || test.local.is_some();
                if has_name && test.kind != Some(NodeKind::ProcessingInstruction) {
                    tests.push(test);
                }
            }
        });
    }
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

    /// The kind of node that a name test selects on this axis.
    pub fn principal_kind(self) -> NodeKind {
        if self == Self::Attribute { NodeKind::Attribute } else { NodeKind::Element }
    }
}
