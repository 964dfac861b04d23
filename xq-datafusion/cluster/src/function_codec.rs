//! The codec of functions. Ours travel as their descriptions, and DataFusion's own by their names.

use std::fmt;
use std::sync::{Arc, LazyLock};

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{internal_err, not_impl_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{FunctionRegistry, SessionStateBuilder, TaskContext};
use datafusion::logical_expr::{
    AggregateUDF, ColumnarValue, Expr, HigherOrderUDF, ScalarUDF, Volatility, WindowUDF, create_udf,
};
use datafusion_distributed::DistributedCodec;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xq_compiler::relational::Scalar;
use xq_exec::functions::{Atomize, Checked, CompareNumber, InClasses, Opaque, RunningFunction};
use xq_exec::items::{Pack, pack};
use xq_exec::run::Run;
use xq_exec::scalar::{Description, RowFunction};
use xq_exec::store::StoreRef;
use xq_shred::ClassSet;
use xq_xdm::{CompareOp, Span};

use crate::Plan;
use crate::lease::Meter;

/// It has the functions that each worker has.
pub(crate) static STOCK: LazyLock<Arc<TaskContext>> =
    LazyLock::new(|| SessionStateBuilder::new().with_default_features().build().task_ctx());

/// A number is an index of the codec's stores, or of its runs.
#[derive(Serialize, Deserialize)]
pub(crate) enum Function<D = Description> {
    Row(usize, D),
    Atomize(usize),
    Checked(usize, Span),
    CompareNumber,
    /// Its boolean argument, or an error once the task is cancelled.
    Checkpoint,
    InClasses(ClassSet),
    Opaque {
        is_unordered: bool,
    },
}

/// It lists the stores and queries that functions refer to, as it encodes them. To decode, it needs the same lists.
#[derive(Default)]
pub(crate) struct Codec {
    pub(crate) stores: Mutex<Vec<StoreRef>>,
    pub(crate) runs: Mutex<Vec<Arc<Run>>>,
    /// DataFusion's functions read the session's time zone, and a worker's session has none.
    pub(crate) has_time_zone: bool,
    /// Of the task that is decoded, on a worker.
    pub(crate) meter: Option<Arc<Meter>>,
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|error| DataFusionError::External(error.into()))
}

pub(crate) fn from_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(|error| DataFusionError::External(error.into()))
}

fn index_in<T: Clone>(list: &Mutex<Vec<T>>, item: &T, is_same: impl Fn(&T, &T) -> bool) -> usize {
    let mut list = list.lock();
    list.iter().position(|known| is_same(known, item)).unwrap_or_else(|| {
        list.push(item.clone());
        list.len() - 1
    })
}

pub(crate) fn item_at<T: Clone>(list: &[T], index: usize) -> Result<T> {
    list.get(index).cloned().map_or_else(|| internal_err!("a plan refers to what it lacks"), Ok)
}

/// A function of the same name as one of DataFusion's may still be another.
fn only_stock<F: PartialEq>(function: &F, stock: Result<Arc<F>>) -> Result<()> {
    if *stock? == *function { Ok(()) } else { not_impl_err!("workers do not have this function") }
}

impl Codec {
    pub(crate) fn store_index(&self, store: &StoreRef) -> usize {
        index_in(&self.stores, store, PartialEq::eq)
    }

    pub(crate) fn store(&self, index: usize) -> Result<StoreRef> {
        item_at(&self.stores.lock(), index)
    }

    fn describe<'a>(&self, function: &'a ScalarUDF) -> Option<Function<&'a Description>> {
        let inner = function.inner();
        Some(if let Some(function) = inner.downcast_ref::<RowFunction>() {
            // The evaluator reads the client's files, and holds items that columns refer to. So it stays there.
            if function.scalar().is_some_and(Scalar::needs_evaluator) {
                return None;
            }
            self.store_index(&function.run.store);
            Function::Row(index_in(&self.runs, &function.run, Arc::ptr_eq), function.description())
        } else if let Some(Atomize { store, .. }) = inner.downcast_ref() {
            Function::Atomize(self.store_index(store))
        } else if let Some(Checked { store, span, .. }) = inner.downcast_ref() {
            Function::Checked(self.store_index(store), *span)
        } else if let Some(InClasses { classes, .. }) = inner.downcast_ref() {
            Function::InClasses(classes.clone())
        } else if inner.is::<Opaque>() {
            Function::Opaque { is_unordered: function.signature().volatility == Volatility::Volatile }
        } else {
            inner.is::<CompareNumber>().then_some(Function::CompareNumber)?
        })
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode_udf(&self, function: &ScalarUDF, bytes: &mut Vec<u8>) -> Result<()> {
        match self.describe(function) {
            Some(ours) => to_json(&ours).map(|json| bytes.extend(json)),
            None if self.has_time_zone => not_impl_err!("workers do not have the session's time zone"),
            None => only_stock(function, STOCK.udf(function.name())),
        }
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        let any = Expr::default;
        let call = match from_json(bytes)? {
            Function::Row(run, description) => {
                RowFunction::new(description, &item_at(&self.runs.lock(), run)?)?.call(Vec::new())
            }
            Function::Atomize(store) => Atomize::call(&self.store(store)?, any(), any(), any()),
            Function::Checked(store, span) => Checked::call(&self.store(store)?, span, Default::default()),
            Function::CompareNumber => CompareNumber::call(any(), any(), CompareOp::Eq, any()),
            Function::Checkpoint => {
                let meter = self.meter.clone().unwrap_or_default();
                let body = Arc::new(move |values: &[ColumnarValue]| meter.go_on().map(|()| values[0].clone()));
                return Ok(Arc::new(create_udf(
                    name,
                    vec![DataType::Boolean],
                    DataType::Boolean,
                    Volatility::Volatile,
                    body,
                )));
            }
            Function::InClasses(classes) => InClasses::call(classes, any()),
            Function::Opaque { is_unordered: true } => Opaque::unordered(any()),
            Function::Opaque { is_unordered: false } => Opaque::call(any()),
        };
        if let Expr::ScalarFunction(call) = call { Ok(call.func) } else { internal_err!("{name} is no function") }
    }

    fn try_encode_udaf(&self, function: &AggregateUDF, bytes: &mut Vec<u8>) -> Result<()> {
        match function.inner().downcast_ref() {
            Some(Pack { repr, .. }) => to_json(repr).map(|json| bytes.extend(json)),
            None => only_stock(function, STOCK.udaf(function.name())),
        }
    }

    fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        let call = pack(Vec::new(), Expr::default(), from_json(bytes)?);
        if let Expr::AggregateFunction(call) = call { Ok(call.func) } else { internal_err!("{name} is no aggregate") }
    }

    fn try_encode_udwf(&self, function: &WindowUDF, bytes: &mut Vec<u8>) -> Result<()> {
        let Some(RunningFunction { running, run, .. }) = function.inner().downcast_ref() else {
            return only_stock(function, STOCK.udwf(function.name()));
        };
        self.store_index(&run.store);
        to_json(&(index_in(&self.runs, run, Arc::ptr_eq), running)).map(|json| bytes.extend(json))
    }

    fn try_decode_udwf(&self, _: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
        let (run, running) = from_json(bytes)?;
        Ok(Arc::new(RunningFunction::udf(running, &item_at(&self.runs.lock(), run)?)))
    }

    fn try_encode_higher_order_function(&self, function: &HigherOrderUDF, _: &mut Vec<u8>) -> Result<()> {
        only_stock(function, STOCK.higher_order_function(function.name()))
    }

    fn try_encode(
        &self,
        node: Plan,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        DistributedCodec.try_encode(node, bytes, converter)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        DistributedCodec.try_decode(bytes, inputs, context, converter)
    }
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Codec")
    }
}
