//! The window function behind `Rel::Partners`: each left row gets a function of the right rows before it.

use std::collections::VecDeque;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::common::cast::{as_boolean_array, as_int64_array};
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{Expr, PartitionEvaluator, Signature, Volatility, WindowUDF, WindowUDFImpl};
use xq_compiler::relational::{Extreme, Running};
use xq_xdm::Atomic;

use crate::error::Error;
use crate::items::{Builder, Item, Sequences, data_type};
use crate::run::Run;

/// Its arguments are whether a row is a right one, the value that the rows are sorted by, and the function's own argument.
#[derive(Clone)]
pub struct RunningFunction {
    pub running: Arc<Running>,
    pub run: Arc<Run>,
    name: String,
    signature: Signature,
}

impl RunningFunction {
    pub fn call(running: Running, run: &Arc<Run>, arguments: [Expr; 3]) -> Expr {
        Self::udf(running, run).call(arguments.into())
    }

    pub fn udf(running: Running, run: &Arc<Run>) -> WindowUDF {
        let (name, signature) = (format!("{{{running}}}"), Signature::any(3, Volatility::Immutable));
        WindowUDF::new_from_impl(Self { running: running.into(), run: run.clone(), name, signature })
    }
}

/// What the right rows so far amount to.
#[derive(Debug)]
pub struct SoFar {
    function: RunningFunction,
    count: i64,
    total: Vec<Atomic>,
    /// Ascending, each with the last node of its subtree where that counts.
    nodes: VecDeque<(i64, i64)>,
}

impl SoFar {
    pub fn new(function: &RunningFunction) -> Self {
        Self { function: function.clone(), count: 0, total: Vec::new(), nodes: VecDeque::new() }
    }

    /// The function's values for the next `rows` of its arguments. A partition begins with each row that `is_first`.
    pub fn advance(
        &mut self,
        arguments: &[ArrayRef],
        rows: Range<usize>,
        is_first: impl Fn(usize) -> bool,
    ) -> Result<ArrayRef> {
        let Self { function: RunningFunction { running, run, .. }, count, total, nodes } = self;
        let [is_right, sorted, argument] = take_function_args("a running function", arguments)?;
        let (is_right, mut column) = (as_boolean_array(is_right)?, Builder::new(running.repr(), rows.len()));
        let number = |count: i64| [Atomic::Integer(count)];
        let some = |nodes: &VecDeque<(i64, i64)>, Extreme { nodes: wanted, is_last }, column: &mut Builder| {
            let range =
                if is_last { nodes.len().saturating_sub(wanted)..nodes.len() } else { 0..wanted.min(nodes.len()) };
            column.push(nodes.range(range).map(|&(node, _)| Item::Stored(node)))
        };
        let mut rows = rows.map(|row| (row, is_first(row), is_right.value(row)));
        match &**running {
            Running::Count => rows.try_for_each(|(_, is_first, is_right)| {
                *count = if is_first { 0 } else { *count } + i64::from(is_right);
                column.push_atomics(number(*count))
            }),
            Running::Fold(function, repr, span) => {
                let (values, mut operands) = (Sequences::new(argument, *repr)?, Vec::new());
                rows.try_for_each(|(row, is_first, is_right)| {
                    total.truncate(usize::from(!is_first));
                    if is_right && argument.is_valid(row) {
                        operands.clear();
                        operands.extend(total.drain(..).chain(values.atomics(row)));
                        function
                            .call(&[&operands], total)
                            .map_err(|error| Error::in_query(&error.at(*span), &run.text))?;
                    }
                    column.push_atomics(total.iter().filter(|_| !is_right).cloned())
                })
            }
            &Running::Nodes(extreme) => {
                let candidates = as_int64_array(argument)?;
                rows.try_for_each(|(row, is_first, is_right)| {
                    nodes.truncate(if is_first { 0 } else { usize::MAX });
                    if !is_right {
                        return some(nodes, extreme, &mut column);
                    }
                    let node = (candidates.value(row), 0);
                    nodes.insert(nodes.partition_point(|other| *other < node), node);
                    if nodes.len() > extreme.nodes {
                        _ = if extreme.is_last { nodes.pop_front() } else { nodes.pop_back() };
                    }
                    column.push([])
                })
            }
            &Running::Enclosing(extreme) => {
                let (starts, ends) = (as_int64_array(sorted)?, as_int64_array(argument)?);
                rows.try_for_each(|(row, is_first, is_right)| {
                    while nodes.back().is_some_and(|&(_, end)| is_first || end < starts.value(row)) {
                        nodes.pop_back();
                    }
                    nodes.extend(is_right.then(|| (starts.value(row), ends.value(row))));
                    match extreme {
                        Some(_) if is_right => column.push([]),
                        Some(extreme) => some(nodes, extreme, &mut column),
                        None => column.push_atomics(number(nodes.len() as i64)),
                    }
                })
            }
        }?;
        Ok(column.finish())
    }
}

/// DataFusion's own operator asks for one row at a time.
impl PartitionEvaluator for SoFar {
    fn evaluate(&mut self, arguments: &[ArrayRef], row: &Range<usize>) -> Result<ScalarValue> {
        ScalarValue::try_from_array(&self.advance(arguments, row.clone(), |_| false)?, 0)
    }

    fn supports_bounded_execution(&self) -> bool {
        true
    }

    fn is_causal(&self) -> bool {
        true
    }
}

impl WindowUDFImpl for RunningFunction {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn partition_evaluator(&self, _: PartitionEvaluatorArgs<'_>) -> Result<Box<dyn PartitionEvaluator>> {
        Ok(Box::new(SoFar::new(self)))
    }

    fn field(&self, arguments: WindowUDFFieldArgs<'_>) -> Result<FieldRef> {
        Ok(Field::new(arguments.name(), data_type(self.running.repr()), true).into())
    }
}

impl fmt::Debug for RunningFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl PartialEq for RunningFunction {
    fn eq(&self, other: &Self) -> bool {
        self.running == other.running
    }
}

impl Eq for RunningFunction {}

impl Hash for RunningFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
