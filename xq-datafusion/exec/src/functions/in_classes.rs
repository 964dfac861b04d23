use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use xq_shred::ClassSet;

/// `in_classes(pre)`: says that only nodes of some classes will find a partner in the joins above. It lets a scan
/// leave the others out, and is true of any row that it is asked about.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct InClasses {
    pub classes: ClassSet,
    signature: Signature,
}

impl InClasses {
    pub fn call(classes: ClassSet, pre: Expr) -> Expr {
        ScalarUDF::new_from_impl(Self { classes, signature: Signature::any(1, Volatility::Immutable) }).call(vec![pre])
    }
}

impl ScalarUDFImpl for InClasses {
    fn name(&self) -> &str {
        "in_classes"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(ColumnarValue::Scalar(ScalarValue::Boolean(Some(true))))
    }
}
