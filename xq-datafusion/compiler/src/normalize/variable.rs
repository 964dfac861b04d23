//! References to variables, and the values of those in the prolog.

use foldhash::HashMap;
use xq_xdm::{Atomic, CompareOp, Error, Function, Result, Span};

use super::Normalizer;
use super::build::sequence;
use super::names::ExpandedName;
use super::scope::Scope;
use super::sequence_type::unsupported_type;
use crate::core::{Clause, Expr};
use crate::syntax::{self, Initializer, ItemType, Name, TypedVariable, VariableDeclaration};

#[derive(Default)]
pub(super) struct Globals<'a> {
    declared: Vec<(&'a VariableDeclaration, State)>,
    by_name: HashMap<ExpandedName, usize>,
    /// The values that the host gives for external variables.
    given: HashMap<ExpandedName, &'a [Atomic]>,
    /// The one whose initializer is being normalized.
    initializing: Option<usize>,
    /// Within a recursive function: the parameters that stand for prolog variables.
    pub passed: HashMap<usize, Expr>,
    /// Each comes after those that it refers to.
    pub lets: Vec<Clause>,
}

/// An initializer may refer to a later declaration, so each is normalized when it is first needed.
enum State {
    Declared,
    Initializing,
    Ready(Expr),
    /// External, with no value and no default. Only a reference to it is an error.
    Absent,
}

impl<'a> Globals<'a> {
    pub fn name(&self, index: usize) -> &'a Name {
        &self.declared[index].0.variable.name
    }
}

impl<'a> Normalizer<'a> {
    pub(super) fn declare_global(&mut self, declaration: &'a VariableDeclaration) -> Result<()> {
        let name = &declaration.variable.name;
        if self.globals.by_name.insert(self.namespaces.plain(name)?, self.globals.declared.len()).is_some() {
            return Err(Error::new("XQST0049", format!("the variable ${name} is declared twice")).at(name.span));
        }
        self.globals.declared.push((declaration, State::Declared));
        Ok(())
    }

    pub(super) fn bind_external_variables(&mut self) -> Result<()> {
        for (name, values) in self.context.variables {
            // The spans of these errors would point into the name, not into the query.
            let expanded = syntax::parse_name(name).and_then(|name| self.namespaces.plain(&name)).map_err(|error| {
                Error::new(error.code, format!("cannot bind an external variable called {name:?}: {}", error.message))
            })?;
            self.globals.given.insert(expanded, values);
        }
        Ok(())
    }

    pub(super) fn initialize_globals(&mut self) -> Result<()> {
        (0..self.globals.declared.len()).try_for_each(|index| self.initialize(index))
    }

    pub(super) fn variable(&mut self, name: &Name, span: Span) -> Result<Expr> {
        let expanded = self.namespaces.plain(name)?;
        if let Some(value) = self.scope.get(&expanded) {
            self.vars.note_use(value);
            return Ok(Expr { span, ..value.clone() });
        }
        match (self.globals.by_name.get(&expanded), self.globals.given.get(&expanded)) {
            (Some(&index), _) if self.globals.initializing == Some(index) && self.functions.inlining == 0 => {
                Err(Error::new("XPST0008", format!("the variable ${name} is not in scope in its own declaration")))
            }
            (Some(&index), _) => self.global(index, span),
            (None, Some(values)) => Ok(literals(values, span)),
            (None, None) => Err(Error::new("XPST0008", format!("the variable ${name} is not declared"))),
        }
    }

    pub(super) fn global(&mut self, index: usize, span: Span) -> Result<Expr> {
        if let Some(uses) = &mut self.functions.survey {
            uses.globals.insert(index);
            return Ok(self.unknown(span));
        }
        self.initialize(index)?;
        let name = self.globals.name(index);
        match &self.globals.declared[index].1 {
            State::Ready(value) => Ok(Expr { span, ..self.globals.passed.get(&index).unwrap_or(value).clone() }),
            State::Absent => {
                Err(Error::new("XPDY0002", format!("no value was given for the external variable ${name}")))
            }
            State::Declared | State::Initializing => {
                Err(Error::new("XQDY0054", format!("the value of ${name} depends on itself")))
            }
        }
    }

    /// Normalizes a global's initializer, unless that has been done or begun.
    fn initialize(&mut self, index: usize) -> Result<()> {
        let (declaration, State::Declared) = self.globals.declared[index] else { return Ok(()) };
        self.globals.declared[index].1 = State::Initializing;
        let outer = self.globals.initializing.replace(index);
        let value = self.in_prolog(Scope::default(), |this| this.initial_value(declaration))?;
        self.globals.initializing = outer;
        let name = &declaration.variable.name.local;
        self.globals.declared[index].1 =
            value.map_or(State::Absent, |value| State::Ready(self.vars.share(name, value, &mut self.globals.lets)));
        Ok(())
    }

    fn initial_value(&mut self, declaration: &VariableDeclaration) -> Result<Option<Expr>> {
        let variable = &declaration.variable;
        // A type that does not exist is an error whatever the value. One that cannot be tested for may be cast to.
        if let Some(declared) = &variable.declared_type
            && let Err(error) = self.sequence_test(declared)
            && error.code != Error::UNSUPPORTED
        {
            return Err(error);
        }
        match (&declaration.initializer, self.globals.given.get(&self.namespaces.plain(&variable.name)?)) {
            (Initializer::External { .. }, Some(&values)) => self.external_value(variable, values).map(Some),
            (Initializer::External { default: None }, None) => Ok(None),
            (Initializer::Value(expr), _) | (Initializer::External { default: Some(expr) }, None) => {
                let value = self.expr(expr)?;
                self.with_declared_type(variable, value).map(Some)
            }
        }
    }

    /// The host's value. It is cast to the declared type, which must leave a typed value equal to itself.
    fn external_value(&mut self, variable: &TypedVariable, given: &[Atomic]) -> Result<Expr> {
        let name = &variable.name;
        let Some(declared) = &variable.declared_type else { return Ok(literals(given, name.span)) };
        let local = match declared.item.as_deref() {
            Some(ItemType::AtomicOrUnion(ty)) if ty.local != "anyAtomicType" => &ty.local,
            _ => return self.with_declared_type(variable, literals(given, name.span)),
        };
        let cast = Function::cast(local, false).ok_or_else(|| unsupported_type(local).at(declared.span))?;
        let mut values = Vec::new();
        for value in given {
            let refusal = |code| {
                let text = value.to_string();
                let message = format!("cannot cast {text:?}, the value given for ${name}, to its declared type");
                Error::new(code, message).at(declared.span)
            };
            cast.call(&[std::slice::from_ref(value)], &mut values).map_err(|error| refusal(error.code))?;
            let is_same = |cast: &Atomic| cast.compare(CompareOp::Eq, value).unwrap_or(false);
            if !matches!(value, Atomic::Untyped(_))
                && !values.last().is_some_and(|cast| cast.atomic_type() == value.atomic_type() || is_same(cast))
            {
                return Err(refusal("XPTY0004"));
            }
        }
        let value = literals(&values, name.span);
        if values.len() == 1 { Ok(value) } else { self.with_declared_type(variable, value) }
    }
}

fn literals(values: &[Atomic], span: Span) -> Expr {
    sequence(values.iter().map(|value| Expr::literal(value.clone(), span)).collect(), span)
}
