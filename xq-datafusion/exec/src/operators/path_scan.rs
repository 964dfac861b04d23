//! A scan of `doc` that reads only some classes of the path summary.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xq_shred::{ClassSet, Column};

use crate::paths::count;
use crate::store::StoreRef;

/// A column of `doc`, or one that the scan works out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ScanColumn {
    Stored(Column),
    /// The `pre` of the node's document.
    Root,
    /// The string value, also where `value` is null.
    String,
}

impl ScanColumn {
    pub const PRE: Self = Self::Stored(Column::Pre);

    pub fn name(self) -> &'static str {
        match self {
            Self::Stored(column) => column.name(),
            Self::Root => "root",
            Self::String => "string",
        }
    }

    /// The columns of the store that it is made from.
    pub(super) fn sources(&self) -> &[Column] {
        match self {
            Self::Stored(column) => std::slice::from_ref(column),
            Self::Root => &[Column::Pre],
            Self::String => &[Column::Pre, Column::Size, Column::Value],
        }
    }

    /// Takes `pre` as well as `d1.pre`.
    pub fn from_name(name: &str) -> Option<Self> {
        let name = name.rsplit('.').next()?;
        Column::from_name(name).map(Self::Stored).or([Self::Root, Self::String].into_iter().find(|c| c.name() == name))
    }

    pub fn of_expr(expr: &Expr) -> Option<Self> {
        Self::from_name(&expr.try_as_col()?.name)
    }
}

/// The rows of `classes` that pass `filters`. Where `pre` is among the columns, each partition ascends in it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PathScan {
    pub store: StoreRef,
    /// The first part of each column's name, as in `d1.pre`.
    pub alias: Option<String>,
    pub classes: ClassSet,
    pub(super) filters: Vec<Expr>,
    pub columns: Vec<ScanColumn>,
    /// An estimate.
    pub rows: u64,
    /// About how many rows it looks at, which is fewer than its classes have if a join narrows it.
    pub(super) visits: u64,
    pub schema: DFSchemaRef,
}

impl PathScan {
    pub fn new(
        store: StoreRef,
        alias: Option<String>,
        classes: ClassSet,
        filters: Vec<Expr>,
        columns: Vec<ScanColumn>,
        rows: u64,
    ) -> Result<Self> {
        let schema = Arc::new(schema_of(alias.as_deref(), &columns)?);
        let visits = count(store.summary(), &classes);
        Ok(Self { store, alias, classes, filters, columns, rows, visits, schema })
    }

    /// The same scan below a join that will want about this share of its rows.
    pub fn narrowed(&self, share: f64) -> Self {
        Self { visits: (self.visits as f64 * share.min(1.0)) as u64, ..self.clone() }
    }

    pub fn schema_of(&self, columns: &[ScanColumn]) -> Result<DFSchema> {
        schema_of(self.alias.as_deref(), columns)
    }
}

fn schema_of(alias: Option<&str>, columns: &[ScanColumn]) -> Result<DFSchema> {
    let stored = xq_shred::schema();
    let field = |column: &ScanColumn| -> Result<Field> {
        let name = alias.into_iter().chain([column.name()]).join(".");
        Ok(match column {
            ScanColumn::Stored(column) => stored.field_with_name(column.name())?.clone().with_name(name),
            ScanColumn::Root => Field::new(name, DataType::Int64, false),
            ScanColumn::String => Field::new(name, DataType::Utf8View, true),
        })
    };
    DFSchema::try_from(Schema::new(columns.iter().map(field).collect::<Result<Vec<_>>>()?))
}

impl fmt::Display for PathScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 2;
        let paths = self.classes.iter().take(SHOWN).map(|class| self.store.summary().display_path(class)).join(", ");
        write!(f, "{} paths=[{paths}", self.alias.as_deref().unwrap_or("doc"))?;
        if self.classes.len() > SHOWN {
            write!(f, " and {} more", self.classes.len() - SHOWN)?;
        }
        write!(f, "], columns=[{}]", self.columns.iter().map(|column| column.name()).join(", "))?;
        if !self.filters.is_empty() {
            write!(f, ", filter={}", self.filters.iter().join(" AND "))?;
        }
        write!(f, ", rows≈{}", self.rows)
    }
}
