//! Writes a join tree out as a `LogicalPlan`.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan, ident};
use itertools::Itertools;
use xq_exec::functions::{CompareNumber, as_call};
use xq_exec::operators::{Keep, PathScan, ScanColumn, StructuralJoin};
use xq_exec::paths::{Reach, count};
use xq_exec::scalar::RowFunction;
use xq_shred::Column;

use super::axes::{conditions, intervals};
use super::graph::{Axis, Edge, Graph, Leaf, doc_alias, doc_expr, doc_name, other_name, relation_of};
use super::join_order::{Join, Tree, order};
use super::node::GraphNode;
use super::value_join::ValueJoin;
use crate::compat::group;
use crate::nodes::{JoinNode, ScanNode, extension, node_at};
use crate::operators::{filter, project};

pub(super) type Names = BTreeSet<String>;

struct Builder<'a> {
    graph: &'a Graph,
    inputs: &'a [LogicalPlan],
}

struct Built {
    plan: LogicalPlan,
    /// Relations such that no two rows come from the same rows of all of them.
    identity: Vec<usize>,
}

pub(super) fn build(node: &mut GraphNode) -> Result<LogicalPlan> {
    node.graph_mut();
    let GraphNode { graph, inputs, schema } = &*node;
    let (builder, tree) =
        (Builder { graph, inputs }, &graph.tree.clone().unwrap_or_else(|| Arc::new(order(graph, false))));
    let Built { plan, identity } = builder.tree(tree, &columns_of(&graph.outputs))?;
    let mut outputs = graph.outputs.clone();
    for (output, (table, field)) in outputs.iter_mut().zip(schema.iter()) {
        *output = std::mem::take(output).alias_qualified(table.cloned(), field.name());
    }
    let plan = project(plan, outputs)?;
    let keys = graph.outputs.iter().filter_map(|output| graph.doc_column(output));
    let keyed = keys.filter(|&(_, column)| column == ScanColumn::PRE).map(|(relation, _)| relation).collect();
    let is_distinct = graph.keys.fix(&tree.relations, keyed, &identity);
    Ok(if graph.set && !is_distinct { LogicalPlan::Distinct(Distinct::All(Arc::new(plan))) } else { plan })
}

pub(super) fn columns_of<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Names {
    exprs.into_iter().flat_map(Expr::column_refs).map(|column| column.name.clone()).collect()
}

fn narrowed(plan: LogicalPlan, share: f64) -> LogicalPlan {
    let narrowed =
        |node: &ScanNode| extension(ScanNode { scan: node.scan.narrowed(share), workers: node.workers.clone() });
    node_at(&plan).map(narrowed).unwrap_or(plan)
}

fn distinct(plan: LogicalPlan) -> Result<LogicalPlan> {
    let columns = plan.schema().columns().into_iter().map(Expr::Column).collect();
    group(plan, columns, Vec::new())
}

fn narrow(plan: LogicalPlan, wanted: &Names) -> Result<LogicalPlan> {
    let names = plan.schema().fields().iter().map(|field| field.name());
    let kept = names.filter(|name| wanted.contains(*name)).map(ident).collect_vec();
    if kept.len() == plan.schema().fields().len() { Ok(plan) } else { project(plan, kept) }
}

/// Whether the scan can run a filter as it is. Some functions run only after DataFusion has simplified them.
fn is_ready(filter: &Expr) -> bool {
    let foreign = |expr: &Expr| {
        let is_call = matches!(expr, Expr::ScalarFunction(_) | Expr::HigherOrderFunction(_));
        Ok(is_call && as_call::<CompareNumber>(expr).is_none() && as_call::<RowFunction>(expr).is_none())
    };
    !filter.exists(foreign).unwrap_or(true)
}

impl Builder<'_> {
    /// A plan with those of the columns `wanted` that the tree has, and the `pre` of their instances.
    fn tree(&self, tree: &Tree, wanted: &Names) -> Result<Built> {
        let own =
            wanted.iter().filter_map(|name| Some((name, relation_of(name).filter(|r| tree.relations.contains(r))?)));
        let mut wanted = Names::new();
        for (name, relation) in own {
            wanted.insert(name.clone());
            wanted.extend(self.graph.classes(relation).map(|_| doc_name(relation, ScanColumn::PRE)));
        }
        xq_compiler::with_stack(|| match &tree.join {
            Some(join) => self.join(join, tree.rows, &wanted),
            None => Ok(Built { plan: self.leaf(tree, &wanted)?, identity: tree.relations.clone() }),
        })
    }

    fn scan(&self, scan: PathScan) -> LogicalPlan {
        extension(ScanNode { scan, workers: self.graph.workers.clone() })
    }

    fn leaf(&self, tree: &Tree, wanted: &Names) -> Result<LogicalPlan> {
        let index = tree.relations[0];
        let relation = &self.graph.relations[index];
        let (plan, late) = match &relation.leaf {
            Leaf::Doc(classes) => {
                let (ready, late): (Vec<Expr>, Vec<Expr>) = relation.filters.iter().cloned().partition(is_ready);
                let names = wanted.union(&columns_of(&late)).cloned().collect_vec();
                let columns = names.iter().filter_map(|name| ScanColumn::from_name(name)).collect();
                let (store, alias) = (self.graph.store.clone(), Some(doc_alias(index)));
                (self.scan(PathScan::new(store, alias, classes.clone(), ready, columns, tree.rows as u64)?), late)
            }
            Leaf::Other(input) => {
                let plan = &self.inputs[*input];
                let columns = plan.schema().columns().into_iter().enumerate();
                let renamed = columns.map(|(at, column)| Expr::Column(column).alias(other_name(index, at)));
                (project(plan.clone(), renamed)?, relation.filters.clone())
            }
            Leaf::Dropped => return datafusion::common::internal_err!("a dropped instance of doc is joined"),
        };
        narrow(filter(plan, late)?, wanted)
    }

    /// A side of a join. Where it has lost an instance that told its rows apart, it is made distinct, or the
    /// duplicates would multiply with each further join.
    fn side(&self, tree: &Tree, wanted: &Names) -> Result<Built> {
        let built = self.tree(tree, wanted)?;
        let names = built.plan.schema().fields().iter().filter_map(|field| relation_of(field.name()));
        let kept = names.unique().collect_vec();
        if !self.graph.set || self.graph.keys.fix(&tree.relations, kept.clone(), &built.identity) {
            return Ok(built);
        }
        Ok(Built { plan: distinct(built.plan)?, identity: kept })
    }

    fn join(&self, step: &Join, rows: f64, wanted: &Names) -> Result<Built> {
        let edges = step.edges.iter().map(|&edge| &self.graph.edges[edge]).collect_vec();
        // A structural join that only tests for partners cannot look at a second condition.
        let is_test = step.keep != Keep::Pairs && edges.len() > 1;
        let driver = edges.first().filter(|_| !is_test && self.graph.is_structural);
        let intervals = driver.and_then(|edge| intervals(self.graph, edge, &step.sides[0].relations));
        let mut others: Vec<Expr> = Vec::new();
        let mut ancestor = None;
        for edge in &edges[usize::from(intervals.is_some())..] {
            match **edge {
                Edge::Axis { from, to, axis: Axis::Below(reach) }
                    if is_test && self.graph.is_structural && reach != Reach::OneLevel && ancestor.is_none() =>
                {
                    let copy = self.graph.relations.len() + step.edges[0];
                    others.push(doc_expr(from, ScanColumn::PRE).eq(doc_expr(copy, ScanColumn::PRE)));
                    ancestor = Some((from, to, reach, copy));
                }
                _ => others.extend(conditions(self.graph, edge)),
            }
        }

        let joined: Names = wanted.union(&columns_of(&others)).cloned().collect();
        let mut read = joined.clone();
        read.extend(ancestor.map(|(_, to, ..)| doc_name(to, ScanColumn::PRE)));
        if let Some(intervals) = &intervals {
            let spans =
                [&intervals.left, &intervals.right].into_iter().chain(intervals.hands.as_ref().map(|(_, span)| span));
            read.extend(spans.flat_map(|span| span.columns().cloned()));
        }
        let mut sides = [self.side(&step.sides[0], &read)?, self.side(&step.sides[1], &read)?];
        if let Some((from, to, reach, copy)) = ancestor {
            let lower = usize::from(step.sides[1].relations.contains(&to));
            sides[lower] = self.with_ancestors(&sides[lower], step.sides[lower].rows, (from, to, reach, copy))?;
        }
        let [left, right] = sides;
        let identity = match step.keep {
            Keep::Pairs => [left.identity, right.identity].concat(),
            Keep::Left => left.identity,
            Keep::Right => right.identity,
        };

        let share = driver.filter(|_| intervals.is_some()).and_then(|edge| self.share_reached(edge, &step.sides[0]));
        let inputs = [left.plan, share.into_iter().fold(right.plan, narrowed)];
        let plan = if let Some(intervals) = intervals {
            let join = StructuralJoin { intervals, keep: step.keep, rows: rows as u64 };
            filter(JoinNode::plan(inputs, join, |name| joined.contains(name))?, others)?
        } else {
            ValueJoin::plan(inputs, others, step.keep, step.pairs > 4.0 * (step.sides[0].rows + step.sides[1].rows))?
        };
        Ok(Built { plan: narrow(plan, wanted)?, identity })
    }

    /// About what share of the nodes at its far end an edge reaches from `left`, if only those will be read.
    fn share_reached(&self, edge: &Edge, left: &Tree) -> Option<f64> {
        let near = match *edge {
            Edge::Axis { from, axis: Axis::Below(_), .. } if left.relations.contains(&from) => from,
            Edge::Axis { to, axis: Axis::Below(Reach::OneLevel), .. } => to,
            _ => return None,
        };
        Some(left.rows / count(self.graph.summary(), self.graph.classes(near)?).max(1) as f64)
    }

    /// Gives each row of `lower` each ancestor of its `to` that could be a `from`, as the instance `copy`. A node has
    /// few ancestors, and the edge is then an equality, which a hash join takes together with others.
    fn with_ancestors(
        &self,
        lower: &Built,
        rows: f64,
        (from, to, reach, copy): (usize, usize, Reach, usize),
    ) -> Result<Built> {
        let edge = Edge::Axis { from: copy, to, axis: Axis::Below(reach) };
        let (Some(classes), Some(intervals)) = (self.graph.classes(from), intervals(self.graph, &edge, &[copy])) else {
            return datafusion::common::internal_err!("an axis joins something that is not doc");
        };
        let (columns, count) =
            (vec![ScanColumn::PRE, ScanColumn::Stored(Column::Size)], count(self.graph.summary(), classes));
        let scan = PathScan::new(
            self.graph.store.clone(),
            Some(doc_alias(copy)),
            classes.clone(),
            Vec::new(),
            columns,
            count,
        )?;
        let join = StructuralJoin { intervals, keep: Keep::Pairs, rows: rows as u64 };
        Ok(Built {
            plan: JoinNode::plan([self.scan(scan), lower.plan.clone()], join, |_| true)?,
            identity: [&lower.identity[..], &[copy]].concat(),
        })
    }
}
