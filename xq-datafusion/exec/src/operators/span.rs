//! The range of `pre` that a row stands for in a structural join.

use std::fmt;

use datafusion::arrow::array::{Array, Int64Array, RecordBatch};
use datafusion::common::cast::as_int64_array;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use serde::{Deserialize, Serialize};

use super::overlap::Span;

/// A sum of columns and a constant.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Bound {
    pub columns: Vec<String>,
    pub offset: i64,
}

/// From `low` to `high`, both included, and open at a bound that is missing. Spans of different groups never meet.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SpanOf {
    pub low: Option<Bound>,
    pub high: Option<Bound>,
    pub group: Option<String>,
}

impl SpanOf {
    pub fn columns(&self) -> impl Iterator<Item = &String> {
        self.low.iter().chain(&self.high).flat_map(|bound| &bound.columns).chain(&self.group)
    }

    /// Each row's span. It is empty where a column is null.
    pub(super) fn evaluate(&self, batch: &RecordBatch) -> Result<Vec<Span>> {
        let column = |name: &String| -> Result<&Int64Array> {
            as_int64_array(batch.column_by_name(name).ok_or_else(|| internal_datafusion_err!("no column {name}"))?)
        };
        let offset = |bound: &Option<Bound>, open: i64| i128::from(bound.as_ref().map_or(open, |bound| bound.offset));
        let start = Span { low: offset(&self.low, i64::MIN), high: offset(&self.high, i64::MAX) };
        let mut spans = vec![start; batch.num_rows()];
        for name in self.low.iter().flat_map(|bound| &bound.columns) {
            spans.iter_mut().zip(column(name)?.values()).for_each(|(span, &value)| span.low += i128::from(value));
        }
        for name in self.high.iter().flat_map(|bound| &bound.columns) {
            spans.iter_mut().zip(column(name)?.values()).for_each(|(span, &value)| span.high += i128::from(value));
        }
        // Each group gets a stretch of the number line to itself.
        if let Some(name) = &self.group {
            for (span, &group) in spans.iter_mut().zip(column(name)?.values()) {
                let base = i128::from(group) << 64;
                *span = Span { low: span.low + base, high: span.high + base };
            }
        }
        for name in self.columns() {
            if let Some(nulls) = column(name)?.nulls().filter(|nulls| nulls.null_count() > 0) {
                spans.iter_mut().zip(nulls).filter(|(_, valid)| !valid).for_each(|(span, _)| *span = Span::EMPTY);
            }
        }
        Ok(spans)
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.columns.join(" + "))?;
        match self.offset {
            0 => Ok(()),
            offset => write!(f, " + {offset}"),
        }
    }
}

impl fmt::Display for SpanOf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bound = |bound: &Option<Bound>| bound.as_ref().map_or("…".to_owned(), Bound::to_string);
        match self.low == self.high {
            true => f.write_str(&bound(&self.low))?,
            false => write!(f, "[{}, {}]", bound(&self.low), bound(&self.high))?,
        }
        self.group.iter().try_for_each(|group| write!(f, " per {group}"))
    }
}
