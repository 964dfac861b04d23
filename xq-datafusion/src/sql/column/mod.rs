//! XML in a column of any table: `XMLTABLE(… PASSING t.body …)`, `xpath`, `xpath_string`, `xpath_exists` and `xml_valid`.
//!
//! The paths are compiled once, to one program of the evaluator. Values are shredded together into its arrays, some
//! hundred kilobytes at a time, with only the nodes that the paths can reach.

mod extraction;
mod rows;
mod values;
mod xpath;

pub(super) use self::rows::rows_of_column;
pub(super) use self::xpath::{PassOverMalformed, functions};
