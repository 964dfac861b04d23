//! Expressions as tables, with a row for each item.

use itertools::Itertools;
use xq_xdm::{Error, Result};

use super::rows::{converted, equal, integer, item_repr, only_lets, test};
use super::scope::{Bound, Loop, merged, scalar};
use super::{Aggregate, Column, Composer, JoinKind, Rel, RelId, Repr, Scalar, ScalarOp, Table, Window};
use crate::core::{Expr, ExprKind};

impl<'q> Composer<'q> {
    pub(super) fn table(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Result<Table> {
        let expr = self.resolved(expr, scope);
        let apart = self.apart(expr, scope);
        let scope = apart.as_ref().unwrap_or(scope);
        if let Some(table) = self.recall(expr, scope) {
            return Ok(table);
        }
        let table = self.descend(|composer| composer.table_by_kind(expr, scope))?;
        self.remember(expr, scope, &table);
        Ok(table)
    }

    fn table_by_kind(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Result<Table> {
        if self.is_row_wise(expr, scope) {
            let mut scope = self.loop_for(expr, scope);
            return self.unpacked(expr, &mut scope);
        }
        if let Some(graph) = self.as_graph(expr, scope)? {
            return Ok(graph);
        }
        if let Some(table) = self.picked_from_table(expr, scope)? {
            return Ok(table);
        }
        match &expr.kind {
            ExprKind::Step { .. } => self.path(expr, scope),
            ExprKind::Flwor { clauses, body } if only_lets(clauses) && !self.has_shared(clauses) => {
                self.table(body, scope)
            }
            ExprKind::Flwor { clauses, body } if only_lets(clauses) => {
                let mut scope = self.loop_for(expr, scope);
                self.bind_shared(clauses, [&**body], &mut scope)?;
                self.table(body, &scope)
            }
            ExprKind::Flwor { clauses, body } => {
                let scope = self.loop_for(expr, scope);
                self.flwor(clauses, body, scope)
            }
            ExprKind::Var(var) => match scope.binding(var) {
                Some(binding) => self.of_variable(&binding.value, &binding.keys),
                None => Err(Error::new(Error::INTERNAL, format!("${} is not bound", var.name))),
            },
            ExprKind::Sequence(parts) => {
                let scope = self.loop_for(expr, scope);
                let part = |part| self.table(part, &scope).map(|table| self.restrict(table, &scope));
                let parts = parts.iter().map(part).collect::<Result<_>>()?;
                Ok(self.concatenation(parts, scope.identity, item_repr(&expr.ty)))
            }
            ExprKind::If { .. } => self.branches(expr, scope),
            ExprKind::Ddo(input) => {
                let nodes = self.table(input, scope)?;
                let nodes = self.in_repr(nodes, Repr::Node);
                Ok(match input.ty.occurrence.may_be_many {
                    true if has_disjoint_parts(input) => Table { order: vec![nodes.item], ..nodes },
                    true => self.in_document_order(nodes),
                    false => nodes,
                })
            }
            ExprKind::Intersect { left, right, except } => {
                let scope = self.loop_for(expr, scope);
                let mut side = |side| {
                    let nodes = self.table(side, &scope)?;
                    let nodes = self.in_repr(nodes, Repr::Node);
                    Ok::<_, Error>(self.restrict(nodes, &scope))
                };
                let (left, right) = (side(left)?, side(right)?);
                let item = self.plan.fresh(Repr::Node);
                let [left, right] = [left, right].map(|side| {
                    let columns = side.keys.iter().map(|&key| (key, key)).chain([(item, side.item)]).collect();
                    self.plan.add(Rel::Project { input: side.rel, columns })
                });
                let kind = if *except { JoinKind::Anti } else { JoinKind::Semi };
                let rel = self.join(kind, left, right, &merged(&scope.identity, &[item]));
                Ok(self.in_document_order(Table { rel, keys: scope.identity, order: Vec::new(), item }))
            }
            ExprKind::Reverse(input) => {
                let mut table = self.table(input, scope)?;
                table.order = table.order.iter().map(|&column| self.complement(&mut table.rel, column)).collect();
                Ok(table)
            }
            ExprKind::DistinctValues(input) => self.distinct_values(input, false, scope),
            ExprKind::Atomize(input) => {
                let table = self.table(input, scope)?;
                Ok(self.map(table, ScalarOp::Atomize(self.paths.get(input)), expr))
            }
            ExprKind::Nodes { input, code } => {
                let scope = self.loop_for(expr, scope);
                let table = self.table(input, &scope)?;
                let table = self.restrict(table, &scope);
                Ok(self.map(table, ScalarOp::Nodes { code }, expr))
            }
            _ => Err(Error::new(Error::INTERNAL, "an expression is neither a value nor a table").at(expr.span)),
        }
    }

    /// The items of a value, with the loop's columns.
    pub(super) fn unpacked(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Table> {
        let value = self.value(expr, scope)?;
        let (mut rel, keys) = (scope.rel, scope.identity.clone());
        let sequence = self.compute(&mut rel, value);
        if expr.ty.occurrence.may_be_many {
            let (position, item) = (self.plan.fresh(Repr::Integer), self.plan.fresh(item_repr(&expr.ty)));
            let rel = self.plan.add(Rel::Unnest { input: rel, sequence, position, item });
            return Ok(Table { rel, keys, order: vec![position], item });
        }
        if expr.ty.occurrence.may_be_empty {
            rel = self.select(rel, test(ScalarOp::Exists, self.read(sequence)));
        }
        Ok(Table { rel, keys, order: Vec::new(), item: sequence })
    }

    /// Replaces each item by one other, of the type of `expr`.
    fn map(&mut self, mut table: Table, op: ScalarOp, expr: &Expr) -> Table {
        let value = Scalar { op, args: vec![self.read(table.item)], repr: item_repr(&expr.ty), span: expr.span };
        table.item = self.compute(&mut table.rel, value);
        table
    }

    pub(super) fn in_repr(&mut self, mut table: Table, repr: Repr) -> Table {
        if self.plan.repr(table.item) != repr {
            table.item = self.compute(&mut table.rel, converted(self.read(table.item), repr));
        }
        table
    }

    pub(super) fn complement(&mut self, rel: &mut RelId, column: Column) -> Column {
        let repr = if self.plan.repr(column) == Repr::Key { Repr::Key } else { Repr::Integer };
        self.compute(rel, scalar(ScalarOp::Complement, vec![self.read(column)], repr))
    }

    pub(super) fn window(&mut self, rel: &mut RelId, keys: &[Column], function: Window) -> Column {
        let column = self.plan.fresh(Repr::Integer);
        *rel = self.plan.add(Rel::Window { input: *rel, keys: keys.to_vec(), column, function });
        column
    }

    pub(super) fn row_number(&mut self, rel: &mut RelId, keys: &[Column], order: &[Column]) -> Column {
        let order = order.iter().copied().filter(|column| !keys.contains(column)).unique().collect_vec();
        if order.is_empty() {
            self.compute(rel, integer(1))
        } else {
            self.window(rel, keys, Window::RowNumber { order })
        }
    }

    /// One integer in the order of several columns, which need not count the rows.
    pub(super) fn rank(&mut self, rel: &mut RelId, keys: &[Column], order: &[Column]) -> Column {
        match order.iter().filter(|column| !keys.contains(column)).unique().exactly_one() {
            // Complemented twice, a node is an integer.
            Ok(&only) if self.plan.repr(only) != Repr::Key => {
                let reversed = scalar(ScalarOp::Complement, vec![self.read(only)], Repr::Integer);
                self.compute(rel, scalar(ScalarOp::Complement, vec![reversed], Repr::Integer))
            }
            _ => self.row_number(rel, keys, order),
        }
    }

    /// With `is_unordered`, any one of equal values may stay, and the table has no order.
    pub(super) fn distinct_values(&mut self, input: &'q Expr, is_unordered: bool, scope: &Loop<'q>) -> Result<Table> {
        let mut table = self.table(input, scope)?;
        // Equal values of one of these types cannot be told apart.
        let is_plain = match self.plan.repr(table.item) {
            // A key is short, however long its text.
            Repr::String | Repr::Untyped => !is_unordered,
            repr => matches!(repr, Repr::Integer | Repr::Boolean),
        };
        let key = match is_plain {
            true => table.item,
            false => {
                self.compute(&mut table.rel, scalar(ScalarOp::DistinctKey, vec![self.read(table.item)], Repr::Key))
            }
        };
        let keys = merged(&table.keys, &[key]);
        if is_unordered {
            let input = self.keep(table.rel, &keys);
            return Ok(Table {
                rel: self.plan.add(Rel::Distinct { input, keys }),
                order: Vec::new(),
                item: key,
                ..table
            });
        } else if is_plain {
            let (rank, first) = (self.rank(&mut table.rel, &table.keys, &table.order), self.plan.fresh(Repr::Integer));
            let rel =
                self.plan.add(Rel::Group { input: table.rel, keys, aggregates: vec![(first, Aggregate::Min(rank))] });
            return Ok(Table { rel, order: vec![first], ..table });
        }
        let number = self.row_number(&mut table.rel, &keys, &table.order);
        table.rel = self.select(table.rel, equal(self.read(number), integer(1)));
        Ok(table)
    }

    /// A chain of `else if` is one union.
    fn branches(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Result<Table> {
        let (mut scope, mut conditions, mut branches, mut rest) =
            (self.loop_for(expr, scope), Vec::new(), Vec::new(), expr);
        while let ExprKind::If { condition, then, otherwise } = &rest.kind {
            conditions.push(&**condition);
            branches.push(&**then);
            rest = otherwise;
        }
        if let ([condition], true) = (&conditions[..], rest.is_empty_sequence()) {
            self.filter(condition, &mut scope)?;
            let table = self.table(branches[0], &scope)?;
            return Ok(self.restrict(table, &scope));
        }
        let chosen = self.first_true(&conditions, 0, &mut scope)?;
        let (chosen, mut parts) = (self.in_column(chosen, &mut scope), Vec::new());
        for (number, branch) in (0..).zip(branches.into_iter().chain([rest])) {
            let scope = scope.with_rows(self.select(scope.rel, equal(self.read(chosen), integer(number))));
            let table = self.table(branch, &scope)?;
            parts.push(self.restrict(table, &scope));
        }
        Ok(self.concatenation(parts, scope.identity, item_repr(&expr.ty)))
    }

    /// The index of the first of `conditions` from `index` on that is true, or else their number.
    fn first_true(&mut self, conditions: &[&'q Expr], index: usize, scope: &mut Loop<'q>) -> Result<Scalar> {
        let number = integer(index as i64);
        let Some(condition) = conditions.get(index) else { return Ok(number) };
        self.choice(condition, Repr::Integer, scope, |this, holds, scope| match holds {
            true => Ok(number.clone()),
            false => this.descend(|this| this.first_true(conditions, index + 1, scope)),
        })
    }

    /// Of tables that all have the same `keys`.
    fn concatenation(&mut self, mut parts: Vec<Table>, keys: Vec<Column>, repr: Repr) -> Table {
        // The parts share their order columns, which must then all be integers.
        for part in &mut parts {
            if part.order.iter().any(|&column| self.plan.repr(column) == Repr::Key) {
                part.order = vec![self.row_number(&mut part.rel, &keys, &part.order)];
            }
        }
        let width = parts.iter().map(|part| part.order.len()).max().unwrap_or(0);
        let order = (0..=width).map(|_| self.plan.fresh(Repr::Integer)).collect_vec();
        let item = self.plan.fresh(repr);
        let aligned = |(index, part): (i64, Table)| {
            let mut part = self.in_repr(part, repr);
            let number = self.compute(&mut part.rel, integer(index));
            let sources = [number].into_iter().chain(part.order).chain(std::iter::repeat(number));
            let columns = keys.iter().map(|&key| (key, key)).chain(order.iter().copied().zip(sources));
            self.plan.add(Rel::Project { input: part.rel, columns: columns.chain([(item, part.item)]).collect() })
        };
        let inputs = (0..).zip(parts).map(aligned).collect();
        Table { rel: self.plan.add(Rel::Union(inputs)), keys, order, item }
    }

    /// A variable that is no column.
    fn of_variable(&mut self, bound: &Bound<'q>, keys: &[Column]) -> Result<Table> {
        let (number, table) = match bound {
            Bound::Table(table) => (None, table.clone()),
            Bound::Grouped { members, number, source, .. } => {
                (Some(*number), self.in_each_iteration(source, &mut Loop::clone(members))?)
            }
            Bound::Column(_) => return Err(Error::new(Error::INTERNAL, "a variable in a column is read as a table")),
        };
        let order = number.into_iter().chain(table.order).collect();
        Ok(self.renamed(Table { keys: keys.to_vec(), order, ..table }))
    }

    /// The items of `expr` for each row of the loop, with all the loop's columns.
    pub(super) fn in_each_iteration(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Table> {
        if self.is_row_wise(expr, scope) {
            return self.unpacked(expr, scope);
        }
        let table = self.table(expr, scope)?;
        Ok(Table { rel: self.expand(scope, &table), keys: scope.identity.clone(), ..table })
    }
}

/// Whether `nodes` are a sequence of steps to different names, so that none comes twice.
fn has_disjoint_parts(nodes: &Expr) -> bool {
    let ExprKind::Sequence(parts) = &nodes.kind else { return false };
    let names = parts.iter().map(|part| match &part.sorted_source()?.kind {
        ExprKind::Step { test, .. } => test.local.as_ref(),
        _ => None,
    });
    names.collect::<Option<Vec<_>>>().is_some_and(|names| names.iter().all_unique())
}
