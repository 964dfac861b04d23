//! Node constructors (XQuery 3.1, 3.9).

use std::sync::Arc;

use xq_compiler::core::Constructor;
use xq_xdm::{Atomic, NodeKind, QName, Result};

use crate::evaluate::{Evaluator, broken};
use crate::scope::Scope;
use crate::{Event, Item, TreeBuilder};

impl Evaluator<'_> {
    pub fn construct(&mut self, constructor: &Constructor, scope: &Scope) -> Result<Vec<Item>> {
        let mut tree = TreeBuilder::new();
        match constructor.kind {
            NodeKind::Document => {
                tree.push(Event::StartDocument(""))?;
                self.content(constructor, scope, &mut tree)?;
                tree.push(Event::EndDocument)?;
            }
            NodeKind::Element => {
                tree.push(Event::StartElement(&self.name(constructor, scope)?, &constructor.namespaces))?;
                self.content(constructor, scope, &mut tree)?;
                tree.push(Event::EndElement)?;
            }
            kind => {
                let [part] = &constructor.content[..] else {
                    return Err(broken("a leaf whose content is not one part"));
                };
                let Some(text) = self.value(part, scope)?.map(|text| text.to_string()) else { return Ok(Vec::new()) };
                match kind {
                    NodeKind::Attribute => tree.push(Event::Attribute(&self.name(constructor, scope)?, &text)),
                    NodeKind::Text => tree.push(Event::Text(&text)),
                    NodeKind::Comment => tree.push(Event::Comment(&text)),
                    _ => tree.push(Event::ProcessingInstruction(&self.name(constructor, scope)?.local, &text)),
                }?;
            }
        }
        Ok(vec![Item::Node(tree.finish()?)])
    }

    fn name(&mut self, constructor: &Constructor, scope: &Scope) -> Result<Arc<QName>> {
        match constructor.name.as_ref().map(|name| self.value(name, scope)).transpose()?.flatten() {
            Some(Atomic::QName(name)) => Ok(name),
            _ => Err(broken("a constructor whose name is no QName")),
        }
    }

    fn content(&mut self, constructor: &Constructor, scope: &Scope, tree: &mut TreeBuilder) -> Result<()> {
        for part in &constructor.content {
            let mut follows_value = false;
            for item in self.items(part, scope)? {
                match &item {
                    Item::Node(node) => tree.copy(node, self.stored).map_err(|error| error.at(part.span))?,
                    Item::Atomic(value) if follows_value => tree.push(Event::Text(&format!(" {value}")))?,
                    Item::Atomic(value) => tree.push(Event::Text(&value.to_string()))?,
                }
                follows_value = matches!(item, Item::Atomic(_));
            }
        }
        Ok(())
    }
}
