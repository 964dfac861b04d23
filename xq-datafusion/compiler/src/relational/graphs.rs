//! The parts of a query that become join graphs.

use std::sync::Arc;

use itertools::Itertools;
use xq_xdm::{KindSet, Result};

use super::scope::{Bound, Loop, merged};
use super::{Column, Composer, JoinKind, Parameter, Paths, Rel, Repr, Table};
use crate::algebra::{Comparand, Predicate};
use crate::core::{Expr, ExprKind, Var};
use crate::fragment::{self, HOLE, Reader};
use crate::{isolate, lift};

/// A free variable of a fragment.
struct Free {
    var: Var,
    kinds: KindSet,
    column: Column,
    paths: Arc<Paths>,
}

/// The column of a variable that is exactly one stored node. Such a variable is its own key.
fn node_column(scope: &Loop<'_>, var: &Var) -> Option<Column> {
    let binding = scope.binding(var)?;
    let Bound::Column(column) = binding.value else { return None };
    (binding.keys == [column]).then_some(column)
}

impl<'q> Composer<'q> {
    /// What `read` makes of a part of the query, its free variables, and its hole.
    fn read_fragment<T>(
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
        // With no other parameter, the graph needs nothing of the loop.
        let starts = if free.is_empty() && !can_fail(&nodes) { starts } else { self.restrict_with(starts, &scope) };
        let mut rel = starts.rel;
        let column = self.compute(&mut rel, self.read(starts.item));
        let var = Var { id: HOLE, name: "start".into() };
        free.push(Free { var, kinds: start.ty.stored, column, paths: self.paths.get(start) });
        let found = self.graph(nodes, free, &Loop::over(rel))?;
        let rel = self.join(JoinKind::Inner, rel, found.rel, &found.keys);
        let found = Table { rel, keys: starts.keys, order: vec![found.item], item: found.item };
        Ok(if start.ty.occurrence.may_be_many { self.in_document_order(found) } else { found })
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
        // Two variables may be one column.
        let mut first_of_column: Vec<&Free> = Vec::new();
        let mut bindings = Vec::new();
        for variable in &free {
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
        let parameter = |(free, &instance): (&&Free, &usize)| Parameter {
            instance,
            column: free.column,
            paths: free.paths.clone(),
        };
        let parameters = first_of_column.iter().zip(&graph.order).map(parameter).collect_vec();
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
        let is_guarded = graph.predicates.iter().any(casts) && !matches!(self.plan.rel(scope.base), Rel::Unit);
        let input = (!keys.is_empty() || is_guarded).then(|| self.rows_with(scope, &keys));
        let rel = self.plan.add(Rel::Graph { input, graph, parameters, outputs });
        Ok(Table { rel, keys, order: ordered.into_iter().map(|(column, _)| column).collect(), item })
    }
}

fn casts<C>(predicate: &Predicate<C>) -> bool {
    matches!(predicate, Predicate::Compare { right: Comparand::Literal(xq_xdm::Atomic::Double(_)), .. })
}

fn can_fail(nodes: &fragment::Expr) -> bool {
    use fragment::Expr::{Ddo, Step, Var};
    let mut path = nodes;
    while let Ddo(input) | Step { input, .. } = path {
        path = input;
    }
    !matches!(path, Var(_))
}
