use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use xq_shred::ClassSet;

use crate::store::StoreRef;
use crate::string_value::string_values;

/// `atomize(pre, size, value)`: a node's string value. It reads the store only where `value` is null.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Atomize {
    pub store: StoreRef,
    signature: Signature,
}

impl Atomize {
    pub fn call(store: &StoreRef, pre: Expr, size: Expr, value: Expr) -> Expr {
        let types = vec![DataType::Int64, DataType::Int64, DataType::Utf8View];
        let function = Self { store: store.clone(), signature: Signature::exact(types, Volatility::Immutable) };
        ScalarUDF::new_from_impl(function).call(vec![pre, size, value])
    }
}

impl ScalarUDFImpl for Atomize {
    fn name(&self) -> &str {
        "atomize"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Utf8View)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let [pre, size, value] = take_function_args(self.name(), ColumnarValue::values_to_arrays(&call.args)?)?;
        let classes = ClassSet::all(self.store.summary().classes().len());
        let nodes = (pre.as_primitive(), size.as_primitive(), value.as_string_view());
        let strings = string_values(&self.store, &classes, nodes, usize::MAX)?;
        Ok(ColumnarValue::Array(Arc::new(strings)))
    }
}
