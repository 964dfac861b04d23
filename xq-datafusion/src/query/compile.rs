//! The stages from a query's text to its logical plan.

use datafusion::execution::memory_pool::MemoryPool;
use std::iter::once_with;
use std::sync::Arc;

use datafusion::error::DataFusionError;
use datafusion::logical_expr::LogicalPlan;
use xq_compiler::projection::{ProjectedPath, project};
use xq_compiler::relational::{Composed, Known, Repr, as_fragment, compose, compose_table, shortened};
use xq_compiler::{Isolated, StaticContext, core, fragment, syntax};
use xq_exec::paths::{fans_out, node_count};
use xq_exec::run::Run;
use xq_planner::compat::with_functions_guarded;
use xq_planner::lower::{Target, lower_composed, lower_isolated, lower_stacked};
use xq_xdm::Atomic;

use super::{Plan, Query};
use crate::documents::{AnyDocuments, Catalog, Documents};
use crate::host::{Compiling, Outside};
use crate::{Error, Result};

/// The most steps of a query that is shown, or handed out, as the one join graph that the paper makes of it.
pub(crate) const PRINTED_STEPS: usize = 500;

/// A query after loop lifting.
pub(crate) enum Program {
    /// All of it is in the paper's language.
    Fragment(fragment::Expr),
    Composed(Composed),
}

impl Program {
    /// Of the plan's first column, which has the items.
    pub(crate) fn repr(&self) -> Repr {
        match self {
            Self::Fragment(_) => Repr::Node,
            Self::Composed(query) => query.plan.repr(query.columns[0].0),
        }
    }
}

impl Query {
    /// The query as a plan that is right on any `SessionContext`, and fast on one given to [`register`](crate::register).
    ///
    /// Its rows are the result's items in order. If the query only finds nodes, with paths, `for`, `where` and
    /// comparisons, they have the columns `pre`, `size` and `path` of the `doc` table. Otherwise they have the one
    /// column `item`: a node's `pre`, a boolean, an integer, a double, a string, or else bytes in a private encoding.
    /// For values to work with, use [`dataframe`](Self::dataframe).
    pub fn logical_plan(&self, documents: &Documents) -> Result<LogicalPlan> {
        let program = self.compile(&self.core_over(documents)?, documents, PRINTED_STEPS, true)?;
        Ok(with_functions_guarded(self.lower(&program, documents, &self.run(documents, Arc::default(), None))?)?)
    }

    pub(crate) fn run(
        &self,
        documents: &Documents,
        parameters: Arc<[Vec<Atomic>]>,
        pool: Option<&Arc<dyn MemoryPool>>,
    ) -> Arc<Run> {
        Outside::run(&self.surroundings, &self.source, documents, parameters, pool)
    }

    fn environment(&self) -> Compiling<'_> {
        Compiling {
            surroundings: &self.surroundings,
            text: &self.source,
            parameters: &self.parameters,
            is_relational_only: self.relational_only,
        }
    }

    /// The paths that it reads, unless that may be all. An error is left for the compilation over the documents to raise.
    pub(crate) fn paths(&self) -> Option<Vec<ProjectedPath>> {
        project(&self.core(&AnyDocuments, false).ok()?)
    }

    pub(crate) fn parse(&self) -> Result<syntax::Module> {
        syntax::parse_with_limit(&self.source.text, self.max_nesting).map_err(|error| self.error(&error))
    }

    pub(crate) fn document_uris(&self) -> Result<Vec<String>> {
        xq_compiler::document_uris_in(&self.source.text, &self.variables, &self.environment(), self.max_nesting)
            .map_err(|e| self.error(&e))
    }

    /// With `any_namespace`, an element name without a prefix matches in every namespace, unless there is a default one.
    pub(crate) fn core(&self, documents: &dyn xq_compiler::Documents, any_namespace: bool) -> Result<core::Query> {
        let (Self { namespaces, variables, max_nesting, .. }, environment) = (self, &self.environment());
        let context = StaticContext { namespaces, variables, documents, environment, max_nesting: *max_nesting };
        let normalize = if any_namespace { xq_compiler::to_core_in_any_namespace } else { xq_compiler::to_core };
        normalize(&self.source.text, &context).map_err(|error| self.error(&error))
    }

    /// The one place where a query that runs is parsed and normalized.
    pub(crate) fn core_over(&self, documents: &Documents) -> Result<core::Query> {
        self.check_values(documents)?;
        let core = self.core(&Catalog(documents), false).map_err(|error| documents.with_prefix_hint(error))?;
        // `Loader::open_for` knew nothing of the documents, and may have seen other paths.
        documents.check_kept("this query", once_with(|| project(&core)).chain(once_with(|| self.paths())))?;
        Ok(core)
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

    /// A join graph gets at most so many `steps`.
    pub(crate) fn compile(
        &self,
        core: &core::Query,
        documents: &Documents,
        steps: usize,
        looks_up: bool,
    ) -> Result<Program> {
        if let Some(fragment) = as_fragment(core, if self.plan == Plan::Stacked { PRINTED_STEPS } else { steps }) {
            return Ok(Program::Fragment(fragment));
        }
        self.compose(core, documents, looks_up).map(Program::Composed)
    }

    /// On an object store, each look-up would wait for its own requests, where the scans of joins overlap theirs.
    /// On workers that is the lesser cost: a join would send its rows between them.
    pub(crate) fn compose(&self, core: &core::Query, documents: &Documents, looks_up: bool) -> Result<Composed> {
        let (isolates, store) = (self.plan != Plan::Stacked, &documents.store);
        let is_near = !store.is_remote() || documents.source.workers.is_some();
        let looks_up = looks_up && isolates && is_near && !store.documents().is_empty();
        let fanout = &|from: &_, to: &_| looks_up.then(|| fans_out(store.summary(), from, to))?;
        self.allowed(compose(
            core,
            isolates,
            Known { fanout, node_counts: &|paths| node_count(store.summary(), paths), may_walk: !self.relational_only },
        ))
    }

    pub(crate) fn compose_table(&self, table: &core::Table, documents: &Documents, looks_up: bool) -> Result<Composed> {
        let summary = documents.store.summary();
        let fanout = &|from: &_, to: &_| looks_up.then(|| fans_out(summary, from, to))?;
        let known = Known { fanout, node_counts: &|paths| node_count(summary, paths), may_walk: !self.relational_only };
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

    pub(crate) fn lower(&self, program: &Program, documents: &Documents, run: &Arc<Run>) -> Result<LogicalPlan> {
        let target = Target { table: &documents.source, run };
        let plan = match (program, self.plan) {
            (Program::Fragment(fragment), Plan::Stacked) => lower_stacked(&xq_compiler::lift(fragment), target),
            (Program::Fragment(fragment), _) => {
                let fragment = shortened(fragment.clone(), &|paths| node_count(documents.store.summary(), paths));
                lower_isolated(&self.isolate(&fragment)?.graph, target)
            }
            (Program::Composed(query), _) => lower_composed(query, target),
        };
        plan.map_err(|error| self.plan_error(error))
    }

    pub(crate) fn error(&self, error: &xq_xdm::Error) -> Error {
        Error::in_query(error, &self.source)
    }

    pub(crate) fn plan_error(&self, error: DataFusionError) -> Error {
        Error::in_plan(error, &self.source)
    }
}
