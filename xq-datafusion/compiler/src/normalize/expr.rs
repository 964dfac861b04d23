//! The cases of an expression: where each is normalized, or what it is called when it is refused.

use foldhash::HashSet;
use xq_xdm::{Atomic, AtomicType, Error, Function, Result, Span};

use super::build::{call, choose, condition, sequence};
use super::{Normalizer, unsupported};
use crate::core::{self, Expr};
use crate::syntax::{self, ArrowCall, ArrowTarget, ExprKind, Literal};

impl Normalizer<'_> {
    /// An error without a place gets that of the innermost expression around it.
    pub(super) fn expr(&mut self, expr: &syntax::Expr) -> Result<Expr> {
        self.limits
            .count_copies(usize::from(self.functions.inlining > 0))
            .and_then(|()| self.deeper(levels(&expr.kind), |this| this.by_kind(expr)))
            .map_err(|error| error.at(expr.span))
    }

    pub(super) fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e syntax::Expr>) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn condition(&mut self, expr: &syntax::Expr) -> Result<Expr> {
        self.expr(expr).map(condition)
    }

    fn by_kind(&mut self, expr: &syntax::Expr) -> Result<Expr> {
        let span = expr.span;
        match &*expr.kind {
            ExprKind::Literal(literal) => Ok(Expr::literal(literal_value(literal)?, span)),
            ExprKind::Variable(name) => self.variable(name, span),
            ExprKind::ContextItem => self.context_item(span),
            ExprKind::Sequence(items) => Ok(sequence(self.exprs(items)?, span)),
            ExprKind::Parenthesized(inner) | ExprKind::Ordered(inner) | ExprKind::Unordered(inner) => self.expr(inner),
            ExprKind::Flwor { clauses, result } => self.flwor(clauses, result, span),
            ExprKind::Quantified { every, bindings, satisfies } => self.quantified(*every, bindings, satisfies),
            ExprKind::If { condition, then, otherwise } => {
                Ok(choose(self.condition(condition)?, self.expr(then)?, self.expr(otherwise)?))
            }
            ExprKind::Switch { operand, cases, default } => self.switch(operand, cases, default),
            ExprKind::Typeswitch { operand, cases, default } => self.typeswitch(operand, cases, default),
            ExprKind::Operators { first, rest } => self.operators(first, rest, span),
            ExprKind::InstanceOf(operand, ty) => self.instance_of(operand, ty),
            ExprKind::Treat(operand, ty) => self.treat(operand, ty),
            ExprKind::Castable(operand, ty) => self.expr(operand).and_then(|operand| self.castable(operand, ty, span)),
            ExprKind::Cast(operand, ty) => self.expr(operand).and_then(|operand| self.cast(operand, ty, span)),
            ExprKind::Arrow { input, calls } => self.arrow(input, calls),
            ExprKind::Signed { negative, operand } => self.signed(*negative, operand, span),
            ExprKind::SimpleMap(operands) => self.simple_map(operands, span),
            ExprKind::Root => self.context_root(span),
            ExprKind::Path { first, rest } => self.path(first, rest),
            ExprKind::AxisStep(step) => self.context_step(step, span),
            ExprKind::Postfix { base, suffixes } => self.postfix(base, suffixes),
            ExprKind::FunctionCall { name, arguments } => self.call(name, None, arguments, span),
            ExprKind::Constructor(constructor) => self.constructor(constructor, span),
            ExprKind::StringConstructor(parts) => self.template(parts, span),
            ExprKind::FunctionReference { name, arity } => {
                self.callee(name, arity.parse().unwrap_or(usize::MAX))?;
                unsupported("a function reference", span)
            }
            ExprKind::TryCatch { .. } => unsupported("`try`/`catch`", span),
            ExprKind::Validate { .. } => unsupported("`validate`", span),
            ExprKind::Extension { .. } => unsupported("a pragma", span),
            ExprKind::InlineFunction(_) => unsupported("an inline function", span),
            ExprKind::Map(entries) if self.allows_maps => self.map_constructor(entries, span),
            ExprKind::Map(_) => unsupported("a map constructor, other than for the rows of a table,", span),
            ExprKind::SquareArray(_) | ExprKind::CurlyArray(_) => unsupported("an array constructor", span),
            ExprKind::UnaryLookup(_) => unsupported("the lookup operator `?`", span),
        }
    }

    fn map_constructor(&mut self, entries: &[(syntax::Expr, syntax::Expr)], span: Span) -> Result<Expr> {
        let (mut columns, mut seen) = (Vec::new(), HashSet::default());
        for (key, value) in entries {
            let core::ExprKind::Literal(Atomic::String(name) | Atomic::Untyped(name)) = self.expr(key)?.kind else {
                return unsupported("a key that is not a constant string", key.span);
            };
            if !seen.insert(name.clone()) {
                return Err(Error::new("XQDY0137", format!("the map has the key {name:?} twice")).at(key.span));
            }
            columns.push((name, self.expr(value)?));
        }
        Ok(Expr::new(core::ExprKind::Map(columns), span))
    }

    fn signed(&mut self, negative: bool, operand: &syntax::Expr, span: Span) -> Result<Expr> {
        // The least integer has no positive counterpart.
        if negative && let ExprKind::Literal(Literal::Integer(digits)) = &*operand.kind {
            return Ok(Expr::literal(literal_value(&Literal::Integer(format!("-{digits}")))?, span));
        }
        Ok(call(if negative { Function::negate() } else { Function::plus() }, vec![self.expr(operand)?], span))
    }

    fn arrow(&mut self, input: &syntax::Expr, calls: &[ArrowCall]) -> Result<Expr> {
        let input = self.expr(input)?;
        calls.iter().try_fold(input, |input, ArrowCall { target, arguments, span }| match target {
            ArrowTarget::Named(name) => self.call(name, Some(input), arguments, *span).map_err(|error| error.at(*span)),
            ArrowTarget::Dynamic(_) => unsupported("a dynamic function call", *span),
        })
    }
}

/// How far below an expression its deepest operand can lie.
fn levels(kind: &ExprKind) -> usize {
    match kind {
        ExprKind::Parenthesized(_) => 0,
        ExprKind::Operators { rest, .. } => {
            rest.iter().filter(|link| !super::operator::is_flat(link.operator)).count().max(1)
        }
        ExprKind::Arrow { calls, .. } => calls.len(),
        ExprKind::SimpleMap(operands) => operands.len(),
        ExprKind::Switch { cases, .. } => cases.len(),
        ExprKind::Typeswitch { cases, .. } => cases.len(),
        ExprKind::Postfix { suffixes, .. } => suffixes.len(),
        ExprKind::AxisStep(step) => 1 + step.predicates.len(),
        ExprKind::Path { rest, .. } => rest
            .iter()
            .map(|(_, step)| if let ExprKind::AxisStep(_) = &*step.kind { levels(&step.kind) } else { 1 })
            .sum(),
        _ => 1,
    }
}

fn literal_value(literal: &Literal) -> Result<Atomic> {
    let (atomic_type, text) = match literal {
        Literal::String(text) => return Ok(Atomic::String(text.as_str().into())),
        Literal::Integer(text) => (AtomicType::Integer, text),
        Literal::Decimal(text) => (AtomicType::Decimal, text),
        Literal::Double(text) => (AtomicType::Double, text),
    };
    let out_of_range = |_| Error::new("FOAR0002", format!("the number {text} is out of the range of its type"));
    Atomic::String(text.as_str().into()).cast(atomic_type).map_err(out_of_range)
}
