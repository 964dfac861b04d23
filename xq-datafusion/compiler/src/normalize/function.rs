//! Calls of built-in functions.

use xq_xdm::{Error, Result};

use super::builder::{Nodes, Truth};
use super::expr::Value;
use super::names::{ExpandedName, FN};
use super::{Normalizer, library};
use crate::core;
use crate::syntax::{Argument, Expr, Name};

impl Normalizer<'_> {
    /// Expands the name of a function that the specification defines with this arity.
    pub(super) fn built_in(&self, name: &Name, arity: usize) -> Result<ExpandedName> {
        let expanded = self.namespaces.expand(name, &self.namespaces.default_function)?;
        let message = match library::takes(&expanded, arity) {
            Some(true) => return Ok(expanded),
            Some(false) if arity == 1 => format!("the function {name}() does not take 1 argument"),
            Some(false) => format!("the function {name}() does not take {arity} arguments"),
            None => format!("there is no function {name}()"),
        };
        Err(Error::new("XPST0017", message).at(name.span))
    }

    pub(super) fn call(&mut self, name: &Name, arguments: &[Argument]) -> Result<Value> {
        let function = self.built_in(name, arguments.len())?;
        if arguments.iter().any(|argument| matches!(argument, Argument::Placeholder)) {
            return Err(Error::unsupported("partial function application"));
        }
        match (&*function.namespace, &*function.local, arguments) {
            (FN, "doc", [Argument::Value(uri)]) => self.doc(uri).map(Value::Nodes),
            (FN, "collection", []) => self.inputs("FODC0002", "there is no default collection").map(Value::Nodes),
            (FN, "root", []) => self.context_root().map(Value::Nodes),
            (FN, "root", [Argument::Value(node)]) => self.root_of(node).map(Value::Nodes),
            (FN, "boolean", [Argument::Value(operand)]) => self.truth(operand).map(Value::Boolean),
            (FN, "exists", [Argument::Value(operand)]) => Ok(Value::Boolean(match self.value(operand)? {
                Value::Nodes(nodes) => Truth::exists(nodes),
                Value::Constant(_) | Value::Boolean(_) => Truth::constant(true),
            })),
            (FN, "collection", _) => Err(Error::unsupported("collection() with an argument")),
            (FN, "position" | "last", _) => Err(Error::unsupported(&format!("the positional function {name}()"))),
            _ => Err(Error::unsupported(&format!("the function {name}()"))),
        }
    }

    fn doc(&mut self, uri: &Expr) -> Result<Nodes> {
        let found = match self.value(uri)? {
            Value::Constant(constant) => match constant.text() {
                Some(uri) => return Ok(Nodes::leaf(core::Expr::Doc(self.context.documents.resolve(uri)?))),
                None => constant.type_name(),
            },
            Value::Boolean(_) => "xs:boolean",
            Value::Nodes(nodes) if matches!(nodes.core, core::Expr::Empty) => return Ok(nodes),
            Value::Nodes(_) => return Err(Error::unsupported("doc() with a URI taken from a node").at(uri.span)),
        };
        Err(Error::new("XPTY0004", format!("expected xs:string as the argument of doc(), found {found}")).at(uri.span))
    }

    /// Several nodes would be a type error, which Core cannot raise, so the argument must be known to be one.
    fn root_of(&mut self, argument: &Expr) -> Result<Nodes> {
        let Value::Nodes(nodes) = self.value(argument)? else {
            let message = "expected a node as the argument of root(), found an atomic value";
            return Err(Error::new("XPTY0004", message).at(argument.span));
        };
        match &nodes.core {
            core::Expr::Empty | core::Expr::Doc(_) => Ok(nodes),
            core::Expr::Var(var) if self.builder.is_item(var) => self.root(nodes),
            _ => Err(Error::unsupported("root() of what may be several nodes").at(argument.span)),
        }
    }
}
