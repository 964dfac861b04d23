//! One run of a prepared query.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, stream};
use xq_compiler::fragment::MOST_STEPS;
use xq_eval::Sequence;
use xq_exec::items::Sequences;
use xq_exec::operators::{SealedExec, renewed};
use xq_exec::run::Run;
use xq_exec::scalar::Evaluator;
use xq_exec::task::interruptible;
use xq_planner::session::{Lowering, with_attempts};
use xq_planner::strategy::Strategy;
use xq_xdm::NodeKind;

use super::{Part, Prepared, Setting, Variant};
use crate::host::Parameters;
use crate::query::{Program, Query};

#[derive(Clone)]
pub(super) struct Running {
    pub(super) query: Arc<Query>,
    pub(super) setting: Arc<Setting>,
    pub(super) variant: Arc<Variant>,
    pub(super) run: Arc<Run>,
}

impl Prepared {
    pub(super) fn start(&self) -> crate::Result<Running> {
        let (variant, parameters) = self.variant()?;
        let run = self.query.run(&self.setting.documents, parameters, Some(self.setting.tasks.memory_pool()));
        Ok(Running { query: Arc::new(self.query.clone()), setting: self.setting.clone(), variant, run })
    }
}

impl Running {
    pub(super) fn strategy(&self) -> &Strategy {
        Strategy::of(self.setting.state.config_options())
    }

    fn compile(&self, core: &xq_compiler::core::Query) -> crate::Result<Program> {
        self.query.compile(core, &self.setting.documents, MOST_STEPS, self.strategy().looks_up)
    }

    pub(super) fn program<'a>(&self, part: &'a Part) -> Result<&'a Program> {
        Ok(part.program.get_or_init(|| self.compile(&part.core)).as_ref().map_err(Clone::clone)?)
    }

    pub(super) fn lower(&self, program: &Program, run: &Arc<Run>) -> Result<LogicalPlan> {
        Ok(self.query.lower(program, &self.setting.documents, run)?)
    }

    /// With `takes_unfolded`, the rows may be those of the [unfolded](xq_compiler::core::Query::unfolded) result.
    pub(super) async fn plan(&self, part: &Arc<Part>, takes_unfolded: bool) -> Result<SealedExec> {
        let (this, own) = (self.clone(), part.clone());
        let lower: Lowering = Arc::new(move |is_smaller| {
            if !is_smaller {
                return this.lower(this.program(&own)?, &this.run).map(Some);
            }
            let unfolded = takes_unfolded.then(|| own.core.unfolded()).flatten();
            unfolded.map(|core| this.lower(&this.compile(&core)?, &this.run)).transpose()
        });
        let (state, strategy, program) = (&self.setting.state, self.strategy(), self.program(part)?);
        let planned = async |run: Arc<Run>| state.create_physical_plan(&self.lower(program, &run)?).await;
        // The stages for workers are sealed with their values, and shared sub-plans are renewed only through their list.
        let is_reused = !matches!(self.query.parameters, Parameters::None)
            && strategy.workers.is_empty()
            && strategy.runs("list_shared_plans");
        let first = match strategy.spills.then(|| lower(true)).transpose()?.flatten() {
            Some(unfolded) => state.create_physical_plan(&unfolded).await?,
            None if !is_reused => planned(self.run.clone()).await?,
            None => {
                let idle = || {
                    self.query.run(
                        &self.setting.documents,
                        self.run.parameters.clone(),
                        Some(self.setting.tasks.memory_pool()),
                    )
                };
                renewed(part.plan.get_or_try_init(|| planned(idle())).await?, Some(&self.run))?
            }
        };
        Ok(with_attempts(state, first, lower, 1))
    }

    /// Dropping the stream stops the work, also that of the evaluator.
    pub(super) fn execute(&self, part: &Arc<Part>, takes_unfolded: bool) -> BoxStream<'static, Result<RecordBatch>> {
        let (this, part) = (self.clone(), part.clone());
        async move { this.plan(&part, takes_unfolded).await?.execute(0, this.setting.tasks.clone()) }
            .try_flatten_stream()
            .boxed()
    }

    /// The result as items of the evaluator, a part at a time, whichever way it is computed.
    pub(super) fn sequences(&self) -> Result<BoxStream<'static, Result<Sequence>>> {
        let (evaluator, whole) = (Evaluator(self.run.clone()), self.variant.whole.clone());
        if self.query.is_evaluated(&whole.core) {
            return Ok(stream::once(async move {
                interruptible(move || evaluator.query(&whole.core, xq_eval::Mode::Fast)).await?
            })
            .boxed());
        }
        let repr = self.program(&whole)?.repr();
        let items = move |batch: RecordBatch| evaluator.items(&Sequences::new(batch.column(0), repr)?);
        Ok(self.execute(&whole, false).map(move |batch| items(batch?)).boxed())
    }

    /// Whether the result comes from a plan, and has only items that can be written by the batch.
    pub(super) fn is_columnar(&self) -> bool {
        let core = &self.variant.whole.core;
        let ty = core.body.ty;
        !(self.query.is_evaluated(core) || ty.functions || ty.constructed.contains(NodeKind::Namespace))
    }
}
