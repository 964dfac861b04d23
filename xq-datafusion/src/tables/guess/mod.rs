//! Guesses which elements are the records of some documents, and says what that leaves out.

mod left_out;
mod outline;
mod rule;

use itertools::Itertools;
use xq_shred::ClassSet;
use xq_xdm::NodeKind;

use self::outline::Outline;
use self::rule::{Choice, Rows};
use super::Notice;
use super::tree::Tree;
use crate::paths::{Reach, below};
use crate::{Documents, Error, Result};

/// The line about a guess shows so many of its paths, and of the other choices.
const SHOWN: usize = 3;

impl Documents {
    /// The row path that a [`Table`](crate::Table) takes if it is given none.
    ///
    /// It takes the repeated elements that hold the most values, with their siblings that look alike. Where they look
    /// like a part of one record, it takes that, which may be the root element. The number of files makes no difference.
    pub fn guess_rows(&self) -> Result<String> {
        Ok(Guess::of(&Tree::of(&self.store), false)?.path)
    }
}

pub(super) struct Guess<'a> {
    pub(super) path: String,
    outline: Outline<'a>,
    choice: Choice,
    wildcard: &'static str,
}

impl<'a> Guess<'a> {
    /// Where a default namespace is bound, a name needs a wildcard to match in any.
    pub(super) fn of(tree: &Tree<'a>, has_default_namespace: bool) -> Result<Self> {
        let (outline, wildcard) = (Outline::of(tree), if has_default_namespace { "*:" } else { "" });
        let choice = outline.choose().ok_or_else(|| Error::request("there is no document to make a table of"))?;
        Ok(Self { path: outline.paths(&choice.rows, wildcard).join(" | "), outline, choice, wildcard })
    }

    /// What was taken, and what is left out. `added` has the classes of each added column.
    pub(super) fn notices(&self, tree: &Tree<'_>, added: &[ClassSet]) -> Result<Vec<Notice>> {
        let rows = self.classes(tree, &self.choice.rows);
        let all = values_in(tree, &tree.summary.of_kinds(|kind| kind == NodeKind::Document));
        let share = |rows: &Rows| percent(values_in(tree, &self.classes(tree, rows)), all);
        let other = |rows: &Rows| match self.outline.only_name(rows) {
            Some(name) => format!("{}{name} {}", self.wildcard, share(rows)),
            None => format!("{} {}", self.outline.short_path(rows[0], self.wildcard), share(&vec![rows[0]])),
        };
        let others = match self.choice.others.iter().take(SHOWN).map(other).join(", ") {
            others if others.is_empty() => "choose others with --rows".to_owned(),
            others => format!("next best for --rows: {others}"),
        };
        let taken = format!(
            "{} (a guess, with {} of the values; {others})",
            self.shown(&self.choice.rows),
            share(&self.choice.rows)
        );
        let warnings = [
            left_out::documents(tree, &rows).map_err(Error::data)?,
            left_out::values(tree, &rows, added, self.wildcard),
        ];
        Ok([Notice::Rows(taken)].into_iter().chain(warnings.into_iter().flatten().map(Notice::Warning)).collect())
    }

    fn classes(&self, tree: &Tree<'_>, rows: &Rows) -> ClassSet {
        tree.set(rows.iter().flat_map(|&part| self.outline[part].classes.iter().copied()))
    }

    fn shown(&self, rows: &Rows) -> String {
        match &self.outline.paths(rows, self.wildcard)[..] {
            [first, others @ ..] if others.len() >= SHOWN => format!("{first} and {} like it", others.len()),
            paths => paths.join(" | "),
        }
    }
}

fn values_in(tree: &Tree<'_>, classes: &ClassSet) -> u64 {
    let mut inside = below(tree.summary, classes, Reach::AnyLevelOrSelf);
    inside.intersect_with(&tree.named());
    inside.iter().map(|class| tree.own_values(class)).sum()
}

/// Only all is 100%.
fn percent(some: u64, all: u64) -> String {
    match (100.0 * some as f64 / all as f64).round() {
        _ if some == all => "100%".to_owned(),
        0.0 if some > 0 => "under 1%".to_owned(),
        rounded => format!("{}%", rounded.min(99.0)),
    }
}
