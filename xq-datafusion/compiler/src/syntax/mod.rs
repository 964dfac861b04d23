//! The syntax tree of XQuery 3.1, and the parser that builds it.
//!
//! Guarantees: the text follows the grammar and its extra-grammatical constraints; line ends and references in
//! literal text are resolved, and names are not; spans are byte ranges of the text as it was given. A repetition in
//! the grammar is a list in the tree, so the tree's depth is bounded by a multiple of the nesting limit.

#[cfg(test)]
mod conformance;
mod lexical;
mod parser;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use lexical::{collapse_whitespace, is_ncname};
pub use tree::*;
use xq_xdm::Result;

use parser::Parser;

/// How deep expressions, constructors and types may nest, unless the caller says otherwise.
pub const DEFAULT_MAX_NESTING: usize = 500;

/// Parses a main or library module.
///
/// Besides XPST0003 and [`xq_xdm::Error::LIMIT`], it raises the two errors whose cause the tree does not keep:
/// XQST0090 for a reference to a forbidden character, and XQST0118 for an end tag with the wrong name.
pub fn parse(text: &str) -> Result<Module> {
    parse_with_limit(text, DEFAULT_MAX_NESTING)
}

/// [`parse`], with another nesting limit.
pub fn parse_with_limit(text: &str, max_nesting: usize) -> Result<Module> {
    Parser::whole(text, max_nesting, Parser::module)
}

pub(crate) fn parse_sequence_type(text: &str) -> Result<SequenceType> {
    Parser::whole(text, DEFAULT_MAX_NESTING, Parser::sequence_type)
}

/// Parses `local`, `prefix:local` or `Q{uri}local`.
pub(crate) fn parse_name(text: &str) -> Result<Name> {
    Parser::whole(text, 0, Parser::name)
}
