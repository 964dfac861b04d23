//! The functions on sequences of any items, as loops with a position.

use xq_xdm::{ArithmeticOp, Atomic, CompareOp, Function, Occurrence, Result};

use super::Normalizer;
use super::build::{access, all, call, compare, condition, integer, library_call, sequence, string};
use super::path::Filter;

use crate::core::{Accessor, Clause, Expr, ExprKind, ItemType, SequenceType};

impl Normalizer<'_> {
    /// The items whose positions compare so with each bound. A bound is a variable or a constant.
    fn at_positions(&mut self, input: Expr, bounds: Vec<(CompareOp, Expr)>) -> Expr {
        let (iteration, span) = (self.vars.iteration(input.ty), input.span);
        let conditions =
            bounds.into_iter().map(|(op, bound)| condition(compare(self.vars.counter(&iteration.at, span), op, bound)));
        let condition = all(conditions.collect(), span);
        self.filtered(input, [Filter { iteration, condition }])
    }

    pub(super) fn head(&mut self, input: Expr) -> Expr {
        let first = integer(1, input.span);
        self.at_positions(input, vec![(CompareOp::Eq, first)])
    }

    pub(super) fn tail(&mut self, input: Expr) -> Expr {
        let second = integer(2, input.span);
        self.at_positions(input, vec![(CompareOp::Ge, second)])
    }

    pub(super) fn subsequence(&mut self, input: Expr, start: Expr, length: Option<Expr>) -> Result<Expr> {
        let (span, mut clauses, mut bounds) = (input.span, Vec::new(), Vec::new());
        if let Some(start) = small_integer(&start)
            && length.as_ref().is_none_or(|length| small_integer(length).is_some())
        {
            let last = length.as_ref().and_then(small_integer).map(|length| start + length - 1);
            bounds.extend(last.map(|last| (CompareOp::Le, integer(last, span))));
            bounds.extend((start > 1).then(|| (CompareOp::Ge, integer(start, span))));
            return Ok(self.at_positions(input, bounds));
        }
        let start = self.rounded(start)?;
        let start = self.vars.share("start", start, &mut clauses);
        if let Some(length) = length {
            let end = call(Function::arithmetic(ArithmeticOp::Add), vec![start.clone(), self.rounded(length)?], span);
            bounds.push((CompareOp::Lt, self.vars.share("end", end, &mut clauses)));
        }
        bounds.push((CompareOp::Ge, start));
        Ok(Expr::flwor(clauses, self.at_positions(input, bounds)))
    }

    pub(super) fn remove(&mut self, input: Expr, position: Expr) -> Result<Expr> {
        let mut clauses = Vec::new();
        let position = self.position_argument(position, &mut clauses)?;
        Ok(Expr::flwor(clauses, self.at_positions(input, vec![(CompareOp::Ne, position)])))
    }

    pub(super) fn insert_before(&mut self, input: Expr, position: Expr, inserted: Expr) -> Result<Expr> {
        let (span, mut clauses) = (input.span, Vec::new());
        let input = self.vars.share("target", input, &mut clauses);
        let position = self.position_argument(position, &mut clauses)?;
        let before = self.at_positions(input.clone(), vec![(CompareOp::Lt, position.clone())]);
        let after = self.at_positions(input, vec![(CompareOp::Ge, position)]);
        Ok(Expr::flwor(clauses, sequence(vec![before, inserted, after], span)))
    }

    pub(super) fn deep_equal(&mut self, left: Expr, right: Expr) -> Result<Expr> {
        // Fingerprints know no collation and no function item, and make a float equal to fewer decimals than `eq` does.
        let is_special = |side: &Expr| side.ty.functions || side.ty.atomic.contains(xq_xdm::AtomicType::Float);
        if self.here().statics.default_collation.is_some() || is_special(&left) || is_special(&right) {
            let span = left.span;
            return self.native_call("fn:deep-equal", vec![left, right], span);
        }
        let as_items = left.ty.occurrence == Occurrence::ONE && right.ty.occurrence == Occurrence::ONE;
        let [left, right] = [left, right]
            .map(|side| if as_items { Ok(access(Accessor::Fingerprint, side)) } else { self.fingerprints(side) });
        Ok(condition(compare(left?, CompareOp::Eq, right?)))
    }

    /// Each fingerprint follows its length, so that no two sequences join to the same text.
    fn fingerprints(&mut self, input: Expr) -> Result<Expr> {
        let span = input.span;
        let (each, item) = self.vars.each(input);
        let mut clauses = vec![each];
        let print = self.vars.share("fingerprint", access(Accessor::Fingerprint, item), &mut clauses);
        let length = library_call("string-length", vec![print.clone()], span)?;
        let framed = library_call("concat", vec![length, string(":", span), print], span)?;
        library_call("string-join", vec![Expr::flwor(clauses, framed), string("", span)], span)
    }

    fn one_value(&mut self, argument: Expr, local: &str) -> Result<Expr> {
        let test = SequenceType::one(ItemType::atomic(local));
        self.converted(argument, &test, "the position")
    }

    fn rounded(&mut self, argument: Expr) -> Result<Expr> {
        let span = argument.span;
        library_call("round", vec![self.one_value(argument, "double")?], span)
    }

    fn position_argument(&mut self, argument: Expr, clauses: &mut Vec<Clause>) -> Result<Expr> {
        let position = self.one_value(argument, "integer")?;
        Ok(self.vars.share("index", position, clauses))
    }
}

/// A literal so small that sums of such are exact, as integers and as doubles.
fn small_integer(expr: &Expr) -> Option<i64> {
    match expr.kind {
        ExprKind::Literal(Atomic::Integer(number)) if i32::try_from(number).is_ok() => Some(number),
        _ => None,
    }
}
