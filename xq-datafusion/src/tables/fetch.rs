//! Reads one column of an inferred table for a batch of rows: only its classes, and only below those rows.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, ListArray, StringViewArray, StructArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{nullif, take};
use datafusion::arrow::datatypes::{Field, Int64Type};
use datafusion::error::Result;
use itertools::Itertools;
use xq_compiler::relational::Repr;
use xq_shred::{ClassSet, Column};

use super::cell::parse;
use super::shape::{Content, Member, Value};
use crate::items::{Nodes, Sequences, locate, places};
use crate::serialize::markup;
use crate::string_value::string_values;
use crate::table::StoreRef;

/// `member` of each of `rows`, which are the `pre` of nodes of `classes`.
pub(super) fn fetch(store: &StoreRef, classes: &ClassSet, member: &Member, rows: &ArrayRef) -> Result<ArrayRef> {
    let rows = rows.as_primitive::<Int64Type>();
    let nodes = Nodes::among(store, classes, rows, reads_own_value(member))?;
    nodes.spread(Reader { store }.member(member, &nodes)?, rows)
}

fn reads_own_value(member: &Member) -> bool {
    member.children.is_none() && reads_value(&member.content)
}

fn reads_value(content: &Content) -> bool {
    match content {
        Content::Value(_) => true,
        Content::Struct(members) => members.iter().any(reads_own_value),
        Content::Markup | Content::LocalName => false,
    }
}

struct Reader<'a> {
    store: &'a StoreRef,
}

impl Reader<'_> {
    /// A row for each of `parents`.
    fn member(&self, member: &Member, parents: &Nodes<'_>) -> Result<ArrayRef> {
        let Some(children) = &member.children else { return self.content(member, parents) };
        let (nodes, counts) = parents.children(self.store, &children.classes, reads_value(&member.content))?;
        let values = self.content(member, &nodes)?;
        if children.is_list {
            let field = Arc::new(Field::new_list_field(values.data_type().clone(), true));
            Ok(Arc::new(ListArray::try_new(field, OffsetBuffer::from_lengths(counts), values, None)?))
        } else if values.len() == counts.len() {
            Ok(values)
        } else {
            Ok(take(&values, &places(&counts), None)?)
        }
    }

    fn content(&self, member: &Member, nodes: &Nodes<'_>) -> Result<ArrayRef> {
        let pre = nodes.pre.values();
        Ok(match &member.content {
            content if pre.is_empty() => datafusion::arrow::array::new_empty_array(&content.data_type()),
            Content::Value(value) => parse(&self.texts(value, nodes)?, &value.data_type, &member.name)?,
            Content::Markup => {
                let items = Sequences::new(&(Arc::new(nodes.pre.clone()) as ArrayRef), Repr::Node)?;
                Arc::new(markup(self.store, nodes.classes, &items)?)
            }
            Content::LocalName => locate(self.store, nodes.classes, pre, &[Column::Name])?.columns.remove(0),
            Content::Struct(members) => {
                let columns = members.iter().map(|member| self.member(member, nodes)).try_collect()?;
                Arc::new(StructArray::try_new(members.iter().map(Member::field).collect(), columns, None)?)
            }
        })
    }

    fn texts(&self, value: &Value, nodes: &Nodes<'_>) -> Result<StringViewArray> {
        let own = nodes.value.as_ref().map(|own| own.as_string_view().clone());
        let mut texts = own.unwrap_or_else(|| StringViewArray::new_null(nodes.pre.len()));
        if value.is_deep {
            texts = string_values(self.store, nodes.classes, (&nodes.pre, &nodes.size, &texts), usize::MAX)?;
        }
        if value.nil.is_empty() {
            return Ok(texts);
        }
        let (marks, counts) = nodes.children(self.store, &value.nil, true)?;
        let Some(marks) = marks.value else { return Ok(texts) };
        let marks = take(&marks, &places(&counts), None)?;
        // An element that says it is nil and yet has text keeps that.
        let is_nil = |(mark, text): (Option<&str>, Option<&str>)| {
            Some(
                matches!(mark.map(str::trim_ascii), Some("true" | "1"))
                    && text.is_none_or(|t| t.trim_ascii().is_empty()),
            )
        };
        let nil: BooleanArray = marks.as_string_view().iter().zip(&texts).map(is_nil).collect();
        Ok(nullif(&texts, &nil)?.as_string_view().clone())
    }
}
