//! From Core to operators.
//!
//! Operands are compiled against the order of their evaluation. So at each use of a variable it is known whether there is a
//! later one.

use std::sync::Arc;

use foldhash::HashMap;
use rpds::HashTrieSet;
use xq_compiler::core::{self, Accessor, Axis, Expr, ExprKind, Native, Var};
use xq_xdm::{CompareOp, Comparison, NodeKind, Occurrence};

use super::facts::{Analysis, Level};
use super::op::*;
use super::{Library, Mode};
use crate::tree::Test;

/// The evaluator looks at its stack once in so many levels of an expression.
const UNCHECKED_LEVELS: usize = 16;

/// These give a changed copy of their first argument.
pub(crate) const CHANGING_FUNCTIONS: [&str; 6] =
    ["map:put", "map:remove", "map:merge", "array:append", "array:put", "array:join"];

pub(super) struct Compiler<'a> {
    library: &'a Library,
    pub facts: Analysis<'a>,
    variables: HashMap<u32, Variable>,
    slots: usize,
    /// The variables that are read after the expression at hand.
    pub live: HashTrieSet<u32>,
    pub place: Place,
    depth: usize,
}

#[derive(Clone, Copy)]
struct Variable {
    slot: Slot,
    place: Place,
}

/// How often something is evaluated.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub level: Level,
    /// The loops around it within its function.
    pub loops: usize,
}

impl Place {
    pub fn inner(self) -> Self {
        Self { level: self.level.inner(), loops: self.loops + 1 }
    }
}

impl<'a> Compiler<'a> {
    /// The body runs at least as often as `level` says.
    pub fn function(library: &'a Library, parameters: &[(&Var, Level)], level: Level, body: &Expr) -> Function {
        let place = Place { level: parameters.iter().map(|&(_, level)| level).fold(level, Level::max), loops: 0 };
        let (facts, variables, live) = (Analysis::new(&library.survey), HashMap::default(), HashTrieSet::new());
        let mut compiler = Self { library, facts, variables, slots: 0, live, place, depth: 0 };
        parameters.iter().for_each(|&(var, level)| _ = compiler.bind(var, Place { level, loops: 0 }));
        let body = compiler.op(body);
        Function { slots: compiler.slots, body }
    }

    pub fn is_fast(&self) -> bool {
        self.library.mode == Mode::Fast
    }

    pub fn new_slot(&mut self) -> Slot {
        self.slots += 1;
        self.slots - 1
    }

    pub fn bind(&mut self, var: &Var, place: Place) -> Slot {
        let slot = self.new_slot();
        self.variables.insert(var.id, Variable { slot, place });
        slot
    }

    /// Core binds each variable that it reads.
    pub fn slot(&self, id: u32) -> Slot {
        self.variables[&id].slot
    }

    /// The highest level of these variables.
    pub fn level_of<'i>(&self, ids: impl IntoIterator<Item = &'i u32>) -> Level {
        ids.into_iter().map(|id| self.variables[id].place.level).fold(Level::CONSTANT, Level::max)
    }

    /// How often its value changes.
    pub fn level(&mut self, expr: &Expr) -> Level {
        let facts = self.facts.of(expr);
        if facts.is_fresh { self.place.level } else { self.level_of(&facts.free) }
    }

    pub fn is_invariant(&mut self, expr: &Expr) -> bool {
        self.is_fast() && self.level(expr) < self.place.level
    }

    fn is_kept(&mut self, expr: &Expr) -> bool {
        let is_range = matches!(&expr.kind, ExprKind::Call { function, .. } if function.name() == "to");
        !is_range && self.is_invariant(expr) && self.facts.of(expr).is_worth_keeping()
    }

    pub fn op(&mut self, expr: &Expr) -> Op {
        if !self.is_kept(expr) {
            return self.each_time(expr);
        }
        let (level, facts) = (self.level(expr), self.facts.of(expr));
        let outer = std::mem::replace(&mut self.place.level, level);
        let op = self.each_time(expr);
        self.place.level = outer;
        let reads = facts.free.iter().map(|&id| self.slot(id)).collect();
        Op { kind: Kind::Once(op.into(), Site::new(), reads), span: expr.span }
    }

    pub fn each_time(&mut self, expr: &Expr) -> Op {
        self.depth += 1;
        let mut op = Op { kind: xq_compiler::with_stack(|| self.kind(expr)), span: expr.span };
        if self.depth.is_multiple_of(UNCHECKED_LEVELS)
            && !matches!(op.kind, Kind::Literal(_) | Kind::Read(_) | Kind::Take(_))
        {
            op = Op { kind: Kind::Deep(op.into()), span: expr.span };
        }
        self.depth -= 1;
        if self.is_fast() { op } else { Op { kind: Kind::Checked(op.into(), expr.ty), span: expr.span } }
    }

    fn boxed(&mut self, expr: &Expr) -> Box<Op> {
        self.op(expr).into()
    }

    pub fn ops<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr, IntoIter: DoubleEndedIterator>) -> Vec<Op> {
        let mut ops = Vec::from_iter(exprs.into_iter().rev().map(|expr| self.op(expr)));
        ops.reverse();
        ops
    }

    fn pair(&mut self, first: &Expr, second: &Expr) -> Box<[Op; 2]> {
        let second = self.op(second);
        Box::new([self.op(first), second])
    }

    fn kind(&mut self, expr: &Expr) -> Kind {
        match &expr.kind {
            ExprKind::Literal(value) => Kind::Literal(value.clone()),
            &ExprKind::Parameter(index) => Kind::Parameter(index),
            ExprKind::Var(var) => {
                let (Variable { slot, place }, is_last) = (self.variables[&var.id], !self.live.contains(&var.id));
                self.live.insert_mut(var.id);
                if is_last && place.loops == self.place.loops && self.is_fast() {
                    Kind::Take(slot)
                } else {
                    Kind::Read(slot)
                }
            }
            ExprKind::Sequence(items) => self.first_last(items, Kind::Sequence),
            ExprKind::Doc(name) => Kind::Doc(name.clone()),
            ExprKind::Inputs { except } => Kind::Inputs(except.iter().cloned().collect()),
            ExprKind::Flwor { clauses, body } => self.flwor(clauses, body),
            ExprKind::If { condition, then, otherwise } => {
                let after = self.live.clone();
                let otherwise = self.op(otherwise);
                let mut live = std::mem::replace(&mut self.live, after);
                let then_op = self.op(then);
                self.facts.of(then).free.iter().for_each(|&id| live.insert_mut(id));
                self.live = live;
                Kind::If(Box::new([self.op(condition), then_op, otherwise]))
            }
            ExprKind::And(left, right) => Kind::And(self.pair(left, right)),
            ExprKind::Or(left, right) => Kind::Or(self.pair(left, right)),
            ExprKind::Not(input) => Kind::Not(self.boxed(input)),
            ExprKind::Boolean(input) => self.comparison(input).unwrap_or_else(|| Kind::Boolean(self.boxed(input))),
            ExprKind::Exists(input) => Kind::Exists(self.boxed(input)),
            ExprKind::Count(input) => Kind::Count(self.boxed(input)),
            ExprKind::Reverse(input) => Kind::Reverse(self.boxed(input)),
            ExprKind::DistinctValues(input) => Kind::DistinctValues(self.boxed(input)),
            ExprKind::Atomize(input) => Kind::Atomize(self.boxed(input)),
            ExprKind::Step { .. } => self.path(expr),
            ExprKind::Ddo(input) => Kind::Ddo(self.boxed(input)),
            ExprKind::Intersect { left, right, except } => Kind::Intersect(self.pair(left, right), *except),
            ExprKind::CompareNodes { left, order, right } => Kind::CompareNodes(self.pair(left, right), *order),
            ExprKind::Call { function, arguments } => {
                let comparison = if expr.ty.is_condition() { self.comparison(expr) } else { None };
                comparison.unwrap_or_else(|| self.call(function, arguments))
            }
            ExprKind::Access { accessor, item } => Kind::Access(*accessor, self.boxed(item)),
            ExprKind::Cardinality { input, occurrence, code } => {
                Kind::Cardinality(self.boxed(input), *occurrence, code)
            }
            ExprKind::Nodes { input, code } => Kind::Nodes(self.boxed(input), code),
            ExprKind::Flatten { input, code } => Kind::Flatten(self.boxed(input), code),
            ExprKind::Construct(constructor) => Kind::Construct(self.constructor(constructor).into()),
            ExprKind::Native { op: Native::Closure(closure), arguments } => {
                let core::UserFunction { parameters, body, .. } = &closure.function;
                let captured =
                    Vec::from_iter(arguments.iter().map(|it| self.level(it).clamp(Level::STEADY, Level::PER_RUN)));
                let levels = std::iter::repeat_n(Level::PER_CALL, parameters.len() - arguments.len()).chain(captured);
                let function =
                    Self::function(self.library, &Vec::from_iter(parameters.iter().zip(levels)), Level::STEADY, body);
                Kind::Closure(closure.clone(), Arc::new(function), self.ops(arguments).into())
            }
            ExprKind::Native { op: op @ Native::Function(name, _), arguments } if CHANGING_FUNCTIONS.contains(name) => {
                self.first_last(arguments, |arguments| Kind::Native(op.clone(), arguments))
            }
            ExprKind::Native { op, arguments } => Kind::Native(op.clone(), self.ops(arguments).into()),
            ExprKind::Map(entries) => {
                let values = self.ops(entries.iter().map(|(_, value)| value));
                Kind::Map(entries.iter().map(|(key, _)| key.clone()).zip(values).collect())
            }
            ExprKind::Apply { function, arguments } => Kind::Apply(*function, self.ops(arguments).into()),
        }
    }

    /// An operator that changes its first operand in place if it is the last to read it. Where the other operands read that
    /// too, as in `map:put($m, $k, $m($k) + 1)`, they come first.
    fn first_last(&mut self, operands: &[Expr], operator: impl FnOnce(Box<[Op]>) -> Kind) -> Kind {
        let Some((first, others)) = operands.split_first() else { return operator(Box::default()) };
        let mut source = first;
        while let ExprKind::Native { op: Native::Convert(..), arguments } = &source.kind {
            source = &arguments[0];
        }
        let ExprKind::Var(var) = &source.kind else { return operator(self.ops(operands).into()) };
        let may_change =
            self.is_fast() && (source.ty.functions || source.ty.occurrence.may_be_many) && !self.live.contains(&var.id);
        if !may_change || !others.iter().any(|other| self.facts.of(other).reads(var)) {
            return operator(self.ops(operands).into());
        }
        let (first, span) = (self.op(first), first.span);
        let lets: Box<[_]> = self.ops(others).into_iter().map(|other| (self.new_slot(), other)).collect();
        let others = lets.iter().map(|(slot, other)| Op { kind: Kind::Take(*slot), span: other.span });
        let kind = operator([first].into_iter().chain(others).collect());
        Kind::Let(lets, Box::new(Op { kind, span }))
    }

    fn path(&mut self, mut expr: &Expr) -> Kind {
        let (mut steps, mut later_go_down) = (Vec::<Step>::new(), true);
        while let ExprKind::Step { input, axis, test } = &expr.kind
            && (steps.is_empty() || self.is_fast() && steps.len() < UNCHECKED_LEVELS && !self.is_kept(expr))
        {
            let is_one_level = matches!(axis, Axis::Child | Axis::Attribute | Axis::SelfNode);
            let keeps_order = match steps.last() {
                None => *axis == Axis::Parent || !axis.is_reverse(),
                Some(next) if matches!(axis, Axis::Parent | Axis::SelfNode) => next.keeps_order,
                Some(_) => is_one_level && later_go_down,
            };
            later_go_down &=
                is_one_level || steps.is_empty() && matches!(axis, Axis::Descendant | Axis::DescendantOrSelf);
            steps.push(Step { axis: *axis, test: Test::new(test), keeps_order });
            expr = input;
        }
        steps.reverse();
        Kind::Path(Box::new(Path { start: self.op(expr), steps }))
    }

    /// Where `expr` is used as a condition.
    fn comparison(&mut self, expr: &Expr) -> Option<Kind> {
        let ExprKind::Call { function, arguments } = &expr.kind else { return None };
        let (comparison @ (Comparison::General(op) | Comparison::Value(op)), [left, right]) =
            (function.as_comparison().filter(|_| self.is_fast())?, &arguments[..])
        else {
            return None;
        };
        let is_general = matches!(comparison, Comparison::General(_));
        let mut rank = |side: &Expr| (!self.is_invariant(side), matches!(side.kind, ExprKind::Atomize(_)));
        let streamed = usize::from(rank(right) > rank(left));
        let (first, second) = (&arguments[1 - streamed], &arguments[streamed]);
        let is_hashed =
            is_general && op == CompareOp::Eq && first.ty.occurrence.may_be_many && self.is_invariant(first);
        let mut operands = *self.pair(first, second);
        operands.rotate_left(1 - streamed);
        let site = is_hashed.then(Site::new);
        Some(Kind::Compare(Box::new(Compare { function: function.clone(), op, is_general, operands, streamed, site })))
    }

    fn call(&mut self, function: &xq_xdm::Function, arguments: &[Expr]) -> Kind {
        let accessed = |expr: &'_ Expr, wanted| match &expr.kind {
            ExprKind::Access { accessor, item } if *accessor == wanted && item.ty.occurrence == Occurrence::ONE => {
                if let ExprKind::Var(var) = &item.kind {
                    Some(var.id)
                } else {
                    None
                }
            }
            _ => None,
        };
        match (function.name(), arguments) {
            _ if !self.is_fast() => {}
            ("to", [first, last]) => return Kind::Range(function.clone(), self.pair(first, last)),
            ("index-of", [values, sought]) if !function.has_statics() && self.is_invariant(values) => {
                return Kind::IndexOf(function.clone(), self.pair(values, sought), Site::new());
            }
            ("QName", [uri, name @ Expr { kind: ExprKind::Access { item, .. }, .. }])
                if accessed(uri, Accessor::NamespaceUri)
                    .is_some_and(|node| accessed(name, Accessor::Name) == Some(node)) =>
            {
                return Kind::NodeName(self.boxed(item));
            }
            _ => {}
        }
        Kind::Call(function.clone(), self.ops(arguments).into())
    }

    fn constructor(&mut self, constructor: &core::Constructor) -> Constructor {
        let core::Constructor { kind, name, namespaces, content, preserves, inherits, takes_namespaces, .. } =
            constructor;
        let part = |part: &Expr| {
            let is_nested = matches!(&part.kind, ExprKind::Construct(inner) if inner.is_nested);
            match &part.kind {
                ExprKind::Flatten { input, code } if self.is_fast() => {
                    Part { items: self.op(input), is_nested, flattens: Some(code) }
                }
                _ => Part { items: self.op(part), is_nested, flattens: None },
            }
        };
        let mut content = Vec::from_iter(content.iter().rev().map(part));
        content.reverse();
        // A copy of a root loses the declarations that take a prefix back.
        let is_ordinary =
            *preserves && *inherits && !takes_namespaces && namespaces.iter().all(|(_, uri)| !uri.is_empty());
        Constructor {
            kind: *kind,
            name: name.as_ref().map(|name| self.op(name)),
            namespaces: namespaces.clone(),
            content,
            copying: [*preserves, *inherits],
            builds_in_place: self.is_fast() && is_ordinary && !matches!(kind, NodeKind::Document | NodeKind::Namespace),
        }
    }
}
