//! Parameters from an `output:serialization-parameters` element.

use std::sync::Arc;

use xq_xdm::{Error, NodeKind, QName, Result};

use super::{Parameters, is_blank, one_character};
use crate::{Item, Node, StoredNodes};

const OUTPUT_NAMESPACE: &str = "http://www.w3.org/2010/xslt-xquery-serialization";

pub(crate) fn is_parameters_element(node: &Node, stored: &dyn StoredNodes) -> Result<bool> {
    Ok(node.kind(stored)? == NodeKind::Element
        && node.name(stored)?.is_some_and(|name| is_named(&name, "serialization-parameters")))
}

impl Parameters {
    /// From an `output:serialization-parameters` element, or a document node that has one.
    ///
    /// Elements and attributes in other namespaces are another product's, and are ignored.
    pub fn of_element(node: &Node, stored: &dyn StoredNodes) -> Result<Self> {
        let root = match node.kind(stored)? {
            NodeKind::Document => elements(node, stored)?.pop().map_or_else(|| node.clone(), |(_, root)| root),
            _ => node.clone(),
        };
        if !is_parameters_element(&root, stored)? {
            return Err(invalid("expected an output:serialization-parameters element".to_owned()));
        }
        attributes(&root, [], stored)?;
        let (mut parameters, mut seen) = (Self::default(), foldhash::HashSet::default());
        for (name, element) in elements(&root, stored)? {
            if !seen.insert((name.ns.clone(), name.local.clone())) {
                return Err(Error::new("SEPM0019", format!("the serialization parameter `{name}` is given twice")));
            }
            if is_named(&name, "use-character-maps") {
                parameters.read_character_map(&element, stored)?;
            } else if &*name.ns == OUTPUT_NAMESPACE {
                let [value] = attributes(&element, ["value"], stored)?;
                if !elements(&element, stored)?.is_empty() {
                    return Err(invalid(format!("the serialization parameter `{name}` must be empty")));
                }
                let namespaces = element.namespaces(stored)?;
                parameters.set(&name.local, &value, &namespaces).map_err(|error| invalid(error.message))?;
            } else if name.ns.is_empty() {
                return Err(invalid(format!("the serialization parameter `{name}` is in no namespace")));
            }
        }
        Ok(parameters)
    }

    fn read_character_map(&mut self, maps: &Node, stored: &dyn StoredNodes) -> Result<()> {
        attributes(maps, [], stored)?;
        for (name, element) in elements(maps, stored)? {
            if is_named(&name, "character-map") {
                let [character, replacement] = attributes(&element, ["character", "map-string"], stored)?;
                if self.character_map.insert(one_character(&character, "SEPM0017")?, replacement).is_some() {
                    return Err(Error::new("SEPM0018", format!("the character {character:?} is mapped twice")));
                }
            } else if !is_foreign(&name) {
                return Err(invalid(format!("expected an output:character-map element, found `{name}`")));
            }
        }
        Ok(())
    }
}

/// The children that are elements. There must be no text between them.
fn elements(parent: &Node, stored: &dyn StoredNodes) -> Result<Vec<(Arc<QName>, Node)>> {
    let mut elements = Vec::new();
    for child in parent.children(stored)? {
        match (child.kind(stored)?, child.name(stored)?) {
            (NodeKind::Element, Some(name)) => elements.push((name, child)),
            (NodeKind::Text, _) if !is_blank(&Item::Node(child.clone()).string_value(stored)?) => {
                return Err(invalid("there is text among the serialization parameters".to_owned()));
            }
            _ => {}
        }
    }
    Ok(elements)
}

/// The values of exactly these attributes.
fn attributes<const N: usize>(element: &Node, names: [&str; N], stored: &dyn StoredNodes) -> Result<[String; N]> {
    let mut values = [const { None }; N];
    for attribute in element.attributes(stored)? {
        let Some(name) = attribute.name(stored)?.filter(|name| !is_foreign(name)) else { continue };
        let place = names.iter().position(|expected| name.ns.is_empty() && **expected == *name.local);
        let place = place.ok_or_else(|| invalid(format!("serialization parameters have no attribute `{name}`")))?;
        values[place] = Some(Item::Node(attribute).string_value(stored)?.to_string());
    }
    match names.iter().zip(&values).find(|(_, value)| value.is_none()) {
        Some((name, _)) => Err(invalid(format!("a serialization parameter lacks the attribute `{name}`"))),
        None => Ok(values.map(Option::unwrap_or_default)),
    }
}

fn is_named(name: &QName, local: &str) -> bool {
    &*name.ns == OUTPUT_NAMESPACE && &*name.local == local
}

fn is_foreign(name: &QName) -> bool {
    !matches!(&*name.ns, "" | OUTPUT_NAMESPACE)
}

fn invalid(message: String) -> Error {
    Error::new("SEPM0017", message)
}
