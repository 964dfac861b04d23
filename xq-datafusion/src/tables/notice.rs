//! What the tables of a plan have to say beside their rows.

use std::fmt;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, LogicalPlan};
use foldhash::HashSet;
use itertools::Itertools;

use super::XmlTable;
use super::leaf::{Leaf, Reason};
use crate::{Error, Result};

/// A list in a notice takes no further name once it has so many bytes.
const LIST_BYTES: usize = 160;

/// One line about a table. Its `Display` is what `xqdf` writes to standard error.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Notice {
    /// Which rows were guessed, their share of the documents' values, and the next best choices.
    Rows(String),
    /// Something in the documents is left out or changed. The text names the option that keeps it.
    Warning(String),
    /// Advice on what is likely a slip, as from [`Query::hints`](crate::Query::hints).
    Hint(String),
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rows(text) => write!(f, "rows: {text}"),
            Self::Warning(text) => write!(f, "warning: {text}"),
            Self::Hint(text) => write!(f, "hint: {text}"),
        }
    }
}

/// The notices of each XML table in a plan that is not yet optimized, such as `DataFrame::logical_plan`. Columns that the
/// plan does not name get none. Some of the documents may be read, to find examples.
pub fn notices(plan: &LogicalPlan) -> Vec<Notice> {
    let mut used: HashSet<String> = plan.schema().fields().iter().map(|field| field.name().clone()).collect();
    // The visitors do not fail.
    let _ = plan.apply_with_subqueries(|node| {
        // What is written or stored is not in the plan's own schema.
        if matches!(node, LogicalPlan::Copy(_) | LogicalPlan::Dml(_) | LogicalPlan::Ddl(_) | LogicalPlan::Union(_)) {
            used.extend(node.inputs().iter().flat_map(|input| input.schema().fields()).map(|it| it.name().clone()));
        }
        node.apply_expressions(|expr| {
            expr.apply(|part| {
                if let Expr::Column(column) | Expr::OuterReferenceColumn(_, column) = part {
                    used.insert(column.name.clone());
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    });
    let tables = tables_in(plan);
    let tables = tables.iter().filter_map(|table| table.downcast_ref::<XmlTable>());
    tables.flat_map(|table| table.notices(&used)).unique().collect()
}

/// The texts of a plan's [`notices`].
pub fn hints(plan: &LogicalPlan) -> Vec<String> {
    let text = |notice| match notice {
        Notice::Rows(rows) => format!("the rows are {rows}"),
        Notice::Warning(text) | Notice::Hint(text) => text,
    };
    notices(plan).into_iter().map(text).collect()
}

/// The tables that a plan scans.
pub(crate) fn tables_in(plan: &LogicalPlan) -> Vec<Arc<dyn TableProvider>> {
    let mut tables = Vec::new();
    // The visitor does not fail.
    let _ = plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            tables.extend(source_as_provider(&scan.source));
        }
        Ok(TreeNodeRecursion::Continue)
    });
    tables
}

/// What a table's notices are made from.
#[derive(Default)]
pub(super) struct Remarks {
    pub(super) of_rows: Vec<Notice>,
    pub(super) leaves: Vec<Leaf>,
    pub(super) hints: Vec<String>,
    /// Whether SQL made the table, where a type is set in another way.
    pub(super) in_sql: bool,
}

impl XmlTable {
    pub(crate) fn in_sql(mut self) -> Self {
        self.remarks.in_sql = true;
        self
    }

    /// Why the column or field that `path` ends in is text. `None` if there is none such that is.
    pub(crate) fn why_text(&self, path: &[String]) -> Result<Option<String>> {
        let names = (0..path.len()).map(|start| path[start..].join("."));
        let is_text = |leaf: &&Leaf| matches!(leaf.reason, Reason::Text | Reason::Prose | Reason::Untyped);
        let leaves = names.cartesian_product(self.remarks.leaves.iter().filter(is_text));
        let leaf = leaves.into_iter().find(|(name, leaf)| leaf.name == *name);
        leaf.map(|(_, leaf)| leaf.why_text(&self.documents.store)).transpose().map_err(Error::data)
    }

    fn notices(&self, used: &HashSet<String>) -> Vec<Notice> {
        let leaves = |reason| {
            self.remarks.leaves.iter().filter(|leaf| leaf.reason == reason && used.contains(&leaf.column)).collect_vec()
        };
        let warnings = [
            self.of_markup(&leaves(Reason::Prose), |name| self.option(name, "xml")),
            self.of_markup(&leaves(Reason::StringValue), |_| "the type XML".to_owned()),
            self.of_decimals(&leaves(Reason::Decimal)),
        ];
        let hints = self.remarks.hints.iter().cloned().map(Notice::Hint);
        self.remarks
            .of_rows
            .iter()
            .cloned()
            .chain(warnings.into_iter().flatten().map(Notice::Warning))
            .chain(hints)
            .collect()
    }

    fn option(&self, name: &str, column_type: &str) -> String {
        let in_sql = format!(" (in SQL, the option 'type.1' '{name}={column_type}' of STORED AS XML)");
        format!("--type {}{}", quoted(&format!("{name}={column_type}")), if self.remarks.in_sql { &in_sql } else { "" })
    }

    fn of_markup(&self, leaves: &[&Leaf], option: impl Fn(&str) -> String) -> Option<String> {
        let option = option(&leaves.first()?.name);
        let names = listed(leaves.iter().map(|leaf| format!("`{}`", leaf.name)));
        let markup = listed(leaves.iter().flat_map(|leaf| leaf.markup(self.documents.store.summary())).unique());
        Some(format!(
            "only the text of {names} is kept, and the markup in it ({markup}) is left out; keep it with {option}"
        ))
    }

    fn of_decimals(&self, leaves: &[&Leaf]) -> Option<String> {
        let example = |leaf: &&Leaf| match leaf.oddly_padded(&self.documents.store) {
            Ok(numbers) => numbers.map(|[one, other]| (leaf.name.clone(), format!(" ({one}, {other})"))),
            // The query is about to fail in the same way. If it does not, the warning is the safe side.
            Err(_) => Some((leaf.name.clone(), String::new())),
        };
        let odd = leaves.iter().filter_map(example).collect_vec();
        let option = self.option(&odd.first()?.0, "text");
        let names = listed(odd.iter().map(|(name, numbers)| format!("`{name}`{numbers}")));
        Some(format!(
            "the numbers of {names} are read as decimals, which changes the zeros at their ends; keep versions and codes \
             as written with {option}"
        ))
    }
}

/// The first few, and how many others there are.
pub(super) fn listed(items: impl IntoIterator<Item = impl fmt::Display>) -> String {
    let (mut items, mut bytes) = (items.into_iter().map(|item| item.to_string()), 0);
    let has_room = |item: &String| {
        bytes += item.len() + 2;
        bytes < LIST_BYTES
    };
    match (items.by_ref().take_while_inclusive(has_room).join(", "), items.count()) {
        (first, 0) => first,
        (first, others) => format!("{first} and {others} more"),
    }
}

/// As one word of a shell.
pub(super) fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "=./@:_-".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
