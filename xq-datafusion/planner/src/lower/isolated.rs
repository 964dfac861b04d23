//! A join graph as scans of `doc`, filters and joins, under one distinct and one sort.

use std::sync::Arc;

use datafusion::common::{Column, TableReference, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, Expr, JoinType, LogicalPlan, SubqueryAlias, ident};
use itertools::Itertools;
use xq_compiler::algebra::Predicate;
use xq_compiler::relational::Parameter;
use xq_compiler::{InstanceField, JoinGraph, relational};
use xq_exec::functions::InClasses;
use xq_exec::paths::classes_of;

use super::predicate::{condition, with_check};
use super::scalar::{column_name, named};
use super::{RESULT_COLUMNS, Target, scan_doc, sorted_result};
use crate::compat::hide_key;
use crate::operators::{join, project};

fn alias(instance: usize) -> TableReference {
    TableReference::bare(format!("d{}", instance + 1))
}

fn column(instance: usize, name: &str) -> Expr {
    Expr::Column(Column::new(Some(alias(instance)), name))
}

/// A whole query.
pub fn lower_isolated(graph: &JoinGraph, target: Target<'_>) -> Result<LogicalPlan> {
    let key = |instance: usize| if instance == graph.item { "pre".to_owned() } else { format!("pre{}", instance + 1) };
    let result = RESULT_COLUMNS.iter().map(|name| ((*name).to_owned(), graph.item, *name));
    let keys = graph.tail().into_iter().skip(1).map(|instance| (key(instance), instance, "pre"));
    let rows = distinct_rows(graph, target, None, result.chain(keys).collect())?;
    let order = if graph.order.is_empty() { std::slice::from_ref(&graph.item) } else { &graph.order };
    sorted_result(rows, order.iter().copied().map(key).collect())
}

/// A part of a query: the distinct `outputs` for the `bindings` of its parameters.
pub(super) fn lower_part(
    graph: &JoinGraph,
    target: Target<'_>,
    bindings: Option<(LogicalPlan, &[Parameter])>,
    outputs: &[(relational::Column, usize)],
) -> Result<LogicalPlan> {
    let outputs = outputs.iter().map(|&(name, instance)| (column_name(name), instance, "pre"));
    hide_key(distinct_rows(graph, target, bindings, outputs.collect())?)
}

/// Each output is a name, an instance, and a column of that instance.
fn distinct_rows(
    graph: &JoinGraph,
    target: Target<'_>,
    bindings: Option<(LogicalPlan, &[Parameter])>,
    outputs: Vec<(String, usize, &'static str)>,
) -> Result<LogicalPlan> {
    let mut as_expr = |c: InstanceField| column(c.instance, c.field.name());
    let mut read = vec![vec!["pre"]; graph.instances];
    outputs.iter().for_each(|&(_, instance, name)| read[instance].push(name));
    let mut results = outputs.iter().map(|&(_, instance, name)| column(instance, name)).collect_vec();
    // The instances join in the order of their numbers, and each predicate stands at the last one that it reads.
    let mut filters = vec![Vec::new(); graph.instances];
    let mut conditions = filters.clone();
    for predicate in &graph.predicates {
        let columns = predicate.columns();

        let last = columns.iter().map(|c| c.instance).max().unwrap_or(0);
        let is_own = columns.iter().all(|c| c.instance == last);
        // A check reads its node again, above the joins.
        if !is_own || matches!(predicate, Predicate::Compare { right, .. } if right.is_number()) {
            columns.iter().for_each(|c| read[c.instance].push(c.field.name()));
        }
        match is_own {
            true => filters[last].push(condition(target, predicate.map(&mut |c| ident(c.field.name())))?),
            false => conditions[last].push(condition(target, predicate.map(&mut as_expr))?),
        }
        results[0] = with_check(target, std::mem::take(&mut results[0]), predicate.map(&mut as_expr));
    }
    let mut keys = vec![Vec::new(); graph.instances];
    let (mut joined, parameters) = bindings.unzip();
    for parameter in parameters.unwrap_or_default() {
        filters[parameter.instance]
            .push(InClasses::call(classes_of(target.run.store.summary(), &parameter.paths), ident("pre")));
        keys[parameter.instance].push((named(parameter.column), column(parameter.instance, "pre")));
    }

    for (instance, (read, filters, keys, conditions)) in itertools::izip!(read, filters, keys, conditions).enumerate() {
        let scan = SubqueryAlias::try_new(Arc::new(scan_doc(target, read, filters)?), alias(instance))?;
        let scan = LogicalPlan::SubqueryAlias(scan);
        joined = Some(match joined {
            Some(left) => join(left, scan, JoinType::Inner, keys, conditions)?,
            None => scan,
        });
    }
    let joined = joined.ok_or_else(|| internal_datafusion_err!("a join graph has no instance of doc"))?;
    let results = results.into_iter().zip(outputs).map(|(result, (name, ..))| result.alias(name));
    Ok(LogicalPlan::Distinct(Distinct::All(Arc::new(project(joined, results)?))))
}
