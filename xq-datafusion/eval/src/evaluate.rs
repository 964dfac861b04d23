//! The meaning of each expression of Core.

use std::collections::HashSet;
use std::sync::Arc;

use xq_compiler::core::{Clause, Expr, ExprKind, Native, Query, UserFunction, Var};
use xq_xdm::{Atomic, Error, Occurrence, Result};

use crate::item::callable;
use crate::scope::Scope;
use crate::{Host, Item, Map, Node, Sequence, StoredNodes};

/// How many expressions may be under way at once. The stack grows on the heap, and this bounds it.
const MAX_DEPTH: usize = 100_000;

/// The host is asked whether to stop after so many expressions.
const PATIENCE: u32 = 4096;

/// Evaluates an expression, with `bindings` for its free variables.
pub fn evaluate(
    functions: &Arc<[UserFunction]>,
    expr: &Expr,
    bindings: &[(Var, Sequence)],
    stored: &dyn StoredNodes,
    host: &dyn Host,
) -> Result<Sequence> {
    let scope = bindings.iter().fold(Scope::default(), |scope, (var, value)| scope.with(var, value.clone()));
    Evaluator { functions: functions.clone(), stored, host, depth: 0, steps: 0, is_strict: false }.items(expr, &scope)
}

/// Evaluates a query strictly, with [`Error::INTERNAL`] for any value that does not have its expression's static type.
///
/// Only `if`, `and` and `or` leave an operand out. A `let` is evaluated even if it is not used, and a test for existence
/// computes all items. So if any plain evaluation of the query could raise an error, this one raises one.
pub fn evaluate_checking_types(query: &Query, stored: &dyn StoredNodes) -> Result<Vec<Item>> {
    let mut evaluator =
        Evaluator { functions: query.functions[..].into(), stored, host: &(), depth: 0, steps: 0, is_strict: true };
    evaluator.items(&query.body, &Scope::default()).map(Sequence::into_vec)
}

pub(crate) struct Evaluator<'a> {
    pub functions: Arc<[UserFunction]>,
    pub stored: &'a dyn StoredNodes,
    pub host: &'a dyn Host,
    depth: usize,
    steps: u32,
    pub is_strict: bool,
}

/// What the body of a function comes to.
pub(crate) enum Tail {
    Value(Sequence),
    Apply(usize, Vec<Sequence>),
    Call(Item, Vec<Sequence>),
}

impl Evaluator<'_> {
    pub fn items(&mut self, expr: &Expr, scope: &Scope) -> Result<Sequence> {
        let items = self.deeper(|this| this.meaning(expr, scope)).map_err(|error| error.at(expr.span))?;
        if self.is_strict {
            self.check_type(expr, &items)?;
        }
        Ok(items)
    }

    pub fn deeper<T>(&mut self, level: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return Err(Error::new(
                Error::LIMIT,
                format!("the recursion is too deep: {MAX_DEPTH} expressions are under way"),
            ));
        }
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(PATIENCE) && self.host.is_cancelled() {
            return Err(Error::new(Error::INTERNAL, "the query was cancelled"));
        }
        self.depth += 1;
        let outcome = stacker::maybe_grow(256 * 1024, 4 * 1024 * 1024, || level(self));
        self.depth -= 1;
        outcome
    }

    /// Each case that needs room on the stack has a method of its own, since this frame is there at every level.
    fn meaning(&mut self, expr: &Expr, scope: &Scope) -> Result<Sequence> {
        if let Some(items) = self.shortcut(expr, scope)? {
            return Ok(items);
        }
        match &expr.kind {
            ExprKind::Literal(value) => Ok(value.clone().into()),
            ExprKind::Parameter(index) => self.host.parameter(*index),
            ExprKind::Var(var) => scope.value(var).cloned(),
            ExprKind::Sequence(operands) => self.sequence(operands, scope),
            ExprKind::Flwor { clauses, body } => self.flwor(clauses, body, scope),
            ExprKind::If { condition, then, otherwise } => {
                let branch = if self.holds(condition, scope)? { then } else { otherwise };
                self.items(branch, scope)
            }
            ExprKind::Call { function, arguments } => self.call_atomic(function, arguments, scope),
            ExprKind::Construct(constructor) => self.construct(constructor, scope),
            ExprKind::Native { op, arguments } => self.native(op, arguments, scope),
            ExprKind::Apply { function, arguments } => {
                self.all(arguments, scope).and_then(|arguments| self.finish(Tail::Apply(*function, arguments)))
            }
            ExprKind::And(left, right) => self
                .holds(left, scope)
                .and_then(|holds| if holds { self.items(right, scope) } else { Ok(false.into()) }),
            ExprKind::Or(left, right) => {
                self.holds(left, scope).and_then(|holds| if holds { Ok(true.into()) } else { self.items(right, scope) })
            }
            _ => self.all(expr.children(), scope).and_then(|operands| self.operator(&expr.kind, &operands)),
        }
    }

    /// An expression that needs all its operands.
    #[inline(never)]
    fn operator(&self, kind: &ExprKind, operands: &[Sequence]) -> Result<Sequence> {
        let nodes = |items: &Sequence| only_nodes(items, Error::INTERNAL);
        Ok(match (kind, operands) {
            (ExprKind::Doc(name), _) => {
                let found = self.stored.documents()?.into_iter().find(|(_, other)| other == name);
                Node::Stored(found.ok_or_else(|| Error::new("FODC0002", format!("there is no document {name:?}")))?.0)
                    .into()
            }
            (ExprKind::Inputs { except }, _) => self
                .stored
                .documents()?
                .into_iter()
                .filter(|(_, name)| !except.contains(name))
                .map(|(id, _)| Node::Stored(id))
                .collect(),
            (ExprKind::Map(entries), values) => entries
                .iter()
                .map(|(key, _)| Atomic::String(key.clone()))
                .zip(values.iter().cloned())
                .collect::<Map>()
                .into(),
            (ExprKind::Not(_), [condition]) => (!effective_boolean(condition)?).into(),
            (ExprKind::Boolean(_), [items]) => effective_boolean(items)?.into(),
            (ExprKind::Exists(_), [items]) => (!items.is_empty()).into(),
            (ExprKind::Count(_), [items]) => items.len().into(),
            (ExprKind::Reverse(_), [items]) => items.iter().rev().cloned().collect(),
            (ExprKind::DistinctValues(_), [items]) => distinct_values(atomic_values(items)?),
            (ExprKind::Atomize(_), [items]) => {
                items.iter().map(|item| item.atomize(self.stored)).collect::<Result<_>>()?
            }
            (ExprKind::Flatten { code, .. }, [items]) => flattened(items, Some(code))?,
            (ExprKind::Step { axis, test, .. }, [contexts]) => {
                let mut reached = Vec::new();
                for context in nodes(contexts)? {
                    reached.extend(context.step(*axis, test, self.stored)?);
                }
                in_document_order(reached)
            }
            (ExprKind::Ddo(_), [items]) => in_document_order(nodes(items)?),
            (ExprKind::Intersect { except, .. }, [left, right]) => {
                let (mut left, mut right) = (nodes(left)?, nodes(right)?);
                right.sort_unstable();
                left.retain(|node| right.binary_search(node).is_ok() != *except);
                in_document_order(left)
            }
            (ExprKind::CompareNodes { order, .. }, [left, right]) => at_most_one(nodes(left)?)?
                .zip(at_most_one(nodes(right)?)?)
                .map(|(left, right)| left.cmp(&right) == *order)
                .into(),
            (ExprKind::Access { accessor, .. }, [items]) => at_most_one(items.iter().collect())?
                .map(|item| item.access(*accessor, self.stored))
                .transpose()?
                .flatten()
                .into(),
            (ExprKind::Cardinality { occurrence, code, .. }, [items]) => {
                check_count(items, *occurrence, code).map(|()| items.clone())?
            }
            (ExprKind::Nodes { code, .. }, [items]) => only_nodes(items, code).map(|_| items.clone())?,
            _ => return Err(broken("an operator with the wrong operands")),
        })
    }

    #[inline(never)]
    fn sequence(&mut self, operands: &[Expr], scope: &Scope) -> Result<Sequence> {
        let mut items = Vec::new();
        for operand in operands {
            self.items(operand, scope)?.append_to(&mut items);
        }
        Ok(items.into())
    }

    #[inline(never)]
    fn call_atomic(&mut self, function: &xq_xdm::Function, arguments: &[Expr], scope: &Scope) -> Result<Sequence> {
        let (operands, mut result) = (self.all(arguments, scope)?, Vec::new());
        let copy = |items: &Sequence| if items.len() > 1 { atomic_values(items) } else { Ok(Vec::new()) };
        let copies = operands.iter().map(copy).collect::<Result<Vec<_>>>()?;
        let values = operands.iter().zip(&copies).map(|(items, copy)| match &**items {
            [Item::Atomic(value)] => Ok(std::slice::from_ref(value)),
            [_] => Err(broken("an item where only atomic values may be")),
            _ => Ok(copy.as_slice()),
        });
        function.call(&values.collect::<Result<Vec<_>>>()?, &mut result)?;
        Ok(if result.len() == 1 { result.pop().into() } else { result.into_iter().collect() })
    }

    pub fn all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>, scope: &Scope) -> Result<Vec<Sequence>> {
        exprs.into_iter().map(|expr| self.items(expr, scope)).collect()
    }

    /// Evaluates the body of a function up to a call that is the last thing that it does.
    pub fn tail(&mut self, mut expr: &Expr, mut scope: Scope) -> Result<Tail> {
        loop {
            match &expr.kind {
                ExprKind::If { condition, then, otherwise } => {
                    expr = if self.holds(condition, &scope)? { then } else { otherwise }
                }
                ExprKind::Flwor { clauses, body }
                    if clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) =>
                {
                    for clause in clauses {
                        if let Clause::Let { var, value } = clause {
                            scope = scope.with(var, self.items(value, &scope)?);
                        }
                    }
                    expr = body;
                }
                ExprKind::Apply { function, arguments } => {
                    return Ok(Tail::Apply(*function, self.all(arguments, &scope)?));
                }
                ExprKind::Native { op: Native::Call, arguments } => {
                    let mut arguments = self.all(arguments, &scope)?;
                    let function =
                        callable(&arguments.remove(0), arguments.len()).map_err(|error| error.at(expr.span))?;
                    return Ok(Tail::Call(function, arguments));
                }
                _ => return self.items(expr, &scope).map(Tail::Value),
            }
        }
    }

    pub fn holds(&mut self, condition: &Expr, scope: &Scope) -> Result<bool> {
        match self.items(condition, scope)?[..] {
            [Item::Atomic(Atomic::Boolean(holds))] => Ok(holds),
            _ => Err(broken("a condition that is not one boolean").at(condition.span)),
        }
    }

    /// Of an expression that has at most one atomic value.
    pub fn value(&mut self, expr: &Expr, scope: &Scope) -> Result<Option<Atomic>> {
        self.items(expr, scope)
            .and_then(|items| at_most_one(atomic_values(&items)?))
            .map_err(|error| error.at(expr.span))
    }

    fn check_type(&self, expr: &Expr, items: &[Item]) -> Result<()> {
        let fault = |found: String| Err(broken(&format!("{found} under the static type {:?}", expr.ty)).at(expr.span));
        if !expr.ty.occurrence.allows(items.len() as u64) {
            return fault(format!("{} items", items.len()));
        }
        for item in items {
            match item {
                Item::Atomic(value) if !expr.ty.atomic.contains(value.atomic_type()) => {
                    return fault(format!("{value:?}"));
                }
                Item::Map(_) | Item::Array(_) | Item::Function(_) if !expr.ty.functions => {
                    return fault(item.described());
                }
                Item::Atomic(_) | Item::Map(_) | Item::Array(_) | Item::Function(_) => {}
                Item::Node(node) => {
                    let (origin, kinds) = match node {
                        Node::Stored(_) => ("stored", expr.ty.stored),
                        Node::Constructed(..) => ("constructed", expr.ty.constructed),
                    };
                    let kind = node.kind(self.stored)?;
                    if !kinds.contains(kind) {
                        return fault(format!("a {origin} {kind:?}"));
                    }
                }
            }
        }
        Ok(())
    }
}

/// The error for Core that does not keep its guarantees.
pub(crate) fn broken(fault: &str) -> Error {
    Error::new(Error::INTERNAL, format!("Core has {fault}"))
}

fn at_most_one<T>(mut items: Vec<T>) -> Result<Option<T>> {
    if items.len() > 1 { Err(broken("several items where at most one may be")) } else { Ok(items.pop()) }
}

fn effective_boolean(items: &[Item]) -> Result<bool> {
    match items {
        [] => Ok(false),
        [Item::Node(_), ..] => Ok(true),
        [Item::Atomic(value)] => value.effective_boolean(),
        [Item::Atomic(_), ..] => {
            Err(Error::new("FORG0006", "several items that start with an atomic value are neither true nor false"))
        }
        [other, ..] => Err(Error::new("FORG0006", format!("{} is neither true nor false", other.described()))),
    }
}

pub(crate) fn atomic_values(items: &[Item]) -> Result<Vec<Atomic>> {
    items
        .iter()
        .map(|item| item.as_atomic().cloned().ok_or_else(|| broken("an item where only atomic values may be")))
        .collect()
}

pub(crate) fn flattened(items: &Sequence, code: Option<&'static str>) -> Result<Sequence> {
    if items.iter().all(|item| matches!(item, Item::Atomic(_) | Item::Node(_))) {
        return Ok(items.clone());
    }
    let mut flat = Vec::new();
    items.iter().try_for_each(|item| item.flatten(code, &mut flat))?;
    Ok(flat.into())
}

fn distinct_values(values: Vec<Atomic>) -> Sequence {
    let mut seen = HashSet::new();
    let is_new = |value: &Atomic| {
        let mut key = Vec::new();
        value.distinct_key(&mut key);
        seen.insert(key)
    };
    values.into_iter().filter(is_new).collect()
}

pub(crate) fn in_document_order(mut nodes: Vec<Node>) -> Sequence {
    nodes.sort_unstable();
    nodes.dedup();
    nodes.into_iter().collect()
}

pub(crate) fn check_count(items: &[Item], occurrence: Occurrence, code: &'static str) -> Result<()> {
    let expected = match occurrence {
        _ if occurrence.allows(items.len() as u64) => return Ok(()),
        Occurrence::ONE => "exactly",
        Occurrence::OPTIONAL => "at most",
        _ => "at least",
    };
    Err(Error::new(code, format!("expected {expected} one item, found {}", items.len())))
}

fn only_nodes(items: &[Item], code: &'static str) -> Result<Vec<Node>> {
    let node = |item: &Item| match item {
        Item::Node(node) => Ok(node.clone()),
        Item::Atomic(value) => Err(Error::new(code, format!("expected a node, found the value \"{value}\""))),
        _ => Err(Error::new(code, format!("expected a node, found {}", item.described()))),
    };
    items.iter().map(node).collect()
}
