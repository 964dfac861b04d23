use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

/// `opaque(x)`: `x`, though the optimizer cannot tell.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Opaque(Signature);

impl Opaque {
    pub(crate) fn call(value: Expr) -> Expr {
        ScalarUDF::new_from_impl(Self(Signature::any(1, Volatility::Immutable))).call(vec![value])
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
        take_function_args(self.name(), types).map(|[value]| value.clone())
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        take_function_args(self.name(), call.arg_fields).map(|[value]| value.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        take_function_args(self.name(), call.args).map(|[value]| value)
    }
}
