//! Writes a join tree out as a `LogicalPlan`.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, Expr, Extension, LogicalPlan, UserDefinedLogicalNode, ident};
use itertools::Itertools;
use xq_shred::Column;

use super::band::{band, conditions};
use super::graph::{Axis, Edge, Graph, Source, doc_alias, doc_expr, doc_name, other_name, relation_of};
use super::join_order::{Join, Tree};
use super::keys::Dependencies;
use super::value_join::ValueJoin;
use crate::functions::{CompareNumber, as_call};
use crate::lower::{filter, group, project};
use crate::operators::{Keep, PathScan, ScanColumn, StructuralJoin};
use crate::paths::{Reach, count};

pub(super) type Names = BTreeSet<String>;

struct Builder<'a> {
    graph: &'a Graph,
    dependencies: Dependencies,
}

struct Built {
    plan: LogicalPlan,
    /// Relations such that no two rows come from the same rows of all of them.
    identity: Vec<usize>,
}

/// The graph's outputs, named as in `schema` if there is one.
pub(super) fn build(graph: &Graph, tree: &Tree, schema: Option<&DFSchema>) -> Result<LogicalPlan> {
    let builder = Builder { graph, dependencies: Dependencies::of(graph) };
    let Built { plan, identity } = builder.tree(tree, &columns_of(&graph.outputs))?;
    let mut outputs = graph.outputs.clone();
    for (output, (table, field)) in outputs.iter_mut().zip(schema.into_iter().flat_map(DFSchema::iter)) {
        *output = std::mem::take(output).alias_qualified(table.cloned(), field.name());
    }
    let plan = project(plan, outputs)?;
    let keys = graph.outputs.iter().filter_map(|output| graph.doc_column(output));
    let keyed = keys.filter(|&(_, column)| column == ScanColumn::PRE).map(|(relation, _)| relation).collect();
    let is_distinct = builder.dependencies.fix(&tree.relations, keyed, &identity);
    Ok(if graph.set && !is_distinct { LogicalPlan::Distinct(Distinct::All(Arc::new(plan))) } else { plan })
}

pub(super) fn columns_of<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Names {
    exprs.into_iter().flat_map(Expr::column_refs).map(|column| column.name.clone()).collect()
}

fn extension(node: impl UserDefinedLogicalNode + 'static) -> LogicalPlan {
    LogicalPlan::Extension(Extension { node: Arc::new(node) })
}

fn narrowed(plan: LogicalPlan, share: f64) -> LogicalPlan {
    let LogicalPlan::Extension(Extension { node }) = &plan else { return plan };
    node.as_any().downcast_ref::<PathScan>().map(|scan| extension(scan.narrowed(share))).unwrap_or(plan)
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
        Ok(is_call && as_call::<CompareNumber>(expr).is_none())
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
        stacker::maybe_grow(256 * 1024, 4 * 1024 * 1024, || match &tree.join {
            Some(join) => self.join(join, tree.rows, &wanted),
            None => Ok(Built { plan: self.leaf(tree, &wanted)?, identity: tree.relations.clone() }),
        })
    }

    fn leaf(&self, tree: &Tree, wanted: &Names) -> Result<LogicalPlan> {
        let index = tree.relations[0];
        let relation = &self.graph.relations[index];
        let (plan, late) = match &relation.source {
            Source::Doc(classes) => {
                let (ready, late): (Vec<Expr>, Vec<Expr>) = relation.filters.iter().cloned().partition(is_ready);
                let names = wanted.union(&columns_of(&late)).cloned().collect_vec();
                let columns = names.iter().filter_map(|name| ScanColumn::from_name(name)).collect();
                let (store, alias) = (self.graph.store.clone(), Some(doc_alias(index)));
                (extension(PathScan::new(store, alias, classes.clone(), ready, columns, tree.rows as u64)?), late)
            }
            Source::Other(plan) => {
                let columns = plan.schema().columns().into_iter().enumerate();
                let renamed = columns.map(|(at, column)| Expr::Column(column).alias(other_name(index, at)));
                (project(plan.clone(), renamed)?, relation.filters.clone())
            }
            Source::Dropped => return datafusion::common::internal_err!("a dropped instance of doc is joined"),
        };
        narrow(filter(plan, late)?, wanted)
    }

    /// A side of a join. Where it has lost an instance that told its rows apart, it is made distinct, or the
    /// duplicates would multiply with each further join.
    fn side(&self, tree: &Tree, wanted: &Names) -> Result<Built> {
        let built = self.tree(tree, wanted)?;
        let names = built.plan.schema().fields().iter().filter_map(|field| relation_of(field.name()));
        let kept = names.unique().collect_vec();
        if !self.graph.set || self.dependencies.fix(&tree.relations, kept.clone(), &built.identity) {
            return Ok(built);
        }
        Ok(Built { plan: distinct(built.plan)?, identity: kept })
    }

    fn join(&self, step: &Join, rows: f64, wanted: &Names) -> Result<Built> {
        let edges = step.edges.iter().map(|&edge| &self.graph.edges[edge]).collect_vec();
        // A structural join that only tests for partners cannot look at a second condition.
        let is_test = step.keep != Keep::Pairs && edges.len() > 1;
        let driver = edges.first().filter(|_| !is_test);
        let band = driver.and_then(|edge| band(self.graph, edge, &step.sides[0].relations));
        let mut others: Vec<Expr> = Vec::new();
        let mut ancestor = None;
        for edge in &edges[usize::from(band.is_some())..] {
            match **edge {
                Edge::Axis { from, to, axis: Axis::Below(reach) }
                    if is_test && reach != Reach::OneLevel && ancestor.is_none() =>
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
        if let Some(band) = &band {
            let spans = [&band.left, &band.right].into_iter().chain(band.hands.as_ref().map(|(_, span)| span));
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

        let share = driver.filter(|_| band.is_some()).and_then(|edge| self.share_reached(edge, &step.sides[0]));
        let inputs = [left.plan, share.into_iter().fold(right.plan, narrowed)];
        let plan = if let Some(band) = band {
            let join = StructuralJoin::new(inputs, band, step.keep, rows as u64, |name| joined.contains(name))?;
            filter(extension(join), others)?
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
        let (Some(classes), Some(band)) = (self.graph.classes(from), band(self.graph, &edge, &[copy])) else {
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
        let join =
            StructuralJoin::new([extension(scan), lower.plan.clone()], band, Keep::Pairs, rows as u64, |_| true)?;
        Ok(Built { plan: extension(join), identity: [&lower.identity[..], &[copy]].concat() })
    }
}
