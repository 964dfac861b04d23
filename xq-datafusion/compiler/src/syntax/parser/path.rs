//! Paths, steps and postfix expressions.

use xq_xdm::Result;

use super::Parser;
use crate::core::Axis;
use crate::syntax::{AxisStep, Expr, ExprKind, Key, KindTest, Separator, StepTest, Suffix, SuffixKind};

impl Parser<'_> {
    pub(super) fn path(&mut self) -> Result<Expr> {
        let start = self.position;
        let mut rest = Vec::new();
        let first = if let Some(separator) = self.separator() {
            let root = self.finish(start, ExprKind::Root);
            if separator == Separator::DoubleSlash || self.at_relative_path() {
                rest.push((separator, self.step()?));
            } else {
                return Ok(root);
            }
            root
        } else {
            self.step()?
        };
        while let Some(separator) = self.separator() {
            rest.push((separator, self.step()?));
        }
        Ok(if rest.is_empty() { first } else { self.finish(start, ExprKind::Path { first, rest }) })
    }

    fn separator(&mut self) -> Option<Separator> {
        if self.eat("//") { Some(Separator::DoubleSlash) } else { self.eat("/").then_some(Separator::Slash) }
    }

    /// The constraint leading-lone-slash: a token that can begin a step does, even if it could be an operator.
    fn at_relative_path(&self) -> bool {
        self.at_name()
            || self.at_literal()
            || self.rest().starts_with(['*', '@', '.', '$', '(', '[', '?', '%', '`'])
            || (self.at("<") && !self.at("<<") && !self.at("<="))
    }

    fn step(&mut self) -> Result<Expr> {
        let start = self.position;
        let (axis, test) = if self.eat("..") {
            (Axis::Parent, StepTest::Kind(KindTest::AnyNode))
        } else if let Some(axis) = self.axis()? {
            (axis, self.node_test()?)
        } else if self.at("*") || self.at_kind_test() || (self.at_name() && !self.at_named_primary()) {
            match self.node_test()? {
                test @ StepTest::Kind(KindTest::Attribute { .. } | KindTest::SchemaAttribute(_)) => {
                    (Axis::Attribute, test)
                }
                StepTest::Kind(KindTest::NamespaceNode) => (Axis::Child, StepTest::ImpliedNamespaceAxis),
                test => (Axis::Child, test),
            }
        } else {
            return self.postfix();
        };
        let mut predicates = Vec::new();
        while self.at("[") {
            predicates.push(self.between("[", "]")?);
        }
        Ok(self.finish(start, ExprKind::AxisStep(AxisStep { axis, test, predicates })))
    }

    fn axis(&mut self) -> Result<Option<Axis>> {
        if self.eat("@") {
            return Ok(Some(Axis::Attribute));
        }
        let mut ahead = *self;
        if !(self.at_name() && ahead.ncname().is_ok() && ahead.at("::")) {
            return Ok(None);
        }
        match Axis::ALL.into_iter().find(|axis| self.eat_all(&[axis.name(), "::"])) {
            None => Err(self.expected("one of XQuery's 12 axes")),
            axis => Ok(axis),
        }
    }

    fn node_test(&mut self) -> Result<StepTest> {
        if self.at_kind_test() { self.kind_test().map(StepTest::Kind) } else { self.name_test().map(StepTest::Name) }
    }

    fn postfix(&mut self) -> Result<Expr> {
        let start = self.position;
        let base = self.primary()?;
        let mut suffixes = Vec::new();
        loop {
            let suffix_start = self.position;
            let kind = if self.at("[") {
                SuffixKind::Predicate(self.between("[", "]")?)
            } else if self.at("(") {
                SuffixKind::Call(self.arguments()?)
            } else if self.eat("?") {
                SuffixKind::Lookup(self.key()?)
            } else {
                break;
            };
            suffixes.push(Suffix { kind, span: self.span_from(suffix_start) });
        }
        Ok(if suffixes.is_empty() { base } else { self.finish(start, ExprKind::Postfix { base, suffixes }) })
    }

    pub(super) fn key(&mut self) -> Result<Key> {
        if self.eat("*") {
            Ok(Key::Wildcard)
        } else if self.at("(") {
            self.primary().map(Key::Computed)
        } else if self.at_digit() {
            self.integer().map(Key::Integer)
        } else if self.at_name() {
            self.ncname().map(Key::Name)
        } else {
            Err(self.expected("a name, an integer, `*` or `(` after `?`"))
        }
    }
}
