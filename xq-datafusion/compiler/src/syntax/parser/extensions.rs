//! Recognizes the W3C's extensions of XQuery, which are left out, so that a syntax error can name the one that is meant.
//!
//! No query of XQuery 3.1 has any of these tokens at their place.

use xq_xdm::{Error, Result};

use super::{Parser, syntax_error};
use crate::syntax::lexical::leading_ncname;

const UPDATE: &str = "the XQuery Update Facility";
const FULL_TEXT: &str = "XQuery Full Text";
pub(super) const SCRIPTING: &str = "the XQuery Scripting Extension";

/// What begins an expression. A declaration that the prolog does not know is read as one too.
const BEGINNINGS: [(&[&str], &str); 30] = [
    (&["insert", "node"], UPDATE),
    (&["insert", "nodes"], UPDATE),
    (&["delete", "node"], UPDATE),
    (&["delete", "nodes"], UPDATE),
    (&["replace", "node"], UPDATE),
    (&["replace", "value", "of"], UPDATE),
    (&["rename", "node"], UPDATE),
    (&["copy", "$"], UPDATE),
    (&["transform", "copy", "$"], UPDATE),
    (&["invoke", "updating"], UPDATE),
    (&["updating", "$"], UPDATE),
    (&["update", "insert"], UPDATE),
    (&["update", "delete"], UPDATE),
    (&["update", "replace"], UPDATE),
    (&["update", "rename"], UPDATE),
    (&["update", "value"], UPDATE),
    (&["declare", "updating"], UPDATE),
    (&["declare", "revalidation"], UPDATE),
    (&["declare", "ft-option"], FULL_TEXT),
    (&["let", "score", "$"], FULL_TEXT),
    (&["declare", "sequential"], SCRIPTING),
    (&["declare", "simple"], SCRIPTING),
    (&["declare", "assignable"], SCRIPTING),
    (&["declare", "unassignable"], SCRIPTING),
    (&["declare", "$"], SCRIPTING),
    (&["variable", "$"], SCRIPTING),
    (&["block", "{"], SCRIPTING),
    (&["exit", "returning"], SCRIPTING),
    (&["break", "loop"], SCRIPTING),
    (&["continue", "loop"], SCRIPTING),
];

/// What goes on where XQuery expects something else.
const CONTINUATIONS: [(&[&str], &str); 7] = [
    (&["transform", "with"], UPDATE),
    (&["update", "{"], UPDATE),
    (&["contains", "text"], FULL_TEXT),
    (&["ftcontains"], FULL_TEXT),
    (&["score", "$"], FULL_TEXT),
    (&["{", "variable", "$"], SCRIPTING),
    (&["{", "declare", "$"], SCRIPTING),
];

impl Parser<'_> {
    /// For the start of an expression.
    pub(super) fn refuse_extension(&self) -> Result<()> {
        if self.at_assignment() {
            return Err(self.left_out("assigning to a variable", SCRIPTING));
        }
        let word = leading_ncname(self.rest());
        self.first_of(BEGINNINGS.iter().filter(|(tokens, _)| tokens[0] == word)).map_or(Ok(()), Err)
    }

    /// For a place where the query is wrong.
    pub(super) fn extension_here(&self) -> Option<Error> {
        match self.after(&["{"]) {
            Some(inside) if inside.at_assignment() => Some(inside.left_out("assigning to a variable", SCRIPTING)),
            _ => self.first_of(CONTINUATIONS.iter()),
        }
    }

    fn at_assignment(&self) -> bool {
        self.after(&["$"]).is_some_and(|mut ahead| ahead.at_name() && ahead.name().is_ok() && ahead.at(":="))
    }

    fn first_of<'t>(&self, mut forms: impl Iterator<Item = &'t (&'t [&'t str], &'t str)>) -> Option<Error> {
        let (tokens, extension) = forms.find(|(tokens, _)| self.at_all(tokens))?;
        Some(
            self.left_out(
                &format!("`{}…`", tokens.join(" ") + if tokens.ends_with(&["$"]) { "" } else { " " }),
                extension,
            ),
        )
    }

    pub(super) fn left_out(&self, form: &str, extension: &str) -> Error {
        syntax_error(format!("{form} is part of {extension}, which is not supported"), self.next_span())
    }
}
