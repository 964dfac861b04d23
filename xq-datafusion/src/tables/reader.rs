//! The function that makes a column of a table from a value of its query.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::logical_expr::{Expr, Volatility, cast};
use serde::{Deserialize, Serialize};
use xq_compiler::relational::Repr;
use xq_shred::ClassSet;

use super::cell::cells;
use super::fetch::fetch;
use super::provider::{Reading, TableColumn};
use super::shape::Member;
use crate::host::Run;
use crate::items::Sequences;
use crate::scalar::{Recipe, RowFunction};

#[derive(Serialize, Deserialize)]
pub(crate) struct ColumnReader {
    name: String,
    #[serde(with = "type_text")]
    data_type: DataType,
    is_nullable: bool,
    /// Of the value.
    repr: Repr,
    /// Of the value's nodes.
    classes: ClassSet,
    /// Set if the column is a part of the node that the value is.
    member: Option<Arc<Member>>,
    pub(crate) has_default: bool,
}

pub(super) fn read(column: &TableColumn, (value, repr): (Expr, Repr), classes: ClassSet, run: &Arc<Run>) -> Expr {
    let (member, default) = match &column.reading {
        Reading::Items(default) => (None, default.clone().map(|default| cast(default, DataType::Utf8View))),
        Reading::Below(member) => (Some(member.clone()), None),
    };
    let (field, has_default) = (&column.field, default.is_some());
    let (name, data_type, is_nullable) = (field.name().clone(), field.data_type().clone(), field.is_nullable());
    Arc::new(ColumnReader { name, data_type, is_nullable, repr, classes, member, has_default })
        .call(value, default, run)
}

impl ColumnReader {
    pub(crate) fn call(self: Arc<Self>, value: Expr, default: Option<Expr>, run: &Arc<Run>) -> Expr {
        let (name, volatility) = match &self.member {
            None => ("cell".to_owned(), Volatility::Volatile),
            // What cannot fail may move, so a filter on one such column runs before the others are read.
            Some(member) => (
                format!("{}{}", RowFunction::READ, self.name),
                if member.can_fail() { Volatility::Volatile } else { Volatility::Stable },
            ),
        };
        let (store, reader) = (run.documents.store.clone(), self.clone());
        let field = Arc::new(Field::new(&self.name, self.data_type.clone(), self.is_nullable));
        let body = move |arguments: &[Sequences], rows| match &reader.member {
            None => cells(&store, &reader.classes, &field, &arguments[0], arguments.get(1), rows),
            Some(member) => fetch(&store, &reader.classes, member, &arguments[0].expanded(rows)?),
        };
        let arguments = [(value, self.repr)].into_iter().chain(default.map(|default| (default, Repr::String)));
        RowFunction::new(&name, self.data_type.clone(), volatility, body)
            .nullable(self.is_nullable)
            .made_by(run, || Recipe::Column(self.clone()))
            .call(arguments.collect())
    }
}

/// For `#[serde(with)]` on a `DataType`.
pub(super) mod type_text {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::DataType;

    pub(crate) fn serialize<S: Serializer>(data_type: &DataType, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(data_type)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<DataType, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(Error::custom)
    }
}
