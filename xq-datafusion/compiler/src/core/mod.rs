//! Core: the small, typed language that every query is normalized to.
//!
//! Guarantees: every variable is bound exactly once, and the context item, position and size are variables; names are
//! resolved; atomization, effective boolean values and conversions of arguments are explicit; functions that are not
//! recursive are inlined, within a budget; every expression carries a static type that all its values have.

mod display;
mod frame;
mod native;
mod parameter;
mod sequence_type;
mod static_type;
mod step;
mod step_type;
mod table;
mod typing;
mod unfold;
mod walk;

use std::sync::Arc;

pub use frame::Framed;
pub use native::{Closure, Given, Native};
pub use parameter::{Declaration, Parameter};
pub use sequence_type::{FunctionType, ItemType, Selection, SequenceType};
use serde::{Deserialize, Serialize};
pub use step::{Axis, NodeTest};
pub(crate) use step_type::step_type;
pub use table::Table;
use xq_xdm::{Atomic, Function, KindSet, NodeKind, Occurrence, Span, Statics, TypeSet};

#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    /// The functions that are not inlined. Their bodies have no free variables but their parameters.
    pub functions: Vec<UserFunction>,
    pub body: Expr,
    /// The names and values of `declare option output:…`.
    pub output: Vec<(Arc<str>, String)>,
    /// What those are resolved by.
    pub statics: Arc<Statics>,
    pub parameters: Vec<Parameter>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct UserFunction {
    pub name: Arc<str>,
    pub parameters: Vec<Var>,
    pub body: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: StaticType,
    /// The place of the expression's dynamic errors.
    pub span: Span,
}

/// What the items of a sequence can be, and how many there are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StaticType {
    pub atomic: TypeSet,
    pub stored: KindSet,
    pub constructed: KindSet,
    /// Maps and arrays too. With it, `atomic` has all types, so what asks for that to rule out other items is right.
    pub functions: bool,
    pub occurrence: Occurrence,
}

/// An operand called a *condition* has the static type of exactly one `xs:boolean`.
#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Literal(Atomic),
    /// One of [`Query::parameters`]: atomic values, which are the same throughout a run.
    Parameter(usize),
    /// The comma operator. With no operand, it is `()`.
    Sequence(Vec<Expr>),
    /// `doc(…)`, with the document's full name.
    Doc(Arc<str>),
    /// The document nodes of all inputs in document order, less those that only `doc(…)` may reach.
    Inputs {
        except: Vec<Arc<str>>,
    },
    Var(Var),
    Flwor {
        clauses: Vec<Clause>,
        body: Box<Expr>,
    },
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    /// Of two conditions. The second is evaluated only if the first is true.
    And(Box<Expr>, Box<Expr>),
    /// Of two conditions. The second is evaluated only if the first is false.
    Or(Box<Expr>, Box<Expr>),
    /// Of a condition.
    Not(Box<Expr>),
    /// The effective boolean value, where the operand is neither a condition nor only nodes.
    Boolean(Box<Expr>),
    Exists(Box<Expr>),
    Count(Box<Expr>),
    Reverse(Box<Expr>),
    /// Of atomic values: the first of each group of equal ones, in their order.
    DistinctValues(Box<Expr>),
    /// Of nodes and atomic values.
    Atomize(Box<Expr>),
    /// The step from each of the input's nodes: all results, distinct and in document order.
    Step {
        input: Box<Expr>,
        axis: Axis,
        test: NodeTest,
    },
    /// `fs:distinct-doc-order(…)`, of nodes only.
    Ddo(Box<Expr>),
    /// Of nodes only: those on the left that are (or are not) on the right, distinct and in document order.
    Intersect {
        left: Box<Expr>,
        right: Box<Expr>,
        except: bool,
    },
    /// `is`, `<<` or `>>`, of at most one node on each side. It is empty if a side is.
    CompareNodes {
        left: Box<Expr>,
        order: std::cmp::Ordering,
        right: Box<Expr>,
    },
    /// A function or operator of `xdm`. All arguments have only atomic values.
    Call {
        function: Function,
        arguments: Vec<Expr>,
    },
    /// Of at most one item. It is empty if the operand is.
    Access {
        accessor: Accessor,
        item: Box<Expr>,
    },
    /// The input, or the error `code` if it does not have so many items.
    Cardinality {
        input: Box<Expr>,
        occurrence: Occurrence,
        code: &'static str,
    },
    /// The input, or the error `code` if an item is no node.
    Nodes {
        input: Box<Expr>,
        code: &'static str,
    },
    /// The input with the members of arrays in their place, or the error `code` for a map or another function.
    Flatten {
        input: Box<Expr>,
        code: &'static str,
    },
    Construct(Box<Constructor>),
    Native {
        op: Native,
        arguments: Vec<Expr>,
    },
    /// A map whose keys are distinct constant strings, which can be a row of a [`Table`].
    Map(Vec<(Arc<str>, Expr)>),
    /// A call of one of [`Query::functions`].
    Apply {
        function: usize,
        arguments: Vec<Expr>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Clause {
    /// `at` is the position and `last` the length of the input. Both are 0 for the empty binding of `allowing empty`.
    For {
        var: Var,
        at: Option<Var>,
        last: Option<Var>,
        allowing_empty: bool,
        input: Expr,
    },
    Let {
        var: Var,
        value: Expr,
    },
    /// A condition.
    Where(Expr),
    Count(Var),
    /// Always stable.
    OrderBy(Vec<OrderSpec>),
    /// Groups come in the order of their first tuples. Afterwards, of the FLWOR's variables only those named here are
    /// in scope: each key, and each of `rebound` as the concatenation of the values that its source had.
    GroupBy {
        keys: Vec<(Var, Expr)>,
        rebound: Vec<(Var, Expr)>,
    },
}

/// `key` has at most one atomic value. So has the expression of each key of a [`Clause::GroupBy`].
#[derive(Clone, Debug, PartialEq)]
pub struct OrderSpec {
    pub key: Expr,
    pub descending: bool,
    pub empty_greatest: bool,
}

/// A property of one item. All but the first three take only a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Accessor {
    /// `fn:string`
    String,
    /// Whether the item is a node.
    IsNode,
    /// An `xs:string` that two items share if, and only if, they are `fn:deep-equal`.
    Fingerprint,
    /// `fn:name`: an `xs:string`, zero-length for a node without a name. So are the next two.
    Name,
    LocalName,
    NamespaceUri,
    /// `fn:generate-id`, of a stored node.
    Id,
    /// An `xs:string`, and empty for anything but a stored document.
    DocumentUri,
}

/// A direct or computed constructor.
#[derive(Clone, Debug, PartialEq)]
pub struct Constructor {
    pub kind: NodeKind,
    /// Exactly one `xs:QName`, for an element, an attribute, a processing instruction or a namespace.
    pub name: Option<Expr>,
    /// The prefixes and URIs that this and the enclosing direct element constructors declare.
    pub namespaces: Vec<(Arc<str>, Arc<str>)>,
    /// For a document or an element: one part for each enclosed expression, literal text or nested constructor.
    /// Adjacent atomic values are separated by a space within a part, and not across parts.
    ///
    /// For other kinds: one part, exactly one `xs:string`. That of a text node may be empty, and then so is the result.
    pub content: Vec<Expr>,
    /// Whether copied elements keep the namespaces that they do not use, and get those of this element.
    pub preserves: bool,
    pub inherits: bool,
    /// Whether it is written directly in another, which then does not copy it.
    pub is_nested: bool,
    /// Whether its content can have namespace nodes.
    pub takes_namespaces: bool,
}

/// A variable. `id` is unique in a query; `name` is for printing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Var {
    pub id: u32,
    pub name: Arc<str>,
}
