//! The one DataFusion function that runs everything which DataFusion lacks.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::new_empty_array;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_plan::PhysicalExpr;
use foldhash::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xq_compiler::relational::{Column, Repr, Scalar, ScalarOp};

use super::formula::Formula;
use super::frame::Frame;
use super::lists;
use super::repeats::without_repeats;
use crate::columns::ColumnReader;
use crate::error::{Error, find_cause};
use crate::functions::as_call;
use crate::items::{Sequences, data_type};
use crate::run::Run;

/// What a function computes.
#[derive(Serialize, Deserialize)]
pub enum Description {
    /// Its arguments are the expression's columns, in their order.
    Scalar(Scalar),
    /// For a sequence, the list of the positions of its items.
    Positions,
    /// For a sequence, the list of its items.
    Items(Repr),
    Column(ColumnReader),
}

/// What all runs share of a function.
struct Compiled {
    description: Description,
    formula: Option<(Formula, Vec<Column>)>,
    arguments: Vec<Repr>,
    result: FieldRef,
    signature: Signature,
}

/// A function for one run. Its errors are `DataFusionError::External` with an [`Error`] that shows its place.
#[derive(Clone)]
pub struct RowFunction {
    compiled: Arc<Compiled>,
    pub run: Arc<Run>,
}

impl RowFunction {
    pub fn new(description: Description, run: &Arc<Run>) -> Result<Self> {
        let list = |name, repr| Field::new(name, DataType::new_large_list(data_type(repr), true), true);
        let (result, arguments, formula) = match &description {
            Description::Scalar(scalar) => {
                let column =
                    |part: &Scalar| if let ScalarOp::Column(it) = part.op { Some((it, part.repr)) } else { None };
                let (columns, reprs): (_, HashMap<_, _>) =
                    (scalar.columns(), scalar.parts().filter_map(column).collect());
                let result = Field::new(format!("{{{scalar}}}"), data_type(scalar.repr), true);
                let arguments = columns.iter().map(|column| reprs[column]).collect_vec();
                let formula = Formula::new(&without_repeats(scalar.clone(), &mut { usize::MAX }), &run.store)?;
                (result, arguments, Some((formula, columns.into_iter().collect())))
            }
            Description::Positions => (list("positions", Repr::Integer), vec![Repr::Items], None),
            &Description::Items(repr) => (list("items", repr), vec![Repr::Items], None),
            Description::Column(reader) => (reader.result(), reader.arguments(), None),
        };
        // DataFusion neither folds nor moves a volatile function, so that runs on exactly the rows that the plan gives it.
        let volatility = match &description {
            Description::Column(reader) if !reader.can_fail() => Volatility::Stable,
            Description::Scalar(scalar) if scalar.is_parameter() => Volatility::Stable,
            _ => Volatility::Volatile,
        };
        let signature = if arguments.is_empty() {
            Signature::nullary(volatility)
        } else {
            Signature::any(arguments.len(), volatility)
        };
        let compiled = Compiled { description, formula, arguments, result: result.into(), signature };
        Ok(Self { compiled: Arc::new(compiled), run: run.clone() })
    }

    pub fn call(self, arguments: Vec<Expr>) -> Expr {
        ScalarUDF::new_from_impl(self).call(arguments)
    }

    pub fn description(&self) -> &Description {
        &self.compiled.description
    }

    pub fn is_called_in(expr: &Expr) -> bool {
        expr.exists(|part| Ok(as_call::<Self>(part).is_some())).unwrap_or(false)
    }

    /// The function that `expr` itself calls, if it is one of these.
    pub fn at(expr: &Arc<dyn PhysicalExpr>) -> Option<&Self> {
        expr.downcast_ref::<ScalarFunctionExpr>()?.fun().inner().downcast_ref()
    }

    pub fn scalar(&self) -> Option<&Scalar> {
        if let Description::Scalar(scalar) = self.description() { Some(scalar) } else { None }
    }

    pub fn may_not_end(&self) -> bool {
        self.scalar().is_some_and(|scalar| scalar.parts().any(|part| matches!(part.op, ScalarOp::Evaluate { .. })))
    }

    /// Whether it reads more of its run than all runs of the query have in common.
    pub(crate) fn differs_by_run(&self) -> bool {
        let reads_parameter = |scalar: &Scalar| scalar.parts().any(|part| matches!(part.op, ScalarOp::Parameter(_)));
        self.scalar().is_some_and(|scalar| scalar.needs_evaluator() || reads_parameter(scalar))
    }

    pub(crate) fn in_run(&self, run: &Arc<Run>) -> Self {
        Self { compiled: self.compiled.clone(), run: run.clone() }
    }

    fn evaluate(&self, arguments: Vec<Sequences>, rows: usize) -> Result<ColumnarValue> {
        let result = match (self.description(), &self.compiled.formula, &arguments[..]) {
            (_, Some((formula, columns)), _) => {
                let result = formula.evaluate(&Frame::new(rows, columns.iter().copied().zip(arguments)), &self.run)?;
                if result.constant {
                    return ScalarValue::try_from_array(&result.array, 0).map(ColumnarValue::Scalar);
                }
                result.array
            }
            (Description::Positions, _, [sequences]) => lists::positions(sequences, rows)?,
            (&Description::Items(repr), _, [sequences]) => lists::items(sequences, rows, repr)?,
            (Description::Column(reader), ..) => reader.run(&self.run.store, &arguments, rows)?,
            _ => return datafusion::common::internal_err!("{} lacks an argument", self.name()),
        };
        Ok(ColumnarValue::Array(result))
    }
}

impl ScalarUDFImpl for RowFunction {
    fn name(&self) -> &str {
        self.compiled.result.name()
    }

    fn signature(&self) -> &Signature {
        &self.compiled.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.compiled.result.data_type().clone())
    }

    fn return_field_from_args(&self, _: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        Ok(self.compiled.result.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if call.number_rows == 0 {
            return Ok(ColumnarValue::Array(new_empty_array(self.compiled.result.data_type())));
        }
        let arguments = call.args.iter().zip(&self.compiled.arguments);
        let arguments = arguments.map(|(value, &repr)| Sequences::of_argument(value, repr)).try_collect()?;
        self.evaluate(arguments, call.number_rows).map_err(|error| match find_cause(&error) {
            Some(cause) => Error::in_query(cause, &self.run.text).into(),
            None => error,
        })
    }
}

impl fmt::Debug for RowFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl PartialEq for RowFunction {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.compiled, &other.compiled) && Arc::ptr_eq(&self.run, &other.run)
    }
}

impl Eq for RowFunction {}

impl Hash for RowFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.compiled).hash(state);
    }
}
