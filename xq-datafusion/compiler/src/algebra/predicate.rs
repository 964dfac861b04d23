//! The predicates of selections and joins, over any kind of column reference `C`.

use std::fmt::{self, Display};
use std::sync::Arc;

use xq_xdm::{Atomic, CompareOp, NodeKind, Span};

/// An integer expression.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term<C> {
    Col(C),
    /// The column plus one.
    Next(C),
    Sum(C, C),
}

/// The typed value of a node, given by the columns that determine it. It is `value` only where the node has simple
/// content; otherwise it is the text of the rows below `pre`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Atomized<C> {
    pub kind: C,
    pub pre: C,
    pub size: C,
    pub value: C,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Comparand<C> {
    Literal(Atomic),
    /// One value of a run: a number, or else text.
    Parameter {
        index: usize,
        is_number: bool,
    },
    Node(Atomized<C>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Predicate<C> {
    False,
    Equal(C, C),
    /// A comparison of integers.
    Integers(Term<C>, CompareOp, Term<C>),
    /// `low <= point <= high`
    Between {
        point: C,
        low: Term<C>,
        high: Term<C>,
    },
    /// A comparison of a text column with a constant.
    Text(C, CompareOp, Arc<str>),
    IsNull(C),
    Either(Box<Self>, Box<Self>),
    /// One pair of a general comparison. Against a number it can fail, and a failure counts only for a row that
    /// passes every other predicate: then it does not matter where in a plan the predicate stands.
    Compare {
        left: Atomized<C>,
        op: CompareOp,
        right: Comparand<C>,
        span: Span,
    },
}

impl<C> Comparand<C> {
    /// Whether a node is cast to be compared with it, which can fail.
    pub fn is_number(&self) -> bool {
        matches!(self, Self::Literal(Atomic::Double(_)) | Self::Parameter { is_number: true, .. })
    }
}

impl<C: Copy> Term<C> {
    fn map<D>(self, map: &mut impl FnMut(C) -> D) -> Term<D> {
        match self {
            Self::Col(a) => Term::Col(map(a)),
            Self::Next(a) => Term::Next(map(a)),
            Self::Sum(a, b) => Term::Sum(map(a), map(b)),
        }
    }
}

impl<C: Copy> Atomized<C> {
    fn map<D>(self, map: &mut impl FnMut(C) -> D) -> Atomized<D> {
        Atomized { kind: map(self.kind), pre: map(self.pre), size: map(self.size), value: map(self.value) }
    }
}

impl<C: Copy> Predicate<C> {
    pub(crate) fn kind(column: C, op: CompareOp, kind: NodeKind) -> Self {
        Self::Text(column, op, kind.tag().into())
    }

    /// The same predicate over other columns.
    pub fn map<D>(&self, map: &mut impl FnMut(C) -> D) -> Predicate<D> {
        match self {
            Self::False => Predicate::False,
            Self::Equal(a, b) => Predicate::Equal(map(*a), map(*b)),
            Self::Integers(a, op, b) => Predicate::Integers(a.map(map), *op, b.map(map)),
            Self::Between { point, low, high } => {
                Predicate::Between { point: map(*point), low: low.map(map), high: high.map(map) }
            }
            Self::Text(a, op, text) => Predicate::Text(map(*a), *op, text.clone()),
            Self::IsNull(a) => Predicate::IsNull(map(*a)),
            Self::Either(a, b) => Predicate::Either(Box::new(a.map(map)), Box::new(b.map(map))),
            Self::Compare { left, op, right, span } => {
                let left = left.map(map);
                let right = match right {
                    Comparand::Literal(value) => Comparand::Literal(value.clone()),
                    &Comparand::Parameter { index, is_number } => Comparand::Parameter { index, is_number },
                    Comparand::Node(node) => Comparand::Node(node.map(map)),
                };
                Predicate::Compare { left, op: *op, right, span: *span }
            }
        }
    }

    /// The paper's `cols(p)`.
    pub fn columns(&self) -> Vec<C> {
        let mut columns = Vec::new();
        self.map(&mut |column| columns.push(column));
        columns
    }
}

impl<C: Display> Display for Term<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Col(a) => write!(f, "{a}"),
            Self::Next(a) => write!(f, "{a} + 1"),
            Self::Sum(a, b) => write!(f, "{a} + {b}"),
        }
    }
}

/// SQL, except that a typed value is written `data(pre)`.
impl<C: Display> Display for Predicate<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::False => f.write_str("FALSE"),
            Self::Equal(a, b) => write!(f, "{a} = {b}"),
            Self::Integers(a, op, b) => write!(f, "{a} {} {b}", sql_operator(*op)),
            Self::Between { point, low, high } => write!(f, "{point} BETWEEN {low} AND {high}"),
            Self::Text(a, op, text) => write!(f, "{a} {} {}", sql_operator(*op), sql_string(text)),
            Self::IsNull(a) => write!(f, "{a} IS NULL"),
            Self::Either(a, b) => write!(f, "({a} OR {b})"),
            Self::Compare { left, op, right, .. } => {
                write!(f, "data({}) {} ", left.pre, sql_operator(*op))?;
                match right {
                    Comparand::Literal(value) => f.write_str(&sql_literal(value)),
                    Comparand::Parameter { index, .. } => write!(f, "${}", index + 1),
                    Comparand::Node(node) => write!(f, "data({})", node.pre),
                }
            }
        }
    }
}

pub(crate) fn sql_operator(op: CompareOp) -> &'static str {
    if op == CompareOp::Ne { "<>" } else { op.symbol() }
}

fn sql_string(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub(crate) fn sql_literal(value: &Atomic) -> String {
    match value {
        Atomic::String(text) | Atomic::Untyped(text) => sql_string(text),
        Atomic::Double(number) if !number.is_finite() => format!("CAST('{number}' AS DOUBLE)"),
        Atomic::Double(number) if number.fract() == 0.0 && number.abs() < 1e15 => number.to_string(),
        // With an exponent, SQL reads a double and not a decimal.
        Atomic::Double(number) => format!("{number:e}"),
        Atomic::Integer(_) | Atomic::Decimal(_) | Atomic::Float(_) | Atomic::Boolean(_) => value.to_string(),
        _ => sql_string(&value.to_string()),
    }
}
