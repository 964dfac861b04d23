//! Runs of computed columns and conditions, as few operators.
//!
//! With a projection for each column, a plan would grow with the square of their number.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, ident};
use foldhash::HashMap;
use itertools::Itertools;
use xq_compiler::relational::{Column, Columns, Scalar};
use xq_exec::run::Run;

use super::scalar::{column_name, lower_scalar, named};
use crate::operators::{filter, project};

/// Some rows, and what is yet to be computed for them and then asked of them.
#[derive(Clone)]
pub(super) struct Pending {
    rows: LogicalPlan,
    /// The columns of one level read only those of the levels before it.
    levels: Vec<Vec<(Column, Scalar)>>,
    level_of: HashMap<Column, usize>,
    condition: Option<Scalar>,
}

impl From<LogicalPlan> for Pending {
    fn from(rows: LogicalPlan) -> Self {
        Self { rows, levels: Vec::new(), level_of: HashMap::default(), condition: None }
    }
}

impl Pending {
    /// `read` are the columns that are read of the rows so far.
    pub(super) fn compute(mut self, column: Column, value: &Scalar, read: &Columns, run: &Arc<Run>) -> Result<Self> {
        if self.condition.is_some() {
            self = self.finish(read, run)?.into();
        }
        let level = value.columns().iter().filter_map(|it| Some(self.level_of.get(it)? + 1)).max().unwrap_or(0);
        self.levels.resize_with(self.levels.len().max(level + 1), Vec::new);
        self.levels[level].push((column, value.clone()));
        self.level_of.insert(column, level);
        Ok(self)
    }

    /// How many of its computed columns build on each other.
    pub(super) fn depth(&self) -> usize {
        self.levels.len()
    }

    pub(super) fn select(mut self, condition: &Scalar) -> Self {
        self.condition = self.condition.into_iter().chain([condition.clone()]).reduce(Scalar::and);
        self
    }

    /// A plan with exactly the columns `wanted`.
    pub(super) fn finish(self, wanted: &Columns, run: &Arc<Run>) -> Result<LogicalPlan> {
        let Self { mut rows, levels, condition, .. } = self;
        let mut needed = vec![wanted | &condition.as_ref().map(Scalar::columns).unwrap_or_default()];
        for level in levels.iter().rev() {
            let mut below = needed[needed.len() - 1].clone();
            for (column, value) in level {
                below.remove(column);
                below.extend(value.columns());
            }
            needed.push(below);
        }
        for (level, needed) in levels.iter().zip(needed.iter().rev().skip(1)) {
            let computed: HashMap<_, _> = level.iter().map(|(column, value)| (column, value)).collect();
            let column = |column: &Column| match computed.get(column) {
                Some(value) => lower_scalar(value, run).map(|value| value.alias(column_name(*column))),
                None => Ok(named(*column)),
            };
            rows = project(rows, needed.iter().map(column).collect::<Result<Vec<_>>>()?)?;
        }
        let kept = || wanted.iter().copied().map(named).collect_vec();
        rows = match condition.map(|condition| lower_scalar(&condition, run)).transpose()? {
            Some(holds @ Expr::Column(_)) => filter(rows, vec![holds])?,
            // In a filter, DataFusion would move even a volatile function below a join.
            Some(holds) => {
                filter(project(rows, kept().into_iter().chain([holds.alias("holds")]))?, vec![ident("holds")])?
            }
            None => rows,
        };
        if rows.schema().fields().len() == wanted.len() { Ok(rows) } else { project(rows, kept()) }
    }
}
