//! Variables: their scopes, their declared types, and the values of those in the prolog.

use std::mem::take;

use foldhash::HashMap;
use xq_xdm::{Error, Result};

use super::builder::{Head, Nodes};
use super::constant::{AtomicType, Constant};
use super::expr::Value;
use super::names::{ExpandedName, XS};
use super::{Normalizer, unsupported};
use crate::syntax::{self, Initializer, ItemType, Name, SequenceType, TypedVariable, VariableDeclaration};

#[derive(Default)]
pub(super) struct Variables<'a> {
    locals: Locals,
    globals: HashMap<ExpandedName, Global<'a>>,
    /// The texts that the host gives for external variables.
    given: HashMap<ExpandedName, &'a str>,
    /// The globals whose initializers are being normalized, innermost last.
    initializing: Vec<ExpandedName>,
    /// The `let`s of globals that hold nodes, each after those that it refers to.
    prolog_lets: Vec<Head>,
}

#[derive(Default)]
struct Locals {
    /// For each name, what a reference becomes; the innermost binding is last.
    values: HashMap<ExpandedName, Vec<Value>>,
    in_order: Vec<ExpandedName>,
}

/// An initializer may refer to a later declaration, so each is normalized when it is first needed.
#[derive(Clone)]
enum Global<'a> {
    Declared(&'a VariableDeclaration),
    Initializing,
    Ready(Value),
    /// External, with no value and no default. Only a reference to it is an error.
    Absent,
}

impl Variables<'_> {
    pub fn bind(&mut self, name: ExpandedName, value: Value) {
        self.locals.values.entry(name.clone()).or_default().push(value);
        self.locals.in_order.push(name);
    }

    /// A mark for [`Self::return_to`].
    pub fn scope(&self) -> usize {
        self.locals.in_order.len()
    }

    pub fn return_to(&mut self, scope: usize) {
        for name in self.locals.in_order.drain(scope..) {
            self.locals.values.entry(name).or_default().pop();
        }
    }

    pub fn into_prolog_lets(self) -> Vec<Head> {
        self.prolog_lets
    }
}

impl<'a> Normalizer<'a> {
    pub(super) fn declare_globals(&mut self, declarations: &[&'a VariableDeclaration]) -> Result<()> {
        for (name, text) in self.context.variables {
            // The spans of these errors would point into the name, not into the query.
            let expanded = syntax::parse_name(name).and_then(|name| self.namespaces.plain(&name)).map_err(|error| {
                Error::new(error.code, format!("cannot bind an external variable called {name:?}: {}", error.message))
            })?;
            self.variables.given.insert(expanded, text);
        }
        for &declaration in declarations {
            let name = &declaration.variable.name;
            if self.variables.globals.insert(self.namespaces.plain(name)?, Global::Declared(declaration)).is_some() {
                return Err(Error::new("XQST0049", format!("the variable ${name} is declared twice")).at(name.span));
            }
        }
        declarations
            .iter()
            .try_for_each(|declaration| self.initialize(&self.namespaces.plain(&declaration.variable.name)?))
    }

    pub(super) fn variable(&mut self, name: &Name) -> Result<Value> {
        let expanded = self.namespaces.plain(name)?;
        let mut value = match self.variables.locals.values.get(&expanded).and_then(|values| values.last()) {
            Some(value) => value.clone(),
            None => self.global(name, &expanded)?,
        };
        if let Value::Boolean(truth) = &mut value {
            self.builder.rename_copy(truth)?;
        }
        Ok(value)
    }

    fn global(&mut self, name: &Name, expanded: &ExpandedName) -> Result<Value> {
        self.initialize(expanded)?;
        let variables = &self.variables;
        match (variables.globals.get(expanded), variables.given.get(expanded)) {
            (Some(Global::Ready(value)), _) => Ok(value.clone()),
            (None, Some(&text)) => Ok(Value::Constant(Constant::Untyped(text.into()))),
            (None, None) => Err(Error::new("XPST0008", format!("the variable ${name} is not declared"))),
            (Some(Global::Absent), _) => {
                Err(Error::new("XPDY0002", format!("no value was given for the external variable ${name}")))
            }
            _ if variables.initializing.last() == Some(expanded) => {
                Err(Error::new("XPST0008", format!("the variable ${name} is not in scope in its own declaration")))
            }
            _ => Err(Error::new("XQDY0054", format!("the value of ${name} depends on itself"))),
        }
    }

    /// Normalizes a global's initializer, unless that has been done or begun.
    fn initialize(&mut self, name: &ExpandedName) -> Result<()> {
        let Some(&Global::Declared(declaration)) = self.variables.globals.get(name) else { return Ok(()) };
        let limit = self.context.max_nesting;
        if self.variables.initializing.len() > limit {
            let message = format!("variables refer to later ones deeper than the limit of {limit} levels");
            return Err(Error::new(Error::LIMIT, message));
        }
        self.variables.globals.insert(name.clone(), Global::Initializing);
        self.variables.initializing.push(name.clone());
        let outer = (take(&mut self.variables.locals), self.dot.take());
        let value = self.initial_value(declaration, self.variables.given.get(name).copied())?;
        (self.variables.locals, self.dot) = outer;
        self.variables.initializing.pop();

        let global = value.map_or(Global::Absent, |value| {
            let (value, head) = self.let_binding(&declaration.variable.name, value);
            self.variables.prolog_lets.extend(head);
            Global::Ready(value)
        });
        self.variables.globals.insert(name.clone(), global);
        Ok(())
    }

    fn initial_value(&mut self, declaration: &VariableDeclaration, given: Option<&str>) -> Result<Option<Value>> {
        match (&declaration.initializer, given) {
            (Initializer::External { .. }, Some(text)) => {
                Ok(Some(Value::Constant(self.cast_external(&declaration.variable, text)?)))
            }
            (Initializer::External { default: None }, None) => Ok(None),
            (Initializer::Value(expr), _) | (Initializer::External { default: Some(expr) }, None) => {
                let value = self.value(expr)?;
                self.check_declared_type(&declaration.variable, &value)?;
                Ok(Some(value))
            }
        }
    }

    /// What a reference to a variable with this value becomes, and the `let` that it needs.
    pub(super) fn let_binding(&mut self, name: &Name, value: Value) -> (Value, Option<Head>) {
        let Value::Nodes(nodes) = value else { return (value, None) };
        let var = self.builder.sequence_var(&name.local);
        (Value::Nodes(Nodes::var(&var)), Some(Head::Let(var, nodes)))
    }

    fn cast_external(&self, variable: &TypedVariable, text: &str) -> Result<Constant> {
        let Some(declared) = &variable.declared_type else { return Ok(Constant::Untyped(text.into())) };
        self.atomic_type(declared)?.cast(text).ok_or_else(|| {
            let message = format!("cannot cast {text:?}, the value given for ${}, to its declared type", variable.name);
            Error::new("FORG0001", message).at(declared.span)
        })
    }

    pub(super) fn check_declared_type(&self, variable: &TypedVariable, value: &Value) -> Result<()> {
        let Some(declared) = &variable.declared_type else { return Ok(()) };
        let Value::Constant(constant) = value else {
            return unsupported("a type declaration for anything but a string or number", declared.span);
        };
        match self.atomic_type(declared)?.has_instance(constant) {
            Some(true) => Ok(()),
            Some(false) => {
                let message =
                    format!("expected the declared type of ${}, found {}", variable.name, constant.type_name());
                Err(Error::new("XPTY0004", message).at(declared.span))
            }
            None => unsupported("a type derived from xs:integer, except for an external value,", declared.span),
        }
    }

    /// The item type alone matters: every occurrence indicator allows the one item of a constant.
    fn atomic_type(&self, declared: &SequenceType) -> Result<AtomicType> {
        let known = match declared.item.as_deref() {
            Some(ItemType::Item) => Some(AtomicType::Any),
            Some(ItemType::AtomicOrUnion(name)) => {
                let expanded = self.namespaces.element(name)?;
                if &*expanded.namespace != XS {
                    return Err(Error::new("XPST0051", format!("there is no atomic type {name}")).at(name.span));
                }
                AtomicType::named(&expanded.local)
            }
            _ => None,
        };
        known.map_or_else(|| unsupported("a declared type other than xs:string or a numeric type", declared.span), Ok)
    }
}
