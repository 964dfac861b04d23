//! Tables and values that are composed once, though a `let` variable brings their expression to several places.
//!
//! A use takes the table of an earlier one if that has rows for all its iterations. A use that needs no table, such as a count of
//! partners or a longer join graph, is not held to one.

use xq_xdm::Result;

use super::scope::{Binding, Bound, Loop, keys_of, merged};
use super::{Column, Composer, JoinKind, Rel, RelId, Scalar, ScalarOp, Table};
use crate::core::{Expr, Var};

pub(super) struct Earlier {
    /// The rows of the loop that asked for it.
    rows: RelId,
    variables: Vec<Held>,
    table: Table,
}

/// A value that is often asked for again in the same loop.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kept {
    /// Of the variable with this id, as by `where`, `order by` and `return`.
    Count(u32),
    /// That of a `let` variable, or the start of the look-ups from one.
    Value(*const Expr),
}

/// Where a variable's value is.
#[derive(PartialEq)]
struct Held(Vec<Column>, Option<RelId>);

fn held(binding: &Binding<'_>) -> Held {
    Held(binding.columns().collect(), if let Bound::Table(table) = &binding.value { Some(table.rel) } else { None })
}

impl<'q> Composer<'q> {
    /// The value of `expr`, as `compose` gives it. One that takes a join or a loop stays with `scope`, in a variable of its own.
    pub(super) fn keeping(
        &mut self,
        kept: Kept,
        expr: &'q Expr,
        scope: &mut Loop<'q>,
        compose: impl FnOnce(&mut Self, &mut Loop<'q>) -> Result<Scalar>,
    ) -> Result<Scalar> {
        if let Some(value) = self.kept_value(kept, scope) {
            return Ok(value);
        }
        let (before, value) = (scope.rel, compose(self, scope)?);
        let is_work = self.row_steps(before, scope.rel).is_none()
            || value.parts().any(|part| matches!(part.op, ScalarOp::Each(..)));
        Ok(if is_work { self.keep_value(kept, expr, value, scope) } else { value })
    }

    pub(super) fn kept_value(&self, kept: Kept, scope: &Loop<'q>) -> Option<Scalar> {
        let Bound::Column(column) = scope.binding(self.kept.get(&kept)?)?.value else { return None };
        Some(self.read(column))
    }

    pub(super) fn keep_value(&mut self, kept: Kept, expr: &'q Expr, value: Scalar, scope: &mut Loop<'q>) -> Scalar {
        let Some(read) = self.reads(expr, scope) else { return value };
        let column = self.in_column(value, scope);
        let var = self.kept.entry(kept).or_insert_with(|| {
            self.next_variable += 1;
            Var { id: self.next_variable - 1, name: "kept".into() }
        });
        scope.bind(var, column, keys_of(&read));
        self.read(column)
    }

    pub(super) fn remember(&mut self, expr: &'q Expr, scope: &Loop<'q>, table: &Table) {
        // A graph is better joined anew, with what its reader knows.
        let is_work = !matches!(self.plan.rel(table.rel), Rel::Graph { .. }) && !self.is_row_wise(expr, scope);
        if let Some(read) = self.reads(expr, scope).filter(|read| is_work && self.determine(read, &table.keys)) {
            let variables = read.iter().map(held).collect();
            self.earlier.insert(expr, Earlier { rows: scope.rel, variables, table: table.clone() });
        }
    }

    /// Forgets the tables from the `first` operator on. They may fail on rows that the query does not reach.
    pub(super) fn forget_from(&mut self, first: usize) {
        self.earlier.retain(|_, earlier| earlier.table.rel.0 < first);
    }

    pub(super) fn recall(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Option<Table> {
        let Earlier { rows, variables, table } = self.earlier.get(&std::ptr::from_ref(expr))?;
        let read = self.reads(expr, scope).filter(|read| *variables == Vec::from_iter(read.iter().map(held)))?;
        let keys = merged(&keys_of(&read), &table.keys);
        let keeps_rows = |rel: RelId| match self.plan.rel(rel) {
            Rel::Compute { .. } | Rel::Project { .. } | Rel::Distinct { .. } | Rel::Window { .. } => true,
            other => matches!(other, Rel::Join { kind: JoinKind::Left, .. }),
        };
        let mut origin = *rows;
        for below in self.plan.lineage(*rows, &keys).skip(1) {
            if !keeps_rows(origin) {
                break;
            }
            origin = below;
        }
        let is_covered =
            matches!(self.plan.rel(origin), Rel::Unit) || self.plan.lineage(scope.rel, &keys).any(|rel| rel == origin);
        let has_keys = table.keys.iter().all(|key| self.plan.columns(scope.base).contains(key));
        let table = (is_covered && has_keys).then(|| table.clone())?;
        Some(self.renamed(table))
    }

    /// The table with new columns but for its keys, since two uses may be joined.
    pub(super) fn renamed(&mut self, Table { rel, keys, order, item }: Table) -> Table {
        let own = Vec::from_iter(order.iter().chain([&item]).map(|&old| (self.plan.fresh(self.plan.repr(old)), old)));
        // The order may be that of the items themselves.
        let new = |column: Column| own.iter().find(|(_, old)| *old == column).map_or(column, |&(new, _)| new);
        let (order, item) = (order.into_iter().map(new).collect(), new(item));
        let columns = keys.iter().map(|&key| (key, key)).chain(own.iter().copied()).collect();
        Table { rel: self.plan.add(Rel::Project { input: rel, columns }), keys, order, item }
    }
}
