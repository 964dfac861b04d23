//! Turns located fields into what is read for them.

use std::sync::Arc;

use foldhash::HashMap;
use itertools::Itertools;
use xq_exec::columns::{Children, Content, Keyed, Keys, Lexical, Member, Text, Value};
use xq_xdm::NodeKind;

use super::layout::{Field, Holds, Scalar, Source, Step};
use super::mixed::Mixture;
use super::options::Options;
use super::tree::{Tree, is_nil};
use crate::Result;

pub(super) struct Binder<'a> {
    tree: &'a Tree<'a>,
    options: &'a Options,
    /// By their classes.
    keys: HashMap<Vec<usize>, Arc<Keys>>,
}

impl<'a> Binder<'a> {
    pub(super) fn new(tree: &'a Tree<'a>, options: &'a Options) -> Self {
        Self { tree, options, keys: HashMap::default() }
    }

    pub(super) fn member(&mut self, field: &Field) -> Result<Member> {
        let content = match (&field.from, &field.holds) {
            (Source::LocalName, _) => Content::LocalName,
            (_, Holds::Xml | Holds::Again) => Content::Markup,
            (_, Holds::Struct(fields)) => Content::Struct(fields.iter().map(|it| self.member(it)).try_collect()?),
            (_, Holds::Value(scalar)) => Content::Value(self.value(field, scalar)?),
        };
        let steps = field.steps().iter().map(|step| self.children(step, field.is_list)).collect();
        Ok(Member { name: field.name.clone(), steps, content })
    }

    fn children(&mut self, step: &Step, is_list: bool) -> Children {
        let keyed = step.key.as_ref().map(|(key, value)| {
            let classes = [&step.classes[..], &key.classes].concat();
            let keys =
                self.keys.entry(classes).or_insert_with(|| Keys::new(self.tree.set(key.classes.iter().copied())));
            Keyed { keys: keys.clone(), value: value.clone() }
        });
        Children { classes: self.tree.set(step.classes.iter().copied()), is_list, keyed }
    }

    fn value(&self, field: &Field, scalar: &Scalar) -> Result<Value> {
        let (tree, classes) = (self.tree, &field.classes);
        let (nil, attributes): (Vec<_>, Vec<_>) =
            tree.below(classes, NodeKind::Attribute).into_iter().partition(|&it| is_nil(tree.class(it)));
        let has_elements = !tree.below(classes, NodeKind::Element).is_empty();
        let loses_attributes = !attributes.is_empty() && !field.is_keyed() && (!field.is_own_text());
        let text = match &field.from {
            Source::OwnText if tree.mixture(classes)? == Mixture::Unmixed => Text::Nothing,
            Source::OwnText => Text::Own(tree.own_text(classes)),
            _ if has_elements => {
                Text::All { is_for_struct: loses_attributes || tree.mixture(classes)? != Mixture::Prose }
            }
            _ if loses_attributes => Text::All { is_for_struct: true },
            _ => Text::Nothing,
        };
        Ok(Value { data_type: scalar.data_type.clone(), text, nil: tree.set(nil), lexical: self.lexical(scalar) })
    }

    /// Its own, with the table's options.
    pub(super) fn lexical(&self, scalar: &Scalar) -> Lexical {
        let Options { nulls, trim, nulls_bad_values, .. } = self.options;
        Lexical { nulls: nulls.clone(), trims: *trim, nulls_bad_values: *nulls_bad_values, ..scalar.lexical.clone() }
    }
}

/// The members that stand for a struct where `is_lifted` holds for its name: its fields, named `a.b`.
pub(super) fn flattened(member: Member, is_lifted: &impl Fn(&str) -> bool) -> Vec<Member> {
    let is_kept = member.is_list() || !is_lifted(&member.name);
    match member.content {
        Content::Struct(fields) if !is_kept => {
            let lifted = |field: Member| Member {
                name: format!("{}.{}", member.name, field.name),
                steps: [member.steps.clone(), field.steps].concat(),
                content: field.content,
            };
            fields.into_iter().flat_map(|field| flattened(lifted(field), is_lifted)).collect()
        }
        content => vec![Member { content, ..member }],
    }
}
