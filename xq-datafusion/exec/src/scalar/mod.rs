//! Functions of the rows of a plan.
//!
//! All are one DataFusion function, [`RowFunction`], which is made from a [`Description`]. A whole scalar expression is one
//! call, so DataFusion has no part of it to plan, move or evaluate ahead of its turn.

mod access;
mod ancestor;
mod call;
mod construct;
mod evaluate;
mod formula;
mod frame;
mod kernels;
mod keys;
mod lists;
mod lookup;
mod repeats;
mod room;
mod row_function;
mod sequence;

pub use self::evaluate::Evaluator;
pub use self::row_function::{Description, RowFunction};
