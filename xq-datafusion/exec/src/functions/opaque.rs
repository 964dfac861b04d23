use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::sort_properties::{ExprProperties, SortProperties};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature,
    Volatility,
};

/// `opaque(x, …)`: `x`, though the optimizer cannot tell. Without arguments, it is null.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Opaque(Signature);

impl Opaque {
    pub fn call(value: Expr) -> Expr {
        Self::of(vec![value], Volatility::Immutable)
    }

    /// The optimizer does not know the result's order either, or that it is constant. It takes any function of
    /// constants for one, so there is a second argument of which it knows nothing.
    pub fn unordered(value: Expr) -> Expr {
        Self::of(vec![value, Self::of(Vec::new(), Volatility::Volatile)], Volatility::Volatile)
    }

    fn of(arguments: Vec<Expr>, volatility: Volatility) -> Expr {
        let signature = Signature::one_of(vec![TypeSignature::Nullary, TypeSignature::VariadicAny], volatility);
        ScalarUDF::new_from_impl(Self(signature)).call(arguments)
    }
}

impl ScalarUDFImpl for Opaque {
    fn name(&self) -> &str {
        "opaque"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types.first().cloned().unwrap_or(DataType::Null))
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        Ok(call.arg_fields.first().cloned().unwrap_or_else(|| Field::new(self.name(), DataType::Null, true).into()))
    }

    fn output_ordering(&self, inputs: &[ExprProperties]) -> Result<SortProperties> {
        Ok(if let [value] = inputs { value.sort_properties } else { SortProperties::Unordered })
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(call.args.into_iter().next().unwrap_or(ColumnarValue::Scalar(ScalarValue::Null)))
    }
}
