//! Core: the paper's language (its Fig. 1, with `let` and comparisons between nodes).
//!
//! Guarantees: every expression yields a sequence of stored nodes; every variable is bound exactly once; the
//! context item is a variable; names are resolved; every [`Expr::Step`] is directly under an [`Expr::Ddo`].

use std::sync::Arc;

use xq_xdm::{Atomic, CompareOp, NodeKind, Span};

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
