//! The columns of an element, from the path summary: so from every row, and not from a sample.

use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use itertools::Itertools;
use xq_exec::columns::{Children, Content, Member, Text, Value};
use xq_exec::paths::all_simple;
use xq_shred::{Class, ClassSet};
use xq_xdm::NodeKind;

use super::ColumnType;
use super::column_type::lossless;
use super::mixed::Mixture;
use super::tree::{Tree, XML, XSI, expanded};

/// Deeper elements are XML text. Readers of Parquet and Arrow refuse much deeper nesting.
const MAX_DEPTH: usize = 12;

/// What lies directly below the nodes of some classes.
struct Below {
    /// The classes of each name: attributes first, and each kind in the order in which the summary met them.
    groups: Vec<Vec<usize>>,
    nil: ClassSet,
    mixture: Mixture,
}

/// The names of the elements from the row down.
type Around<'a> = Vec<(&'a str, &'a str)>;

impl<'a> Tree<'a> {
    fn parts(&self, classes: &[usize]) -> Result<Below> {
        let is_nil = |&class: &usize| expanded(self.class(class)) == (XSI, "nil");
        let (nil, attributes): (Vec<_>, Vec<_>) =
            self.below(classes, NodeKind::Attribute).into_iter().partition(is_nil);
        let named = attributes.into_iter().chain(self.below(classes, NodeKind::Element));
        let groups = named.into_group_map_by(|&class| (self.class(class).kind.tag(), expanded(self.class(class))));
        let groups =
            groups.into_values().sorted_by_key(|group| (self.class(group[0]).kind == NodeKind::Element, group[0]));
        Ok(Below { groups: groups.collect(), nil: self.set(nil), mixture: self.mixture(classes)? })
    }

    /// The columns of rows that are nodes of `classes`.
    pub(super) fn columns(&self, classes: &ClassSet) -> Result<Vec<Member>> {
        let classes = classes.iter().collect_vec();
        self.fields(&classes, self.parts(&classes)?)
    }

    /// What a column of the nodes of `classes` holds, unless that is just their string values.
    pub(super) fn compound(&self, classes: &ClassSet) -> Result<Option<Content>> {
        let classes = classes.iter().collect_vec();
        let below = self.parts(&classes)?;
        let has_elements = !self.below(&classes, NodeKind::Element).is_empty();
        let has_only_attributes = !below.groups.is_empty() && self.sum(&classes, |class| class.with_text) == 0;
        Ok(match below.mixture {
            Mixture::Prose => Some(self.value(&classes, below, !self.below(&classes, NodeKind::Attribute).is_empty())),
            _ if has_elements || has_only_attributes => Some(Content::Struct(self.fields(&classes, below)?)),
            _ => None,
        })
    }

    /// The members of nodes that may have several names.
    fn fields(&self, classes: &[usize], below: Below) -> Result<Vec<Member>> {
        let mut names = classes.iter().map(|&class| expanded(self.class(class))).unique().collect_vec();
        let has_several = names.iter().map(|(_, local)| local).unique().count() > 1;
        let mut members = self.members(classes, below, &mut names, 0)?;
        if has_several {
            members.insert(0, Member { name: "element".to_owned(), children: None, content: Content::LocalName });
        }
        self.tell_apart(&mut members);
        Ok(members)
    }

    fn members(&self, classes: &[usize], below: Below, around: &mut Around<'a>, depth: usize) -> Result<Vec<Member>> {
        let member = |group: &Vec<usize>| {
            let is_list = group.iter().any(|&class| self.class(class).count > self.class(class).parents);
            Ok(Member {
                name: expanded(self.class(group[0])).1.to_owned(),
                children: Some(Children { classes: self.set(group.iter().copied()), is_list }),
                content: self.content(group, around, depth + 1)?,
            })
        };
        let mut members = below.groups.iter().map(member).collect::<Result<Vec<_>>>()?;
        let has_text = self.sum(classes, |class| class.with_text) > 0 || !matches!(below.mixture, Mixture::Unmixed);
        if has_text || members.is_empty() {
            let content = self.value(classes, below, false);
            members.push(Member { name: "text".to_owned(), children: None, content });
        }
        Ok(members)
    }

    fn content(&self, classes: &[usize], around: &mut Around<'a>, depth: usize) -> Result<Content> {
        let name = expanded(self.class(classes[0]));
        let has_elements = !all_simple(self.summary, &self.set(classes.iter().copied()));
        if has_elements && (around.contains(&name) || depth >= MAX_DEPTH) {
            return Ok(Content::Markup);
        }
        let mut below = self.parts(classes)?;
        if depth >= MAX_DEPTH && !below.groups.is_empty() {
            return Ok(Content::Markup);
        } else if matches!(below.mixture, Mixture::Prose) {
            below.groups.retain(|group| self.class(group[0]).kind == NodeKind::Attribute);
        }
        if below.groups.is_empty() {
            return Ok(self.value(classes, below, false));
        }
        around.push(name);
        let mut members = self.members(classes, below, around, depth)?;
        around.pop();
        self.tell_apart(&mut members);
        Ok(Content::Struct(members))
    }

    fn value(&self, classes: &[usize], Below { nil, mixture, .. }: Below, is_for_struct: bool) -> Content {
        let (text, data_type) = match mixture {
            Mixture::Unmixed => (Text::Nothing, lossless(self.summary, &self.set(classes.iter().copied())).1),
            Mixture::Stray(own) => (Text::Own(own), DataType::Utf8View),
            Mixture::Prose => (Text::All { is_for_struct }, DataType::Utf8View),
        };
        Content::Value(Value { data_type, text, nil, declared: None })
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

pub(super) fn set_type(member: &mut Member, column_type: ColumnType) {
    let (nil, text) = match std::mem::replace(&mut member.content, Content::Markup) {
        Content::LocalName => return member.content = Content::LocalName,
        _ if column_type == ColumnType::Xml => return,
        Content::Value(value) => (value.nil, value.text),
        _ => (ClassSet::none(0), Text::All { is_for_struct: true }),
    };
    let (data_type, declared) = (column_type.data_type(), Some(column_type.to_string()));
    member.content = Content::Value(Value { data_type, text, nil, declared });
}
