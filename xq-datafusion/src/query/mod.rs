//! A query: its text, what its names mean, and its way to a logical plan.

mod compile;
mod hints;

use std::path::PathBuf;
use std::sync::Arc;

use xq_compiler::DEFAULT_MAX_NESTING;
use xq_exec::query_text::QueryText;
use xq_xdm::Atomic;

pub(crate) use self::compile::{PRINTED_STEPS, Program};
use crate::host::{Parameters, Surroundings};
use crate::value::Value;

/// How a query is run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plan {
    /// As few join graphs as can be: one under one distinct and sort, if the query only finds nodes.
    #[default]
    Isolated,
    /// The plan that loop lifting makes, without isolation. It is there for comparison, and is much slower.
    Stacked,
    /// No plan: the plain evaluator runs all of the query. It is there for comparison. A table always has a plan.
    Evaluator,
}

/// The text of an XQuery, with what its names mean. It keeps no plan between runs, as a [`Prepared`](crate::Prepared) does.
#[derive(Clone, Debug)]
pub struct Query {
    source: Arc<QueryText>,
    pub(crate) surroundings: Arc<Surroundings>,
    pub(crate) variables: Vec<(String, Vec<Atomic>)>,
    /// The names of the variables whose values a prepared query is compiled for.
    pub(crate) constants: Vec<String>,
    pub(crate) parameters: Parameters,
    namespaces: Vec<(String, String)>,
    pub(crate) plan: Plan,
    max_nesting: usize,
    relational_only: bool,
}

impl Query {
    /// A query with this text. It is parsed when it is used.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            source: Arc::new(QueryText::new("query", &text.into())),
            surroundings: Arc::default(),
            variables: Vec::new(),
            constants: Vec::new(),
            parameters: Parameters::None,
            namespaces: Vec::new(),
            plan: Plan::default(),
            max_nesting: DEFAULT_MAX_NESTING,
            relational_only: false,
        }
    }

    /// What errors call the query, such as the path of its file.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.source = Arc::new(QueryText::new(&name.into(), &self.source.text));
        self
    }

    /// Binds the external variable `$name`, which needs no declaration. If it has one, atomic values are cast to its type.
    #[must_use]
    pub fn variable(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        let (name, value) = (name.into(), value.into());
        self.variables.retain(|(known, _)| *known != name);
        self.constants.retain(|known| *known != name);
        let is_other = |(known, _): &(String, Value)| *known == name;
        if self.surroundings.variables.iter().any(is_other) {
            self.outside_mut().variables.retain(|other| !is_other(other));
        }
        match value.atomics() {
            Some(atomics) => self.variables.push((name, atomics)),
            None => self.outside_mut().variables.push((name, value)),
        }
        self
    }

    /// As [`variable`](Self::variable), but [`prepare`](Self::prepare) compiles the value into the plan, as a query that runs
    /// once does with any value. That is quicker where the value names a document or a position.
    #[must_use]
    pub fn constant(self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        let name = name.into();
        let mut query = self.variable(name.clone(), value);
        query.constants.push(name);
        query
    }

    /// Binds a prefix, or the default element namespace if `prefix` is empty.
    #[must_use]
    pub fn namespace(mut self, prefix: impl Into<String>, uri: impl Into<String>) -> Self {
        self.namespaces.push((prefix.into(), uri.into()));
        self
    }

    /// Chooses the plan.
    #[must_use]
    pub fn plan(mut self, plan: Plan) -> Self {
        self.plan = plan;
        self
    }

    /// Makes it an error if a part of the query that has nodes needs the evaluator, and not a relational plan.
    #[must_use]
    pub fn relational_only(mut self, on: bool) -> Self {
        self.relational_only = on;
        self
    }

    /// How deeply the query may nest. A step counts as two levels. The default is 500.
    #[must_use]
    pub fn max_nesting(mut self, levels: usize) -> Self {
        self.max_nesting = levels;
        self
    }

    pub(crate) fn source(&self) -> &Arc<QueryText> {
        &self.source
    }

    /// Another text in which names mean the same.
    pub(crate) fn with_text(&self, text: &str) -> Self {
        Self { source: Arc::new(QueryText::new(&self.source.name, text)), ..self.clone() }
    }
}

impl Query {
    pub(crate) fn outside_mut(&mut self) -> &mut Surroundings {
        Arc::make_mut(&mut self.surroundings)
    }

    /// The static base URI, which relative URIs in the query are resolved against. By default there is none.
    #[must_use]
    pub fn base_uri(mut self, uri: impl Into<String>) -> Self {
        self.outside_mut().base_uri = Some(uri.into().into());
        self
    }

    /// What `.` is at the top of the query, in place of the input documents. An empty value makes it absent.
    #[must_use]
    pub fn context_item(mut self, item: impl Into<Value>) -> Self {
        self.outside_mut().context_item = Some(item.into());
        self
    }

    /// What `collection(uri)` gives. The empty URI stands for `collection()`, which is otherwise the input documents.
    #[must_use]
    pub fn collection(mut self, uri: impl Into<String>, items: impl Into<Value>) -> Self {
        self.outside_mut().collections.push((uri.into(), items.into()));
        self
    }

    /// Lets the query read a file under an absolute URI: as a document, as text, as JSON or as a module.
    #[must_use]
    pub fn locate(mut self, uri: impl Into<String>, file: impl Into<PathBuf>) -> Self {
        self.outside_mut().locations.push((uri.into(), file.into()));
        self
    }

    /// Adds a file to what `import module` takes for a namespace, in place of the locations that the import gives.
    #[must_use]
    pub fn module(mut self, namespace: impl Into<String>, file: impl Into<PathBuf>) -> Self {
        self.outside_mut().modules.push((namespace.into(), file.into()));
        self
    }
}
