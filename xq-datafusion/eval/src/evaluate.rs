//! The meaning of each expression of Core.

use std::collections::HashMap;

use xq_compiler::core::{Condition, Expr, Operand};
use xq_xdm::{Atomic, Error, Result};

use crate::{Forest, NodeId};

/// Evaluates a query strictly.
///
/// A `let` is evaluated even if it is not used, and a comparison tries every pair even after one has held. So if
/// any plain evaluation of the query could raise an error, this one raises one.
pub fn evaluate(query: &Expr, forest: &Forest) -> Result<Vec<NodeId>> {
    Evaluator { forest, variables: HashMap::new() }.nodes(query)
}

struct Evaluator<'a> {
    forest: &'a Forest,
    /// By id. Core binds each variable once, so none hides another.
    variables: HashMap<u32, Vec<NodeId>>,
}

impl Evaluator<'_> {
    fn nodes(&mut self, expr: &Expr) -> Result<Vec<NodeId>> {
        let forest = self.forest;
        let mut documents = forest.documents().iter().copied();
        let is_called = |document: NodeId, name: &str| forest.node(document).name == name;
        stacker::maybe_grow(128 * 1024, 2 * 1024 * 1024, || match expr {
            Expr::Empty => Ok(Vec::new()),
            Expr::Doc(name) => match documents.find(|&document| is_called(document, name)) {
                Some(document) => Ok(vec![document]),
                None => Err(Error::new("FODC0002", format!("there is no document {name:?}"))),
            },
            Expr::Inputs { except } => {
                Ok(documents.filter(|&document| !except.iter().any(|name| is_called(document, name))).collect())
            }
            Expr::Var(var) => {
                let unbound = || Error::new(Error::INTERNAL, format!("Core uses ${} outside its scope", var.name));
                self.variables.get(&var.id).cloned().ok_or_else(unbound)
            }
            Expr::For { var, input, body } => {
                let mut result = Vec::new();
                for item in self.nodes(input)? {
                    result.extend(self.with_variable(var.id, vec![item], body)?);
                }
                Ok(result)
            }
            Expr::Let { var, value, body } => {
                let value = self.nodes(value)?;
                self.with_variable(var.id, value, body)
            }
            Expr::If { condition, then } => {
                if self.holds(condition)? {
                    self.nodes(then)
                } else {
                    Ok(Vec::new())
                }
            }
            Expr::Ddo(input) => {
                let mut nodes = self.nodes(input)?;
                nodes.sort_unstable();
                nodes.dedup();
                Ok(nodes)
            }
            Expr::Step { input, axis, test } => {
                let reached = self.nodes(input)?.into_iter().flat_map(|context| forest.axis(context, *axis));
                Ok(reached.filter(|&node| forest.passes(node, test)).collect())
            }
        })
    }

    fn with_variable(&mut self, id: u32, value: Vec<NodeId>, body: &Expr) -> Result<Vec<NodeId>> {
        self.variables.insert(id, value);
        let result = self.nodes(body);
        self.variables.remove(&id);
        result
    }

    fn holds(&mut self, condition: &Condition) -> Result<bool> {
        match condition {
            Condition::Exists(nodes) => Ok(!self.nodes(nodes)?.is_empty()),
            Condition::Compare { left, op, right, span } => {
                let left = self.atomize(left)?;
                let right = match right {
                    Operand::Literal(value) => vec![value.clone()],
                    Operand::Nodes(nodes) => self.atomize(nodes)?,
                };
                let mut holds = false;
                for left in &left {
                    for right in &right {
                        holds |= left.compare(*op, right).map_err(|error| error.at(*span))?;
                    }
                }
                Ok(holds)
            }
        }
    }

    fn atomize(&mut self, expr: &Expr) -> Result<Vec<Atomic>> {
        let forest = self.forest;
        let typed_value = |node| Atomic::of_node(forest.node(node).kind, &forest.string_value(node));
        Ok(self.nodes(expr)?.into_iter().map(typed_value).collect())
    }
}
