//! A join graph as scans of `doc`, filters and joins, under one distinct and one sort.

use std::sync::Arc;

use datafusion::common::{Column, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, Expr, JoinType, LogicalPlan, SubqueryAlias};
use xq_compiler::{InstanceField, JoinGraph};

use super::predicate::{condition, with_check};
use super::{RESULT_COLUMNS, filter, join, project, scan_doc, sorted_result};
use crate::table::StoreRef;

fn alias(instance: usize) -> String {
    format!("d{}", instance + 1)
}

fn column(instance: usize, name: &str) -> Expr {
    Expr::Column(Column::new(Some(alias(instance)), name))
}

pub(crate) fn lower_isolated(graph: &JoinGraph, store: &StoreRef) -> Result<LogicalPlan> {
    let mut as_expr = |c: InstanceField| column(c.instance, c.field.name());
    let mut read = vec![vec!["pre"]; graph.instances];
    read[graph.item].extend(RESULT_COLUMNS);
    // The instances join in the order of their numbers, and each predicate stands at the last one that it reads.
    let mut filters = vec![Vec::new(); graph.instances];
    let mut conditions = filters.clone();
    let mut pre = column(graph.item, "pre");
    for predicate in &graph.predicates {
        let columns = predicate.columns();
        columns.iter().for_each(|c| read[c.instance].push(c.field.name()));
        let last = columns.iter().map(|c| c.instance).max().unwrap_or(0);
        let place = if columns.iter().all(|c| c.instance == last) { &mut filters } else { &mut conditions };
        place[last].push(condition(store, predicate.map(&mut as_expr)));
        pre = with_check(store, pre, predicate.map(&mut as_expr));
    }

    let mut joined = None;
    for (instance, (read, filters, conditions)) in itertools::izip!(read, filters, conditions).enumerate() {
        let scan = SubqueryAlias::try_new(Arc::new(scan_doc(store, read)?), alias(instance))?;
        let scan = filter(LogicalPlan::SubqueryAlias(scan), filters)?;
        joined = Some(match joined {
            Some(left) => join(left, scan, JoinType::Inner, Vec::new(), conditions)?,
            None => scan,
        });
    }
    let joined = joined.ok_or_else(|| internal_datafusion_err!("a join graph has no instance of doc"))?;

    let key = |instance: usize| if instance == graph.item { "pre".to_owned() } else { format!("pre{}", instance + 1) };
    let result = [pre.alias("pre"), column(graph.item, "size").alias("size"), column(graph.item, "path").alias("path")];
    let keys = graph.tail().into_iter().skip(1).map(|instance| column(instance, "pre").alias(key(instance)));
    let distinct = Distinct::All(Arc::new(project(joined, result.into_iter().chain(keys))?));
    let order = if graph.order.is_empty() { std::slice::from_ref(&graph.item) } else { &graph.order };
    sorted_result(LogicalPlan::Distinct(distinct), order.iter().copied().map(key).collect())
}
