//! Turns a long `WHERE` clause over `doc` into a balanced tree, and keeps the order of its conjuncts.
//!
//! SQL's parser makes it a chain, and DataFusion's type coercion then takes time by the square of its length.

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::utils::{split_conjunction, split_conjunction_owned};
use datafusion::optimizer::AnalyzerRule;

use crate::doc_table::{DocTable, scanned};
use crate::operators::conjunction;
use crate::strategy::Strategy;

const LONG: usize = 16;

#[derive(Debug)]
pub struct BalanceConjunctions;

impl AnalyzerRule for BalanceConjunctions {
    fn name(&self) -> &str {
        "balance_conjunctions"
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
        if !Strategy::of(options).runs(self.name()) {
            return Ok(plan);
        }
        let balance = |node| match node {
            LogicalPlan::Filter(mut filter)
                if split_conjunction(&filter.predicate).len() >= LONG
                    && filter.input.exists(|n| Ok(scanned::<DocTable>(n).is_some()))? =>
            {
                filter.predicate = conjunction(split_conjunction_owned(filter.predicate)).unwrap_or_default();
                Ok(Transformed::yes(LogicalPlan::Filter(filter)))
            }
            other => Ok(Transformed::no(other)),
        };
        plan.transform_down(balance).data()
    }
}
