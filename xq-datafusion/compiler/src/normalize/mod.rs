//! Normalization: from the syntax tree to Core.
//!
//! Guarantees, beyond those of [`crate::core`]:
//!
//! - `E[p]` is `for $dot in E where p return $dot`, and each operand of an `and` there has its own `where`.
//! - `E//name[p]` is one `descendant` step, unless `p` looks at positions.
//! - A variable bound to a constant or to another variable is substituted, and a call on constants is computed.
//! - Core is no deeper than the nesting limit.
//! - Static errors are raised here. A dynamic one that is certain becomes an expression that raises it.

mod build;
mod cast;
mod closure;
mod constructor;
mod dispatch;
mod distribute;
mod expr;
mod flwor;
mod function;
mod host;
mod library;
mod limits;
mod module;
mod names;
mod node_function;
mod node_test;
mod operator;
mod path;
mod prolog;
mod scope;
mod sequence_type;
mod sequences;
mod structure;
#[cfg(test)]
mod tests;
mod universe;
mod user_function;
mod variable;
mod window;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

pub use host::{ContextItem, Documents, Environment, ModuleText, StaticContext};
use limits::Limits;
use module::{Library, ModuleContext};
use names::Namespaces;
use scope::{Scope, Vars};
use universe::Universe;
use user_function::Functions;
use variable::Globals;
use xq_xdm::{Atomic, Error, Result};

use crate::syntax::{DEFAULT_MAX_NESTING, Module, ModuleKind};
use crate::{core, syntax};

/// Parses and normalizes a query.
pub fn to_core(text: &str, context: &StaticContext) -> Result<core::Query> {
    normalize(text, context, Namespaces::new(context.namespaces)?, false)
}

/// As [`to_core`], but an element name without a prefix matches in every namespace, unless there is a default one.
pub fn to_core_in_any_namespace(text: &str, context: &StaticContext) -> Result<core::Query> {
    normalize(text, context, Namespaces::new(context.namespaces)?, true)
}

/// The distinct arguments of a query's `doc(…)` and `collection(…)` calls, so that a host can load them before it compiles the query.
///
/// An unbound prefix is no error here, since the host may bind it then.
pub fn document_uris(text: &str, variables: &[(String, Vec<Atomic>)]) -> Result<Vec<String>> {
    document_uris_in(text, variables, &(), DEFAULT_MAX_NESTING)
}

/// [`document_uris`], with modules and another nesting limit.
pub fn document_uris_in(
    text: &str,
    variables: &[(String, Vec<Atomic>)],
    environment: &dyn Environment,
    max_nesting: usize,
) -> Result<Vec<String>> {
    let requested = RequestedUris::default();
    let context = StaticContext { namespaces: &[], variables, documents: &requested, environment, max_nesting };
    normalize(text, &context, Namespaces::with_any_prefix(), false)?;
    Ok(requested.0.into_inner())
}

fn normalize(text: &str, context: &StaticContext, namespaces: Namespaces, any_namespace: bool) -> Result<core::Query> {
    let main = syntax::parse_with_limit(text, context.max_nesting)?;
    let (libraries, mut universe) = (module::load(&main, context)?, Universe::default());
    let mut inlines = true;
    loop {
        let mut normalizer = Normalizer::new(context, universe, any_namespace);
        normalizer.functions.inlines = inlines;
        let query = match normalizer.query(&main, namespaces.clone(), &libraries) {
            // Inlined bodies lie inside each other, where the functions that were written do not.
            Err(error) if inlines && error.code == Error::LIMIT => {
                (inlines, universe) = (false, Universe::default());
                continue;
            }
            query => query?,
        };
        match normalizer.universe.outgrown_by(&query) {
            Some(wider) => universe = wider,
            None => return Ok(query),
        }
    }
}

/// Has every document, and notes those that are asked for.
#[derive(Default)]
struct RequestedUris(RefCell<Vec<String>>);

impl Documents for RequestedUris {
    fn resolve(&self, uri: &str) -> Result<Arc<str>> {
        let mut uris = self.0.borrow_mut();
        if !uris.iter().any(|known| known == uri) {
            uris.push(uri.to_owned());
        }
        Ok(uri.into())
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        Vec::new()
    }

    fn has_inputs(&self) -> bool {
        true
    }
}

struct Normalizer<'a> {
    context: &'a StaticContext<'a>,
    /// Those of the expression at hand, which direct constructors add to.
    namespaces: Rc<Namespaces>,
    /// The main module is the first.
    modules: Vec<ModuleContext>,
    /// The index of the module of the expression at hand.
    module: usize,
    output: Vec<(Arc<str>, String)>,
    globals: Globals<'a>,
    functions: Functions<'a>,
    scope: Scope,
    vars: Vars,
    limits: Limits,
    universe: Universe,
    /// What `current-dateTime()` is throughout the query.
    started: Atomic,
    parameters: Vec<core::Parameter>,
    any_namespace: bool,
}

impl<'a> Normalizer<'a> {
    fn new(context: &'a StaticContext<'a>, universe: Universe, any_namespace: bool) -> Self {
        Self {
            context,
            namespaces: Rc::new(Namespaces::predeclared()),
            modules: Vec::new(),
            module: 0,
            output: Vec::new(),
            globals: Globals::default(),
            functions: Functions::default(),
            scope: Scope::default(),
            vars: Vars::default(),
            limits: Limits::new(context.max_nesting),
            universe,
            started: core::Parameter::now(),
            parameters: Vec::new(),
            any_namespace,
        }
    }

    fn query(&mut self, main: &'a Module, namespaces: Namespaces, libraries: &'a [Library]) -> Result<core::Query> {
        let body = match &main.kind {
            ModuleKind::Main(body) => body,
            ModuleKind::Library { span, .. } => {
                return Err(Error::new("XPST0003", "a library module cannot be run, only imported").at(*span));
            }
        };
        self.prolog(main, namespaces, self.context.environment.base_uri())?;
        for Library { module, uri } in libraries {
            self.prolog(module, Namespaces::predeclared(), Some(uri.clone()))?;
        }
        (self.module, self.namespaces) = (0, self.modules[0].namespaces.clone());
        self.check_conflicts()?;
        self.bind_external_variables()?;
        self.survey_functions()?;
        self.initialize_globals()?;
        let result = self.expr(body)?;
        let query = core::Query {
            functions: self.called_functions()?,
            body: core::Expr::flwor(std::mem::take(&mut self.globals.lets), result),
            output: std::mem::take(&mut self.output),
            statics: self.statics(),
            parameters: std::mem::take(&mut self.parameters),
        };
        query.bodies().try_for_each(|body| self.limits.check_depth(body))?;
        Ok(query)
    }
}
