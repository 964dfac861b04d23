//! Estimates from the summary's statistics.

use std::collections::HashMap;

use datafusion::common::ScalarValue;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use itertools::Itertools;
use xq_exec::functions::as_call;
use xq_exec::operators::ScanColumn;
use xq_exec::paths::{Reach, count};
use xq_exec::scalar::RowFunction;
use xq_shred::{Class, ClassSet, Column, Summary};

use super::graph::{Axis, Edge, Graph, Leaf, relations_of};
use crate::class_filters::column_against_constant;

/// The rows of a relation without statistics. It is small, so that joins start there and look its nodes up.
const UNKNOWN_ROWS: f64 = 1000.0;
pub(super) const UNKNOWN_SELECTIVITY: f64 = 1.0 / 3.0;

/// The distinct values of a column that says in which rows a key fails: false alone, as a rule.
pub(super) const NEVER_TRUE: f64 = 1.0;

/// The rows that pass a condition of which only the number of its distinct values is known.
pub(super) fn rows_after(rows: f64, values: f64) -> f64 {
    if values <= NEVER_TRUE { 1.0 } else { (rows * UNKNOWN_SELECTIVITY).max(1.0) }
}

/// The rows that pass a relation's filters.
pub(super) fn rows(graph: &Graph, relation: usize) -> f64 {
    let (estimate, relation) = (graph.estimate(relation), &graph.relations[relation]);
    let Leaf::Doc(classes) = &relation.leaf else {
        let passing = |rows, filter| rows_after(rows, distinct(graph, filter));
        return estimate.map_or(UNKNOWN_ROWS, |known| relation.filters.iter().fold(known.rows, passing));
    };
    let passing = |class: &Class| relation.filters.iter().fold(class.count as f64, |rows, f| rows * share(class, f));
    classes.iter().map(|class| passing(&graph.summary().classes()[class])).sum::<f64>().max(1.0)
}

/// The share of a class's rows that pass a filter.
fn share(class: &Class, filter: &Expr) -> f64 {
    let one_value = 1.0 / class.distinct_values.max(1) as f64;
    let Some((column, op, constant)) = column_against_constant(filter) else {
        // A value is compared with a parameter.
        if let Expr::BinaryExpr(BinaryExpr { op: Operator::Eq, right, .. }) = filter
            && right.column_refs().is_empty()
            && as_call::<RowFunction>(right).is_some()
        {
            return one_value;
        }
        // The filter of a check: it passes the values that are no numbers.
        let is_check = matches!(filter, Expr::IsNull(operand) if matches!(**operand, Expr::ScalarFunction(_)));
        return if is_check { 1.0 - class.with_data as f64 / class.count.max(1) as f64 } else { UNKNOWN_SELECTIVITY };
    };
    match (column, op, constant) {
        (_, Operator::NotEq, _) => 1.0,
        (ScanColumn::Stored(Column::Value), Operator::Eq, _) if is_out_of_bounds(class, constant) => 0.0,
        (ScanColumn::String, Operator::Eq, _) if class.with_value == 0 || is_out_of_bounds(class, constant) => 0.0,
        (ScanColumn::Stored(Column::Value | Column::Data) | ScanColumn::String, Operator::Eq, _) => one_value,
        (ScanColumn::Stored(Column::Name), Operator::Eq, _) if class.path.is_none() => UNKNOWN_SELECTIVITY,
        (ScanColumn::Stored(Column::Name | Column::Pre), Operator::Eq, _) => 1.0 / class.count.max(1) as f64,
        (ScanColumn::Stored(Column::Data), ..) => {
            let Ok(ScalarValue::Float64(Some(bound))) =
                constant.cast_to(&datafusion::arrow::datatypes::DataType::Float64)
            else {
                return UNKNOWN_SELECTIVITY;
            };
            let below = class.fraction_below(bound);
            if matches!(op, Operator::Lt | Operator::LtEq) { below } else { 1.0 - below }
        }
        _ => UNKNOWN_SELECTIVITY,
    }
}

/// The summary has the first bytes of the least and the greatest value.
fn is_out_of_bounds(class: &Class, constant: &ScalarValue) -> bool {
    let (Some(Some(text)), Some(min), Some(max)) = (constant.try_as_str(), &class.min, &class.max) else {
        return false;
    };
    text < min.as_str() || (text > max.as_str() && !text.starts_with(max.as_str()))
}

/// The number of pairs of a node of `earlier` and a later sibling of `later`.
fn sibling_pairs(summary: &Summary, earlier: &ClassSet, later: &ClassSet) -> f64 {
    let classes = summary.classes();
    let by_parent =
        |set: &ClassSet| set.iter().map(|c| (classes[c].parent, classes[c].count as f64)).into_grouping_map().sum();
    let (earlier, later) = (by_parent(earlier), by_parent(later));
    let pairs = |(parent, nodes): (&Option<usize>, &f64)| match *parent {
        Some(class) => nodes * later.get(parent).unwrap_or(&0.0) / classes[class].count.max(1) as f64,
        None => 0.0,
    };
    // Nodes past the summary's cap may all have one parent.
    let total = |side: &HashMap<Option<usize>, f64>| side.values().sum::<f64>();
    let unlisted = |side: &HashMap<Option<usize>, f64>| side.get(&None).copied().unwrap_or(0.0);
    let listed: f64 = earlier.iter().sorted_by_key(|(parent, _)| *parent).map(pairs).sum();
    (listed + unlisted(&earlier) * total(&later) + unlisted(&later) * total(&earlier)) / 2.0
}

/// The share of all pairs of rows that an edge joins.
pub(super) fn selectivity(graph: &Graph, edge: &Edge) -> f64 {
    let summary = graph.summary();
    let size = |relation| graph.classes(relation).map_or(UNKNOWN_ROWS, |set| count(summary, set).max(1) as f64);
    match edge {
        Edge::Axis { from, to, axis } => {
            let Some((upper, lower)) = graph.ends(*from, *to) else { return UNKNOWN_SELECTIVITY };
            match *axis {
                Axis::Below(Reach::OneLevel) => 1.0 / size(*from),
                Axis::Below(_) => pairs_below(summary, upper, lower).max(size(*to)) / (size(*from) * size(*to)),
                Axis::LaterSibling => sibling_pairs(summary, upper, lower) / (size(*from) * size(*to)),
                Axis::After { same_document: true } => 0.5 / graph.store.documents().len().max(1) as f64,
                Axis::After { same_document: false } => 0.5,
            }
        }
        Edge::Lookup { to, .. } => 1.0 / size(*to),
        Edge::Equal(sides) => 1.0 / sides.iter().map(|(_, side)| distinct(graph, side)).fold(1.0, f64::max),
        Edge::Other(_) => UNKNOWN_SELECTIVITY,
    }
}

/// The number of pairs of a node of `upper` and a descendant of `lower`.
fn pairs_below(summary: &Summary, upper: &ClassSet, lower: &ClassSet) -> f64 {
    let classes = summary.classes();
    let mut ancestors = vec![0.0; classes.len()];
    for (index, class) in classes.iter().enumerate() {
        ancestors[index] = class.parent.map_or(0.0, |parent| ancestors[parent] + f64::from(upper.contains(parent)));
    }
    lower.iter().map(|class| ancestors[class] * classes[class].count as f64).sum()
}

pub(super) fn distinct_values(summary: &Summary, classes: &ClassSet) -> f64 {
    classes.iter().map(|class| summary.classes()[class].distinct_values.max(1) as f64).sum()
}

/// The distinct values of an expression, before any filter.
pub(super) fn distinct(graph: &Graph, expr: &Expr) -> f64 {
    let of_relation = |relation| match (graph.classes(relation), graph.doc_column(expr)) {
        (Some(set), Some((_, ScanColumn::Stored(Column::Value | Column::Data) | ScanColumn::String))) => {
            distinct_values(graph.summary(), set)
        }
        (Some(set), _) => count(graph.summary(), set).max(1) as f64,
        (None, _) => {
            let index = expr.try_as_col().and_then(|column| column.name.split_once('.')?.1.parse::<usize>().ok());
            graph
                .estimate(relation)
                .map_or(UNKNOWN_ROWS, |known| index.map_or(known.rows, |index| known.distinct[index]))
        }
    };
    relations_of(expr).into_iter().map(of_relation).product()
}
