//! XML as typed tables: the rows of a query, of `XMLTABLE`, and of an inferred [`Table`].
//!
//! All three are a query that returns maps, kept as Core until the optimizer knows which columns and rows are wanted.
//! Only that much is then compiled. What a table leaves out or changes, it says in a [`Notice`].

mod cell;
mod column_type;
mod fetch;
mod guess;
mod inferred;
mod leaf;
mod lexical;
mod mixed;
mod notice;
mod of_query;
mod provider;
mod pushdown;
mod reader;
mod report;
mod shape;
mod tree;
mod usage;

pub use self::column_type::ColumnType;
pub use self::inferred::Table;
pub(crate) use self::notice::tables_in;
pub use self::notice::{Notice, hints, notices};
pub(crate) use self::of_query::{Declared, declared_table, query_table};
pub(crate) use self::provider::{ExpandXmlTables, XmlTable};
pub(crate) use self::reader::ColumnReader;
