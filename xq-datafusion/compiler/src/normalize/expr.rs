//! The cases of an expression: where each is normalized.

use xq_xdm::{Atomic, AtomicType, Error, Function, Result, Span};

use super::Normalizer;
use super::build::{call, choose, condition, raise, sequence, string};
use crate::core::{Expr, Native, StaticType};
use crate::syntax::{self, ArrowCall, ArrowTarget, ExprKind, Literal};

impl Normalizer<'_> {
    /// An error without a place gets that of the innermost expression around it.
    pub(super) fn expr(&mut self, expr: &syntax::Expr) -> Result<Expr> {
        self.functions.survey.iter_mut().for_each(|uses| uses.size += 1);
        self.deeper(levels(&expr.kind), |this| this.by_kind(expr)).map_err(|error| error.at(expr.span))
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
            ExprKind::Literal(value) => Ok(literal(value, span)),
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
                let arity = arity
                    .parse()
                    .map_err(|_| Error::new("FOAR0002", format!("no function takes {arity} arguments")))?;
                self.named_function(name, arity, span)
            }
            ExprKind::TryCatch { body, catches } => self.try_catch(body, catches, span),
            ExprKind::Validate { .. } => Err(Error::new("XQST0075", "`validate` is not supported")),
            ExprKind::Extension { pragmas, body } => {
                pragmas.iter().try_for_each(|pragma| self.namespaces.plain(&pragma.name).map(drop))?;
                if matches!(&*body.kind, ExprKind::Sequence(items) if items.is_empty()) {
                    return Err(Error::new(
                        "XQST0079",
                        "no pragma is known, and there is no expression in their place",
                    ));
                }
                self.expr(body)
            }
            ExprKind::InlineFunction(function) => self.inline_function(function, span),
            ExprKind::Map(entries) => self.map_constructor(entries, span),
            ExprKind::SquareArray(members) => {
                Ok(Expr::native(Native::Array, self.exprs(members)?, StaticType::FUNCTION, span))
            }
            ExprKind::CurlyArray(items) => {
                Ok(Expr::native(Native::ArrayOfItems, vec![self.expr(items)?], StaticType::FUNCTION, span))
            }
            ExprKind::UnaryLookup(key) => self.context_item(span).and_then(|item| self.lookup(item, key, span)),
        }
    }

    fn signed(&mut self, negative: bool, operand: &syntax::Expr, span: Span) -> Result<Expr> {
        // The least integer has no positive counterpart.
        if negative && let ExprKind::Literal(Literal::Integer(digits)) = &*operand.kind {
            return Ok(literal(&Literal::Integer(format!("-{digits}")), span));
        }
        Ok(call(if negative { Function::negate() } else { Function::plus() }, vec![self.expr(operand)?], span))
    }

    fn arrow(&mut self, input: &syntax::Expr, calls: &[ArrowCall]) -> Result<Expr> {
        let input = self.expr(input)?;
        calls.iter().try_fold(input, |input, ArrowCall { target, arguments, span }| match target {
            ArrowTarget::Named(name) => self.call(name, Some(input), arguments, *span).map_err(|error| error.at(*span)),
            ArrowTarget::Dynamic(function) => {
                self.expr(function).and_then(|function| self.dynamic_call(function, Some(input), arguments, *span))
            }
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

pub(super) fn literal(literal: &Literal, span: Span) -> Expr {
    let (atomic_type, text) = match literal {
        Literal::String(text) => return string(text, span),
        Literal::Integer(text) => (AtomicType::Integer, text),
        Literal::Decimal(text) => (AtomicType::Decimal, text),
        Literal::Double(text) => (AtomicType::Double, text),
    };
    let out_of_range = |_| raise("FOAR0002", &format!("the number {text} is out of the range of its type"), span);
    Atomic::String(text.as_str().into()).cast(atomic_type).map_or_else(out_of_range, |value| Expr::literal(value, span))
}
