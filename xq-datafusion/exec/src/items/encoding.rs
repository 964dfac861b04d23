//! Items as bytes. A sequence is its items end to end, so sequences are concatenated by copying.
//!
//! | item | bytes |
//! | --- | --- |
//! | atomic value | [`Atomic::encode`], whose first byte is below 0x80 |
//! | stored node | 0x80, `pre` |
//! | constructed node | 0x81 + kind, the length of the rest, the name if the kind has one, an element's namespaces, the content |
//! | map, array or function | 0xF0, the length of the rest, and bytes that only the evaluator reads |
//!
//! The content of a document or an element is a sequence of nodes, and that of another kind its text. Attributes come
//! first and are all constructed. No child is a constructed document or a zero-length text node, but text nodes may be
//! adjacent, and a stored document stands for its children.

use xq_xdm::{Atomic, AtomicType, NodeKind, QName};

use crate::paths::is_container;

const STORED: u8 = 0x80;
const CONSTRUCTED: u8 = 0x81;
const FUNCTION: u8 = 0xF0;

#[derive(Clone)]
pub enum Item<'a> {
    Atomic(Atomic),
    Stored(i64),
    Constructed(Constructed<'a>),
    Function(&'a [u8]),
}

#[derive(Clone, Copy)]
pub struct Constructed<'a> {
    pub kind: NodeKind,
    /// What follows the length.
    body: &'a [u8],
}

/// A node's name. A part that it lacks is `""`.
#[derive(Clone, Copy, Default)]
pub struct Name<'a> {
    pub prefix: &'a str,
    pub local: &'a str,
    pub ns: &'a str,
}

impl<'a> From<&'a QName> for Name<'a> {
    fn from(name: &'a QName) -> Self {
        Self { prefix: &name.prefix, local: &name.local, ns: &name.ns }
    }
}

impl std::fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let colon = if self.prefix.is_empty() { "" } else { ":" };
        write!(f, "{}{colon}{}", self.prefix, self.local)
    }
}

impl Item<'_> {
    #[inline]
    pub fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Atomic(value) => value.encode(out),
            Self::Stored(pre) => {
                out.push(STORED);
                out.extend_from_slice(&pre.to_le_bytes());
            }
            Self::Function(body) => {
                out.push(FUNCTION);
                out.extend_from_slice(&(body.len() as u32).to_le_bytes());
                out.extend_from_slice(body);
            }
            Self::Constructed(node) => {
                out.push(CONSTRUCTED + node.kind as u8);
                out.extend_from_slice(&(node.body.len() as u32).to_le_bytes());
                out.extend_from_slice(node.body);
            }
        }
    }
}

/// The items of an encoded sequence.
#[derive(Clone, Default)]
pub struct Items<'a>(pub &'a [u8]);

impl<'a> Iterator for Items<'a> {
    type Item = Item<'a>;

    #[inline]
    fn next(&mut self) -> Option<Item<'a>> {
        match self.0.split_first()? {
            (..STORED, _) => Atomic::decode(&mut self.0).map(Item::Atomic),
            (&STORED, rest) => {
                let (pre, rest) = rest.split_first_chunk()?;
                self.0 = rest;
                Some(Item::Stored(i64::from_le_bytes(*pre)))
            }
            (tag, rest) => {
                let (length, rest) = rest.split_first_chunk()?;
                let (body, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
                self.0 = rest;
                Some(match (*tag, NodeKind::ALL.get(usize::from(tag - CONSTRUCTED))) {
                    (FUNCTION, _) => Item::Function(body),
                    (_, kind) => Item::Constructed(Constructed { kind: *kind.unwrap_or(&NodeKind::Namespace), body }),
                })
            }
        }
    }
}

impl<'a> Items<'a> {
    /// The encoding of each item, which costs no copy of a text.
    pub(crate) fn encodings(mut self) -> impl Iterator<Item = &'a [u8]> {
        std::iter::from_fn(move || {
            let before = self.0;
            match self.0.split_first()? {
                (&tag, rest) if is_text(tag) => {
                    self.0 = rest;
                    field(&mut self.0);
                }
                _ => _ = self.next()?,
            }
            Some(&before[..before.len() - self.0.len()])
        })
    }
}

fn is_text(tag: u8) -> bool {
    tag == AtomicType::String as u8 || tag == AtomicType::Untyped as u8
}

/// Appends the encoding of an `xs:string` or an `xs:untypedAtomic`.
#[inline]
pub(crate) fn push_text(out: &mut Vec<u8>, ty: AtomicType, text: &str) {
    out.push(ty as u8);
    push_field(out, text.as_bytes());
}

/// The text of a sequence that is one string or untyped value.
#[inline]
pub(crate) fn only_text(sequence: &[u8]) -> Option<&str> {
    let (_, mut rest) = sequence.split_first().filter(|(tag, _)| is_text(**tag))?;
    Some(text(field(&mut rest))).filter(|_| rest.is_empty())
}

/// A step through a constructed node and all that is in it.
pub enum Event<'a> {
    /// A constructed node. What is in a document or an element follows, up to the matching `End`.
    Node(Constructed<'a>),
    Stored(i64),
    End,
}

impl<'a> Constructed<'a> {
    pub fn name(self) -> Name<'a> {
        self.parts().name()
    }

    /// The encoding of the name, of a node that has one.
    pub(crate) fn name_bytes(self) -> &'a [u8] {
        let mut rest = self.body;
        (0..3).for_each(|_| _ = field(&mut rest));
        &self.body[..self.body.len() - rest.len()]
    }

    /// The prefixes and URIs that an element binds, besides that of its own name. Those of its attributes are among them.
    pub fn namespaces(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        let mut rest = self.parts().namespaces;
        std::iter::from_fn(move || (!rest.is_empty()).then(|| (text(field(&mut rest)), text(field(&mut rest)))))
    }

    /// The attributes and children of a document or an element.
    pub fn content(self) -> Items<'a> {
        Items(self.parts().content)
    }

    /// The string value of a node that is neither a document nor an element.
    pub fn value(self) -> &'a str {
        text(self.parts().content)
    }

    /// The node and its content in document order. It takes no stack, however deep they nest.
    pub(crate) fn events(self) -> impl Iterator<Item = Event<'a>> {
        let (mut root, mut open) = (Some(Item::Constructed(self)), Vec::<Items<'a>>::new());
        std::iter::from_fn(move || {
            let item = if root.is_some() { root.take() } else { open.last_mut()?.next() };
            Some(match item {
                Some(Item::Constructed(node)) => {
                    if is_container(node.kind) {
                        open.push(node.content());
                    }
                    Event::Node(node)
                }
                Some(Item::Stored(pre)) => Event::Stored(pre),
                Some(Item::Atomic(_) | Item::Function(_)) | None => {
                    open.pop();
                    Event::End
                }
            })
        })
    }

    #[inline]
    pub fn parts(self) -> Parts<'a> {
        let mut rest = self.body;
        let mut next = |is_there| if is_there { field(&mut rest) } else { &[] };
        let named = has_name(self.kind);
        let (prefix, local, ns) = (next(named), next(named), next(named));
        Parts { prefix, local, ns, namespaces: next(self.kind == NodeKind::Element), content: rest }
    }
}

/// A constructed node's fields, as they are encoded. Those that it lacks are empty.
pub struct Parts<'a> {
    pub prefix: &'a [u8],
    pub local: &'a [u8],
    pub ns: &'a [u8],
    pub namespaces: &'a [u8],
    pub content: &'a [u8],
}

impl<'a> Parts<'a> {
    pub fn name(&self) -> Name<'a> {
        Name { prefix: text(self.prefix), local: text(self.local), ns: text(self.ns) }
    }

    /// Writes an attribute with this name and value, and another prefix.
    #[inline]
    pub(crate) fn push_attribute(&self, prefix: &[u8], out: &mut Vec<u8>) {
        out.extend_from_slice(&[CONSTRUCTED + NodeKind::Attribute as u8, 0, 0, 0, 0]);
        let start = out.len();
        [prefix, self.local, self.ns].iter().for_each(|part| push_field(out, part));
        out.extend_from_slice(self.content);
        end_node(out, start);
    }
}

/// Writes a node up to its content, and returns what [`end_node`] takes after that.
pub(crate) fn begin_node(out: &mut Vec<u8>, kind: NodeKind, name: Name<'_>, namespaces: &[(&str, &str)]) -> usize {
    out.extend_from_slice(&[CONSTRUCTED + kind as u8, 0, 0, 0, 0]);
    let start = out.len();
    if has_name(kind) {
        [name.prefix, name.local, name.ns].iter().for_each(|part| push_field(out, part.as_bytes()));
    }
    if kind == NodeKind::Element {
        let mut bindings = Vec::new();
        for (prefix, uri) in namespaces {
            push_field(&mut bindings, prefix.as_bytes());
            push_field(&mut bindings, uri.as_bytes());
        }
        push_field(out, &bindings);
    }
    start
}

/// A length that does not fit is never read: no column takes so long a value.
pub(crate) fn end_node(out: &mut [u8], start: usize) {
    let length = (out.len() - start) as u32;
    out[start - 4..start].copy_from_slice(&length.to_le_bytes());
}

/// Writes a node that is neither a document nor an element.
pub(crate) fn push_node(out: &mut Vec<u8>, kind: NodeKind, name: Name<'_>, value: &str) {
    let start = begin_node(out, kind, name, &[]);
    out.extend_from_slice(value.as_bytes());
    end_node(out, start);
}

fn has_name(kind: NodeKind) -> bool {
    matches!(kind, NodeKind::Element | NodeKind::Attribute | NodeKind::ProcessingInstruction | NodeKind::Namespace)
}

/// Writes bytes after their length, which takes seven bits a byte.
#[inline]
pub(crate) fn push_field(out: &mut Vec<u8>, bytes: &[u8]) {
    let mut length = bytes.len();
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
    out.extend_from_slice(bytes);
}

/// The inverse of `push_field`.
#[inline]
pub fn field<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let (mut length, mut shift) = (0, 0);
    while let Some(&byte) = rest.split_off_first() {
        length |= usize::from(byte & 0x7f) << shift;
        shift += 7;
        if byte < 0x80 {
            break;
        }
    }
    rest.split_off(..length).unwrap_or_default()
}

#[inline]
fn text(bytes: &[u8]) -> &str {
    if bytes.is_empty() { "" } else { str::from_utf8(bytes).unwrap_or_default() }
}
