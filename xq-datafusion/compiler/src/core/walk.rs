//! The operands of an expression, and what is found by visiting them all.

use foldhash::HashSet;
use xq_xdm::KindSet;

use super::{Clause, Expr, ExprKind, Native, Query, Var};

impl Clause {
    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::For { input: operand, .. } | Self::Let { value: operand, .. } | Self::Where(operand) => vec![operand],
            Self::Count(_) => Vec::new(),
            Self::OrderBy(specs) => specs.iter().map(|spec| &spec.key).collect(),
            Self::GroupBy { keys, rebound } => keys.iter().chain(rebound).map(|(_, source)| source).collect(),
        }
    }

    pub(crate) fn operands_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::For { input: operand, .. } | Self::Let { value: operand, .. } | Self::Where(operand) => vec![operand],
            Self::Count(_) => Vec::new(),
            Self::OrderBy(specs) => specs.iter_mut().map(|spec| &mut spec.key).collect(),
            Self::GroupBy { keys, rebound } => keys.iter_mut().chain(rebound).map(|(_, source)| source).collect(),
        }
    }

    /// The variables that the clause binds.
    pub fn variables(&self) -> Vec<&Var> {
        match self {
            Self::For { var, at, last, .. } => [var].into_iter().chain(at).chain(last).collect(),
            Self::Let { var, .. } | Self::Count(var) => vec![var],
            Self::Where(_) | Self::OrderBy(_) => Vec::new(),
            Self::GroupBy { keys, rebound } => keys.iter().chain(rebound).map(|(var, _)| var).collect(),
        }
    }
}

impl Expr {
    /// The direct operands in the order written, with those of clauses.
    pub fn children(&self) -> Vec<&Self> {
        match &self.kind {
            ExprKind::Literal(_)
            | ExprKind::Parameter(_)
            | ExprKind::Doc(_)
            | ExprKind::Inputs { .. }
            | ExprKind::Var(_) => Vec::new(),
            ExprKind::Sequence(operands)
            | ExprKind::Call { arguments: operands, .. }
            | ExprKind::Native { arguments: operands, .. }
            | ExprKind::Apply { arguments: operands, .. } => operands.iter().collect(),
            ExprKind::Flwor { clauses, body } => clauses.iter().flat_map(Clause::operands).chain([&**body]).collect(),
            ExprKind::If { condition, then, otherwise } => vec![condition, then, otherwise],
            ExprKind::And(left, right)
            | ExprKind::Or(left, right)
            | ExprKind::Intersect { left, right, .. }
            | ExprKind::CompareNodes { left, right, .. } => vec![left, right],
            ExprKind::Not(input)
            | ExprKind::Boolean(input)
            | ExprKind::Exists(input)
            | ExprKind::Count(input)
            | ExprKind::Reverse(input)
            | ExprKind::DistinctValues(input)
            | ExprKind::Atomize(input)
            | ExprKind::Ddo(input)
            | ExprKind::Step { input, .. }
            | ExprKind::Access { item: input, .. }
            | ExprKind::Cardinality { input, .. }
            | ExprKind::Flatten { input, .. }
            | ExprKind::Nodes { input, .. } => vec![input],
            ExprKind::Map(entries) => entries.iter().map(|(_, value)| value).collect(),
            ExprKind::Construct(constructor) => constructor.name.iter().chain(&constructor.content).collect(),
        }
    }

    /// A replacement must have the type of the operand that it replaces.
    pub(crate) fn children_mut(&mut self) -> Vec<&mut Self> {
        match &mut self.kind {
            ExprKind::Literal(_)
            | ExprKind::Parameter(_)
            | ExprKind::Doc(_)
            | ExprKind::Inputs { .. }
            | ExprKind::Var(_) => Vec::new(),
            ExprKind::Sequence(operands)
            | ExprKind::Call { arguments: operands, .. }
            | ExprKind::Native { arguments: operands, .. }
            | ExprKind::Apply { arguments: operands, .. } => operands.iter_mut().collect(),
            ExprKind::Flwor { clauses, body } => {
                clauses.iter_mut().flat_map(Clause::operands_mut).chain([&mut **body]).collect()
            }
            ExprKind::If { condition, then, otherwise } => vec![condition, then, otherwise],
            ExprKind::And(left, right)
            | ExprKind::Or(left, right)
            | ExprKind::Intersect { left, right, .. }
            | ExprKind::CompareNodes { left, right, .. } => vec![left, right],
            ExprKind::Not(input)
            | ExprKind::Boolean(input)
            | ExprKind::Exists(input)
            | ExprKind::Count(input)
            | ExprKind::Reverse(input)
            | ExprKind::DistinctValues(input)
            | ExprKind::Atomize(input)
            | ExprKind::Ddo(input)
            | ExprKind::Step { input, .. }
            | ExprKind::Access { item: input, .. }
            | ExprKind::Cardinality { input, .. }
            | ExprKind::Flatten { input, .. }
            | ExprKind::Nodes { input, .. } => vec![input],
            ExprKind::Map(entries) => entries.iter_mut().map(|(_, value)| value).collect(),
            ExprKind::Construct(constructor) => constructor.name.iter_mut().chain(&mut constructor.content).collect(),
        }
    }

    pub(crate) fn is_var(&self, var: &Var) -> bool {
        matches!(&self.kind, ExprKind::Var(used) if used == var)
    }

    /// If this is `for $x in E where … return $x`: the variable, `E` and the `where` clauses.
    pub(crate) fn as_filter(&self) -> Option<(&Var, &Self, &[Clause])> {
        let ExprKind::Flwor { clauses, body } = &self.kind else { return None };
        let (Clause::For { var, at: None, last: None, allowing_empty: false, input }, later) = clauses.split_first()?
        else {
            return None;
        };
        let keeps_item = body.is_var(var);
        (keeps_item && later.iter().all(|clause| matches!(clause, Clause::Where(_)))).then_some((var, input, later))
    }

    /// What this filters, or else this itself.
    pub(crate) fn unfiltered(&self) -> &Self {
        std::iter::successors(Some(self), |items| Some(items.as_filter()?.1)).last().unwrap_or(self)
    }

    /// The step or the `Ddo` that this is, or that it filters.
    pub(crate) fn sorted_source(&self) -> Option<&Self> {
        Some(self.unfiltered()).filter(|nodes| matches!(nodes.kind, ExprKind::Step { .. } | ExprKind::Ddo(_)))
    }

    /// Whether it is sure to give distinct nodes in document order.
    pub(crate) fn is_in_document_order(&self) -> bool {
        self.sorted_source().is_some()
    }

    /// This expression and all that are in it, each after its operands, in the order written.
    pub fn descendants(&self) -> impl Iterator<Item = &Self> {
        let (mut pending, mut backwards) = (vec![self], Vec::new());
        while let Some(expr) = pending.pop() {
            pending.extend(expr.children());
            backwards.push(expr);
        }
        backwards.into_iter().rev()
    }

    /// As [`Self::descendants`], with those of the bodies of function items, in no promised order.
    pub fn all_parts(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let expr = pending.pop()?;
            pending.extend(expr.children());
            if let ExprKind::Native { op: Native::Closure(closure), .. } = &expr.kind {
                pending.push(&closure.function.body);
            }
            Some(expr)
        })
    }

    /// Whether each item is the root of a tree of its own, which is made for it.
    pub(crate) fn makes_own_nodes(&self) -> bool {
        crate::with_stack(|| match &self.kind {
            ExprKind::Construct(_) => true,
            ExprKind::Sequence(items) => items.iter().all(Self::makes_own_nodes),
            ExprKind::If { then, otherwise, .. } => then.makes_own_nodes() && otherwise.makes_own_nodes(),
            ExprKind::Flwor { body, .. } => body.makes_own_nodes(),
            _ => false,
        })
    }

    /// Whether stored nodes come into the query here.
    pub fn is_source(&self) -> bool {
        match &self.kind {
            ExprKind::Doc(_) | ExprKind::Inputs { .. } => true,
            ExprKind::Native { op: Native::Given(_) | Native::Function("fn:doc" | "fn:collection", _), .. } => {
                self.ty.stored != KindSet::EMPTY
            }
            _ => false,
        }
    }

    pub(crate) fn clauses(&self) -> impl Iterator<Item = &Clause> {
        self.descendants().flat_map(|expr| match &expr.kind {
            ExprKind::Flwor { clauses, .. } => &clauses[..],
            _ => &[],
        })
    }

    /// An id above those of all variables that are bound here.
    pub(crate) fn unused_variable(&self) -> u32 {
        let bound = self.all_parts().flat_map(|part| match &part.kind {
            ExprKind::Flwor { clauses, .. } => clauses.iter().flat_map(Clause::variables).collect(),
            ExprKind::Native { op: Native::Closure(closure), .. } => closure.function.parameters.iter().collect(),
            _ => Vec::new(),
        });
        bound.map(|var| var.id + 1).max().unwrap_or(0)
    }

    /// The variables that are used and not bound here, each once, in the order of their first uses.
    pub fn free_variables(&self) -> Vec<Var> {
        let (mut used, mut excluded) = (Vec::new(), HashSet::default());
        self.descendants().for_each(|expr| match &expr.kind {
            ExprKind::Var(var) => used.push(var),
            ExprKind::Flwor { clauses, .. } => {
                excluded.extend(clauses.iter().flat_map(Clause::variables).map(|var| var.id));
            }
            _ => {}
        });
        used.into_iter().filter(|var| excluded.insert(var.id)).cloned().collect()
    }
}

impl Query {
    /// Whether it reads no stored node, and so is a constant to a plan.
    pub fn is_constant(&self) -> bool {
        !self.bodies().flat_map(Expr::all_parts).any(Expr::is_source)
    }

    /// The bodies of the functions, and then that of the query.
    pub fn bodies(&self) -> impl Iterator<Item = &Expr> {
        self.functions.iter().map(|function| &function.body).chain([&self.body])
    }
}
