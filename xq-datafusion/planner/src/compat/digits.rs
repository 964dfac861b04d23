//! Casts a double to a decimal by its digits. Arrow multiplies it by a power of ten, which makes 8.199999999999999 of 8.2.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::DFSchema;
use datafusion::error::Result;
use datafusion::logical_expr::{
    Cast, ColumnarValue, Expr, ExprSchemable, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    TryCast, Volatility,
};

use super::decimals::DOUBLE_DIGITS;

/// Rewrites a cast of a constant, and one to so many places that the error would show. Type coercion casts to 15.
pub(super) fn cast_by_digits(mut expr: Expr, schema: &DFSchema) -> Expr {
    let (Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field })) = &mut expr else {
        return expr;
    };
    let values = match (&mut **value, field.data_type()) {
        // As in `(price, n) = (8.2, 1)`.
        (Expr::ScalarFunction(row), DataType::Struct(fields)) if row.name() == "struct" => {
            Vec::from_iter(row.args.iter_mut().zip(fields.iter().map(|field| field.data_type())))
        }
        (value, to) => vec![(value, to)],
    };
    for (value, to) in values {
        if let DataType::Decimal128(_, scale @ 0..) | DataType::Decimal256(_, scale @ 0..) = *to
            && (i32::from(scale) >= DOUBLE_DIGITS || !value.any_column_refs())
            && value.get_type(schema).is_ok_and(|from| from == DataType::Float64)
        {
            let digits = ScalarUDF::new_from_impl(Digits(Signature::any(1, Volatility::Immutable)));
            *value = digits.call(vec![std::mem::take(value)]);
        }
    }
    expr
}

/// `digits(x)`: the shortest text without an exponent that reads back as the double `x`.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Digits(Signature);

impl ScalarUDFImpl for Digits {
    fn name(&self) -> &str {
        "digits"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        Ok(Field::new(self.name(), DataType::Utf8, call.arg_fields[0].is_nullable()).into())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        // Arrow cannot read over 76 places.
        let text = |double: f64| if double.abs() < 1e-40 { format!("{double:.76}") } else { double.to_string() };
        let doubles = call.args[0].to_array(call.number_rows)?;
        let texts = doubles.as_primitive::<Float64Type>().iter().map(|double| double.map(text));
        Ok(ColumnarValue::Array(Arc::new(StringArray::from_iter(texts))))
    }
}
