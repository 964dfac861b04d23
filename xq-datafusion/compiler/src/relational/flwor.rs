//! FLWOR clauses, each of which turns a loop into another.

use super::graphs::node_column;
use foldhash::HashMap;
use xq_xdm::{AtomicType, Function, Result, TypeSet};

use super::comparisons::strings;
use super::rows::{boolean, case, equal, integer, otherwise};
use super::scope::{Loop, merged};
use super::{Column, Composer, JoinKind, Repr, Scalar, ScalarOp, Table, Window};
use crate::core::{Clause, Expr, ExprKind, OrderSpec, Var};

/// The clauses that have run, perhaps ahead of their turn. A `for` has the columns that order its items.
pub(super) type Done = HashMap<*const Clause, Vec<Column>>;

/// The tuples of one FLWOR: for each value of `outer.identity`, the rows of `scope` in `order`.
struct Tuples<'q> {
    outer: Loop<'q>,
    scope: Loop<'q>,
    order: Vec<Column>,
}

impl<'q> Composer<'q> {
    pub(super) fn flwor(&mut self, clauses: &'q [Clause], body: &'q Expr, outer: Loop<'q>) -> Result<Table> {
        let (mut scope, order) = self.tuples(clauses, &outer)?;
        self.bind_shared(clauses, [body], &mut scope)?;
        // A node that orders the tuples is no column of the outer loop, and needs no copy.
        if let ExprKind::Var(var) = &body.kind
            && let Some(item) = node_column(&scope, var).filter(|item| order.contains(item) && body.ty.is_stored())
        {
            return Ok(Table { rel: scope.rel, keys: outer.identity, order, item });
        }
        let items = self.in_each_iteration(body, &mut scope)?;
        Ok(Table { keys: outer.identity, order: merged(&order, &items.order), ..items })
    }

    /// The loop with an iteration for each tuple, and the columns that order those of one iteration of `outer`.
    pub(super) fn tuples(&mut self, clauses: &'q [Clause], outer: &Loop<'q>) -> Result<(Loop<'q>, Vec<Column>)> {
        let mut tuples = Tuples { scope: outer.clone(), outer: outer.clone(), order: Vec::new() };
        let mut done = Done::default();
        // A shared variable is evaluated for the tuples that reach its first reader. `group by` ends its scope.
        let mut first = 0;
        for (index, clause) in clauses.iter().enumerate() {
            let (earlier, later) = (&clauses[first..index], &clauses[index + 1..]);
            let is_due = !matches!(clause, Clause::Let { .. }) && !done.contains_key(&std::ptr::from_ref(clause));
            if is_due {
                self.bind_shared(earlier, clause.operands(), &mut tuples.scope)?;
            }
            match clause {
                Clause::Where(condition) if is_due => self.filter(condition, &mut tuples.scope)?,
                Clause::Let { .. } | Clause::Where(_) => {}
                Clause::For { .. } => {
                    if is_due {
                        self.join_clauses(earlier, &clauses[index..], &mut tuples.scope, &mut done)?;
                    }
                    tuples.order = merged(&tuples.order, &done[&std::ptr::from_ref(clause)]);
                }
                Clause::Count(var) => {
                    let keys = &tuples.outer.identity;
                    let mut rel = self.top(tuples.scope.rel, keys, &tuples.order, self.prefix(var, None, later));
                    let number = self.row_number(&mut rel, keys, &tuples.order);
                    tuples.scope = tuples.scope.with_rows(rel);
                    tuples.scope.bind(var, number, tuples.scope.identity.clone());
                }
                Clause::OrderBy(specs) => {
                    let keys = specs.iter().map(|spec| self.sort_key(spec, &mut tuples)).collect::<Result<Vec<_>>>()?;
                    tuples.order = merged(&keys, &tuples.order);
                }
                Clause::GroupBy { keys, rebound } => {
                    let group = self.group_by(keys, rebound, &tuples.outer, &mut tuples.scope, &tuples.order)?;
                    tuples.order = vec![group];
                    first = index;
                }
            }
        }
        Ok((tuples.scope, tuples.order))
    }

    /// `scope` with an iteration for each item of a `for` clause, and the columns that order those of one iteration.
    pub(super) fn iterate(
        &mut self,
        clause: &'q Clause,
        later: &[Clause],
        scope: &mut Loop<'q>,
    ) -> Result<Vec<Column>> {
        let Clause::For { var, at, last, allowing_empty, input } = clause else { return Ok(Vec::new()) };
        let prefix = at.as_ref().filter(|_| !allowing_empty).and_then(|at| self.prefix(at, last.as_ref(), later));
        let nearest = prefix.map(|prefix| self.nearest(input, prefix, scope)).transpose()?.flatten();
        let mut items = nearest.map_or_else(|| self.table(input, scope), Ok)?;
        items.rel = self.top(items.rel, &items.keys, &items.order, prefix);
        let position =
            (at.is_some() || *allowing_empty).then(|| self.row_number(&mut items.rel, &items.keys, &items.order));
        let length = last.as_ref().map(|_| self.window(&mut items.rel, &items.keys, Window::Count));
        let mut numbers = [position, length];
        let (mut rel, item, order);
        if *allowing_empty {
            // An empty item must not be mistaken for a column that the loop has already.
            item = self.compute(&mut items.rel, self.read(items.item));
            let columns = items.keys.iter().copied().chain(numbers.into_iter().flatten()).chain([item]);
            let right = self.keep(items.rel, &columns.collect::<Vec<_>>());
            rel = self.join(JoinKind::Left, scope.rel, right, &items.keys);
            numbers = numbers.map(|number| Some(self.compute(&mut rel, otherwise(self.read(number?), integer(0)))));
            order = numbers[0].into_iter().collect();
        } else {
            let columns = [&items.keys[..], &items.order, &[items.item]].concat().into_iter();
            let columns = Vec::from_iter(columns.chain(numbers.into_iter().flatten()));
            (rel, item, order) = (self.rejoin(scope, items.rel, &items.keys, &columns), items.item, items.order);
        }
        let keys = merged(&items.keys, &order);
        *scope = Loop { identity: merged(&scope.identity, &order), ..scope.with_rows(rel) };
        let is_node = self.plan.repr(item) == Repr::Node && !allowing_empty;
        scope.bind(var, item, if is_node { vec![item] } else { keys.clone() });
        for (var, number) in [at, last].into_iter().zip(numbers) {
            if let (Some(var), Some(number)) = (var, number) {
                scope.bind(var, number, keys.clone());
            }
        }
        if is_node {
            self.note_origin(item, input, scope);
            self.bind_anchors(var, scope)?;
        }
        Ok(order)
    }

    pub(super) fn bind_anchors(&mut self, var: &Var, scope: &mut Loop<'q>) -> Result<()> {
        for anchor in self.anchors.get(&var.id).into_iter().flatten() {
            let above = self.column(self.lets[&anchor.id], scope)?;
            *scope = scope.with_rows(scope.rel);
            scope.bind(anchor, above, vec![above]);
        }
        Ok(())
    }

    fn sort_key(&mut self, spec: &'q OrderSpec, tuples: &mut Tuples<'q>) -> Result<Column> {
        let value = self.column(&spec.key, &mut tuples.scope)?;
        let mut value = self.read(value);
        let rel = &mut tuples.scope.rel;
        let of_value = |op, value: &Scalar, repr| Scalar { op, args: vec![value.clone()], repr, span: spec.key.span };
        let comparable =
            [TypeSet::NUMERIC, strings(), TypeSet::of(&[AtomicType::Date]), TypeSet::of(&[AtomicType::DateTime])];
        if !comparable.into_iter().any(|class| spec.key.ty.atomic.is_subset(class)) {
            let class = self.compute(rel, of_value(ScalarOp::SortClass, &value, Repr::Integer));
            let least = self.window(rel, &tuples.outer.identity, Window::Min(class));
            let fits = otherwise(equal(self.read(class), self.read(least)), boolean(true));
            let error = Function::raise("XPTY0004", "the keys of `order by` have types that cannot be compared");
            let error = Scalar { args: Vec::new(), ..of_value(ScalarOp::Call(error), &value, value.repr) };
            value = case(fits, value.clone(), error, value.repr);
        }
        let key =
            self.compute(rel, of_value(ScalarOp::SortKey { empty_greatest: spec.empty_greatest }, &value, Repr::Key));
        Ok(if spec.descending { self.complement(rel, key) } else { key })
    }
}
