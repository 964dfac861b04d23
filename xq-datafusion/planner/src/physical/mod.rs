//! Physical planning, and our physical rules. Each keeps an operator's rows and their order.

mod foreign;
mod plain;
mod planner;
mod sort_first;

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use xq_exec::operators::{
    AheadExec, ConcurrentExec, HandKeysExec, InterruptibleExec, PathScanExec, Plan, SharingExec, calls,
};
use xq_exec::scalar::RowFunction;

pub(crate) use self::planner::{XmlPlanner, spilling_attempt};
use self::sort_first::with_sort_first;
use crate::compat::{
    ProductExec, RunningExec, in_sequence, reads_xml, with_compact_input, with_single_run, with_yielding,
};
use crate::strategy::Strategy;

#[derive(Debug)]
struct Rule {
    name: &'static str,
    rewrite: fn(Plan, &ConfigOptions) -> Result<Plan>,
}

impl PhysicalOptimizerRule for Rule {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        let strategy = Strategy::of(options);
        // The stages for workers hide their scans.
        let is_ours = strategy.store.is_some() || !strategy.workers.is_empty() || reads_xml(&plan)?;
        if is_ours && strategy.runs(self.name) { (self.rewrite)(plan, options) } else { Ok(plan) }
    }

    fn name(&self) -> &str {
        self.name
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// The one that precedes DataFusion's.
const FIRST: Rule = Rule { name: "hide_plain_plans", rewrite: |plan, _| plain::hide(plan) };

const RULES: [Rule; 14] = [
    Rule { name: FIRST.name, rewrite: |plan, _| plain::reveal(plan) },
    Rule { name: "keep_row_order", rewrite: |plan, _| in_sequence(plan) },
    Rule { name: "run_on_workers", rewrite: run_on_workers },
    Rule { name: "sort_nodes_first", rewrite: sort_nodes_first },
    Rule { name: "run_windows", rewrite: |plan, _| replaced(plan, RunningExec::of) },
    Rule { name: "batch_products", rewrite: |plan, _| replaced(plan, ProductExec::of) },
    Rule { name: "compute_concurrently", rewrite: compute_concurrently },
    Rule { name: "interrupt_evaluator", rewrite: interrupt_evaluator },
    Rule { name: "yield_in_joins", rewrite: |plan, _| with_yielding(plan) },
    Rule { name: "compact_sort_input", rewrite: compact_sort_input },
    Rule { name: "run_nested_loops_once", rewrite: |plan, _| plan.transform_up(with_single_run).data() },
    Rule { name: "hand_keys_to_scans", rewrite: hand_keys_to_scans },
    Rule { name: "overlap_join_inputs", rewrite: overlap_join_inputs },
    Rule { name: "list_shared_plans", rewrite: |plan, _| Ok(SharingExec::over(&plan)?.unwrap_or(plan)) },
];

pub(crate) type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// DataFusion's rules, with ours around them.
pub(crate) fn around(stock: impl IntoIterator<Item = PhysicalRule>) -> Vec<PhysicalRule> {
    [Arc::new(FIRST) as _].into_iter().chain(stock).chain(RULES.map(|rule| Arc::new(rule) as _)).collect()
}

/// A worker's part of a plan, after the rules that follow `run_on_workers`.
pub fn finish_stage(plan: Plan, options: &ConfigOptions) -> Result<Plan> {
    let mut later = RULES.iter().skip_while(|rule| rule.name != "run_on_workers").skip(1);
    later.try_fold(plan, |plan, rule| (rule.rewrite)(plan, options))
}

fn run_on_workers(plan: Plan, options: &ConfigOptions) -> Result<Plan> {
    match Strategy::of(options).workers.first() {
        Some((_, cluster)) => cluster.place(plan, options),
        None => Ok(plan),
    }
}

fn sort_nodes_first(plan: Plan, options: &ConfigOptions) -> Result<Plan> {
    plan.transform_down(|node| with_sort_first(node, options.execution.batch_size.get())).data()
}

/// `plan` with the operators that `faster` has for some of DataFusion's.
fn replaced(plan: Plan, faster: fn(&Plan) -> Option<Plan>) -> Result<Plan> {
    plan.transform_up(|node| Ok(faster(&node).map_or(Transformed::no(node), Transformed::yes))).data()
}

fn hand_keys_to_scans(plan: Plan, _: &ConfigOptions) -> Result<Plan> {
    plan.transform_up(|node| Ok(HandKeysExec::link(&node)?.map_or(Transformed::no(node), Transformed::yes))).data()
}

fn overlap_join_inputs(plan: Plan, options: &ConfigOptions) -> Result<Plan> {
    let has_room = options.execution.target_partitions > 1 && !Strategy::of(options).spills;
    if has_room { AheadExec::insert(&plan) } else { Ok(plan) }
}

fn compute_concurrently(plan: Plan, options: &ConfigOptions) -> Result<Plan> {
    let rewrite = |node| {
        let concurrent = ConcurrentExec::of(&node, options.execution.target_partitions)?;
        Ok(concurrent.map_or(Transformed::no(node), |concurrent| Transformed::yes(Arc::new(concurrent) as Plan)))
    };
    plan.transform_up(rewrite).data()
}

fn interrupt_evaluator(plan: Plan, _: &ConfigOptions) -> Result<Plan> {
    let rewrite = |node: Plan| match calls(&*node, RowFunction::may_not_end)? {
        true => Ok(Transformed::yes(InterruptibleExec::over(node))),
        false => Ok(Transformed::no(node)),
    };
    plan.transform_up(rewrite).data()
}

fn compact_sort_input(plan: Plan, options: &ConfigOptions) -> Result<Plan> {
    // A scan's batches are slices of a whole segment's columns.
    let sorts_scan = |node: &Plan| {
        let mut inputs = std::iter::successors(Some(node), |node| node.children().first().copied()).skip(1);
        let is_whole = node.is::<SortExec>() && node.fetch().is_none();
        is_whole && inputs.find(|input| !input.is::<ProjectionExec>()).is_some_and(|input| input.is::<PathScanExec>())
    };
    let rewrite = |node: Plan| match Strategy::of(options).spills || sorts_scan(&node) {
        true => with_compact_input(node, options.execution.batch_size.get()),
        false => Ok(Transformed::no(node)),
    };
    plan.transform_up(rewrite).data()
}
