//! Expressions whose result is had without all the items of their operands. A strict evaluation takes none of these.

use std::ops::Range;

use xq_compiler::core::{Clause, Expr, ExprKind, Var};
use xq_xdm::{Atomic, CompareOp, Comparison, Error, Result};

use crate::Sequence;
use crate::evaluate::Evaluator;
use crate::scope::Scope;

/// The items that a `for` goes through.
pub(crate) enum Source {
    Items(Sequence),
    /// The first integer, and how many there are.
    Integers(i64, usize),
}

impl Source {
    pub fn len(&self) -> usize {
        match self {
            Self::Items(items) => items.len(),
            Self::Integers(_, count) => *count,
        }
    }

    pub fn slice(&self, range: Range<usize>) -> Sequence {
        match self {
            Self::Items(items) => items.slice(range),
            Self::Integers(first, _) if range.len() == 1 => Atomic::Integer(first + range.start as i64).into(),
            Self::Integers(first, _) => range.map(|index| Atomic::Integer(first + index as i64)).collect(),
        }
    }

    fn part(&self, range: Range<usize>) -> Self {
        match self {
            Self::Items(items) => Self::Items(items.slice(range)),
            Self::Integers(first, _) => Self::Integers(first + range.start as i64, range.len()),
        }
    }

    fn listed(&self) -> Result<Sequence> {
        if matches!(self, Self::Integers(_, count) if *count > MOST_LISTED) {
            return Err(Error::new(Error::LIMIT, format!("a range has more than {MOST_LISTED} items")));
        }
        Ok(self.slice(0..self.len()))
    }
}

/// A range that is longer is never listed.
const MOST_LISTED: usize = 50_000_000;

impl Evaluator<'_> {
    #[inline]
    pub fn shortcut(&mut self, expr: &Expr, scope: &Scope) -> Result<Option<Sequence>> {
        match &expr.kind {
            _ if self.is_strict => Ok(None),
            ExprKind::Count(input) => self.source(input, scope).map(|items| Some(items.len().into())),
            ExprKind::Exists(input) => self.exists(input, scope).map(|exists| Some(exists.into())),
            ExprKind::Flwor { clauses, body } => {
                self.at_positions(clauses, body, scope)?.map(|items| items.listed()).transpose()
            }
            _ => Ok(None),
        }
    }

    /// The items of `expr`, which are not listed if it is a range or a part of one.
    #[inline(never)]
    pub fn source(&mut self, expr: &Expr, scope: &Scope) -> Result<Source> {
        if let ExprKind::Flwor { clauses, body } = &expr.kind
            && !self.is_strict
            && let Some(items) = self.deeper(|this| this.at_positions(clauses, body, scope))?
        {
            return Ok(items);
        }
        let ExprKind::Call { function, arguments } = &expr.kind else {
            return self.items(expr, scope).map(Source::Items);
        };
        let is_plain =
            |bound: &Expr| !bound.ty.occurrence.may_be_many && bound.ty.atomic.is_subset(xq_xdm::TypeSet::INTEGERS);
        let [first, last] = &arguments[..] else { return self.items(expr, scope).map(Source::Items) };
        if function.name() != "to" || !is_plain(first) || !is_plain(last) {
            return self.items(expr, scope).map(Source::Items);
        }
        let bounds = self.value(first, scope)?.zip(self.value(last, scope)?);
        Ok(
            match bounds
                .and_then(|(first, last)| first.as_integer().zip(last.as_integer()))
                .filter(|(first, last)| first <= last)
            {
                Some((first, last)) if last.abs_diff(first) < i64::MAX as u64 => {
                    Source::Integers(first, last.abs_diff(first) as usize + 1)
                }
                Some(_) => Source::Items(self.items(expr, scope)?),
                None => Source::Items(Sequence::default()),
            },
        )
    }

    #[inline(never)]
    fn exists(&mut self, input: &Expr, scope: &Scope) -> Result<bool> {
        let ExprKind::Flwor { clauses, body } = &input.kind else { return Ok(self.source(input, scope)?.len() > 0) };
        let mut found = false;
        self.each_tuple(clauses, scope, &mut |this, tuple| {
            found = !this.items(body, tuple)?.is_empty();
            Ok(!found)
        })?;
        Ok(found)
    }

    /// A filter that only compares the position with integers, such as `$s[1]`, `$s[last()]` and `tail($s)`.
    #[inline(never)]
    fn at_positions(&mut self, clauses: &[Clause], body: &Expr, scope: &Scope) -> Result<Option<Source>> {
        let [Clause::For { var, at: Some(at), last, allowing_empty: false, input }, conditions @ ..] = clauses else {
            return Ok(None);
        };
        let bounds = conditions.iter().map(|clause| bound(clause, var, at)).collect::<Option<Vec<_>>>();
        let Some(bounds) = bounds.filter(|_| matches!(&body.kind, ExprKind::Var(kept) if kept == var)) else {
            return Ok(None);
        };
        let items = self.source(input, scope)?;
        let scope = last.as_ref().map_or_else(|| scope.clone(), |last| scope.with(last, items.len().into()));
        let (mut start, mut end) = (0.0, items.len() as f64);
        for (op, bound) in bounds {
            let bound = if start < end { self.value(bound, &scope)?.and_then(|bound| bound.as_double()) } else { None };
            let Some(bound) = bound.filter(|bound| !bound.is_nan()) else { return Ok(Some(items.part(0..0))) };
            (start, end) = match op {
                CompareOp::Eq => (f64::max(start, bound.ceil() - 1.0), end.min(bound.floor())),
                CompareOp::Ge => (start.max(bound.ceil() - 1.0), end),
                CompareOp::Gt => (start.max(bound.floor()), end),
                CompareOp::Le => (start, end.min(bound.floor())),
                CompareOp::Lt | CompareOp::Ne => (start, end.min(bound.ceil() - 1.0)),
            };
        }
        let kept = if start < end { start as usize..items.len().min(end as usize) } else { 0..0 };
        Ok(Some(items.part(kept)))
    }
}

/// The operator and the other side, if the clause compares the position `at` with a number that does not depend on the item.
fn bound<'e>(clause: &'e Clause, item: &Var, at: &Var) -> Option<(CompareOp, &'e Expr)> {
    let Clause::Where(condition) = clause else { return None };
    let call = if let ExprKind::Boolean(call) = &condition.kind { call } else { condition };
    let ExprKind::Call { function, arguments } = &call.kind else { return None };
    let (Comparison::Value(op) | Comparison::General(op), [position, bound]) =
        (function.as_comparison()?, &arguments[..])
    else {
        return None;
    };
    let exact = xq_xdm::TypeSet::INTEGERS.union(xq_xdm::TypeSet::of(&[xq_xdm::AtomicType::Double]));
    let is_fixed =
        || !bound.descendants().any(|part| matches!(&part.kind, ExprKind::Var(var) if var == item || var == at));
    let is_position = matches!(&position.kind, ExprKind::Var(var) if var == at);
    (is_position
        && op != CompareOp::Ne
        && !bound.ty.occurrence.may_be_many
        && bound.ty.atomic.is_subset(exact)
        && is_fixed())
    .then_some((op, bound))
}
