//! Makes the typed columns of a table from items, or from the nodes below a row's.

mod cell;
mod fetch;
mod lexical;
mod member;
mod own_text;
mod reader;

pub use self::lexical::excerpt;
pub use self::member::{Children, Content, Member, Text, Value};
pub use self::own_text::OwnText;
pub use self::reader::ColumnReader;
