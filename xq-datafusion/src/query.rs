//! A query, from its text to its result.

use std::io::Write;
use std::sync::Arc;

use datafusion::error::DataFusionError;
use datafusion::execution::context::SessionContext;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use xq_compiler::relational::{Composed, as_fragment, compose, compose_table};
use xq_compiler::{DEFAULT_MAX_NESTING, Isolated, StaticContext, core, fragment, syntax};
use xq_shred::Summary;
use xq_xdm::Atomic;

use crate::documents::Catalog;
use crate::error::Source;
use crate::lower::{lower_composed, lower_isolated, lower_stacked};
use crate::paths::never_repeats;
use crate::serialize::{serialize, serialize_items};
use crate::{Documents, Error, Output, Result, Value};

/// Which of the compiler's two plans runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plan {
    /// As few join graphs as can be: one under one distinct and sort, if the query only finds nodes.
    #[default]
    Isolated,
    /// The plan that loop lifting makes, without isolation. It is there for comparison, and is much slower.
    Stacked,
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
            source: Arc::new(Source { name: "query".to_owned(), text: text.into() }),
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
        Arc::make_mut(&mut self.source).name = name.into();
        self
    }

    /// Binds the external variable `$name`, which needs no declaration. If it has one, the value is cast to its type.
    #[must_use]
    pub fn variable(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.variables.push((name.into(), value.into().0));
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
        self.lower(&self.compile(&self.core(&Catalog(documents))?)?, documents)
    }

    /// Runs the query, streams its result to `writer`, and returns the number of items.
    pub async fn write(
        &self,
        context: &SessionContext,
        documents: &Documents,
        output: Output,
        writer: &mut (dyn Write + Send),
    ) -> Result<u64> {
        let compiled = self.compile(&self.core(&Catalog(documents))?)?;
        let plan = self.lower(&compiled, documents)?;
        let state = context.state();
        let run = async {
            let items = execute_stream(state.create_physical_plan(&plan).await?, state.task_ctx())?;
            let (store, tasks) = (&documents.store, state.config().target_partitions());
            match &compiled {
                Compiled::Fragment(_) => serialize(store, items, output, tasks, writer).await,
                Compiled::Composed(query) => {
                    let (item, paths) = &query.columns[0];
                    serialize_items(store, items, query.plan.repr(*item), paths, output, tasks, writer).await
                }
            }
        };
        run.await.map_err(|error| self.plan_error(&error))
    }

    pub(crate) fn source(&self) -> &Arc<Source> {
        &self.source
    }

    pub(crate) fn variables(&self) -> &[(String, Vec<Atomic>)] {
        &self.variables
    }

    /// Another text in which names mean the same.
    pub(crate) fn with_text(&self, text: &str) -> Self {
        Self { source: Arc::new(Source { name: self.source.name.clone(), text: text.to_owned() }), ..self.clone() }
    }

    pub(crate) fn parse(&self) -> Result<syntax::Module> {
        syntax::parse_with_limit(&self.source.text, self.max_nesting).map_err(|error| self.error(&error))
    }

    pub(crate) fn document_uris(&self) -> Result<Vec<String>> {
        xq_compiler::document_uris_with_limit(&self.source.text, &self.variables, self.max_nesting)
            .map_err(|e| self.error(&e))
    }

    fn context<'a>(&'a self, documents: &'a dyn xq_compiler::Documents) -> StaticContext<'a> {
        let Self { namespaces, variables, max_nesting, .. } = self;
        StaticContext { namespaces, variables, documents, max_nesting: *max_nesting }
    }

    pub(crate) fn core(&self, documents: &dyn xq_compiler::Documents) -> Result<core::Query> {
        xq_compiler::to_core(&self.source.text, &self.context(documents)).map_err(|error| self.error(&error))
    }

    pub(crate) fn maps(&self, documents: &Documents, any_namespace: bool) -> Result<core::Table> {
        let table = xq_compiler::to_table(&self.source.text, &self.context(&Catalog(documents)), any_namespace);
        table.map_err(|error| self.error(&error))
    }

    pub(crate) fn compile(&self, core: &core::Query) -> Result<Compiled> {
        as_fragment(core).map_or_else(|| self.compose(core).map(Compiled::Composed), |f| Ok(Compiled::Fragment(f)))
    }

    pub(crate) fn compose(&self, core: &core::Query) -> Result<Composed> {
        self.allowed(compose(core, self.plan == Plan::Isolated))
    }

    pub(crate) fn compose_table(&self, table: &core::Table, summary: &Summary) -> Result<Composed> {
        self.allowed(compose_table(table, self.plan == Plan::Isolated, &|paths| never_repeats(summary, paths)))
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

    pub(crate) fn lower(&self, compiled: &Compiled, documents: &Documents) -> Result<LogicalPlan> {
        let store = &documents.store;
        let plan = match (compiled, self.plan) {
            (Compiled::Fragment(fragment), Plan::Isolated) => lower_isolated(&self.isolate(fragment)?.graph, store),
            (Compiled::Fragment(fragment), Plan::Stacked) => lower_stacked(&xq_compiler::lift(fragment), store),
            (Compiled::Composed(query), _) => lower_composed(query, store, &self.source),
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
