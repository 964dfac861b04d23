//! Normalization: from the syntax tree to Core.
//!
//! Guarantees, beyond those of [`crate::core`]:
//!
//! - `E[p]` is `for $dot in E where p return $dot`, and each operand of an `and` there has its own `where`.
//! - `E//name[p]` is one `descendant` step, unless `p` looks at positions.
//! - A variable bound to a constant or to another variable is substituted, and a call on constants is computed.
//! - Core is no deeper than the nesting limit.
//! - A construct that Core cannot express is an error that names it. None is dropped.

mod build;
mod cast;
mod constructor;
mod dispatch;
mod expr;
mod flwor;
mod function;
mod library;
mod limits;
mod names;
mod node_test;
mod operator;
mod path;
mod prolog;
mod scope;
mod sequence_type;
mod sequences;
#[cfg(test)]
mod tests;
mod user_function;
mod variable;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use xq_xdm::{Atomic, Error, Result, Span};

use crate::core;
use crate::syntax::{self, DEFAULT_MAX_NESTING, Module, ModuleKind};
use limits::Limits;
use names::Namespaces;
use prolog::Settings;
use scope::{Scope, Vars};
use user_function::Functions;
use variable::Globals;

/// What a query's names mean, apart from what its prolog says.
#[derive(Clone, Copy)]
pub struct StaticContext<'a> {
    /// Prefixes with their URIs. The empty prefix gives the default element namespace.
    pub namespaces: &'a [(String, String)],
    /// External variables: the name, without `$`, and the value.
    pub variables: &'a [(String, Vec<Atomic>)],
    pub documents: &'a dyn Documents,
    /// Bounds the depth of the query, and of its Core.
    pub max_nesting: usize,
}

/// The documents that a query can reach.
pub trait Documents {
    /// The full name of the document that `doc(uri)` means, or FODC0002.
    fn resolve(&self, uri: &str) -> Result<Arc<str>>;

    /// The full names of the documents that only `doc(…)` may reach.
    fn outside_inputs(&self) -> Vec<Arc<str>>;

    /// The full names of the documents that are not in `collection(uri)`, or FODC0002 if none is.
    fn outside_folder(&self, uri: &str) -> Result<Vec<Arc<str>>> {
        self.resolve(uri).map(|_| Vec::new())
    }

    /// Whether there is an input for `/`, `.` and `collection()` to mean.
    fn has_inputs(&self) -> bool;

    /// The full name of the one document that there is, if there is just one.
    fn only_document(&self) -> Option<Arc<str>> {
        None
    }
}

/// Parses and normalizes a query.
pub fn to_core(text: &str, context: &StaticContext) -> Result<core::Query> {
    normalize(&syntax::parse_with_limit(text, context.max_nesting)?, context)
}

/// Parses and normalizes a query that returns maps. With `any_namespace`, an element name without a prefix matches in
/// every namespace, unless there is a default one.
pub fn to_table(text: &str, context: &StaticContext, any_namespace: bool) -> Result<core::Table> {
    let module = syntax::parse_with_limit(text, context.max_nesting)?;
    let normalizer = Normalizer::new(context, Namespaces::new(context.namespaces)?);
    core::Table::of(Normalizer { allows_maps: true, any_namespace, ..normalizer }.module(&module)?)
}

/// Normalizes a main module, and raises its static errors.
pub fn normalize(module: &Module, context: &StaticContext) -> Result<core::Query> {
    Normalizer::new(context, Namespaces::new(context.namespaces)?).module(module)
}

/// The distinct arguments of a query's `doc(…)` and `collection(…)` calls, so that a host can load them before it compiles the query.
///
/// An unbound prefix is no error here, since the host may bind it then.
pub fn document_uris(text: &str, variables: &[(String, Vec<Atomic>)]) -> Result<Vec<String>> {
    document_uris_with_limit(text, variables, DEFAULT_MAX_NESTING)
}

/// [`document_uris`], with another nesting limit.
pub fn document_uris_with_limit(
    text: &str,
    variables: &[(String, Vec<Atomic>)],
    max_nesting: usize,
) -> Result<Vec<String>> {
    let requested = RequestedUris::default();
    let context = StaticContext { namespaces: &[], variables, documents: &requested, max_nesting };
    let module = syntax::parse_with_limit(text, max_nesting)?;
    Normalizer { allows_maps: true, ..Normalizer::new(&context, Namespaces::with_any_prefix()) }.module(&module)?;
    Ok(requested.0.into_inner())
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
    prolog_namespaces: Rc<Namespaces>,
    settings: Settings,
    globals: Globals<'a>,
    functions: Functions<'a>,
    scope: Scope,
    vars: Vars,
    limits: Limits,
    /// What `current-dateTime()` is throughout the query.
    started: SystemTime,
    allows_maps: bool,
    any_namespace: bool,
}

impl<'a> Normalizer<'a> {
    fn new(context: &'a StaticContext<'a>, namespaces: Namespaces) -> Self {
        let namespaces = Rc::new(namespaces);
        Self {
            context,
            prolog_namespaces: namespaces.clone(),
            namespaces,
            settings: Settings::default(),
            globals: Globals::default(),
            functions: Functions::default(),
            scope: Scope::default(),
            vars: Vars::default(),
            limits: Limits::new(context.max_nesting),
            started: SystemTime::now(),
            allows_maps: false,
            any_namespace: false,
        }
    }

    fn module(mut self, module: &'a Module) -> Result<core::Query> {
        let body = match &module.kind {
            ModuleKind::Main(body) => body,
            ModuleKind::Library { span, .. } => return unsupported("running a library module", *span),
        };
        self.prolog(module)?;
        let result = self.expr(body)?;
        let query =
            core::Query { functions: self.recursive_functions()?, body: core::Expr::flwor(self.globals.lets, result) };
        query.bodies().try_for_each(|body| self.limits.check_depth(body))?;
        Ok(query)
    }
}

fn unsupported<T>(construct: &str, span: Span) -> Result<T> {
    Err(Error::unsupported(construct).at(span))
}
