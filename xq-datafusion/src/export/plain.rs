//! Rows as every format can hold them: with distinct column names, one type of text, and no dictionaries or half floats.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use datafusion::error::Result;

/// A name that an earlier column has, as `d1.name` and `d2.name` do, gets a number: `name_2`.
pub(super) fn schema(schema: &Schema, text: &DataType) -> SchemaRef {
    let given: HashSet<_> = schema.fields().iter().map(|field| field.name()).collect();
    let mut taken = HashSet::new();
    let column = |field: &FieldRef| {
        let (mut name, mut number) = (field.name().clone(), 1);
        while taken.contains(&name) || (number > 1 && given.contains(&name)) {
            number += 1;
            name = format!("{}_{number}", field.name());
        }
        taken.insert(name.clone());
        Field::new(name, data_type(field.data_type(), text), field.is_nullable())
    };
    Arc::new(Schema::new(schema.fields().iter().map(column).collect::<Vec<_>>()))
}

fn data_type(given: &DataType, text: &DataType) -> DataType {
    let inner = |field: &FieldRef| Arc::new(field.as_ref().clone().with_data_type(data_type(field.data_type(), text)));
    match given {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => text.clone(),
        DataType::Float16 => DataType::Float32,
        DataType::Dictionary(_, values) => data_type(values, text),
        DataType::List(item) => DataType::List(inner(item)),
        DataType::LargeList(item) => DataType::LargeList(inner(item)),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(inner).collect()),
        other => other.clone(),
    }
}

pub(super) fn batch(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(schema.fields()).map(|(column, field)| cast(column, field.data_type()));
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns.collect::<Result<_, _>>()?, &rows)?)
}
