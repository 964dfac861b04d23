//! Puts its last node test for a path from all documents, where the summary shows that no other node passes that test.
//!
//! The optimizer would drop the same instances of `doc`, but only after each stage before it has paid for them.

use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::{KindSet, NodeKind};

use super::{NodeCounts, Paths};
use crate::core::Axis;
use crate::fragment::{Condition, Expr, Operand};

/// A longer path is tried from this step back, or the work would grow with the square of its length.
const MAX_STEPS: usize = 12;

pub fn shortened(mut nodes: Expr, node_counts: NodeCounts<'_>) -> Expr {
    Shortener { node_counts, lets: HashMap::default() }.visit(&mut nodes);
    nodes
}

struct Shortener<'a> {
    node_counts: NodeCounts<'a>,
    lets: HashMap<u32, (Arc<Paths>, usize)>,
}

impl Shortener<'_> {
    /// The paths of which `expr` gives all nodes, and their number of steps, if that is no more than `most`.
    fn whole(&self, expr: &Expr, most: usize) -> Option<(Arc<Paths>, usize)> {
        let documents = || (Arc::new(Paths::Kinds(KindSet::of(&[NodeKind::Document]))), 0);
        match expr {
            Expr::Inputs { except } => except.is_empty().then(documents),
            Expr::Doc(_) => Some(documents()).filter(|(paths, _)| (self.node_counts)(paths) == Some(1)),
            Expr::Var(var) => self.lets.get(&var.id).filter(|(_, steps)| *steps <= most).cloned(),
            Expr::Ddo(step) => {
                let Expr::Step { input, axis, test } = &**step else { return None };
                let (from, steps) = self.whole(input, most.checked_sub(1).filter(|_| axis.goes_down())?)?;
                Some((Arc::new(Paths::Step(from, *axis, test.clone())), steps + 1))
            }
            _ => None,
        }
    }

    fn shortcut(&self, expr: &Expr) -> Option<Expr> {
        let Expr::Ddo(_) = expr else { return None };
        let (paths, _) = self.whole(expr, MAX_STEPS)?;
        let Paths::Step(_, _, test) = &*paths else { return None };
        let kind = test.kind?;
        let passing = Paths::Step(Arc::new(Paths::Kinds(KindSet::of(&[kind]))), Axis::SelfNode, test.clone());
        let count = (self.node_counts)(&paths).filter(|&count| count > 0)?;
        ((self.node_counts)(&passing) == Some(count)).then(|| Expr::Passing(test.clone()))
    }

    fn visit(&mut self, expr: &mut Expr) {
        if let Some(shorter) = self.shortcut(expr) {
            *expr = shorter;
        }
        crate::with_stack(|| match expr {
            Expr::Empty | Expr::Doc(_) | Expr::Inputs { .. } | Expr::Any(_) | Expr::Passing(_) | Expr::Var(_) => {}
            Expr::Ddo(input) | Expr::Step { input, .. } => self.visit(input),
            Expr::For { input, body, .. } => [input, body].into_iter().for_each(|part| self.visit(part)),
            Expr::Let { var, value, body } => {
                self.lets.extend(self.whole(value, MAX_STEPS).map(|whole| (var.id, whole)));
                [value, body].into_iter().for_each(|part| self.visit(part));
            }
            Expr::If { condition, then } => {
                match &mut **condition {
                    Condition::Compare { left, right: Operand::Nodes(right), .. } => {
                        [left, right].into_iter().for_each(|part| self.visit(part));
                    }
                    Condition::Exists(nodes) | Condition::Compare { left: nodes, .. } => self.visit(nodes),
                }
                self.visit(then);
            }
        });
    }
}
