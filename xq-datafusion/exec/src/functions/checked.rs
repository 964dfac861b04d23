use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType, FieldRef, Int64Type};
use datafusion::common::utils::take_function_args;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use itertools::izip;
use xq_xdm::{Atomic, NodeKind, Span};

use super::compare_number::number_of;
use crate::store::{StoreRef, document_of};

/// `checked(result, pre, kind, string)`: `result`, or the error of comparing the node with a number.
///
/// It stands in the projection above a join graph, and so sees only rows that passed every predicate. A filter would
/// not do: DataFusion pushes even a volatile one below joins.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Checked {
    pub store: StoreRef,
    /// The place of the comparison in the query.
    pub span: Span,
    signature: Signature,
}

impl Checked {
    pub fn call(store: &StoreRef, span: Span, args: [Expr; 4]) -> Expr {
        let types = vec![DataType::Int64, DataType::Int64, DataType::Utf8View, DataType::Utf8View];
        let function = Self { store: store.clone(), span, signature: Signature::exact(types, Volatility::Volatile) };
        ScalarUDF::new_from_impl(function).call(args.into())
    }

    /// The same check with other arguments.
    pub fn recall(&self, args: [Expr; 4]) -> Expr {
        Self::call(&self.store, self.span, args)
    }
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        "checked"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Int64)
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let [result, ..] = take_function_args::<4, _>(self.name(), call.arg_fields)?;
        Ok(result.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let [result, pre, kinds, strings] =
            take_function_args(self.name(), ColumnarValue::values_to_arrays(&call.args)?)?;
        for row in izip!(pre.as_primitive::<Int64Type>(), kinds.as_string_view(), strings.as_string_view()) {
            if let (Some(pre), Some(kind), Some(string)) = row
                && number_of(kind, string).is_none()
                && let Some(kind) = NodeKind::from_tag(kind)
                && let Err(mut error) = Atomic::of_node(kind, string).as_compared_number()
            {
                error.message = format!("{}, in {}", error.message, document_of(&self.store, pre).name);
                return Err(DataFusionError::External(Box::new(error.at(self.span))));
            }
        }
        Ok(ColumnarValue::Array(result))
    }
}
