//! A composed plan: its join graphs, and DataFusion's own operators between them.

use std::cell::RefCell;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DFSchema, NullEquality, ScalarValue, internal_datafusion_err, internal_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::count::count;
use datafusion::functions_aggregate::first_last::first_value;
use datafusion::functions_aggregate::min_max::{max, min};
use datafusion::functions_window::expr_fn::row_number;

use datafusion::logical_expr::{
    EmptyRelation, Expr, ExprFunctionExt, ExprSchemable, JoinType, LogicalPlan, LogicalPlanBuilder, Sort, SortExpr,
    Union, WindowFrame, cast, ident, lit,
};
use itertools::Itertools;
use xq_compiler::relational::{
    Aggregate, Column, Columns, Composed, JoinKind, Plan, Rel, RelId, Repr, Running, Window,
};
use xq_exec::functions::{Opaque, RunningFunction};
use xq_exec::items::{data_type, pack};
use xq_xdm::CompareOp;

use super::Target;
use super::isolated::lower_part;
use super::pending::Pending;
use super::scalar::{column_name, named, unnest};
use crate::compat::{first_row, group, hidden};
use crate::operators::{compare, filter, join, project};

/// The most operators of a sub-plan that workers run once for each of its readers.
const REPEATED_OPERATORS: usize = 24;

/// The most joins, groupings or computed columns above each other that are planned together. Several of DataFusion's passes take
/// time by the square of a plan's depth.
const PLANNED_DEPTH: usize = 24;

/// The result has the one column `item`.
pub fn lower_composed(query: &Composed, target: Target<'_>) -> Result<LogicalPlan> {
    let rows = lower_rows(query, target)?;
    project(sort(rows, ascending(&query.order)), [named(query.columns[0].0).alias("item")])
}

/// The query's columns and those of its order, unsorted.
pub fn lower_rows(query: &Composed, target: Target<'_>) -> Result<LogicalPlan> {
    let plan = &query.plan;
    let demands = plan.demands(query.root, query.result_columns());
    let mut lowerer = Lowerer { plan, target, demands: &demands, lowered: RefCell::new(vec![None; demands.len()]) };
    let (mut sizes, mut depths) = (vec![None; demands.len()], vec![0; demands.len()]);
    let mut is_filtered = vec![false; demands.len()];
    for (index, (wanted, readers)) in demands.iter().enumerate().filter(|(_, (_, readers))| *readers > 0) {
        let (id, rel) = (RelId(index), plan.rel(RelId(index)));
        let mut rows = match rel {
            Rel::Compute { input, column, .. } if !wanted.contains(column) => lowerer.take(*input)?,
            Rel::Compute { input, column, value } => {
                lowerer.take(*input)?.compute(*column, value, &demands[input.0].0, target.run)?
            }
            Rel::Project { input, columns } => lowerer.take(*input)?.rename(columns),
            Rel::Select { input, condition } => lowerer.take(*input)?.select(condition),
            _ => lowerer.rel(id, wanted)?.into(),
        };
        let is_operator = match rel {
            Rel::Compute { input, .. } => is_filtered[input.0] && !rows.has_condition(),
            _ => !matches!(rel, Rel::Select { .. } | Rel::Project { .. }),
        };
        depths[index] = rel.inputs().iter().map(|input| depths[input.0]).max().unwrap_or(0) + usize::from(is_operator);
        sizes[index] = lowerer.size_on_workers(id, &sizes);
        let is_shared = *readers > 1 && sizes[index].is_none() && !matches!(rel, Rel::Unit) && !rows.is_ready();
        if is_shared || depths[index].max(rows.depth()) > PLANNED_DEPTH {
            (rows, depths[index]) =
                (Pending::shared(target.share(id.to_string(), rows.finish(wanted, target.run)?)?), 0);
        }
        is_filtered[index] = rows.has_condition();
        lowerer.lowered.get_mut()[index] = Some(rows);
    }
    lowerer.take(query.root)?.finish(&demands[query.root.0].0, target.run)
}

fn all_named<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Vec<Expr> {
    columns.into_iter().unique().map(|&column| named(column)).collect()
}

fn ascending(order: &[Column]) -> Vec<SortExpr> {
    all_named(order).into_iter().map(|column| column.sort(true, false)).collect()
}

fn sort(input: LogicalPlan, expr: Vec<SortExpr>) -> LogicalPlan {
    if expr.is_empty() { input } else { LogicalPlan::Sort(Sort { expr, input: Arc::new(input), fetch: None }) }
}

/// The sort is by a copy of the first column that cannot be traced. DataFusion 55 would otherwise push it down,
/// and its limit with it, past filters and windows.
fn top(input: LogicalPlan, order: &[Column], rows: usize) -> Result<LogicalPlan> {
    let Some((&first, rest)) = order.split_first() else { return Ok(input) };
    let columns = input.schema().columns().into_iter().map(Expr::Column).collect_vec();
    let keyed = project(input, columns.iter().cloned().chain([Opaque::unordered(named(first)).alias("first")]))?;
    let order = [ident("first").sort(true, false)].into_iter().chain(ascending(rest)).collect();
    project(LogicalPlanBuilder::from(sort(keyed, order)).limit(0, Some(rows))?.build()?, columns)
}

/// `input` with the column `number`, a function of the rows so far.
fn window(input: LogicalPlan, function: Expr, keys: Vec<Expr>, order: Vec<SortExpr>) -> Result<LogicalPlan> {
    let frame = WindowFrame::new(Some(true));
    let function = function.partition_by(keys).order_by(order).window_frame(frame).build()?;
    LogicalPlanBuilder::from(input).window([function.alias("number")])?.build()
}

/// `input` with the column `number`, an aggregate of the rows that have the same `keys`. As a window over a whole
/// partition, DataFusion would hold all of `input`, uncounted and unable to spill.
fn with_total(target: Target<'_>, id: RelId, input: LogicalPlan, total: Expr, keys: &[Column]) -> Result<LogicalPlan> {
    let rows = target.share(format!("{id}'"), input)?;
    let totals = group(rows.clone(), all_named(keys), vec![total.alias("number")])?;
    let copy = |key: Column| format!("{}'", column_name(key));
    let copies = keys.iter().unique().map(|&key| named(key).alias(copy(key)));
    let totals = project(totals, copies.chain([ident("number")]))?;
    let equal = keys.iter().unique().map(|&key| (ident(copy(key)), named(key))).collect();
    let mut joined = join(totals, rows, JoinType::Inner, equal, Vec::new())?;
    if let LogicalPlan::Join(join) = &mut joined {
        join.null_equality = NullEquality::NullEqualsNull;
    }
    Ok(joined)
}

struct Lowerer<'a> {
    plan: &'a Plan,
    target: Target<'a>,
    demands: &'a [(Columns, usize)],
    lowered: RefCell<Vec<Option<Pending>>>,
}

impl Lowerer<'_> {
    fn take(&self, id: RelId) -> Result<Pending> {
        let rows = &mut self.lowered.borrow_mut()[id.0];
        let rows = if self.demands[id.0].1 == 1 { rows.take() } else { rows.clone() };
        rows.ok_or_else(|| internal_datafusion_err!("{id} is missing"))
    }

    /// The size of a sub-plan as a tree, if workers can run it and it is small. Such a one is not shared: its rows would
    /// go to the client, and all joins with them would run there.
    fn size_on_workers(&self, id: RelId, sizes: &[Option<usize>]) -> Option<usize> {
        let rel = self.target.table.workers.as_ref().map(|_| self.plan.rel(id))?;
        let stays =
            matches!(rel, Rel::Compute { value, .. } | Rel::Select { condition: value, .. } if value.needs_evaluator());
        let below: usize = rel.inputs().iter().map(|input| sizes[input.0]).sum::<Option<_>>()?;
        (!stays && below < REPEATED_OPERATORS).then_some(below + 1)
    }

    /// The columns `wanted`, of which `column` is `value`.
    fn extend(&self, input: LogicalPlan, wanted: &Columns, column: Column, value: Expr) -> Result<LogicalPlan> {
        let mut columns = all_named(wanted.iter().filter(|&&other| other != column));
        columns.push(value.alias(column_name(column)));
        project(input, columns)
    }

    /// A plan with at least the columns `wanted`.
    fn rel(&self, id: RelId, wanted: &Columns) -> Result<LogicalPlan> {
        let reads = self.plan.reads(id, wanted);
        let input = |index: usize| {
            let (input, read) = &reads[index];
            self.take(*input)?.finish(read, self.target.run)
        };
        match self.plan.rel(id) {
            Rel::Unit => Ok(LogicalPlan::EmptyRelation(EmptyRelation {
                produce_one_row: true,
                schema: Arc::new(DFSchema::empty()),
            })),
            Rel::Graph { graph, parameters, outputs, .. } => {
                let bindings = (!reads.is_empty()).then(|| input(0)).transpose()?;
                lower_part(graph, self.target, bindings.map(|rows| (rows, &parameters[..])), outputs)
            }
            Rel::Window { column, .. } if !wanted.contains(column) => input(0),
            Rel::Compute { .. } | Rel::Select { .. } | Rel::Project { .. } => {
                internal_err!("{id} is no operator of its own")
            }
            Rel::Join { kind, keys, on, right, .. } => {
                lower_join(*kind, [input(0)?, input(1)?], keys, on, self.plan.has_one_row_at_most(*right))
            }
            Rel::Partners { keys, on, column, function, argument, .. } => {
                let rows = self.partners((input(0)?, &reads[0].1), input(1)?, keys, *on, (function, *argument))?;
                self.extend(rows, wanted, *column, ident("number"))
            }
            // Any row has the values that no key tells apart, and they may be too long to hash.
            Rel::Distinct { keys, .. } if keys.is_empty() => first_row(input(0)?),
            Rel::Distinct { .. } => {
                // Grouping by a double would turn -0 into 0.
                let (doubles, others): (Vec<&Column>, _) =
                    reads[0].1.iter().partition(|&&c| self.plan.repr(c) == Repr::Double);
                let carried = |&column: &Column| first_value(named(column), Vec::new()).alias(column_name(column));
                if others.is_empty() {
                    return first_row(input(0)?);
                }
                group(input(0)?, all_named(others), doubles.into_iter().map(carried).collect())
            }
            Rel::Group { keys, aggregates, .. } => {
                let aggregate = |(column, aggregate): &(Column, Aggregate)| {
                    let value = match aggregate {
                        Aggregate::Count => count(lit(1_i64)),
                        Aggregate::Min(of) => min(named(*of)),
                        Aggregate::Max(of) => max(named(*of)),
                        Aggregate::Pack { order, item } => pack(all_named(order), named(*item), self.plan.repr(*item)),
                    };
                    value.alias(column_name(*column))
                };
                group(input(0)?, all_named(keys), aggregates.iter().map(aggregate).collect())
            }
            Rel::Window { keys, column, function, .. } => {
                let numbered = match function {
                    Window::RowNumber { order } => window(input(0)?, row_number(), all_named(keys), ascending(order)),
                    Window::Count => with_total(self.target, id, input(0)?, count(lit(1_i64)), keys),
                    Window::Min(of) => with_total(self.target, id, input(0)?, min(named(*of)), keys),
                }?;
                self.extend(numbered, wanted, *column, cast(ident("number"), DataType::Int64))
            }
            Rel::Top { order, rows, .. } => top(input(0)?, order, *rows),
            Rel::Union(inputs) => {
                let aligned = (0..inputs.len()).map(|index| project(input(index)?, all_named(wanted)));
                union(aligned.collect::<Result<_>>()?)
            }
            Rel::Unnest { sequence, position, item, .. } => {
                unnest(input(0)?, named(*sequence), *position, *item, self.plan.repr(*item), self.target.run)
            }
        }
    }

    /// Sorts the rows of both sides together. A left row's partners are then the right rows before it.
    fn partners(
        &self,
        (left, of_left): (LogicalPlan, &Columns),
        right: LogicalPlan,
        keys: &[Column],
        (a, op, b): (Column, CompareOp, Column),
        (function, argument): (&Running, Column),
    ) -> Result<LogicalPlan> {
        let null = |column| ScalarValue::try_from(data_type(self.plan.repr(column))).map(lit);
        let blank = |&column: &Column| {
            Ok(if keys.contains(&column) { named(column) } else { null(column)?.alias(column_name(column)) })
        };
        let side = |rows: LogicalPlan, columns: Vec<Expr>, value: Column, is_right: bool, argument: Expr| {
            let own = [named(value).alias("value"), lit(is_right).alias("is_right"), argument.alias("argument")];
            let is_there = named(value).nullable(rows.schema())?.then(|| named(value).is_not_null());
            project(filter(rows, Vec::from_iter(is_there))?, columns.into_iter().chain(own))
        };
        let blanks = of_left.iter().map(blank).collect::<Result<_>>()?;
        let both = union(vec![
            side(left, all_named(of_left), a, false, null(argument)?)?,
            side(right, blanks, b, true, named(argument))?,
        ])?;
        let (is_greater, is_strict) =
            (matches!(op, CompareOp::Gt | CompareOp::Ge), matches!(op, CompareOp::Gt | CompareOp::Lt));
        let order = vec![ident("value").sort(is_greater, false), ident("is_right").sort(is_strict, false)];
        let so_far =
            RunningFunction::call(function.clone(), self.target.run, ["is_right", "value", "argument"].map(ident));
        filter(window(both, so_far, all_named(keys), order)?, vec![!ident("is_right")])
    }
}

/// The columns are hidden, or DataFusion 55 would mistake their order, and which rows a top-k needs.
fn union(mut inputs: Vec<LogicalPlan>) -> Result<LogicalPlan> {
    if inputs.len() == 1 {
        return Ok(inputs.remove(0));
    }
    hidden(LogicalPlan::Union(Union::try_new_with_loose_types(inputs.into_iter().map(Arc::new).collect())?), ..)
}

fn lower_join(
    kind: JoinKind,
    [left, mut right]: [LogicalPlan; 2],
    keys: &[Column],
    on: &[(Column, CompareOp, Column)],
    mut right_is_one_row: bool,
) -> Result<LogicalPlan> {
    // The right side's copy of a column that both have gets another name.
    let is_shared = |name: &str| left.schema().has_column_with_unqualified_name(name);
    let renamed = |name: &str| if is_shared(name) { format!("{name}'") } else { name.to_owned() };
    let names = right.schema().fields().iter().map(|field| field.name().clone()).collect_vec();
    if names.iter().any(|name| is_shared(name)) {
        right = project(right, names.iter().map(|name| ident(name).alias(renamed(name))))?;
    }
    let of_right = |column: Column| ident(renamed(&column_name(column)));

    let mut equal = keys.iter().unique().map(|&key| (named(key), of_right(key))).collect_vec();
    let mut conditions = Vec::new();
    for &(a, op, b) in on {
        match op {
            CompareOp::Eq => equal.push((named(a), of_right(b))),
            _ => conditions.push(compare(named(a), op, of_right(b))),
        }
    }
    let is_unconditional = equal.is_empty() && conditions.is_empty();
    if is_unconditional && matches!(kind, JoinKind::Semi | JoinKind::Anti) {
        (right, right_is_one_row) = (group(right, Vec::new(), Vec::new())?, true);
    }
    let kind = match kind {
        JoinKind::Inner => JoinType::Inner,
        JoinKind::Semi if is_unconditional => JoinType::Inner,
        JoinKind::Left => JoinType::Left,
        JoinKind::Semi => JoinType::LeftSemi,
        JoinKind::Anti => JoinType::LeftAnti,
    };
    match kind {
        // A product holds its left side, and makes a batch for each of those rows.
        JoinType::Inner if is_unconditional && right_is_one_row => return join(right, left, kind, equal, conditions),
        JoinType::Inner => {}
        _ => conditions.extend(is_unconditional.then(|| lit(true))),
    }
    let (padded, rows) = (left.schema().fields().len().., join(left, right, kind, equal, conditions)?);
    if kind == JoinType::Left { hidden(rows, padded) } else { Ok(rows) }
}
