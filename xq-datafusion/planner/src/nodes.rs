//! Our operators as nodes of a logical plan. A node and the operator that runs it hold the same description.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::utils::take_function_args;
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNode, UserDefinedLogicalNodeCore};
use xq_exec::operators::{PathScan, StructuralJoin};

use crate::strategy::Cluster;

pub(crate) fn extension(node: impl UserDefinedLogicalNode + 'static) -> LogicalPlan {
    LogicalPlan::Extension(Extension { node: Arc::new(node) })
}

/// The node, if it is a `T`.
pub(crate) fn node_at<T: 'static>(plan: &LogicalPlan) -> Option<&T> {
    if let LogicalPlan::Extension(Extension { node }) = plan { node.as_any().downcast_ref() } else { None }
}

#[derive(Clone, Debug)]
pub(crate) struct ScanNode {
    pub(crate) scan: PathScan,
    /// Those of the table that it reads.
    pub(crate) workers: Option<Arc<dyn Cluster>>,
}

impl PartialEq for ScanNode {
    fn eq(&self, other: &Self) -> bool {
        self.scan == other.scan
    }
}

impl Eq for ScanNode {}

impl Hash for ScanNode {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.scan.hash(state);
    }
}

impl PartialOrd for ScanNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for ScanNode {
    fn name(&self) -> &str {
        "PathScan"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        Vec::new()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.scan.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PathScan: {}", self.scan)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, _: Vec<LogicalPlan>) -> Result<Self> {
        Ok(self.clone())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct JoinNode {
    inputs: [Arc<LogicalPlan>; 2],
    pub(crate) join: Arc<StructuralJoin>,
    pub(crate) schema: DFSchemaRef,
}

impl JoinNode {
    /// The result has those columns of the inputs that are `wanted`.
    pub(crate) fn plan(
        inputs: [LogicalPlan; 2],
        join: StructuralJoin,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<LogicalPlan> {
        let fields = inputs.iter().flat_map(|input| input.schema().fields()).filter(|field| wanted(field.name()));
        let schema = Arc::new(DFSchema::try_from(Schema::new(fields.cloned().collect::<Vec<_>>()))?);
        Ok(extension(Self { inputs: inputs.map(Arc::new), join: Arc::new(join), schema }))
    }
}

impl PartialOrd for JoinNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for JoinNode {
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
        write!(f, "StructuralJoin: {}", self.join)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Self> {
        let inputs = take_function_args("StructuralJoin", inputs)?.map(Arc::new);
        Ok(Self { inputs, join: self.join.clone(), schema: self.schema.clone() })
    }
}
