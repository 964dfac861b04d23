//! What a [`RowFunction`](super::RowFunction) was made from, in a form that another process can make it from again.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use serde::{Deserialize, Serialize};
use xq_compiler::relational::{Repr, Scalar};

use super::{Operands, convert};
use crate::host::Run;
use crate::items::Listing;
use crate::tables::ColumnReader;

/// A scalar in it is [shallow](Scalar::shallow).
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Recipe {
    Operator(Scalar),
    Lookup(Scalar, xq_shred::Column, Repr),
    Convert(Repr, Repr),
    List(Listing),
    Column(Arc<ColumnReader>),
}

impl Recipe {
    /// The evaluator reads the client's files, and holds items that columns refer to. So it stays there.
    pub(super) fn travels(&self) -> bool {
        !matches!(self, Self::Operator(scalar) if scalar.needs_evaluator())
    }

    /// A call of the function, whose arguments mean nothing.
    #[cfg_attr(not(feature = "distributed"), expect(dead_code, reason = "only workers use it"))]
    pub(crate) fn call(&self, run: &Arc<Run>) -> Result<Expr> {
        Ok(match self {
            Self::Operator(scalar) => Operands::of(scalar, run)?.lower()?,
            Self::Lookup(scalar, column, repr) => Operands::of(scalar, run)?.lookup(*column, *repr)?,
            Self::Convert(from, to) => convert(Expr::default(), *from, *to, run),
            Self::List(listing) => listing.call(Expr::default(), run),
            Self::Column(reader) => reader.clone().call(std::iter::repeat_with(Expr::default), run),
        })
    }
}
