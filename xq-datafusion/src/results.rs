//! A query's result as a `DataFrame`, or as a stream of items.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::{DataFrame, SessionContext};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use xq_xdm::Atomic;

use crate::documents::Catalog;
use crate::items::{self, Sequences};
use crate::lower::lower_composed;
use crate::paths::classes_of;
use crate::serialize::markup;
use crate::tables::query_table;
use crate::{Documents, ErrorKind, Query, Result};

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
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node(text) | Self::String(text) | Self::Atomic { text, .. } => f.write_str(text),
            Self::Integer(number) => number.fmt(f),
            Self::Double(number) => Atomic::Double(*number).fmt(f),
            Self::Boolean(truth) => truth.fmt(f),
        }
    }
}

fn item(item: items::Item<'_>, text: &str) -> Item {
    match item {
        items::Item::Atomic(Atomic::String(_) | Atomic::Untyped(_)) => Item::String(text.to_owned()),
        items::Item::Atomic(Atomic::Integer(number)) => Item::Integer(number),
        items::Item::Atomic(Atomic::Double(number)) => Item::Double(number),
        items::Item::Atomic(Atomic::Boolean(truth)) => Item::Boolean(truth),
        items::Item::Atomic(other) => {
            Item::Atomic { type_name: other.atomic_type().to_string(), text: text.to_owned() }
        }
        items::Item::Stored(_) | items::Item::Constructed(_) => Item::Node(text.to_owned()),
    }
}

impl Query {
    /// The result as a table, in order, to join, filter or write like any other.
    ///
    /// Maps with constant keys give a typed column for each key, and no map is built. Other items give the one column
    /// `item`, in which an element is XML text.
    pub fn dataframe(&self, context: &SessionContext, documents: &Documents) -> Result<DataFrame> {
        Ok(context.read_table(Arc::new(query_table(self, documents)?))?)
    }

    /// Whether the result is maps, which only [`dataframe`](Self::dataframe) gives.
    pub fn returns_maps(&self, documents: &Documents) -> Result<bool> {
        match self.core(&Catalog(documents)) {
            Err(error) if error.kind() == ErrorKind::Unsupported => self.maps(documents, false).map(|_| true),
            core => core.map(|_| false),
        }
    }

    /// Runs the query, and streams its items in order. Dropping the stream stops the work.
    pub async fn items(
        &self,
        context: &SessionContext,
        documents: &Documents,
    ) -> Result<BoxStream<'static, Result<Item>>> {
        let composed = self.compose(&self.core(&Catalog(documents))?)?;
        let (query, store, state) = (self.clone(), documents.store.clone(), context.state());
        let start = async {
            let plan = lower_composed(&composed, &store, self.source())?;
            execute_stream(state.create_physical_plan(&plan).await?, state.task_ctx())
        };
        let batches = start.await.map_err(|error| self.plan_error(&error))?;
        let (column, paths) = &composed.columns[0];
        let (repr, classes) = (composed.plan.repr(*column), classes_of(store.summary(), paths));
        let read = move |batch: RecordBatch| {
            let sequences = Sequences::new(batch.column(0), repr)?;
            let texts = markup(&store, &classes, &sequences)?;
            let items = (0..batch.num_rows()).flat_map(|row| sequences.items(row)).zip(texts.iter().flatten());
            Ok(stream::iter(items.map(|(found, text)| Ok(item(found, text))).collect::<Vec<_>>()))
        };
        Ok(batches
            .map(move |batch| batch.and_then(&read).map_err(|error| query.plan_error(&error)))
            .try_flatten()
            .boxed())
    }
}
