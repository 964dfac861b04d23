//! Builds expressions, each with the static type that follows from those of its operands.

use xq_xdm::{Atomic, AtomicType, CompareOp, Comparison, Function, KindSet, NodeKind, Occurrence, Span};

use super::static_type::either;
use super::{Accessor, Axis, Clause, Constructor, Expr, ExprKind, Native, NodeTest, StaticType, Var, step_type};

impl Expr {
    /// A variable and a call of a recursive function have no operands that tell their type, and get `item()*`.
    pub fn new(kind: ExprKind, span: Span) -> Self {
        Self { ty: type_of(&kind), kind, span }
    }

    pub fn var(var: Var, ty: StaticType, span: Span) -> Self {
        Self { kind: ExprKind::Var(var), ty, span }
    }

    pub fn native(op: Native, arguments: Vec<Self>, ty: StaticType, span: Span) -> Self {
        Self { kind: ExprKind::Native { op, arguments }, ty, span }
    }

    /// Without arrays, and with the error `code` for maps and other functions.
    #[must_use]
    pub fn flattened(self, code: &'static str) -> Self {
        if self.ty.functions { self.wrap(|input| ExprKind::Flatten { input, code }) } else { self }
    }

    pub fn literal(value: Atomic, span: Span) -> Self {
        Self::new(ExprKind::Literal(value), span)
    }

    /// `()`
    pub fn empty(span: Span) -> Self {
        Self::new(ExprKind::Sequence(Vec::new()), span)
    }

    /// With no clause, it is the body.
    pub fn flwor(clauses: Vec<Clause>, body: Self) -> Self {
        let span = body.span;
        if clauses.is_empty() { body } else { Self::new(ExprKind::Flwor { clauses, body: Box::new(body) }, span) }
    }

    /// One `where` for each operand of an `and`.
    pub(crate) fn into_where_clauses(self) -> Vec<Clause> {
        let (mut clauses, mut pending) = (Vec::new(), vec![self]);
        while let Some(condition) = pending.pop() {
            match condition.kind {
                ExprKind::And(left, right) => pending.extend([*right, *left]),
                ExprKind::Literal(Atomic::Boolean(true)) => {}
                _ => clauses.push(Clause::Where(condition)),
            }
        }
        clauses
    }

    pub fn exists(input: Self) -> Self {
        input.wrap(ExprKind::Exists)
    }

    pub fn call(function: Function, arguments: Vec<Self>, span: Span) -> Self {
        Self::new(ExprKind::Call { function, arguments }, span)
    }

    /// What has no items is empty or an error, and stays itself: a plan would drop the step, and the error with it.
    #[must_use]
    pub fn step(self, axis: Axis, test: NodeTest) -> Self {
        if self.ty.has_items() { self.wrap(|input| ExprKind::Step { input, axis, test }) } else { self }
    }

    /// Makes this the operand of another expression at the same place, as in `nodes.wrap(ExprKind::Ddo)`.
    #[must_use]
    pub fn wrap(self, kind: impl FnOnce(Box<Self>) -> ExprKind) -> Self {
        let span = self.span;
        Self::new(kind(Box::new(self)), span)
    }
}

fn type_of(kind: &ExprKind) -> StaticType {
    let boolean = StaticType::one(AtomicType::Boolean);
    let documents = StaticType { stored: KindSet::of(&[NodeKind::Document]), ..StaticType::EMPTY };
    match kind {
        ExprKind::Literal(value) => StaticType::one(value.atomic_type()),
        ExprKind::Sequence(items) => items.iter().fold(StaticType::EMPTY, |ty, item| ty.followed_by(item.ty)),
        ExprKind::Doc(_) => documents.item(),
        ExprKind::Inputs { .. } => documents.with_occurrence(Occurrence::ANY),
        ExprKind::Var(_) | ExprKind::Parameter(_) | ExprKind::Apply { .. } | ExprKind::Native { .. } => StaticType::ANY,
        ExprKind::Flwor { clauses, body } => body.ty.repeated(tuples(clauses)),
        ExprKind::If { then, otherwise, .. } => then.ty.or(otherwise.ty),
        ExprKind::And(..) | ExprKind::Or(..) | ExprKind::Not(_) | ExprKind::Boolean(_) | ExprKind::Exists(_) => boolean,
        ExprKind::Count(_) => StaticType::one(AtomicType::Integer),
        ExprKind::Reverse(input) | ExprKind::DistinctValues(input) | ExprKind::Ddo(input) => input.ty,
        ExprKind::Atomize(input) => input.ty.value_type().into(),
        ExprKind::Step { input, axis, test } => input.ty.after_step(*axis, test),
        ExprKind::Intersect { left, except: true, .. } => left.ty.repeated(Occurrence::OPTIONAL),
        ExprKind::Intersect { left, right, except: false } => StaticType {
            stored: left.ty.stored.intersection(right.ty.stored),
            constructed: left.ty.constructed.intersection(right.ty.constructed),
            ..StaticType::EMPTY.with_occurrence(both(left.ty.occurrence, right.ty.occurrence))
        }
        .repeated(Occurrence::OPTIONAL),
        ExprKind::CompareNodes { left, right, .. } => boolean.repeated(either(left.ty.occurrence, right.ty.occurrence)),
        ExprKind::Call { function, arguments } => {
            let types: Vec<_> = arguments.iter().map(|argument| argument.ty.value_type()).collect();
            function.result_type(&types).into()
        }
        ExprKind::Access { accessor, item } => match accessor {
            Accessor::IsNode => boolean.repeated(item.ty.occurrence),
            Accessor::DocumentUri => StaticType::one(AtomicType::String).repeated(Occurrence::OPTIONAL),
            _ => StaticType::one(AtomicType::String).repeated(item.ty.occurrence),
        },
        ExprKind::Cardinality { input, occurrence, .. } => {
            input.ty.with_occurrence(both(input.ty.occurrence, *occurrence))
        }
        ExprKind::Nodes { input, .. } => StaticType { atomic: StaticType::EMPTY.atomic, functions: false, ..input.ty },
        ExprKind::Flatten { .. } => StaticType { functions: false, ..StaticType::ANY },
        ExprKind::Map(_) => StaticType::FUNCTION,
        ExprKind::Construct(constructor) => constructed(constructor),
    }
}

/// Allows the counts that each allows.
fn both(left: Occurrence, right: Occurrence) -> Occurrence {
    Occurrence {
        may_be_empty: left.may_be_empty && right.may_be_empty,
        may_be_many: left.may_be_many && right.may_be_many,
    }
}

fn constructed(Constructor { kind, content, .. }: &Constructor) -> StaticType {
    let may_be_empty = *kind == NodeKind::Text && content.iter().any(|text| text.ty.occurrence.may_be_empty);
    StaticType {
        constructed: KindSet::of(&[*kind]),
        occurrence: Occurrence { may_be_empty, may_be_many: false },
        ..StaticType::EMPTY
    }
}

/// How many tuples the clauses yield.
fn tuples(clauses: &[Clause]) -> Occurrence {
    clauses.iter().enumerate().fold(Occurrence::ONE, |so_far, (index, clause)| match clause {
        Clause::For { var, at, allowing_empty, input, .. } => {
            let mut conditions = clauses[index + 1..].iter().map_while(|clause| match clause {
                Clause::Where(condition) => Some(condition),
                _ => None,
            });
            let picks_one =
                at.as_ref().is_some_and(|at| conditions.any(|condition| fixes_position(condition, var, at)));
            let may_be_empty = input.ty.occurrence.may_be_empty && !allowing_empty;
            either(so_far, Occurrence { may_be_empty, may_be_many: input.ty.occurrence.may_be_many && !picks_one })
        }
        Clause::Where(_) => either(so_far, Occurrence::OPTIONAL),
        Clause::Let { .. } | Clause::Count(_) | Clause::OrderBy(_) | Clause::GroupBy { .. } => so_far,
    })
}

/// Whether `condition` equates `at` with at most one integer that is the same for each `item`.
fn fixes_position(condition: &Expr, item: &Var, at: &Var) -> bool {
    let ExprKind::Call { function, arguments } = &condition.kind else { return false };
    let [position, wanted] = arguments.as_slice() else { return false };
    matches!(function.as_comparison(), Some(Comparison::Value(CompareOp::Eq) | Comparison::General(CompareOp::Eq)))
        && matches!(&position.kind, ExprKind::Var(var) if var == at)
        && wanted.ty.with_occurrence(Occurrence::ONE) == StaticType::one(AtomicType::Integer)
        && !wanted.ty.occurrence.may_be_many
        && !wanted.free_variables().iter().any(|var| var == item || var == at)
}

impl StaticType {
    /// The type of a step from nodes of this type.
    #[must_use]
    pub fn after_step(self, axis: Axis, test: &NodeTest) -> Self {
        let reached = |kinds| if kinds == KindSet::EMPTY { kinds } else { step_type(kinds, axis, test) };
        let is_root = axis == Axis::AncestorOrSelf && test.kind == Some(NodeKind::Document);
        let one_from_each = is_root
            || matches!(axis, Axis::SelfNode | Axis::Parent)
            || (axis == Axis::Attribute && test.namespace.is_some() && test.local.is_some());
        let occurrence = Occurrence {
            may_be_empty: self.occurrence.may_be_empty || !is_root || self.constructed != KindSet::EMPTY,
            may_be_many: self.occurrence.may_be_many || !one_from_each,
        };
        Self { stored: reached(self.stored), constructed: reached(self.constructed), occurrence, ..Self::EMPTY }
    }
}
