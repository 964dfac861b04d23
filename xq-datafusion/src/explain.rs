//! The printed form of each stage of a query.

use datafusion::execution::SessionState;
use datafusion::execution::context::SessionContext;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::displayable;

use crate::documents::{AnyDocuments, Catalog};
use crate::operators::shared_tables;
use crate::{Documents, Query, Result};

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
        let core = match documents.names().len() {
            0 => self.core(&AnyDocuments)?,
            _ => self.core(&Catalog(documents))?,
        };
        let text = match stage {
            Stage::Core => core.to_string(),
            Stage::Stacked => xq_compiler::lift(&core).to_string(),
            Stage::Isolated => self.isolate(&core)?.plan.to_string(),
            Stage::Sql => self.isolate(&core)?.graph.to_sql(&|test| documents.facts(test)),
            Stage::Logical | Stage::Physical => {
                let plan = self.lower(&core, documents)?;
                print_plans(&context.state(), &plan, stage).await.map_err(|error| self.plan_error(&error))?
            }
        };
        Ok(format!("{}\n", text.trim_end()))
    }
}

/// The plan, and then each sub-plan that it shares.
async fn print_plans(state: &SessionState, plan: &LogicalPlan, stage: Stage) -> datafusion::error::Result<String> {
    let mut text = String::new();
    let shared = shared_tables(plan)?.into_iter().map(|(name, plan)| (format!("\n{name}:\n"), plan));
    for (heading, plan) in [(String::new(), plan.clone())].into_iter().chain(shared) {
        text += &heading;
        text += &match stage {
            Stage::Logical => format!("{}\n", state.optimize(&plan)?.display_indent()),
            _ => displayable(&*state.create_physical_plan(&plan).await?).indent(false).to_string(),
        };
    }
    Ok(text)
}
