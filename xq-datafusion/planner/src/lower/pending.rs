//! Runs of computed columns, new names and conditions, as few operators.
//!
//! With a projection for each column, a plan would grow with the square of their number.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, ident};
use foldhash::HashMap;
use itertools::Itertools;
use xq_compiler::relational::{Column, Columns, Scalar, ScalarOp};
use xq_exec::run::Run;

use super::scalar::{column_name, lower_scalar, named, renamed};
use crate::operators::{filter, project};

/// Some rows, and what is yet to be computed for them and then asked of them.
#[derive(Clone)]
pub(super) struct Pending {
    rows: LogicalPlan,
    /// Whether `rows` are those of a shared sub-plan.
    is_shared: bool,
    /// The columns of one level read only those of the levels before it.
    levels: Vec<Vec<(Column, Scalar)>>,
    level_of: HashMap<Column, usize>,
    /// For each column that only copies one of `rows` or of `levels`, that one. No scalar here reads a copy.
    sources: HashMap<Column, Column>,
    condition: Option<Scalar>,
}

impl From<LogicalPlan> for Pending {
    fn from(rows: LogicalPlan) -> Self {
        let (levels, level_of, sources) = Default::default();
        Self { rows, is_shared: false, levels, level_of, sources, condition: None }
    }
}

impl Pending {
    pub(super) fn shared(rows: LogicalPlan) -> Self {
        Self { is_shared: true, ..rows.into() }
    }

    /// Whether it can be read any number of times, with no work done twice.
    pub(super) fn is_ready(&self) -> bool {
        self.is_shared && self.levels.is_empty() && self.condition.is_none()
    }

    pub(super) fn has_condition(&self) -> bool {
        self.condition.is_some()
    }

    fn source(&self, column: Column) -> Column {
        self.sources.get(&column).copied().unwrap_or(column)
    }

    fn of_sources(&self, scalar: &Scalar) -> Scalar {
        let mut scalar = scalar.clone();
        let mut pending = vec![&mut scalar];
        while let Some(part) = pending.pop() {
            if let ScalarOp::Column(column) = &mut part.op {
                *column = self.source(*column);
            }
            pending.extend(&mut part.args);
        }
        scalar
    }

    /// `columns` are pairs of a new and an old name.
    pub(super) fn rename(mut self, columns: &[(Column, Column)]) -> Self {
        self.sources = columns.iter().map(|&(new, old)| (new, self.source(old))).collect();
        self
    }

    /// `read` are the columns that are read of the rows so far.
    pub(super) fn compute(mut self, column: Column, value: &Scalar, read: &Columns, run: &Arc<Run>) -> Result<Self> {
        if let ScalarOp::Column(copied) = value.op {
            self.sources.insert(column, self.source(copied));
            return Ok(self);
        }
        if self.condition.is_some() {
            self = self.finish(read, run)?.into();
        }
        let value = self.of_sources(value);
        let level = value.columns().iter().filter_map(|it| Some(self.level_of.get(it)? + 1)).max().unwrap_or(0);
        self.levels.resize_with(self.levels.len().max(level + 1), Vec::new);
        self.levels[level].push((column, value));
        self.level_of.insert(column, level);
        Ok(self)
    }

    /// How many of its computed columns build on each other.
    pub(super) fn depth(&self) -> usize {
        self.levels.len()
    }

    pub(super) fn select(mut self, condition: &Scalar) -> Self {
        let condition = self.of_sources(condition);
        self.condition = self.condition.into_iter().chain([condition]).reduce(Scalar::and);
        self
    }

    /// A plan with exactly the columns `wanted`.
    pub(super) fn finish(self, wanted: &Columns, run: &Arc<Run>) -> Result<LogicalPlan> {
        let outputs = wanted.iter().map(|&column| (column, self.source(column))).collect_vec();
        let sources = Columns::from_iter(outputs.iter().map(|&(_, source)| source));
        let Self { mut rows, levels, condition, .. } = self;
        let mut needed = vec![&sources | &condition.as_ref().map(Scalar::columns).unwrap_or_default()];
        for level in levels.iter().rev() {
            let mut below = needed[needed.len() - 1].clone();
            for (column, value) in level {
                if below.remove(column) {
                    below.extend(value.columns());
                }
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
        rows = match condition.map(|condition| lower_scalar(&condition, run)).transpose()? {
            Some(holds @ (Expr::Column(_) | Expr::IsNotNull(_))) => filter(rows, vec![holds])?,
            // In a filter, DataFusion would move even a volatile function below a join.
            Some(holds) => {
                let columns = sources.iter().copied().map(named).chain([holds.alias("holds")]);
                filter(project(rows, columns)?, vec![ident("holds")])?
            }
            None => rows,
        };
        if rows.schema().fields().len() == wanted.len() && outputs.iter().all(|(new, old)| new == old) {
            return Ok(rows);
        }
        project(rows, outputs.into_iter().map(renamed))
    }
}
