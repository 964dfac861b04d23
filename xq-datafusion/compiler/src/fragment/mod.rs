//! The paper's language (its Fig. 1, with `let` and comparisons between nodes): what loop lifting and isolation turn
//! into one join graph.
//!
//! Guarantees: every expression yields a sequence of stored nodes, and every [`Expr::Step`] is directly under an
//! [`Expr::Ddo`].

mod from_core;

use std::sync::Arc;

pub use from_core::MOST_STEPS;
pub(crate) use from_core::{HOLE, Reader};
use xq_xdm::{Atomic, CompareOp, KindSet, Span};

use crate::core::{Axis, NodeTest, Var};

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
    /// All stored nodes: what a free variable ranges over. The plan around the graph keeps those of these kinds.
    Any(KindSet),
    /// All stored nodes that pass a test, in document order.
    Passing(NodeTest),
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
    /// One value of a run: a number, or else text.
    Parameter {
        index: usize,
        is_number: bool,
    },
    Nodes(Expr),
}
