//! A join graph as scans of `doc`, filters and joins, under one distinct and one sort.

use std::sync::Arc;

use datafusion::common::{Column, TableReference, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, Expr, JoinType, LogicalPlan, SubqueryAlias};
use itertools::Itertools;
use xq_compiler::relational::{self, Output, Parameter};
use xq_compiler::{InstanceField, JoinGraph};

use super::composed::named;
use super::predicate::{condition, with_check};
use super::{RESULT_COLUMNS, filter, hide_key, join, project, scan_doc, sorted_result};
use crate::functions::InClasses;
use crate::paths::classes_of;
use crate::scalar::column_name;
use crate::table::StoreRef;

fn alias(instance: usize) -> TableReference {
    TableReference::bare(format!("d{}", instance + 1))
}

fn column(instance: usize, name: &str) -> Expr {
    Expr::Column(Column::new(Some(alias(instance)), name))
}

/// A whole query.
pub(crate) fn lower_isolated(graph: &JoinGraph, store: &StoreRef) -> Result<LogicalPlan> {
    let key = |instance: usize| if instance == graph.item { "pre".to_owned() } else { format!("pre{}", instance + 1) };
    let result = RESULT_COLUMNS.iter().map(|name| ((*name).to_owned(), graph.item, std::slice::from_ref(name)));
    let keys = graph.tail().into_iter().skip(1).map(|instance| (key(instance), instance, &["pre"][..]));
    let rows = distinct_rows(graph, store, None, result.chain(keys).collect())?;
    let order = if graph.order.is_empty() { std::slice::from_ref(&graph.item) } else { &graph.order };
    sorted_result(rows, order.iter().copied().map(key).collect())
}

/// A part of a query: the distinct `outputs` for the `bindings` of its parameters.
pub(super) fn lower_part(
    graph: &JoinGraph,
    store: &StoreRef,
    bindings: Option<(LogicalPlan, &[Parameter])>,
    outputs: &[(relational::Column, Output)],
) -> Result<LogicalPlan> {
    let outputs = outputs.iter().map(|&(name, output)| match output {
        Output::Pre(instance) => (column_name(name), instance, &["pre"][..]),
        Output::End(instance) => (column_name(name), instance, &["pre", "size"][..]),
    });
    hide_key(distinct_rows(graph, store, bindings, outputs.collect())?)
}

/// Each output is a name, an instance, and the columns of that instance whose sum it is.
fn distinct_rows(
    graph: &JoinGraph,
    store: &StoreRef,
    bindings: Option<(LogicalPlan, &[Parameter])>,
    outputs: Vec<(String, usize, &[&'static str])>,
) -> Result<LogicalPlan> {
    let mut as_expr = |c: InstanceField| column(c.instance, c.field.name());
    let mut read = vec![vec!["pre"]; graph.instances];
    outputs.iter().for_each(|&(_, instance, names)| read[instance].extend(names));
    let sum = |instance, names: &[&str]| names.iter().map(|name| column(instance, name)).reduce(|a, b| a + b);
    let mut results = outputs.iter().filter_map(|&(_, instance, names)| sum(instance, names)).collect_vec();
    // The instances join in the order of their numbers, and each predicate stands at the last one that it reads.
    let mut filters = vec![Vec::new(); graph.instances];
    let mut conditions = filters.clone();
    for predicate in &graph.predicates {
        let columns = predicate.columns();
        columns.iter().for_each(|c| read[c.instance].push(c.field.name()));
        let last = columns.iter().map(|c| c.instance).max().unwrap_or(0);
        let place = if columns.iter().all(|c| c.instance == last) { &mut filters } else { &mut conditions };
        place[last].push(condition(store, predicate.map(&mut as_expr)));
        results[0] = with_check(store, std::mem::take(&mut results[0]), predicate.map(&mut as_expr));
    }
    let (mut joined, parameters) = bindings.unzip();
    for parameter in parameters.unwrap_or_default() {
        let pre = column(parameter.instance, "pre");
        filters[parameter.instance].push(InClasses::call(classes_of(store.summary(), &parameter.paths), pre.clone()));
        conditions[parameter.instance].push(pre.eq(named(parameter.column)));
    }

    for (instance, (read, filters, conditions)) in itertools::izip!(read, filters, conditions).enumerate() {
        let scan = SubqueryAlias::try_new(Arc::new(scan_doc(store, read)?), alias(instance))?;
        let scan = filter(LogicalPlan::SubqueryAlias(scan), filters)?;
        joined = Some(match joined {
            Some(left) => join(left, scan, JoinType::Inner, Vec::new(), conditions)?,
            None => scan,
        });
    }
    let joined = joined.ok_or_else(|| internal_datafusion_err!("a join graph has no instance of doc"))?;
    let results = results.into_iter().zip(outputs).map(|(result, (name, ..))| result.alias(name));
    Ok(LogicalPlan::Distinct(Distinct::All(Arc::new(project(joined, results)?))))
}
