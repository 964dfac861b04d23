//! Runs a loop within each row: all iterations of a batch together, as the rows of another batch.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{filter_record_batch, take};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::cast::as_boolean_array;
use datafusion::common::{DFSchema, internal_err};
use datafusion::error::Result;
use datafusion::execution::context::ExecutionProps;
use datafusion::logical_expr::ident;
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};
use itertools::Itertools;
use xq_compiler::relational::{self, EachStep, Repr, Scalar, ScalarOp};

use super::{column_name, data_type, lower_scalar};
use crate::host::Run;
use crate::items::{Builder, Item, Sequences};

const ITERATIONS_PER_BATCH: usize = 8192;

/// An iteration's columns are its row's number, its node, the row's columns that it reads, and those of its steps.
pub(super) struct Each {
    schema: SchemaRef,
    /// With the schema after it, or else it is a condition.
    steps: Vec<(Arc<dyn PhysicalExpr>, Option<SchemaRef>)>,
    result: (usize, Repr),
}

impl Each {
    pub(super) fn new(each: &relational::Each, outer: &[Scalar], run: &Arc<Run>) -> Result<Self> {
        let field = |column, repr| Field::new(column_name(column), data_type(repr), true);
        let mut fields = vec![Field::new("row", DataType::UInt64, false), field(each.item, Repr::Node)];
        for value in outer {
            let ScalarOp::Column(column) = value.op else { return internal_err!("a loop reads what is no column") };
            fields.push(field(column, value.repr));
        }
        let first = Arc::new(Schema::new(fields.clone()));
        let (mut schema, mut steps, properties) = (first.clone(), Vec::new(), ExecutionProps::new());
        for step in &each.steps {
            let input = DFSchema::try_from(schema.clone())?;
            let (expr, after) = match step {
                EachStep::Select(condition) => (ident(column_name(*condition)), None),
                EachStep::Compute(column, value) => {
                    fields.push(field(*column, value.repr));
                    schema = Arc::new(Schema::new(fields.clone()));
                    (xq_compiler::with_stack(|| lower_scalar(value, run))?, Some(schema.clone()))
                }
            };
            steps.push((create_physical_expr(&expr, &input, &properties, &Default::default())?, after));
        }
        Ok(Self { schema: first, steps, result: (schema.index_of(&column_name(each.result.0))?, each.result.1) })
    }

    pub(super) fn run(&self, arguments: &[Sequences], rows: usize) -> Result<ArrayRef> {
        let [nodes, outer @ ..] = arguments else { return internal_err!("a loop has no input") };
        let outer: Vec<_> = outer.iter().map(|column| column.expanded(rows)).try_collect()?;
        let stored = |row, item| if let Item::Stored(pre) = item { Some((row as u64, pre)) } else { None };
        let iterations = (0..rows).flat_map(|row| nodes.items(row).filter_map(move |item| stored(row, item)));

        let (mut column, mut bytes, mut finished) = (Builder::new(Repr::Items, rows), Vec::new(), 0);
        let mut finish_before = |row: usize, bytes: &mut Vec<u8>| {
            (std::mem::replace(&mut finished, row)..row)
                .try_for_each(|_| column.push_encoded(bytes.drain(..).as_slice()))
        };
        for batch in &iterations.chunks(ITERATIONS_PER_BATCH) {
            let (numbers, nodes): (Vec<u64>, Vec<i64>) = batch.unzip();
            let batch = xq_compiler::with_stack(|| self.iterate(numbers.into(), nodes.into(), &outer))?;
            let results = Sequences::new(batch.column(self.result.0), self.result.1)?;
            for (index, &row) in batch.column(0).as_primitive::<UInt64Type>().values().iter().enumerate() {
                finish_before(row as usize, &mut bytes)?;
                results.encode(index, &mut bytes);
            }
        }
        finish_before(rows, &mut bytes)?;
        Ok(column.finish())
    }

    fn iterate(&self, numbers: UInt64Array, nodes: Int64Array, outer: &[ArrayRef]) -> Result<RecordBatch> {
        let outer: Vec<_> = outer.iter().map(|column| take(column, &numbers, None)).try_collect()?;
        let columns = [vec![Arc::new(numbers) as _, Arc::new(nodes) as _], outer].concat();
        let mut batch = RecordBatch::try_new(self.schema.clone(), columns)?;
        for (expr, after) in &self.steps {
            let values = expr.evaluate(&batch)?.into_array(batch.num_rows())?;
            batch = match after {
                Some(schema) => RecordBatch::try_new(schema.clone(), [batch.columns(), &[values]].concat())?,
                None => filter_record_batch(&batch, as_boolean_array(&values)?)?,
            };
        }
        Ok(batch)
    }
}
