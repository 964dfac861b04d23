//! Other spellings of some expressions, which have a relational form or list fewer pairs. None changes a result.

use std::mem::replace;
use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::{
    Atomic, AtomicType, CompareOp, Comparison, FUNCTIONS_NS, Function, KindSet, NodeKind, Occurrence, Span, TypeSet,
};

use super::failures::Failures;
use super::{NodeCounts, Paths};
use crate::core::{Axis, Clause, Expr, ExprKind, Native, NodeTest, StaticType, Var};

pub(super) struct Speller<'a> {
    /// No variable has this id, or a higher one.
    pub next: u32,
    pub node_counts: NodeCounts<'a>,
    /// The `let` variables that hold distinct nodes in document order, each with a test that all those pass.
    pub sorted: HashMap<u32, NodeTest>,
}

pub(super) fn each(var: &Var, input: Expr) -> Clause {
    Clause::For { var: var.clone(), at: None, last: None, allowing_empty: false, input }
}

fn compare(left: Expr, op: CompareOp, right: Expr) -> Expr {
    let span = left.span;
    Expr::call(Function::compare(Comparison::General(op)), vec![left, right], span)
}

fn cannot_fail(expr: &Expr) -> bool {
    !Failures::default().can_fail(expr, &HashMap::default())
}

/// Whether `expr` reads a variable that `other` does not, and so may change while that stays the same.
pub(super) fn varies_beside(expr: &Expr, other: &Expr) -> bool {
    let fixed = other.free_variables();
    expr.free_variables().iter().any(|var| !fixed.contains(var))
}

/// Whether this is a step on a sibling axis, `following` or `preceding` from one node.
pub(super) fn is_ranked(expr: &Expr) -> bool {
    let ExprKind::Step { input, axis, .. } = &expr.kind else { return false };
    matches!(axis, Axis::FollowingSibling | Axis::PrecedingSibling | Axis::Following | Axis::Preceding)
        && input.ty.is_stored()
        && !input.ty.occurrence.may_be_many
}

/// Such a step, where the values of `expr` are those that the rest of it gives for each node of that step.
fn spine(expr: &mut Expr) -> Option<&mut Expr> {
    if is_ranked(expr) {
        return Some(expr);
    }
    let input = match &mut expr.kind {
        ExprKind::Step { input, .. } | ExprKind::Ddo(input) | ExprKind::Atomize(input) => input,
        ExprKind::Flwor { clauses, .. } => match clauses.split_first_mut()? {
            (Clause::For { at: None, last: None, allowing_empty: false, input, .. }, later)
                if later.iter().all(|clause| matches!(clause, Clause::Let { .. } | Clause::Where(_))) =>
            {
                input
            }
            _ => return None,
        },
        _ => return None,
    };
    crate::with_stack(|| spine(input))
}

impl<'a> Speller<'a> {
    pub fn new(body: &Expr, node_counts: NodeCounts<'a>) -> Self {
        let mut speller = Self { next: body.unused_variable(), node_counts, sorted: HashMap::default() };
        for clause in body.clauses() {
            if let Clause::Let { var, value } = clause {
                speller.sorted.extend(speller.test_of_sorted(value).map(|test| (var.id, test)));
            }
        }
        speller
    }

    pub fn respell(&mut self, expr: &mut Expr) {
        crate::with_stack(|| expr.children_mut().into_iter().for_each(|child| self.respell(child)));
        let rules = [
            Self::tested_cast,
            Self::base_of_document,
            Self::positions_by_join,
            Self::range_of_positions,
            Self::equal_on_axis,
            Self::total_of_loop,
        ];
        if let Some(other) = rules.into_iter().find_map(|rule| rule(self, expr)) {
            *expr = Expr { ty: expr.ty, span: expr.span, ..other };
        }
    }

    pub(super) fn variable(&mut self, name: &str, ty: StaticType, span: Span) -> (Var, Expr) {
        let var = Var { id: self.next, name: name.into() };
        self.next += 1;
        (var.clone(), Expr::var(var, ty, span))
    }

    /// `try { xs:T(E) } catch * { H }` becomes `if (E castable as xs:T) then xs:T(E) else H`, if only the cast can fail and `H`
    /// asks nothing of the error.
    fn tested_cast(&mut self, expr: &Expr) -> Option<Expr> {
        let ExprKind::Native { op: Native::Try(tests), arguments } = &expr.kind else { return None };
        let (
            ExprKind::Call { function: cast, arguments: operands },
            ExprKind::Native { op: Native::Closure(handler), arguments: captured },
        ) = (&arguments[0].kind, &arguments.get(1)?.kind)
        else {
            return None;
        };
        let (castable, [operand], handler) = (cast.as_castable()?, &operands[..], &handler.function) else {
            return None;
        };
        let (of_error, span) = (&handler.parameters[..handler.parameters.len() - captured.len()], arguments[0].span);
        if !tests[0].contains(&NodeTest::default())
            || !cannot_fail(operand)
            || handler.body.free_variables().iter().any(|var| of_error.contains(var))
        {
            return None;
        }
        let (var, value) = self.variable("operand", operand.ty, operand.span);
        let [condition, then] =
            [castable, cast.clone()].map(|function| Box::new(Expr::call(function, vec![value.clone()], span)));
        let mut otherwise = Box::new(handler.body.clone());
        self.respell(&mut otherwise);
        let choice = Expr::new(ExprKind::If { condition, then, otherwise }, span);
        Some(Expr::flwor(vec![Clause::Let { var, value: operand.clone() }], choice))
    }

    /// Where there is no `xml:base`, a stored node has the base URI of its document, which is then found once.
    fn base_of_document(&mut self, expr: &Expr) -> Option<Expr> {
        let ExprKind::Native { op: op @ Native::Function("fn:base-uri", _), arguments } = &expr.kind else {
            return None;
        };
        let (node, documents) = (arguments.first()?, KindSet::of(&[NodeKind::Document]));
        let step = |from, axis, test| Paths::Step(Arc::new(from), axis, test);
        let namespace = Some("http://www.w3.org/XML/1998/namespace".into());
        let test = NodeTest { kind: Some(NodeKind::Attribute), namespace, local: Some("base".into()) };
        let bases = step(step(Paths::Kinds(documents), Axis::Descendant, NodeTest::default()), Axis::Attribute, test);
        if !node.ty.is_stored() || node.ty.stored == documents || (self.node_counts)(&bases) != Some(0) {
            return None;
        }
        let root = node.clone().step(Axis::AncestorOrSelf, NodeTest::document());
        let (var, document) = self.variable("document", root.ty.item(), node.span);
        Some(Expr::flwor(vec![each(&var, root)], Expr::native(op.clone(), vec![document], expr.ty, expr.span)))
    }

    /// `index-of($s, V)` becomes `for $x at $p in $s where $x = V return $p`, if both are text and `V` changes while `$s` stays.
    fn positions_by_join(&mut self, expr: &Expr) -> Option<Expr> {
        let ExprKind::Call { function, arguments } = &expr.kind else { return None };
        let [values, sought] = &arguments[..] else { return None };
        let is_text =
            values.ty.atomic.union(sought.ty.atomic).is_subset(TypeSet::of(&[AtomicType::String, AtomicType::Untyped]));
        let is_join = || {
            is_text && sought.ty.occurrence == Occurrence::ONE && cannot_fail(sought) && varies_beside(sought, values)
        };
        if function.name() != "index-of" || function.has_statics() || !is_join() {
            return None;
        }
        let (var, value) = self.variable("value", values.ty.item(), values.span);
        let (at, position) = self.variable("position", StaticType::one(AtomicType::Integer), expr.span);
        let each = Clause::For { var, at: Some(at), last: None, allowing_empty: false, input: values.clone() };
        Some(Expr::flwor(vec![each, Clause::Where(compare(value, CompareOp::Eq, sought.clone()))], position))
    }

    /// Two bounds on the position in `$s` that change while `$s` stays, as those of `subsequence` do in a loop, would pair each
    /// iteration with half of `$s`. The positions between them are listed, and joined.
    fn range_of_positions(&mut self, expr: &Expr) -> Option<Expr> {
        let ExprKind::Flwor { clauses, body } = &expr.kind else { return None };
        let [first @ Clause::For { var, at: Some(at), last: None, allowing_empty: false, input }, later @ ..] =
            &clauses[..]
        else {
            return None;
        };
        let bound = |wanted: [CompareOp; 2]| {
            later.iter().take(2).find_map(|clause| {
                let Clause::Where(condition) = clause else { return None };
                let call = if let ExprKind::Boolean(call) = &condition.kind { call } else { condition };
                let ExprKind::Call { function, arguments } = &call.kind else { return None };
                let (Comparison::General(op) | Comparison::Value(op), [position, bound]) =
                    (function.as_comparison()?, &arguments[..])
                else {
                    return None;
                };
                let is_number = bound.ty.occurrence == Occurrence::ONE && bound.ty.atomic.is_subset(TypeSet::NUMERIC);
                let is_fixed = || {
                    bound.clauses().count() == 0 && !bound.free_variables().iter().any(|read| read == var || read == at)
                };
                (wanted.contains(&op) && position.is_var(at) && is_number && is_fixed() && varies_beside(bound, input))
                    .then_some(bound)
            })
        };
        let bounds = [bound([CompareOp::Ge, CompareOp::Gt])?, bound([CompareOp::Le, CompareOp::Lt])?];
        let (span, integer) = (expr.span, StaticType::one(AtomicType::Integer));
        if input.clauses().count() > 0 || !input.ty.occurrence.may_be_many || input.ty.constructed != KindSet::EMPTY {
            return None;
        }
        let (length, count) = self.variable("length", integer, span);
        let call = |function: Option<Function>, operand: Expr| Some(Expr::call(function?, vec![operand], span));
        let clamped = |name, bound: &Expr, limit: Expr| {
            let both = Expr::new(
                ExprKind::Sequence(vec![
                    call(Function::cast("double", false), bound.clone())?,
                    call(Function::cast("double", false), limit)?,
                ]),
                span,
            );
            call(Function::lookup(FUNCTIONS_NS, name, 1), both)
        };
        let [low, high] = [
            clamped("max", bounds[0], Expr::literal(Atomic::Integer(1), span))?,
            clamped("min", bounds[1], count.clone())?,
        ];
        let (start, from) = self.variable("from", low.ty, span);
        let (end, to) = self.variable("to", high.ty, span);
        let (wanted, number) = self.variable("wanted", integer, span);
        let range = [&from, &to]
            .map(|bound| call(Function::cast("integer", true), bound.clone()))
            .into_iter()
            .collect::<Option<_>>()?;
        let joined =
            [first.clone(), Clause::Where(compare(Expr::var(at.clone(), integer, span), CompareOp::Eq, number))];
        // A bound that fails does so only if there is an item.
        let listed = vec![
            Clause::Let { var: length, value: input.clone().wrap(ExprKind::Count) },
            Clause::Where(compare(count, CompareOp::Gt, Expr::literal(Atomic::Integer(0), span))),
            Clause::Let { var: start, value: low },
            Clause::Let { var: end, value: high },
            Clause::Where(compare(from, CompareOp::Le, to)),
            each(&wanted, Expr::call(Function::range(), range, span)),
        ];
        Some(Expr::flwor([&listed, &joined[..], later].concat(), Expr::clone(body)))
    }

    /// `x = preceding-sibling::a/x` becomes `exists(for $s in preceding-sibling::a where x = $s/x return $s)`, which needs no pairs.
    fn equal_on_axis(&mut self, expr: &Expr) -> Option<Expr> {
        let ExprKind::Call { function, arguments } = &expr.kind else { return None };
        let is_correlated = || arguments.iter().all(|operand| !operand.free_variables().is_empty());
        if function.as_comparison()? != Comparison::General(CompareOp::Eq) || !is_correlated() {
            return None;
        }
        let mut operands = arguments.clone();
        let step = operands.iter_mut().rev().find_map(spine)?;
        let (var, node) = self.variable("other", step.ty.item(), step.span);
        let step = replace(step, node.clone());
        let clauses = vec![each(&var, step), Clause::Where(Expr::call(function.clone(), operands, expr.span))];
        Some(Expr::exists(Expr::flwor(clauses, node)))
    }
}
