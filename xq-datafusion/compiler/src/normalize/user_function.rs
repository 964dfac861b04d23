//! The functions of the prolog: which of them recurse, and what a call becomes.
//!
//! Each body is first *surveyed*: normalized with nothing known of its arguments, for its static errors and for the
//! functions and prolog variables that it names. That Core is thrown away.

use std::collections::BTreeSet;
use std::mem::replace;

use foldhash::{HashMap, HashSet};
use xq_xdm::{Error, Result, Span};

use super::Normalizer;
use super::build::constant;
use super::names::{ExpandedName, is_reserved};
use super::scope::Scope;
use crate::core::{Expr, ExprKind, StaticType, UserFunction};
use crate::syntax::{self, Name, SequenceType};

#[derive(Default)]
pub(super) struct Functions<'a> {
    declared: Vec<Declared<'a>>,
    by_signature: HashMap<(ExpandedName, usize), usize>,
    /// What the body under survey has named so far.
    pub survey: Option<Uses>,
    /// How many calls are being inlined around the expression at hand.
    pub inlining: usize,
    /// The recursive functions that the query reaches, in the order of their indexes in Core.
    reached: Vec<Reached>,
}

struct Declared<'a> {
    name: &'a Name,
    function: &'a syntax::Function,
    body: &'a syntax::Expr,
    uses: Uses,
    is_recursive: bool,
}

/// Indexes among the prolog's functions and variables.
#[derive(Default)]
pub(super) struct Uses {
    functions: BTreeSet<usize>,
    pub globals: BTreeSet<usize>,
}

#[derive(Clone)]
struct Reached {
    declared: usize,
    /// The prolog variables that follow the declared parameters.
    globals: Vec<usize>,
}

impl Functions<'_> {
    pub fn find(&self, name: &ExpandedName, arity: usize) -> Option<usize> {
        self.by_signature.get(&(name.clone(), arity)).copied()
    }

    pub fn has_name(&self, name: &ExpandedName) -> bool {
        self.by_signature.keys().any(|(known, _)| known == name)
    }

    pub fn is_surveying(&self) -> bool {
        self.survey.is_some()
    }

    /// The functions that this one calls, directly or not.
    fn callees(&self, caller: usize) -> BTreeSet<usize> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![caller]);
        while let Some(next) = pending.pop() {
            pending.extend(self.declared[next].uses.functions.iter().filter(|&&callee| found.insert(callee)));
        }
        found
    }
}

impl<'a> Normalizer<'a> {
    pub(super) fn declare_function(&mut self, name: &'a Name, function: &'a syntax::Function) -> Result<()> {
        let expanded = self.namespaces.expand(name, &self.namespaces.default_function)?;
        let refused = |code, fault: &str| Err(Error::new(code, format!("the function {name}() {fault}")).at(name.span));
        if expanded.namespace.is_empty() {
            return refused("XQST0060", "is in no namespace");
        } else if is_reserved(&expanded.namespace) {
            return refused("XQST0045", "is in a reserved namespace; try the prefix `local`");
        }
        let mut seen = HashSet::default();
        for parameter in &function.parameters {
            if !seen.insert(self.namespaces.plain(&parameter.name)?) {
                return refused("XQST0039", &format!("has two parameters called ${}", parameter.name));
            }
        }
        let Some(body) = &function.body else { return refused("XPST0017", "is external, and there is none such") };
        let Functions { declared, by_signature, .. } = &mut self.functions;
        if by_signature.insert((expanded, function.parameters.len()), declared.len()).is_some() {
            return refused("XQST0034", "is declared twice");
        }
        declared.push(Declared { name, function, body, uses: Uses::default(), is_recursive: false });
        Ok(())
    }

    pub(super) fn survey_functions(&mut self) -> Result<()> {
        let all = 0..self.functions.declared.len();
        for index in all.clone() {
            self.functions.survey = Some(Uses::default());
            self.standalone(index)?;
            self.functions.declared[index].uses = self.functions.survey.take().unwrap_or_default();
        }
        for index in all {
            self.functions.declared[index].is_recursive = self.functions.callees(index).contains(&index);
        }
        Ok(())
    }

    /// An error that depends on the arguments of the function around it, or on whether that is called. A survey
    /// passes over it.
    pub(super) fn refuse(&mut self, error: Error, span: Span) -> Result<Expr> {
        if self.functions.is_surveying() { Ok(self.unknown(span)) } else { Err(error.at(span)) }
    }

    /// Stands for any value in a survey.
    pub(super) fn unknown(&mut self, span: Span) -> Expr {
        self.vars.typed("unknown", StaticType::ANY, span).1
    }

    pub(super) fn call_declared(&mut self, index: usize, arguments: Vec<Expr>, span: Span) -> Result<Expr> {
        if let Some(uses) = &mut self.functions.survey {
            uses.functions.insert(index);
            return Ok(self.unknown(span));
        }
        let Declared { name, function, is_recursive, .. } = self.functions.declared[index];
        let mut values = Vec::new();
        for (parameter, argument) in function.parameters.iter().zip(arguments) {
            let role = format!("the argument ${} of {name}()", parameter.name);
            values.push(self.as_declared(argument, parameter.declared_type.as_ref(), &role)?);
        }
        if is_recursive {
            let (position, globals) = self.reach(index)?;
            for global in globals {
                values.push(self.global(global, span)?);
            }
            let ty = self.declared_type(function.result.as_ref())?;
            return Ok(Expr { kind: ExprKind::Apply { function: position, arguments: values }, ty, span });
        }
        let mut clauses = Vec::new();
        let parameters = function.parameters.iter().zip(values);
        let values =
            parameters.map(|(parameter, value)| self.vars.share(&parameter.name.local, value, &mut clauses)).collect();
        self.functions.inlining += 1;
        let body = self.body(index, values)?;
        self.functions.inlining -= 1;
        Ok(Expr::flwor(clauses, body))
    }

    /// The index in Core of a recursive function, and the prolog variables that it must be given.
    fn reach(&mut self, index: usize) -> Result<(usize, Vec<usize>)> {
        if let Some(position) = self.functions.reached.iter().position(|reached| reached.declared == index) {
            return Ok((position, self.functions.reached[position].globals.clone()));
        }
        let declared = &self.functions.declared;
        let used: BTreeSet<_> = self
            .functions
            .callees(index)
            .into_iter()
            .flat_map(|callee| declared[callee].uses.globals.clone())
            .collect();
        let (span, mut globals) = (declared[index].name.span, Vec::new());
        for global in used {
            if constant(&self.global(global, span)?).is_none() {
                globals.push(global);
            }
        }
        self.functions.reached.push(Reached { declared: index, globals: globals.clone() });
        Ok((self.functions.reached.len() - 1, globals))
    }

    /// The recursive functions that have been called, and those that they call.
    pub(super) fn recursive_functions(&mut self) -> Result<Vec<UserFunction>> {
        let mut functions = Vec::new();
        while let Some(Reached { declared, globals }) = self.functions.reached.get(functions.len()).cloned() {
            let span = self.functions.declared[declared].name.span;
            let mut extra = Vec::new();
            for global in globals {
                let ty = self.global(global, span)?.ty;
                let (var, reference) = self.vars.typed(&self.globals.name(global).local, ty, span);
                self.globals.passed.insert(global, reference);
                extra.push(var);
            }
            let mut function = self.standalone(declared)?;
            self.globals.passed.clear();
            function.parameters.extend(extra);
            functions.push(function);
        }
        Ok(functions)
    }

    /// A function for any arguments of its declared types.
    fn standalone(&mut self, index: usize) -> Result<UserFunction> {
        let Declared { name, function, .. } = self.functions.declared[index];
        let (mut parameters, mut values) = (Vec::new(), Vec::new());
        for parameter in &function.parameters {
            let ty = self.declared_type(parameter.declared_type.as_ref())?;
            let (var, reference) = self.vars.typed(&parameter.name.local, ty, parameter.name.span);
            parameters.push(var);
            values.push(reference);
        }
        Ok(UserFunction { name: name.to_string().into(), parameters, body: self.body(index, values)? })
    }

    /// The converted result, where the parameters stand for `values`.
    fn body(&mut self, index: usize, values: Vec<Expr>) -> Result<Expr> {
        let Declared { name, function, body, .. } = self.functions.declared[index];
        self.in_prolog(Scope::of_function(), |this| {
            for (parameter, value) in function.parameters.iter().zip(values) {
                this.scope.bind(this.namespaces.plain(&parameter.name)?, value);
            }
            let result = this.expr(body)?;
            this.as_declared(result, function.result.as_ref(), &format!("the result of {name}()"))
        })
    }

    /// Runs `inner` out of sight of the local variables and of the namespaces that constructors declare.
    pub(super) fn in_prolog<T>(&mut self, scope: Scope, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = (replace(&mut self.scope, scope), replace(&mut self.namespaces, self.prolog_namespaces.clone()));
        let result = inner(self);
        (self.scope, self.namespaces) = outer;
        result
    }

    fn as_declared(&mut self, value: Expr, declared: Option<&SequenceType>, role: &str) -> Result<Expr> {
        let Some(declared) = declared else { return Ok(value) };
        let test = self.in_prolog(Scope::default(), |this| this.sequence_test(declared))?;
        self.converted(value, &test, role)
    }

    fn declared_type(&mut self, declared: Option<&SequenceType>) -> Result<StaticType> {
        let Some(declared) = declared else { return Ok(StaticType::ANY) };
        self.in_prolog(Scope::default(), |this| Ok(this.sequence_test(declared)?.static_type()))
    }
}
