//! Normalization: from the syntax tree to Core.
//!
//! Guarantees, beyond those of [`crate::core`]:
//!
//! - `and` and `where` are nested `if`s, and `E[p]` is `for $dot in E return if (p) then $dot else ()`.
//! - `E//name` is one `descendant` step.
//! - Atomic values occur only as the right operand of a comparison: variables bound to them, or to conditions, are
//!   substituted, and what compares two of them is decided here.
//! - Core is no deeper than the nesting limit.
//! - A construct that Core cannot express is an error that names it. None is dropped.

mod builder;
mod condition;
mod constant;
mod expr;
mod flwor;
mod function;
mod library;
mod names;
mod node_test;
mod path;
mod prolog;
#[cfg(test)]
mod tests;
mod variable;

use std::cell::RefCell;
use std::sync::Arc;

use xq_xdm::{Error, Result, Span};

use crate::core::{self, Var};
use crate::syntax::{self, DEFAULT_MAX_NESTING, Module, ModuleKind};
use builder::Builder;
use names::Namespaces;
use variable::Variables;

/// What a query's names mean, apart from what its prolog says.
#[derive(Clone, Copy)]
pub struct StaticContext<'a> {
    /// Prefixes with their URIs. The empty prefix gives the default element namespace.
    pub namespaces: &'a [(String, String)],
    /// External variables: the name, without `$`, and the value as text.
    pub variables: &'a [(String, String)],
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

    /// Whether there is an input for `/`, `.` and `collection()` to mean.
    fn has_inputs(&self) -> bool;
}

/// Parses and normalizes a query.
pub fn to_core(text: &str, context: &StaticContext) -> Result<core::Expr> {
    normalize(&syntax::parse_with_limit(text, context.max_nesting)?, context)
}

/// Normalizes a main module, and raises its static errors.
pub fn normalize(module: &Module, context: &StaticContext) -> Result<core::Expr> {
    Normalizer::new(context, Namespaces::new(context.namespaces)?).module(module)
}

/// The distinct arguments of a query's `doc(…)` calls, so that a host can load them before it compiles the query.
///
/// An unbound prefix is no error here, since the host may bind it then.
pub fn document_uris(text: &str, variables: &[(String, String)]) -> Result<Vec<String>> {
    document_uris_with_limit(text, variables, DEFAULT_MAX_NESTING)
}

/// [`document_uris`], with another nesting limit.
pub fn document_uris_with_limit(text: &str, variables: &[(String, String)], max_nesting: usize) -> Result<Vec<String>> {
    let requested = RequestedUris::default();
    let context = StaticContext { namespaces: &[], variables, documents: &requested, max_nesting };
    Normalizer::new(&context, Namespaces::with_any_prefix()).module(&syntax::parse_with_limit(text, max_nesting)?)?;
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
    namespaces: Namespaces,
    variables: Variables<'a>,
    /// The context item. `None` outside any step or predicate, where the inputs take its place.
    dot: Option<Var>,
    builder: Builder,
}

impl<'a> Normalizer<'a> {
    fn new(context: &'a StaticContext<'a>, namespaces: Namespaces) -> Self {
        let builder = Builder::new(context.max_nesting);
        Self { context, namespaces, variables: Variables::default(), dot: None, builder }
    }

    fn module(mut self, module: &'a Module) -> Result<core::Expr> {
        let body = match &module.kind {
            ModuleKind::Main(body) => body,
            ModuleKind::Library { span, .. } => return unsupported("running a library module", *span),
        };
        self.prolog(module)?;
        let result = self.nodes(body)?;
        let query = self.builder.enclose(self.variables.into_prolog_lets(), result);
        Ok(query.map_err(|error| error.at(body.span))?.core)
    }
}

fn unsupported<T>(construct: &str, span: Span) -> Result<T> {
    Err(Error::unsupported(construct).at(span))
}
