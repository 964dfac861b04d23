//! Loops, their variables, and the operators that extend them.

use std::rc::Rc;

use foldhash::HashSet;
use itertools::Itertools;
use xq_xdm::Span;

use super::{Column, Composer, JoinKind, Rel, RelId, Repr, Scalar, ScalarOp, Table};
use crate::core::{Clause, Expr, ExprKind, Var};

/// A row for each iteration, with the values of its variables.
#[derive(Clone)]
pub(super) struct Loop<'q> {
    pub(super) rel: RelId,
    /// The same rows as `rel`, before it gained columns. Sharing this one is cheaper.
    pub(super) base: RelId,
    /// Columns that tell the rows apart. None is ever null.
    pub(super) identity: Vec<Column>,
    pub(super) variables: Vec<Binding<'q>>,
}

#[derive(Clone)]
pub(super) struct Binding<'q> {
    pub(super) id: u32,
    /// Columns that fix the variable's value. None is ever null.
    pub(super) keys: Vec<Column>,
    pub(super) value: Bound<'q>,
}

#[derive(Clone)]
pub(super) enum Bound<'q> {
    Column(Column),
    /// The value of a shared `let`, whose keys are the binding's.
    Table(Table),
    /// After `group by`: `source` in each of the group's `members`, which `number` orders. The loop has their `size`.
    Grouped {
        members: Rc<Loop<'q>>,
        number: Column,
        size: Column,
        source: &'q Expr,
    },
}

impl<'q> Loop<'q> {
    pub(super) fn over(rel: RelId) -> Self {
        Self { rel, base: rel, identity: Vec::new(), variables: Vec::new() }
    }

    /// The same variables over other rows.
    pub(super) fn with_rows(&self, rel: RelId) -> Self {
        Self { rel, base: rel, ..self.clone() }
    }

    pub(super) fn binding(&self, var: &Var) -> Option<&Binding<'q>> {
        self.variables.iter().rfind(|binding| binding.id == var.id)
    }

    pub(super) fn bind(&mut self, var: &Var, column: Column, keys: Vec<Column>) {
        self.variables.push(Binding { id: var.id, keys, value: Bound::Column(column) });
    }
}

impl Binding<'_> {
    pub(super) fn columns(&self) -> impl Iterator<Item = Column> + '_ {
        let value = match self.value {
            Bound::Column(column) | Bound::Grouped { size: column, .. } => Some(column),
            Bound::Table(_) => None,
        };
        self.keys.iter().copied().chain(value)
    }
}

pub(super) fn merged(first: &[Column], second: &[Column]) -> Vec<Column> {
    first.iter().chain(second).copied().unique().collect()
}

pub(super) fn keys_of(bindings: &[Binding<'_>]) -> Vec<Column> {
    bindings.iter().flat_map(|binding| binding.keys.iter().copied()).unique().collect()
}

pub(super) fn covers(keys: &[Column], others: &[Column]) -> bool {
    others.iter().all(|key| keys.contains(key))
}

pub(super) fn scalar(op: ScalarOp, args: Vec<Scalar>, repr: Repr) -> Scalar {
    Scalar { op, args, repr, span: Span::default() }
}

impl<'q> Composer<'q> {
    /// The variables of the loop that `expr` reads, through `let` variables too. `None` if the loop lacks one.
    pub(super) fn reads(&self, expr: &'q Expr, scope: &Loop<'q>) -> Option<Vec<Binding<'q>>> {
        let (mut pending, mut seen, mut found) = (self.free_variables(expr).to_vec(), HashSet::default(), Vec::new());
        while let Some(var) = pending.pop() {
            if seen.insert(var.id) {
                match scope.binding(&var) {
                    Some(binding) => found.push(binding.clone()),
                    None => pending.extend_from_slice(&self.free_variables(self.lets.get(&var.id)?)),
                }
            }
        }
        Some(found)
    }

    /// As [`Expr::free_variables`], which each level of a deep expression would work out again.
    pub(super) fn free_variables(&self, expr: &'q Expr) -> Rc<[Var]> {
        if let Some(known) = self.free.borrow().get(&std::ptr::from_ref(expr)) {
            return known.clone();
        }
        let mut seen = HashSet::default();
        match &expr.kind {
            ExprKind::Var(var) => return [var.clone()].into(),
            ExprKind::Flwor { clauses, .. } => {
                seen.extend(clauses.iter().flat_map(Clause::variables).map(|var| var.id))
            }
            _ => {}
        }
        let inner =
            expr.children().into_iter().map(|child| crate::with_stack(|| self.free_variables(child))).collect_vec();
        let free: Rc<[Var]> =
            inner.iter().flat_map(|inner| inner.iter()).filter(|var| seen.insert(var.id)).cloned().collect();
        self.free.borrow_mut().insert(expr, free.clone());
        free
    }

    /// `expr`, or the value of the `let` variable that it is.
    pub(super) fn resolved(&self, mut expr: &'q Expr, scope: &Loop<'q>) -> &'q Expr {
        while let ExprKind::Var(var) = &expr.kind
            && let (None, Some(value)) = (scope.binding(var), self.lets.get(&var.id))
        {
            expr = value;
        }
        expr
    }

    /// The loop with one iteration for each distinct binding of the variables that `expr` reads.
    pub(super) fn loop_for(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Loop<'q> {
        let variables = self.reads(expr, scope).unwrap_or_else(|| scope.variables.clone());
        let (keys, columns) = (keys_of(&variables), variables.iter().flat_map(Binding::columns).unique().collect_vec());
        let input = self.rows_with(scope, &columns);
        if self.determine(&variables, &scope.identity) {
            return Loop { rel: input, base: input, identity: scope.identity.clone(), variables };
        }
        let input = self.keep(input, &columns);
        let rel = self.plan.add(Rel::Distinct { input, keys: keys.clone() });
        Loop { rel, base: rel, identity: keys, variables }
    }

    /// A loop of one iteration, if `expr` needs no other: it reads no column, and cannot fail. It then need not wait for `scope`'s rows.
    pub(super) fn apart(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Option<Loop<'q>> {
        let variables = self.reads(expr, scope).filter(|_| !matches!(self.plan.rel(scope.rel), Rel::Unit))?;
        let is_table = |binding: &Binding| binding.columns().next().is_none();
        (variables.iter().all(is_table) && !self.can_fail(expr))
            .then(|| Loop { variables, ..Loop::over(self.plan.add(Rel::Unit)) })
    }

    /// As [`loop_for`](Self::loop_for), and it may have an iteration though `scope` has none.
    pub(super) fn loop_apart(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Loop<'q> {
        self.apart(expr, scope).unwrap_or_else(|| self.loop_for(expr, scope))
    }

    /// The loop's rows, with at least these columns.
    pub(super) fn rows_with(&self, scope: &Loop<'q>, columns: &[Column]) -> RelId {
        if columns.iter().all(|column| self.plan.columns(scope.base).contains(column)) { scope.base } else { scope.rel }
    }

    pub(super) fn read(&self, column: Column) -> Scalar {
        scalar(ScalarOp::Column(column), Vec::new(), self.plan.repr(column))
    }

    /// Adds a column to `rel`.
    pub(super) fn compute(&mut self, rel: &mut RelId, value: Scalar) -> Column {
        let column = self.plan.fresh(value.repr);
        *rel = self.plan.add(Rel::Compute { input: *rel, column, value });
        column
    }

    pub(super) fn select(&mut self, input: RelId, condition: Scalar) -> RelId {
        self.plan.add(Rel::Select { input, condition })
    }

    pub(super) fn keep(&mut self, input: RelId, columns: &[Column]) -> RelId {
        self.plan
            .add(Rel::Project { input, columns: columns.iter().unique().map(|&column| (column, column)).collect() })
    }

    pub(super) fn join(&mut self, kind: JoinKind, left: RelId, right: RelId, keys: &[Column]) -> RelId {
        match (kind, self.plan.rel(left), self.plan.rel(right)) {
            (JoinKind::Inner, Rel::Unit, _) => right,
            (JoinKind::Inner | JoinKind::Semi, _, Rel::Unit) => left,
            _ => self.plan.add(Rel::Join { kind, left, right, keys: keys.to_vec(), on: Vec::new() }),
        }
    }

    /// The table's rows with no other columns than its own.
    pub(super) fn trimmed(&mut self, table: &Table) -> RelId {
        self.keep(table.rel, &[&table.keys[..], &table.order, &[table.item]].concat())
    }

    /// The loop's rows, each with each of its items in `table`.
    pub(super) fn expand(&mut self, scope: &Loop<'q>, table: &Table) -> RelId {
        self.rejoin(scope, table.rel, &table.keys, &[&table.keys[..], &table.order, &[table.item]].concat())
    }

    /// The table with rows for exactly the loop's iterations.
    pub(super) fn restrict(&mut self, table: Table, scope: &Loop<'q>) -> Table {
        let rows = self.rows_with(scope, &merged(&scope.identity, &table.keys));
        Table { rel: self.expand(&scope.with_rows(rows), &table), keys: scope.identity.clone(), ..table }
    }

    /// Gives the loop the `columns` of `rel`, which has at most one row for each value of `keys`, under new names.
    pub(super) fn attach<const N: usize>(
        &mut self,
        scope: &mut Loop<'q>,
        rel: RelId,
        keys: &[Column],
        columns: [Column; N],
    ) -> [Scalar; N] {
        let names = self.attach_all(scope, rel, keys, &columns);
        std::array::from_fn(|index| self.read(names[index]))
    }

    pub(super) fn attach_all(
        &mut self,
        scope: &mut Loop<'q>,
        rel: RelId,
        keys: &[Column],
        columns: &[Column],
    ) -> Vec<Column> {
        let names = columns.iter().map(|&column| self.plan.fresh(self.plan.repr(column))).collect_vec();
        let columns =
            keys.iter().map(|&key| (key, key)).chain(names.iter().copied().zip(columns.iter().copied())).collect();
        let right = self.plan.add(Rel::Project { input: rel, columns });
        let has_one_row = matches!(self.plan.rel(rel), Rel::Group { keys, .. } if keys.is_empty());
        scope.rel = self.join(if has_one_row { JoinKind::Inner } else { JoinKind::Left }, scope.rel, right, keys);
        names
    }
}
