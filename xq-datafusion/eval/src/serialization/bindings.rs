//! The namespace declarations that the output has in force.

use std::sync::Arc;

use crate::Declaration;
use crate::tree::NO_DEFAULT;

#[derive(Debug, Default)]
pub(crate) struct Bindings {
    /// What the open elements have declared, and where each one's part starts.
    declared: Vec<Declaration>,
    starts: Vec<usize>,
    /// Only XML 1.1 can take a prefix back.
    undeclares_prefixes: bool,
}

impl Bindings {
    pub fn new(undeclares_prefixes: bool) -> Self {
        Self { undeclares_prefixes, ..Self::default() }
    }

    pub fn enter(&mut self) {
        self.starts.push(self.declared.len());
    }

    pub fn leave(&mut self) {
        self.declared.truncate(self.starts.pop().unwrap_or_default());
    }

    /// Whether the innermost element has to write this declaration.
    pub fn declare(&mut self, prefix: &Arc<str>, uri: &Arc<str>) -> bool {
        let inherited = self.declared.iter().rfind(|(other, _)| other == prefix).map_or("", |(_, uri)| uri);
        let can_be_written = !["xml", NO_DEFAULT].contains(&&**prefix)
            && (prefix.is_empty() || !uri.is_empty() || self.undeclares_prefixes);
        let is_needed = can_be_written && **uri != *inherited;
        if is_needed {
            self.declared.push((prefix.clone(), uri.clone()));
        }
        is_needed
    }
}
