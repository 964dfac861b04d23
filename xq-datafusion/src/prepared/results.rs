//! A query's result: written out, as a stream of items, or as a value.

use std::fmt;
use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::cast::as_int64_array;
use datafusion::error::DataFusionError;
use datafusion::prelude::SessionContext;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use xq_eval::{Parameters, Sequence};
use xq_exec::items::Sequences;
use xq_exec::paths::classes_of;
use xq_exec::scalar::Evaluator;
use xq_exec::serialize::{Output, classes_of_paths, markup};
use xq_xdm::Atomic;

use super::Prepared;
use super::running::Running;
use crate::Result;
use crate::documents::Documents;
use crate::query::{Program, Query};
use crate::value::Value;

/// One item of a query's result. `Display` writes it as [`Format::Items`](crate::Format::Items) does.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Item {
    /// A node, as XML. An attribute is written `name="value"`.
    Node(String),
    /// An `xs:string`, or the untyped value of a node.
    String(String),
    /// An `xs:integer`.
    Integer(i64),
    /// An `xs:double`.
    Double(f64),
    /// An `xs:boolean`.
    Boolean(bool),
    /// A value of another atomic type.
    Atomic {
        /// Such as `xs:date`.
        type_name: String,
        /// Its string value.
        text: String,
    },
    /// A map, an array or another function, as the adaptive output method writes it.
    Function(String),
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node(text) | Self::String(text) | Self::Function(text) | Self::Atomic { text, .. } => {
                f.write_str(text)
            }
            Self::Integer(number) => number.fmt(f),
            Self::Double(number) => Atomic::Double(*number).fmt(f),
            Self::Boolean(truth) => truth.fmt(f),
        }
    }
}

fn atomic(value: &Atomic, text: String) -> Item {
    match *value {
        Atomic::String(_) | Atomic::Untyped(_) => Item::String(text),
        Atomic::Integer(number) => Item::Integer(number),
        Atomic::Double(number) => Item::Double(number),
        Atomic::Boolean(truth) => Item::Boolean(truth),
        _ => Item::Atomic { type_name: value.atomic_type().to_string(), text },
    }
}

fn evaluated(item: &xq_eval::Item, nodes: &dyn xq_eval::StoredNodes) -> xq_xdm::Result<Item> {
    let mut text = String::new();
    super::write::shown(item, &Parameters::default(), nodes, &mut text)?;
    Ok(match item {
        xq_eval::Item::Atomic(value) => atomic(value, text),
        xq_eval::Item::Node(_) => Item::Node(text),
        _ => Item::Function(text),
    })
}

impl Query {
    /// Runs the query, streams its result to `writer`, and returns the number of items. Dropping the future stops the
    /// work.
    pub async fn write(
        &self,
        context: &SessionContext,
        documents: &Documents,
        output: Output,
        writer: &mut (dyn Write + Send),
    ) -> Result<u64> {
        self.once(context, documents)?.write(output, writer).await
    }

    /// Runs the query, and holds all of its result, which another query can take as a [variable](Self::variable).
    pub async fn evaluate(&self, context: &SessionContext, documents: &Documents) -> Result<Value> {
        self.once(context, documents)?.evaluate().await
    }

    /// Runs the query, and streams its items in order. Dropping the stream stops the work.
    pub async fn items(
        &self,
        context: &SessionContext,
        documents: &Documents,
    ) -> Result<BoxStream<'static, Result<Item>>> {
        self.once(context, documents)?.items().await
    }
}

impl Prepared {
    /// As [`Query::write`].
    pub async fn write(&self, output: Output, writer: &mut (dyn Write + Send)) -> Result<u64> {
        self.start()?.write(output, writer).await.map_err(|error| self.query.plan_error(error))
    }

    /// As [`Query::evaluate`].
    pub async fn evaluate(&self) -> Result<Value> {
        let running = self.start()?;
        let stores = Vec::from_iter((!running.variant.whole.core.is_constant()).then(|| running.run.store.clone()));
        let parts = async { running.sequences()?.try_collect::<Vec<_>>().await };
        let parts = parts.await.map_err(|error| self.query.plan_error(error))?;
        Ok(Value { items: parts.into_iter().flat_map(Sequence::into_vec).collect(), stores })
    }

    /// As [`Query::items`].
    pub async fn items(&self) -> Result<BoxStream<'static, Result<Item>>> {
        let running = self.start()?;
        let parts = running.items().map_err(|error| self.query.plan_error(error))?;
        let parts =
            parts.map_ok(|part| stream::iter(part).map(Ok)).map_err(move |error| running.query.plan_error(error));
        Ok(parts.try_flatten().boxed())
    }
}

impl Running {
    fn items(&self) -> Result<BoxStream<'static, Result<Vec<Item>, DataFusionError>>, DataFusionError> {
        if !self.is_columnar() {
            let evaluator = Evaluator(self.run.clone());
            let read = move |part: Sequence| {
                evaluator.with_nodes(|nodes| part.iter().map(|item| evaluated(item, nodes)).collect())
            };
            return Ok(self.sequences()?.map(move |part| part.and_then(&read)).boxed());
        }
        let (program, store) = (self.program(&self.variant.whole)?, self.run.store.clone());
        let known = if let Program::Composed(query) = program {
            Some(classes_of(store.summary(), &query.columns[0].1))
        } else {
            None
        };
        let repr = program.repr();
        let read = move |batch: RecordBatch| {
            let classes = match &known {
                Some(classes) => classes,
                None => &classes_of_paths(&store, as_int64_array(batch.column(2))?.values()),
            };
            let sequences = Sequences::new(batch.column(0), repr)?;
            let texts = markup(&store, classes, &sequences)?;
            let items = (0..batch.num_rows()).flat_map(|row| sequences.items(row)).zip(texts.iter().flatten());
            Ok(Vec::from_iter(items.map(|(found, text)| match found {
                xq_exec::items::Item::Atomic(value) => atomic(&value, text.to_owned()),
                _ => Item::Node(text.to_owned()),
            })))
        };
        Ok(self.execute(&self.variant.whole, false).map(move |batch| batch.and_then(&read)).boxed())
    }
}
