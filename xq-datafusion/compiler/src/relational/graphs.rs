//! The parts of a query that become join graphs.

use std::sync::Arc;

use itertools::Itertools;
use xq_xdm::{KindSet, Result};

use super::rows::test;
use super::scope::{Bound, Loop, merged};
use super::shorten::shortened;
use super::{Column, Composer, JoinKind, Parameter, Paths, Rel, RelId, Repr, ScalarOp, Table};
use crate::core::{Axis, Expr, ExprKind, NodeTest, Var};
use crate::fragment::{HOLE, Reader};
use crate::{JoinGraph, fragment, isolate, lift};

/// A free variable of a fragment.
pub(super) struct Free {
    var: Var,
    kinds: KindSet,
    column: Column,
    paths: Arc<Paths>,
}

/// The column of a variable that is exactly one stored node. Such a variable is its own key.
pub(super) fn node_column(scope: &Loop<'_>, var: &Var) -> Option<Column> {
    let binding = scope.binding(var)?;
    let Bound::Column(column) = binding.value else { return None };
    (binding.keys == [column]).then_some(column)
}

impl<'q> Composer<'q> {
    /// What `read` makes of a part of the query, its free variables, and its hole.
    pub(super) fn read_fragment<T>(
        &self,
        scope: &Loop<'q>,
        read: impl FnOnce(&mut Reader<'_, 'q>) -> Option<T>,
    ) -> Option<(T, Vec<Free>, Option<&'q Expr>)> {
        let is_parameter = |var: &Var| node_column(scope, var).is_some_and(|c| self.plan.repr(c) == Repr::Node);
        let mut reader = Reader::new(&self.lets, &is_parameter);
        let result = read(&mut reader)?;
        let free = |(var, usage): (Var, &Expr)| {
            Some(Free { kinds: usage.ty.stored, column: node_column(scope, &var)?, paths: self.paths.get(usage), var })
        };
        Some((result, reader.parameters.into_iter().map(free).collect::<Option<_>>()?, reader.hole))
    }

    /// `expr` as one join graph, if it is in the paper's language.
    pub(super) fn as_graph(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Result<Option<Table>> {
        if !self.isolate && !matches!(expr.kind, ExprKind::Doc(_) | ExprKind::Inputs { .. }) {
            return Ok(None);
        }
        let Some((nodes, free, _)) = self.read_fragment(scope, |reader| reader.nodes(expr)) else { return Ok(None) };
        self.graph(nodes, free, scope).map(Some)
    }

    /// The iterations in which `condition` holds, as one join graph.
    pub(super) fn as_test(&mut self, condition: &'q Expr, scope: &Loop<'q>) -> Result<Option<Table>> {
        let read = self.read_fragment(scope, |reader| reader.conditions(condition));
        let Some((conditions, free, _)) = read.filter(|(_, free, _)| self.isolate && !free.is_empty()) else {
            return Ok(None);
        };
        let any = fragment::Expr::Var(free[0].var.clone());
        self.graph(fragment::Expr::guarded(conditions, any), free, scope).map(Some)
    }

    /// A path whose start is not in the paper's language. The rest is a join graph from each node of the start.
    pub(super) fn path(&mut self, step: &'q Expr, scope: &Loop<'q>) -> Result<Table> {
        let scope = self.loop_for(step, scope);
        let read = self.read_fragment(&scope, |reader| reader.path(step, self.isolate));
        let (nodes, mut free, hole) = read.ok_or_else(|| xq_xdm::Error::new(xq_xdm::Error::INTERNAL, "no path"))?;
        let Some(start) = hole else { return self.graph(nodes, free, &scope) };
        let starts = self.table(start, &scope)?;
        let starts = self.in_repr(starts, Repr::Node);
        if let Some(found) = self.stepped(step, start, &starts, &scope) {
            return Ok(found);
        }
        // With no other parameter, the graph needs nothing of the loop.
        let starts = if free.is_empty() && !can_fail(&nodes) { starts } else { self.restrict_with(starts, &scope) };
        let mut rel = starts.rel;
        let column = self.compute(&mut rel, self.read(starts.item));
        free.push(self.start(column, start));
        let found = if let ([start], []) = (&free[..], &starts.keys[..]) {
            let (rel, item) = self.graph_of_all(nodes, start, rel)?;
            Table { rel, keys: Vec::new(), order: vec![item], item }
        } else {
            let found = self.graph(nodes, free, &Loop::over(rel))?;
            let rel = self.join(JoinKind::Inner, rel, found.rel, &found.keys);
            let found = Table { rel, keys: starts.keys, order: vec![found.item], item: found.item };
            if start.ty.occurrence.may_be_many { self.in_document_order(found) } else { found }
        };
        let is_check =
            matches!(self.resolved(start, &scope).kind, ExprKind::Cardinality { .. } | ExprKind::Nodes { .. });
        Ok(if is_check { self.after_check(found, rel, column) } else { found })
    }

    /// `found`, in a plan that computes `checked` even if the summary shows that nothing will be found. No row has an
    /// empty `checked`, which the optimizer does not know.
    fn after_check(&mut self, found: Table, rows: RelId, checked: Column) -> Table {
        let input = self.select(rows, test(ScalarOp::Not, test(ScalarOp::Exists, self.read(checked))));
        let columns = found.keys.iter().map(|&key| (key, key)).chain([(found.item, checked)]).collect();
        let parts = vec![self.trimmed(&found), self.plan.add(Rel::Project { input, columns })];
        Table { rel: self.plan.add(Rel::Union(parts)), ..found }
    }

    fn start(&self, column: Column, source: &Expr) -> Free {
        let var = Var { id: HOLE, name: "start".into() };
        Free { var, kinds: source.ty.stored, column, paths: self.paths.get(source) }
    }

    /// The distinct nodes that a step reaches from any of those in `column`, which are items of `source`.
    pub(super) fn step_from_all(
        &mut self,
        rel: RelId,
        column: Column,
        source: &Expr,
        axis: Axis,
        test: &NodeTest,
    ) -> Result<(RelId, Column)> {
        let start = self.start(column, source);
        self.graph_of_all(step_from(&start, axis, test), &start, rel)
    }

    /// The graph does not say which start led to a node, so it need not list the pairs.
    fn graph_of_all(&mut self, nodes: fragment::Expr, start: &Free, starts: RelId) -> Result<(RelId, Column)> {
        let (graph, parameters) = isolated(nodes, std::slice::from_ref(start))?;
        let item = self.plan.fresh(Repr::Node);
        let outputs = vec![(item, graph.item)];
        Ok((self.plan.add(Rel::Graph { input: Some(starts), graph, parameters, outputs }), item))
    }

    /// As [`restrict`](Self::restrict), and the rows keep all of the loop's columns.
    fn restrict_with(&mut self, table: Table, scope: &Loop<'q>) -> Table {
        Table { rel: self.expand(scope, &table), keys: scope.identity.clone(), ..table }
    }

    pub(super) fn in_document_order(&mut self, table: Table) -> Table {
        let keys = merged(&table.keys, &[table.item]);
        let input = self.keep(table.rel, &keys);
        Table { rel: self.plan.add(Rel::Distinct { input, keys }), order: vec![table.item], ..table }
    }

    fn graph(&mut self, nodes: fragment::Expr, free: Vec<Free>, scope: &Loop<'q>) -> Result<Table> {
        let (graph, parameters) = isolated(shortened(nodes, self.node_counts), &free)?;
        let keys = parameters.iter().map(|parameter| parameter.column).collect_vec();
        let mut outputs = parameters.iter().map(|parameter| (parameter.column, parameter.instance)).collect_vec();
        let mut output = |instance| {
            let column = self.plan.fresh(Repr::Node);
            outputs.push((column, instance));
            column
        };
        let ordered = graph.order.iter().skip(keys.len()).map(|&instance| (output(instance), instance)).collect_vec();
        let item = ordered.iter().find(|&&(_, instance)| instance == graph.item).map(|&(column, _)| column);
        let item = item.unwrap_or_else(|| output(graph.item));
        let is_guarded = graph.can_fail() && !matches!(self.plan.rel(scope.base), Rel::Unit);
        let input = (!keys.is_empty() || is_guarded).then(|| self.rows_with(scope, &keys));
        let rel = self.plan.add(Rel::Graph { input, graph, parameters, outputs });
        Ok(Table { rel, keys, order: ordered.into_iter().map(|(column, _)| column).collect(), item })
    }
}

fn step_from(start: &Free, axis: Axis, test: &NodeTest) -> fragment::Expr {
    let input = Box::new(fragment::Expr::Var(start.var.clone()));
    fragment::Expr::Ddo(Box::new(fragment::Expr::Step { input, axis, test: test.clone() }))
}

/// The join graph of `nodes`, with an instance for each column that holds a free variable.
pub(super) fn isolated(nodes: fragment::Expr, free: &[Free]) -> Result<(JoinGraph, Vec<Parameter>)> {
    // Two variables may be one column.
    let mut first_of_column: Vec<&Free> = Vec::new();
    let mut bindings = Vec::new();
    for variable in free {
        let same = first_of_column.iter().find(|first| first.column == variable.column).map(|f| f.var.clone());
        first_of_column.extend(same.is_none().then_some(variable));
        bindings.push((variable, same));
    }
    let query = bindings.into_iter().rev().fold(nodes, |body, (variable, same)| {
        let (var, body) = (variable.var.clone(), Box::new(body));
        match same {
            Some(same) => fragment::Expr::Let { var, value: Box::new(fragment::Expr::Var(same)), body },
            None => fragment::Expr::For { var, input: Box::new(fragment::Expr::Any(variable.kinds)), body },
        }
    });
    let graph = isolate(lift(&query))?.graph;

    // The outermost loops order the result first, so their instances lead the order.
    let parameter =
        |(free, &instance): (&&Free, &usize)| Parameter { instance, column: free.column, paths: free.paths.clone() };
    let parameters = first_of_column.iter().zip(&graph.order).map(parameter).collect_vec();
    Ok((graph, parameters))
}

fn can_fail(nodes: &fragment::Expr) -> bool {
    use fragment::Expr::{Ddo, Step, Var};
    let mut path = nodes;
    while let Ddo(input) | Step { input, .. } = path {
        path = input;
    }
    !matches!(path, Var(_))
}
