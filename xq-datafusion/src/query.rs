//! A query, from its text to its result.

use std::io::Write;

use datafusion::error::DataFusionError;
use datafusion::execution::context::SessionContext;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use itertools::Itertools;
use xq_compiler::algebra::{Comparand, Predicate};
use xq_compiler::{DEFAULT_MAX_NESTING, Isolated, StaticContext, core};
use xq_xdm::{Atomic, CompareOp, parse_double};

use crate::documents::Catalog;
use crate::lower::{lower_isolated, lower_stacked};
use crate::serialize::serialize;
use crate::{Documents, Error, Output, Result};

/// Which of the compiler's two plans runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plan {
    /// One join graph under one distinct and sort.
    #[default]
    Isolated,
    /// The plan that loop lifting makes, without isolation. It is there for comparison, and is much slower.
    Stacked,
}

/// The text of an XQuery, with what its names mean. It keeps no plan and no result between runs.
#[derive(Clone, Debug)]
pub struct Query {
    text: String,
    name: String,
    variables: Vec<(String, String)>,
    namespaces: Vec<(String, String)>,
    plan: Plan,
    max_nesting: usize,
}

impl Query {
    /// A query with this text. It is parsed when it is used.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            name: "query".to_owned(),
            variables: Vec::new(),
            namespaces: Vec::new(),
            plan: Plan::default(),
            max_nesting: DEFAULT_MAX_NESTING,
        }
    }

    /// What errors call the query, such as the path of its file.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Binds the external variable `$name`. The value is `xs:untypedAtomic` unless the query declares a type.
    #[must_use]
    pub fn variable(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.variables.push((name.into(), value.into()));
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

    /// How deeply the query may nest. A step counts as two levels. The default is 500.
    #[must_use]
    pub fn max_nesting(mut self, levels: usize) -> Self {
        self.max_nesting = levels;
        self
    }

    /// The query as a plan that is right on any `SessionContext`, and fast on one given to [`register`](crate::register).
    ///
    /// Its rows are the result's nodes in order, with the columns `pre`, `size` and `path` of the `doc` table.
    pub fn logical_plan(&self, documents: &Documents) -> Result<LogicalPlan> {
        self.lower(&self.core(&Catalog(documents))?, documents)
    }

    /// Runs the query, streams its result to `writer`, and returns the number of items.
    pub async fn write(
        &self,
        context: &SessionContext,
        documents: &Documents,
        output: Output,
        writer: &mut (dyn Write + Send),
    ) -> Result<u64> {
        let plan = self.logical_plan(documents)?;
        let state = context.state();
        let run = async {
            let items = execute_stream(state.create_physical_plan(&plan).await?, state.task_ctx())?;
            serialize(&documents.store, items, output, state.config().target_partitions(), writer).await
        };
        run.await.map_err(|error| self.plan_error(&error))
    }

    /// Advice on what is likely a slip: a name in the wrong namespace, or a number that is compared as a string.
    pub fn hints(&self, documents: &Documents) -> Result<Vec<String>> {
        let core = self.core(&Catalog(documents))?;
        let names = core.name_tests().into_iter().filter_map(|test| documents.namespace_hint(test));
        let predicates = if self.variables.is_empty() { Vec::new() } else { self.isolate(&core)?.graph.predicates };
        let untyped = predicates.into_iter().filter_map(|predicate| match predicate {
            Predicate::Compare { op, right: Comparand::Literal(Atomic::Untyped(text)), .. }
                if !matches!(op, CompareOp::Eq | CompareOp::Ne) && parse_double(&text).is_some() =>
            {
                let (name, _) = self.variables.iter().find(|(_, value)| **value == *text)?;
                Some(format!(
                    "${name} is compared as a string. For a number, write `declare variable ${name} as xs:double external;`"
                ))
            }
            _ => None,
        });
        Ok(names.chain(untyped).unique().collect())
    }

    pub(crate) fn document_uris(&self) -> Result<Vec<String>> {
        xq_compiler::document_uris_with_limit(&self.text, &self.variables, self.max_nesting).map_err(|e| self.error(&e))
    }

    pub(crate) fn core(&self, documents: &dyn xq_compiler::Documents) -> Result<core::Expr> {
        let Self { namespaces, variables, max_nesting, .. } = self;
        let context = StaticContext { namespaces, variables, documents, max_nesting: *max_nesting };
        xq_compiler::to_core(&self.text, &context).map_err(|error| self.error(&error))
    }

    pub(crate) fn isolate(&self, core: &core::Expr) -> Result<Isolated> {
        xq_compiler::isolate(xq_compiler::lift(core)).map_err(|error| self.error(&error))
    }

    pub(crate) fn lower(&self, core: &core::Expr, documents: &Documents) -> Result<LogicalPlan> {
        let plan = match self.plan {
            Plan::Isolated => lower_isolated(&self.isolate(core)?.graph, &documents.store),
            Plan::Stacked => lower_stacked(&xq_compiler::lift(core), &documents.store),
        };
        plan.map_err(|error| self.plan_error(&error))
    }

    fn error(&self, error: &xq_xdm::Error) -> Error {
        Error::in_query(error, &self.name, &self.text)
    }

    pub(crate) fn plan_error(&self, error: &DataFusionError) -> Error {
        Error::in_plan(error, &self.name, &self.text)
    }
}
