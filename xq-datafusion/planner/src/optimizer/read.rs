//! Reads a tree of scans, filters, projections and inner joins as a [`Graph`].

use std::sync::Arc;

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{BinaryExpr, Expr, JoinType, LogicalPlan, TableScan, binary_expr, ident, lit};
use xq_exec::functions::{Checked, as_call};
use xq_exec::operators::ScanColumn;
use xq_exec::store::StoreRef;
use xq_shred::{ClassSet, Column};

use super::graph::{Graph, Leaf, Relation, doc_expr, other_name, relations_of};
use crate::doc_table::{DocTable, scanned};
use crate::operators::is_correlated;

/// The graph without its edges, and its relations that are not `doc`.
///
/// `None` unless `doc` is joined with something, or made distinct. In the plan of a query over `store`, any three relations
/// have an order to choose.
pub(super) fn read(
    joins: &LogicalPlan,
    outputs: &[Expr],
    set: bool,
    store: Option<&StoreRef>,
) -> Result<Option<(Graph, Vec<LogicalPlan>)>> {
    let mut top = joins;
    while let LogicalPlan::Projection(_) | LogicalPlan::Filter(_) | LogicalPlan::SubqueryAlias(_) = top {
        top = top.inputs()[0];
    }
    let may_be_graph = matches!(top, LogicalPlan::Join(join) if join.join_type == JoinType::Inner)
        || set && matches!(top, LogicalPlan::TableScan(_));
    if !may_be_graph || outputs.iter().any(is_correlated) || set && outputs.iter().any(counts_duplicates) {
        return Ok(None);
    }
    let mut reader = Reader::default();
    let columns = reader.node(joins)?;
    let Reader { table, relations, inputs, conjuncts } = reader;
    let of_doc = table.as_ref().map(|table| &table.store).filter(|_| relations.len() > 1 || set);
    let Some(store) = of_doc.or(store.filter(|_| relations.len() > 2)) else { return Ok(None) };
    let outputs = outputs.iter().map(|output| substitute(output, joins.schema(), &columns)).collect::<Result<_>>()?;
    let mut graph = Graph { outputs, set, ..Graph::new(store.clone(), relations) };
    graph.workers = table.and_then(|table| table.workers.clone());
    for conjunct in conjuncts {
        match relations_of(&conjunct)[..] {
            [] => graph.relations[0].filters.push(conjunct),
            [relation] => graph.relations[relation].filters.push(conjunct),
            _ => graph.conjuncts.push(conjunct),
        }
    }
    Ok(Some((graph, inputs)))
}

/// A volatile function may give each duplicate another value. A check does not.
fn counts_duplicates(output: &Expr) -> bool {
    output.exists(|part| Ok(part.is_volatile_node() && as_call::<Checked>(part).is_none())).unwrap_or(true)
}

#[derive(Default)]
struct Reader {
    /// That of the first scan. A scan of another store is a relation like any other.
    table: Option<Arc<DocTable>>,
    relations: Vec<Relation>,
    inputs: Vec<LogicalPlan>,
    conjuncts: Vec<Expr>,
}

impl Reader {
    /// What each column of `plan` is in the graph.
    fn node(&mut self, plan: &LogicalPlan) -> Result<Vec<Expr>> {
        xq_compiler::with_stack(|| self.operator(plan))
    }

    fn operator(&mut self, plan: &LogicalPlan) -> Result<Vec<Expr>> {
        match plan {
            LogicalPlan::TableScan(scan) if scan.fetch.is_none() && self.is_doc(plan) => self.scan(scan),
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
                self.relations.push(Relation { leaf: Leaf::Other(self.inputs.len()), filters: Vec::new() });
                self.inputs.push(plan.clone());
                Ok((0..plan.schema().fields().len()).map(|index| ident(other_name(relation, index))).collect())
            }
        }
    }

    fn is_doc(&mut self, scan: &LogicalPlan) -> bool {
        scanned::<DocTable>(scan)
            .filter(|table| table.refusal.is_none())
            .is_some_and(|table| self.table.get_or_insert_with(|| table.clone()).store == table.store)
    }

    fn scan(&mut self, scan: &TableScan) -> Result<Vec<Expr>> {
        let relation = self.relations.len();
        let classes = ClassSet::all(self.table.as_ref().map_or(0, |table| table.store.summary().classes().len()));
        self.relations.push(Relation { leaf: Leaf::Doc(classes), filters: Vec::new() });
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
        other => Ok(folded(&other).map_or(Transformed::no(other), Transformed::yes)),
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

/// Type coercion leaves casts of literals, such as that of `500` to a double. The summary can judge only a literal.
fn folded(expr: &Expr) -> Option<Expr> {
    let Expr::Cast(cast) = expr else { return None };
    let target = Some(cast.field.data_type()).filter(|target| target.is_numeric() || target.is_string())?;
    cast.expr.as_literal()?.cast_to(target).ok().map(lit)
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

fn is_movable(expr: &Expr) -> bool {
    !is_correlated(expr) && !expr.is_volatile()
}
