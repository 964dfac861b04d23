//! The isolated plan, read as one `SELECT DISTINCT … FROM … WHERE … ORDER BY` block.

use std::fmt::{self, Display};

use foldhash::HashMap;
use itertools::Itertools;
use xq_xdm::{Error, Result};

use crate::algebra::{Col, Field, NodeId, Op, Plan, Predicate};
use crate::properties::names_one_document;

/// A column of one instance of `doc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InstanceField {
    pub instance: usize,
    pub field: Field,
}

impl Display for InstanceField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "d{}.{}", self.instance + 1, self.field.name())
    }
}

/// Self-joins of `doc` under one distinct and sort. The result has a row for each distinct combination of the
/// instances in `order` and `item`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct JoinGraph {
    pub instances: usize,
    pub predicates: Vec<Predicate<InstanceField>>,
    /// The instances whose `pre` orders the result.
    pub order: Vec<usize>,
    /// The instance that is the result.
    pub item: usize,
}

/// What the columns of a node stand for. Constant columns are left out.
type Bindings = HashMap<Col, InstanceField>;

impl JoinGraph {
    /// Reads a plan, and fails unless it is a tail over a join graph. It moves and removes no operator.
    pub(crate) fn read(plan: &Plan) -> Result<Self> {
        let mut sizes = vec![0_usize; plan.ids().len()];
        for node in plan.reachable() {
            let own = usize::from(*plan.op(node) == Op::Doc);
            sizes[node.index()] = plan.op(node).inputs().fold(own, |sum, i| sum.saturating_add(sizes[i.index()]));
        }
        let Op::Serialize { input, pos, item } = *plan.op(plan.root()) else { return Err(misshapen("has no root")) };
        let (tail, order) = match plan.op(input) {
            Op::RowRank { input, column, order } if *column == pos => (*input, order.clone()),
            _ => (input, vec![pos]),
        };
        let Op::Distinct { input } = *plan.op(tail) else { return Err(misshapen("has no δ in its tail")) };
        let mut graph = Self::default();
        let bindings = graph.read_node(plan, input, &sizes)?;
        let instance = |column| bindings.get(&column).map(|bound| bound.instance);
        graph.order = order.into_iter().filter_map(instance).unique().collect();
        graph.item = instance(item).ok_or_else(|| misshapen("has a constant result"))?;
        if !bindings.values().all(|bound| bound.field == Field::Pre && graph.tail().contains(&bound.instance)) {
            return Err(misshapen("has a δ over other columns than its result and order"));
        }
        Ok(graph)
    }

    fn read_node(&mut self, plan: &Plan, node: NodeId, sizes: &[usize]) -> Result<Bindings> {
        let op = plan.op(node);
        let mut bindings = Bindings::default();
        // The larger input first, or else the right one, a step's context: the numbers then follow the query's text.
        for input in op.inputs().sorted_by_key(|input| sizes[input.index()]).rev() {
            bindings.extend(crate::with_stack(|| self.read_node(plan, input, sizes))?);
        }
        match op {
            Op::Doc => {
                bindings
                    .extend(Field::ALL.map(|field| (field.col(), InstanceField { instance: self.instances, field })));
                self.instances += 1;
            }
            Op::Project { columns, .. } => {
                return Ok(columns.iter().filter_map(|(a, b)| Some((*a, *bindings.get(b)?))).collect());
            }
            Op::Select { predicates, .. } | Op::Join { predicates, .. } => {
                for predicate in predicates {
                    if !predicate.columns().iter().all(|column| bindings.contains_key(column)) {
                        return Err(misshapen("still joins on an iteration"));
                    }
                    self.predicates.push(predicate.map(&mut |column| bindings[&column]));
                }
            }
            Op::Cross { .. } | Op::Attach { .. } | Op::Literal { .. } => {}
            Op::Serialize { .. } | Op::Distinct { .. } | Op::RowId { .. } | Op::RowRank { .. } => {
                return Err(misshapen("has δ, # or ϱ inside its join graph"));
            }
        }
        Ok(bindings)
    }

    /// Whether it compares a node with a number.
    pub(crate) fn can_fail(&self) -> bool {
        self.predicates.iter().any(|it| matches!(it, Predicate::Compare { right, .. } if right.is_number()))
    }

    /// The instances in the tail's distinct: the result, then those that only order it.
    pub fn tail(&self) -> Vec<usize> {
        [self.item].into_iter().chain(self.order.iter().copied()).unique().collect()
    }

    /// (20) Two instances that select the same document by name are one. They hold the same row, but no join says
    /// so, and (9) cannot merge them. Each use of `let $a := doc(…)` makes such an instance.
    pub(crate) fn merge_same_document(&mut self) -> bool {
        let name = |instance| {
            names_one_document(&self.predicates, |c| (c.instance == instance).then_some(c.field)).map(|n| (instance, n))
        };
        let mut pairs = (0..self.instances).filter_map(name).collect_vec().into_iter().tuple_combinations();
        let Some(((kept, _), (gone, _))) = pairs.find(|((_, a), (_, b))| a == b) else { return false };

        let renumber = |instance| if instance == gone { kept } else { instance - usize::from(instance > gone) };
        for predicate in std::mem::take(&mut self.predicates) {
            let predicate = predicate.map(&mut |c| InstanceField { instance: renumber(c.instance), ..c });
            if !self.predicates.contains(&predicate) {
                self.predicates.push(predicate);
            }
        }
        self.order = self.order.iter().map(|&instance| renumber(instance)).unique().collect();
        self.item = renumber(self.item);
        self.instances -= 1;
        true
    }
}

fn misshapen(how: &str) -> Error {
    Error::new(Error::INTERNAL, format!("the isolated plan {how}"))
}
