//! The clauses of FLWOR expressions.

use xq_xdm::Span;

use super::{Expr, Name, SequenceType};

/// A `for` or `let` with several bindings is one clause for each.
#[derive(Debug)]
pub struct Clause {
    pub kind: ClauseKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ClauseKind {
    For { variable: TypedVariable, allowing_empty: bool, position: Option<Name>, input: Expr },
    Let { variable: TypedVariable, value: Expr },
    Window(Box<Window>),
    Where(Expr),
    GroupBy(Vec<GroupingSpec>),
    OrderBy { stable: bool, specs: Vec<OrderSpec> },
    Count(Name),
}

/// `$name as type`
#[derive(Debug)]
pub struct TypedVariable {
    pub name: Name,
    pub declared_type: Option<SequenceType>,
}

#[derive(Debug)]
pub struct Window {
    pub sliding: bool,
    pub variable: TypedVariable,
    pub input: Expr,
    pub start: WindowCondition,
    pub end: Option<WindowCondition>,
    pub only_end: bool,
}

#[derive(Debug)]
pub struct WindowCondition {
    pub current: Option<Name>,
    pub position: Option<Name>,
    pub previous: Option<Name>,
    pub next: Option<Name>,
    pub when: Expr,
}

#[derive(Debug)]
pub struct GroupingSpec {
    pub variable: TypedVariable,
    pub value: Option<Expr>,
    pub collation: Option<String>,
}

#[derive(Debug)]
pub struct OrderSpec {
    pub key: Expr,
    pub descending: bool,
    pub empty_order: Option<EmptyOrder>,
    pub collation: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EmptyOrder {
    Greatest,
    Least,
}
