//! For the rule `use_structural_joins`: each axis, in either direction, as two spans that overlap.

use datafusion::logical_expr::{Expr, ident, lit};
use xq_exec::operators::{Bound, Intervals, ScanColumn, SpanOf};
use xq_exec::paths::Reach;
use xq_shred::Column;
use xq_shred::Column::{Parent, Pre, Size};

use super::graph::{Axis, Edge, Graph, doc_name};

fn bound(relation: usize, columns: &[Column], offset: i64) -> Option<Bound> {
    let columns = columns.iter().map(|&column| doc_name(relation, ScanColumn::Stored(column))).collect();
    Some(Bound { columns, offset })
}

fn span(low: Option<Bound>, high: Option<Bound>) -> SpanOf {
    SpanOf { low, high, group: None }
}

fn point(relation: usize, column: Column) -> SpanOf {
    span(bound(relation, &[column], 0), bound(relation, &[column], 0))
}

/// One end of an edge.
struct End {
    /// The axis from this end to the other.
    axis: &'static str,
    span: SpanOf,
    /// Where the partners of a row of this end lie in the other's scan.
    hands: Option<(Column, SpanOf)>,
}

/// The edge as a structural join whose left side has the relations `left`. `None` if it joins on values.
pub(super) fn intervals(graph: &Graph, edge: &Edge, left: &[usize]) -> Option<Intervals> {
    let (from, [near, far]) = match *edge {
        Edge::Axis { from, to, axis } => (from, ends(graph, from, to, axis)),
        Edge::Lookup { from, to, ref column } => {
            let key = Some(Bound { columns: vec![column.clone()], offset: 0 });
            let key = span(key.clone(), key);
            let near = End { axis: "self", span: key.clone(), hands: Some((Pre, key)) };
            (from, [near, End { axis: "self", span: point(to, Pre), hands: None }])
        }
        Edge::Equal(_) | Edge::Other(_) => return None,
    };
    let (left, right) = if left.contains(&from) { (near, far) } else { (far, near) };
    Some(Intervals { axis: left.axis, left: left.span, right: right.span, hands: left.hands })
}

fn ends(graph: &Graph, from: usize, to: usize, axis: Axis) -> [End; 2] {
    let up_to = Some((Pre, span(None, bound(to, &[Pre], 0))));
    let grouped = |span: SpanOf, relation, column| SpanOf { group: Some(doc_name(relation, column)), ..span };
    match axis {
        Axis::Below(Reach::OneLevel) => [
            End { axis: "child", span: point(from, Pre), hands: Some((Parent, point(from, Pre))) },
            End { axis: "parent", span: point(to, Parent), hands: Some((Pre, point(to, Parent))) },
        ],
        Axis::Below(reach) => {
            let (down, up, first) = match reach {
                Reach::AnyLevelOrSelf => ("descendant-or-self", "ancestor-or-self", 0),
                _ => ("descendant", "ancestor", 1),
            };
            let subtree = span(bound(from, &[Pre], first), bound(from, &[Pre, Size], 0));
            [
                End { axis: down, span: subtree.clone(), hands: Some((Pre, subtree)) },
                End { axis: up, span: point(to, Pre), hands: up_to },
            ]
        }
        Axis::LaterSibling => {
            let end = |axis, span, relation| {
                let span = grouped(span, relation, ScanColumn::Stored(Parent));
                End { axis, span, hands: Some((Parent, point(relation, Parent))) }
            };
            [
                end("following-sibling", span(bound(from, &[Pre], 1), None), from),
                end("preceding-sibling", point(to, Pre), to),
            ]
        }
        Axis::After { same_document } => {
            let by_document = same_document && graph.store.documents().len() > 1;
            let bounded = |span, relation| if by_document { grouped(span, relation, ScanColumn::Root) } else { span };
            let rest = span(bound(from, &[Pre, Size], 1), None);
            [
                End { axis: "following", span: bounded(rest.clone(), from), hands: Some((Pre, rest)) },
                End { axis: "preceding", span: bounded(point(to, Pre), to), hands: up_to },
            ]
        }
    }
}

/// The edge as a condition on pairs of rows, for a join that is not structural or that another edge drives.
pub(super) fn conditions(graph: &Graph, edge: &Edge) -> Vec<Expr> {
    let Some(Intervals { left, right, .. }) = intervals(graph, edge, &[]) else {
        return match edge {
            Edge::Equal([(_, a), (_, b)]) => vec![a.clone().eq(b.clone())],
            Edge::Other(condition) => vec![condition.clone()],
            Edge::Axis { .. } | Edge::Lookup { .. } => Vec::new(),
        };
    };
    let sum = |bound: &Bound| {
        let offset = (bound.offset != 0).then(|| lit(bound.offset));
        bound.columns.iter().map(ident).chain(offset).reduce(|a, b| a + b).unwrap_or(lit(0_i64))
    };
    if left.low == left.high && right.low == right.high {
        return left.low.iter().zip(&right.low).map(|(a, b)| sum(a).eq(sum(b))).collect();
    }
    let starts_in_time = |a: &SpanOf, b: &SpanOf| Some(sum(a.low.as_ref()?).lt_eq(sum(b.high.as_ref()?)));
    let same_group = left.group.as_ref().zip(right.group.as_ref()).map(|(a, b)| ident(a).eq(ident(b)));
    [starts_in_time(&left, &right), starts_in_time(&right, &left), same_group].into_iter().flatten().collect()
}
