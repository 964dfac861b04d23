//! A query, from its text to its result.

use std::sync::Arc;

use datafusion::error::DataFusionError;
use datafusion::logical_expr::LogicalPlan;
use xq_compiler::relational::{Composed, Known, answer_counts, as_fragment, compose, compose_table, shortened};
use xq_compiler::{DEFAULT_MAX_NESTING, Isolated, StaticContext, core, fragment, syntax};
use xq_xdm::Atomic;

use crate::documents::Catalog;
use crate::error::Source;
use crate::host::{Compiling, Run, Surroundings};
use crate::lower::{lower_composed, lower_isolated, lower_stacked};
use crate::paths::{census, fans_out};
use crate::planning::Rules;
use crate::{Documents, Error, Result, Value};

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

pub(crate) enum Compiled {
    /// All of the query is in the paper's language.
    Fragment(fragment::Expr),
    Composed(Composed),
}

/// The text of an XQuery, with what its names mean. It keeps no plan and no result between runs.
#[derive(Clone, Debug)]
pub struct Query {
    source: Arc<Source>,
    pub(crate) surroundings: Arc<Surroundings>,
    variables: Vec<(String, Vec<Atomic>)>,
    namespaces: Vec<(String, String)>,
    plan: Plan,
    max_nesting: usize,
    relational_only: bool,
}

impl Query {
    /// A query with this text. It is parsed when it is used.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            source: Arc::new(Source::new("query", &text.into())),
            surroundings: Arc::default(),
            variables: Vec::new(),
            namespaces: Vec::new(),
            plan: Plan::default(),
            max_nesting: DEFAULT_MAX_NESTING,
            relational_only: false,
        }
    }

    /// What errors call the query, such as the path of its file.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.source = Arc::new(Source::new(&name.into(), &self.source.text));
        self
    }

    /// Binds the external variable `$name`, which needs no declaration. If it has one, atomic values are cast to its type.
    #[must_use]
    pub fn variable(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        let (name, value) = (name.into(), value.into());
        let others = &mut Arc::make_mut(&mut self.surroundings).variables;
        others.retain(|(known, _)| *known != name);
        match value.atomics() {
            Some(atomics) => self.variables.push((name, atomics)),
            None => others.push((name, value)),
        }
        self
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

    /// The query as a plan that is right on any `SessionContext`, and fast on one given to [`register`](crate::register).
    ///
    /// Its rows are the result's items in order. If the query only finds nodes, with paths, `for`, `where` and
    /// comparisons, they have the columns `pre`, `size` and `path` of the `doc` table. Otherwise they have the one
    /// column `item`: a node's `pre`, a boolean, an integer, a double, a string, or else bytes in a private encoding.
    /// For values to work with, use [`dataframe`](Self::dataframe).
    pub fn logical_plan(&self, documents: &Documents) -> Result<LogicalPlan> {
        self.lower(&self.compile(&self.core_over(documents)?, documents)?, &Run::new(self, documents), Rules::Any)
    }

    pub(crate) fn source(&self) -> &Arc<Source> {
        &self.source
    }

    pub(crate) fn surroundings(&self) -> &Surroundings {
        &self.surroundings
    }

    pub(crate) fn variables(&self) -> &[(String, Vec<Atomic>)] {
        &self.variables
    }

    /// Another text in which names mean the same.
    pub(crate) fn with_text(&self, text: &str) -> Self {
        Self { source: Arc::new(Source::new(&self.source.name, text)), ..self.clone() }
    }

    pub(crate) fn parse(&self) -> Result<syntax::Module> {
        syntax::parse_with_limit(&self.source.text, self.max_nesting).map_err(|error| self.error(&error))
    }

    pub(crate) fn document_uris(&self) -> Result<Vec<String>> {
        xq_compiler::document_uris_in(&self.source.text, &self.variables, &Compiling(self), self.max_nesting)
            .map_err(|e| self.error(&e))
    }

    fn in_context<T>(
        &self,
        documents: &dyn xq_compiler::Documents,
        normalize: impl FnOnce(&str, &StaticContext) -> xq_xdm::Result<T>,
    ) -> Result<T> {
        let (Self { namespaces, variables, max_nesting, .. }, environment) = (self, &Compiling(self));
        let context = StaticContext { namespaces, variables, documents, environment, max_nesting: *max_nesting };
        normalize(&self.source.text, &context).map_err(|error| self.error(&error))
    }

    pub(crate) fn core(&self, documents: &dyn xq_compiler::Documents) -> Result<core::Query> {
        self.in_context(documents, xq_compiler::to_core)
    }

    pub(crate) fn core_over(&self, documents: &Documents) -> Result<core::Query> {
        self.check_values(documents)?;
        self.core(&Catalog(documents)).map_err(|error| documents.with_prefix_hint(error))
    }

    /// With the counts that the summary knows in their place.
    pub(crate) fn core_to_run(&self, documents: &Documents) -> Result<core::Query> {
        let mut core = self.core_over(documents)?;
        if self.plan == Plan::Isolated {
            answer_counts(&mut core, &|paths| census(documents.store.summary(), paths));
        }
        Ok(core)
    }

    pub(crate) fn maps(&self, documents: &Documents, any_namespace: bool) -> Result<core::Table> {
        self.check_values(documents)?;
        self.in_context(&Catalog(documents), |text, context| xq_compiler::to_table(text, context, any_namespace))
    }

    fn check_values(&self, documents: &Documents) -> Result<()> {
        if self.surroundings.values().flat_map(|value| &value.stores).any(|store| *store != documents.store) {
            return Err(Error::request(
                "a value that the query was given comes from other documents than it runs over",
            ));
        } else if self.surroundings.context_item.as_ref().is_some_and(|item| item.len() > 1) {
            return Err(self.error(&xq_xdm::Error::new("XPTY0004", "the context item is more than one item")));
        }
        Ok(())
    }

    /// Whether the evaluator runs all of it. Where there is no stored node, a plan has nothing to gain.
    pub(crate) fn is_evaluated(&self, core: &core::Query) -> bool {
        self.plan == Plan::Evaluator || self.plan == Plan::Isolated && core.is_constant()
    }

    pub(crate) fn compile(&self, core: &core::Query, documents: &Documents) -> Result<Compiled> {
        as_fragment(core)
            .map_or_else(|| self.compose(core, documents).map(Compiled::Composed), |f| Ok(Compiled::Fragment(f)))
    }

    /// On an object store, each look-up would wait for its own requests, where the scans of joins overlap theirs.
    /// On workers that is the lesser cost: a join would send its rows between them.
    pub(crate) fn compose(&self, core: &core::Query, documents: &Documents) -> Result<Composed> {
        let (isolates, store) = (self.plan != Plan::Stacked, &documents.store);
        let looks_up = isolates && (!store.is_remote() || store.workers().is_some()) && !store.documents().is_empty();
        let fanout = &|from: &_, to: &_| looks_up.then(|| fans_out(store.summary(), from, to))?;
        self.allowed(compose(core, isolates, Known { fanout, census: &|paths| census(store.summary(), paths) }))
    }

    pub(crate) fn compose_table(&self, table: &core::Table, documents: &Documents) -> Result<Composed> {
        let summary = documents.store.summary();
        let known = Known { fanout: &|from, to| fans_out(summary, from, to), census: &|paths| census(summary, paths) };
        self.allowed(compose_table(table, self.plan != Plan::Stacked, known))
    }

    fn allowed(&self, composed: xq_xdm::Result<Composed>) -> Result<Composed> {
        let composed = composed.map_err(|error| self.error(&error))?;
        if let Some(&(span, reason)) = composed.evaluated.first().filter(|_| self.relational_only) {
            let message = format!("only relational plans are allowed, and this needs the evaluator: {reason}");
            return Err(self.error(&xq_xdm::Error::new(xq_xdm::Error::UNSUPPORTED, message).at(span)));
        }
        Ok(composed)
    }

    pub(crate) fn isolate(&self, fragment: &fragment::Expr) -> Result<Isolated> {
        xq_compiler::isolate(xq_compiler::lift(fragment)).map_err(|error| self.error(&error))
    }

    pub(crate) fn lower(&self, compiled: &Compiled, run: &Arc<Run>, rules: Rules) -> Result<LogicalPlan> {
        let store = &run.documents.store;
        let plan = match (compiled, self.plan) {
            (Compiled::Fragment(fragment), Plan::Stacked) => lower_stacked(&xq_compiler::lift(fragment), store),
            (Compiled::Fragment(fragment), _) => {
                let fragment = shortened(fragment.clone(), &|paths| census(store.summary(), paths));
                lower_isolated(&self.isolate(&fragment)?.graph, store)
            }
            (Compiled::Composed(query), _) => lower_composed(query, run, rules),
        };
        plan.map_err(|error| self.plan_error(&error))
    }

    fn error(&self, error: &xq_xdm::Error) -> Error {
        Error::in_query(error, &self.source)
    }

    pub(crate) fn plan_error(&self, error: &DataFusionError) -> Error {
        Error::in_plan(error, &self.source)
    }
}
