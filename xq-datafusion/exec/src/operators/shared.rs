//! Shared sub-plans, which run once however many places read them.
//!
//! A reader is a leaf, so DataFusion's passes take time in proportion to the DAG and not to the tree that it unfolds to.
//! Each sub-plan runs in a task of its own, so that waiting for one does not poll those below it.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use itertools::Itertools;

use super::once::{Once, each_partition};
use super::renew::renewed;
use super::spool::Spool;
use super::{Plan, metered, properties};
use crate::task::{release_woken_task, spawned};

pub struct SubPlan {
    /// Copies for other runs have the same.
    id: u64,
    name: Arc<str>,
    plan: Plan,
    rows: Once<Vec<Spool>>,
}

impl SubPlan {
    pub fn new(name: &str, plan: Plan) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self { id: NEXT.fetch_add(1, Ordering::Relaxed), name: name.into(), plan, rows: Once::default() }
    }

    fn with(&self, plan: Plan) -> Arc<Self> {
        Arc::new(Self { id: self.id, name: self.name.clone(), plan, rows: Once::default() })
    }
}

/// A chain of sub-plans is as long as the query.
impl Drop for SubPlan {
    fn drop(&mut self) {
        let empty: Plan = Arc::new(EmptyExec::new(self.plan.schema()));
        xq_compiler::with_stack(|| drop((std::mem::replace(&mut self.plan, empty), std::mem::take(&mut self.rows))));
    }
}

impl fmt::Debug for SubPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// The sub-plans of the nearest [`SharingExec`], in the order of their ids. Their tasks must not keep them alive.
struct Listed(Weak<[Arc<SubPlan>]>);

/// Reads some columns of a sub-plan.
#[derive(Debug)]
pub struct SharedExec {
    source: Arc<SubPlan>,
    columns: Vec<usize>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl SharedExec {
    pub fn new(source: Arc<SubPlan>, columns: Vec<usize>, schema: SchemaRef) -> Self {
        Self { source, columns, properties: properties(schema, None, 1), metrics: Default::default() }
    }
}

impl DisplayAs for SharedExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SharedExec: {}", self.source.name)
    }
}

impl ExecutionPlan for SharedExec {
    crate::plain_operator!("SharedExec");

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        let (source, columns, properties) = (self.source.clone(), self.columns.clone(), self.properties.clone());
        Ok(Arc::new(Self { source, columns, properties, metrics: Default::default() }))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let source = match context.session_config().get_extension::<Listed>().map(|listed| listed.0.upgrade()) {
            Some(None) => return datafusion::common::exec_err!("the plan has been dropped"),
            listed => listed
                .flatten()
                .and_then(|all| Some(all[all.binary_search_by_key(&self.source.id, |it| it.id).ok()?].clone())),
        };
        let source = source.unwrap_or_else(|| self.source.clone());
        let (plan, name) = (source.plan.clone(), source.name.clone());
        let run = async move {
            let spool = |rows| {
                let (name, context) = (name.clone(), context.clone());
                async move { Spool::of(rows, &name, &context).await }
            };
            each_partition(&plan, &context, spool).await
        };
        let rows = source.rows.get(async move { spawned(run).await }).inspect(|_| release_woken_task());
        let (columns, schema) = (self.columns.clone(), self.schema());
        // The optimizer may have proved more about nulls than the logical schema says, so the batches get that back.
        let project = move |batch: RecordBatch| {
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            let columns = columns.iter().map(|&index| batch.column(index).clone()).collect();
            Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
        };
        let parts = rows.map_ok(|spools| stream::iter(0..spools.len()).map(move |part| spools[part].read()));
        let batches = parts.try_flatten_stream().try_flatten().map(move |batch| project(batch?));
        Ok(metered(self.schema(), batches, BaselineMetrics::new(&self.metrics, partition)))
    }
}

/// The rows of its first input. Its other inputs are the sub-plans that the first reads, directly or not.
#[derive(Debug)]
pub struct SharingExec {
    input: Plan,
    listed: Arc<[Arc<SubPlan>]>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl SharingExec {
    /// `input` below one of these, with a copy of each sub-plan to itself. `None` if it reads none.
    pub fn over(input: &Plan) -> Result<Option<Plan>> {
        let (mut pending, mut found) = (vec![input.clone()], std::collections::BTreeMap::new());
        while let Some(plan) = pending.pop() {
            plan.apply(|node| {
                if let Some(SharedExec { source, .. }) = node.downcast_ref() {
                    pending.extend(found.insert(source.id, source.clone()).is_none().then(|| source.plan.clone()));
                }
                Ok(TreeNodeRecursion::Continue)
            })?;
        }
        let listed: Arc<[_]> =
            found.values().map(|it| renewed(&it.plan, None).map(|plan| it.with(plan))).try_collect()?;
        Ok((!listed.is_empty()).then(|| Self::of(input.clone(), listed)))
    }

    fn of(input: Plan, listed: Arc<[Arc<SubPlan>]>) -> Plan {
        Arc::new(Self { properties: input.properties().clone(), input, listed, metrics: Default::default() })
    }
}

impl DisplayAs for SharingExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SharingExec: the result, then {}", self.listed.iter().map(|it| &it.name).format(", "))
    }
}

impl ExecutionPlan for SharingExec {
    crate::plain_operator!("SharingExec");

    fn children(&self) -> Vec<&Plan> {
        [&self.input].into_iter().chain(self.listed.iter().map(|it| &it.plan)).collect()
    }

    fn with_new_children(self: Arc<Self>, mut inputs: Vec<Plan>) -> Result<Plan> {
        let listed = self.listed.iter().zip(inputs.split_off(1)).map(|(old, plan)| old.with(plan)).collect();
        Ok(Self::of(inputs.remove(0), listed))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let config = context.session_config().clone().with_extension(Arc::new(Listed(Arc::downgrade(&self.listed))));
        let context = TaskContext::new(
            context.task_id(),
            context.session_id(),
            config,
            context.scalar_functions().clone(),
            context.higher_order_functions().clone(),
            context.aggregate_functions().clone(),
            context.window_functions().clone(),
            context.runtime_env(),
        );
        let listed = self.listed.clone();
        let batches = self.input.execute(partition, Arc::new(context))?.inspect(move |_| _ = &listed);
        Ok(metered(self.schema(), batches, BaselineMetrics::new(&self.metrics, partition)))
    }
}
