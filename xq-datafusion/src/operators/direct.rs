//! Plans scans and structural joins, with functions of their rows and sorts of their nodes, in one pass.
//!
//! Such a plan leaves DataFusion's rules nothing to decide, and they take longer than a look-up takes to run.

use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::catalog::Session;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Extension, Filter, LogicalPlan, Projection, Sort};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use super::finish::finish;
use super::planner::plan_operator;
use super::structural_join_exec::StructuralJoinExec;
use crate::functions::{Opaque, as_call};

/// The rows of a logical plan, whose column `i` is the column `columns[i]` of `plan`.
struct Rows {
    plan: Arc<dyn ExecutionPlan>,
    columns: Vec<usize>,
}

/// `None` if the plan has other operators, or a sort that may be better placed further down.
pub(crate) fn plan_directly(plan: &LogicalPlan, session: &dyn Session) -> Result<Option<Arc<dyn ExecutionPlan>>> {
    use LogicalPlan::{Extension, Filter, Projection, Sort};
    if plan.exists(|node| Ok(!matches!(node, Extension(_) | Filter(_) | Projection(_) | Sort(_))))? {
        return Ok(None);
    }
    named(plan, session)?.map(|plan| finish(plan, session.config())).transpose()
}

/// With the columns of the logical plan.
fn named(plan: &LogicalPlan, session: &dyn Session) -> Result<Option<Arc<dyn ExecutionPlan>>> {
    let Some(rows) = rows(plan, session)? else { return Ok(None) };
    let names = || plan.schema().fields().iter().map(|field| field.name());
    let schema = rows.plan.schema();
    if rows.columns.iter().copied().eq(0..schema.fields().len()) && names().eq(schema.fields().iter().map(|f| f.name()))
    {
        return Ok(Some(rows.plan));
    }
    let columns = names().enumerate().map(|(index, name)| (rows.column(index), name.clone()));
    Ok(Some(Arc::new(ProjectionExec::try_new(columns, rows.plan.clone())?)))
}

fn rows(plan: &LogicalPlan, session: &dyn Session) -> Result<Option<Rows>> {
    let below = |input| xq_compiler::with_stack(|| rows(input, session));
    match plan {
        LogicalPlan::Extension(Extension { node }) => {
            let inputs = node.inputs().into_iter().map(|input| xq_compiler::with_stack(|| named(input, session)));
            let Some(inputs) = inputs.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
            Ok(plan_operator(&**node, inputs, session)?.map(Rows::of))
        }
        LogicalPlan::Projection(projection) => {
            below(&projection.input)?.map(|rows| rows.project(projection, session)).transpose()
        }
        LogicalPlan::Filter(filter) => below(&filter.input)?.map(|rows| rows.filter(filter, session)).transpose(),
        LogicalPlan::Sort(sort) => below(&sort.input)?.map_or(Ok(None), |rows| rows.sort(sort)),
        _ => Ok(None),
    }
}

/// The column that `expr` hands on as it is.
fn copied(expr: &Expr, schema: &DFSchema) -> Option<usize> {
    match (expr, as_call::<Opaque>(expr)) {
        (Expr::Column(column), _) => schema.maybe_index_of_column(column),
        (Expr::Alias(alias), _) => copied(&alias.expr, schema),
        (_, Some((_, [value]))) => copied(value, schema),
        _ => None,
    }
}

impl Rows {
    fn of(plan: Arc<dyn ExecutionPlan>) -> Self {
        Self { columns: (0..plan.schema().fields().len()).collect(), plan }
    }

    fn column(&self, logical: usize) -> Arc<dyn PhysicalExpr> {
        let index = self.columns[logical];
        Arc::new(Column::new(self.plan.schema().field(index).name(), index))
    }

    fn expr(&self, expr: &Expr, schema: &DFSchema, session: &dyn Session) -> Result<Arc<dyn PhysicalExpr>> {
        if let Some(index) = copied(expr, schema) {
            return Ok(self.column(index));
        }
        let place = |expr: Arc<dyn PhysicalExpr>| match expr.downcast_ref::<Column>() {
            Some(column) => Ok(Transformed::yes(self.column(column.index()))),
            None => Ok(Transformed::no(expr)),
        };
        session.create_physical_expr(expr.clone(), schema)?.transform_up(place).data()
    }

    fn project(self, Projection { expr, input, schema, .. }: &Projection, session: &dyn Session) -> Result<Self> {
        let copies = expr.iter().map(|expr| Some(self.columns[copied(expr, input.schema())?]));
        if let Some(columns) = copies.collect() {
            return Ok(Self { columns, ..self });
        }
        let columns = expr.iter().zip(schema.fields());
        let columns =
            columns.map(|(expr, field)| Ok((self.expr(expr, input.schema(), session)?, field.name().clone())));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        Ok(Self::of(Arc::new(ProjectionExec::try_new(columns, self.plan)?)))
    }

    fn filter(self, Filter { predicate, input, .. }: &Filter, session: &dyn Session) -> Result<Self> {
        let predicate = self.expr(predicate, input.schema(), session)?;
        Ok(Self { plan: Arc::new(FilterExec::try_new(predicate, self.plan)?), ..self })
    }

    fn sort(mut self, Sort { expr, input, fetch }: &Sort) -> Result<Option<Self>> {
        let keys = expr.iter().map(|key| {
            let options = SortOptions::new(!key.asc, key.nulls_first);
            Some(PhysicalSortExpr::new(self.column(copied(&key.expr, input.schema())?), options))
        });
        let Some(order) = keys.collect::<Option<Vec<_>>>().and_then(LexOrdering::new) else { return Ok(None) };
        let is_sorted = self.plan.equivalence_properties().ordering_satisfy(order.clone())?;
        if fetch.is_some() || !(is_sorted || self.plan.is::<StructuralJoinExec>()) {
            return Ok(None);
        } else if !is_sorted {
            self.plan = Arc::new(SortExec::new(order.clone(), self.plan).with_preserve_partitioning(true));
        }
        Ok(Some(match self.plan.output_partitioning().partition_count() {
            1 => self,
            _ => Self { plan: Arc::new(SortPreservingMergeExec::new(order, self.plan)), ..self },
        }))
    }
}
