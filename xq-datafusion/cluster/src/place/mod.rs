//! Decides where each operator runs: on the client, in one task, or in a task on each worker.
//!
//! `datafusion-distributed` can place the boundaries between stages itself. But it knows neither of operators that must
//! stay on the client, nor what a structural join needs of its inputs, nor which rows are in the same task already.

mod locality;
mod spread;

use std::any::Any;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::UnKnownColumn;
use datafusion::physical_expr::{AcrossPartitions, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning, displayable, replace_children_if_necessary};
use datafusion_distributed::NetworkCoalesceExec;
use itertools::{Itertools, izip};
use xq_exec::operators::{PathScanExec, StructuralJoinExec};
use xq_exec::store::StoreRef;
use xq_planner::strategy::{Cluster, Strategy};

use self::spread::Spread;
use crate::codec::round_trip;
use crate::function_codec::Codec;
use crate::remote_exec::RemoteExec;
use crate::stage_exec::StageExec;
use crate::{Plan, Workers};

impl Cluster for Workers {
    fn place(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        let is_ours =
            |cluster: &Arc<dyn Cluster>| (&**cluster as &dyn Any).downcast_ref().is_some_and(|it| self.are(it));
        let stores = Strategy::of(options).workers.iter().filter(|(_, cluster)| is_ours(cluster));
        let (stores, has_time_zone) =
            (stores.map(|(store, _)| store.clone()).collect(), options.execution.time_zone.is_some());
        Ok(Placer { workers: self.clone(), stores, has_time_zone, spills: Strategy::of(options).spills }
            .place(&plan)?
            .here)
    }
}

/// The forms of a sub-plan, of which the operator above picks one.
struct Placed {
    /// For the client.
    here: Plan,
    /// For a stage with one task.
    whole: Option<Plan>,
    /// For a stage with a task on each worker.
    spread: Option<Spread>,
    /// As `spread`, without the merge at its top. It serves a reader that needs neither one partition nor an order.
    unmerged: Option<Spread>,
    reads_store: bool,
}

struct Placer {
    workers: Workers,
    /// Those that the workers can read.
    stores: Vec<StoreRef>,
    has_time_zone: bool,
    spills: bool,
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
            (Some(rows), _) => self.gathered_as_declared(node, &rows.plan),
            (_, Some(rows)) => self.gathered(node, &rows.plan),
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
            spills: self.spills,
            properties: merge.properties().clone(),
            metrics: Default::default(),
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
        if !codec.stores.lock().iter().all(|store| self.stores.contains(store)) {
            return None;
        } else if meant.is::<PathScanExec>() || meant.is::<StructuralJoinExec>() {
            return keeps_order(node, &meant).then_some(meant);
        }
        let line = |node: &Plan| displayable(&**node).one_line().to_string();
        let is_same = arrived.schema() == meant.schema() && line(&arrived) == line(&meant);
        (is_same && keeps_order(node, &arrived) && finds_its_groups(&arrived)).then_some(arrived)
    }
}

/// A window may have been planned for a key that is constant, which its input no longer says behind a boundary.
fn finds_its_groups(node: &Plan) -> bool {
    let bounded = node.downcast_ref().map(BoundedWindowAggExec::partition_by_sort_keys);
    bounded.or_else(|| node.downcast_ref().map(WindowAggExec::partition_by_sort_keys)).is_none_or(|keys| keys.is_ok())
}

fn keeps_order(before: &Plan, after: &Plan) -> bool {
    let is_kept = |order| after.equivalence_properties().ordering_satisfy(order).unwrap_or(false);
    before.equivalence_properties().oeq_class().iter().cloned().all(is_kept)
}

fn any_is<E: PhysicalExpr>(exprs: &[Arc<dyn PhysicalExpr>]) -> bool {
    exprs.iter().any(|expr| expr.exists(|part| Ok(part.is::<E>())).unwrap_or(true))
}
