//! Joins of a loop with a table that was computed from that loop. They are there only for the loop's other columns, so one
//! goes if nothing reads those.

use super::scope::{Loop, covers};
use super::{Column, Columns, Composer, JoinKind, Plan, Rel, RelId};

/// A join in which each right row has exactly one left row.
pub(super) struct Rejoin {
    join: RelId,
    /// Has the join's rows, and some of its columns.
    rows: RelId,
}

impl<'q> Composer<'q> {
    /// The loop's rows, each with each of the `rows` that agree with it in `keys`. Of those, only `columns` are kept.
    pub(super) fn rejoin(&mut self, scope: &Loop<'q>, rows: RelId, keys: &[Column], columns: &[Column]) -> RelId {
        let right = self.keep(rows, columns);
        let join = self.join(JoinKind::Inner, scope.rel, right, keys);
        let lineage = self.plan.lineage(rows, keys).take_while(|rel| rel.0 >= scope.base.0.min(scope.rel.0));
        let mut is_row_wise = true;
        for rel in lineage.filter(|_| join.0 > right.0 && covers(keys, &scope.identity)) {
            if rel == scope.rel || rel == scope.base {
                // Long values are better joined back than carried through a sort or a grouping.
                self.rejoins.push(Rejoin { join, rows: if is_row_wise { rows } else { right } });
                break;
            }
            is_row_wise &= matches!(
                self.plan.rel(rel),
                Rel::Compute { .. } | Rel::Select { .. } | Rel::Unnest { .. } | Rel::Project { .. }
            );
        }
        join
    }
}

impl Plan {
    /// `rel`, and then operators below it that each have all its values of `keys`.
    pub(super) fn lineage<'p>(&'p self, rel: RelId, keys: &'p [Column]) -> impl Iterator<Item = RelId> + 'p {
        std::iter::successors(Some(rel), move |&rel| {
            let input = *self.rel(rel).inputs().first()?;
            let passes = |key: &Column| match self.rel(rel) {
                Rel::Graph { parameters, .. } => parameters.iter().any(|parameter| parameter.column == *key),
                Rel::Project { columns, .. } => columns.contains(&(*key, *key)),
                _ => self.columns(input).contains(key),
            };
            let adds_rows = matches!(self.rel(rel), Rel::Union(_))
                || matches!(self.rel(rel), Rel::Group { keys, .. } if keys.is_empty());
            (!adds_rows && keys.iter().all(passes)).then_some(input)
        })
    }

    /// Drops those of `rejoins`, which are in the order of the plan, that add no column which is needed for `wanted` of `root`.
    pub(super) fn drop_rejoins(&mut self, mut rejoins: Vec<Rejoin>, root: RelId, wanted: Columns) {
        let mut demands = vec![None; self.len()];
        demands[root.0] = Some(wanted);
        for id in (0..self.len()).rev().map(RelId) {
            let rejoin = rejoins.pop_if(|last| last.join == id);
            let Some(wanted): Option<Columns> = demands[id.0].take() else { continue };
            if let Some(Rejoin { rows, .. }) = rejoin.filter(|rejoin| wanted.is_subset(self.columns(rejoin.rows))) {
                self.replace(
                    id,
                    Rel::Project { input: rows, columns: wanted.iter().map(|&column| (column, column)).collect() },
                );
            }
            for (input, read) in self.reads(id, &wanted) {
                demands[input.0].get_or_insert_default().extend(read);
            }
        }
    }
}
