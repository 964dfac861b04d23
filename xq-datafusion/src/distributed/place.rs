//! Decides where each operator runs, and puts network boundaries between the stages.
//!
//! DataFusion has planned each operator so that its partitions are independent, or has put a merge or a hash
//! repartitioning below it. So an operator over partitions can as well run in many tasks, and those two become
//! boundaries. `datafusion-distributed` can place them itself, but knows neither of operators that must stay on the
//! client, nor that a structural join needs all of one input.

use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::JoinType;
use datafusion::physical_expr::expressions::UnKnownColumn;
use datafusion::physical_expr::{AcrossPartitions, PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{
    ExecutionPlanProperties, Partitioning, StatisticsArgs, StatisticsContext, displayable,
    replace_children_if_necessary,
};
use datafusion::prelude::SessionConfig;
use datafusion_distributed::{BroadcastExec, NetworkBroadcastExec, NetworkCoalesceExec, NetworkShuffleExec};
use itertools::{Itertools, izip};

use super::functions::Codec;
use super::parcel::round_trip;
use super::remote_exec::RemoteExec;
use super::stage_exec::StageExec;
use super::{Plan, Workers};
use crate::operators::{Keep, PathScanExec, StructuralJoinExec};

/// The plan, with as much as can be on the workers of its first store that has some.
pub(crate) fn distribute(plan: Plan, config: &SessionConfig) -> Result<Plan> {
    let mut workers = None;
    plan.apply(|node| {
        workers = node.downcast_ref::<PathScanExec>().and_then(|exec| exec.scan.store.workers()).cloned();
        Ok(if workers.is_some() { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    })?;
    let Some(workers) = workers else { return Ok(plan) };
    Ok(Placer { workers, has_time_zone: config.options().execution.time_zone.is_some() }.place(&plan)?.here)
}

/// The forms of a sub-plan, of which the operator above picks one.
struct Placed {
    /// For the client.
    here: Plan,
    /// For a stage with one task.
    whole: Option<Plan>,
    /// For a stage with a task on each worker. Each row is in one task, and each partition has the declared order.
    spread: Option<Plan>,
    /// As `spread`, without the merge at its top. It serves a reader that needs neither one partition nor an order.
    unmerged: Option<Plan>,
    reads_store: bool,
}

struct Placer {
    workers: Workers,
    has_time_zone: bool,
}

impl Placer {
    fn place(&self, node: &Plan) -> Result<Placed> {
        let inputs = node.children().into_iter().map(|input| xq_compiler::with_stack(|| self.place(input)));
        let inputs: Vec<_> = inputs.try_collect()?;
        let reads_store = node.is::<PathScanExec>() || inputs.iter().any(|input| input.reads_store);
        let is_merge = node.is::<CoalescePartitionsExec>() || node.is::<SortPreservingMergeExec>();
        let spread = if is_merge { None } else { self.spread(node, &inputs) };
        let unmerged = is_merge.then(|| inputs[0].spread.clone()).flatten();
        let gathered = match (&spread, &unmerged) {
            _ if !reads_store || node.is::<RepartitionExec>() => None,
            (Some(rows), _) => self.gathered_as_declared(node, rows),
            (_, Some(rows)) => self.gathered(node, rows),
            _ => None,
        };
        let (here, whole) = match gathered {
            Some(forms) => forms,
            None => {
                let mut here = inputs.iter().map(|input| input.here.clone()).collect_vec();
                // The client reads the few ranges that it needs, where workers would send it all.
                if node.downcast_ref().and_then(StructuralJoinExec::narrowed_scan).is_some() {
                    here[1] = node.children()[1].clone();
                }
                let whole = inputs.iter().map(|input| input.whole.clone()).collect::<Option<_>>();
                (replace_children_if_necessary(node.clone(), here)?, whole.and_then(|inputs| self.sent(node, inputs)))
            }
        };
        Ok(Placed { here, whole, spread, unmerged: unmerged.filter(|_| node.fetch().is_none()), reads_store })
    }

    fn spread(&self, node: &Plan, inputs: &[Placed]) -> Option<Plan> {
        if let Some(scan) = node.downcast_ref::<PathScanExec>() {
            return self.sent(&(Arc::new(scan.split_among_tasks()) as Plan), Vec::new());
        } else if let Some(join) = node.downcast_ref::<StructuralJoinExec>() {
            return self.structural_join(node, join, &inputs[0], &inputs[1]);
        } else if let (true, Partitioning::Hash(keys, count)) =
            (node.is::<RepartitionExec>(), node.output_partitioning())
        {
            // The rows of several tasks arrive in any order.
            return node.output_ordering().is_none().then(|| self.shuffled(&inputs[0], keys.clone(), *count))?;
        } else if let Some(join_type) = collects_left(node) {
            return self.collecting_join(node, join_type, &inputs[0], &inputs[1]);
        }
        let is_partitioned = |input: &&Plan| input.output_partitioning().partition_count() > 1;
        if inputs.is_empty() || !node.children().iter().all(is_partitioned) {
            return None;
        }
        self.sent(node, inputs.iter().map(|input| input.spread.clone()).collect::<Option<_>>()?)
    }

    /// One input is spread, and each task sees all rows of the other that can meet its own. So a node finds its
    /// ancestors and descendants in whichever segment they lie.
    fn structural_join(&self, node: &Plan, join: &StructuralJoinExec, left: &Placed, right: &Placed) -> Option<Plan> {
        // A task reads what its own left rows cover, and nothing is sent. With few of those, most tasks would be idle.
        let covered = join.narrowed_scan().filter(|_| left.spread.is_some() && right.spread.is_some());
        let rows = StatisticsContext::new().compute(&**node.children()[0], &StatisticsArgs::new()).ok();
        let rows = rows.and_then(|statistics| statistics.num_rows.get_value().copied()).unwrap_or(0);
        let inputs = match (join.keep, covered) {
            (Keep::Left, Some(scan)) => [left.spread.clone()?, Arc::new(scan.clone())],
            (Keep::Pairs, Some(scan)) if rows >= scan.segment_count() => [left.spread.clone()?, Arc::new(scan.clone())],
            (Keep::Left, None) => [left.spread.clone()?, self.broadcast(right)?],
            (Keep::Pairs | Keep::Right, _) => [self.broadcast(left)?, right.spread.clone()?],
        };
        self.sent(node, inputs.into())
    }

    /// Each task can hold all of the left input, unless a left row's result depends on all of the right one.
    fn collecting_join(&self, node: &Plan, join_type: JoinType, left: &Placed, right: &Placed) -> Option<Plan> {
        use JoinType::{Inner, Right, RightAnti, RightMark, RightSemi};
        let (rows, hash_join) = (right.spread.clone()?, node.downcast_ref::<HashJoinExec>());
        if hash_join.is_some_and(|join| join.null_aware) {
            return None;
        } else if matches!(join_type, Inner | Right | RightSemi | RightAnti | RightMark) {
            return self.sent(node, vec![Arc::new(CoalescePartitionsExec::new(self.broadcast(left)?)), rows]);
        }
        let (count, (left_keys, right_keys)) =
            (rows.output_partitioning().partition_count(), hash_join?.on().iter().cloned().unzip());
        let inputs = vec![self.shuffled(left, left_keys, count)?, self.shuffled(right, right_keys, count)?];
        let join =
            hash_join?.builder().with_partition_mode(PartitionMode::Partitioned).with_new_children(inputs.clone());
        let join = self.sent(&join.ok()?.recompute_properties().reset_state().build_exec().ok()?, inputs)?;
        keeps_order(node, &join).then_some(join)
    }

    /// A stage that has the rows in any order, and its number of tasks.
    fn stage(&self, rows: &Placed) -> Option<(Plan, usize)> {
        let spread = rows.spread.clone().or_else(|| rows.unmerged.clone()).map(|rows| (rows, self.workers.tasks()));
        spread.or_else(|| Some((rows.whole.clone()?, 1))).map(|(rows, tasks)| (StageExec::over(rows), tasks))
    }

    /// All rows, for each task.
    fn broadcast(&self, rows: &Placed) -> Option<Plan> {
        let (stage, tasks) = self.stage(rows)?;
        Some(Arc::new(NetworkBroadcastExec::try_new(Arc::new(BroadcastExec::new(stage, 1)), tasks).ok()?))
    }

    /// The rows of each key in one task. The keys are encoded by `datafusion-distributed`, which lacks our functions.
    fn shuffled(&self, rows: &Placed, keys: Vec<Arc<dyn PhysicalExpr>>, partitions: usize) -> Option<Plan> {
        if any_is::<ScalarFunctionExpr>(&keys) {
            return None;
        }
        let (stage, tasks) = self.stage(rows)?;
        let dealt: Plan = Arc::new(RepartitionExec::try_new(stage.clone(), Partitioning::Hash(keys, partitions)).ok()?);
        Some(Arc::new(NetworkShuffleExec::try_new(self.sent(&dealt, vec![stage])?, tasks).ok()?))
    }

    /// The result of `merge` over spread rows: for the client, and for a stage with one task.
    ///
    /// Each task merges its own partitions first. They would share one buffer at the reader, which the partition that
    /// is ahead could fill while the merge waits for another.
    fn gathered(&self, merge: &Plan, rows: &Plan) -> Option<(Plan, Option<Plan>)> {
        let of_tasks = StageExec::over(self.sent(merge, vec![rows.clone()])?);
        let received = NetworkCoalesceExec::try_new(of_tasks, self.workers.tasks(), 1).ok()?;
        let stages = replace_children_if_necessary(merge.clone(), vec![Arc::new(received)]).ok()?;
        let remote = RemoteExec {
            stages: stages.clone(),
            workers: self.workers.clone(),
            properties: merge.properties().clone(),
        };
        Some((Arc::new(remote), Some(stages)))
    }

    /// As `gathered`, for a reader that may rely on all that `node` declares.
    fn gathered_as_declared(&self, node: &Plan, rows: &Plan) -> Option<(Plan, Option<Plan>)> {
        let known = node.equivalence_properties();
        let differs = known.constants().iter().any(|it| it.across_partitions == AcrossPartitions::Heterogeneous);
        let merge: Plan = match &known.oeq_class()[..] {
            [] if !differs => Arc::new(CoalescePartitionsExec::new(node.clone())),
            [order] if !differs => Arc::new(SortPreservingMergeExec::new(order.clone(), node.clone())),
            _ => return None,
        };
        let (here, whole) = self.gathered(&merge, rows)?;
        match node.output_partitioning() {
            hashed @ Partitioning::Hash(keys, _) if !any_is::<UnKnownColumn>(keys) => {
                let here: Plan = Arc::new(RepartitionExec::try_new(here, hashed.clone()).ok()?);
                let whole = whole.and_then(|whole| self.sent(&here, vec![whole]));
                Some((here, whole))
            }
            _ => Some((here, whole)),
        }
    }

    /// `node` over other inputs, as a worker has it. `None` if it cannot travel, or would not arrive as it is.
    fn sent(&self, node: &Plan, inputs: Vec<Plan>) -> Option<Plan> {
        let is_sorted = izip!(node.required_input_ordering(), &inputs).all(|(required, input)| {
            let is_met = |order| input.equivalence_properties().ordering_satisfy_requirement(order).unwrap_or(false);
            required.is_none_or(|required| required.into_alternatives().0.into_iter().any(is_met))
        });
        let meant = is_sorted.then(|| replace_children_if_necessary(node.clone(), inputs).ok())??;
        let codec = Codec { has_time_zone: self.has_time_zone, ..Codec::default() };
        let arrived = round_trip(&meant, &codec).ok()?;
        if !codec.stores.lock().iter().all(|store| store.workers().is_some_and(|theirs| theirs.are(&self.workers))) {
            return None;
        } else if meant.is::<PathScanExec>() || meant.is::<StructuralJoinExec>() {
            return keeps_order(node, &meant).then_some(meant);
        }
        let line = |node: &Plan| displayable(&**node).one_line().to_string();
        (arrived.schema() == meant.schema() && line(&arrived) == line(&meant) && keeps_order(node, &arrived))
            .then_some(arrived)
    }
}

fn keeps_order(before: &Plan, after: &Plan) -> bool {
    let is_kept = |order| after.equivalence_properties().ordering_satisfy(order).unwrap_or(false);
    before.equivalence_properties().oeq_class().iter().cloned().all(is_kept)
}

/// The type of a join that holds its left input as one partition.
fn collects_left(node: &Plan) -> Option<JoinType> {
    let hashed =
        node.downcast_ref::<HashJoinExec>().filter(|join| *join.partition_mode() == PartitionMode::CollectLeft);
    (hashed.map(|join| *join.join_type()))
        .or_else(|| node.downcast_ref::<NestedLoopJoinExec>().map(|join| *join.join_type()))
        .or_else(|| node.is::<CrossJoinExec>().then_some(JoinType::Inner))
}

fn any_is<E: PhysicalExpr>(exprs: &[Arc<dyn PhysicalExpr>]) -> bool {
    exprs.iter().any(|expr| expr.exists(|part| Ok(part.is::<E>())).unwrap_or(true))
}
