//! The documents' elements by their paths of local names, so that the versions of one format are one outline.

use foldhash::HashMap;
use xq_shred::Form;
use xq_xdm::NodeKind;

use crate::tables::tree::{Tree, XSI, expanded};

/// The elements or attributes on one path.
#[derive(Default)]
pub(super) struct Part<'a> {
    pub(super) name: &'a str,
    pub(super) is_attribute: bool,
    /// Whether some of its nodes are.
    pub(super) is_in_namespace: bool,
    /// `None` for a root element.
    pub(super) parent: Option<usize>,
    pub(super) level: usize,
    pub(super) classes: Vec<usize>,
    pub(super) attributes: Vec<usize>,
    pub(super) elements: Vec<usize>,
    pub(super) count: u64,
    /// How many of the parent's nodes have one.
    pub(super) parents: u64,
    pub(super) repeats: bool,
    pub(super) form: Form,
    /// The values that its nodes hold themselves.
    pub(super) own: u64,
    /// How many of those are text beside child elements, at most.
    stray: u64,
    /// The values in its subtrees. Here an element with nothing in it counts as one.
    pub(super) weight: u64,
}

/// A parent's index is below its children's.
pub(super) struct Outline<'a>(Vec<Part<'a>>);

impl<'a> std::ops::Deref for Outline<'a> {
    type Target = [Part<'a>];

    fn deref(&self) -> &[Part<'a>] {
        &self.0
    }
}

impl<'a> Outline<'a> {
    pub(super) fn of(tree: &Tree<'a>) -> Self {
        let (mut parts, mut by_step) = (Vec::<Part<'a>>::new(), HashMap::default());
        let mut part_of: Vec<Option<usize>> = vec![None; tree.summary.classes().len()];
        for (index, class) in tree.summary.classes().iter().enumerate() {
            let ((ns, name), is_attribute) = (expanded(class), class.kind == NodeKind::Attribute);
            // Attributes of XML Schema say how to read a document, and nothing of what it is about.
            let is_part = class.kind == NodeKind::Element || (is_attribute && ns != XSI);
            let Some(parent) = class.parent.filter(|_| is_part).map(|parent| part_of[parent]) else { continue };
            let at = *by_step.entry((parent, is_attribute, name)).or_insert(parts.len());
            if at == parts.len() {
                let level = parent.map_or(0, |parent| parts[parent].level + 1);
                parts.push(Part { name, is_attribute, parent, level, ..Part::default() });
                if let Some(Part { attributes, elements, .. }) = parent.map(|parent| &mut parts[parent]) {
                    if is_attribute { attributes } else { elements }.push(at);
                }
            }
            let (part, own) = (&mut parts[at], tree.own_values(index));
            part.classes.push(index);
            part.is_in_namespace |= !ns.is_empty();
            (part.count, part.parents) = (part.count + class.count, part.parents + class.parents);
            (part.own, part.stray) = (part.own + own, part.stray + own.saturating_sub(class.with_text));
            (part.repeats, part.form) = (part.repeats || class.count > class.parents, part.form.with(class.form));
            part_of[index] = Some(at);
        }
        for at in (0..parts.len()).rev() {
            let part = &mut parts[at];
            let is_leaf = part.attributes.is_empty() && part.elements.is_empty();
            part.weight += if is_leaf { part.count } else { part.own };
            if let (Some(parent), weight) = (part.parent, part.weight) {
                parts[parent].weight += weight;
            }
        }
        Self(parts)
    }

    pub(super) fn roots(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&part| self[part].parent.is_none())
    }

    pub(super) fn sum(&self, parts: &[usize], count: impl Fn(&Part<'a>) -> u64) -> u64 {
        parts.iter().map(|&part| count(&self[part])).sum()
    }

    pub(super) fn weight(&self, parts: &[usize]) -> u64 {
        self.sum(parts, |part| part.weight)
    }

    pub(super) fn count(&self, parts: &[usize]) -> u64 {
        self.sum(parts, |part| part.count)
    }

    /// From the parent up to the root element.
    pub(super) fn ancestors(&self, part: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self[part].parent, |&above| self[above].parent)
    }

    /// Its attributes and child elements.
    pub(super) fn fields(&self, part: usize) -> impl Iterator<Item = &Part<'a>> + Clone {
        self[part].attributes.iter().chain(&self[part].elements).map(|&field| &self[field])
    }

    pub(super) fn has_fields(&self, part: usize) -> bool {
        self.fields(part).next().is_some()
    }

    /// As far as the summary tells.
    pub(super) fn is_prose(&self, part: usize) -> bool {
        2 * self[part].stray > self.count(&self[part].elements)
    }

    /// Whether two parts hold the same kind of thing: each has most of the fields that the other always has.
    pub(super) fn are_alike(&self, one: usize, other: usize) -> bool {
        let namesake = |field: &Part<'_>, part: usize| {
            self.fields(part).find(|own| (own.name, own.is_attribute) == (field.name, field.is_attribute))
        };
        // A single element whose field is a date where the others' is a number is their header.
        let agrees = |field: &Part<'_>, namesake: &Part<'_>| {
            self[other].repeats || field.form == Form::Text || field.form.with(namesake.form) != Form::Text
        };
        let common =
            self.fields(one).filter(|field| namesake(field, other).is_some_and(|it| agrees(field, it))).count();
        let half_is_enough = common > 1 && self[one].repeats && self[other].repeats;
        let has_most = |part: usize, of: usize| {
            let constant = self.fields(of).filter(|field| field.parents >= self[of].count);
            let (mut all, mut shared) =
                (constant.clone().count(), constant.filter_map(|it| namesake(it, part)).count());
            if 2 * self[of].own > self[of].count {
                (all, shared) = (all + 1, shared + usize::from(self[part].own > 0));
            }
            all == 0 || 2 * shared + usize::from(half_is_enough) > all
        };
        common > 0 && has_most(one, other) && has_most(other, one)
    }
}
