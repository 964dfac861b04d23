//! The rule `share_sub_plans`, for SQL: a `WITH` query or view over `doc` that is read twice runs once.
//!
//! The stacked plan does not wait for this rule. It is too large to be written as a tree at all, so lowering shares.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, SubqueryAlias};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use xq_exec::store::StoreRef;

use crate::doc_table::{DocTable, scanned};
use crate::operators::project;
use crate::shared_table::{SessionFor, SharedTable};
use crate::strategy::Strategy;

#[derive(Debug)]
pub struct ShareSubPlans(pub SessionFor);

impl OptimizerRule for ShareSubPlans {
    fn name(&self) -> &str {
        "share_sub_plans"
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if !Strategy::of(&config.options()).runs(self.name()) {
            return Ok(Transformed::no(plan));
        }
        let mut named: Vec<(Shareable, usize, Option<LogicalPlan>)> = Vec::new();
        plan.apply(|node| {
            if let Some(found) = Shareable::at(node) {
                match named.iter_mut().find(|(known, ..)| *known == found) {
                    Some((_, uses, _)) => {
                        *uses += 1;
                        return Ok(TreeNodeRecursion::Jump);
                    }
                    None => named.push((found, 1, None)),
                }
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        named.retain(|&(_, uses, _)| uses > 1);
        if named.is_empty() {
            return Ok(Transformed::no(plan));
        }
        plan.transform_down(|node| {
            let found = Shareable::at(&node);
            let Some((Shareable { alias, .. }, _, shared)) =
                named.iter_mut().find(|(known, ..)| Some(known) == found.as_ref())
            else {
                return Ok(Transformed::no(node));
            };
            let scan = match shared {
                Some(scan) => scan.clone(),
                None => shared
                    .insert(SharedTable::scan(alias.alias.table().to_owned(), node.clone(), None, self.0)?)
                    .clone(),
            };
            let columns = scan.schema().columns().into_iter().zip(node.schema().iter());
            let renamed = columns
                .map(|(column, (table, field))| Expr::Column(column).alias_qualified(table.cloned(), field.name()));
            project(scan.clone(), renamed).map(Transformed::yes)
        })
    }
}

/// A named sub-plan that reads only `doc`, gives the same rows on each run, and does more than scan. A plain scan is
/// better left in the join graph of each reader, where its paths are pruned.
#[derive(PartialEq)]
struct Shareable {
    alias: SubqueryAlias,
    /// Plans compare tables by name alone.
    stores: Vec<StoreRef>,
}

impl Shareable {
    fn at(node: &LogicalPlan) -> Option<Self> {
        let LogicalPlan::SubqueryAlias(alias) = node else { return None };
        // `WITH w AS (…) … FROM w AS a, w AS b` has the same alias `w` under two different ones.
        if matches!(*alias.input, LogicalPlan::SubqueryAlias(_)) {
            return None;
        }
        let (mut stores, mut works) = (Vec::new(), false);
        let visit = |node: &LogicalPlan| {
            works |= matches!(
                node,
                LogicalPlan::Join(_) | LogicalPlan::Aggregate(_) | LogicalPlan::Distinct(_) | LogicalPlan::Window(_)
            );
            let mut plain = !node.contains_outer_reference() && !node.expressions().iter().any(Expr::is_volatile);
            if let LogicalPlan::TableScan(_) = node {
                let store = scanned::<DocTable>(node).map(|table| table.store.clone());
                plain &= store.is_some();
                stores.extend(store);
            }
            Ok(if plain { TreeNodeRecursion::Continue } else { TreeNodeRecursion::Stop })
        };
        let plain = node.apply_with_subqueries(visit).is_ok_and(|end| end != TreeNodeRecursion::Stop);
        (plain && works && !stores.is_empty()).then(|| Self { alias: alias.clone(), stores })
    }
}
