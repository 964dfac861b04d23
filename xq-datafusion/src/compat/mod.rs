//! Corrects what DataFusion 55 gets wrong in SQL.

mod decimals;
mod digits;
mod partitions;
mod prepared;
mod session;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SessionConfig;

pub(crate) use self::decimals::CompareDecimalsExactly;
pub(crate) use self::partitions::with_null_partitions;
pub(crate) use self::prepared::{DeferPrepared, ResumePrepared, carry_prepared};
pub(crate) use self::session::rebuilt;
use crate::table::{DocTable, scans};
use crate::tables::XmlTable;

/// Which plans of a context are corrected: those that read XML, unless the program has asked for all. Clones are one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scope(Arc<AtomicBool>);

impl Scope {
    pub(crate) fn of(config: &SessionConfig) -> Self {
        config.get_extension::<Self>().map(Arc::unwrap_or_clone).unwrap_or_default()
    }

    pub(crate) fn widen(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_all(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn covers(&self, plan: &LogicalPlan) -> Result<bool> {
        Ok(self.is_all() || has_node(plan, |node| Ok(scans::<DocTable>(node) || scans::<XmlTable>(node)))?)
    }
}

/// Whether a node of the plan or of its subqueries passes `test`.
pub(crate) fn has_node(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> Result<bool>) -> Result<bool> {
    let visit =
        |node: &LogicalPlan| Ok(if test(node)? { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue });
    Ok(plan.apply_with_subqueries(visit)? == TreeNodeRecursion::Stop)
}
