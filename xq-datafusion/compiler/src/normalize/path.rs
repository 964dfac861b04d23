//! The context item, paths, steps and predicates.

use xq_xdm::{Error, NodeKind, Result};

use super::builder::{Head, Nodes, Truth};
use super::expr::Value;
use super::node_test::Selection;
use super::{Normalizer, unsupported};
use crate::core::{self, Axis, NodeTest, Var};
use crate::syntax::{AxisStep, Expr, ExprKind, Separator, Suffix, SuffixKind};

impl Normalizer<'_> {
    /// The inputs, or the error `code` with what needed them.
    pub(super) fn inputs(&self, code: &'static str, consequence: &str) -> Result<Nodes> {
        if !self.context.documents.has_inputs() {
            return Err(Error::new(code, format!("no input was given, so {consequence}")));
        }
        Ok(Nodes::leaf(core::Expr::Inputs { except: self.context.documents.outside_inputs() }))
    }

    pub(super) fn context_item(&self) -> Result<Nodes> {
        match &self.dot {
            Some(dot) => Ok(Nodes::var(dot)),
            None => self.inputs("XPDY0002", "there is no context item for this path to start at"),
        }
    }

    pub(super) fn context_root(&self) -> Result<Nodes> {
        if self.dot.is_some() { self.root(self.context_item()?) } else { self.context_item() }
    }

    /// The root of every stored node is a document node.
    pub(super) fn root(&self, node: Nodes) -> Result<Nodes> {
        self.builder.step(
            node,
            Axis::AncestorOrSelf,
            NodeTest { kind: Some(NodeKind::Document), ..NodeTest::default() },
        )
    }

    pub(super) fn path(&mut self, first: &Expr, rest: &[(Separator, Expr)]) -> Result<Nodes> {
        let Value::Nodes(start) = self.value(first)? else {
            return Err(Error::new("XPTY0019", "expected nodes before `/`, found an atomic value").at(first.span));
        };
        rest.iter().try_fold(start, |input, (separator, step)| {
            self.continue_path(input, *separator, step).map_err(|error| error.at(step.span))
        })
    }

    fn continue_path(&mut self, mut input: Nodes, separator: Separator, step: &Expr) -> Result<Nodes> {
        if separator == Separator::DoubleSlash {
            if let ExprKind::AxisStep(step) = &*step.kind
                && let Some(axis) = after_descendant_or_self(step.axis)
            {
                return self.axis_step(input, axis, step);
            }
            input = self.builder.step(input, Axis::DescendantOrSelf, NodeTest::default())?;
        }
        if let ExprKind::AxisStep(step) = &*step.kind {
            return self.axis_step(input, step.axis, step);
        }
        let (dot, value) = self.with_new_context_item(step)?;
        let body = value.into_nodes("as the result of a step")?;
        self.builder.ddo(self.builder.enclose(vec![Head::For(dot, input)], body)?)
    }

    /// The predicates filter the step's whole result, and not that of each context node. This is sound because none
    /// of them depends on a position, and it keeps document order.
    pub(super) fn axis_step(&mut self, input: Nodes, axis: Axis, step: &AxisStep) -> Result<Nodes> {
        let selected = match self.selection(&step.test, axis)? {
            Selection::Nothing => Nodes::leaf(core::Expr::Empty),
            Selection::Test(test) => self.builder.step(input, axis, test)?,
            Selection::WithChild { test, child } => {
                let dot = self.builder.item_var("dot");
                let has_child = Truth::exists(self.builder.step(Nodes::var(&dot), Axis::Child, child)?);
                self.builder.filter(self.builder.step(input, axis, test)?, dot, has_child)?
            }
        };
        step.predicates.iter().try_fold(selected, |input, predicate| self.predicate(input, predicate))
    }

    pub(super) fn postfix(&mut self, base: &Expr, suffixes: &[Suffix]) -> Result<Nodes> {
        let base = self.nodes_as("before `[`, `(` or `?`", base)?;
        suffixes.iter().try_fold(base, |input, suffix| match &suffix.kind {
            SuffixKind::Predicate(predicate) => self.predicate(input, predicate),
            SuffixKind::Call(_) => unsupported("a dynamic function call", suffix.span),
            SuffixKind::Lookup(_) => unsupported("the lookup operator `?`", suffix.span),
        })
    }

    fn predicate(&mut self, input: Nodes, predicate: &Expr) -> Result<Nodes> {
        let (dot, value) = self.with_new_context_item(predicate)?;
        if matches!(&value, Value::Constant(constant) if constant.text().is_none()) {
            return unsupported("a positional predicate", predicate.span);
        }
        self.builder.filter(input, dot, value.effective_boolean()).map_err(|error| error.at(predicate.span))
    }

    fn with_new_context_item(&mut self, expr: &Expr) -> Result<(Var, Value)> {
        let dot = self.builder.item_var("dot");
        let outer = self.dot.replace(dot.clone());
        let value = self.value(expr)?;
        self.dot = outer;
        Ok((dot, value))
    }
}

/// The one axis that reaches what `descendant-or-self::node()/axis::node()` does, if there is one.
fn after_descendant_or_self(axis: Axis) -> Option<Axis> {
    match axis {
        Axis::Child | Axis::Descendant => Some(Axis::Descendant),
        Axis::SelfNode | Axis::DescendantOrSelf => Some(Axis::DescendantOrSelf),
        _ => None,
    }
}
