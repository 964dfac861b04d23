//! A table of repeated elements, whose columns and types are inferred.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::catalog::TableProvider;
use itertools::Itertools;
use xq_compiler::core::{self, Axis, NodeTest};
use xq_compiler::projection::{ProjectedPath, project_table};
use xq_compiler::syntax::{ExprKind, ModuleKind};
use xq_compiler::{DEFAULT_MAX_NESTING, StaticContext, to_table};
use xq_xdm::NodeKind;

use super::ColumnType;
use super::column_type::lossless;
use super::of_query::{MapColumns, data_type, with_columns};
use super::provider::{Reading, TableColumn, XmlTable};
use super::pushdown::{Source, is_number};
use super::shape::{Content, Member, Tree, expanded};
use crate::documents::AnyDocuments;
use crate::paths::{all_numeric, all_simple};
use crate::{Documents, Error, Query, Result};

/// No XML name, and so no inferred column, has a space in it.
const ROW: &str = "the row";

/// Turns repeated elements into a typed table.
///
/// Each attribute and child becomes a column, repeated children a list, and nested ones a struct. A column has a type
/// other than text only if every value in the documents converts without loss.
///
/// ```
/// use xq_datafusion::datafusion::prelude::SessionContext;
/// use xq_datafusion::{Loader, Table};
///
/// # #[tokio::main]
/// # async fn main() -> xq_datafusion::Result<()> {
/// let documents = Loader::new().parse([("log.xml", "<log day='3'><e n='1'/><e n='2'/></log>")])?;
/// let table = Table::new().rows("e").column("day", "../@day").provider(&documents)?;
///
/// let context = SessionContext::new();
/// xq_datafusion::register(&context);
/// context.register_table("events", table)?;
/// assert_eq!(context.sql("SELECT * FROM events WHERE n < day").await?.count().await?, 2);
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Table {
    rows: Option<String>,
    columns: Vec<(String, String)>,
    types: Vec<(String, ColumnType)>,
    namespaces: Vec<(String, String)>,
}

impl Table {
    /// A table of the rows that [`Documents::guess_rows`] finds.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the rows by a path, such as `/site/people/person[@id]`. A relative one, such as `person`, matches at any
    /// depth. An element name without a prefix matches in any namespace, unless a default one is bound.
    #[must_use]
    pub fn rows(mut self, path: impl Into<String>) -> Self {
        self.rows = Some(path.into());
        self
    }

    /// Adds a column with the value of an XQuery for each row, such as `../@day`, or `document-uri(/)` for its file.
    #[must_use]
    pub fn column(mut self, name: impl Into<String>, path: impl Into<String>) -> Self {
        self.columns.push((name.into(), path.into()));
        self
    }

    /// Overrides the type of a column, of a list's items, or of a nested field such as `profile.income`. A value that
    /// does not convert is an error.
    #[must_use]
    pub fn column_type(mut self, name: impl Into<String>, column_type: ColumnType) -> Self {
        self.types.push((name.into(), column_type));
        self
    }

    /// Binds a prefix for the paths, or the default element namespace if `prefix` is empty.
    #[must_use]
    pub fn namespace(mut self, prefix: impl Into<String>, uri: impl Into<String>) -> Self {
        self.namespaces.push((prefix.into(), uri.into()));
        self
    }

    /// The table, for `SessionContext::register_table` or `read_table`. Its rows come in document order.
    pub fn provider(&self, documents: &Documents) -> Result<Arc<dyn TableProvider>> {
        Ok(Arc::new(self.infer(documents)?))
    }

    pub(crate) fn infer(&self, documents: &Documents) -> Result<XmlTable> {
        let summary = documents.store.summary();
        if summary.has_overflow() {
            return Err(Error::request(
                "the documents have more paths than their summary lists, so columns could be missed: load them with a \
                 higher --max-paths, or name the columns with XMLTABLE",
            ));
        }
        if let Some((name, invalid)) = self.types.iter().find(|(_, column_type)| !column_type.is_valid()) {
            return Err(Error::request(format!("`{name}` cannot be a {invalid}: a decimal has 1 to 38 digits")));
        }
        let path = self.rows.clone().map_or_else(|| documents.guess_rows(), Ok)?;
        let mut table = MapColumns::new(self.query(&path)?, documents, true)?;
        let (row, classes) = (table.core.columns[0].1.clone(), table.classes(0));
        if !row.ty.is_stored() || classes.is_empty() {
            let hints = table.hints.iter().map(|hint| format!("\nhint: {hint}")).join("");
            return Err(Error::request(format!("the row path `{path}` finds no node of the documents{hints}")));
        }
        if self.rows.is_none() {
            table.hints.push(format!("the rows are {path}"));
        }

        let tree = Tree::of(summary);
        let mut members = tree.columns(&classes);
        if let Some((name, _)) = self.columns.iter().find(|(name, _)| members.iter().any(|m| m.name == *name)) {
            return Err(Error::request(format!(
                "the rows have a column `{name}` already: give the new one another name"
            )));
        }
        for (name, column_type) in self.types.iter().filter(|(name, _)| self.columns.iter().all(|(own, _)| own != name))
        {
            let names = members.iter().map(|member| &member.name).chain(self.columns.iter().map(|c| &c.0)).join(", ");
            let missing = || Error::request(format!("there is no column `{name}` to give a type. There are: {names}"));
            find(&mut members, name).ok_or_else(missing)?.set_type(*column_type, summary);
        }
        let added = (1..=self.columns.len()).map(|value| self.added(&mut table, value, &tree)).collect_vec();
        let column = |member: Member| TableColumn {
            field: member.field(),
            value: 0,
            source: source(&member, &row, &tree),
            reading: Reading::Below(Arc::new(member)),
        };
        Ok(table.finish(added.into_iter().chain(members.into_iter().map(column)).collect()))
    }

    /// The paths that it reads, unless that may be all. An error is left for [`Self::infer`] to raise.
    pub(crate) fn paths(&self) -> Option<Vec<ProjectedPath>> {
        let context = StaticContext {
            namespaces: &self.namespaces,
            variables: &[],
            documents: &AnyDocuments,
            environment: &(),
            max_nesting: DEFAULT_MAX_NESTING,
        };
        project_table(&to_table(&self.query(self.rows.as_ref()?).ok()?.source().text, &context, true).ok()?)
    }

    /// A map for each row, of its node and the added columns.
    fn query(&self, rows: &str) -> Result<Query> {
        let added = self.columns.iter().map(|(name, path)| (name.as_str(), path.as_str()));
        with_columns(&self.row_query(rows)?, [(ROW, ".")].into_iter().chain(added))
    }

    fn row_query(&self, path: &str) -> Result<Query> {
        let query = Query::new(path).name("the row path");
        let query = self.namespaces.iter().fold(query, |query, (prefix, uri)| query.namespace(prefix, uri));
        let ModuleKind::Main(body) = query.parse()?.kind else { return Ok(query) };
        let mut anchored = path.to_owned();
        let alternatives = match &*body.kind {
            ExprKind::Operators { first, rest } => {
                [first].into_iter().chain(rest.iter().map(|link| &link.operand)).collect()
            }
            _ => vec![&body],
        };
        for alternative in alternatives.into_iter().rev() {
            let start = if let ExprKind::Path { first, .. } = &*alternative.kind { first } else { alternative };
            if matches!(*start.kind, ExprKind::AxisStep(_)) {
                anchored.insert_str(start.span.start, "//");
            }
        }
        Ok(query.with_text(&anchored))
    }

    fn added(&self, table: &mut MapColumns<'_>, value: usize, tree: &Tree<'_>) -> TableColumn {
        let (name, ty, classes) = (&self.columns[value - 1].0, table.core.columns[value].1.ty, table.classes(value));
        let chosen = self.types.iter().rfind(|(typed, _)| typed == name).map(|&(_, column_type)| column_type);
        let item = match chosen {
            Some(column_type) => column_type.data_type(),
            None if ty.is_stored() && all_simple(tree.summary, &classes) => lossless(tree.summary, &classes).1,
            None => data_type(ty),
        };
        let data_type = if table.is_single(value) { item } else { DataType::new_list(item, true) };
        table.column(value, Field::new(name, data_type, true), chosen == Some(ColumnType::Xml), None)
    }
}

/// A name may have a dot in it too.
fn find<'a>(members: &'a mut [Member], name: &str) -> Option<&'a mut Member> {
    if let Some(index) = members.iter().position(|member| member.name == name) {
        return Some(&mut members[index]);
    }
    members.iter_mut().find_map(|member| {
        let rest = name.strip_prefix(&member.name)?.strip_prefix('.')?;
        if let Content::Struct(fields) = &mut member.content { find(fields, rest) } else { None }
    })
}

fn source(member: &Member, row: &core::Expr, tree: &Tree<'_>) -> Option<Source> {
    let (Some(children), Content::Value(value)) = (&member.children, &member.content) else { return None };
    let is_comparable =
        value.data_type.is_string() || (is_number(&value.data_type) && all_numeric(tree.summary, &children.classes));
    let class = tree.class(children.classes.iter().next().filter(|_| is_comparable && !children.is_list)?);
    let (namespace, local) = expanded(class);
    let test = NodeTest { kind: Some(class.kind), namespace: Some(namespace.into()), local: Some(local.into()) };
    Some(Source(row.clone().step(if class.kind == NodeKind::Attribute { Axis::Attribute } else { Axis::Child }, test)))
}
