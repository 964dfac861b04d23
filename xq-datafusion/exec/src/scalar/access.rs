//! Atomization and accessors. The stored nodes of a batch are fetched at once, and then taken in turn.

use std::borrow::Cow;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, Int64Array, StringViewArray, UInt64Array};
use datafusion::arrow::compute::kernels::numeric::add_wrapping;
use datafusion::arrow::compute::take;
use datafusion::common::internal_err;
use datafusion::error::Result;
use xq_compiler::core::Accessor;
use xq_compiler::relational::{Relative, Repr};
use xq_shred::{ClassSet, Column, Store};
use xq_xdm::{Atomic, AtomicType, Error, NodeKind};

use super::sequence::check_node;
use crate::items::{
    Builder, Constructed, Event, Item, Name, Sequences, Values, locate, push_text, raised, stored_names, stored_strings,
};
use crate::paths::is_container;
use crate::store::document_of;

pub(super) fn atomize(
    store: &Store,
    classes: &ClassSet,
    items: &Sequences,
    rows: usize,
    repr: Repr,
) -> Result<ArrayRef> {
    let of_node = |kind: NodeKind| if kind.is_untyped() { AtomicType::Untyped } else { AtomicType::String };
    with_strings(store, classes, items, rows, repr, |value| value, of_node)
}

pub(super) fn relatives(store: &Store, classes: &ClassSet, relative: Relative, nodes: &Int64Array) -> Result<ArrayRef> {
    let present = Vec::from_iter(nodes.iter().flatten());
    let read = |column| locate(store, classes, &present, &[column]).map(|mut found| found.columns.remove(0));
    let found = match relative {
        Relative::Itself => read(Column::Pre)?,
        Relative::Nearest => return internal_err!("an ancestor is not on a step's paths"),
        Relative::Parent => read(Column::Parent)?,
        Relative::Root => {
            Arc::new(Int64Array::from_iter_values(present.iter().map(|&pre| document_of(store, pre).pre)))
        }
        Relative::End => add_wrapping(&read(Column::Size)?, &Int64Array::from(present.clone()))?,
    };
    in_rows_of(nodes, found)
}

/// Of `values`, which has a row for each of `nodes` that is not null, one for each of them all.
fn in_rows_of(nodes: &Int64Array, values: ArrayRef) -> Result<ArrayRef> {
    if nodes.null_count() == 0 {
        return Ok(values);
    }
    let mut indices = 0..;
    Ok(take(&values, &UInt64Array::from_iter(nodes.iter().map(|pre| pre.and_then(|_| indices.next()))), None)?)
}

/// Any accessor but the fingerprint and the identifier, which are the evaluator's.
pub(super) fn access(
    store: &Store,
    classes: &ClassSet,
    accessor: Accessor,
    items: &Sequences,
    rows: usize,
    repr: Repr,
) -> Result<ArrayRef> {
    let string = |text: &str| Atomic::String(text.into());
    let mut column = Builder::new(repr, rows);
    match accessor {
        Accessor::String => {
            let of_atomic = |value: Atomic| string(&value.to_string());
            return with_strings(store, classes, items, rows, repr, of_atomic, |_| AtomicType::String);
        }
        Accessor::IsNode => {
            let is_node = |item| Atomic::Boolean(matches!(item, Item::Stored(_) | Item::Constructed(_)));
            (0..rows).try_for_each(|row| column.push_atomics(items.items(row).map(is_node)))?;
        }
        _ => {
            if let (Accessor::Name | Accessor::LocalName, Values::Node(nodes), Repr::String) =
                (accessor, &items.values, repr)
                && have_plain_names(store, classes)
            {
                let present = Vec::from_iter(nodes.iter().flatten());
                return in_rows_of(nodes, locate(store, classes, &present, &[Column::Name])?.columns.remove(0));
            }
            let (kinds, names) = stored_names(store, classes, &Vec::from_iter(items.stored(rows)))?;
            let mut next = 0;
            for row in 0..rows {
                let (uri, name) = match items.items(row).next() {
                    None => (None, None),
                    Some(other @ (Item::Atomic(_) | Item::Function(_))) => {
                        check_node("XPTY0004", &other).map(|()| (None, None))?
                    }
                    Some(Item::Constructed(node)) => (None, Some(node.name())),
                    Some(Item::Stored(_)) => {
                        let (kind, name) = (kinds[next], names.name(next));
                        next += 1;
                        if kind == NodeKind::Document {
                            (Some(name.local), Some(Name::default()))
                        } else {
                            (None, Some(name))
                        }
                    }
                };
                column.push_atomics(match accessor {
                    Accessor::DocumentUri => uri.map(string),
                    Accessor::NamespaceUri => name.map(|name| string(name.ns)),
                    Accessor::Name if name.is_some_and(|name| !name.prefix.is_empty()) => {
                        name.map(|name| string(&name.to_string()))
                    }
                    _ => name.map(|name| string(name.local)),
                })?;
            }
        }
    }
    Ok(column.finish())
}

/// Whether the column `name` has the whole name of each node.
fn have_plain_names(store: &Store, classes: &ClassSet) -> bool {
    let mut classes = classes.iter().map(|class| &store.summary().classes()[class]);
    classes.all(|class| matches!(class.kind, NodeKind::Element | NodeKind::Attribute) && class.with_prefix == 0)
}

/// Maps each atomic value, and gives each node's string value the type for its kind.
fn with_strings(
    store: &Store,
    classes: &ClassSet,
    items: &Sequences,
    rows: usize,
    repr: Repr,
    of_atomic: impl Fn(Atomic) -> Atomic,
    of_node: impl Fn(NodeKind) -> AtomicType,
) -> Result<ArrayRef> {
    if let (Values::Node(nodes), Repr::String | Repr::Untyped) = (&items.values, repr) {
        let (_, strings) = stored_strings(store, classes, nodes.iter().flatten().collect())?;
        return in_rows_of(nodes, Arc::new(strings));
    }
    let (mut stored, mut nested) = (Vec::new(), Vec::new());
    for item in (0..rows).flat_map(|row| items.items(row)) {
        match item {
            Item::Atomic(_) => {}
            Item::Function(_) => {
                return Err(raised(Error::new("FOTY0014", "a map, an array or a function has no string value")));
            }
            Item::Stored(pre) => stored.push(pre),
            Item::Constructed(node) => {
                nested.extend(
                    node.events().filter_map(|event| if let Event::Stored(pre) = event { Some(pre) } else { None }),
                );
            }
        }
    }
    let stored = stored_strings(store, classes, stored)?;
    let nested = stored_strings(store, classes, nested)?;
    let (mut stored, mut nested) = (in_turn(&stored), in_turn(&nested));
    let (mut column, mut encoded) = (Builder::new(repr, rows), Vec::new());
    for row in 0..rows {
        encoded.clear();
        for item in items.items(row) {
            let (kind, text) = match item {
                Item::Atomic(value) => {
                    of_atomic(value).encode(&mut encoded);
                    continue;
                }
                Item::Stored(_) => {
                    let Some((kind, text)) = stored.next() else { continue };
                    (kind, Cow::Borrowed(text))
                }
                Item::Constructed(node) if is_container(node.kind) => {
                    (node.kind, joined_text(node, &mut nested).into())
                }
                Item::Constructed(node) => (node.kind, node.value().into()),
                _ => continue,
            };
            push_text(&mut encoded, of_node(kind), &text);
        }
        column.push_encoded(&encoded)?;
    }
    Ok(column.finish())
}

fn in_turn((kinds, strings): &(Vec<NodeKind>, StringViewArray)) -> impl Iterator<Item = (NodeKind, &str)> {
    kinds.iter().copied().zip(strings.iter().map(Option::unwrap_or_default))
}

fn joined_text<'a>(node: Constructed<'a>, stored: &mut impl Iterator<Item = (NodeKind, &'a str)>) -> String {
    let text = |event| match event {
        Event::Node(node) if node.kind == NodeKind::Text => Some(node.value()),
        Event::Stored(_) => stored.next().filter(|(kind, _)| kind.is_untyped()).map(|(_, text)| text),
        _ => None,
    };
    node.events().filter_map(text).collect()
}
