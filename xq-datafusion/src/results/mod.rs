//! A query's result: written out, as a `DataFrame`, as a stream of items, or as a value.

mod evaluated;
mod execute;
mod write;

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::prelude::{DataFrame, SessionContext};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use xq_compiler::core;
use xq_eval::{Parameters, Sequence};
use xq_xdm::{Atomic, NodeKind};

use self::evaluated::sequences;
use self::execute::execute;
use crate::host::Run;
use crate::items::{self, Sequences};
use crate::paths::classes_of;
use crate::planning::session;
use crate::query::Compiled;
use crate::scalar::Evaluator;
use crate::serialize::markup;
use crate::tables::query_table;
use crate::{Documents, Output, Query, Result, Value};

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
    write::shown(item, &Parameters::default(), nodes, &mut text)?;
    Ok(match item {
        xq_eval::Item::Atomic(value) => atomic(value, text),
        xq_eval::Item::Node(_) => Item::Node(text),
        _ => Item::Function(text),
    })
}

/// Whether the result comes from a plan, and has only items that can be written by the batch.
fn is_columnar(query: &Query, core: &core::Query) -> bool {
    let ty = core.body.ty;
    !(query.is_evaluated(core) || ty.functions || ty.constructed.contains(NodeKind::Namespace))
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
        let (core, run) = (self.core_to_run(documents)?, Run::new(self, documents));
        write::write(&session(context, documents), core, &run, output, writer)
            .await
            .map_err(|error| self.plan_error(&error))
    }

    /// Runs the query, and holds all of its result, which another query can take as a [variable](Self::variable).
    pub async fn evaluate(&self, context: &SessionContext, documents: &Documents) -> Result<Value> {
        let (core, run) = (self.core_to_run(documents)?, Run::new(self, documents));
        let stores = Vec::from_iter((!core.is_constant()).then(|| documents.store.clone()));
        let (state, evaluator) = (session(context, documents), Arc::new(Evaluator::new(run.clone())));
        let parts = async { sequences(&state, core, &run, &evaluator)?.try_collect::<Vec<_>>().await };
        let parts = parts.await.map_err(|error| self.plan_error(&error))?;
        Ok(Value { items: parts.into_iter().flat_map(Sequence::into_vec).collect(), stores })
    }

    /// The result as a table, in order, to join, filter or write like any other.
    ///
    /// Maps with constant keys give a typed column for each key, and no map is built. Other items give the one column
    /// `item`, in which an element is XML text, and an array stands for its members.
    pub fn dataframe(&self, context: &SessionContext, documents: &Documents) -> Result<DataFrame> {
        Ok(context.read_table(Arc::new(query_table(self, documents)?))?)
    }

    /// Whether the result is maps that [`dataframe`](Self::dataframe) gives as columns, and the query declares no other
    /// output.
    pub fn returns_maps(&self, documents: &Documents) -> Result<bool> {
        let core = self.core_over(documents)?;
        Ok(core.body.ty.functions && core.output.is_empty() && self.maps(documents, false).is_ok())
    }

    /// Runs the query, and streams its items in order. Dropping the stream stops the work.
    pub async fn items(
        &self,
        context: &SessionContext,
        documents: &Documents,
    ) -> Result<BoxStream<'static, Result<Item>>> {
        let (core, run) = (self.core_to_run(documents)?, Run::new(self, documents));
        let (query, store, state) = (self.clone(), documents.store.clone(), session(context, documents));
        let start = || {
            if !is_columnar(self, &core) {
                let evaluator = Arc::new(Evaluator::new(run.clone()));
                let parts = sequences(&state, core, &run, &evaluator)?;
                let read = move |part: Sequence| {
                    evaluator.with_nodes(|nodes| part.iter().map(|item| evaluated(item, nodes)).collect())
                };
                return Ok(parts.map(move |part| part.and_then(&read)).boxed());
            }
            let composed = self.compose(&core, documents)?;
            let (column, paths) = &composed.columns[0];
            let (repr, classes) = (composed.plan.repr(*column), classes_of(store.summary(), paths));
            let batches = execute(&state, Compiled::Composed(composed), None, &run);
            let read = move |batch: RecordBatch| {
                let sequences = Sequences::new(batch.column(0), repr)?;
                let texts = markup(&store, &classes, &sequences)?;
                let items = (0..batch.num_rows()).flat_map(|row| sequences.items(row)).zip(texts.iter().flatten());
                Ok(Vec::from_iter(items.map(|(found, text)| match found {
                    items::Item::Atomic(value) => atomic(&value, text.to_owned()),
                    _ => Item::Node(text.to_owned()),
                })))
            };
            datafusion::error::Result::Ok(batches.map(move |batch| batch.and_then(&read)).boxed())
        };
        let parts = start().map_err(|error| self.plan_error(&error))?;
        let parts = parts.map_ok(|part| stream::iter(part).map(Ok)).map_err(move |error| query.plan_error(&error));
        Ok(parts.try_flatten().boxed())
    }
}
