//! Finds a partition whose folder has its key with escapes, as `k=10%3A30` does for `k = '10:30'`.
//!
//! For an equality, DataFusion 55 lists only the folder with the key as it is written, unless that has one of five
//! characters. Hive, Spark and we escape more. For a range it lists all folders, and undoes their escapes.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::listing::ListingTable;
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::partitions::partition_folder;
use crate::doc_table::scanned;

/// It runs for all plans of a context, since one that reads no XML may read what another wrote.
#[derive(Debug)]
pub(crate) struct FindEscapedKeys;

impl OptimizerRule for FindEscapedKeys {
    fn name(&self) -> &str {
        "find_escaped_keys"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let Some(table) = scanned::<ListingTable>(&plan) else { return Ok(Transformed::no(plan)) };
        let is_escaped = |key: &Expr, value: &Expr| match (key, value) {
            (Expr::Column(key), Expr::Literal(value, _)) => {
                let is_key = table.options().table_partition_cols.iter().any(|(name, _)| *name == key.name);
                is_key && partition_folder("", Some(&value.to_string())) != format!("={value}")
            }
            _ => false,
        };
        let as_range = |expr: Expr| match expr {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right })
                if is_escaped(&left, &right) || is_escaped(&right, &left) =>
            {
                Ok(Transformed::yes(left.between(*right.clone(), *right)))
            }
            other => Ok(Transformed::no(other)),
        };
        plan.map_expressions(|filter| filter.transform_up(as_range))
    }
}
