//! From the XML representation of JSON to JSON text. The input is checked against the schema's rules on the way.

use std::collections::HashSet;
use std::iter::repeat_n;

use xq_xdm::{Atomic, Error, NodeKind, QName, Result, collapse, parse_double};

use super::string::{Unit, is_special, push_escape, units};
use crate::functions::{FUNCTIONS_NS, unprefixed};
use crate::{Item, Node, StoredNodes};

/// Deeper levels are indented no further, so that the text stays linear in the size of the input.
const DEEPEST_INDENT: usize = 64;

/// A map or an array that has been started.
struct Open {
    /// The members still to write.
    members: std::vec::IntoIter<Node>,
    /// Of a map: its keys so far, unescaped.
    keys: Option<HashSet<Vec<u32>>>,
    is_empty: bool,
}

#[derive(Default)]
struct Attributes {
    key: Option<String>,
    is_key_escaped: bool,
    is_escaped: bool,
}

struct Writer<'s> {
    stored: &'s dyn StoredNodes,
    indents: bool,
    open: Vec<Open>,
    out: String,
}

pub(super) fn write(node: &Node, stored: &dyn StoredNodes, indents: bool) -> Result<String> {
    let mut writer = Writer { stored, indents, open: Vec::new(), out: String::new() };
    let roots = match node.kind(stored)? {
        NodeKind::Document => writer.members(node)?,
        NodeKind::Element => vec![node.clone()],
        _ => Vec::new(),
    };
    let [root] = &roots[..] else { return Err(invalid("expected an element, or a document with one element")) };
    writer.element(root)?;
    while let Some(mut innermost) = writer.open.pop() {
        let member = innermost.members.next();
        let was_empty = std::mem::replace(&mut innermost.is_empty, false);
        if let Some(member) = member {
            writer.out += if was_empty { "" } else { "," };
            writer.open.push(innermost);
            writer.new_line();
            writer.element(&member)?;
        } else {
            if !was_empty {
                writer.new_line();
            }
            writer.out.push(if innermost.keys.is_some() { '}' } else { ']' });
        }
    }
    Ok(writer.out)
}

impl Writer<'_> {
    /// Writes its key and its value, or opens it.
    fn element(&mut self, element: &Node) -> Result<()> {
        let name = element.name(self.stored)?.unwrap_or_else(|| unprefixed("", ""));
        if *name.ns != *FUNCTIONS_NS {
            return Err(invalid(&format!("the element {name} is not in the namespace {FUNCTIONS_NS}")));
        }
        let attributes = self.attributes(element, &name)?;
        self.key(&attributes, &name)?;
        match &*name.local {
            local @ ("map" | "array") => {
                let (members, keys) = (self.members(element)?.into_iter(), (local == "map").then(HashSet::new));
                self.out.push(if keys.is_some() { '{' } else { '[' });
                self.open.push(Open { members, keys, is_empty: true });
            }
            "string" => quote(&self.text(element, &name)?, attributes.is_escaped, &mut self.out)?,
            "number" => {
                let text = self.text(element, &name)?;
                let number = parse_double(&text).filter(|number| number.is_finite());
                let number = number.ok_or_else(|| invalid(&format!("{text:?} is not a finite number")))?;
                self.out += &Atomic::Double(number).to_string();
            }
            "boolean" => self.out += if boolean(&self.text(element, &name)?)? { "true" } else { "false" },
            "null" if collapse(&self.text(element, &name)?).is_empty() => self.out += "null",
            "null" => return Err(invalid(&format!("the element {name} has content"))),
            _ => return Err(invalid(&format!("expected map, array, string, number, boolean or null, found {name}"))),
        }
        Ok(())
    }

    /// The outermost element may have a key, since it may be a part of a larger tree.
    fn key(&mut self, attributes: &Attributes, name: &QName) -> Result<()> {
        let Some(parent) = self.open.last_mut() else { return Ok(()) };
        let (keys, key) = match (&mut parent.keys, &attributes.key) {
            (Some(keys), Some(key)) => (keys, key),
            (Some(_), None) => return Err(invalid(&format!("the element {name} is in a map and has no key"))),
            (None, Some(_)) => return Err(invalid(&format!("the element {name} is in an array and has a key"))),
            (None, None) => return Ok(()),
        };
        quote(key, attributes.is_key_escaped, &mut self.out)?;
        self.out += if self.indents { ": " } else { ":" };
        let unescaped = if attributes.is_key_escaped {
            units(key).map(|unit| unit.code).collect()
        } else {
            key.chars().map(u32::from).collect()
        };
        if keys.insert(unescaped) { Ok(()) } else { Err(invalid(&format!("a map has the key {key:?} twice"))) }
    }

    fn attributes(&self, element: &Node, owner: &QName) -> Result<Attributes> {
        let mut found = Attributes::default();
        for attribute in element.attributes(self.stored)? {
            let Some(name) = attribute.name(self.stored)? else { continue };
            let value = Item::Node(attribute).string_value(self.stored)?.to_string();
            match (&*name.ns, &*name.local) {
                ("", "key") => found.key = Some(value),
                ("", "escaped-key") => found.is_key_escaped = boolean(&value)?,
                ("", "escaped") => found.is_escaped = boolean(&value)?,
                ("" | FUNCTIONS_NS, _) => {
                    return Err(invalid(&format!("the element {owner} cannot have the attribute {name}")));
                }
                _ => {}
            }
        }
        Ok(found)
    }

    /// The child elements of a node that may have no text but whitespace.
    fn members(&self, parent: &Node) -> Result<Vec<Node>> {
        let (elements, text) = self.content(parent)?;
        match collapse(&text) {
            text if text.is_empty() => Ok(elements),
            text => Err(invalid(&format!("expected only elements, found the text {text:?}"))),
        }
    }

    /// The text of an element that may have no child elements.
    fn text(&self, element: &Node, name: &QName) -> Result<String> {
        let (elements, text) = self.content(element)?;
        if elements.is_empty() { Ok(text) } else { Err(invalid(&format!("the element {name} has a child element"))) }
    }

    fn content(&self, parent: &Node) -> Result<(Vec<Node>, String)> {
        let (mut elements, mut text) = (Vec::new(), String::new());
        for child in parent.children(self.stored)? {
            match child.kind(self.stored)? {
                NodeKind::Element => elements.push(child),
                NodeKind::Text => text += &Item::Node(child).string_value(self.stored)?,
                _ => {}
            }
        }
        Ok((elements, text))
    }

    fn new_line(&mut self) {
        if self.indents {
            self.out.push('\n');
            self.out.extend(repeat_n("  ", self.open.len().min(DEEPEST_INDENT)));
        }
    }
}

/// Writes a JSON string. If the text `is_escaped`, its escape sequences stay as they are.
fn quote(mut text: &str, is_escaped: bool, out: &mut String) -> Result<()> {
    out.push('"');
    while let Some(c) = text.chars().next() {
        let mut length = c.len_utf8();
        if c == '\\' && is_escaped {
            let escape = Unit::first(text).ok_or_else(|| {
                let found: String = text.chars().take(6).collect();
                Error::new("FOJS0007", format!("expected a JSON escape sequence, found `{found}`"))
            })?;
            *out += escape.written;
            length = escape.written.len();
        } else if is_special(c) || matches!(c, '"' | '/') {
            push_escape(c.into(), out);
        } else {
            out.push(c);
        }
        text = &text[length..];
    }
    out.push('"');
    Ok(())
}

fn boolean(text: &str) -> Result<bool> {
    match &*collapse(text) {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err(invalid(&format!("{text:?} is not a boolean"))),
    }
}

fn invalid(fault: &str) -> Error {
    Error::new("FOJS0006", format!("{fault}, in the XML representation of JSON"))
}
