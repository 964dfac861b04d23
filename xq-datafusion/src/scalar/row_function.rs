//! The one DataFusion function that runs every scalar operator which DataFusion lacks.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, new_empty_array};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature,
    Volatility,
};
use xq_compiler::relational::Repr;
use xq_xdm::Span;

use super::Recipe;
use crate::Error;
use crate::error::Source;
use crate::functions::as_call;
use crate::host::Run;
use crate::items::Sequences;

/// Computes a column from the arguments and the number of rows, which is not 0.
type Body = dyn Fn(&[Sequences], usize) -> Result<ArrayRef> + Send + Sync;

/// Two are equal only if they share their body.
pub(crate) struct RowFunction {
    name: String,
    result: DataType,
    signature: Signature,
    arguments: Vec<Repr>,
    is_nullable: bool,
    place: Option<(Span, Arc<Source>)>,
    body: Arc<Body>,
    /// Set if it can run on workers, and there are some.
    #[cfg_attr(not(feature = "distributed"), expect(dead_code, reason = "only workers use it"))]
    pub(crate) recipe: Option<(Arc<Run>, Recipe)>,
}

impl RowFunction {
    /// The name of the function that runs the evaluator.
    pub(super) const EVALUATE: &str = "evaluate";
    /// How the name begins of a function that reads an inferred column below a row's node.
    pub(crate) const READ: &str = "read_";

    /// A function that can fail or reads the store must be `Volatile`, so that DataFusion neither folds nor moves it.
    pub(crate) fn new(
        name: &str,
        result: DataType,
        volatility: Volatility,
        body: impl Fn(&[Sequences], usize) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        let signature = Signature::new(TypeSignature::Nullary, volatility);
        Self {
            name: name.to_owned(),
            result,
            signature,
            arguments: Vec::new(),
            is_nullable: true,
            place: None,
            body: Arc::new(body),
            recipe: None,
        }
    }

    /// Gives the function's errors a place.
    pub(crate) fn at(self, span: Span, source: &Arc<Source>) -> Self {
        Self { place: Some((span, source.clone())), ..self }
    }

    /// Says how a worker makes the same function.
    pub(crate) fn made_by(self, run: &Arc<Run>, recipe: impl FnOnce() -> Recipe) -> Self {
        let recipe = run.documents.store.workers().map(|_| recipe()).filter(Recipe::travels);
        Self { recipe: recipe.map(|recipe| (run.clone(), recipe)), ..self }
    }

    pub(crate) fn nullable(self, is_nullable: bool) -> Self {
        Self { is_nullable, ..self }
    }

    pub(crate) fn call(mut self, arguments: Vec<(Expr, Repr)>) -> Expr {
        let expressions: Vec<_>;
        (expressions, self.arguments) = arguments.into_iter().unzip();
        if !expressions.is_empty() {
            self.signature.type_signature = TypeSignature::Any(expressions.len());
        }
        ScalarUDF::new_from_impl(self).call(expressions)
    }

    pub(crate) fn is_called_in(expr: &Expr) -> bool {
        expr.exists(|part| Ok(as_call::<Self>(part).is_some())).unwrap_or(false)
    }

    pub(crate) fn may_not_end(&self) -> bool {
        self.name == Self::EVALUATE
    }

    pub(crate) fn reads_member(&self) -> bool {
        self.name.starts_with(Self::READ)
    }

    fn placed(&self, error: DataFusionError) -> DataFusionError {
        if let (DataFusionError::External(cause), Some((span, source))) = (&error, &self.place)
            && let Some(cause) = cause.downcast_ref::<xq_xdm::Error>()
        {
            return Error::in_query(&cause.clone().at(*span), source).into();
        }
        error
    }
}

impl ScalarUDFImpl for RowFunction {
    fn name(&self) -> &str {
        &self.name
    }

    /// A call is always given an alias. The default would print its arguments, at each level of a nested call.
    fn schema_name(&self, _: &[Expr]) -> Result<String> {
        Ok(self.name.clone())
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.result.clone())
    }

    fn return_field_from_args(&self, _: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        Ok(Arc::new(Field::new(&self.name, self.result.clone(), self.is_nullable)))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if call.number_rows == 0 {
            return Ok(ColumnarValue::Array(new_empty_array(&self.result)));
        }
        let arguments = call.args.iter().zip(&self.arguments).map(|(value, &repr)| Sequences::of_argument(value, repr));
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let run = |rows| (self.body)(&arguments, rows).map_err(|error| self.placed(error));
        if call.number_rows > 1 && arguments.iter().all(|argument| argument.constant) {
            return ScalarValue::try_from_array(&run(1)?, 0).map(ColumnarValue::Scalar);
        }
        run(call.number_rows).map(ColumnarValue::Array)
    }
}

impl fmt::Debug for RowFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl PartialEq for RowFunction {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.body, &other.body)
    }
}

impl Eq for RowFunction {}

impl Hash for RowFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
