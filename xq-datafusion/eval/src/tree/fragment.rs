//! Nodes with consecutive ids, as arrays in document order: a constructed tree, or a block of stored nodes.

use std::sync::Arc;

use xq_xdm::{Error, NodeKind, QName, Result};

/// A prefix and its URI. The empty prefix is the default namespace, which the empty URI undeclares.
pub type Declaration = (Arc<str>, Arc<str>);

/// A size or a distance that is looked up in [`Fragment::far`].
const FAR: u32 = u32::MAX;
const KIND_BITS: u32 = 3;

/// An element's attributes directly follow it, and count in its size.
#[derive(Debug, Default)]
pub struct Fragment {
    first: i64,
    rows: Vec<Row>,
    pub(super) labels: Vec<Label>,
    /// The values of the leaves, end to end.
    text: String,
    /// The index, size and distance from its parent of each node for which a row has no room.
    far: Vec<(usize, [i64; 2])>,
    /// Whether each element binds the prefix of its name, also without declaring it.
    pub(super) binds_names: bool,
}

#[derive(Clone, Copy, Debug)]
struct Row {
    /// The index of its label, and in the low bits its kind.
    tag: u32,
    size: u32,
    /// The distance from its parent, or 0.
    up: u32,
    text_end: u32,
}

/// What many nodes have in common.
#[derive(Debug)]
pub(crate) struct Label {
    pub name: Arc<QName>,
    pub declarations: Vec<Declaration>,
    pub key: u128,
}

/// Equal local names have equal keys. A name of under 16 bytes shares its key with no other.
pub(super) fn name_key(local: &str) -> u128 {
    let (mut bytes, length) = ([0; 16], local.len().min(15));
    bytes[..length].copy_from_slice(&local.as_bytes()[..length]);
    bytes[15] = local.len().min(255) as u8;
    u128::from_le_bytes(bytes)
}

impl Fragment {
    /// With room for so many nodes and bytes of text.
    pub fn new(first: i64, nodes: usize, bytes: usize) -> Self {
        Self { first, rows: Vec::with_capacity(nodes), text: String::with_capacity(bytes), ..Self::default() }
    }

    /// A name, with the namespaces that an element of that name declares.
    pub fn add_label(&mut self, name: Arc<QName>, declarations: Vec<Declaration>) -> u32 {
        self.labels.push(Label { key: name_key(&name.local), name, declarations });
        self.labels.len() as u32 - 1
    }

    /// Adds the next node. Only one with a name needs a label, and only a leaf has text.
    #[inline]
    pub fn push(&mut self, kind: NodeKind, label: u32, size: i64, parent: Option<i64>, text: &str) -> Result<()> {
        let up = parent.map_or(0, |parent| self.end() - parent);
        let narrow = |number: i64| u32::try_from(number).unwrap_or(FAR);
        if narrow(size) == FAR || narrow(up) == FAR {
            self.far.push((self.rows.len(), [size, up]));
        }
        let text_end = self.add_text(text)?;
        if label >> (u32::BITS - KIND_BITS) != 0 || self.rows.len() == FAR as usize {
            return Err(too_large());
        }
        self.rows.push(Row { tag: label << KIND_BITS | kind as u32, size: narrow(size), up: narrow(up), text_end });
        Ok(())
    }

    #[inline]
    fn add_text(&mut self, text: &str) -> Result<u32> {
        let end = u32::try_from(self.text.len() + text.len()).map_err(|_| too_large())?;
        self.text.push_str(text);
        Ok(end)
    }

    /// Adds to the text of the last node.
    pub(super) fn extend_text(&mut self, text: &str) -> Result<()> {
        let end = self.add_text(text)?;
        self.rows.last_mut().into_iter().for_each(|last| last.text_end = end);
        Ok(())
    }

    /// Makes all later nodes the descendants of this one.
    pub(super) fn close(&mut self, index: usize) {
        self.rows[index].size = (self.rows.len() - 1 - index) as u32;
    }

    pub(super) fn relabel(&mut self, index: usize, label: u32) {
        self.rows[index].tag = label << KIND_BITS | self.row(index).kind() as u32;
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    /// The id after its last.
    #[inline]
    pub(super) fn end(&self) -> i64 {
        self.first + self.rows.len() as i64
    }

    #[inline]
    pub fn holds(&self, node: i64) -> bool {
        (node.wrapping_sub(self.first) as u64) < self.rows.len() as u64
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.rows) + size_of_val(&*self.labels) + self.text.len()
    }

    /// It must hold the node.
    #[inline]
    pub(super) fn at(&self, node: i64) -> At<'_> {
        self.row((node - self.first) as usize)
    }

    #[inline]
    pub(super) fn row(&self, index: usize) -> At<'_> {
        At { fragment: self, index, row: &self.rows[index] }
    }
}

#[cold]
fn too_large() -> Error {
    Error::new(Error::LIMIT, "a constructed tree can have 4 GiB of text, and as many nodes")
}

/// One node of a fragment.
#[derive(Clone, Copy)]
pub(crate) struct At<'a> {
    pub(super) fragment: &'a Fragment,
    index: usize,
    row: &'a Row,
}

impl<'a> At<'a> {
    #[inline]
    pub fn id(self) -> i64 {
        self.fragment.first + self.index as i64
    }

    #[inline]
    pub fn kind(self) -> NodeKind {
        match self.row.tag & ((1 << KIND_BITS) - 1) {
            0 => NodeKind::Document,
            1 => NodeKind::Element,
            2 => NodeKind::Attribute,
            3 => NodeKind::Text,
            4 => NodeKind::Comment,
            5 => NodeKind::ProcessingInstruction,
            _ => NodeKind::Namespace,
        }
    }

    /// The id of its last descendant or attribute, or its own.
    #[inline]
    pub fn last(self) -> i64 {
        self.id() + if self.row.size == FAR { self.far()[0] } else { self.row.size.into() }
    }

    #[inline]
    pub fn parent(self) -> Option<i64> {
        (self.row.up != 0).then(|| self.id() - if self.row.up == FAR { self.far()[1] } else { self.row.up.into() })
    }

    #[cold]
    fn far(self) -> [i64; 2] {
        let far = &self.fragment.far;
        far[far.partition_point(|&(index, _)| index < self.index)].1
    }

    /// `None` for a node without a name.
    #[inline]
    pub fn label(self) -> Option<&'a Label> {
        let is_named = !matches!(self.kind(), NodeKind::Document | NodeKind::Text | NodeKind::Comment);
        self.fragment.labels.get((self.row.tag >> KIND_BITS) as usize).filter(|_| is_named)
    }

    /// The string value of a leaf.
    #[inline]
    pub fn text(self) -> &'a str {
        let start = self.index.checked_sub(1).map_or(0, |before| self.fragment.rows[before].text_end);
        &self.fragment.text[start as usize..self.row.text_end as usize]
    }

    /// The bindings of this very node, without those that it inherits.
    pub fn declarations(self) -> impl Iterator<Item = (&'a Arc<str>, &'a Arc<str>)> {
        let label = self.label().filter(|_| self.kind() == NodeKind::Element);
        let declared = label.into_iter().flat_map(|label| &label.declarations).map(|(prefix, uri)| (prefix, uri));
        let is_implied = |label: &&Label| {
            self.fragment.binds_names && label.declarations.iter().all(|(prefix, _)| *prefix != label.name.prefix)
        };
        declared.chain(label.filter(is_implied).map(|label| (&label.name.prefix, &label.name.ns)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_parents_may_be_far() {
        let (first, far) = (1 << 40, i64::from(FAR));
        let mut fragment = Fragment::new(first, 0, 0);
        let nodes = [(far - 1, first - far), (far, first), (3 * far, first - 5 * far)];
        nodes.iter().for_each(|&(size, parent)| fragment.push(NodeKind::Element, 0, size, Some(parent), "").unwrap());
        for (id, (size, parent)) in (first..).zip(nodes) {
            assert_eq!((fragment.at(id).last(), fragment.at(id).parent()), (id + size, Some(parent)));
        }
    }
}
