//! The items that can occur anywhere in a query, which is the type of a value of which nothing else is known.
//!
//! A query is first normalized as if there were only atomic values and stored nodes. If that proves wrong, and it
//! mattered, it is normalized again. So a recursive function's result stays relational in a query that constructs nothing.

use std::cell::Cell;

use xq_xdm::{KindSet, NodeKind};

use crate::core::{Expr, ExprKind, Query, StaticType};

pub(super) struct Universe {
    items: StaticType,
    was_asked: Cell<bool>,
    /// A step that is taken to select no namespace node drops its input, so Core may not show the constructor.
    pub makes_namespace_nodes: bool,
}

impl Default for Universe {
    fn default() -> Self {
        Self::of(StaticType { constructed: KindSet::EMPTY, functions: false, ..StaticType::ANY })
    }
}

impl Universe {
    fn of(items: StaticType) -> Self {
        Self { items, was_asked: Cell::new(false), makes_namespace_nodes: false }
    }

    pub fn any(&self) -> StaticType {
        self.was_asked.set(true);
        self.items
    }

    pub fn has_namespace_nodes(&self) -> bool {
        self.items.constructed.contains(NodeKind::Namespace)
    }

    /// A wider one, if `query` has relied on this and has other items.
    pub fn outgrown_by(&self, query: &Query) -> Option<Self> {
        let parts =
            query.bodies().flat_map(Expr::all_parts).filter(|part| !matches!(part.kind, ExprKind::Flatten { .. }));
        let mut items = parts.fold(self.items, |items, part| items.or(part.ty));
        if self.makes_namespace_nodes {
            items.constructed = KindSet::WITH_NAMESPACES;
        } else if items.constructed != KindSet::EMPTY {
            items.constructed = items.constructed.union(KindSet::ALL);
        }
        let wider = Self::of(items);
        (items != self.items && self.was_asked.get() || wider.has_namespace_nodes() != self.has_namespace_nodes())
            .then_some(wider)
    }
}
