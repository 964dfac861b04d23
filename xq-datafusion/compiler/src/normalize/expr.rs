//! The cases of an expression: where each is normalized, or what it is called when it is refused.

use xq_xdm::{Error, Result};

use super::builder::{Nodes, Truth};
use super::constant::Constant;
use super::{Normalizer, unsupported};
use crate::core;
use crate::syntax::{Expr, ExprKind};
use crate::with_stack;

/// What an expression yields. Only nodes are an expression of Core; the others become parts of an `if`.
#[derive(Clone)]
pub(super) enum Value {
    Nodes(Nodes),
    Constant(Constant),
    Boolean(Truth),
}

impl Value {
    /// `role` says where the value stands, for the error.
    pub fn into_nodes(self, role: &str) -> Result<Nodes> {
        match self {
            Self::Nodes(nodes) => Ok(nodes),
            Self::Constant(_) => Err(Error::unsupported(&format!("an atomic value {role}"))),
            Self::Boolean(_) => Err(Error::unsupported(&format!("a boolean value {role}"))),
        }
    }
}

impl Normalizer<'_> {
    /// An expression whose value is, or goes into, a result.
    pub(super) fn nodes(&mut self, expr: &Expr) -> Result<Nodes> {
        self.nodes_as("as a result", expr)
    }

    pub(super) fn nodes_as(&mut self, role: &str, expr: &Expr) -> Result<Nodes> {
        self.value(expr)?.into_nodes(role).map_err(|error| error.at(expr.span))
    }

    /// An error without a place gets that of the innermost expression around it.
    pub(super) fn value(&mut self, expr: &Expr) -> Result<Value> {
        with_stack(|| self.by_kind(expr)).map_err(|error| error.at(expr.span))
    }

    fn by_kind(&mut self, expr: &Expr) -> Result<Value> {
        let construct = match &*expr.kind {
            ExprKind::Literal(literal) => return Constant::of_literal(literal).map(Value::Constant),
            ExprKind::Variable(name) => return self.variable(name),
            ExprKind::ContextItem => return self.context_item().map(Value::Nodes),
            ExprKind::Sequence(items) if items.is_empty() => return Ok(Value::Nodes(Nodes::leaf(core::Expr::Empty))),
            ExprKind::Parenthesized(inner) => return self.value(inner),
            ExprKind::Flwor { clauses, result } => return self.flwor(clauses, result),
            ExprKind::If { condition, then, otherwise } => return self.conditional(condition, then, otherwise),
            ExprKind::Operators { first, rest } => return self.operators(first, rest).map(Value::Boolean),
            ExprKind::Root => return self.context_root().map(Value::Nodes),
            ExprKind::Path { first, rest } => return self.path(first, rest).map(Value::Nodes),
            ExprKind::AxisStep(step) => return self.axis_step(self.context_item()?, step.axis, step).map(Value::Nodes),
            ExprKind::Postfix { base, suffixes } => return self.postfix(base, suffixes).map(Value::Nodes),
            ExprKind::FunctionCall { name, arguments } => return self.call(name, arguments),
            ExprKind::Signed { negative, operand } => match self.value(operand)? {
                Value::Constant(constant) => return constant.signed(*negative).map(Value::Constant),
                Value::Nodes(_) | Value::Boolean(_) => "arithmetic (a sign before anything but a number)",
            },
            ExprKind::FunctionReference { name, arity } => {
                self.built_in(name, arity.parse().unwrap_or(usize::MAX))?;
                "a function reference"
            }
            ExprKind::Arrow { calls, .. } => {
                return unsupported("the arrow operator `=>`", calls.first().map_or(expr.span, |call| call.span));
            }
            ExprKind::Sequence(_) => "a sequence built with `,`",
            ExprKind::Quantified { every: true, .. } => "the quantifier `every`",
            ExprKind::Quantified { every: false, .. } => "the quantifier `some`",
            ExprKind::Switch { .. } => "`switch`",
            ExprKind::Typeswitch { .. } => "`typeswitch`",
            ExprKind::TryCatch { .. } => "`try`/`catch`",
            ExprKind::InstanceOf(..) => "`instance of`",
            ExprKind::Treat(..) => "`treat as`",
            ExprKind::Castable(..) => "`castable as`",
            ExprKind::Cast(..) => "`cast as`",
            ExprKind::Validate { .. } => "`validate`",
            ExprKind::Extension { .. } => "a pragma",
            ExprKind::SimpleMap(_) => "the simple map operator `!`",
            ExprKind::InlineFunction(_) => "an inline function",
            ExprKind::Ordered(_) => "`ordered { … }`",
            ExprKind::Unordered(_) => "`unordered { … }`",
            ExprKind::Constructor(_) => "a node constructor",
            ExprKind::StringConstructor(_) => "a string constructor",
            ExprKind::Map(_) => "a map constructor",
            ExprKind::SquareArray(_) | ExprKind::CurlyArray(_) => "an array constructor",
            ExprKind::UnaryLookup(_) => "the lookup operator `?`",
        };
        unsupported(construct, expr.span)
    }
}
