//! XML as typed tables: the rows of a query, of `XMLTABLE`, and of an inferred [`Table`].
//!
//! All three are a query that returns maps, kept as Core until the optimizer knows which columns and rows are wanted.
//! Only that much is then compiled. What a table leaves out or changes, it says in a [`Notice`].

mod column_type;

mod guess;
mod inferred;
mod leaf;

mod mixed;
mod notice;
mod of_query;
mod provider;
mod pushdown;

mod report;
mod shape;
mod tree;
mod usage;

pub use self::column_type::ColumnType;
pub use self::inferred::Table;
pub(crate) use self::notice::tables_in;
pub use self::notice::{Notice, hints, notices};
pub(crate) use self::of_query::{Declared, declared_table, query_table};
pub(crate) use self::provider::XmlTable;
