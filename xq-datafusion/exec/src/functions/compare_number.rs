use std::sync::Arc;

use datafusion::arrow::array::{AsArray, BooleanArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::utils::take_function_args;
use datafusion::common::{ScalarValue, exec_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, lit,
};
use xq_xdm::{CompareOp, NodeKind, parse_double};

/// `compare_number(kind, string, op, number)`: a general comparison of a node with a number, or null where that
/// raises an error. It never fails, so an optimizer may move it anywhere. [`Checked`](super::Checked) raises.
///
/// In the place of the string may stand the number that it is.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct CompareNumber {
    signature: Signature,
}

impl CompareNumber {
    pub fn call(kind: Expr, string: Expr, op: CompareOp, number: Expr) -> Expr {
        let function = Self { signature: Signature::any(4, Volatility::Immutable) };
        ScalarUDF::new_from_impl(function).call(vec![kind, string, lit(op.symbol()), number])
    }

    /// The last two arguments.
    pub fn comparison(op: &ScalarValue, number: &ScalarValue) -> Option<(CompareOp, f64)> {
        let (symbol, ScalarValue::Float64(Some(number))) = (op.try_as_str()??, number) else { return None };
        Some((CompareOp::ALL.into_iter().find(|op| op.symbol() == symbol)?, *number))
    }
}

/// A node's value as the operand of a comparison with a number, if it can be one.
pub(super) fn number_of(kind: &str, string: &str) -> Option<f64> {
    parse_double(string).filter(|_| NodeKind::from_tag(kind).is_some_and(NodeKind::is_untyped))
}

impl ScalarUDFImpl for CompareNumber {
    fn name(&self) -> &str {
        "compare_number"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let [kinds, strings, op, number] = take_function_args(self.name(), call.args)?;
        let comparison = match (op, number) {
            (ColumnarValue::Scalar(op), ColumnarValue::Scalar(number)) => Self::comparison(&op, &number),
            _ => None,
        };
        let Some((op, number)) = comparison else { return exec_err!("compare_number needs a constant comparison") };
        let (kinds, strings) = (kinds.into_array(call.number_rows)?, strings.into_array(call.number_rows)?);
        if let Some(numbers) = strings.as_primitive_opt::<Float64Type>() {
            return Ok(ColumnarValue::Array(Arc::new(BooleanArray::from_unary(numbers, |own| {
                op.holds(&own, &number)
            }))));
        }
        let nodes = kinds.as_string_view().iter().zip(strings.as_string_view());
        let holds: BooleanArray =
            nodes.map(|(kind, string)| Some(op.holds(&number_of(kind?, string?)?, &number))).collect();
        Ok(ColumnarValue::Array(Arc::new(holds)))
    }
}
