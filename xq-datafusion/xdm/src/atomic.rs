//! Atomic values and their general comparison.

use std::sync::Arc;

use crate::{Error, NodeKind, Result, parse_double};

/// An atomic value, as far as a comparison with a node tells values apart.
#[derive(Clone, Debug, PartialEq)]
pub enum Atomic {
    String(Arc<str>),
    Untyped(Arc<str>),
    /// A number of any type. Against an untyped value, every number compares as `xs:double`.
    Double(f64),
}

/// The operator of a comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CompareOp {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl CompareOp {
    pub const ALL: [Self; 6] = [Self::Eq, Self::Ne, Self::Lt, Self::Le, Self::Gt, Self::Ge];

    /// The general comparison's symbol.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Eq => "=",
            Self::Ne => "!=",
            Self::Lt => "<",
            Self::Le => "<=",
            Self::Gt => ">",
            Self::Ge => ">=",
        }
    }

    /// The operator that says the same with its operands swapped.
    #[must_use]
    pub fn swapped(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            Self::Eq | Self::Ne => self,
        }
    }

    /// Compares strings by code point and numbers by IEEE 754, as XQuery does.
    pub fn holds<T: PartialOrd + ?Sized>(self, left: &T, right: &T) -> bool {
        match self {
            Self::Eq => left == right,
            Self::Ne => left != right,
            Self::Lt => left < right,
            Self::Le => left <= right,
            Self::Gt => left > right,
            Self::Ge => left >= right,
        }
    }
}

impl Atomic {
    /// The typed value of a node of this kind with this string value.
    pub fn of_node(kind: NodeKind, text: &str) -> Self {
        if kind.is_untyped() { Self::Untyped(text.into()) } else { Self::String(text.into()) }
    }

    /// The value as an operand of a general comparison whose other operand is a number.
    pub fn as_compared_number(&self) -> Result<f64> {
        match self {
            Self::Double(number) => Ok(*number),
            Self::Untyped(text) => parse_double(text).ok_or_else(|| {
                Error::new("FORG0001", format!("cannot cast {} to xs:double to compare it with a number", quote(text)))
            }),
            Self::String(text) => {
                Err(Error::new("XPTY0004", format!("cannot compare the xs:string {} with a number", quote(text))))
            }
        }
    }

    /// One pair of a general comparison (XQuery 3.1, 3.7.2).
    pub fn compare(&self, op: CompareOp, other: &Self) -> Result<bool> {
        match (self, other) {
            (Self::String(left) | Self::Untyped(left), Self::String(right) | Self::Untyped(right)) => {
                Ok(op.holds(left, right))
            }
            _ => Ok(op.holds(&self.as_compared_number()?, &other.as_compared_number()?)),
        }
    }
}

/// A value in a message, cut to fit a line.
fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
