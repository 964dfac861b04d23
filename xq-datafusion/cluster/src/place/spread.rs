//! How an operator runs in many tasks, and which rows must be sent for that.
//!
//! DataFusion has planned each operator so that its partitions are independent, or has put a merge or a hash
//! repartitioning below it. So an operator over partitions can as well run in many tasks, and those two become
//! boundaries, unless the rows that belong together are in the same task already.

use std::sync::Arc;

use datafusion::logical_expr::JoinType;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning, StatisticsArgs, StatisticsContext};
use datafusion_distributed::{BroadcastExec, NetworkBroadcastExec, NetworkShuffleExec};
use itertools::Itertools;
use xq_exec::operators::{Keep, PathScanExec, StructuralJoinExec};

use super::locality::{Owners, meet_in_one_task};
use super::{Placed, Placer, any_is, keeps_order};
use crate::Plan;
use crate::stage_exec::StageExec;

/// So many context nodes keep the tasks busy, however many segments lie below them.
const ENOUGH_CONTEXTS: usize = 256;

/// The plan of each task of a stage. Each row is in one task, and each partition has the declared order. Rows that are
/// equal in the keys of a declared hash partitioning are in the same task.
#[derive(Clone)]
pub(super) struct Spread {
    pub(super) plan: Plan,
    owners: Owners,
    /// Whether the hash of those keys has chosen the task.
    is_shuffled: bool,
}

impl Spread {
    /// An input that is not split: each task has all of it, or all that it needs.
    fn everywhere(plan: Plan) -> Self {
        Self { plan, owners: Owners::default(), is_shuffled: true }
    }
}

impl Placed {
    /// For a reader that needs neither one partition nor an order.
    fn loosely_spread(&self) -> Option<&Spread> {
        self.spread.as_ref().or(self.unmerged.as_ref())
    }
}

impl Placer {
    pub(super) fn spread(&self, node: &Plan, inputs: &[Placed]) -> Option<Spread> {
        if let Some(scan) = node.downcast_ref::<PathScanExec>() {
            let plan = self.sent(&(Arc::new(scan.split_among_tasks()) as Plan), Vec::new())?;
            return Some(Spread { plan, owners: Owners::of_scan(scan), is_shuffled: false });
        } else if let Some(join) = node.downcast_ref::<StructuralJoinExec>() {
            return self.structural_join(node, join, &inputs[0], &inputs[1]);
        } else if let (true, Partitioning::Hash(keys, count)) =
            (node.is::<RepartitionExec>(), node.output_partitioning())
        {
            return match inputs[0].spread.clone().filter(|rows| keys.iter().any(|key| rows.owners.of(key).is_some())) {
                Some(rows) => Some(Spread { is_shuffled: false, ..self.over(node, vec![rows])? }),
                // The rows of several tasks arrive in any order.
                None => node.output_ordering().is_none().then(|| self.shuffled(&inputs[0], keys.clone(), *count))?,
            };
        } else if let Some(join_type) = collects_left(node) {
            return self.collecting_join(node, join_type, &inputs[0], &inputs[1]);
        }
        let is_partitioned = |input: &&Plan| input.output_partitioning().partition_count() > 1;
        let spread: Vec<_> = inputs.iter().map(|input| input.spread.clone()).collect::<Option<_>>()?;
        match &spread[..] {
            _ if spread.is_empty() || !node.children().iter().all(is_partitioned) => None,
            [left, right] if meet_in_one_task(node, &left.owners, &right.owners) => self.over(node, spread),
            [_, _, ..] if !node.is::<UnionExec>() => {
                let alike = |(input, rows): (&Placed, Spread)| match rows.plan.output_partitioning() {
                    Partitioning::Hash(..) if rows.is_shuffled => Some(rows),
                    Partitioning::Hash(keys, count) => self.shuffled(input, keys.clone(), *count),
                    _ => None,
                };
                self.over(node, inputs.iter().zip(spread).map(alike).collect::<Option<_>>()?)
            }
            _ => self.over(node, spread),
        }
    }

    fn over(&self, node: &Plan, inputs: Vec<Spread>) -> Option<Spread> {
        let owners = Owners::after(node, &inputs.iter().map(|input| &input.owners).collect_vec());
        let is_shuffled = inputs.iter().all(|input| input.is_shuffled);
        Some(Spread {
            plan: self.sent(node, inputs.into_iter().map(|input| input.plan).collect())?,
            owners,
            is_shuffled,
        })
    }

    /// One input is spread, and each task sees all rows of the other that can meet its own. So a node finds its
    /// ancestors and descendants in whichever segment they lie.
    fn structural_join(&self, node: &Plan, join: &StructuralJoinExec, left: &Placed, right: &Placed) -> Option<Spread> {
        let both = left.spread.as_ref().zip(right.spread.as_ref());
        if let Some((left, right)) = both.filter(|(left, right)| meet_in_one_task(node, &left.owners, &right.owners)) {
            return self.over(node, vec![left.clone(), right.clone()]);
        }
        // A task reads what its own left rows cover, and nothing is sent. With few of those, most tasks would be idle.
        let rows = StatisticsContext::new().compute(&**node.children()[0], &StatisticsArgs::new()).ok();
        let rows = rows.and_then(|statistics| statistics.num_rows.get_value().copied()).unwrap_or(0);
        let is_even =
            |scan: &&PathScanExec| join.join.keep == Keep::Left || rows >= scan.segment_count().min(ENOUGH_CONTEXTS);
        let covered =
            both.and(join.narrowed_scan()).filter(is_even).map(|scan| Spread::everywhere(Arc::new(scan.clone())));
        let inputs = match (join.join.keep, covered) {
            (Keep::Left | Keep::Pairs, Some(scan)) => [left.spread.clone()?, scan],
            (Keep::Left, None) => [left.spread.clone()?, self.broadcast(right)?],
            (Keep::Pairs | Keep::Right, _) => [self.broadcast(left)?, right.spread.clone()?],
        };
        self.over(node, inputs.into())
    }

    /// Each task can hold all of the left input, unless a left row's result depends on all of the right one.
    fn collecting_join(&self, node: &Plan, join_type: JoinType, left: &Placed, right: &Placed) -> Option<Spread> {
        use JoinType::{Inner, Right, RightAnti, RightMark, RightSemi};
        let (rows, hash_join) = (right.spread.clone()?, node.downcast_ref::<HashJoinExec>());
        if hash_join.is_some_and(|join| join.null_aware) {
            return None;
        }
        let held = match left.loosely_spread().filter(|left| meet_in_one_task(node, &left.owners, &rows.owners)) {
            None if matches!(join_type, Inner | Right | RightSemi | RightAnti | RightMark) => self.broadcast(left),
            own => own.cloned(),
        };
        if let Some(held) = held {
            return self
                .over(node, vec![Spread { plan: Arc::new(CoalescePartitionsExec::new(held.plan)), ..held }, rows]);
        }
        let (count, (left_keys, right_keys)) =
            (rows.plan.output_partitioning().partition_count(), hash_join?.on().iter().cloned().unzip());
        let inputs = vec![self.shuffled(left, left_keys, count)?, self.shuffled(right, right_keys, count)?];
        let join = hash_join?.builder().with_partition_mode(PartitionMode::Partitioned);
        let join = join.with_new_children(inputs.iter().map(|input| input.plan.clone()).collect()).ok()?;
        let join = self.over(&join.recompute_properties().reset_state().build_exec().ok()?, inputs)?;
        // The plan above may rely on the right input's partitioning.
        (keeps_order(node, &join.plan) && !matches!(node.output_partitioning(), Partitioning::Hash(..))).then_some(join)
    }

    /// A stage that has the rows in any order, and its number of tasks.
    fn stage(&self, rows: &Placed) -> Option<(Plan, usize)> {
        let spread = rows.loosely_spread().map(|rows| (rows.plan.clone(), self.workers.tasks()));
        spread.or_else(|| Some((rows.whole.clone()?, 1))).map(|(rows, tasks)| (StageExec::over(rows), tasks))
    }

    fn broadcast(&self, rows: &Placed) -> Option<Spread> {
        let (stage, tasks) = self.stage(rows)?;
        let received = NetworkBroadcastExec::try_new(Arc::new(BroadcastExec::new(stage, 1)), tasks).ok()?;
        Some(Spread::everywhere(Arc::new(received)))
    }

    /// The rows of each key in one task. The keys are encoded by `datafusion-distributed`, which lacks our functions.
    fn shuffled(&self, rows: &Placed, keys: Vec<Arc<dyn PhysicalExpr>>, partitions: usize) -> Option<Spread> {
        if any_is::<ScalarFunctionExpr>(&keys) {
            return None;
        }
        let (stage, tasks) = self.stage(rows)?;
        let dealt: Plan = Arc::new(RepartitionExec::try_new(stage.clone(), Partitioning::Hash(keys, partitions)).ok()?);
        let plan = Arc::new(NetworkShuffleExec::try_new(self.sent(&dealt, vec![stage])?, tasks).ok()?);
        Some(Spread { plan, owners: Owners::default(), is_shuffled: true })
    }
}

/// The type of a join that holds its left input as one partition.
fn collects_left(node: &Plan) -> Option<JoinType> {
    let hashed =
        node.downcast_ref::<HashJoinExec>().filter(|join| *join.partition_mode() == PartitionMode::CollectLeft);
    (hashed.map(|join| *join.join_type()))
        .or_else(|| node.downcast_ref::<NestedLoopJoinExec>().map(|join| *join.join_type()))
        .or_else(|| node.is::<CrossJoinExec>().then_some(JoinType::Inner))
}
