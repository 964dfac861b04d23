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

use super::keyed::first_texts;
use super::member::{Children, Content, Member, Text, Value};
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
    } else if counts.iter().all(|&count| count == 1) {
        Ok(values)
    } else {
        Ok(take(&values, &places(&counts), None)?)
    }
}

fn reads_own_value(member: &Member) -> bool {
    member.steps.is_empty() && reads_value(&member.content)
}

fn reads_value(content: &Content) -> bool {
    match content {
        Content::Value(_) => true,
        Content::Struct(members) => members.iter().any(reads_own_value),
        Content::Markup | Content::LocalName | Content::Link(_) => false,
    }
}

struct Reader<'a> {
    store: &'a StoreRef,
}

impl Reader<'_> {
    /// A row for each of `parents`. `name` is the member's, after those of the structs around it.
    fn member(&self, member: &Member, name: &str, parents: &Nodes<'_>) -> Result<ArrayRef> {
        let Some((last, earlier)) = member.steps.split_last() else { return self.content(member, name, parents) };
        // The nodes that have been reached, and how many of them each parent has.
        let mut reached: Option<(Nodes<'_>, Vec<usize>)> = None;
        for (step, with_value) in earlier.iter().map(|step| (step, false)).chain([(last, reads_value(&member.content))])
        {
            let (nodes, counts) = self.children(reached.as_ref().map_or(parents, |it| &it.0), step, with_value)?;
            let mut each = counts.iter();
            let sums = reached.map(|(_, above)| above.iter().map(|&count| each.by_ref().take(count).sum()).collect());
            reached = Some((nodes, sums.unwrap_or(counts)));
        }
        let Some((nodes, counts)) = reached else { return self.content(member, name, parents) };
        grouped(self.content(member, name, &nodes)?, counts, member.is_list())
    }

    fn children<'c>(
        &self,
        parents: &Nodes<'_>,
        step: &'c Children,
        with_value: bool,
    ) -> Result<(Nodes<'c>, Vec<usize>)> {
        let (nodes, counts) = match &step.keyed {
            Some(keyed) => keyed.children(self.store, parents, &step.classes)?,
            None => parents.children(self.store, &step.classes, with_value)?,
        };
        if step.is_list || counts.iter().all(|&count| count <= 1) {
            return Ok((nodes, counts));
        }
        let firsts = places(&counts).iter().flatten().collect();
        Ok((nodes.at(&firsts)?, counts.into_iter().map(|count| count.min(1)).collect()))
    }

    fn content(&self, member: &Member, name: &str, nodes: &Nodes<'_>) -> Result<ArrayRef> {
        let pre = nodes.pre.values();
        Ok(match &member.content {
            content if pre.is_empty() => datafusion::arrow::array::new_empty_array(&content.data_type()),
            Content::Value(value) => value.lexical.parse(&self.texts(value, nodes)?, &value.data_type, name)?,
            Content::Link(link) => link.read(self.store, nodes)?,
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
        let marks = first_texts(self.store, nodes, &value.nil)?;
        // An element that says it is nil and yet has text keeps that.
        let is_nil = |(mark, text): (Option<&str>, Option<&str>)| {
            Some(
                matches!(mark.map(str::trim_ascii), Some("true" | "1"))
                    && text.is_none_or(|t| t.trim_ascii().is_empty()),
            )
        };
        let nil: BooleanArray = marks.iter().zip(&texts).map(is_nil).collect();
        Ok(nullif(&texts, &nil)?.as_string_view().clone())
    }
}
