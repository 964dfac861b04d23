//! Prepared statements, which are planned when they are executed.
//!
//! `PREPARE` optimizes a plan without the analyzer, so before its types are coerced and before our corrections. One leaf,
//! which no rule looks into, therefore holds the plan until `EXECUTE` has given it its arguments.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::catalog::MemoryCatalogProviderList;
use datafusion::common::config::ConfigOptions;
use datafusion::common::metadata::ScalarAndMetadata;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef, ParamValues, ScalarValue, internal_err, plan_err};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{
    Execute, Expr, LogicalPlan, Prepare, Statement, UserDefinedLogicalNodeCore, lit, placeholder,
};
use datafusion::optimizer::{AnalyzerRule, OptimizerConfig, OptimizerRule};
use datafusion::prelude::{DataFrame, SessionContext};
use futures::FutureExt;
use itertools::Itertools;

use super::Scope;
use crate::nodes::{extension, node_at};
use crate::operators::has_node;

type Bind = dyn Fn(Vec<Expr>) -> Result<LogicalPlan> + Send + Sync;

#[derive(Clone)]
struct Deferred {
    /// Placeholders, and then their values.
    arguments: Vec<Expr>,
    bind: Arc<Bind>,
    bound: Option<LogicalPlan>,
    schema: DFSchemaRef,
}

impl Deferred {
    fn plan(arguments: Vec<Expr>, schema: DFSchemaRef, bind: Arc<Bind>) -> LogicalPlan {
        extension(Self { arguments, bind, bound: None, schema })
    }

    fn identity(&self) -> (*const (), &[Expr]) {
        (Arc::as_ptr(&self.bind).cast(), &self.arguments)
    }
}

impl UserDefinedLogicalNodeCore for Deferred {
    fn name(&self) -> &str {
        "Prepared"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        Vec::new()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.arguments.clone()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Prepared: {}", self.arguments.iter().join(", "))
    }

    /// The types of the result may depend on the arguments.
    fn with_exprs_and_inputs(&self, arguments: Vec<Expr>, _: Vec<LogicalPlan>) -> Result<Self> {
        let arguments = arguments.into_iter().map(Expr::unalias).collect_vec();
        if self.bound.is_some() || !arguments.iter().all(|argument| matches!(argument, Expr::Literal(..))) {
            return Ok(Self { arguments, ..self.clone() });
        }
        let bound = (self.bind)(arguments.clone())?;
        Ok(Self { arguments, bind: self.bind.clone(), schema: bound.schema().clone(), bound: Some(bound) })
    }
}

impl fmt::Debug for Deferred {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_for_explain(f)
    }
}

impl PartialEq for Deferred {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Deferred {}

impl PartialOrd for Deferred {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.identity().partial_cmp(&other.identity())
    }
}

impl Hash for Deferred {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

/// The first rule of the optimizer.
#[derive(Debug)]
pub struct DeferPrepared(pub Scope);

impl OptimizerRule for DeferPrepared {
    fn name(&self) -> &str {
        "defer_prepared"
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        // Only `PREPARE` optimizes with neither a session nor a time.
        let is_prepare = config.function_registry().is_none() && config.query_execution_start_time().is_none();
        if is_prepare && self.0.covers(&plan)? { defer(plan) } else { Ok(Transformed::no(plan)) }
    }
}

fn defer(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    use LogicalPlan::{Analyze, Copy, Ddl, Dml, Explain, Statement};
    if matches!(plan, Analyze(_) | Copy(_) | Ddl(_) | Dml(_) | Explain(_) | Statement(_)) {
        // A program tells by the root what kind of statement it has.
        return plan.map_children(defer);
    } else if node_at::<Deferred>(&plan).is_some() {
        return Ok(Transformed::no(plan));
    }
    let ids = plan.get_parameter_names()?.into_iter().sorted().collect_vec();
    let (placeholders, schema) = (ids.iter().map(placeholder).collect(), plan.schema().clone());
    let bind = move |arguments: Vec<Expr>| {
        let value = |(id, argument): (&String, Expr)| match argument {
            Expr::Literal(value, metadata) => Ok((id[1..].to_owned(), ScalarAndMetadata::new(value, metadata))),
            other => internal_err!("the argument {other} is no literal"),
        };
        plan.clone().replace_params_with_values(&ParamValues::Map(ids.iter().zip(arguments).map(value).try_collect()?))
    };
    Ok(Transformed::yes(Deferred::plan(placeholders, schema, Arc::new(bind))))
}

/// The first rule of the analyzer.
#[derive(Debug)]
pub struct ResumePrepared;

impl AnalyzerRule for ResumePrepared {
    fn name(&self) -> &str {
        "resume_prepared"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if !has_node(&plan, |node| node_at::<Deferred>(node).is_some())? {
            return Ok(plan);
        }
        let resume = |node| match node_at::<Deferred>(&node) {
            Some(Deferred { bound: Some(bound), .. }) => Ok(Transformed::yes(bound.clone())),
            Some(_) => plan_err!("a prepared statement has not been given its arguments"),
            None => Ok(Transformed::no(node)),
        };
        plan.transform_up_with_subqueries(resume).data()
    }
}

/// Gives `new` the statements that were prepared in `old`. DataFusion has no way to move one, so `old` executes them.
pub(crate) fn carry_prepared(old: &SessionState, mut new: SessionState) -> SessionState {
    let names = prepared_names(old);
    if names.is_empty() {
        return new;
    }
    let config = new.config().clone();
    // No rule has anything to do.
    new.config_mut().options_mut().optimizer.max_passes = 0;
    let (old, new) = (SessionContext::new_with_state(old.clone()), SessionContext::new_with_state(new));
    for name in names {
        let (old, statement) = (old.clone(), name.clone());
        let execute = move |parameters| run(&old, Statement::Execute(Execute { name: statement.clone(), parameters }));
        let is_too_few = |count: &usize| {
            let error = execute(vec![lit(ScalarValue::Null); *count]).err().map(|error| error.to_string());
            error.is_some_and(|error| error.contains(" parameters, but ") || error.contains("placeholder with id"))
        };
        let count = (0..usize::from(u16::MAX)).take_while(is_too_few).count();
        let placeholders = (1..=count).map(|number| placeholder(format!("${number}"))).collect();
        let input = Arc::new(Deferred::plan(placeholders, Arc::new(DFSchema::empty()), Arc::new(execute)));
        // This fails only for a name that is taken.
        let _ = run(&new, Statement::Prepare(Prepare { name, fields: Vec::new(), input }));
    }
    let mut new = new.state_ref().read().clone();
    *new.config_mut() = config;
    new
}

fn run(context: &SessionContext, statement: Statement) -> Result<LogicalPlan> {
    let outcome = context.execute_logical_plan(LogicalPlan::Statement(statement)).now_or_never();
    outcome.unwrap_or_else(|| internal_err!("a prepared statement had to wait")).map(DataFrame::into_unoptimized_plan)
}

/// Only its `Debug` form tells which statements a session has.
fn prepared_names(state: &SessionState) -> Vec<String> {
    let mut state = state.clone();
    // Tables in memory would print their rows.
    state.register_catalog_list(Arc::new(MemoryCatalogProviderList::new()));
    let printed = format!("{state:?}");
    let name_before = |(end, _): (usize, &str)| {
        let before = &printed[..end];
        unescaped(&before[before.rfind("{\"").max(before.rfind(" \""))? + 2..])
    };
    printed.match_indices("\": PreparedPlan {").filter_map(name_before).collect()
}

/// The inverse of `str::escape_debug`.
fn unescaped(escaped: &str) -> Option<String> {
    let (mut text, mut rest) = (String::new(), escaped.chars());
    while let Some(next) = rest.next() {
        text.push(match (next == '\\').then(|| rest.next()).flatten() {
            None => next,
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some('0') => '\0',
            Some('u') => {
                let digits: String = rest.by_ref().skip(1).take_while(|&digit| digit != '}').collect();
                char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
            }
            Some(other) => other,
        });
    }
    Some(text)
}
