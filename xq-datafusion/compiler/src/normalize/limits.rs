//! Keeps the depth of Core within the limit.

use xq_xdm::{Error, Result};

use super::Normalizer;
use crate::core::Expr;
use crate::with_stack;

pub(super) struct Limits {
    max_depth: usize,
    /// The levels around the expression at hand. Each is a bounded number of levels of Core.
    depth: usize,
}

impl Limits {
    pub fn new(max_depth: usize) -> Self {
        Self { max_depth, depth: 0 }
    }

    fn too_deep(&self) -> Error {
        let limit = self.max_depth;
        let message = format!(
            "the query nests deeper than the limit of {limit} levels, counting each step, predicate, operator and branch \
             of a chain; `Query::max_nesting` raises the limit"
        );
        Error::new(Error::LIMIT, message)
    }

    pub fn check_depth(&self, body: &Expr) -> Result<()> {
        let mut pending = vec![(body, 1)];
        while let Some((expr, depth)) = pending.pop() {
            if depth > self.max_depth {
                return Err(self.too_deep().at(expr.span));
            }
            pending.extend(expr.children().into_iter().map(|child| (child, depth + 1)));
        }
        Ok(())
    }
}

impl Normalizer<'_> {
    /// Runs `inner` so many levels deeper. A flat chain in the query is a deep tree in Core, with its first operand
    /// at the bottom, so all its links count before any is built.
    pub(super) fn deeper<T>(&mut self, levels: usize, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.limits.depth + levels > self.limits.max_depth {
            return Err(self.limits.too_deep());
        }
        self.limits.depth += levels;
        let result = with_stack(|| inner(self));
        self.limits.depth -= levels;
        result
    }
}
