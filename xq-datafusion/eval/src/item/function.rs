//! Function items, and maps and arrays as functions.

use std::sync::Arc;

use xq_compiler::core::{FunctionType, ItemType, SequenceType};
use xq_xdm::{Error, QName, Result};

use super::{Item, Sequence};
use crate::program::{Function, Library};

/// A function other than a map or an array. It equals only itself.
#[derive(Debug)]
pub struct FunctionItem {
    pub name: Option<Arc<QName>>,
    pub signature: Arc<FunctionType>,
    pub(crate) body: Body,
}

#[derive(Debug)]
pub(crate) enum Body {
    /// With the captured values, and the recursive functions of the query that it was made in.
    Closure(Arc<Function>, Vec<Sequence>, Arc<Library>),
    /// A function, and the arguments that are fixed.
    Partial(Sequence, Vec<Option<Sequence>>),
    /// A function whose arguments and result are converted to this one's signature.
    Coerced(Sequence),
    /// The error of a value that was kept for later.
    Failed(Box<Error>),
    /// A part of a random number generator, with its state.
    Random(fn(u64, &[Sequence]) -> Sequence, u64),
}

/// Maps, arrays and functions can nest without bound.
impl Drop for FunctionItem {
    fn drop(&mut self) {
        xq_compiler::with_stack(|| self.body = Body::Coerced(Sequence::EMPTY));
    }
}

impl PartialEq for FunctionItem {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Item {
    /// `None` for what is no function item.
    pub fn signature(&self) -> Option<Arc<FunctionType>> {
        let lookup = |key| Some(Arc::new(FunctionType::of_lookup(ItemType::atomic(key), SequenceType::ANY)));
        match self {
            Self::Function(function) => Some(function.signature.clone()),
            Self::Map(_) => lookup("anyAtomicType"),
            Self::Array(_) => lookup("integer"),
            Self::Atomic(_) | Self::Node(_) => None,
        }
    }

    pub fn arity(&self) -> Option<usize> {
        match self {
            Self::Function(function) => Some(function.signature.parameters.len()),
            Self::Map(_) | Self::Array(_) => Some(1),
            Self::Atomic(_) | Self::Node(_) => None,
        }
    }
}

/// The one function among `items`, which must take so many arguments.
pub(crate) fn callable(items: &[Item], arity: usize) -> Result<Item> {
    let found = match items {
        [item] if item.arity() == Some(arity) => return Ok(item.clone()),
        [item] => item.arity().map_or_else(|| item.described(), |other| format!("one of arity {other}")),
        _ => format!("{} items", items.len()),
    };
    Err(Error::new("XPTY0004", format!("expected a function of arity {arity}, found {found}")))
}
