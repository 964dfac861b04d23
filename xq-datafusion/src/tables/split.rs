//! A table for the rows, and one for each repeated element below them, linked by keys.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use sha2::{Digest, Sha256};
use twox_hash::XxHash3_64;
use xq_exec::columns::{Content, Link, Linked, Member};
use xq_exec::error::Error;
use xq_exec::ranges::visit_texts;
use xq_exec::store::document_index;
use xq_shred::{Column, Store};
use xq_xdm::NodeKind;

use super::layout::{Field, Holds, Scalar, Source, unused};
use super::provider::XmlTable;
use super::resolve::Resolved;
use super::rows::RowQuery;
use super::tree::expanded;
use crate::Result;

pub(super) const ID: &str = "_id";
/// With 80 bits, two of a billion documents have the same key once in a million lakes.
const KEY_BYTES: usize = 10;
/// A table's name must fit in that of a file.
const NAME_BYTES: usize = 100;

/// One table of a [split](crate::Table::split).
///
/// Its column `_id` is the key of a row, `_parent` the key of the row that it lies in, and `_position` its number there,
/// from 1. Where its elements stand in several places of one parent, `_via` names the place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinkedTable {
    /// It differs from the others in more than case, and can be the name of a file.
    pub name: String,
    /// The name that its rows have as a field, such as `Article.AuthorList.Author`. It is empty for the first table.
    pub field: String,
    /// The tables that `_parent` refers to. One with recursion is among its own.
    pub parents: Vec<String>,
    /// Its rows, in document order.
    pub provider: Arc<dyn TableProvider>,
}

/// A [`LinkedTable`] without its rows.
pub(crate) struct Links {
    pub(crate) name: String,
    pub(super) field: String,
    parents: Vec<String>,
}

impl Links {
    pub(super) fn with(self, provider: Arc<dyn TableProvider>) -> LinkedTable {
        LinkedTable { name: self.name, field: self.field, parents: self.parents, provider }
    }
}

/// A table on its way.
struct Part {
    /// The names of the fields from the rows down to its own.
    path: Vec<String>,
    /// The local name of its elements, and the place of the table that it was found in. The first has neither.
    below: Option<(String, usize)>,
    classes: Vec<usize>,
    fields: Vec<Field>,
    routes: Vec<Route>,
}

/// One way from the rows of a table to those of another.
struct Route {
    from: usize,
    name: String,
    classes: Vec<usize>,
}

fn local_name(field: &Field) -> Option<&str> {
    field.steps().last().filter(|step| !step.is_attribute && !field.is_keyed()).map(|step| &*step.local)
}

/// Whether a field below refers to the element around `fields`, which is named `local`. With `None`, that is the rows.
pub(super) fn refers_to(fields: &[Field], local: Option<&str>) -> bool {
    fn open(field: &Field) -> Vec<&str> {
        match &field.holds {
            Holds::Again => Vec::from_iter(local_name(field)),
            _ => field.fields().iter().flat_map(open).filter(|&name| local_name(field) != Some(name)).collect(),
        }
    }
    fields.iter().flat_map(open).any(|name| local.is_none_or(|local| local == name))
}

/// Takes the fields that have tables out of `fields`, each with the names that lead to it.
fn take_tables(fields: &mut Vec<Field>, path: &[String], taken: &mut Vec<(Vec<String>, Field)>) {
    for mut field in std::mem::take(fields) {
        let path = [path, std::slice::from_ref(&field.name)].concat();
        let is_recursive = |local| matches!(field.holds, Holds::Again) || refers_to(field.fields(), Some(local));
        if local_name(&field).is_some_and(|local| field.is_list || is_recursive(local)) {
            taken.push((path, field));
            continue;
        }
        if let (Holds::Struct(inner), Source::Steps(steps)) = (&mut field.holds, &field.from)
            && steps.iter().all(|step| step.key.is_none())
        {
            take_tables(inner, &path, taken);
            if inner.is_empty() {
                continue;
            }
        }
        fields.push(field);
    }
}

impl Resolved<'_> {
    fn parts(&self) -> Vec<Part> {
        let rows = Part {
            path: Vec::new(),
            below: None,
            classes: self.rows.clone(),
            fields: self.fields.clone(),
            routes: Vec::new(),
        };
        let (mut parts, mut pending) = (vec![rows], VecDeque::from([0]));
        while let Some(from) = pending.pop_front() {
            let mut taken = Vec::new();
            take_tables(&mut parts[from].fields, &[], &mut taken);
            for (path, field) in taken {
                let local = local_name(&field).unwrap_or_default().to_owned();
                let classes = field.steps().last().map(|step| step.classes.clone()).unwrap_or_default();
                let route = Route { from, name: path.join("."), classes };
                let own = |holds| Field {
                    classes: field.classes.clone(),
                    ..Field::new("text", Source::Steps(Vec::new()), holds)
                };
                let fields = match &field.holds {
                    Holds::Again => {
                        let mut around = std::iter::successors(Some(from), |&part| Some(parts[part].below.as_ref()?.1));
                        let same =
                            around.find(|&part| parts[part].below.as_ref().is_some_and(|(name, _)| *name == local));
                        parts[same.unwrap_or(0)].routes.push(route);
                        continue;
                    }
                    Holds::Struct(fields) => fields.clone(),
                    Holds::Xml => vec![Field { name: "xml".to_owned(), ..own(Holds::Xml) }],
                    Holds::Value(scalar) => vec![own(Holds::Value(Scalar::clone(scalar)))],
                };
                let path = [&parts[from].path[..], &path].concat();
                pending.push_back(parts.len());
                parts.push(Part {
                    path,
                    below: Some((local, from)),
                    classes: field.classes,
                    fields,
                    routes: vec![route],
                });
            }
        }
        parts
    }

    /// It follows from the row path alone, so that it is the same for all documents.
    fn name_of_rows(&self) -> String {
        let path = self.query.path.split(['[', ']']).step_by(2).join("");
        let last = path.rsplit(['/', ':', '}']).next().filter(|last| !path.contains('|') && xq_xdm::is_ncname(last));
        last.unwrap_or(if path == "/*" { "root" } else { "rows" }).to_owned()
    }

    pub(super) fn only_links(&self) -> Links {
        Links { name: self.name_of_rows(), field: String::new(), parents: Vec::new() }
    }

    /// Each has the name of its elements, after as many of the names around them as set it apart from the earlier ones.
    fn names(&self, parts: &[Part]) -> Vec<String> {
        let mut taken = HashSet::default();
        let name = |part: &Part| {
            let plain = |name: &String| {
                let local = name.rsplit('}').next().unwrap_or(name);
                local.replace(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | '-'), "_")
            };
            let path = if part.path.is_empty() {
                vec![plain(&self.name_of_rows())]
            } else {
                part.path.iter().map(plain).collect()
            };
            let endings =
                (0..path.len()).rev().map(|start| path[start..].join("_")).filter(|name| name.len() <= NAME_BYTES);
            let last = &path[path.len() - 1];
            let is_taken = |name: &str| taken.contains(&name.to_lowercase());
            let name = endings.into_iter().find(|name| !is_taken(name));
            let name = name.unwrap_or_else(|| unused(&last[..last.floor_char_boundary(NAME_BYTES)], is_taken));
            taken.insert(name.to_lowercase());
            name
        };
        parts.iter().map(name).collect()
    }

    pub(super) fn split(&self) -> Result<Vec<(Links, XmlTable)>> {
        let tree = &self.tree;
        if self.rows.iter().any(|&class| tree.class(class).kind != NodeKind::Element) {
            return Err(Error::request(format!(
                "the rows of a split are elements, and `{}` finds other nodes",
                self.query.path
            )));
        }
        let (parts, within) = (self.parts(), self.within()?);
        let (names, keys) = (self.names(&parts), document_keys(tree.store).map_err(Error::of_store)?);
        let table = |(part, name): (&Part, &String)| {
            let parents = part.routes.iter().map(|route| route.from).unique().collect_vec();
            let linked = Arc::new(Linked {
                rows: tree.set(part.classes.iter().copied()),
                parents: tree.set(parents.iter().flat_map(|&parent| parts[parent].classes.iter().copied())),
                within: within.clone(),
                keys: keys.clone(),
            });
            let links = [(ID, Link::Id as fn(_) -> _), ("_parent", Link::Parent), ("_position", Link::Position)];
            let mut front = links.map(|(name, link)| Member::own(name, Content::Link(link(linked.clone())))).to_vec();
            if parents.len() < part.routes.len() {
                let routes =
                    part.routes.iter().map(|route| (route.name.clone(), tree.set(route.classes.iter().copied())));
                front.push(Member::own("_via", Content::Link(Link::Named(routes.collect()))));
            }
            let (field, is_first) = (part.path.join("."), part.path.is_empty());
            // A name finds all rows and perhaps more, which their classes then tell apart.
            let locals = part.classes.iter().map(|&class| expanded(tree.class(class)).1).unique();
            let path = match (&part.below, locals.exactly_one()) {
                (None, _) if self.rows.len() == self.classes.len() && part.routes.is_empty() => self.query.path.clone(),
                (Some((local, _)), _) => format!("//*:{local}"),
                (None, Ok(local)) => format!("//*:{local}"),
                (None, Err(_)) => "//*".to_owned(),
            };
            let added = if is_first { self.query.added.clone() } else { Vec::new() };
            let rows = RowQuery { path, added, namespaces: self.query.namespaces.clone() }.compile(self.documents)?;
            let mut table =
                self.table(rows, &part.fields, front, &if is_first { String::new() } else { format!("{field}.") })?;
            table.remarks.rows.iter_mut().for_each(|(classes, _)| classes.clone_from(&linked.rows));
            table.keeps = Some(Member::own(super::of_query::ROW, Content::Link(Link::IsRow(linked))).into());
            let parents = parents.into_iter().map(|parent| names[parent].clone()).collect();
            Ok((Links { name: name.clone(), field, parents }, table))
        };
        parts.iter().zip(&names).map(table).collect()
    }
}

/// A key for each document, from its values and its file's name without the folder. So it does not depend on the other
/// inputs or on how its path is spelled, and tomorrow's `feed.xml` has another. Copies among the inputs are numbered.
fn document_keys(store: &Store) -> xq_shred::Result<Arc<[String]>> {
    let (documents, mut sums) = (store.documents(), vec![0_u64; store.documents().len()]);
    let classes = store.summary().of_kinds(|kind| matches!(kind, NodeKind::Text | NodeKind::Attribute));
    visit_texts(store, &classes, Column::Value, |pre, text| {
        let index = document_index(store, pre);
        let hash = XxHash3_64::oneshot(text.as_bytes()).to_le_bytes();
        let place = (pre - documents[index].pre).to_le_bytes();
        sums[index] = sums[index].wrapping_add(XxHash3_64::oneshot([hash, place].as_flattened()));
        ControlFlow::<()>::Continue(())
    })?;
    let mut copies = HashMap::default();
    let key = |(document, sum): (&xq_shred::Document, u64)| {
        let name = document.name.rsplit(['/', '\\']).next().unwrap_or_default();
        let identity = format!("{name}/{}/{sum}", document.size);
        let copy = copies.entry(identity.clone()).and_modify(|copy| *copy += 1).or_insert(0_u64);
        Sha256::digest(format!("{identity}/{copy}"))[..KEY_BYTES].iter().map(|byte| format!("{byte:02x}")).join("")
    };
    Ok(documents.iter().zip(sums).map(key).collect())
}
