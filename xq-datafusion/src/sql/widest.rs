//! One schema for files whose types were widened from one to the next.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, Fields};
use itertools::Itertools;

/// The fields of both, by name. `None` if one cannot be cast to the other's type.
pub(super) fn widest(one: &Fields, other: &Fields) -> Option<Fields> {
    let all = one.iter().chain(other).unique_by(|field| field.name());
    all.map(|field| {
        let data_type = other.find(field.name()).map_or(field, |(_, found)| found).data_type();
        let data_type = wider(field.data_type(), data_type)?;
        Some(Arc::new(field.as_ref().clone().with_data_type(data_type).with_nullable(true)))
    })
    .collect()
}

fn wider(one: &DataType, other: &DataType) -> Option<DataType> {
    use DataType::*;
    Some(match (one, other) {
        _ if one == other => one.clone(),
        (Struct(one), Struct(other)) => Struct(widest(one, other)?),
        (List(one), List(other)) => DataType::new_list(wider(one.data_type(), other.data_type())?, true),
        (List(item), single) | (single, List(item)) if !single.is_nested() => {
            DataType::new_list(wider(item.data_type(), single)?, true)
        }
        _ if one.is_nested() || other.is_nested() => return None,
        (Decimal128(_, one), Decimal128(_, other)) => Decimal128(DECIMAL128_MAX_PRECISION, *one.max(other)),
        (Decimal128(_, scale), Int64) | (Int64, Decimal128(_, scale)) => Decimal128(DECIMAL128_MAX_PRECISION, *scale),
        (Float64, Int64 | Decimal128(..)) | (Int64 | Decimal128(..), Float64) => Float64,
        (text, _) | (_, text) if text.is_string() => text.clone(),
        _ => return None,
    })
}
