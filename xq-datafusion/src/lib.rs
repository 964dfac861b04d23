//! XQuery over XML of any size, on Apache DataFusion.
//!
//! XML is shredded into a table of nodes ([`Documents`]). A [`Query`] compiles to join graphs over that table,
//! which run as a DataFusion plan.
//!
//! ```
//! use xq_datafusion::datafusion::prelude::SessionContext;
//! use xq_datafusion::{Loader, Output, Query};
//!
//! # #[tokio::main]
//! # async fn main() -> xq_datafusion::Result<()> {
//! let context = SessionContext::new();
//! xq_datafusion::register(&context);
//!
//! let documents = Loader::new().parse([("shop.xml", "<shop><tea price='4'/><jam price='7'/></shop>")])?;
//! let mut xml = Vec::new();
//! Query::new("/shop/*[@price > 5]").write(&context, &documents, Output::default(), &mut xml).await?;
//! assert_eq!(xml, b"<jam price=\"7\"/>\n");
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

mod class_test;
mod compat;
#[cfg_attr(not(feature = "distributed"), path = "distributed/off.rs")]
mod distributed;
mod documents;
mod error;
mod explain;
mod functions;
mod hints;
mod host;
mod items;
mod loader;
mod lower;
pub mod notebook;
mod operators;
mod optimizer;
mod paths;
mod planning;
mod pool;
mod prefixes;
mod query;
mod ranges;
mod results;
mod scalar;
mod serialize;
mod sql;
mod string_value;
mod table;
mod tables;
mod value;

use std::sync::Arc;

pub use datafusion;
use datafusion::execution::context::SessionContext;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::optimizer::{AnalyzerRule, OptimizerRule};
#[cfg(feature = "distributed")]
pub use distributed::{Activity, Worker, Workers};
pub use documents::Documents;
pub use error::{Error, ErrorKind, Result};
pub use explain::Stage;
pub use loader::{Loader, Shredded, Vacuum, Vacuumed, Verified};
pub use pool::memory_pool;
pub use query::{Plan, Query};
pub use results::Item;
pub use serialize::{Format, Output};
pub use sql::{bind_namespace, plan_sql};
pub use tables::{ColumnType, Notice, Table, hints, notices};
pub use value::Value;

/// Adds XML to a context: `xquery(…)`, `XMLTABLE(…)`, `read_xml(…)` and `STORED AS XML` in its SQL, and the optimizer
/// rules and operators that make joins over the `doc` table fast.
///
/// Its tables, functions, prepared statements and settings stay, and plans that read no XML stay as they were.
pub fn register(context: &SessionContext) {
    let shared_state = context.state_ref();
    let mut state = shared_state.write();
    if planning::is_registered(&state) {
        return;
    }
    let scope = compat::Scope::default();
    let mut analyzer = state.analyzer().clone();
    let coercion = analyzer.rules.iter().position(|rule| rule.name() == TypeCoercion::new().name());
    analyzer.rules.insert(coercion.unwrap_or(0), Arc::new(compat::CompareDecimalsExactly(scope.clone())));
    analyzer.rules.insert(0, Arc::new(compat::ResumePrepared));
    analyzer.rules.insert(1, Arc::new(optimizer::BalanceConjunctions));
    analyzer.rules.insert(2, Arc::new(optimizer::NullAwareMembership(scope.clone())));
    let ours: [Arc<dyn OptimizerRule + Send + Sync>; 3] = [
        Arc::new(compat::DeferPrepared(scope.clone())),
        Arc::new(optimizer::ShareSubPlans),
        Arc::new(optimizer::PlanJoinGraphs),
    ];
    let last: Arc<dyn OptimizerRule + Send + Sync> = Arc::new(tables::ExpandXmlTables);
    let physical_rules = state.physical_optimizers().iter().map(|rule| operators::confined(rule, &scope)).collect();
    let mut registered = compat::rebuilt(&state, |mut builder| {
        *builder.analyzer() = Some(analyzer);
        builder
            .with_optimizer_rules(ours.into_iter().chain(state.optimizers().iter().cloned()).chain([last]).collect())
            .with_physical_optimizer_rules(physical_rules)
            .with_query_planner(Arc::new(operators::XmlPlanner { others: Some(state.query_planner().clone()) }))
    });
    registered.config_mut().set_extension(Arc::new(scope));
    sql::install(&mut registered);
    *state = compat::carry_prepared(&state, registered);
}

/// As [`register`], and corrects DataFusion's wrong results in all plans of the context, not only in those that read XML.
///
/// For example, `price = 8.2` then finds the decimal `8.20` in a Parquet file too. No setting changes.
pub fn correct_all_plans(context: &SessionContext) {
    register(context);
    compat::Scope::of(&context.copied_config()).widen();
}

/// As [`register`], and lets SQL read files with `loader`: by `read_xml(…)`, and by `doc(…)` in its XQuery.
///
/// Use it only where a query may read any file or bucket that this process can.
pub fn allow_files(context: &SessionContext, loader: Loader) {
    register(context);
    if let Some(host) = context.copied_config().get_extension::<sql::Host>() {
        *host.files.lock() = Some(loader.or_runtime(&context.runtime_env()));
    }
}
