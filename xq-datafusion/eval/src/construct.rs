//! Node constructors (XQuery 3.1, 3.9).

use std::sync::Arc;

use xq_compiler::core::{Constructor, ExprKind};
use xq_xdm::{Atomic, NodeKind, QName, Result};

use crate::evaluate::{Evaluator, broken};
use crate::scope::Scope;
use crate::{Event, Item, Sequence, TreeBuilder};

impl Evaluator<'_> {
    pub fn construct(&mut self, constructor: &Constructor, scope: &Scope) -> Result<Sequence> {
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
                let Some(text) = self.value(part, scope)?.map(|text| text.to_string()) else {
                    return Ok(Sequence::default());
                };
                match kind {
                    NodeKind::Attribute => tree.push(Event::Attribute(&self.name(constructor, scope)?, &text)),
                    NodeKind::Namespace => tree.push(Event::Namespace(&self.name(constructor, scope)?.local, &text)),
                    NodeKind::Text => tree.push(Event::Text(&text)),
                    NodeKind::Comment => tree.push(Event::Comment(&text)),
                    _ => tree.push(Event::ProcessingInstruction(&self.name(constructor, scope)?.local, &text)),
                }?;
            }
        }
        Ok(tree.finish()?.into())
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
            let is_nested = matches!(&part.kind, ExprKind::Construct(inner) if inner.is_nested);
            let mode = [constructor.preserves, constructor.inherits];
            for item in self.items(part, scope)?.iter() {
                match item {
                    Item::Node(node) if is_nested => {
                        tree.nest(node, constructor.inherits, self.stored).map_err(|error| error.at(part.span))?
                    }
                    Item::Node(node) => tree.copy_as(node, mode, self.stored).map_err(|error| error.at(part.span))?,
                    Item::Atomic(value) if follows_value => tree.push(Event::Text(&format!(" {value}")))?,
                    Item::Atomic(value) => tree.push(Event::Text(&value.to_string()))?,
                    _ => return Err(broken("a function item as content")),
                }
                follows_value = matches!(item, Item::Atomic(_));
            }
        }
        Ok(())
    }
}
