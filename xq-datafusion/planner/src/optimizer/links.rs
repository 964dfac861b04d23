//! The rule `find_axes`: finds the axes in range predicates. Containment with `level + 1` is an edge of one level, which
//! runs as an equality on `parent`.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator};
use datafusion::optimizer::OptimizerConfig;
use xq_exec::operators::ScanColumn;
use xq_exec::paths::Reach;
use xq_shred::Column;

use super::graph::{Axis, Edge, Graph, Leaf, relation_of, relations_of};
use super::node::GraphNode;

/// A number of one node.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Pre,
    /// `pre + size`
    End,
    Level,
    Parent,
}

type Term = (usize, Place);

/// `left + gap <= right`, or `left + gap = right`.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Fact {
    left: Term,
    gap: i64,
    right: Term,
    equal: bool,
}

fn at_most(left: Term, gap: i64, right: Term) -> Fact {
    Fact { left, gap, right, equal: false }
}

fn equal(left: Term, gap: i64, right: Term) -> Fact {
    Fact { left, gap, right, equal: true }
}

pub(super) fn find_axes(
    node: &mut GraphNode,
    _: &dyn OptimizerConfig,
) -> datafusion::error::Result<Option<LogicalPlan>> {
    let graph = Arc::make_mut(&mut node.graph);
    let mut facts = Facts(std::mem::take(&mut graph.conjuncts).into_iter().map(|it| (fact(graph, &it), it)).collect());
    let pairs: Vec<(usize, usize)> =
        facts.0.iter().filter_map(|(fact, _)| fact.map(|f| (f.left.0, f.right.0))).collect();
    for (from, to) in pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]) {
        while let Some(axis) = facts.take_axis(from, to) {
            graph.edges.push(Edge::Axis { from, to, axis });
        }
    }
    graph.conjuncts = facts.0.into_iter().map(|(_, conjunct)| conjunct).collect();
    Ok(None)
}

pub(super) fn add_plain_edges(graph: &mut Graph) {
    for conjunct in std::mem::take(&mut graph.conjuncts) {
        graph.edges.push(plain_edge(graph, conjunct));
    }
}

struct Facts(Vec<(Option<Fact>, Expr)>);

impl Facts {
    /// Removes the facts if all of them are there.
    fn take(&mut self, wanted: &[Fact]) -> bool {
        let same = |a: Fact, b: Fact| a == b || (b.equal && a == equal(b.right, -b.gap, b.left));
        let is = |fact: &Option<Fact>, wanted: &Fact| fact.is_some_and(|fact| same(fact, *wanted));
        let found = wanted.iter().all(|wanted| self.0.iter().any(|(fact, _)| is(fact, wanted)));
        if found {
            self.0.retain(|(fact, _)| !wanted.iter().any(|wanted| is(fact, wanted)));
        }
        found
    }

    fn take_axis(&mut self, a: usize, b: usize) -> Option<Axis> {
        use Place::{End, Level, Parent, Pre};
        let (later, not_earlier) = (at_most((a, Pre), 1, (b, Pre)), at_most((a, Pre), 0, (b, Pre)));
        let within = at_most((b, Pre), 0, (a, End));
        let one_deeper = equal((a, Level), 1, (b, Level));
        let patterns: [(&[Fact], Axis); 7] = [
            (&[later, within, one_deeper], Axis::Below(Reach::OneLevel)),
            (&[not_earlier, within, one_deeper], Axis::Below(Reach::OneLevel)),
            (&[equal((a, Pre), 0, (b, Parent))], Axis::Below(Reach::OneLevel)),
            (&[later, within], Axis::Below(Reach::AnyLevel)),
            (&[not_earlier, within], Axis::Below(Reach::AnyLevelOrSelf)),
            (&[later, equal((a, Parent), 0, (b, Parent))], Axis::LaterSibling),
            (&[at_most((a, End), 1, (b, Pre))], Axis::After { same_document: false }),
        ];
        patterns.into_iter().find(|(facts, _)| self.take(facts)).map(|(_, axis)| axis)
    }
}

fn fact(graph: &Graph, conjunct: &Expr) -> Option<Fact> {
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = conjunct else { return None };
    let ((a, x), (b, y)) = (term(graph, left)?, term(graph, right)?);
    Some(match op {
        Operator::Eq => equal(a, x - y, b),
        Operator::LtEq => at_most(a, x - y, b),
        Operator::Lt => at_most(a, x - y + 1, b),
        Operator::GtEq => at_most(b, y - x, a),
        Operator::Gt => at_most(b, y - x + 1, a),
        _ => return None,
    })
}

/// A place of one node plus a constant.
fn term(graph: &Graph, expr: &Expr) -> Option<(Term, i64)> {
    let (mut columns, mut offset) = (Vec::new(), 0);
    add_up(graph, expr, &mut columns, &mut offset)?;
    let term = match columns[..] {
        [(a, Column::Pre)] => (a, Place::Pre),
        [(a, Column::Level)] => (a, Place::Level),
        [(a, Column::Parent)] => (a, Place::Parent),
        [(a, Column::Pre), (b, Column::Size)] | [(a, Column::Size), (b, Column::Pre)] if a == b => (a, Place::End),
        _ => return None,
    };
    Some((term, offset))
}

fn add_up(graph: &Graph, expr: &Expr, columns: &mut Vec<(usize, Column)>, offset: &mut i64) -> Option<()> {
    match expr {
        Expr::Cast(cast) if *cast.field.data_type() == DataType::Int64 => add_up(graph, &cast.expr, columns, offset)?,
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus, right }) => {
            add_up(graph, left, columns, offset)?;
            add_up(graph, right, columns, offset)?;
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Minus, right }) => {
            add_up(graph, left, columns, offset)?;
            *offset -= small_integer(right)?;
        }
        Expr::Literal(..) => *offset += small_integer(expr)?,
        _ => match graph.doc_column(expr)? {
            (relation, ScanColumn::Stored(column)) => columns.push((relation, column)),
            _ => return None,
        },
    }
    Some(())
}

fn small_integer(expr: &Expr) -> Option<i64> {
    match expr.as_literal()? {
        ScalarValue::Int32(value) => value.map(i64::from),
        ScalarValue::Int64(value) => value.filter(|&value| i32::try_from(value).is_ok()),
        _ => None,
    }
}

fn plain_edge(graph: &Graph, conjunct: Expr) -> Edge {
    let Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) = &conjunct else {
        return Edge::Other(conjunct);
    };
    let (&[a], &[b]) = (&relations_of(left)[..], &relations_of(right)[..]) else { return Edge::Other(conjunct) };
    // Type coercion has run, so a bare column that is compared with `pre` is an Int64.
    let lookup = |key: &Expr, pre: &Expr| {
        let (to, ScanColumn::PRE) = graph.doc_column(pre)? else { return None };
        let column = key.try_as_col()?.name.clone();
        let from = relation_of(&column)?;
        let is_integer = match &graph.relations[from].leaf {
            Leaf::Other(_) => true,
            _ => matches!(graph.doc_column(key)?.1, ScanColumn::Stored(Column::Pre | Column::Parent)),
        };
        is_integer.then_some(Edge::Lookup { from, to, column })
    };
    lookup(left, right)
        .or_else(|| lookup(right, left))
        .unwrap_or_else(|| Edge::Equal([(a, (**left).clone()), (b, (**right).clone())]))
}
