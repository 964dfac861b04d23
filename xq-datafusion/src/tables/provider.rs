//! A table whose scan becomes the plan of an XQuery.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{FieldRef, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::TableReference;
use datafusion::common::tree_node::Transformed;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableProviderFilterPushDown, TableType, ident};
use datafusion::optimizer::{Analyzer, ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_plan::ExecutionPlan;
use itertools::Itertools;
use xq_compiler::core;
use xq_compiler::relational::Composed;

use super::notice::Remarks;
use super::pushdown::Source;
use super::reader::{Operand, read};
use super::shape::Member;
use crate::functions::Opaque;
use crate::host::Run;
use crate::lower::{compute, lower_rows, named, project};
use crate::operators::with_interruptions;
use crate::paths::classes_of;
use crate::planning::Rules;
use crate::{Documents, Error, Query};

pub(crate) struct XmlTable {
    pub(super) query: Query,
    pub(super) documents: Documents,
    pub(super) rows: Rows,
    pub(super) columns: Vec<TableColumn>,
    /// Which of a row's values is its stored node.
    pub(super) node: Option<usize>,
    pub(super) remarks: Remarks,
}

pub(super) enum Rows {
    /// A row for each item, which is the only value.
    Items(core::Query),
    Maps(core::Table),
}

pub(super) struct TableColumn {
    pub(super) field: FieldRef,
    /// Which of a row's values it is made from.
    pub(super) value: usize,
    pub(super) reading: Reading,
    pub(super) source: Option<Source>,
}

pub(super) enum Reading {
    /// The value's items, or else the default. `declared` is their type as the user gave it.
    Items { default: Option<Expr>, declared: Option<String> },
    /// A part of the nodes that the value is.
    Below(Arc<Member>),
}

impl TableColumn {
    fn can_fail(&self) -> bool {
        match &self.reading {
            Reading::Items { declared, .. } => declared.is_some(),
            Reading::Below(member) => member.can_fail(),
        }
    }
}

impl XmlTable {
    fn compile(&self, values: &[usize], filters: &[Expr]) -> Result<Composed, Error> {
        let table = match &self.rows {
            Rows::Items(items) => return self.query.compose(items, &self.documents),
            Rows::Maps(table) => table,
        };
        let columns = values.iter().map(|&value| table.columns[value].clone()).collect();
        let mut table = core::Table { functions: table.functions.clone(), clauses: table.clauses.clone(), columns };
        for (column, filter) in self.columns.iter().cartesian_product(filters) {
            column.source.iter().for_each(|source| source.restrict(&mut table, &column.field, filter));
        }
        self.query.compose_table(&table, &self.documents)
    }

    /// Some columns, of the rows that may pass `filters`. No other column is computed.
    fn plan(
        &self,
        table: Option<&TableReference>,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
    ) -> Result<LogicalPlan> {
        let wanted = projection
            .map_or_else(|| self.columns.iter().collect(), |at| Vec::from_iter(at.iter().map(|&i| &self.columns[i])));
        let node_for = |column: &TableColumn| self.node.filter(|_| column.can_fail());
        let nodes = wanted.iter().filter_map(|column| node_for(column));
        let values = wanted.iter().map(|column| column.value).chain(nodes).unique().collect_vec();
        let (query, run) = (self.compile(&values, filters)?, Run::new(&self.query, &self.documents));
        let operand = |value: usize| {
            let (column, paths) = &query.columns[values.iter().position(|&known| known == value).unwrap_or(0)];
            let classes = classes_of(self.documents.store.summary(), paths);
            Operand { expr: named(*column), repr: query.plan.repr(*column), classes }
        };
        let cell = |(index, &column): (usize, &&TableColumn)| {
            read(column, operand(column.value), node_for(column).map(operand), &run).alias(format!("column{index}"))
        };
        // A limit above becomes this sort's, and DataFusion 55 pushes that past filters and windows if it can trace the
        // first key. The rows of one graph, with one key, have neither, and may stream in the order of their scan.
        let is_traced = query.order.len() == 1 && query.is_one_graph();
        let key = |(index, &column)| {
            let key = if index == 0 && !is_traced { Opaque::unordered(named(column)) } else { named(column) };
            key.alias(format!("key{index}"))
        };
        let keys = query.order.iter().enumerate().map(key);
        let rows = lower_rows(&query, &run, Rules::Any)?;
        let cells = wanted.iter().enumerate().map(cell).chain(keys).collect();
        let mut rows = LogicalPlanBuilder::from(compute(rows, cells, Rules::Any)?);
        if !query.order.is_empty() {
            rows = rows.sort((0..query.order.len()).map(|index| ident(format!("key{index}")).sort(true, false)))?;
        }
        let name = |(index, column): (usize, &&TableColumn)| {
            ident(format!("column{index}")).alias_qualified(table.cloned(), column.field.name())
        };
        project(rows.build()?, wanted.iter().enumerate().map(name))
    }
}

impl fmt::Debug for XmlTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("XmlTable").field("query", &self.query).finish_non_exhaustive()
    }
}

#[async_trait]
impl TableProvider for XmlTable {
    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(self.columns.iter().map(|column| column.field.clone()).collect_vec()))
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    /// For a context without [`ExpandXmlTables`].
    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        with_interruptions(session.create_physical_plan(&self.plan(None, projection, filters)?).await?)
    }
}

/// Puts each table's plan in the place of its scan. It is the last rule, so the scan has its columns and filters, and
/// the optimizer's next pass works on the whole.
#[derive(Debug)]
pub(crate) struct ExpandXmlTables;

impl OptimizerRule for ExpandXmlTables {
    fn name(&self) -> &str {
        "expand_xml_tables"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::TableScan(scan) = &plan else { return Ok(Transformed::no(plan)) };
        let provider = source_as_provider(&scan.source).ok();
        let table = provider.as_ref().and_then(|provider| provider.downcast_ref::<XmlTable>());
        // Without a further pass, the table's own scan optimizes its plan.
        let Some(table) = table.filter(|_| config.options().optimizer.max_passes > 2) else {
            return Ok(Transformed::no(plan));
        };
        let rows = table.plan(Some(&scan.table_name), scan.projection.as_ref(), &scan.filters)?;
        Analyzer::new().execute_and_check(rows, &config.options(), |_, _| {}).map(Transformed::yes)
    }
}
