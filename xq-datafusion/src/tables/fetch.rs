//! Reads one column of an inferred table for a batch of rows: only its classes, and only below those rows.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, BooleanArray, Int64Array, ListArray, StringViewArray, StructArray, UInt32Array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{interleave, nullif, take};
use datafusion::arrow::datatypes::{Field, Int64Type};
use datafusion::error::Result;
use foldhash::HashMap;
use itertools::Itertools;
use xq_compiler::relational::Repr;
use xq_shred::{ClassSet, Column};

use super::cell::parse;
use super::shape::{Content, Member, Value};
use crate::error::from_store;
use crate::items::{Sequences, locate};
use crate::ranges::{restriction, select_within};
use crate::serialize::markup;
use crate::string_value::string_values;
use crate::table::StoreRef;

/// Distinct nodes of `classes`.
struct Nodes<'a> {
    classes: &'a ClassSet,
    pre: Int64Array,
    size: Int64Array,
    /// Only if what is made of them needs it.
    value: Option<ArrayRef>,
}

/// `member` of each of `rows`, which are the `pre` of nodes of `classes`.
pub(super) fn fetch(store: &StoreRef, classes: &ClassSet, member: &Member, rows: &ArrayRef) -> Result<ArrayRef> {
    let rows = rows.as_primitive::<Int64Type>();
    let mut distinct = rows.values().to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    let columns = if reads_own_value(member) { &[Column::Size, Column::Value][..] } else { &[Column::Size] };
    let mut located = locate(store, classes, &distinct, columns)?.columns.into_iter();
    let sizes = located.next().into_iter().flat_map(|size| size.as_primitive::<Int64Type>().iter().collect_vec());
    let size = sizes.map(Option::unwrap_or_default).collect_vec().into();
    let nodes = Nodes { classes, pre: distinct.into(), size, value: located.next() };
    let column = Reader { store }.member(member, &nodes)?;
    if nodes.pre.values() == rows.values() {
        return Ok(column);
    }
    let place = |row: &i64| nodes.pre.values().partition_point(|pre| pre < row) as u32;
    Ok(take(&column, &UInt32Array::from_iter_values(rows.values().iter().map(place)), None)?)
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

/// For each parent, the place of its child, of which it has at most one.
fn places(counts: &[usize]) -> UInt32Array {
    let mut next = 0;
    let place = |&count: &usize| {
        next += count;
        (count > 0).then(|| (next - count) as u32)
    };
    counts.iter().map(place).collect()
}

struct Reader<'a> {
    store: &'a StoreRef,
}

impl Reader<'_> {
    /// A row for each of `parents`.
    fn member(&self, member: &Member, parents: &Nodes<'_>) -> Result<ArrayRef> {
        let Some(children) = &member.children else { return self.content(member, parents) };
        let (nodes, counts) = self.children(&children.classes, parents, reads_value(&member.content))?;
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
        let (marks, counts) = self.children(&value.nil, nodes, true)?;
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

    /// The children in `classes` of one parent after the other, and how many each parent has.
    fn children<'c>(
        &self,
        classes: &'c ClassSet,
        parents: &Nodes<'_>,
        with_value: bool,
    ) -> Result<(Nodes<'c>, Vec<usize>)> {
        let subtrees = parents.pre.values().iter().zip(parents.size.values());
        let within = restriction(Column::Pre, subtrees.map(|(pre, size)| pre + 1..pre + size + 1));
        let places: HashMap<i64, usize> = parents.pre.values().iter().copied().zip(0..).collect();
        let (mut found, mut values, mut counts) = (Vec::new(), Vec::new(), vec![0; places.len()]);
        for (part, rows) in select_within(self.store, classes, &within).enumerate() {
            let rows = rows.map_err(from_store)?;
            let read = |column| rows.read(column).map_err(from_store);
            let integers = |column| read(column).map(|array| array.as_primitive::<Int64Type>().values().clone());
            let (parent, pre, size) = (integers(Column::Parent)?, integers(Column::Pre)?, integers(Column::Size)?);
            for (row, parent) in parent.iter().enumerate() {
                if let Some(&place) = places.get(parent) {
                    found.push((place, pre[row], size[row], (part, row)));
                    counts[place] += 1;
                }
            }
            values.extend(with_value.then(|| read(Column::Value)).transpose()?);
        }
        found.sort_unstable();
        let (pre, size, rows): (Vec<_>, Vec<_>, Vec<_>) =
            found.into_iter().map(|(_, pre, size, row)| (pre, size, row)).multiunzip();
        let values = values.iter().map(AsRef::as_ref).collect_vec();
        let value = (!values.is_empty()).then(|| interleave(&values, &rows)).transpose()?;
        Ok((Nodes { classes, pre: pre.into(), size: size.into(), value }, counts))
    }
}
