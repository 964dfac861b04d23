//! Paths that only go down from one node, and their unions, which are functions of their row.
//!
//! Where no start lies inside another, the path summary says which classes such a path ends in, and its result is the
//! nodes of those classes in the start's subtree. From any start, its children and attributes are told by their `parent`.
//! That needs no join and no grouping, so the rows stream, in their order. A node's row also names its parent and its root, and so
//! leads to an ancestor that cannot nest. Such a path may start at any of those.

use super::reuse::Kept;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use xq_xdm::{Atomic, CompareOp, Comparison};

use super::paths::PathTypes;
use super::rows::converted;
use super::scope::{Loop, scalar};
use super::{Composer, Paths, Relative, Repr, Scalar, ScalarOp, Take};
use crate::core::{Axis, Clause, Expr, ExprKind, NodeTest, StaticType};

/// For the paths of some starts and of a downward path from them: how many such nodes a start has. `None` where the
/// summary cannot answer the path by its classes. One step upwards has an answer only if it finds at most one node.
pub type Fanout<'a> = &'a dyn Fn(&Paths, &Paths) -> Option<Spread>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spread {
    AtMostOne,
    /// On average so few that the nodes of a whole batch of starts can be held.
    Few,
    Many,
}

/// What an expression that is a look-up gives.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lookup {
    /// The one node that its start can have.
    Only,
    All {
        is_few: bool,
    },
    /// The one ancestor of a node that can pass its test.
    Above,
    /// One of all those of the path that it filters.
    Picked(Take),
}

/// Finds the look-ups by their address, and narrows the types of those that give at most one node.
pub(super) fn find_lookups(
    body: &mut Expr,
    types: &PathTypes,
    fanout: Fanout<'_>,
    shared: &HashSet<u32>,
) -> HashMap<*const Expr, Lookup> {
    let mut finder = Finder { types, fanout, shared, variables: HashMap::default(), found: HashMap::default() };
    finder.visit(body);
    finder.found
}

/// How an expression can go on as a look-up.
#[derive(Clone)]
struct Reached {
    /// The paths of the one node, or none, from which it has only gone down.
    start: Arc<Paths>,
    is_single: bool,
    /// Whether the start was reached from below. Many rows may then share it, and each batch would list all its nodes again.
    is_above: bool,
}

impl Reached {
    fn at(start: Arc<Paths>) -> Self {
        Self { start, is_single: true, is_above: false }
    }
}

struct Finder<'a> {
    types: &'a PathTypes,
    fanout: Fanout<'a>,
    shared: &'a HashSet<u32>,
    variables: HashMap<u32, Reached>,
    found: HashMap<*const Expr, Lookup>,
}

impl Finder<'_> {
    fn visit(&mut self, expr: &mut Expr) -> Option<Reached> {
        let (address, paths) = (std::ptr::from_ref(expr), self.types.get(expr));
        let fresh = || Reached::at(paths.clone());
        let picked = picked(expr).map(|(path, take)| (std::ptr::from_ref(path), take));
        let (is_filter, goes_up) = (expr.as_filter().is_some(), relative(expr).is_some());
        let is_union = united(expr).is_some_and(|parts| {
            let variable =
                |part: &Expr| if let ExprKind::Var(var) = &first_of_steps(part).kind { Some(var.id) } else { None };
            parts.iter().all(|part| {
                matches!(part.kind, ExprKind::Step { .. })
                    && variable(part).is_some()
                    && variable(part) == variable(&parts[0])
            })
        });
        let reached = crate::with_stack(|| match &mut expr.kind {
            ExprKind::Var(var) => self.variables.get(&var.id).cloned(),
            ExprKind::Step { input, .. } if goes_up => {
                self.visit(input).filter(|input| input.is_single).map(|_| Reached { is_above: true, ..fresh() })
            }
            ExprKind::Step { input, axis, .. } if axis.goes_up() => {
                self.visit(input).filter(|input| input.is_single)?;
                (self.fanout)(&self.types.get(input), &paths)?;
                self.found.insert(address, Lookup::Above);
                Some(Reached { is_above: true, ..fresh() })
            }
            ExprKind::Step { input, axis, .. } => {
                let before = self.visit(input).filter(|_| axis.goes_down())?;
                self.note(address, before, &paths)
            }
            ExprKind::Ddo(input) if is_union => {
                let reached = Vec::from_iter(input.children_mut().into_iter().map(|part| self.visit(part)));
                self.note(address, reached.into_iter().collect::<Option<Vec<_>>>()?.pop()?, &paths)
            }
            ExprKind::Cardinality { input, occurrence, .. } => self
                .visit(input)
                .filter(|_| !occurrence.may_be_many)
                .map(|it| Reached { is_above: it.is_above, ..fresh() }),
            ExprKind::Atomize(input) => {
                if self.visit(input).is_some_and(|input| input.is_single) {
                    expr.ty.occurrence.may_be_many = false;
                }
                None
            }
            ExprKind::If { condition, then, otherwise } => {
                self.visit(condition);
                let branches = [self.visit(then), self.visit(otherwise)];
                expr.ty.occurrence.may_be_many &= then.ty.occurrence.may_be_many || otherwise.ty.occurrence.may_be_many;
                let is_above = branches.iter().flatten().any(|branch| branch.is_above);
                is_one_node(&expr.ty).then(|| Reached { is_above, ..fresh() })
            }
            ExprKind::Flwor { clauses, body } => {
                clauses.iter_mut().for_each(|clause| self.bind(clause));
                self.visit(body);
                let adds_tuples =
                    |clause: &Clause| matches!(clause, Clause::For { input, .. } if input.ty.occurrence.may_be_many);
                expr.ty.occurrence.may_be_many &= body.ty.occurrence.may_be_many || clauses.iter().any(adds_tuples);
                let picked = picked.filter(|(path, _)| self.found.get(path).is_some_and(Lookup::is_step));
                self.found.extend(picked.map(|(_, take)| (address, Lookup::Picked(take))));
                // A filter may be a part of a join graph, together with the steps after it.
                (picked.is_some() || !is_filter && is_one_node(&expr.ty)).then(fresh)
            }
            ExprKind::Ddo(input) => {
                self.visit(input);
                is_one_node(&input.ty).then(fresh)
            }
            _ => {
                expr.children_mut().into_iter().for_each(|child| _ = self.visit(child));
                (matches!(expr.kind, ExprKind::Native { .. } | ExprKind::Apply { .. }) && is_one_node(&expr.ty))
                    .then(fresh)
            }
        })?;
        expr.ty.occurrence.may_be_many &= !reached.is_single;
        Some(reached)
    }

    /// Records that an expression is a look-up of the nodes on `paths`, if the summary allows it.
    fn note(&mut self, address: *const Expr, before: Reached, paths: &Paths) -> Option<Reached> {
        let lookup = match (self.fanout)(&before.start, paths)? {
            Spread::AtMostOne => Lookup::Only,
            _ if before.is_above => return None,
            spread => Lookup::All { is_few: spread == Spread::Few },
        };
        self.found.insert(address, lookup);
        Some(Reached { is_single: lookup == Lookup::Only, ..before })
    }

    fn bind(&mut self, clause: &mut Clause) {
        match clause {
            Clause::For { var, input, .. } => {
                self.visit(input);
                let node = input.ty.is_stored().then(|| Reached::at(self.types.get(input)));
                self.variables.extend(node.map(|node| (var.id, node)));
            }
            Clause::Let { var, value } => {
                let mut reached = self.visit(value);
                // A path can only start anew at a variable that is evaluated by itself.
                if self.shared.contains(&var.id) {
                    reached = is_one_node(&value.ty).then(|| Reached::at(self.types.get(value)));
                }
                self.variables.extend(reached.map(|reached| (var.id, reached)));
            }
            _ => clause.operands_mut().into_iter().for_each(|operand| _ = self.visit(operand)),
        }
    }
}

impl Lookup {
    pub(super) fn is_step(&self) -> bool {
        matches!(self, Self::Only | Self::All { .. })
    }
}

fn is_one_node(ty: &StaticType) -> bool {
    ty.is_stored() && !ty.occurrence.may_be_many
}

/// The operands of a union.
fn united(expr: &Expr) -> Option<&[Expr]> {
    let ExprKind::Ddo(input) = &expr.kind else { return None };
    if let ExprKind::Sequence(parts) = &input.kind { Some(parts) } else { None }
}

/// The nodes and what is wanted of each, if `expr` is `NODES/..` or their roots.
pub(super) fn relative(expr: &Expr) -> Option<(&Expr, Relative)> {
    let ExprKind::Step { input, axis, test } = &expr.kind else { return None };
    match axis {
        _ if !input.ty.is_stored() => None,
        Axis::Parent if *test == NodeTest::default() => Some((input, Relative::Parent)),
        Axis::AncestorOrSelf if *test == NodeTest::document() => Some((input, Relative::Root)),
        _ => None,
    }
}

/// Where the last steps of a path start to go down.
fn first_of_steps(mut path: &Expr) -> &Expr {
    while let ExprKind::Step { input, axis, .. } = &path.kind
        && axis.goes_down()
    {
        path = input;
    }
    path
}

/// The path and the position, if `expr` is `PATH[n]` or `PATH[last()]`.
pub(super) fn picked(expr: &Expr) -> Option<(&Expr, Take)> {
    let ExprKind::Flwor { clauses, body } = &expr.kind else { return None };
    let [Clause::For { var, at: Some(at), last, allowing_empty: false, input }, Clause::Where(condition)] =
        &clauses[..]
    else {
        return None;
    };
    let ExprKind::Call { function, arguments } = &condition.kind else { return None };
    let (Comparison::General(CompareOp::Eq) | Comparison::Value(CompareOp::Eq), [position, wanted]) =
        (function.as_comparison()?, &arguments[..])
    else {
        return None;
    };
    let take = match &wanted.kind {
        ExprKind::Literal(Atomic::Integer(number @ 1..)) => Take::At(number.unsigned_abs()),
        ExprKind::Var(wanted) if Some(wanted) == last.as_ref() => Take::Last,
        _ => return None,
    };
    (body.is_var(var) && position.is_var(at)).then_some((input, take))
}

impl<'q> Composer<'q> {
    pub(super) fn lookup(&self, expr: &Expr) -> Option<Lookup> {
        self.lookups.get(&std::ptr::from_ref(expr)).copied()
    }

    /// Whether `items` is a look-up that reads any number of nodes for each row.
    pub(super) fn reads_many(&self, items: &'q Expr, scope: &Loop<'q>) -> bool {
        matches!(self.lookup(self.resolved(items, scope)), Some(Lookup::All { .. } | Lookup::Picked(_)))
    }

    /// The value of `expr`, if it is a look-up.
    pub(super) fn looked_up(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> xq_xdm::Result<Option<Scalar>> {
        if let Some((node, relative)) = relative(expr).filter(|(node, _)| !node.ty.occurrence.may_be_many) {
            let op = ScalarOp::Relative(relative, self.paths.get(node));
            return Ok(Some(scalar(op, vec![converted(self.value(node, scope)?, Repr::Node)], Repr::Node)));
        }
        if let (Some(Lookup::Above), ExprKind::Step { input, .. }) = (self.lookup(expr), &expr.kind) {
            let op = ScalarOp::Relative(Relative::Nearest, self.paths.get(expr));
            return Ok(Some(scalar(op, vec![converted(self.value(input, scope)?, Repr::Node)], Repr::Node)));
        }
        let (path, take, repr) = match (self.lookup(expr), picked(expr)) {
            (Some(Lookup::Picked(_)), Some((path, take))) => (path, take, Repr::Node),
            (Some(Lookup::Only), _) => (expr, Take::At(1), Repr::Node),
            (Some(Lookup::All { .. }), _) => (expr, Take::All, Repr::Items),
            _ => return Ok(None),
        };
        self.take_from(path, take, repr, scope).map(Some)
    }

    /// The number of `items`, if they are all that a look-up finds.
    pub(super) fn count_by_lookup(&mut self, items: &'q Expr, scope: &mut Loop<'q>) -> xq_xdm::Result<Option<Scalar>> {
        let items = self.resolved(items, scope);
        matches!(self.lookup(items), Some(Lookup::All { .. }))
            .then(|| self.take_from(items, Take::Count, Repr::Integer, scope))
            .transpose()
    }

    fn take_from(&mut self, path: &'q Expr, take: Take, repr: Repr, scope: &mut Loop<'q>) -> xq_xdm::Result<Scalar> {
        let mut start = path;
        while self.lookup(start).is_some_and(|lookup| lookup.is_step()) {
            start = self.resolved(first_of_steps(united(start).map_or(start, |parts| &parts[0])), scope);
        }
        let op = ScalarOp::Lookup { from: self.paths.get(start), to: self.paths.get(path), take };
        let node = self.keeping(Kept::Value(start), start, scope, |this, scope| this.value(start, scope))?;
        Ok(Scalar { op, args: vec![converted(node, Repr::Node)], repr, span: path.span })
    }
}
