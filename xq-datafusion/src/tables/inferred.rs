//! A table of repeated elements, whose columns and types are inferred.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::catalog::TableProvider;
use itertools::Itertools;
use xq_compiler::core;
use xq_compiler::core::{Axis, NodeTest};
use xq_compiler::projection::{ProjectedPath, project_table};
use xq_compiler::syntax::{ExprKind, ModuleKind};
use xq_exec::columns::{Content, Member};
use xq_exec::error::Error;
use xq_exec::paths::{all_numeric, all_simple};
use xq_xdm::NodeKind;

use super::ColumnType;
use super::column_type::lossless;
use super::guess::Guess;
use super::leaf::{Leaf, Reason};
use super::of_query::{MapColumns, ROW, data_type, has_markup, with_columns};
use super::provider::{Reading, TableColumn, XmlTable};
use super::pushdown::{ColumnPath, is_number};
use super::shape::set_type;
use super::tree::{Tree, expanded};
use crate::Result;
use crate::documents::{AnyDocuments, Catalog, Documents, prefix_hint};
use crate::query::Query;

/// Turns repeated elements into a typed table.
///
/// Each attribute and child becomes a column, repeated children a list, and nested ones a struct. A column has a type
/// other than text only if every value in the documents converts without loss. What the table leaves out or changes,
/// [`notices`](crate::notices) says.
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

    /// Binds a prefix for the paths, or the default element namespace if `prefix` is empty. A prefix that the documents
    /// declare for one namespace only needs no binding.
    #[must_use]
    pub fn namespace(mut self, prefix: impl Into<String>, uri: impl Into<String>) -> Self {
        self.namespaces.push((prefix.into(), uri.into()));
        self
    }

    /// The table, for `SessionContext::register_table` or `read_table`. Its rows come in document order.
    pub fn provider(&self, documents: &Documents) -> Result<Arc<dyn TableProvider>> {
        Ok(self.infer(documents)?.into_provider())
    }

    pub(crate) fn infer(&self, documents: &Documents) -> Result<XmlTable> {
        documents.check_kept("this table", std::iter::once_with(|| self.paths()))?;
        let summary = documents.store.summary();
        if summary.has_overflow() {
            return Err(Error::request(
                "the documents have more paths than their summary lists, so columns could be missed: load them with a \
                 higher `Loader::max_paths`, or name the columns with XMLTABLE",
            ));
        }
        if let Some((name, invalid)) = self.types.iter().find(|(_, column_type)| !column_type.is_valid()) {
            return Err(Error::request(format!("`{name}` cannot be a {invalid}: a decimal has 1 to 38 digits")));
        }
        let tree = Tree::of(&documents.store);
        let (guess, path) = match &self.rows {
            Some(path) => (None, path.clone()),
            None => {
                let has_default = self.namespaces.iter().any(|(prefix, _)| prefix.is_empty());
                let guess = Guess::of(&tree, has_default)?;
                let path = guess.path.clone();
                (Some(guess), path)
            }
        };
        let mut table = self.compile(self.row_query(&path)?, documents)?;
        let row = table.core.columns[0].1.clone();
        let classes = guess.as_ref().map_or_else(|| table.classes(0), |guess| guess.classes.clone());
        if !row.ty.is_stored() || classes.is_empty() {
            let error = Error::request(format!("the row path `{path}` finds no node of the documents"));
            return Err(table.remarks.hints.iter().fold(error, Error::with_hint));
        }
        if let Some(guess) = guess {
            // Any other column may have only some of the nodes on its paths.
            let plain = (1..=self.columns.len()).filter(|&value| table.core.source(value, false).is_some());
            let added = plain.map(|value| table.classes(value)).collect_vec();
            table.remarks.of_rows = guess.notices(&tree, &added)?;
        }

        let mut members = tree.columns(&classes)?;
        if let Some((name, _)) = self.columns.iter().find(|(name, _)| members.iter().any(|m| m.name == *name)) {
            return Err(Error::request(format!(
                "the rows have a column `{name}` already: give the new one another name"
            )));
        }
        let (mut values, inferred) = (vec![0; members.len()], members.len());
        for (value, (name, _)) in
            (1..).zip(&self.columns).filter(|&(value, _)| table.core.columns[value].1.ty.is_stored())
        {
            if let Some(content) = tree.compound(&table.classes(value))? {
                members.push(Member { name: name.clone(), children: None, content });
                values.push(value);
            }
        }
        for (name, column_type) in &self.types {
            match find(&mut members, name) {
                Some(member) => set_type(member, *column_type),
                None if self.columns.iter().any(|(own, _)| own == name) => {}
                None => {
                    let names = members[..inferred].iter().map(|member| &member.name);
                    let names = names.chain(self.columns.iter().map(|(name, _)| name)).join(", ");
                    return Err(Error::request(format!(
                        "there is no column `{name}` to give a type. There are: {names}"
                    )));
                }
            }
        }

        let plain = (1..=self.columns.len()).filter(|value| !values.contains(value));
        let mut columns = plain.map(|value| self.added(&mut table, value, &tree)).collect_vec();
        for (member, value) in members.into_iter().zip(values) {
            let nodes = if value == 0 { classes.clone() } else { table.classes(value) };
            table.remarks.leaves.extend(Leaf::all_in(&member, &nodes));
            let column = match value {
                0 => TableColumn {
                    field: member.field(),
                    value,
                    source: source(&member, &row, &tree),
                    reading: Reading::Below(Arc::new(member)),
                },
                _ => {
                    let field = added_field(&table, value, member.content.data_type());
                    TableColumn {
                        reading: Reading::Below(Arc::new(member)),
                        ..table.column(value, field, true, None, None)
                    }
                }
            };
            columns.push(column);
        }
        columns.sort_by_key(|column| (column.value == 0, column.value));
        Ok(table.finish(columns, Some(0)))
    }

    /// Binds each further prefix that the paths need as the documents do, if they agree on it.
    fn compile<'a>(&self, mut rows: Query, documents: &'a Documents) -> Result<MapColumns<'a>> {
        let mut tried = Vec::new();
        loop {
            let query = self.query(&rows)?;
            let error = match query.core(&Catalog(documents), true) {
                Ok(core) => return MapColumns::new(query, documents, core),
                Err(error) => error,
            };
            let Some(prefix) = error.unbound_prefix().map(str::to_owned) else { return Err(error) };
            match &documents.namespaces_of(&prefix)?[..] {
                [uri] if !tried.contains(&prefix) => rows = rows.namespace(&prefix, uri),
                uris => return Err(error.with_hint(prefix_hint(&prefix, uris))),
            }
            tried.push(prefix);
        }
    }

    /// The paths that it reads, unless that may be all. An error is left for [`Self::infer`] to raise.
    pub(crate) fn paths(&self) -> Option<Vec<ProjectedPath>> {
        let query = self.query(&self.row_query(self.rows.as_ref()?).ok()?).ok()?;
        project_table(&core::Table::of(query.core(&AnyDocuments, true).ok()?).ok()?)
    }

    /// A map for each row, of its node and the added columns.
    fn query(&self, rows: &Query) -> Result<Query> {
        let added = self.columns.iter().map(|(name, path)| (name.as_str(), path.as_str()));
        with_columns(rows, [(ROW, ".")].into_iter().chain(added))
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

    /// An added column of atomic values, or of nodes that have just a string value.
    fn added(&self, table: &mut MapColumns<'_>, value: usize, tree: &Tree<'_>) -> TableColumn {
        let (name, ty, classes) = (&self.columns[value - 1].0, table.core.columns[value].1.ty, table.classes(value));
        let chosen = self.types.iter().rfind(|(typed, _)| typed == name).map(|&(_, column_type)| column_type);
        let item = match chosen {
            Some(column_type) => column_type.data_type(),
            None if ty.is_stored() => lossless(tree.summary, &classes).1,
            None => data_type(ty),
        };
        // Among other items, an element with children has no struct, and its string value would run its values together.
        let is_markup =
            chosen.map_or(has_markup(ty) && !all_simple(tree.summary, &classes), |it| it == ColumnType::Xml);
        if chosen.is_none() && ty.is_stored() {
            if !tree.below(&classes.iter().collect_vec(), NodeKind::Attribute).is_empty() {
                table.remarks.leaves.push(Leaf::column(name, classes.clone(), Reason::Flattened));
            }
            table.remarks.leaves.extend(Reason::of_inferred(&item).map(|reason| Leaf::column(name, classes, reason)));
        }
        let field = added_field(table, value, item);
        table.column(value, field, is_markup, None, chosen.map(|column_type| column_type.to_string()))
    }
}

fn added_field(table: &MapColumns<'_>, value: usize, item: DataType) -> Field {
    let data_type = if table.is_single(value) { item } else { DataType::new_list(item, true) };
    Field::new(&*table.core.columns[value].0, data_type, true)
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

fn source(member: &Member, row: &core::Expr, tree: &Tree<'_>) -> Option<ColumnPath> {
    let (Some(children), Content::Value(value)) = (&member.children, &member.content) else { return None };
    let is_comparable =
        value.data_type.is_string() || (is_number(&value.data_type) && all_numeric(tree.summary, &children.classes));
    let class = tree.class(children.classes.iter().next().filter(|_| is_comparable && !children.is_list)?);
    let (namespace, local) = expanded(class);
    let test = NodeTest { kind: Some(class.kind), namespace: Some(namespace.into()), local: Some(local.into()) };
    Some(ColumnPath(
        row.clone().step(if class.kind == NodeKind::Attribute { Axis::Attribute } else { Axis::Child }, test),
    ))
}
