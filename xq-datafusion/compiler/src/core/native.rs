//! The operators that only the evaluator has: those on functions, maps and arrays, and some built-in functions.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use xq_xdm::{QName, Statics};

use super::{FunctionType, NodeTest, SequenceType, UserFunction};

/// All arguments are evaluated first, except those of `Try` and `Keep`.
#[derive(Clone, Debug, PartialEq)]
pub enum Native {
    /// A built-in function, such as `map:get`. Its arguments have the types of its signature.
    Function(&'static str, Arc<Statics>),
    /// A value that the host has given.
    Given(Given),
    /// Of keys and values in turn. Each key is one atomic value.
    Map,
    /// Each argument is a member.
    Array,
    /// Each item of the argument is a member.
    ArrayOfItems,
    /// `?`, of the items and the keys. Without the latter, it is `?*`.
    Lookup,
    /// The arguments are the values that it captures.
    Closure(Arc<Closure>),
    /// Of the function and its arguments.
    Call,
    /// Of the function and the arguments that are given. It says for each place whether one is.
    Partial(Arc<[bool]>),
    InstanceOf(Arc<SequenceType>),
    /// The argument, or the error with this code and message.
    Treat(Arc<SequenceType>, &'static str, Arc<str>),
    /// The function conversion rules. The text names the value for a message.
    Convert(Arc<SequenceType>, Arc<str>),
    /// Of the body, and a function for each list of tests, which takes the seven variables of a `catch`.
    Try(Arc<[Vec<NodeTest>]>),
    /// Of the input and a function for each condition. That of the start takes the item, its position, the previous
    /// and the next item. That of the end takes those, and its own four.
    ///
    /// Each window is an array of its items and these eight.
    Windows {
        is_sliding: bool,
        needs_end: bool,
    },
    /// Of an array, from 0.
    Member(usize),
    /// One function item that holds the argument, so that a plan can pass it around with the identity of its nodes. If it
    /// `defers`, it holds the argument's error instead of raising that.
    Keep {
        defers: bool,
    },
    /// What such an item holds.
    Kept,
}

/// A function's parameters are its own, and then the variables that it captures.
#[derive(Debug, PartialEq)]
pub struct Closure {
    pub name: Option<Arc<QName>>,
    pub signature: Arc<FunctionType>,
    /// It converts its arguments and its result itself.
    pub function: UserFunction,
}

/// The evaluator's sequence, which the compiler does not look into.
#[derive(Clone, Debug)]
pub struct Given(pub Arc<dyn Any + Send + Sync>);

impl PartialEq for Given {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Display for Native {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Function(name, _) => name.trim_start_matches("fn:"),
            Self::Given(_) => "fs:given",
            Self::Map => "map",
            Self::Array | Self::ArrayOfItems => "array",
            Self::Lookup => "fs:lookup",
            Self::Closure(_) => "fs:capture",
            Self::Call => "fs:call",
            Self::Partial(_) => "fs:partial",
            Self::InstanceOf(_) => "fs:instance-of",
            Self::Treat(..) => "fs:treat",
            Self::Convert(..) => "fs:convert",
            Self::Try(_) => "fs:try",
            Self::Windows { .. } => "fs:windows",
            Self::Keep { .. } => "fs:keep",
            Self::Kept => "fs:kept",
            Self::Member(index) => return write!(f, "fs:member-{index}"),
        })
    }
}
