//! Time zones that every reader of Parquet and Arrow knows.
//!
//! Polars takes an offset only if the zone database has a name for it, and panics on one such as `+05:30`.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::Column;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast};

use crate::tables::Notice;

/// The same instants, in UTC where their offset has no name.
pub(super) fn with_known_zones(plan: LogicalPlan) -> Result<(LogicalPlan, Option<Notice>)> {
    let (mut columns, mut changed) = (Vec::new(), Vec::new());
    for (table, field) in plan.schema().iter() {
        let (column, data_type) = (Expr::Column(Column::from((table, field))), known(field.data_type()));
        if data_type == *field.data_type() {
            columns.push(column);
        } else {
            columns.push(cast(column, data_type).alias_qualified(table.cloned(), field.name()));
            changed.push(format!("`{}`", field.name()));
        }
    }
    if changed.is_empty() {
        return Ok((plan, None));
    }
    let warning = format!(
        "the times of {} are written in UTC, since some readers refuse their offset; to keep it, write them as text, as a \
         table does with `Table::column_type(\"NAME\", \"text\")`",
        changed.join(", ")
    );
    Ok((LogicalPlanBuilder::from(plan).project(columns)?.build()?, Some(Notice::Warning(warning))))
}

fn known(given: &DataType) -> DataType {
    let inner = |field: &FieldRef| Arc::new(field.as_ref().clone().with_data_type(known(field.data_type())));
    let has_name = |offset: &str| {
        let hours = offset.strip_suffix(":00").or(offset.strip_suffix("00").filter(|hours| hours.len() == 3));
        hours.unwrap_or(offset).parse::<i8>().is_ok_and(|hours| (-12..=14).contains(&hours))
    };
    match given {
        DataType::Timestamp(unit, Some(zone)) if zone.starts_with(['+', '-']) && !has_name(zone) => {
            DataType::Timestamp(*unit, Some("UTC".into()))
        }
        DataType::List(item) => DataType::List(inner(item)),
        DataType::LargeList(item) => DataType::LargeList(inner(item)),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(inner).collect()),
        other => other.clone(),
    }
}
