//! Builds Core, and keeps its depth and size within the limits.
//!
//! Depth is checked at each new node, because a flat chain in the query is a deep tree in Core.

use foldhash::{HashMap, HashSet};
use xq_xdm::{Error, Result};

use crate::core::{Axis, Condition, Expr, NodeTest, Operand, Var};
use crate::with_stack;

/// How many nodes substitution may copy for each level of the nesting limit. It can double a query at each `let`.
const COPIES_PER_LEVEL: usize = 200;

/// A piece of Core with the number of expressions on its longest branch.
#[derive(Clone)]
pub(super) struct Measured<T> {
    pub core: T,
    pub depth: usize,
}

pub(super) type Nodes = Measured<Expr>;

impl Nodes {
    pub fn leaf(core: Expr) -> Self {
        Self { core, depth: 1 }
    }

    pub fn var(var: &Var) -> Self {
        Self::leaf(Expr::Var(var.clone()))
    }
}

/// A boolean value.
#[derive(Clone)]
pub(super) enum Truth {
    False,
    /// A conjunction. It is true if it is empty.
    All(Vec<Measured<Condition>>),
}

impl Truth {
    pub fn constant(holds: bool) -> Self {
        if holds { Self::All(Vec::new()) } else { Self::False }
    }

    pub fn exists(nodes: Nodes) -> Self {
        Self::All(vec![Measured { core: Condition::Exists(nodes.core), depth: nodes.depth }])
    }

    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::All(mut conditions), Self::All(more)) => {
                conditions.extend(more);
                Self::All(conditions)
            }
            _ => Self::False,
        }
    }
}

/// A `for`, `let` or `if` that lacks its body.
pub(super) enum Head {
    For(Var, Nodes),
    Let(Var, Nodes),
    If(Truth),
}

pub(super) struct Builder {
    max_depth: usize,
    copies_left: usize,
    variable_count: u32,
    /// The variables that hold exactly one node.
    items: HashSet<u32>,
}

impl Builder {
    pub fn new(max_depth: usize) -> Self {
        let copies_left = max_depth.saturating_mul(COPIES_PER_LEVEL);
        Self { max_depth, copies_left, variable_count: 0, items: HashSet::default() }
    }

    /// A new variable for a `let`.
    pub fn sequence_var(&mut self, name: &str) -> Var {
        self.variable_count += 1;
        Var { id: self.variable_count - 1, name: name.into() }
    }

    /// A new variable for a `for`.
    pub fn item_var(&mut self, name: &str) -> Var {
        let var = self.sequence_var(name);
        self.items.insert(var.id);
        var
    }

    pub fn is_item(&self, var: &Var) -> bool {
        self.items.contains(&var.id)
    }

    fn node(&self, core: Expr, depth_below: usize) -> Result<Nodes> {
        if depth_below >= self.max_depth {
            return Err(Error::new(
                Error::LIMIT,
                format!(
                    "the query nests deeper than the limit of {} levels, counting its steps, predicates and clauses",
                    self.max_depth
                ),
            ));
        }
        Ok(Nodes { core, depth: depth_below + 1 })
    }

    pub fn ddo(&self, input: Nodes) -> Result<Nodes> {
        self.node(Expr::Ddo(Box::new(input.core)), input.depth)
    }

    pub fn step(&self, input: Nodes, axis: Axis, test: NodeTest) -> Result<Nodes> {
        self.ddo(self.node(Expr::Step { input: Box::new(input.core), axis, test }, input.depth)?)
    }

    /// Puts `body` under `heads`, the first of them outermost.
    pub fn enclose(&self, heads: Vec<Head>, body: Nodes) -> Result<Nodes> {
        heads.into_iter().try_rfold(body, |body, head| match head {
            Head::For(var, input) => {
                let core = Expr::For { var, input: Box::new(input.core), body: Box::new(body.core) };
                self.node(core, input.depth.max(body.depth))
            }
            Head::Let(var, value) => {
                let core = Expr::Let { var, value: Box::new(value.core), body: Box::new(body.core) };
                self.node(core, value.depth.max(body.depth))
            }
            Head::If(Truth::False) => Ok(Nodes::leaf(Expr::Empty)),
            Head::If(Truth::All(conditions)) => conditions.into_iter().try_rfold(body, |then, condition| {
                let core = Expr::If { condition: Box::new(condition.core), then: Box::new(then.core) };
                self.node(core, condition.depth.max(then.depth))
            }),
        })
    }

    /// `input[truth]`, where `truth` calls the context item `dot`.
    pub fn filter(&self, input: Nodes, dot: Var, truth: Truth) -> Result<Nodes> {
        let kept = Nodes::var(&dot);
        self.enclose(vec![Head::For(dot, input), Head::If(truth)], kept)
    }

    /// Gives new variables to a copy of a condition, so that each variable is still bound once.
    pub fn rename_copy(&mut self, copy: &mut Truth) -> Result<()> {
        let Truth::All(conditions) = copy else { return Ok(()) };
        let mut renamed = HashMap::default();
        conditions.iter_mut().try_for_each(|condition| self.rename_condition(&mut condition.core, &mut renamed))
    }

    fn rename_condition(&mut self, condition: &mut Condition, renamed: &mut HashMap<u32, u32>) -> Result<()> {
        if let Condition::Compare { right: Operand::Nodes(right), .. } = condition {
            self.rename(right, renamed)?;
        }
        let (Condition::Exists(left) | Condition::Compare { left, .. }) = condition;
        self.rename(left, renamed)
    }

    fn rename(&mut self, expr: &mut Expr, renamed: &mut HashMap<u32, u32>) -> Result<()> {
        self.copies_left = self.copies_left.checked_sub(1).ok_or_else(|| {
            let limit = self.max_depth.saturating_mul(COPIES_PER_LEVEL);
            let message = format!(
                "the conditions that variables stand for come to more than {limit} expressions; \
                 a higher nesting limit allows more"
            );
            Error::new(Error::LIMIT, message)
        })?;
        with_stack(|| match expr {
            Expr::Empty | Expr::Doc(_) | Expr::Inputs { .. } => Ok(()),
            Expr::Var(var) => {
                var.id = renamed.get(&var.id).copied().unwrap_or(var.id);
                Ok(())
            }
            Expr::For { var, input: bound, body } | Expr::Let { var, value: bound, body } => {
                let fresh = self.sequence_var(&var.name);
                renamed.insert(var.id, fresh.id);
                *var = fresh;
                self.rename(bound, renamed)?;
                self.rename(body, renamed)
            }
            Expr::If { condition, then } => {
                self.rename_condition(condition, renamed)?;
                self.rename(then, renamed)
            }
            Expr::Ddo(input) | Expr::Step { input, .. } => self.rename(input, renamed),
        })
    }
}
