//! Items as XML text, through the writer that plans use too. It has no parameters.

use xq_xdm::{QName, Result, XmlWriter};

use crate::serialization::Bindings;
use crate::{Event, Item, Node, StoredNodes};

impl Item {
    /// Writes the item on its own: an atomic value as its string, not escaped, and an attribute as `name="value"`.
    pub fn serialize(&self, stored: &dyn StoredNodes, writer: &mut XmlWriter) -> Result<()> {
        match self {
            Self::Node(node) => node.serialize(stored, writer),
            Self::Atomic(value) => {
                writer.raw(value.to_string().as_bytes());
                Ok(())
            }
            _ => Err(xq_xdm::Error::new("SENR0001", format!("{} cannot be written as XML", self.described()))),
        }
    }
}

impl Node {
    /// Writes the subtree, with no declaration that repeats one of an enclosing element.
    pub fn serialize(&self, stored: &dyn StoredNodes, writer: &mut XmlWriter) -> Result<()> {
        let mut bindings = Bindings::default();
        self.walk(stored, &mut |event| {
            match event {
                Event::StartElement(name, declarations) => {
                    writer.start_element(prefix(name), &name.local);
                    bindings.enter();
                    for (prefix, uri) in
                        declarations.iter().map(|(prefix, uri)| (prefix, uri)).chain([(&name.prefix, &name.ns)])
                    {
                        if bindings.declare(prefix, uri) {
                            writer.namespace(prefix, uri);
                        }
                    }
                }
                Event::EndElement => {
                    writer.end_element();
                    bindings.leave();
                }
                Event::Attribute(name, value) => writer.attribute(prefix(name), &name.local, value),
                Event::Namespace(prefix, uri) => writer.namespace(prefix, uri),
                Event::Text(text) => writer.text(text),
                Event::Comment(text) => writer.comment(text),
                Event::ProcessingInstruction(target, content) => writer.processing_instruction(target, content),
                Event::StartDocument(_) | Event::EndDocument => {}
            }
            Ok(())
        })
    }
}

fn prefix(name: &QName) -> Option<&str> {
    Some(&*name.prefix).filter(|prefix| !prefix.is_empty())
}
