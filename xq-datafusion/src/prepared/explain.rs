//! The printed form of each stage of a query.

use std::sync::Arc;
use std::time::Instant;

use datafusion::execution::context::SessionContext;
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::metrics::MetricType;
use datafusion::physical_plan::{ExecutionPlan, displayable};
use futures::TryStreamExt;
use xq_compiler::core::Framed;
use xq_compiler::fragment::MOST_STEPS;
use xq_compiler::relational::Rel;
use xq_compiler::{Diagram, JoinGraph, core};
use xq_eval::Sequence;
use xq_planner::shared_table::SharedTable;

use super::running::Running;
use super::{Part, Prepared};
use crate::documents::{AnyDocuments, Documents};
use crate::query::{PRINTED_STEPS, Program, Query};
use crate::{Plan, Result};

/// A stage on a query's way to its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The query in XQuery Core.
    Core,
    /// The table algebra after loop lifting.
    Stacked,
    /// The table algebra after join graph isolation.
    Isolated,
    /// The join graph as one SQL block over `doc`.
    Sql,
    /// DataFusion's logical plan, after its optimizer.
    Logical,
    /// DataFusion's physical plan.
    Physical,
    /// The physical plan after a run, with the rows and the time of each operator.
    Analyzed,
}

impl Query {
    /// Prints a stage. If `documents` is empty, every `doc(…)` is taken to exist, and every compared node to have
    /// simple content of the right type.
    pub async fn explain(&self, context: &SessionContext, documents: &Documents, stage: Stage) -> Result<String> {
        self.once(context, documents)?.explain(stage).await
    }

    /// What the stage `Stacked` or `Isolated` prints, as a graph.
    pub(crate) fn diagram(&self, documents: &Documents, plan: Plan) -> Result<Diagram> {
        let core =
            if documents.names().len() == 0 { self.core(&AnyDocuments, false)? } else { self.core_over(documents)? };
        Ok(match (self.clone().plan(plan).compile(&core, documents, MOST_STEPS, true)?, plan) {
            (Program::Fragment(fragment), Plan::Stacked) => Diagram::from(&xq_compiler::lift(&fragment)),
            (Program::Fragment(fragment), _) => Diagram::from(&self.isolate(&fragment)?.plan),
            (Program::Composed(query), _) => Diagram::from(&query),
        })
    }
}

impl Prepared {
    /// As [`Query::explain`].
    pub async fn explain(&self, stage: Stage) -> Result<String> {
        let running = self.start()?;
        let (variant, is_plan) =
            (&running.variant, matches!(stage, Stage::Logical | Stage::Physical | Stage::Analyzed));
        let has_data = self.setting.documents.names().len() > 0 || stage == Stage::Analyzed;
        let core = if has_data { variant.core.clone() } else { self.query.core(&AnyDocuments, false)? };
        let text = match variant.framed() {
            _ if !is_plan && stage != Stage::Core && self.query.plan == Plan::Evaluator => {
                format!(
                    "-- This plan is not used: the evaluator runs the whole query.\n{}",
                    running.print_compiled(&core, stage)?
                )
            }
            _ if !is_plan => running.print_compiled(&core, stage)?,
            _ if !has_data => running.print_plan(&Part::new(core), stage).await?,
            _ if self.query.is_evaluated(&variant.whole.core) => running.print_evaluated(stage).await?,
            None => running.print_plan(&variant.whole, stage).await?,
            Some(parts) => {
                let mut text =
                    "-- The outermost elements are written as tags, around the results of these plans.\n".to_owned();
                for part in parts {
                    if let Framed::Content(part) = part {
                        text += &format!("\n{}", running.print_plan(part, stage).await?);
                    }
                }
                text
            }
        };
        Ok(format!("{}\n", text.trim_end()))
    }
}

impl Running {
    fn print_compiled(&self, core: &core::Query, stage: Stage) -> Result<String> {
        let (query, documents) = (Query::clone(&self.query), &self.setting.documents);
        let (query, steps) = match stage {
            Stage::Core => return Ok(core.to_string()),
            Stage::Stacked => (query.plan(Plan::Stacked), PRINTED_STEPS),
            Stage::Isolated => (query.plan(Plan::Isolated), MOST_STEPS),
            _ => (query, PRINTED_STEPS),
        };
        let sql = |graph: &JoinGraph| graph.to_sql(&|test| documents.facts(test));
        Ok(match (stage, query.compile(core, documents, steps, self.strategy().looks_up)?) {
            (Stage::Stacked, Program::Fragment(fragment)) => xq_compiler::lift(&fragment).to_string(),
            (Stage::Isolated, Program::Fragment(fragment)) => query.isolate(&fragment)?.plan.to_string(),
            (_, Program::Fragment(fragment)) => sql(&query.isolate(&fragment)?.graph),
            (Stage::Stacked | Stage::Isolated, Program::Composed(composed)) => composed.to_string(),
            (_, Program::Composed(composed)) => {
                let block = |(id, rel): (_, &Rel)| match rel {
                    Rel::Graph { graph, .. } => Some(format!("-- {id}\n{};\n", sql(graph))),
                    _ => None,
                };
                let blocks: String = composed.operators().filter_map(block).collect();
                format!(
                    "-- These are the query's join graphs. The stage `isolated` shows what is between them.\n{blocks}"
                )
            }
        })
    }

    async fn print_evaluated(&self, stage: Stage) -> Result<String> {
        let mut text =
            "No plan: the evaluator runs the whole query, with any counts that the path summary knows.".to_owned();
        if stage == Stage::Analyzed {
            let (started, count) = (Instant::now(), |count, part: Sequence| std::future::ready(Ok(count + part.len())));
            let items = async { self.sequences()?.try_fold(0, count).await }.await;
            let items = items.map_err(|error| self.query.plan_error(error))?;
            text += &format!("\nmetrics=[output_rows={items}, elapsed_compute={:.2?}]", started.elapsed());
        }
        Ok(text)
    }

    async fn print_plan(&self, part: &Arc<Part>, stage: Stage) -> Result<String> {
        let printed = async {
            let state = &self.setting.state;
            if stage == Stage::Logical {
                let plan = self.lower(self.program(part)?, &self.run)?;
                let mut text = format!("{}\n", state.optimize(&plan)?.display_indent());
                for table in SharedTable::all_in(&plan)? {
                    text += &format!(
                        "\n{}:\n{}\n",
                        table.name,
                        table.optimized(|plan| state.optimize(plan))?.display_indent()
                    );
                }
                return Ok(text);
            }
            let plan = self.plan(part, part.core.may_unfold()).await?;
            if stage == Stage::Physical {
                return Ok(displayable(&*plan.current()).indent(false).to_string());
            }
            plan.execute(0, self.setting.tasks.clone())?.try_for_each(|_| std::future::ready(Ok(()))).await?;
            let plan = plan.current();
            let shown = DisplayableExecutionPlan::with_metrics(&*plan).set_metric_types(vec![MetricType::Summary]);
            Ok(shown.indent(false).to_string())
        };
        printed.await.map_err(|error| self.query.plan_error(error))
    }
}
