//! XSLT and XQuery Serialization 3.1: a sequence of items as text, by one of six output methods.

mod adaptive;
mod bindings;
mod characters;
mod encoding;
mod html;
mod json;
mod markup;
mod parameter_element;
mod parameters;
mod prolog;
mod tag;
#[cfg(test)]
mod tests;

use xq_xdm::{Error, NodeKind, Result};

pub(crate) use bindings::Bindings;
use characters::Context;
use markup::TopLevel;
pub(crate) use parameter_element::is_parameters_element;
use parameters::Method;
pub use parameters::Parameters;
pub(crate) use parameters::{Kind, PARAMETERS, one_character};

use crate::{Item, StoredNodes};

/// Takes items one at a time. It only appends to its output, which may be drained between calls.
#[derive(Debug)]
pub struct Serializer {
    parameters: Parameters,
    is_started: bool,
    /// Whether the last item was atomic. `None` before the first.
    last_was_atomic: Option<bool>,
    top: TopLevel,
}

impl Serializer {
    /// Fails if the parameters contradict each other, or ask for what is not supported.
    pub fn new(parameters: Parameters) -> Result<Self> {
        parameters.check()?;
        Ok(Self { parameters, is_started: false, last_was_atomic: None, top: TopLevel::default() })
    }

    pub fn push(&mut self, item: &Item, stored: &dyn StoredNodes, out: &mut String) -> Result<()> {
        self.start(out);
        let parameters = &self.parameters;
        match (parameters.method, item) {
            (Method::Json, _) => match self.last_was_atomic.replace(false) {
                None => json::item(parameters, item, 0, stored, out),
                Some(_) => Err(json::too_many()),
            },
            (Method::Adaptive, _) => {
                if self.last_was_atomic.replace(false).is_some() {
                    parameters.verbatim(parameters.item_separator.as_deref().unwrap_or("\n"), out)?;
                }
                adaptive::item(parameters, item, stored, out)
            }
            (_, Item::Array(_)) => {
                let mut members = Vec::new();
                item.flatten(None, &mut members)?;
                members.iter().try_for_each(|member| self.normalize(member, stored, out))
            }
            _ => self.normalize(item, stored, out),
        }
    }

    pub fn finish(mut self, _stored: &dyn StoredNodes, out: &mut String) -> Result<()> {
        self.start(out);
        if self.parameters.method == Method::Json && self.last_was_atomic.is_none() {
            out.push_str("null");
        }
        Ok(())
    }

    /// Serializes a sequence of one item.
    fn one(parameters: Parameters, item: &Item, stored: &dyn StoredNodes, out: &mut String) -> Result<()> {
        let mut serializer = Self::new(parameters)?;
        serializer.push(item, stored, out)?;
        serializer.finish(stored, out)
    }

    fn start(&mut self, out: &mut String) {
        if std::mem::replace(&mut self.is_started, true) {
            return;
        }
        if self.parameters.has_byte_order_mark() {
            out.push('\u{FEFF}');
        }
        self.top.may_break = prolog::declaration(&self.parameters, out);
    }

    /// Sequence normalization: writes what the item adds to the one document that the sequence stands for.
    fn normalize(&mut self, item: &Item, stored: &dyn StoredNodes, out: &mut String) -> Result<()> {
        let Self { parameters, top, .. } = self;
        let is_atomic = matches!(item, Item::Atomic(_));
        let separator = match (self.last_was_atomic.replace(is_atomic), &parameters.item_separator) {
            (Some(_), Some(separator)) => separator.as_str(),
            (Some(true), None) if is_atomic => " ",
            _ => "",
        };
        top.text(parameters, separator, out)?;
        match item {
            Item::Atomic(value) => top.text(parameters, &value.string_value(), out),
            Item::Node(node) => match node.kind(stored)? {
                NodeKind::Attribute | NodeKind::Namespace => Err(Error::new(
                    "SENR0001",
                    "an attribute or a namespace node cannot be serialized outside an element",
                )),
                NodeKind::Comment | NodeKind::ProcessingInstruction if parameters.method == Method::Text => Ok(()),
                _ if parameters.method == Method::Text => {
                    parameters.expand(&item.string_value(stored)?, Context::Plain, out)
                }
                _ => top.node(parameters, node, stored, out),
            },
            _ => Err(Error::new(
                "SENR0001",
                format!("{} cannot be serialized: try the adaptive method", item.described()),
            )),
        }
    }
}

/// Starts a line. Indentation stops growing at some depth, so that output stays linear in the input.
fn break_line(depth: usize, out: &mut String) {
    out.push('\n');
    out.extend(std::iter::repeat_n("  ", depth.min(64)));
}

fn is_space(character: char) -> bool {
    matches!(character, ' ' | '\t' | '\n' | '\r')
}

fn is_blank(text: &str) -> bool {
    text.chars().all(is_space)
}
