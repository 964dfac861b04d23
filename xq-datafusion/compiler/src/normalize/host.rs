//! What the program that runs a query tells the compiler.

use std::sync::Arc;

use xq_xdm::{Atomic, Error, Result};

use crate::core::{Expr, NodeTest};

/// What a query's names mean, apart from what its prolog says.
#[derive(Clone, Copy)]
pub struct StaticContext<'a> {
    /// Prefixes with their URIs. The empty prefix gives the default element namespace.
    pub namespaces: &'a [(String, String)],
    /// External variables: the name, without `$`, and the value.
    pub variables: &'a [(String, Vec<Atomic>)],
    pub documents: &'a dyn Documents,
    pub environment: &'a dyn Environment,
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

    /// The element and attribute names, as written, that the DTDs declare as `ID`, or else as `IDREF` or `IDREFS`.
    /// `None` unless all documents have the same.
    fn id_attributes(&self, _references: bool) -> Option<Vec<(String, String)>> {
        None
    }

    /// The names, as written, of the elements that have such an attribute, if they are known.
    fn elements_with(&self, _attribute: &NodeTest) -> Option<Vec<Arc<str>>> {
        None
    }

    /// The full name of the one document that there is, if there is just one.
    fn only_document(&self) -> Option<Arc<str>> {
        None
    }
}

/// What stands for the context item outside any step or predicate.
pub enum ContextItem {
    Inputs,
    Absent,
    Given(Expr),
}

/// The text of a library module.
pub struct ModuleText {
    /// Its base URI, which tells it from others.
    pub uri: Arc<str>,
    pub text: Arc<str>,
    /// What is added to the places in it, so that they differ from those in any other text.
    pub offset: usize,
}

/// All else that lies outside a query. `()` has nothing.
pub trait Environment {
    fn base_uri(&self) -> Option<Arc<str>> {
        None
    }

    fn context_item(&self) -> ContextItem {
        ContextItem::Inputs
    }

    /// Whether each run may give the external variable of this name other atomic values.
    fn is_parameter(&self, _name: &str) -> bool {
        false
    }

    /// Whether the query will run many times, so that the clock is a parameter.
    fn is_prepared(&self) -> bool {
        false
    }

    /// Whether the evaluator may not take a call that has nodes, so that more is inlined.
    fn is_relational_only(&self) -> bool {
        false
    }

    /// The external variables that have other items than atomic values.
    fn variables(&self) -> Vec<(String, Expr)> {
        Vec::new()
    }

    /// The modules of a namespace, which an import that has this base URI says to lie at `locations`.
    fn modules(&self, namespace: &str, _locations: &[String], _base: Option<&str>) -> Result<Vec<ModuleText>> {
        Err(Error::new("XQST0059", format!("no module is known for the namespace {namespace:?}")))
    }

    /// What [`Documents`] would call the document or folder with this URI.
    fn locate(&self, uri: &str, _base: Option<&str>) -> String {
        uri.to_owned()
    }

    /// Whether the query may read what [`Self::locate`] gave, while it runs.
    fn can_read(&self, _located: &str) -> bool {
        false
    }

    /// Whether a run can read any file at all. If not, `doc(…)` gives stored nodes only.
    fn reads_files(&self) -> bool {
        true
    }

    /// The collection with this URI, or the default one, if the host has set it.
    fn collection(&self, _uri: Option<&str>, _base: Option<&str>) -> Option<Expr> {
        None
    }
}

impl Environment for () {}
