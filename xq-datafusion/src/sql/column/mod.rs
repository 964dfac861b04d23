//! XML in a column of any table: `XMLTABLE(… PASSING t.body …)`, `xpath`, `xpath_string`, `xpath_exists` and `xml_valid`.
//!
//! The paths are compiled once, to one program of the evaluator. Values are shredded together into its arrays, some
//! hundred kilobytes at a time, with only the nodes that the paths can reach. Where all paths only go down by names,
//! the [`picker`] takes their values from the reader instead.

mod extraction;
mod picker;
mod rows;
mod values;
mod xpath;

pub(super) use self::rows::rows_of_column;
pub(super) use self::xpath::{PassOverMalformed, functions};
