//! Scalar expressions and sequences of a plan as DataFusion's.

use std::sync::Arc;

use datafusion::common::{ScalarValue, UnnestOptions};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, ident, lit};
use xq_compiler::relational::{Column, Repr, Scalar, ScalarOp};
use xq_exec::items::Builder;
use xq_exec::run::Run;
use xq_exec::scalar::{Description, RowFunction};

pub(super) fn column_name(column: Column) -> String {
    column.to_string()
}

pub fn named(column: Column) -> Expr {
    ident(column_name(column))
}

pub(super) fn renamed((new, old): (Column, Column)) -> Expr {
    if new == old { named(new) } else { named(old).alias(column_name(new)) }
}

pub(super) fn lower_scalar(scalar: &Scalar, run: &Arc<Run>) -> Result<Expr> {
    if let (ScalarOp::Exists, [Scalar { op: ScalarOp::Column(column), .. }]) = (&scalar.op, &scalar.args[..]) {
        return Ok(named(*column).is_not_null());
    }
    Ok(match &scalar.op {
        ScalarOp::Column(column) => named(*column),
        ScalarOp::Literal(value) => {
            let mut column = Builder::new(scalar.repr, 1);
            column.push_atomics([value.clone()])?;
            lit(ScalarValue::try_from_array(&column.finish(), 0)?)
        }
        _ => RowFunction::new(Description::Scalar(scalar.clone()), run)?
            .call(scalar.columns().into_iter().map(named).collect()),
    })
}

/// The columns of `input`, with each item of `sequence` and its position from 1. An empty sequence gives no row.
pub(super) fn unnest(
    input: LogicalPlan,
    sequence: Expr,
    position: Column,
    item: Column,
    repr: Repr,
    run: &Arc<Run>,
) -> Result<LogicalPlan> {
    let (position, item) = (column_name(position), column_name(item));
    let columns: Vec<_> = input.schema().columns().into_iter().map(Expr::Column).collect();
    let list = |what, name| RowFunction::new(what, run).map(|it| it.call(vec![sequence.clone()]).alias(name));
    let lists = [list(Description::Positions, &position)?, list(Description::Items(repr), &item)?];
    LogicalPlanBuilder::from(input)
        .project(columns.into_iter().chain(lists))?
        .unnest_columns_with_options(
            [position, item].map(datafusion::common::Column::new_unqualified).to_vec(),
            UnnestOptions::new().with_preserve_nulls(false),
        )?
        .build()
}
