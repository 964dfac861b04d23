//! Reads one column of an inferred table for a batch of rows: only its classes, and only below those rows.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Int64Array, ListArray, StringViewArray, StructArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{nullif, take};
use datafusion::arrow::datatypes::Field;
use datafusion::error::Result;
use itertools::Itertools;
use xq_compiler::relational::Repr;
use xq_shred::{ClassSet, Column};

use super::lexical::parse;
use super::member::{Content, Member, Text, Value};
use crate::items::{Nodes, Sequences, Values, locate, places};
use crate::serialize::markup;
use crate::store::StoreRef;
use crate::string_value::string_values;

/// `member` of the nodes in each of `rows` rows, which are of `classes`. Unless `is_list`, a row has at most one.
pub(super) fn fetch(
    store: &StoreRef,
    classes: &ClassSet,
    member: &Member,
    (items, is_list): (&Sequences, bool),
    rows: usize,
) -> Result<ArrayRef> {
    let read = |pre: &Int64Array| {
        let nodes = Nodes::among(store, classes, pre, reads_own_value(member))?;
        nodes.spread(Reader { store }.member(member, &member.name, &nodes)?, pre)
    };
    if matches!(items.values, Values::Node(_)) && !is_list {
        return read(items.expanded(rows)?.as_primitive());
    }
    let counts = (0..rows).map(|row| items.items(row).count()).collect();
    grouped(read(&items.stored(rows).collect())?, counts, is_list)
}

/// A row for each of `counts`, of so many `values`.
fn grouped(values: ArrayRef, counts: Vec<usize>, is_list: bool) -> Result<ArrayRef> {
    if is_list {
        let field = Arc::new(Field::new_list_field(values.data_type().clone(), true));
        Ok(Arc::new(ListArray::try_new(field, OffsetBuffer::from_lengths(counts), values, None)?))
    } else if values.len() == counts.len() {
        Ok(values)
    } else {
        Ok(take(&values, &places(&counts), None)?)
    }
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
    /// A row for each of `parents`. `name` is the member's, after those of the structs around it.
    fn member(&self, member: &Member, name: &str, parents: &Nodes<'_>) -> Result<ArrayRef> {
        let Some(children) = &member.children else { return self.content(member, name, parents) };
        let (nodes, counts) = parents.children(self.store, &children.classes, reads_value(&member.content))?;
        grouped(self.content(member, name, &nodes)?, counts, children.is_list)
    }

    fn content(&self, member: &Member, name: &str, nodes: &Nodes<'_>) -> Result<ArrayRef> {
        let pre = nodes.pre.values();
        Ok(match &member.content {
            content if pre.is_empty() => datafusion::arrow::array::new_empty_array(&content.data_type()),
            Content::Value(value) => {
                parse(&self.texts(value, nodes)?, &value.data_type, name, value.declared.as_deref())?
            }
            Content::Markup => {
                let items = Sequences::new(&(Arc::new(nodes.pre.clone()) as ArrayRef), Repr::Node)?;
                Arc::new(markup(self.store, nodes.classes, &items)?)
            }
            Content::LocalName => locate(self.store, nodes.classes, pre, &[Column::Name])?.columns.remove(0),
            Content::Struct(members) => {
                let field = |field: &Member| self.member(field, &format!("{name}.{}", field.name), nodes);
                let columns = members.iter().map(field).try_collect()?;
                Arc::new(StructArray::try_new(members.iter().map(Member::field).collect(), columns, None)?)
            }
        })
    }

    fn texts(&self, value: &Value, nodes: &Nodes<'_>) -> Result<StringViewArray> {
        let own = nodes.value.as_ref().map(|own| own.as_string_view().clone());
        let own = own.unwrap_or_else(|| StringViewArray::new_null(nodes.pre.len()));
        let texts = match &value.text {
            Text::Nothing => own,
            Text::Own(stray) => stray.fill(self.store, nodes, &own)?,
            Text::All { .. } => string_values(self.store, nodes.classes, (&nodes.pre, &nodes.size, &own), usize::MAX)?,
        };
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
