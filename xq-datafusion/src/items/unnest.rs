//! Turns a sequence into a row for each item.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, LargeListArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::UnnestOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Volatility, ident};
use serde::{Deserialize, Serialize};
use xq_compiler::relational::{Column, Repr};

use super::{Builder, Sequences};
use crate::host::Run;
use crate::scalar::{Recipe, RowFunction, column_name, data_type};

/// The columns of `input`, with each item of `sequence` and its position from 1. An empty sequence gives no row.
pub(crate) fn unnest(
    input: LogicalPlan,
    sequence: Expr,
    position: Column,
    item: Column,
    repr: Repr,
    run: &Arc<Run>,
) -> Result<LogicalPlan> {
    let (position, item) = (column_name(position), column_name(item));
    let packed = format!("{item}_packed");
    let columns: Vec<_> = input.schema().columns().into_iter().map(Expr::Column).collect();
    let list = |listing: Listing, name| listing.call(ident(&packed), run).alias(name);
    let lists = [list(Listing::Positions, &position), list(Listing::Items(repr), &item)];
    LogicalPlanBuilder::from(input)
        .project(columns.iter().cloned().chain([sequence.alias(&packed)]))?
        .project(columns.into_iter().chain(lists))?
        .unnest_columns_with_options(
            [position, item].map(datafusion::common::Column::new_unqualified).to_vec(),
            UnnestOptions::new().with_preserve_nulls(false),
        )?
        .build()
}

/// A function from a sequence to a list that is as long.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Listing {
    Positions,
    Items(Repr),
}

impl Listing {
    pub(crate) fn call(self, sequence: Expr, run: &Arc<Run>) -> Expr {
        let (name, repr) = if let Self::Items(repr) = self { ("items", repr) } else { ("positions", Repr::Integer) };
        let body = move |arguments: &[Sequences], rows| match self {
            Self::Positions => positions(&arguments[0], rows),
            Self::Items(repr) => items(&arguments[0], rows, repr),
        };
        RowFunction::new(name, DataType::new_large_list(data_type(repr), true), Volatility::Immutable, body)
            .made_by(run, || Recipe::List(self))
            .call(vec![(sequence, Repr::Items)])
    }
}

fn positions(sequences: &Sequences, rows: usize) -> Result<ArrayRef> {
    let lengths: Vec<_> = (0..rows).map(|row| sequences.items(row).count()).collect();
    let positions = Int64Array::from(Vec::from_iter(lengths.iter().flat_map(|&length| 1..=length as i64)));
    lists(lengths, Arc::new(positions))
}

fn items(sequences: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
    let (mut items, mut lengths) = (Builder::new(repr, rows), vec![0; rows]);
    for (row, length) in lengths.iter_mut().enumerate() {
        for item in sequences.items(row) {
            items.push([item])?;
            *length += 1;
        }
    }
    lists(lengths, items.finish())
}

fn lists(lengths: Vec<usize>, values: ArrayRef) -> Result<ArrayRef> {
    let field = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    Ok(Arc::new(LargeListArray::try_new(field, OffsetBuffer::from_lengths(lengths), values, None)?))
}
