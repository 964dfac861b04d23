//! The join of two inputs along an axis.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::utils::take_function_args;
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, UserDefinedLogicalNodeCore};
use serde::{Deserialize, Serialize};
use xq_shred::Column;

use super::SpanOf;

/// Whose rows a join returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Keep {
    Pairs,
    /// Each left row that has a partner, once.
    Left,
    Right,
}

/// Two rows join if their spans overlap.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Band {
    /// The axis from left to right, for display.
    #[serde(skip)]
    pub(crate) axis: &'static str,
    pub(crate) left: SpanOf,
    pub(crate) right: SpanOf,
    /// A column of the right side's scan, and the span of a left row in which it lies for all partners of that row.
    pub(crate) hands: Option<(Column, SpanOf)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StructuralJoin {
    inputs: [Arc<LogicalPlan>; 2],
    pub(super) band: Band,
    pub(super) keep: Keep,
    /// An estimate.
    pub(super) rows: u64,
    pub(super) schema: DFSchemaRef,
}

impl StructuralJoin {
    /// The result has those columns of the inputs that are `wanted`.
    pub(crate) fn new(
        inputs: [LogicalPlan; 2],
        band: Band,
        keep: Keep,
        rows: u64,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        let fields = inputs.iter().flat_map(|input| input.schema().fields()).filter(|field| wanted(field.name()));
        let schema = Arc::new(DFSchema::try_from(Schema::new(fields.cloned().collect::<Vec<_>>()))?);
        Ok(Self { inputs: inputs.map(Arc::new), band, keep, rows, schema })
    }
}

pub(super) fn describe(band: &Band, keep: Keep, rows: u64) -> String {
    let keep = match keep {
        Keep::Pairs => "pairs",
        Keep::Left => "left",
        Keep::Right => "right",
    };
    format!("axis={}, on={} meets {}, keep={keep}, rows≈{rows}", band.axis, band.left, band.right)
}

impl PartialOrd for StructuralJoin {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for StructuralJoin {
    fn name(&self) -> &str {
        "StructuralJoin"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.inputs.iter().map(Arc::as_ref).collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StructuralJoin: {}", describe(&self.band, self.keep, self.rows))
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Self { inputs: take_function_args("StructuralJoin", inputs)?.map(Arc::new), ..self.clone() })
    }
}
