//! Keeps two physical rules of DataFusion 55 from the operators that they get wrong.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::SortMergeJoinExec;
use itertools::Itertools;
use xq_exec::operators::Plan;

use super::{Scope, reads_xml};

type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// Runs a rule on each of the largest parts of a plan that have no operator to avoid. So a scan still gets its filters.
#[derive(Debug)]
struct Confined {
    rule: Rule,
    avoids: fn(&Plan) -> bool,
    scope: Scope,
}

/// Any other rule stays as it is.
pub(crate) fn confined(rule: &Rule, scope: &Scope) -> Rule {
    let avoids = match rule.name() {
        "FilterPushdown" | "FilterPushdown(Post)" => reads_namesakes,
        "ProjectionPushdown" => is_merge_join_with_filter,
        _ => return rule.clone(),
    };
    Arc::new(Confined { rule: rule.clone(), avoids, scope: scope.clone() })
}

/// A pushed filter's columns are found by name. After a join on `id`, it may so test the other table's `id`.
fn reads_namesakes(node: &Plan) -> bool {
    let schemas = node.children().into_iter().map(|input| input.schema()).collect_vec();
    !schemas.iter().flat_map(|schema| schema.fields()).map(|field| field.name()).all_unique()
}

/// Its inputs are narrowed, and its filter still reads the columns at their old places.
fn is_merge_join_with_filter(node: &Plan) -> bool {
    node.downcast_ref::<SortMergeJoinExec>().is_some_and(|join| join.filter().is_some())
}

impl PhysicalOptimizerRule for Confined {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if !self.scope.is_all() && !reads_xml(&plan)? {
            return self.rule.optimize(plan, config);
        }
        let apply = |part: Plan| match part.exists(|node| Ok((self.avoids)(node)))? {
            true => Ok(Transformed::no(part)),
            false => Ok(Transformed::new(self.rule.optimize(part, config)?, true, TreeNodeRecursion::Jump)),
        };
        plan.transform_down(apply).data()
    }

    fn name(&self) -> &str {
        self.rule.name()
    }

    fn schema_check(&self) -> bool {
        self.rule.schema_check()
    }
}
