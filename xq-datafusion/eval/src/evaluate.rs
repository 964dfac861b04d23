//! The meaning of each expression of Core.

use std::collections::HashSet;

use xq_compiler::core::{Expr, ExprKind, Query, UserFunction, Var};
use xq_xdm::{Atomic, Error, Occurrence, Result};

use crate::scope::Scope;
use crate::{Item, Node, StoredNodes};

/// How many expressions may be under way at once. The stack grows on the heap, and this bounds it.
const MAX_DEPTH: usize = 100_000;

/// Evaluates an expression strictly, with `bindings` for its free variables.
///
/// Only `if`, `and` and `or` leave an operand out. A `let` is evaluated even if it is not used, and a test for existence
/// computes all items. So if any plain evaluation of the query could raise an error, this one raises one.
pub fn evaluate(
    functions: &[UserFunction],
    expr: &Expr,
    bindings: &[(Var, Vec<Item>)],
    stored: &dyn StoredNodes,
) -> Result<Vec<Item>> {
    let scope = bindings.iter().fold(Scope::default(), |scope, (var, value)| scope.with(var, value.clone()));
    Evaluator { functions, stored, depth: 0, checks_types: false }.items(expr, &scope)
}

/// As [`evaluate`], and [`Error::INTERNAL`] for any value that does not have its expression's static type.
pub fn evaluate_checking_types(query: &Query, stored: &dyn StoredNodes) -> Result<Vec<Item>> {
    Evaluator { functions: &query.functions, stored, depth: 0, checks_types: true }
        .items(&query.body, &Scope::default())
}

pub(crate) struct Evaluator<'a> {
    functions: &'a [UserFunction],
    pub stored: &'a dyn StoredNodes,
    depth: usize,
    checks_types: bool,
}

impl Evaluator<'_> {
    pub fn items(&mut self, expr: &Expr, scope: &Scope) -> Result<Vec<Item>> {
        if self.depth == MAX_DEPTH {
            let message = format!("the recursion is too deep: {MAX_DEPTH} expressions are under way");
            return Err(Error::new(Error::LIMIT, message).at(expr.span));
        }
        self.depth += 1;
        let items = stacker::maybe_grow(256 * 1024, 4 * 1024 * 1024, || self.meaning(expr, scope));
        self.depth -= 1;
        let items = items.map_err(|error| error.at(expr.span))?;
        if self.checks_types {
            self.check_type(expr, &items)?;
        }
        Ok(items)
    }

    fn meaning(&mut self, expr: &Expr, scope: &Scope) -> Result<Vec<Item>> {
        match &expr.kind {
            ExprKind::Literal(value) => Ok(one(value.clone())),
            ExprKind::Sequence(operands) => self.sequence(operands, scope),
            ExprKind::Doc(name) => self.document(name),
            ExprKind::Inputs { except } => self.stored.documents().map(|documents| {
                let inputs = documents.into_iter().filter(|(_, name)| !except.contains(name));
                inputs.map(|(id, _)| Item::Node(Node::Stored(id))).collect()
            }),
            ExprKind::Var(var) => scope.value(var).map(<[Item]>::to_vec),
            ExprKind::Flwor { clauses, body } => self.flwor(clauses, body, scope),
            ExprKind::If { condition, then, otherwise } => {
                let branch = if self.holds(condition, scope)? { then } else { otherwise };
                self.items(branch, scope)
            }
            ExprKind::And(left, right) => Ok(boolean(self.holds(left, scope)? && self.holds(right, scope)?)),
            ExprKind::Or(left, right) => Ok(boolean(self.holds(left, scope)? || self.holds(right, scope)?)),
            ExprKind::Not(operand) => self.holds(operand, scope).map(|holds| boolean(!holds)),
            ExprKind::Boolean(input) => self.items(input, scope).and_then(effective_boolean).map(boolean),
            ExprKind::Exists(input) => self.items(input, scope).map(|items| boolean(!items.is_empty())),
            ExprKind::Count(input) => self.items(input, scope).map(|items| integer(items.len())),
            ExprKind::Reverse(input) => self.items(input, scope).map(|items| items.into_iter().rev().collect()),
            ExprKind::DistinctValues(input) => self.values(input, scope).map(distinct_values),
            ExprKind::Atomize(input) => self
                .items(input, scope)
                .and_then(|items| items.iter().map(|item| item.atomize(self.stored).map(Item::Atomic)).collect()),
            ExprKind::Step { input, axis, test } => self.nodes(input, scope).and_then(|contexts| {
                let mut reached = Vec::new();
                for context in contexts {
                    reached.extend(context.step(*axis, test, self.stored)?);
                }
                Ok(in_document_order(reached))
            }),
            ExprKind::Ddo(input) => self.nodes(input, scope).map(in_document_order),
            ExprKind::Intersect { left, right, except } => {
                self.operands(left, right, scope).map(|[mut left, mut right]| {
                    right.sort_unstable();
                    left.retain(|node| right.binary_search(node).is_ok() != *except);
                    in_document_order(left)
                })
            }
            ExprKind::CompareNodes { left, order, right } => {
                self.operands(left, right, scope).and_then(|[left, right]| {
                    let pair = at_most_one(left)?.zip(at_most_one(right)?);
                    Ok(pair.map(|(left, right)| boolean(left.cmp(&right) == *order)).unwrap_or_default())
                })
            }
            ExprKind::Call { function, arguments } => self.arguments(arguments, scope).and_then(|arguments| {
                let mut result = Vec::new();
                function.call(&arguments.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut result)?;
                Ok(result.into_iter().map(Item::Atomic).collect())
            }),
            ExprKind::Access { accessor, item } => self.items(item, scope).and_then(|items| {
                let value = at_most_one(items)?.map(|item| item.access(*accessor, self.stored)).transpose()?;
                Ok(value.flatten().map(one).unwrap_or_default())
            }),
            ExprKind::Cardinality { input, occurrence, code } => {
                self.items(input, scope).and_then(|items| with_cardinality(items, *occurrence, code))
            }
            ExprKind::Nodes { input, code } => self
                .items(input, scope)
                .and_then(|items| only_nodes(items, code).map(|nodes| nodes.into_iter().map(Item::Node).collect())),
            ExprKind::Construct(constructor) => self.construct(constructor, scope),
            ExprKind::Map(_) => Err(Error::unsupported("a map")),
            ExprKind::Apply { function, arguments } => self.apply(*function, arguments, scope),
        }
    }

    fn sequence(&mut self, operands: &[Expr], scope: &Scope) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        for operand in operands {
            items.extend(self.items(operand, scope)?);
        }
        Ok(items)
    }

    fn document(&self, name: &str) -> Result<Vec<Item>> {
        match self.stored.documents()?.into_iter().find(|(_, other)| **other == *name) {
            Some((id, _)) => Ok(vec![Item::Node(Node::Stored(id))]),
            None => Err(Error::new("FODC0002", format!("there is no document {name:?}"))),
        }
    }

    fn apply(&mut self, function: usize, arguments: &[Expr], scope: &Scope) -> Result<Vec<Item>> {
        let function = self.functions.get(function).filter(|function| function.parameters.len() == arguments.len());
        let function = function.ok_or_else(|| broken("a call that fits no function"))?;
        let mut inner = Scope::default();
        for (parameter, argument) in function.parameters.iter().zip(arguments) {
            inner = inner.with(parameter, self.items(argument, scope)?);
        }
        self.items(&function.body, &inner)
    }

    pub fn holds(&mut self, condition: &Expr, scope: &Scope) -> Result<bool> {
        match self.items(condition, scope)?[..] {
            [Item::Atomic(Atomic::Boolean(holds))] => Ok(holds),
            _ => Err(broken("a condition that is not one boolean").at(condition.span)),
        }
    }

    /// Of an expression that has at most one atomic value.
    pub fn value(&mut self, expr: &Expr, scope: &Scope) -> Result<Option<Atomic>> {
        at_most_one(self.values(expr, scope)?).map_err(|error| error.at(expr.span))
    }

    fn values(&mut self, expr: &Expr, scope: &Scope) -> Result<Vec<Atomic>> {
        let value = |item| match item {
            Item::Atomic(value) => Ok(value),
            Item::Node(_) => Err(broken("a node where only atomic values may be").at(expr.span)),
        };
        self.items(expr, scope)?.into_iter().map(value).collect()
    }

    fn arguments(&mut self, arguments: &[Expr], scope: &Scope) -> Result<Vec<Vec<Atomic>>> {
        arguments.iter().map(|argument| self.values(argument, scope)).collect()
    }

    fn nodes(&mut self, expr: &Expr, scope: &Scope) -> Result<Vec<Node>> {
        only_nodes(self.items(expr, scope)?, Error::INTERNAL).map_err(|error| error.at(expr.span))
    }

    fn operands(&mut self, left: &Expr, right: &Expr, scope: &Scope) -> Result<[Vec<Node>; 2]> {
        Ok([self.nodes(left, scope)?, self.nodes(right, scope)?])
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
                Item::Atomic(_) => {}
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

fn one(value: Atomic) -> Vec<Item> {
    vec![Item::Atomic(value)]
}

fn boolean(value: bool) -> Vec<Item> {
    one(Atomic::Boolean(value))
}

pub(crate) fn integer(value: usize) -> Vec<Item> {
    one(Atomic::Integer(value as i64))
}

fn at_most_one<T>(mut items: Vec<T>) -> Result<Option<T>> {
    if items.len() > 1 { Err(broken("several items where at most one may be")) } else { Ok(items.pop()) }
}

fn effective_boolean(items: Vec<Item>) -> Result<bool> {
    match &items[..] {
        [] => Ok(false),
        [Item::Node(_), ..] => Ok(true),
        [Item::Atomic(value)] => value.effective_boolean(),
        _ => Err(Error::new("FORG0006", "several items that start with an atomic value are neither true nor false")),
    }
}

fn distinct_values(values: Vec<Atomic>) -> Vec<Item> {
    let mut seen = HashSet::new();
    let is_new = |value: &Atomic| {
        let mut key = Vec::new();
        value.distinct_key(&mut key);
        seen.insert(key)
    };
    values.into_iter().filter(is_new).map(Item::Atomic).collect()
}

fn in_document_order(mut nodes: Vec<Node>) -> Vec<Item> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes.into_iter().map(Item::Node).collect()
}

fn with_cardinality(items: Vec<Item>, occurrence: Occurrence, code: &'static str) -> Result<Vec<Item>> {
    let expected = match occurrence {
        _ if occurrence.allows(items.len() as u64) => return Ok(items),
        Occurrence::ONE => "exactly",
        Occurrence::OPTIONAL => "at most",
        _ => "at least",
    };
    Err(Error::new(code, format!("expected {expected} one item, found {}", items.len())))
}

fn only_nodes(items: Vec<Item>, code: &'static str) -> Result<Vec<Node>> {
    let node = |item| match item {
        Item::Node(node) => Ok(node),
        Item::Atomic(value) => Err(Error::new(code, format!("expected a node, found the value \"{value}\""))),
    };
    items.into_iter().map(node).collect()
}
