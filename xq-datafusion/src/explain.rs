//! The printed form of each stage of a query.

use datafusion::execution::SessionState;
use datafusion::execution::context::SessionContext;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::displayable;
use xq_compiler::algebra::Diagram;
use xq_compiler::core::Framed;
use xq_compiler::relational::Rel;
use xq_compiler::{JoinGraph, core};

use crate::documents::AnyDocuments;
use crate::host::Run;
use crate::operators::shared_tables;
use crate::planning::{Rules, optimized, physical_plan, session};
use crate::query::Compiled;
use crate::{Documents, Plan, Query, Result};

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
}

impl Query {
    /// Prints a stage. If `documents` is empty, every `doc(…)` is taken to exist, and every compared node to have
    /// simple content of the right type.
    pub async fn explain(&self, context: &SessionContext, documents: &Documents, stage: Stage) -> Result<String> {
        let core = self.core_to_explain(documents)?;
        let has_plans = matches!(stage, Stage::Logical | Stage::Physical) && documents.names().len() > 0;
        let core = if has_plans { self.core_to_run(documents)? } else { core };
        if has_plans && self.is_evaluated(&core) {
            return Ok(
                "No plan: the evaluator runs the query, with the counts that the path summary knows.\n".to_owned()
            );
        }
        let Some(parts) = has_plans.then(|| core.framed()).flatten() else {
            return self.print(context, documents, &core, stage).await;
        };
        let mut text = "-- The outermost elements are written as tags, around the results of these plans.\n".to_owned();
        for part in &parts {
            if let Framed::Content(part) = part {
                text += &format!("\n{}", self.print(context, documents, part, stage).await?);
            }
        }
        Ok(text)
    }

    async fn print(
        &self,
        context: &SessionContext,
        documents: &Documents,
        core: &core::Query,
        stage: Stage,
    ) -> Result<String> {
        let sql = |graph: &JoinGraph| graph.to_sql(&|test| documents.facts(test));
        let plan = if stage == Stage::Stacked {
            Some(Plan::Stacked)
        } else {
            (stage == Stage::Isolated).then_some(Plan::Isolated)
        };
        let compiled = plan.into_iter().fold(self.clone(), Self::plan).compile(core, documents)?;
        let text = match (stage, &compiled) {
            (Stage::Core, _) => core.to_string(),
            (Stage::Stacked, Compiled::Fragment(fragment)) => xq_compiler::lift(fragment).to_string(),
            (Stage::Isolated, Compiled::Fragment(fragment)) => self.isolate(fragment)?.plan.to_string(),
            (Stage::Sql, Compiled::Fragment(fragment)) => sql(&self.isolate(fragment)?.graph),
            (Stage::Stacked | Stage::Isolated, Compiled::Composed(query)) => query.to_string(),
            (Stage::Sql, Compiled::Composed(query)) => {
                let block = |(id, rel): (_, &Rel)| match rel {
                    Rel::Graph { graph, .. } => Some(format!("-- {id}\n{};\n", sql(graph))),
                    _ => None,
                };
                let blocks: String = query.operators().filter_map(block).collect();
                format!(
                    "-- These are the query's join graphs. The stage `isolated` shows what is between them.\n{blocks}"
                )
            }
            (Stage::Logical | Stage::Physical, _) => {
                let state = session(context, documents);
                let plan = self.lower(&compiled, &Run::new(self, documents), Rules::of(&state))?;
                print_plans(&state, &plan, stage).await.map_err(|error| self.plan_error(&error))?
            }
        };
        Ok(format!("{}\n", text.trim_end()))
    }

    /// What the stage `Stacked` or `Isolated` prints, as a graph.
    pub(crate) fn diagram(&self, documents: &Documents, plan: Plan) -> Result<Diagram> {
        Ok(match (self.clone().plan(plan).compile(&self.core_to_explain(documents)?, documents)?, plan) {
            (Compiled::Fragment(fragment), Plan::Stacked) => Diagram::from(&xq_compiler::lift(&fragment)),
            (Compiled::Fragment(fragment), _) => Diagram::from(&self.isolate(&fragment)?.plan),
            (Compiled::Composed(query), _) => Diagram::from(&query),
        })
    }

    fn core_to_explain(&self, documents: &Documents) -> Result<core::Query> {
        match documents.names().len() {
            0 => self.core(&AnyDocuments),
            _ => self.core_over(documents),
        }
    }
}

/// The plan, and then each sub-plan that it shares.
async fn print_plans(state: &SessionState, plan: &LogicalPlan, stage: Stage) -> datafusion::error::Result<String> {
    let mut text = String::new();
    let shared = shared_tables(plan)?.into_iter().map(|(name, plan)| (format!("\n{name}:\n"), plan));
    for (heading, plan) in [(String::new(), plan.clone())].into_iter().chain(shared) {
        text += &heading;
        text += &match stage {
            Stage::Logical => format!("{}\n", optimized(state, plan)?.display_indent()),
            _ => displayable(&*physical_plan(state, plan).await?).indent(false).to_string(),
        };
    }
    Ok(text)
}
