//! A stage's plan as bytes.
//!
//! The codec of `datafusion-distributed` never asks ours about a function, and protobuf limits how deeply messages
//! nest. So a stage travels as one opaque operator, in which each real one is a message of its own.

use std::cell::RefCell;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::{internal_err, not_impl_err};
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion_distributed::DistributedTaskContext;
use datafusion_proto::physical_plan::to_proto::serialize_physical_expr_with_converter;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalPlanNodeExt, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;
use datafusion_proto::protobuf::physical_expr_node::ExprType;
use datafusion_proto::protobuf::physical_plan_node::PhysicalPlanType;
use datafusion_proto::protobuf::{PhysicalExprNode, PhysicalExtensionNode, PhysicalPlanNode, PhysicalScalarUdfNode};
use itertools::Itertools;
use prost::Message;
use serde::{Deserialize, Serialize};
use xq_exec::operators::{PathScan, PathScanExec, RowFilter, ScanColumn, StructuralJoin, StructuralJoinExec, deal};
use xq_exec::query_text::QueryText;
use xq_exec::run::Run;
use xq_planner::physical::finish_stage;
use xq_planner::strategy::Strategy;
use xq_shred::{ClassSet, Origin};
use xq_xdm::Atomic;

use crate::Plan;
use crate::fault::Fault;
use crate::function_codec::{Codec, Function, STOCK, from_json, item_at, to_json};
use crate::lease::Meter;
use crate::stage_exec::StageExec;
use crate::stores::Stores;
use crate::workers::SCANNED;

/// Beside our scan and our join, a worker runs only these. None reads or writes a file, other than to spill.
const STOCK_OPERATORS: [&str; 25] = [
    "AggregateExec",
    "BoundedWindowAggExec",
    "CoalescePartitionsExec",
    "CooperativeExec",
    "CrossJoinExec",
    "EmptyExec",
    "FilterExec",
    "GlobalLimitExec",
    "HashJoinExec",
    "InterleaveExec",
    "LocalLimitExec",
    "NestedLoopJoinExec",
    "NetworkBroadcastExec",
    "NetworkCoalesceExec",
    "NetworkShuffleExec",
    "PlaceholderRowExec",
    "ProjectionExec",
    "RepartitionExec",
    "SortExec",
    "SortExec(TopK)",
    "SortMergeJoinExec",
    "SortPreservingMergeExec",
    "UnionExec",
    "UnnestExec",
    "WindowAggExec",
];

#[derive(Serialize, Deserialize)]
struct EncodedStage {
    stores: Vec<Vec<Origin>>,
    queries: Vec<SentRun>,
    /// Each follows its inputs, and has their number.
    operators: Vec<(Operator, usize)>,
    /// Whether the plan is meant to spill.
    spills: bool,
}

/// Its text is for the places of errors.
#[derive(Serialize, Deserialize)]
struct SentRun {
    store: usize,
    name: Arc<str>,
    text: Arc<str>,
    modules: Vec<(usize, Arc<str>, Arc<str>)>,
    parameters: Arc<[Vec<Atomic>]>,
}

/// Bytes are a message of `datafusion-proto`.
#[derive(Serialize, Deserialize)]
enum Operator {
    Scan(Scan),
    Join { join: Arc<StructuralJoin>, schema: Vec<u8> },
    Stock(Vec<u8>),
}

#[derive(Serialize, Deserialize)]
struct Scan {
    store: usize,
    alias: Option<String>,
    classes: ClassSet,
    columns: Vec<ScanColumn>,
    filters: Vec<Filter>,
    rows: u64,
    partitions: usize,
    is_split: bool,
}

#[derive(Serialize, Deserialize)]
struct Filter {
    columns: Vec<ScanColumn>,
    predicate: Vec<u8>,
}

pub(crate) fn refusal(node: &dyn ExecutionPlan) -> DataFusionError {
    Fault::refusal(format!("it runs no plan with {}: it only reads stores, and writes nothing", node.name()))
        .for_sending()
}

pub(crate) fn encode(plan: &Plan, spills: bool) -> Result<Vec<u8>> {
    fn add(node: &Plan, codec: &Codec, operators: &mut Vec<(Operator, usize)>) -> Result<()> {
        let inputs = node.children();
        inputs.iter().try_for_each(|input| xq_compiler::with_stack(|| add(input, codec, operators)))?;
        if !node.is::<StageExec>() {
            operators.push((Operator::of(node, codec)?, inputs.len()));
        }
        Ok(())
    }
    let (codec, mut operators) = (Codec::default(), Vec::new());
    add(plan, &codec, &mut operators)?;
    let query = |run: &Arc<Run>| {
        let (source, store) = (&run.text, codec.store_index(&run.store));
        SentRun {
            store,
            name: source.name.clone(),
            text: source.text.clone(),
            modules: source.modules(),
            parameters: run.parameters.clone(),
        }
    };
    let queries = codec.runs.lock().iter().map(query).collect();
    let stores = codec.stores.lock().iter().map(|store| store.origins().unwrap_or_default().to_vec()).collect();
    to_json(&EncodedStage { stores, queries, operators, spills })
}

/// The plan of the task that `context` is of.
pub(crate) fn decode(bytes: &[u8], stores: &Stores, context: &TaskContext, meter: Arc<Meter>) -> Result<Plan> {
    let (stage, codec): (EncodedStage, _) = (from_json(bytes)?, Codec { meter: Some(meter), ..Codec::default() });
    *codec.stores.lock() = stage.stores.iter().map(|origins| stores.open(origins)).try_collect()?;
    for SentRun { store, name, text, modules, parameters } in stage.queries {
        let text = Arc::new(QueryText::new(&name, &text));
        modules.iter().for_each(|(offset, name, part)| text.add_part(*offset, name, part));
        codec.runs.lock().push(Run::new(&codec.store(store)?, &text, parameters, (), None));
    }
    let mut built = Vec::new();
    for (operator, inputs) in stage.operators {
        let inputs = built.split_off(built.len().saturating_sub(inputs));
        built.push(operator.build(inputs, &codec, context)?);
    }
    let mut options = ConfigOptions::clone(context.session_config().options());
    let mut strategy = Strategy::of(&options).clone();
    strategy.spills = stage.spills;
    options.extensions.insert(strategy);
    finish_stage(item_at(&built, 0)?, &options)
}

/// The operator as a worker would have it, over the same inputs. It is an error if it cannot travel.
pub(crate) fn round_trip(node: &Plan, codec: &Codec) -> Result<Plan> {
    let operator: Operator = from_json(&to_json(&Operator::of(node, codec)?)?)?;
    operator.build(node.children().into_iter().cloned().collect(), codec, &STOCK)
}

fn message<M: Message + Default>(bytes: &[u8]) -> Result<M> {
    M::decode(bytes).map_err(|error| DataFusionError::External(error.into()))
}

impl Operator {
    fn of(node: &Plan, codec: &Codec) -> Result<Self> {
        let inputs = Inputs::new(node.children().into_iter().cloned());
        if let Some(exec @ PathScanExec { scan, filters, is_split, .. }) = node.downcast_ref() {
            let filter = |RowFilter { columns, predicate, .. }: &RowFilter| {
                let predicate = inputs.physical_expr_to_proto(predicate, codec)?.encode_to_vec();
                Result::Ok(Filter { columns: columns.clone(), predicate })
            };
            Ok(Self::Scan(Scan {
                store: codec.store_index(&scan.store),
                alias: scan.alias.clone(),
                classes: scan.classes.clone(),
                columns: scan.columns.clone(),
                filters: filters.iter().map(filter).collect::<Result<_>>()?,
                rows: scan.rows,
                partitions: (exec as &dyn ExecutionPlan).output_partitioning().partition_count(),
                is_split: *is_split,
            }))
        } else if let Some(StructuralJoinExec { join, .. }) = node.downcast_ref() {
            let schema = protobuf::Schema::try_from(&*node.schema())?.encode_to_vec();
            Ok(Self::Join { join: join.clone(), schema })
        } else if STOCK_OPERATORS.contains(&node.name()) {
            let message = PhysicalPlanNode::try_from_physical_plan_with_converter(node.clone(), codec, &inputs)?;
            Ok(Self::Stock(message.encode_to_vec()))
        } else {
            not_impl_err!("{} cannot run on a worker", node.name())
        }
    }

    fn build(self, inputs: Vec<Plan>, codec: &Codec, context: &TaskContext) -> Result<Plan> {
        let decoding = PhysicalPlanDecodeContext::new(context, codec);
        match self {
            Self::Scan(Scan { store, alias, classes, columns, filters, rows, partitions, is_split }) => {
                let scan = PathScan::new(codec.store(store)?, alias, classes, Vec::new(), columns, rows)?;
                let filter = |Filter { columns, predicate }| {
                    let schema = scan.schema_of(&columns)?.inner().clone();
                    let predicate =
                        Inputs::new([]).proto_to_physical_expr(&message(&predicate)?, &schema, &decoding)?;
                    Ok(RowFilter::new(columns, schema, predicate))
                };
                let filters = filters.into_iter().map(filter).collect::<Result<_>>()?;
                let task = context.session_config().get_extension::<DistributedTaskContext>().filter(|_| is_split);
                let share = task.map_or((0, 1), |task| (task.task_index, task.task_count.max(1)));
                let partitions = deal(&scan, share, partitions);
                let mut scan = PathScanExec::of_parts(scan, filters, partitions);
                if let Some(meter) = &codec.meter {
                    scan = scan.anew();
                    scan.scanned = meter.counter(SCANNED.to_owned());
                }
                Ok(Arc::new(scan))
            }
            Self::Join { join, schema } => {
                let schema = Schema::try_from(&message::<protobuf::Schema>(&schema)?)?;
                Ok(Arc::new(StructuralJoinExec::new(inputs, join, Arc::new(schema))?))
            }
            Self::Stock(bytes) => {
                let mut operator = message(&bytes)?;
                if codec.meter.is_some() {
                    add_checkpoint(&mut operator)?;
                }
                let node = Inputs::new(inputs).default_proto_to_execution_plan(&operator, &decoding)?;
                if STOCK_OPERATORS.contains(&node.name()) { Ok(node) } else { Err(refusal(&*node)) }
            }
        }
    }
}

/// A join whose condition rejects nearly all pairs can run for hours between two batches, and so without yielding.
fn add_checkpoint(operator: &mut PhysicalPlanNode) -> Result<()> {
    let filter = match &mut operator.physical_plan_type {
        Some(PhysicalPlanType::HashJoin(join)) => join.filter.as_mut(),
        Some(PhysicalPlanType::NestedLoopJoin(join)) => join.filter.as_mut(),
        Some(PhysicalPlanType::SortMergeJoin(join)) => join.filter.as_mut(),
        _ => None,
    };
    if let Some(condition) = filter.and_then(|filter| filter.expression.as_mut()) {
        let call = PhysicalScalarUdfNode {
            name: "checkpoint".to_owned(),
            args: vec![std::mem::take(condition)],
            fun_definition: Some(to_json(&<Function>::Checkpoint)?),
            return_type: Some((&DataType::Boolean).try_into()?),
            nullable: true,
            return_field_name: String::new(),
        };
        condition.expr_type = Some(ExprType::ScalarUdf(call));
    }
    Ok(())
}

/// Puts its index in the place of each input of an operator, and back. Each input is taken once.
struct Inputs(RefCell<Vec<Option<Plan>>>);

impl Inputs {
    fn new(inputs: impl IntoIterator<Item = Plan>) -> Self {
        Self(RefCell::new(inputs.into_iter().map(Some).collect()))
    }
}

impl PhysicalProtoConverterExtension for Inputs {
    fn execution_plan_to_proto(&self, input: &Plan, _: &dyn PhysicalExtensionCodec) -> Result<PhysicalPlanNode> {
        let take = |slot: &mut Option<Plan>| slot.take_if(|known| Arc::ptr_eq(known, input)).is_some();
        let Some(index) = self.0.borrow_mut().iter_mut().position(take) else { return internal_err!("no such input") };
        let reference = PhysicalExtensionNode { node: to_json(&index)?, inputs: Vec::new() };
        Ok(PhysicalPlanNode { physical_plan_type: Some(PhysicalPlanType::Extension(reference)) })
    }

    fn proto_to_execution_plan(&self, input: &PhysicalPlanNode, _: &PhysicalPlanDecodeContext<'_>) -> Result<Plan> {
        let Some(PhysicalPlanType::Extension(reference)) = &input.physical_plan_type else {
            return internal_err!("an operator holds another");
        };
        let input = self.0.borrow_mut().get_mut(from_json::<usize>(&reference.node)?).and_then(Option::take);
        input.map_or_else(|| internal_err!("no such input"), Ok)
    }

    fn physical_expr_to_proto(
        &self,
        expr: &Arc<dyn PhysicalExpr>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalExprNode> {
        serialize_physical_expr_with_converter(expr, codec, self)
    }

    fn proto_to_physical_expr(
        &self,
        expr: &PhysicalExprNode,
        schema: &Schema,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        self.default_proto_to_physical_expr(expr, schema, context)
    }
}
