//! Keeps some of a table's columns, and some fields of its structs.

use itertools::Itertools;
use xq_exec::error::Error;

use super::layout::{Field, Holds, Source, find, visit};
use super::notice::listed;
use crate::Result;

/// Names such as `a` and `b.c`. With none, all is selected.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a>(pub(super) &'a [String]);

fn lies_in(inner: &str, outer: &str) -> bool {
    inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

impl Selection<'_> {
    pub(super) fn has_all_of(self, name: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|selected| lies_in(name, selected))
    }

    /// Where a column stands among the selected ones.
    pub(super) fn rank(self, name: &str) -> Option<usize> {
        self.0.iter().position(|selected| lies_in(name, selected) || lies_in(selected, name))
    }

    pub(super) fn check(self, fields: &mut [Field]) -> Result<()> {
        match self.0.iter().find(|name| find(fields, name).is_none()) {
            Some(name) => Err(no_column(name, "select", fields)),
            None => Ok(()),
        }
    }

    /// An added column stays, since it was asked for by its name.
    pub(super) fn apply(self, fields: &mut Vec<Field>, prefix: &str) {
        fields.retain_mut(|field| {
            let name = format!("{prefix}{}", field.name);
            let is_added = matches!(field.from, Source::Query(_));
            match &mut field.holds {
                _ if self.has_all_of(&name) => true,
                Holds::Struct(inner) if self.rank(&name).is_some() => {
                    self.apply(inner, &(name + "."));
                    !inner.is_empty()
                }
                _ => is_added,
            }
        });
    }
}

/// Adds each field that a person has put into a schema's file, or renamed there, to what that file selects.
pub(super) fn select_all(names: &mut Vec<String>, fields: &mut [Field]) {
    let (mut next, mut added) = (0, Vec::new());
    _ = visit(fields, "", &mut |field, name| {
        match Selection(names).rank(name) {
            _ if matches!(field.from, Source::Query(_)) => added.push(name.to_owned()),
            _ if added.iter().any(|outer| lies_in(name, outer)) => {}
            Some(rank) => next = rank + 1,
            None if names.is_empty() => {}

            None => {
                names.insert(next, name.to_owned());
                next += 1;
            }
        }
        Ok::<_, ()>(())
    });
}

/// `purpose` is what was to be done with it.
pub(super) fn no_column(name: &str, purpose: &str, fields: &mut [Field]) -> Error {
    let mut all = Vec::new();
    _ = visit(fields, "", &mut |_, name| {
        all.push(name.to_owned());
        Ok::<_, ()>(())
    });
    let inferred_first = fields.iter().sorted_by_key(|field| matches!(field.from, Source::Query(_)));
    let error = Error::request(format!(
        "there is no column `{name}` to {purpose}. There are: {}",
        listed(inferred_first.map(|it| &it.name))
    ));
    let is_near = |other: &&String| {
        let (name, other) = (name.to_lowercase(), other.to_lowercase());
        other.ends_with(&format!(".{name}")) || strsim::levenshtein(&name, &other) <= name.len() / 4
    };
    all.iter().find(is_near).into_iter().fold(error, |error, near| error.with_hint(format!("there is `{near}`")))
}
