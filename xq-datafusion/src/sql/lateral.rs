//! Runs `FROM t, unnest(t.list)` and `FROM t, XMLTABLE(… PASSING t.body …)`, which DataFusion plans and cannot run.
//!
//! Both are a join with a list of one row's values, made over a relation of no columns. The left rows take its place.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchema, JoinType, NullHandling, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, Join, LogicalPlan, LogicalPlanBuilder, Unnest, lit};
use datafusion::optimizer::AnalyzerRule;
use itertools::Itertools;

#[derive(Debug)]
pub(super) struct UnnestInRows;

impl AnalyzerRule for UnnestInRows {
    fn name(&self) -> &str {
        "unnest_in_rows"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let rewrite = |node| match &node {
            LogicalPlan::Join(join)
                if lists_in(&join.right).is_some() && has_list_of(&join.right, join.left.schema()) =>
            {
                joined(join).map(Transformed::yes)
            }
            _ => Ok(Transformed::no(node)),
        };
        let plan = plan.transform_down_up_with_subqueries(from_the_left, rewrite).data()?;
        plan.apply_with_subqueries(|node| match node {
            LogicalPlan::Unnest(_) if lists_in(node).is_some() && !node.all_out_ref_exprs().is_empty() => plan_err!(
                "unnest and XMLTABLE take a column only of a table before them in the same FROM, as in \
                 FROM t, unnest(t.list), and with an inner or a left join"
            ),
            _ => Ok(datafusion::common::tree_node::TreeNodeRecursion::Continue),
        })?;
        Ok(plan)
    }
}

/// `t, x JOIN u` is parsed as `t, (x JOIN u)`. Where `x` reads `t`, this makes it `(t, x) JOIN u`, which has the same rows.
fn from_the_left(mut node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let mut has_changed = false;
    while let LogicalPlan::Join(Join { left, right, join_type: JoinType::Inner, on, filter: None, .. }) = &node
        && let LogicalPlan::Join(inner @ Join { join_type: JoinType::Inner | JoinType::Left, .. }) = &**right
        && on.is_empty()
        && has_list_of(right, left.schema())
    {
        let left = LogicalPlanBuilder::from(left.clone()).cross_join(LogicalPlan::clone(&inner.left))?.build()?;
        (node, has_changed) =
            (LogicalPlan::Join(Join { left: left.into(), ..inner.clone() }).recompute_schema()?, true);
    }
    Ok(Transformed::new_transformed(node, has_changed))
}

/// Whether a plan, or one that it joins, unnests a column of `left`.
fn has_list_of(plan: &LogicalPlan, left: &DFSchema) -> bool {
    match plan {
        LogicalPlan::Join(join) => has_list_of(&join.left, left) || has_list_of(&join.right, left),
        _ => lists_in(plan).is_some_and(|lists| lists > 0) && reads(plan, left),
    }
}

/// How many times a plan unnests, if it does nothing else that makes or merges rows.
fn lists_in(plan: &LogicalPlan) -> Option<usize> {
    match plan {
        LogicalPlan::EmptyRelation(empty) => empty.produce_one_row.then_some(0),
        LogicalPlan::Subquery(inner) => lists_in(&inner.subquery),
        LogicalPlan::SubqueryAlias(_) | LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => {
            lists_in(plan.inputs()[0])
        }
        LogicalPlan::Unnest(unnest)
            if unnest.struct_type_columns.is_empty()
                && unnest.list_type_columns.iter().all(|(_, it)| it.depth == 1) =>
        {
            Some(lists_in(&unnest.input)? + 1)
        }
        _ => None,
    }
}

fn input_of(plan: &LogicalPlan) -> Option<&LogicalPlan> {
    if let LogicalPlan::Subquery(inner) = plan { Some(&inner.subquery) } else { plan.inputs().first().copied() }
}

fn reads(plan: &LogicalPlan, left: &DFSchema) -> bool {
    let is_of_left = |expr: &Expr| Ok(matches!(expr, Expr::OuterReferenceColumn(_, column) if left.has_column(column)));
    std::iter::successors(Some(plan), |plan| input_of(plan))
        .flat_map(LogicalPlan::expressions)
        .any(|expr| expr.exists(is_of_left).unwrap_or(false))
}

fn joined(join: &Join) -> Result<LogicalPlan> {
    let keys = join.on.iter().map(|(left, right)| left.clone().eq(right.clone()));
    let condition = conjunction(keys.chain(join.filter.clone()).filter(|condition| *condition != lit(true)));
    let keeps_rows = match join.join_type {
        JoinType::Inner => false,
        JoinType::Left if condition.is_none() && lists_in(&join.right) == Some(1) => true,
        _ => return plan_err!("unnest and XMLTABLE over a column take an inner join, or LEFT JOIN … ON true"),
    };
    let (rows, values) = Graft { left: &join.left, keeps_rows }.onto(&join.right)?;
    let left = join.left.schema().columns().into_iter().map(Expr::Column);
    let right = join
        .right
        .schema()
        .iter()
        .zip(values)
        .map(|((table, field), value)| value.alias_qualified(table.cloned(), field.name()));
    condition.into_iter().try_fold(rows.project(left.chain(right))?, LogicalPlanBuilder::filter)?.build()
}

struct Graft<'a> {
    left: &'a Arc<LogicalPlan>,
    /// Whether a row with no items stays, with nulls.
    keeps_rows: bool,
}

impl Graft<'_> {
    /// The rows of `plan` for all left rows, and each of its columns as an expression over those.
    fn onto(&self, plan: &LogicalPlan) -> Result<(LogicalPlanBuilder, Vec<Expr>)> {
        let Some(input) = input_of(plan) else { return Ok((LogicalPlanBuilder::from(self.left.clone()), Vec::new())) };
        let (rows, values) = self.onto(input)?;
        let over = |expr: &Expr| {
            let replace = |part| match part {
                Expr::Column(column) => Ok(Transformed::yes(values[input.schema().index_of_column(&column)?].clone())),
                Expr::OuterReferenceColumn(_, column) if self.left.schema().has_column(&column) => {
                    Ok(Transformed::yes(column.into()))
                }
                other => Ok(Transformed::no(other)),
            };
            expr.clone().unalias_nested().data.transform_up(replace).data()
        };
        let is_after_unnest = self.keeps_rows && lists_in(input) != Some(0);
        // A constant would not be null in a row without items.
        let is_strict = |expr: &Expr| {
            let is_other = |part: &Expr| {
                Ok(!matches!(part, Expr::Column(_) | Expr::Alias(_) | Expr::Literal(..))
                    && !matches!(part, Expr::ScalarFunction(call) if call.name() == "get_field"))
            };
            !expr.column_refs().is_empty() && !expr.exists(is_other).unwrap_or(true)
        };
        match plan {
            LogicalPlan::Projection(projection) if !is_after_unnest || projection.expr.iter().all(is_strict) => {
                Ok((rows, projection.expr.iter().map(over).try_collect()?))
            }
            LogicalPlan::Filter(filter) if !self.keeps_rows => Ok((rows.filter(over(&filter.predicate)?)?, values)),
            LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => {
                plan_err!("LEFT JOIN takes unnest or XMLTABLE itself, and no subquery over it")
            }
            LogicalPlan::Unnest(unnest) => self.unnested(unnest, rows, values),
            _ => Ok((rows, values)),
        }
    }

    fn unnested(
        &self,
        unnest: &Unnest,
        rows: LogicalPlanBuilder,
        mut values: Vec<Expr>,
    ) -> Result<(LogicalPlanBuilder, Vec<Expr>)> {
        let mut columns = rows.schema().columns().into_iter().map(Expr::Column).collect_vec();
        let mut lists = Vec::new();
        for &(index, _) in &unnest.list_type_columns {
            let list = Column::new_unqualified(format!("the list {}", columns.len()));
            columns.push(std::mem::replace(&mut values[index], list.clone().into()).alias(&list.name));
            lists.push(list);
        }
        let mut options = datafusion::common::UnnestOptions::new();
        let keeps_rows = self.keeps_rows || unnest.options.null_handling == NullHandling::PreserveAndExpandEmpty;
        options.null_handling = if keeps_rows { NullHandling::PreserveAndExpandEmpty } else { NullHandling::Drop };
        let rows = rows.project(columns)?.unnest_columns_with_options(lists, options)?;
        Ok((rows, unnest.dependency_indices.iter().map(|&index| values[index].clone()).collect()))
    }
}
