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
use super::module::Origin;
use super::names::{ExpandedName, is_reserved};
use super::scope::Scope;
use crate::core::{Clause, Expr, ExprKind, FunctionType, SequenceType, StaticType, UserFunction};
use crate::syntax::{self, Name};

/// Inlining may make a query this many times the size of its functions, and [`SPARE_EXPRESSIONS`] more.
const GROWTH: usize = 4;
const SPARE_EXPRESSIONS: usize = 2_000;
/// The same where the evaluator may not take a call.
const SPARE_IF_RELATIONAL_ONLY: usize = 100_000;
/// A body of no more expressions is inlined at any call, since that at most multiplies the query's size.
const SMALL_BODY: usize = 32;

#[derive(Default)]
pub(super) struct Functions<'a> {
    declared: Vec<Declared<'a>>,
    /// Modules that do not see each other may declare the same.
    by_signature: HashMap<(ExpandedName, usize), Vec<usize>>,
    /// Whether the function item at hand is `function-lookup`, in the list of all functions.
    pub is_listing: bool,
    /// What the body under survey has named so far.
    pub survey: Option<Uses>,
    /// How many calls are being inlined around the expression at hand.
    pub inlining: usize,
    /// Whether any call may be inlined.
    pub inlines: bool,
    /// How many more expressions inlining may copy.
    budget: usize,
    /// The functions that the query reaches by calls that stay, in the order of their indexes in Core.
    reached: Vec<Reached>,
}

struct Declared<'a> {
    name: &'a Name,
    function: &'a syntax::Function,
    body: &'a syntax::Expr,
    origin: Origin,
    uses: Uses,
    is_recursive: bool,
    /// The number of its expressions, once all calls in it are inlined.
    inlined_size: Option<usize>,
}

/// Indexes among the prolog's functions and variables.
#[derive(Default)]
pub(super) struct Uses {
    /// One for each call.
    functions: Vec<usize>,
    pub globals: BTreeSet<usize>,
    /// The number of expressions.
    pub size: usize,
}

#[derive(Clone)]
struct Reached {
    declared: usize,
    /// The prolog variables that follow the declared parameters.
    globals: Vec<usize>,
}

impl Functions<'_> {
    pub fn signatures(&self) -> Vec<(ExpandedName, usize)> {
        self.by_signature.keys().cloned().collect()
    }

    /// The declarations of each name and arity.
    pub fn namesakes(&self) -> impl Iterator<Item = (&ExpandedName, Vec<Origin>)> {
        self.by_signature
            .iter()
            .map(|((name, _), all)| (name, all.iter().map(|&index| self.declared[index].origin).collect()))
    }

    pub fn is_surveying(&self) -> bool {
        self.survey.is_some()
    }

    /// `None` for a function that is never inlined.
    fn inlined_size(&mut self, index: usize) -> Option<usize> {
        let Declared { uses, is_recursive, inlined_size, .. } = &self.declared[index];
        if *is_recursive || inlined_size.is_some() {
            return *inlined_size;
        }
        let (own, calls) = (uses.size, uses.functions.clone());
        let callees = calls.into_iter().filter_map(|callee| crate::with_stack(|| self.inlined_size(callee)));
        self.declared[index].inlined_size = Some(callees.fold(own, usize::saturating_add));
        self.declared[index].inlined_size
    }

    /// Whether a call is to be inlined. The outermost call pays for all those in it.
    fn takes_inline(&mut self, index: usize) -> bool {
        let Some(size) = self.inlined_size(index).filter(|_| self.inlines) else { return false };
        self.inlining > 0
            || size <= SMALL_BODY
            || self.budget.checked_sub(size).map(|rest| self.budget = rest).is_some()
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
    pub(super) fn declare_function(
        &mut self,
        name: &'a Name,
        function: &'a syntax::Function,
        origin: Origin,
    ) -> Result<()> {
        let expanded = self.namespaces.expand(name, &self.namespaces.default_function)?;
        let refused = |code, fault: &str| Err(Error::new(code, format!("the function {name}() {fault}")).at(name.span));
        if expanded.namespace.is_empty() {
            return refused("XQST0060", "is in no namespace");
        } else if is_reserved(&expanded.namespace) {
            return refused("XQST0045", "is in a reserved namespace; try the prefix `local`");
        }
        self.function_type(function)?;
        let Some(body) = &function.body else { return refused("XPST0017", "is external, and there is none such") };
        let Functions { declared, by_signature, .. } = &mut self.functions;
        by_signature.entry((expanded, function.parameters.len())).or_default().push(declared.len());
        declared.push(Declared {
            name,
            function,
            body,
            origin,
            uses: Uses::default(),
            is_recursive: false,
            inlined_size: None,
        });
        Ok(())
    }

    pub(super) fn find_declared(&self, name: &ExpandedName, arity: usize) -> Option<usize> {
        let all = self.functions.by_signature.get(&(name.clone(), arity))?;
        all.iter().copied().find(|&index| self.sees(self.module, self.functions.declared[index].origin))
    }

    pub(super) fn has_declared(&self, name: &ExpandedName) -> bool {
        self.functions
            .by_signature
            .keys()
            .any(|(known, arity)| known == name && self.find_declared(name, *arity).is_some())
    }

    pub(super) fn function_type(&self, function: &syntax::Function) -> Result<FunctionType> {
        let (mut parameters, mut seen) = (Vec::new(), HashSet::default());
        for syntax::TypedVariable { name, declared_type } in &function.parameters {
            if !seen.insert(self.namespaces.plain(name)?) {
                return Err(
                    Error::new("XQST0039", format!("the function has two parameters called ${name}")).at(name.span)
                );
            }
            parameters.push(self.optional_test(declared_type.as_ref())?);
        }
        Ok(FunctionType { parameters, result: self.optional_test(function.result.as_ref())? })
    }

    pub(super) fn declared_signature(&mut self, index: usize) -> Result<FunctionType> {
        let Declared { function, origin, .. } = self.functions.declared[index];
        self.in_prolog(origin.module, Scope::default(), |this| this.function_type(function))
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
        let written: usize = self.functions.declared.iter().map(|function| function.uses.size).sum();
        let spare =
            if self.context.environment.is_relational_only() { SPARE_IF_RELATIONAL_ONLY } else { SPARE_EXPRESSIONS };
        self.functions.budget = GROWTH * written + spare;
        Ok(())
    }

    /// Stands for any value in a survey.
    pub(super) fn unknown(&mut self, span: Span) -> Expr {
        self.vars.typed("unknown", StaticType::ANY, span).1
    }

    pub(super) fn call_declared(&mut self, index: usize, arguments: Vec<Expr>, span: Span) -> Result<Expr> {
        if let Some(uses) = &mut self.functions.survey {
            uses.functions.push(index);
            return Ok(self.unknown(span));
        }
        let Declared { name, function, .. } = self.functions.declared[index];
        let (signature, mut values) = (self.declared_signature(index)?, Vec::new());
        for ((parameter, test), argument) in function.parameters.iter().zip(&signature.parameters).zip(arguments) {
            let role = format!("the argument ${} of {name}()", parameter.name);
            values.push(self.converted(argument, test, &role)?);
        }
        if !self.functions.takes_inline(index) {
            let (position, globals) = self.reach(index)?;
            for global in globals {
                values.push(self.global(global, span)?);
            }
            let ty = self.static_type(&signature.result);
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

    /// The index in Core of a function that is called, and the prolog variables that it must be given.
    fn reach(&mut self, index: usize) -> Result<(usize, Vec<usize>)> {
        if let Some(position) = self.functions.reached.iter().position(|reached| reached.declared == index) {
            return Ok((position, self.functions.reached[position].globals.clone()));
        }
        let declared = &self.functions.declared;
        let used: BTreeSet<_> = self
            .functions
            .callees(index)
            .into_iter()
            .chain([index])
            .flat_map(|callee| declared[callee].uses.globals.clone())
            .collect();
        let (span, mut globals) = (declared[index].name.span, Vec::new());
        for global in used {
            let value = self.global(global, span)?;
            let is_computed = constant(&value).is_none() && value.ty.has_items();
            // One that is being initialized is an error here, and may be a variable when the body is normalized.
            if is_computed || matches!(value.kind, ExprKind::Var(_)) || self.globals.is_initializing(global) {
                globals.push(global);
            }
        }
        self.functions.reached.push(Reached { declared: index, globals: globals.clone() });
        Ok((self.functions.reached.len() - 1, globals))
    }

    /// The functions whose calls have stayed, and those that they call.
    pub(super) fn called_functions(&mut self) -> Result<Vec<UserFunction>> {
        // These run in the evaluator, which gains little from inlining.
        self.functions.budget = 0;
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
        for (parameter, test) in function.parameters.iter().zip(self.declared_signature(index)?.parameters) {
            let ty = if self.functions.is_surveying() { StaticType::ANY } else { self.static_type(&test) };
            let (var, reference) = self.vars.typed(&parameter.name.local, ty, parameter.name.span);
            parameters.push(var);
            values.push(reference);
        }
        Ok(UserFunction { name: name.to_string().into(), parameters, body: self.body(index, values)? })
    }

    /// The converted result, where the parameters stand for `values`.
    fn body(&mut self, index: usize, values: Vec<Expr>) -> Result<Expr> {
        let Declared { name, function, body, origin, .. } = self.functions.declared[index];
        self.in_prolog(origin.module, Scope::of_function(), |this| {
            for (parameter, value) in function.parameters.iter().zip(values) {
                this.scope.bind(this.namespaces.plain(&parameter.name)?, value);
            }
            let (result, test) = (this.expr(body)?, this.optional_test(function.result.as_ref())?);
            this.converted_result(result, &test, &format!("the result of {name}()"))
        })
    }

    /// Converts each branch of a result that calls a recursive function, so that a call in one stays a tail call.
    pub(super) fn converted_result(&mut self, result: Expr, test: &SequenceType, role: &str) -> Result<Expr> {
        let (span, calls) = (result.span, result.descendants().any(|part| matches!(part.kind, ExprKind::Apply { .. })));
        let mut convert =
            |branch: Box<Expr>| crate::with_stack(|| self.converted_result(*branch, test, role)).map(Box::new);
        match result.kind {
            ExprKind::If { condition, then, otherwise } if calls => {
                Ok(Expr::new(ExprKind::If { condition, then: convert(then)?, otherwise: convert(otherwise)? }, span))
            }
            ExprKind::Flwor { clauses, body }
                if calls && clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) =>
            {
                Ok(Expr::new(ExprKind::Flwor { clauses, body: convert(body)? }, span))
            }
            ExprKind::Apply { function, .. }
                if self.declared_signature(self.functions.reached[function].declared)?.result == *test =>
            {
                Ok(result)
            }
            _ => self.converted(result, test, role),
        }
    }

    /// Runs `inner` in a module, out of sight of the local variables and of the namespaces that constructors declare.
    pub(super) fn in_prolog<T>(
        &mut self,
        module: usize,
        scope: Scope,
        inner: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let namespaces = self.modules[module].namespaces.clone();
        let outer = (
            replace(&mut self.module, module),
            replace(&mut self.scope, scope),
            replace(&mut self.namespaces, namespaces),
        );
        let result = inner(self);
        (self.module, self.scope, self.namespaces) = outer;
        result
    }
}
