//! What a table's columns can hold, in terms that a path summary can answer.

use std::sync::Arc;

use foldhash::HashMap;

use super::paths::PathTypes;
use super::{Paths, lets_of};
use crate::core::{Axis, Clause, Expr, ExprKind, Table};

pub struct ColumnPaths {
    /// Where the column's stored nodes lie.
    pub nodes: Arc<Paths>,
    /// The column has at most one item in a row if no node has two children on any one of these.
    pub single_if: Option<Vec<Arc<Paths>>>,
}

pub fn column_paths(table: &Table) -> Vec<ColumnPaths> {
    let whole = table.as_expr();
    let (types, lets) = (PathTypes::of(&whole), lets_of(&whole));
    let columns = whole.children().pop().map_or_else(Vec::new, Expr::children);
    let of_column = |column| ColumnPaths { nodes: types.get(column), single_if: single_if(column, &types, &lets) };
    columns.into_iter().map(of_column).collect()
}

fn single_if(column: &Expr, types: &PathTypes, lets: &HashMap<u32, &Expr>) -> Option<Vec<Arc<Paths>>> {
    let (mut pending, mut steps, mut seen) = (vec![column], Vec::new(), Vec::new());
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            _ if !expr.ty.occurrence.may_be_many => {}
            ExprKind::Step { input, axis: Axis::Child | Axis::Attribute, .. } if input.ty.is_stored() => {
                steps.push(types.get(expr));
                pending.push(input);
            }
            ExprKind::Step { input, axis: Axis::Parent | Axis::SelfNode, .. }
            | ExprKind::Atomize(input)
            | ExprKind::Ddo(input) => pending.push(input),
            ExprKind::Var(var) if seen.contains(&var.id) => {}
            ExprKind::Var(var) => {
                seen.push(var.id);
                pending.push(lets.get(&var.id)?);
            }
            ExprKind::If { then, otherwise, .. } => pending.extend([&**then, otherwise]),
            ExprKind::Flwor { clauses, body } => {
                let inputs = clauses.iter().filter(|clause| matches!(clause, Clause::For { .. }));
                pending.extend(inputs.flat_map(Clause::operands).chain([&**body]));
            }
            _ => return None,
        }
    }
    Some(steps)
}
