//! The context item, paths, steps, predicates and `!`.

use std::mem::replace;

use xq_xdm::{CompareOp, KindSet, Occurrence, Result, Span, TypeSet};

use super::build::{access, choose, compare, condition, for_clause, integer, nodes, raise, some};

use super::scope::{Focus, Iteration};

use super::Normalizer;
use crate::core::{Accessor, Axis, Clause, Expr, ExprKind, ItemType, NodeTest, Selection, SequenceType, StaticType};
use crate::syntax::{self, AxisStep, Separator, Suffix, SuffixKind};

/// A predicate that lacks its input.
pub(super) struct Filter {
    pub iteration: Iteration,
    pub condition: Expr,
}

impl Normalizer<'_> {
    /// The inputs, or the error `code` with what needed them.
    pub(super) fn inputs(&mut self, code: &'static str, consequence: &str, span: Span) -> Expr {
        if !self.context.documents.has_inputs() {
            return raise(code, &format!("no input was given, so {consequence}"), span);
        }
        Expr::new(ExprKind::Inputs { except: self.context.documents.outside_inputs() }, span)
    }

    pub(super) fn context_item(&mut self, span: Span) -> Result<Expr> {
        match &self.scope.focus {
            Focus::Item(iteration) => Ok(iteration.item(span)),
            Focus::Initial => self.initial_item(span),
            Focus::Absent => Ok(raise("XPDY0002", "there is no context item in the body of a function", span)),
        }
    }

    /// `last()`, or else `position()`.
    pub(super) fn context_counter(&mut self, last: bool, span: Span) -> Result<Expr> {
        match &self.scope.focus {
            Focus::Item(iteration) => Ok(self.vars.counter(if last { &iteration.last } else { &iteration.at }, span)),
            Focus::Initial => {
                self.context_item(span).map(|item| if item.ty.has_items() { integer(1, span) } else { item })
            }
            Focus::Absent => self.context_item(span),
        }
    }

    pub(super) fn context_root(&mut self, span: Span) -> Result<Expr> {
        let item = self.context_item(span)?;
        // So said, the root does not depend on the context, and what starts from it is evaluated once.
        if let (ExprKind::Var(_), Some(name)) = (&item.kind, self.context.documents.only_document())
            && item.ty.is_stored()
        {
            return Ok(Expr::new(ExprKind::Doc(name), span));
        }
        let root = self.root(nodes(item, "XPTY0020"))?;
        let document = SequenceType {
            item: Some(ItemType::Node(Selection::Test(NodeTest::document()))),
            occurrence: Occurrence::ANY,
        };
        Ok(self.checked(root, &document, "XPDY0050", "`/`, which must be a document node,"))
    }

    /// The root of every stored node is a document node.
    pub(super) fn root(&mut self, node: Expr) -> Result<Expr> {
        if node.ty.constructed != KindSet::EMPTY {
            let span = node.span;
            return self.native_call("fn:root", vec![node], span);
        }
        if matches!(node.kind, ExprKind::Inputs { .. } | ExprKind::Doc(_)) {
            return Ok(node);
        }
        Ok(node.step(Axis::AncestorOrSelf, NodeTest::document()))
    }

    pub(super) fn context_step(&mut self, step: &AxisStep, span: Span) -> Result<Expr> {
        let item = self.context_item(span)?;
        self.axis_step(nodes(item, "XPTY0020"), Separator::Slash, step)
    }

    pub(super) fn path(&mut self, first: &syntax::Expr, rest: &[(Separator, syntax::Expr)]) -> Result<Expr> {
        let start = self.expr(first)?;
        rest.iter().enumerate().try_fold(start, |input, (index, (separator, step))| {
            let span = Span { start: first.span.start, end: step.span.end };
            let path = self.continue_path(nodes(input, "XPTY0019"), *separator, step, index + 1 == rest.len());
            Ok(Expr { span, ..path.map_err(|error| error.at(step.span))? })
        })
    }

    fn continue_path(&mut self, input: Expr, separator: Separator, step: &syntax::Expr, is_last: bool) -> Result<Expr> {
        if let syntax::ExprKind::AxisStep(step) = &*step.kind {
            return self.axis_step(input, separator, step);
        }
        let mapped = self.map(contexts(input, separator), step)?;
        match (mapped.ty.has_nodes(), mapped.ty.has_atomics()) {
            // The order of nodes from different trees is ours to choose.
            (true, false) if mapped.makes_own_nodes() => Ok(mapped),
            (true, false) => Ok(self.nodes_of_step(mapped)),
            (true, true) if !is_last => Ok(nodes(mapped, "XPTY0019").wrap(ExprKind::Ddo)),
            (true, true) => Ok(self.nodes_or_values(mapped)),
            (false, _) => Ok(mapped),
        }
    }

    /// The result of a step whose type does not say whether it gives nodes, which are sorted, or atomic values.
    fn nodes_or_values(&mut self, mapped: Expr) -> Expr {
        let (span, ty) = (mapped.span, mapped.ty);
        let (all, each) = (self.vars.fresh("results"), self.vars.fresh("result"));
        let results = Expr::var(all.clone(), ty, span);
        let is_node = access(Accessor::IsNode, Expr::var(each.clone(), ty.item(), span));
        let has_node = some(vec![for_clause(each, results.clone())], is_node);
        let body = choose(has_node, nodes(results.clone(), "XPTY0018").wrap(ExprKind::Ddo), results);
        Expr::flwor(vec![Clause::Let { var: all, value: mapped }], body)
    }

    pub(super) fn simple_map(&mut self, operands: &[syntax::Expr], span: Span) -> Result<Expr> {
        let Some((first, rest)) = operands.split_first() else { return Ok(Expr::empty(span)) };
        let first = self.expr(first)?;
        rest.iter().try_fold(first, |input, operand| self.map(input, operand))
    }

    fn map(&mut self, input: Expr, body: &syntax::Expr) -> Result<Expr> {
        let (iteration, body) = self.with_focus(input.ty, body)?;
        Ok(if input.ty.has_items() { Expr::flwor(vec![self.vars.iterate(iteration, input)], body) } else { input })
    }

    /// Predicates that look at no position filter the step's whole result, and not that of each context node.
    fn axis_step(&mut self, input: Expr, separator: Separator, step: &AxisStep) -> Result<Expr> {
        let (axis, span) = (step.axis, input.span);
        let (test, child) = match self.selection(&step.test, axis)? {
            Selection::Nothing => (None, None),
            Selection::Test(test) => (Some(test), None),
            Selection::WithChild { test, child } => (Some(test), Some(child)),
        };
        let context_type = match separator {
            Separator::Slash => input.ty,
            Separator::DoubleSlash => input.ty.after_step(Axis::DescendantOrSelf, &NodeTest::default()),
        };
        let selected = test.as_ref().map_or(StaticType::EMPTY, |test| context_type.after_step(axis, test));
        let mut filters = Vec::new();
        if let Some(child) = child {
            let iteration = self.vars.iteration(selected);
            filters.push(Filter { condition: self.has_document_element(iteration.item(span), child), iteration });
        }
        for predicate in &step.predicates {
            filters.push(self.predicate(selected, predicate)?);
        }
        if !input.ty.has_items() {
            return Ok(input);
        }
        let Some(test) = test else { return Ok(Expr::empty(span)) };

        if !filters.iter().any(|filter| self.vars.is_positional(&filter.iteration)) {
            let nodes = match after_descendant_or_self(axis) {
                Some(axis) if separator == Separator::DoubleSlash => input.step(axis, test),
                _ => contexts(input, separator).step(axis, test),
            };
            return Ok(self.filtered(nodes, filters));
        }
        let input = match axis {
            Axis::Child => self.parents_with_candidates(input, separator, &test, step, &filters)?,
            _ => contexts(input, separator),
        };
        let (clauses, context) = if matches!(input.kind, ExprKind::Var(_)) && input.ty.occurrence == Occurrence::ONE {
            (Vec::new(), input)
        } else {
            let (var, context) = self.vars.typed("context", input.ty.item(), span);
            (vec![for_clause(var, input)], context)
        };
        let is_in_order = clauses.is_empty() && !axis.is_reverse();
        let nodes = context.step(axis, test);
        let nodes = if axis.is_reverse() { nodes.wrap(ExprKind::Reverse) } else { nodes };
        let counting = filters.iter().rposition(|filter| self.vars.is_positional(&filter.iteration));
        let later = filters.split_off(counting.map_or(0, |last| last + 1));
        let kept = Expr::flwor(clauses, self.filtered(nodes, filters));
        Ok(self.filtered(if is_in_order { kept } else { kept.wrap(ExprKind::Ddo) }, later))
    }

    /// The context nodes of a child step with a positional predicate, less some that have no child to count. Without
    /// this, `//a[1]` would loop over all nodes, and `//a[@k = $k][1]` over all parents for each `$k`.
    fn parents_with_candidates(
        &mut self,
        input: Expr,
        separator: Separator,
        test: &NodeTest,
        step: &AxisStep,
        filters: &[Filter],
    ) -> Result<Expr> {
        let leading = filters.iter().take_while(|filter| !self.vars.is_positional(&filter.iteration));
        // A predicate has its own context item free, and any other free variable is an outer one.
        let reads_outside = |filter: &Filter| filter.condition.free_variables().len() > 1;
        let joining =
            leading.enumerate().filter(|(_, filter)| reads_outside(filter)).last().map_or(0, |(at, _)| at + 1);
        let is_single = separator == Separator::Slash && !input.ty.occurrence.may_be_many;
        if is_single
            || !input.ty.is_stored()
            || filters.len() != step.predicates.len()
            || (separator == Separator::Slash && joining == 0)
        {
            return Ok(contexts(input, separator));
        }
        let axis = if separator == Separator::Slash { Axis::Child } else { Axis::Descendant };
        let children = input.step(axis, test.clone());
        let again = step.predicates[..joining].iter().map(|predicate| self.predicate(children.ty, predicate));
        let again = again.collect::<Result<Vec<_>>>()?;
        Ok(self.filtered(children, again).step(Axis::Parent, NodeTest::default()))
    }

    pub(super) fn postfix(&mut self, base: &syntax::Expr, suffixes: &[Suffix]) -> Result<Expr> {
        let first = self.expr(base)?;
        suffixes.iter().try_fold(first, |input, suffix| match &suffix.kind {
            SuffixKind::Predicate(predicate) => {
                let filter = self.predicate(input.ty, predicate)?;
                Ok(Expr {
                    span: Span { start: base.span.start, end: suffix.span.end },
                    ..self.filtered(input, [filter])
                })
            }
            SuffixKind::Call(arguments) => self.dynamic_call(input, None, arguments, suffix.span),
            SuffixKind::Lookup(key) => self.lookup(input, key, suffix.span),
        })
    }

    pub(super) fn filtered(&self, input: Expr, filters: impl IntoIterator<Item = Filter>) -> Expr {
        filters.into_iter().fold(input, |input, Filter { iteration, condition }| {
            let kept = iteration.item(input.span);
            let mut clauses = vec![self.vars.iterate(iteration, input)];
            clauses.extend(condition.into_where_clauses());
            Expr::flwor(clauses, kept)
        })
    }

    fn predicate(&mut self, input: StaticType, predicate: &syntax::Expr) -> Result<Filter> {
        let (iteration, value) = self.with_focus(input, predicate)?;
        let (ty, span) = (value.ty, predicate.span);
        if ty.atomic.intersection(TypeSet::NUMERIC).is_empty() {
            return Ok(Filter { iteration, condition: condition(value) });
        }
        let position = self.vars.counter(&iteration.at, span);
        let is_at = |wanted| condition(compare(position, CompareOp::Eq, wanted));
        if ty.atomic.is_subset(TypeSet::NUMERIC) && !ty.has_nodes() && !ty.occurrence.may_be_many {
            return Ok(Filter { iteration, condition: is_at(value) });
        }
        // Only the value tells whether it is a position or a truth.
        let mut clauses = Vec::new();
        let value = self.vars.share("predicate", value, &mut clauses);
        let number = SequenceType::one(ItemType::atomic("numeric"));
        let is_number = self.matches(&value, &number);
        let truth = choose(is_number, is_at(value.clone()), condition(value));
        Ok(Filter { iteration, condition: Expr::flwor(clauses, truth) })
    }

    fn with_focus(&mut self, over: StaticType, expr: &syntax::Expr) -> Result<(Iteration, Expr)> {
        let iteration = self.vars.iteration(over);
        let outer = replace(&mut self.scope.focus, Focus::Item(iteration.clone()));
        let value = self.expr(expr)?;
        self.scope.focus = outer;
        Ok((iteration, value))
    }
}

/// The context nodes of the step after a separator.
fn contexts(input: Expr, separator: Separator) -> Expr {
    match separator {
        Separator::Slash => input,
        Separator::DoubleSlash => input.step(Axis::DescendantOrSelf, NodeTest::default()),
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
