//! The columns of an element, from the path summary: so from every row, and not from a sample.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xq_shred::{Class, ClassSet, Summary};
use xq_xdm::NodeKind;

use super::ColumnType;
use super::column_type::lossless;
use crate::paths::all_simple;

const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
pub(super) const XML: &str = "http://www.w3.org/XML/1998/namespace";

/// Deeper elements are XML text. Readers of Parquet and Arrow refuse much deeper nesting.
const MAX_DEPTH: usize = 12;

/// A column of a row, or a field of a struct.
#[derive(Serialize, Deserialize)]
pub(super) struct Member {
    pub(super) name: String,
    /// `None` if it is about the node itself.
    pub(super) children: Option<Children>,
    pub(super) content: Content,
}

/// The attributes or child elements of one name.
#[derive(Serialize, Deserialize)]
pub(super) struct Children {
    pub(super) classes: ClassSet,
    pub(super) is_list: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Content {
    Value(Value),
    Markup,
    LocalName,
    Struct(Vec<Member>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Value {
    #[serde(with = "super::reader::type_text")]
    pub(super) data_type: DataType,
    /// Whether the text of descendants counts. If not, an element with children has none.
    pub(super) is_deep: bool,
    /// The classes of the nodes' `xsi:nil` attributes.
    pub(super) nil: ClassSet,
    pub(super) is_inferred: bool,
}

impl Member {
    pub(super) fn field(&self) -> FieldRef {
        let is_list = self.children.as_ref().is_some_and(|children| children.is_list);
        let item = self.content.data_type();
        Arc::new(Field::new(&self.name, if is_list { DataType::new_list(item, true) } else { item }, true))
    }

    pub(super) fn can_fail(&self) -> bool {
        match &self.content {
            Content::Value(value) => !value.is_inferred,
            Content::Struct(members) => members.iter().any(Self::can_fail),
            Content::Markup | Content::LocalName => false,
        }
    }

    pub(super) fn set_type(&mut self, column_type: ColumnType, summary: &Summary) {
        let (nil, is_deep) = match &self.content {
            Content::Value(value) => (value.nil.clone(), value.is_deep),
            Content::LocalName => return,
            _ => (ClassSet::none(summary.classes().len()), true),
        };
        self.content = match column_type {
            ColumnType::Xml => Content::Markup,
            _ => Content::Value(Value { data_type: column_type.data_type(), is_deep, nil, is_inferred: false }),
        };
    }
}

impl Content {
    pub(super) fn data_type(&self) -> DataType {
        match self {
            Self::Value(value) => value.data_type.clone(),
            Self::Markup | Self::LocalName => DataType::Utf8View,
            Self::Struct(members) => DataType::Struct(members.iter().map(Member::field).collect::<Fields>()),
        }
    }
}

/// The path summary as a tree.
pub(super) struct Tree<'a> {
    pub(super) summary: &'a Summary,
    pub(super) children: Vec<Vec<usize>>,
}

/// What lies directly below the nodes of some classes.
struct Below {
    /// The classes of each name: attributes first, and each kind in the order in which the summary met them.
    groups: Vec<Vec<usize>>,
    nil: ClassSet,
    has_text: bool,
    /// Whether text stands beside child elements, and not only in place of them.
    is_mixed: bool,
}

impl<'a> Tree<'a> {
    pub(super) fn of(summary: &'a Summary) -> Self {
        let mut children = vec![Vec::new(); summary.classes().len()];
        for (index, class) in summary.classes().iter().enumerate() {
            class.parent.into_iter().for_each(|parent| children[parent].push(index));
        }
        Self { summary, children }
    }

    pub(super) fn class(&self, index: usize) -> &'a Class {
        &self.summary.classes()[index]
    }

    fn set(&self, classes: &[usize]) -> ClassSet {
        let mut set = ClassSet::none(self.children.len());
        classes.iter().for_each(|&class| set.insert(class));
        set
    }

    fn below(&self, classes: &[usize]) -> Below {
        let all = classes.iter().flat_map(|&class| self.children[class].iter().copied()).sorted().collect_vec();
        let of_kind = |kind| all.iter().copied().filter(move |&class| self.class(class).kind == kind);
        let is_nil = |&class: &usize| expanded(self.class(class)) == (XSI, "nil");
        let (nil, attributes): (Vec<_>, Vec<_>) = of_kind(NodeKind::Attribute).partition(is_nil);
        let named = attributes.into_iter().chain(of_kind(NodeKind::Element));
        let groups = named.into_group_map_by(|&class| (self.class(class).kind.tag(), expanded(self.class(class))));
        let groups =
            groups.into_values().sorted_by_key(|group| (self.class(group[0]).kind == NodeKind::Element, group[0]));
        let texts: u64 = of_kind(NodeKind::Text).map(|class| self.class(class).with_text).sum();
        let simple: u64 = classes.iter().map(|&class| self.class(class).with_text).sum();
        let is_mixed = texts > simple && of_kind(NodeKind::Element).next().is_some();
        Below { groups: groups.collect(), nil: self.set(&nil), has_text: texts + simple > 0, is_mixed }
    }

    /// The columns of rows that are nodes of `classes`.
    pub(super) fn columns(&self, classes: &ClassSet) -> Vec<Member> {
        let classes = classes.iter().collect_vec();
        let mut names = classes.iter().map(|&class| expanded(self.class(class))).unique().collect_vec();
        let has_several = names.iter().map(|(_, local)| local).unique().count() > 1;
        let mut members = self.members(&classes, self.below(&classes), &mut names, 0);
        if has_several {
            members.insert(0, Member { name: "element".to_owned(), children: None, content: Content::LocalName });
        }
        self.tell_apart(&mut members);
        members
    }

    /// `around` has the names of the elements from the row down to these.
    fn members(
        &self,
        classes: &[usize],
        below: Below,
        around: &mut Vec<(&'a str, &'a str)>,
        depth: usize,
    ) -> Vec<Member> {
        let member = |group: &Vec<usize>| Member {
            name: expanded(self.class(group[0])).1.to_owned(),
            children: Some(Children {
                classes: self.set(group),
                is_list: group.iter().any(|&class| self.class(class).count > self.class(class).parents),
            }),
            content: self.content(group, around, depth + 1),
        };
        let mut members = below.groups.iter().map(member).collect_vec();
        if below.has_text || members.is_empty() {
            let content = self.value(classes, below.is_mixed, below.nil);
            members.push(Member { name: "text".to_owned(), children: None, content });
        }
        members
    }

    fn content(&self, classes: &[usize], around: &mut Vec<(&'a str, &'a str)>, depth: usize) -> Content {
        let (mut below, name) = (self.below(classes), expanded(self.class(classes[0])));
        let has_elements = !all_simple(self.summary, &self.set(classes));
        if (has_elements && around.contains(&name)) || (depth >= MAX_DEPTH && !below.groups.is_empty()) {
            return Content::Markup;
        }
        if below.is_mixed {
            below.groups.retain(|group| self.class(group[0]).kind == NodeKind::Attribute);
        }
        if below.groups.is_empty() {
            return self.value(classes, below.is_mixed, below.nil);
        }
        around.push(name);
        let mut members = self.members(classes, below, around, depth);
        around.pop();
        self.tell_apart(&mut members);
        Content::Struct(members)
    }

    fn value(&self, classes: &[usize], is_deep: bool, nil: ClassSet) -> Content {
        let data_type = if is_deep { DataType::Utf8View } else { lossless(self.summary, &self.set(classes)).1 };
        Content::Value(Value { data_type, is_deep, nil, is_inferred: true })
    }

    /// Marks the names that clash: `#` for what is no child, `@` for an attribute, and then the namespace.
    fn tell_apart(&self, members: &mut [Member]) {
        let class = |member: &Member| Some(self.class(member.children.as_ref()?.classes.iter().next()?));
        let peers = members.iter().map(|member| (member.name.clone(), class(member))).into_group_map();
        for member in members.iter_mut().filter(|member| peers[&member.name].len() > 1) {
            let Some(own) = class(member) else {
                member.name.insert(0, '#');
                continue;
            };
            let (alike, others): (Vec<&Class>, Vec<_>) =
                peers[&member.name].iter().flatten().partition(|c| c.kind == own.kind);
            let marker = if own.kind == NodeKind::Attribute && !others.is_empty() { "@" } else { "" };
            member.name = match expanded(own) {
                (XML, local) if alike.len() > 1 => format!("{marker}xml:{local}"),
                (ns, local) if alike.len() > 1 && !ns.is_empty() => format!("{marker}Q{{{ns}}}{local}"),
                (_, local) => format!("{marker}{local}"),
            };
        }
    }
}

pub(super) fn expanded(class: &Class) -> (&str, &str) {
    (class.ns.as_deref().unwrap_or_default(), class.name.as_deref().unwrap_or_default())
}
