//! XPath's regular expressions.

mod analyze;
mod automaton;
mod backtrack;
mod class;
mod syntax;

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

pub use analyze::{Piece, analyze_string};
pub(crate) use class::{contains as class_contains, parse as parse_class};

use crate::{Error, Result};
use automaton::Automaton;
use backtrack::{Exhausted, Program};
use syntax::{Flags, translate};

/// Patterns kept per thread. A query applies a few patterns to many rows.
const CACHED: usize = 32;

thread_local! {
    /// Oldest first.
    static CACHE: RefCell<Vec<Rc<Pattern>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) struct Pattern {
    source: String,
    flag_letters: String,
    engine: Engine,
    /// For each capturing group, the number of the innermost one around it, or 0.
    parents: Vec<usize>,
    pub is_literal: bool,
    matches_empty: bool,
}

enum Engine {
    Automaton(Automaton),
    Backtracking(Program),
}

/// The places of a match (at index 0) and of its groups. `None` for a group that took no part.
pub(crate) type Groups = [Option<Range<usize>>];

impl Pattern {
    pub fn cached(source: &str, flags: &str) -> Result<Rc<Self>> {
        CACHE.with_borrow_mut(|cache| {
            if let Some(found) = cache.iter().rfind(|known| known.source == source && known.flag_letters == flags) {
                return Ok(Rc::clone(found));
            }
            let pattern = Rc::new(Self::compile(source, flags)?);
            if cache.len() == CACHED {
                cache.remove(0);
            }
            cache.push(Rc::clone(&pattern));
            Ok(pattern)
        })
    }

    /// A pattern that does not match the empty string.
    pub fn consuming(source: &str, flags: &str) -> Result<Rc<Self>> {
        let pattern = Self::cached(source, flags)?;
        if pattern.matches_empty {
            let message = format!("the pattern {} must not match the empty string", excerpt(source));
            return Err(Error::new("FORX0003", message));
        }
        Ok(pattern)
    }

    fn compile(source: &str, flag_letters: &str) -> Result<Self> {
        let flags = Flags::parse(flag_letters)?;
        let translation = translate(source, flags)?;
        // The translation is well formed, so only a limit of size or depth can reject it.
        let engine = Automaton::compile(&translation)
            .map(Engine::Automaton)
            .or_else(|| Program::compile(&translation, flags.ignore_case).map(Engine::Backtracking))
            .ok_or_else(|| too_complex(source))?;
        let pattern = Self {
            source: source.to_owned(),
            flag_letters: flag_letters.to_owned(),
            engine,
            parents: translation.parents,
            is_literal: flags.literal,
            matches_empty: false,
        };
        Ok(Self { matches_empty: pattern.is_match("")?, ..pattern })
    }

    /// The number of capturing groups.
    pub fn groups(&self) -> usize {
        self.parents.len()
    }

    pub fn is_match(&self, text: &str) -> Result<bool> {
        match &self.engine {
            Engine::Automaton(automaton) => Ok(automaton.is_match(text)),
            Engine::Backtracking(program) => program.search(text).find(0, &mut []).map_err(|Exhausted| self.too_slow()),
        }
    }

    /// Visits the disjoint matches from left to right, with the groups up to `last_group`.
    /// The pattern must be [`consuming`](Self::consuming).
    pub fn for_each_match(
        &self,
        text: &str,
        last_group: usize,
        mut visit: impl FnMut(Range<usize>, &Groups),
    ) -> Result<()> {
        match &self.engine {
            Engine::Automaton(automaton) => automaton.for_each_match(text, last_group, visit),
            Engine::Backtracking(program) => {
                let (mut search, mut groups, mut start) = (program.search(text), vec![None; last_group + 1], 0);
                while search.find(start, &mut groups).map_err(|Exhausted| self.too_slow())?
                    && let Some(found) = groups[0].clone()
                {
                    start = found.end.max(found.start + 1);
                    visit(found, &groups);
                }
            }
        }
        Ok(())
    }

    fn too_slow(&self) -> Error {
        Error::new(Error::LIMIT, format!("the regular expression {} backtracks too much", excerpt(&self.source)))
    }
}

/// The start of a pattern, for a message.
fn excerpt(source: &str) -> String {
    match source.char_indices().nth(80) {
        Some((end, _)) => format!("\"{}…\"", &source[..end]),
        None => format!("\"{source}\""),
    }
}

fn too_complex(source: &str) -> Error {
    Error::new(Error::LIMIT, format!("the regular expression {} is too large or too deeply nested", excerpt(source)))
}
