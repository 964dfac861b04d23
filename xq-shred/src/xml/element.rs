//! The open elements, and the way from a start tag to an element with its attributes.

use std::ops::Range;

use foldhash::HashSet;

use super::Sink;
use super::attribute::{collapse_spaces, normalize};
use super::context::Context;
use super::cursor::{Cursor, QName, long_name};
use super::dtd::{AttributeList, Dtd};
use super::error::{Fault, Stop, fault};
use super::namespaces::{Namespaces, XML_NAMESPACE};
use super::token::RawAttribute;

/// Up to this many attributes, comparing all pairs is faster than hashing, and allocates nothing.
const FEW_ATTRIBUTES: usize = 32;

pub(super) struct StartTag<'a, 'b> {
    /// The text that the offsets refer to.
    pub text: &'a str,
    pub offset: usize,
    pub name: QName<'a>,
    pub attributes: &'b [RawAttribute<'a>],
}

#[derive(Default)]
pub(super) struct Elements {
    open: Vec<Open>,
    /// The names of the open elements, end to end.
    names: String,
    namespaces: Namespaces,
    /// The attributes of the current tag. Their names and normalized values are in `strings`.
    attributes: Vec<Attribute>,
    strings: String,
    /// The attributes with a default that the current tag has, by their place in the DTD's list.
    specified: Vec<bool>,
}

struct Open {
    name_start: usize,
    namespace_mark: usize,
    preserves_space: bool,
}

struct Attribute {
    name: Range<usize>,
    local_start: usize,
    /// The value follows the name.
    value_end: usize,
    offset: usize,
}

impl Attribute {
    #[inline]
    fn name<'a>(&self, strings: &'a str) -> QName<'a> {
        QName { text: &strings[self.name.clone()], local_start: self.local_start }
    }

    #[inline]
    fn value<'a>(&self, strings: &'a str) -> &'a str {
        &strings[self.name.end..self.value_end]
    }
}

impl Elements {
    #[inline]
    pub fn depth(&self) -> usize {
        self.open.len()
    }

    /// The name of the innermost open element, as written.
    #[inline]
    pub fn current(&self) -> Option<&str> {
        self.open.last().map(|open| &self.names[open.name_start..])
    }

    #[inline]
    pub fn namespaces(&self) -> &Namespaces {
        &self.namespaces
    }

    /// Whether `xml:space="preserve"` is in force.
    #[inline]
    pub fn preserves_space(&self) -> bool {
        self.open.last().is_some_and(|open| open.preserves_space)
    }

    #[inline]
    pub fn start<S: Sink>(
        &mut self,
        tag: &StartTag<'_, '_>,
        dtd: &Dtd,
        context: &mut Context<'_>,
        sink: &mut S,
    ) -> Result<(), Stop<S::Error>> {
        let limit = context.options.limits.depth;
        if self.open.len() >= limit {
            return Err(fault(tag.offset, format!("elements nest over {limit} deep: raise `Loader::max_depth`")).into());
        }
        let (namespace_mark, mut preserves_space) = (self.namespaces.mark(), self.preserves_space());
        self.attributes.clear();
        let declared = dtd.attributes(tag.name.text);
        if !tag.attributes.is_empty() || declared.is_some() {
            self.collect_attributes(tag, declared, dtd, context)?;
            self.check_unique()?;
        }
        let name = self.namespaces.element(tag.name, tag.offset + 1)?;
        sink.start_element(name, self.namespaces.since(namespace_mark)).map_err(Stop::Sink)?;
        for attribute in &self.attributes {
            let name = self.namespaces.attribute(attribute.name(&self.strings), attribute.offset)?;
            let value = attribute.value(&self.strings);
            if name.ns == XML_NAMESPACE && name.local == "space" {
                preserves_space = value == "preserve" || preserves_space && value != "default";
            }
            sink.attribute(name, value).map_err(Stop::Sink)?;
        }
        self.open.push(Open { name_start: self.names.len(), namespace_mark, preserves_space });
        self.names.push_str(tag.name.text);
        Ok(())
    }

    #[inline]
    pub fn end(&mut self) {
        if let Some(open) = self.open.pop() {
            self.names.truncate(open.name_start);
            self.namespaces.restore(open.namespace_mark);
        }
    }

    fn collect_attributes(
        &mut self,
        tag: &StartTag<'_, '_>,
        declared: Option<&AttributeList>,
        dtd: &Dtd,
        context: &mut Context<'_>,
    ) -> Result<(), Fault> {
        let (mark, defaults) = (self.namespaces.mark(), declared.map_or(&[][..], |list| &list.defaults));
        let longest = context.options.limits.name_bytes;
        self.strings.clear();
        self.specified.clear();
        self.specified.resize(defaults.len(), false);
        for raw in tag.attributes {
            let start = self.strings.len();
            self.strings.push_str(raw.name.text);
            let literal = Cursor::new(&tag.text[..raw.value_offset + raw.value.len()], raw.value_offset);
            normalize(literal, dtd, context, &mut self.strings)?;
            if let Some(declaration) = declared.and_then(|list| list.declarations.get(raw.name.text)) {
                if declaration.is_tokenized {
                    collapse_spaces(&mut self.strings, start + raw.name.text.len());
                }
                if let Some(index) = declaration.default {
                    self.specified[index] = true;
                }
            }
            self.add(raw.name, start, raw.offset, mark, longest)?;
        }
        for (index, default) in defaults.iter().enumerate() {
            if !self.specified[index] {
                context.expand(tag.offset, default.name.len() + default.value.len())?;
                let start = self.strings.len();
                self.strings.extend([default.name.as_str(), &default.value]);
                self.add(
                    QName { text: &default.name, local_start: default.local_start },
                    start,
                    tag.offset,
                    mark,
                    longest,
                )?;
            }
        }
        Ok(())
    }

    /// Takes what stands from `start` of `strings` as an attribute or a namespace declaration.
    fn add(&mut self, name: QName<'_>, start: usize, offset: usize, mark: usize, longest: usize) -> Result<(), Fault> {
        let (name_end, value_end) = (start + name.text.len(), self.strings.len());
        let prefix = match (name.text, name.text.strip_prefix("xmlns:")) {
            ("xmlns", _) => "",
            (_, Some(prefix)) => prefix,
            _ => {
                self.attributes.push(Attribute {
                    name: start..name_end,
                    local_start: name.local_start,
                    value_end,
                    offset,
                });
                return Ok(());
            }
        };
        if value_end - name_end > longest {
            return Err(long_name(offset, "a namespace URI", longest));
        }
        self.namespaces.declare(prefix, &self.strings[name_end..], mark).map_err(|message| fault(offset, message))
    }

    /// No two attributes may have the same namespace and local name, whatever their prefixes.
    fn check_unique(&self) -> Result<(), Fault> {
        let resolve = |attribute: &Attribute| {
            let name = self.namespaces.attribute(attribute.name(&self.strings), attribute.offset)?;
            Ok::<_, Fault>((name.local, name.ns))
        };
        if self.attributes.len() < 2 {
            return Ok(());
        }
        // Most tags have a few attributes whose local names differ already.
        let local = |attribute: &Attribute| attribute.name(&self.strings).local();
        let differs = |(index, own)| self.attributes[..index].iter().all(|other| local(other) != local(own));
        if self.attributes.len() <= 8
            && self.attributes.iter().all(|it| it.local_start == 0)
            && self.attributes.iter().enumerate().all(differs)
        {
            return Ok(());
        }
        let (mut few, mut many) = ([("", ""); FEW_ATTRIBUTES], HashSet::default());
        for (index, attribute) in self.attributes.iter().enumerate() {
            let name = resolve(attribute)?;
            let is_repeated = few[..index.min(FEW_ATTRIBUTES)].contains(&name)
                || match few.get_mut(index) {
                    Some(slot) => {
                        *slot = name;
                        false
                    }
                    None => !many.insert(name),
                };
            if is_repeated {
                let name = attribute.name(&self.strings).text;
                return Err(fault(attribute.offset, format!("the attribute `{name}` appears twice")));
            }
        }
        Ok(())
    }
}
