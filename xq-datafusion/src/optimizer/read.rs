//! Reads a tree of scans, filters, projections and inner joins as a [`Graph`].

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{BinaryExpr, Expr, JoinType, LogicalPlan, TableScan, binary_expr, ident};
use xq_shred::{ClassSet, Column};

use super::graph::{Graph, Relation, Source, doc_expr, other_name};
use crate::operators::ScanColumn;
use crate::table::{DocTable, StoreRef};

/// The graph without its edges, and the conjuncts to make them from. `None` unless `doc` is joined with something, or
/// made distinct.
pub(super) fn read(joins: &LogicalPlan, outputs: &[Expr], set: bool) -> Result<Option<(Graph, Vec<Expr>)>> {
    let mut reader = Reader::default();
    let columns = reader.node(joins)?;
    let Reader { store: Some(store), relations, conjuncts } = reader else { return Ok(None) };
    if (relations.len() < 2 && !set) || outputs.iter().any(is_correlated) {
        return Ok(None);
    }
    let outputs = outputs.iter().map(|output| substitute(output, joins.schema(), &columns));
    Ok(Some((Graph { store, relations, edges: Vec::new(), outputs: outputs.collect::<Result<_>>()?, set }, conjuncts)))
}

#[derive(Default)]
struct Reader {
    /// The store of the first scan. A scan of another store is a relation like any other.
    store: Option<StoreRef>,
    relations: Vec<Relation>,
    conjuncts: Vec<Expr>,
}

impl Reader {
    /// What each column of `plan` is in the graph.
    fn node(&mut self, plan: &LogicalPlan) -> Result<Vec<Expr>> {
        xq_compiler::with_stack(|| self.operator(plan))
    }

    fn operator(&mut self, plan: &LogicalPlan) -> Result<Vec<Expr>> {
        match plan {
            LogicalPlan::TableScan(scan) if self.is_doc(scan) => self.scan(scan),
            LogicalPlan::SubqueryAlias(alias) => self.node(&alias.input),
            LogicalPlan::Filter(filter) if is_movable(&filter.predicate) => {
                let columns = self.node(&filter.input)?;
                self.require(substitute(&filter.predicate, filter.input.schema(), &columns)?);
                Ok(columns)
            }
            LogicalPlan::Projection(projection) if projection.expr.iter().all(is_renaming) => {
                let columns = self.node(&projection.input)?;
                let output = |expr: &Expr| substitute(expr, projection.input.schema(), &columns);
                projection.expr.iter().map(output).collect()
            }
            LogicalPlan::Join(join)
                if join.join_type == JoinType::Inner
                    && join.null_equality == datafusion::common::NullEquality::NullEqualsNothing
                    && join.on.iter().flat_map(|(a, b)| [a, b]).chain(&join.filter).all(is_movable)
                    && !matches!(*join.right, LogicalPlan::Subquery(_))
                    && join.right.all_out_ref_exprs().is_empty() =>
            {
                let (left, right) = (self.node(&join.left)?, self.node(&join.right)?);
                for (a, b) in &join.on {
                    let a = substitute(a, join.left.schema(), &left)?;
                    self.require(a.eq(substitute(b, join.right.schema(), &right)?));
                }
                let columns = [left, right].concat();
                if let Some(filter) = &join.filter {
                    self.require(substitute(filter, &join.schema, &columns)?);
                }
                Ok(columns)
            }
            _ => {
                let relation = self.relations.len();
                self.relations.push(Relation { source: Source::Other(plan.clone()), filters: Vec::new() });
                Ok((0..plan.schema().fields().len()).map(|index| ident(other_name(relation, index))).collect())
            }
        }
    }

    fn is_doc(&mut self, scan: &TableScan) -> bool {
        let Ok(provider) = source_as_provider(&scan.source) else { return false };
        let Some(store) = provider.downcast_ref().map(DocTable::store) else { return false };
        scan.fetch.is_none() && self.store.get_or_insert_with(|| store.clone()) == store
    }

    fn scan(&mut self, scan: &TableScan) -> Result<Vec<Expr>> {
        let relation = self.relations.len();
        let classes = ClassSet::all(self.store.as_ref().map_or(0, |store| store.summary().classes().len()));
        self.relations.push(Relation { source: Source::Doc(classes), filters: Vec::new() });
        let named = |name: &str| {
            let column = Column::from_name(name).map(|column| doc_expr(relation, ScanColumn::Stored(column)));
            column.ok_or_else(|| datafusion::common::plan_datafusion_err!("doc has no column {name}"))
        };
        for filter in &scan.filters {
            self.require(map_columns(filter, &|column| named(&column.name))?);
        }
        scan.projected_schema.fields().iter().map(|field| named(field.name())).collect()
    }

    fn require(&mut self, predicate: Expr) {
        for conjunct in split_conjunction_owned(predicate) {
            match conjunct {
                Expr::Between(between) if !between.negated => {
                    self.conjuncts.push(between.low.lt_eq((*between.expr).clone()));
                    self.conjuncts.push(between.expr.lt_eq(*between.high));
                }
                conjunct => self.conjuncts.push(conjunct),
            }
        }
    }
}

fn map_columns(expr: &Expr, map: &impl Fn(&datafusion::common::Column) -> Result<Expr>) -> Result<Expr> {
    let replace = |expr| match expr {
        Expr::Column(column) => map(&column).map(Transformed::yes),
        other => Ok(Transformed::no(other)),
    };
    // The first two are most of a join graph, and need no copy to work on.
    match expr {
        Expr::Column(column) => map(column),
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
            xq_compiler::with_stack(|| Ok(binary_expr(map_columns(left, map)?, *op, map_columns(right, map)?)))
        }
        _ => expr.clone().transform_up(replace).data(),
    }
}

fn substitute(expr: &Expr, schema: &DFSchema, columns: &[Expr]) -> Result<Expr> {
    let expr = if let Expr::Alias(alias) = expr { &alias.expr } else { expr };
    map_columns(expr, &|column| Ok(columns[schema.index_of_column(column)?].clone()))
}

fn is_renaming(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => matches!(*alias.expr, Expr::Column(_) | Expr::Literal(..)),
        _ => matches!(expr, Expr::Column(_) | Expr::Literal(..)),
    }
}

/// Whether the expression holds a subquery or is part of one. DataFusion must first turn those into joins.
fn is_correlated(expr: &Expr) -> bool {
    let correlated = |expr: &Expr| {
        Ok(matches!(
            expr,
            Expr::Exists(_)
                | Expr::InSubquery(_)
                | Expr::SetComparison(_)
                | Expr::ScalarSubquery(_)
                | Expr::OuterReferenceColumn(..)
                | Expr::Placeholder(_)
        ))
    };
    expr.exists(correlated).unwrap_or(true)
}

fn is_movable(expr: &Expr) -> bool {
    !is_correlated(expr) && !expr.is_volatile()
}
