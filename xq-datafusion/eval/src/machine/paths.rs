//! Paths. From one node, most are nested loops that list nothing and can stop early.

use xq_compiler::core::Axis;
use xq_xdm::Result;

use super::operators::{broken, in_document_order};
use super::{Evaluator, Frame, Out, all};
use crate::item::{Collector, Item};
use crate::program::{Kind, Op, Path, Step};
use crate::tree::{Node, along, along_all};

impl<'a> Evaluator<'a> {
    pub(super) fn path(&mut self, path: &Path, frame: Frame<'_>, out: &mut Out<'_, 'a>) -> Result<bool> {
        let (mut contexts, mut steps) = (self.value(&path.start, frame)?, &path.steps[..]);
        // Whether there is a node does not depend on the order, or on repeats.
        let takes_any = matches!(out, Out::Count(0, 1));
        while let Some((step, later)) = steps.split_first() {
            match &*contexts {
                [] => return Ok(true),
                [Item::Node(context)] if step.keeps_order || takes_any && later.is_empty() => {
                    return self.walk(context, steps, out);
                }
                _ if steps.len() == path.steps.len() => contexts = in_document_order(contexts)?,
                _ => {}
            }
            let nodes = contexts.iter().filter_map(Item::as_node);
            if later.is_empty()
                && (takes_any || matches!(step.axis, Axis::Descendant | Axis::Attribute | Axis::SelfNode))
            {
                return along_all(nodes, (step.axis, &step.test), self.stored, &mut |node| self.emit(node.into(), out));
            }
            let mut reached = Collector::default();
            along_all(nodes, (step.axis, &step.test), self.stored, &mut |node| {
                reached.push(node.into(), self.memory).map(|()| true)
            })?;
            (contexts, steps) = (in_document_order(reached.finish())?, later);
        }
        self.emit_all(contexts, out)
    }

    /// The last step's nodes come nearest first.
    fn walk(&mut self, context: &Node, steps: &[Step], out: &mut Out<'_, 'a>) -> Result<bool> {
        let [step, later @ ..] = steps else { return Err(broken("a path without a step")) };
        let (nodes, id) = context.locate(self.stored);
        along(nodes, id, (step.axis, &step.test), &mut |id| match later {
            [] => self.emit(context.relative(id).into(), out),
            _ => self.walk(&context.relative(id), later, out),
        })
    }

    pub(super) fn reversed(&mut self, input: &Op, frame: Frame<'_>, out: &mut Out<'_, 'a>) -> Result<bool> {
        if let Kind::Path(path) = &input.kind
            && let ([step], Kind::Read(slot) | Kind::Take(slot)) = (&path.steps[..], &path.start.kind)
            && let [Item::Node(context)] = &*self.slot(*slot, frame).clone()
            && step.axis.is_reverse()
        {
            return self.walk(context, &path.steps, out);
        }
        let items = self.value(input, frame)?;
        all(items.iter().rev(), |item| self.emit(item.clone(), out))
    }
}
