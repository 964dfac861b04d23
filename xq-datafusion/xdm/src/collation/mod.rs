//! Collations (Functions and Operators 3.1, 5.3).

mod parameters;
mod reorder;
mod table;
#[cfg(test)]
mod tests;
mod uca;

use std::borrow::Cow;
use std::cell::RefCell;
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use memchr::memmem;

use crate::{Atomic, Error, Result, Statics, resolve_uri};
use parameters::Uca;

pub const CODEPOINT_COLLATION: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";
const HTML_COLLATION: &str = "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive";
const UCA_COLLATION: &str = "http://www.w3.org/2013/collation/UCA";

/// Collations kept per thread. A query applies a few to many rows.
const CACHED: usize = 16;

thread_local! {
    /// By their parameters, oldest first.
    static CACHE: RefCell<Vec<(String, Arc<Uca>)>> = const { RefCell::new(Vec::new()) };
}

/// An order of strings, and a way to find one in another.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Collation(Kind);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Kind {
    #[default]
    Codepoint,
    AsciiCaseInsensitive,
    Uca(Arc<Uca>),
}

/// Where in a text a part is sought.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Start,
    Anywhere,
    End,
}

impl Collation {
    /// The collation that `uri` names, which may be relative to `base`. FOCH0002 if there is none.
    pub fn new(uri: &str, base: Option<&str>) -> Result<Self> {
        Self::known(uri)
            .or_else(|| Self::known(&resolve_uri(uri, base?).ok()?))
            .unwrap_or_else(|| Err(Error::new("FOCH0002", format!("there is no collation {uri:?}"))))
    }

    fn known(uri: &str) -> Option<Result<Self>> {
        let query = match uri {
            CODEPOINT_COLLATION => return Some(Ok(Self(Kind::Codepoint))),
            HTML_COLLATION => return Some(Ok(Self(Kind::AsciiCaseInsensitive))),
            UCA_COLLATION => "",
            _ => uri.strip_prefix(UCA_COLLATION)?.strip_prefix('?')?,
        };
        Some(cached(query).map(|uca| Self(Kind::Uca(uca))))
    }

    /// The default collation of a static context.
    pub(crate) fn of(statics: Option<&Statics>) -> Result<Self> {
        let uri = statics.and_then(|statics| statics.default_collation.as_deref());
        uri.map_or(Ok(Self::default()), |uri| Self::new(uri, None))
    }

    pub fn is_codepoint(&self) -> bool {
        matches!(self.0, Kind::Codepoint)
    }

    /// Text whose order and equality by code points are those of `text` in this collation.
    pub fn key(&self, text: &str) -> String {
        match &self.0 {
            Kind::Codepoint => text.to_owned(),
            Kind::AsciiCaseInsensitive => text.to_ascii_lowercase(),
            Kind::Uca(uca) => uca.key(text),
        }
    }

    pub fn compare(&self, left: &str, right: &str) -> Ordering {
        // The order of UTF-8 bytes is the order of code points.
        if self.is_codepoint() { left.cmp(right) } else { self.key(left).cmp(&self.key(right)) }
    }

    /// A value that compares by code points as `value` does in this collation, among values that are keyed too.
    pub(crate) fn keyed<'a>(&self, value: &'a Atomic) -> Cow<'a, Atomic> {
        match value.as_str() {
            Some(text) if !self.is_codepoint() => Cow::Owned(Atomic::String(self.key(text).into())),
            _ => Cow::Borrowed(value),
        }
    }

    /// The operands of a comparison, keyed only if both are text: an untyped value may yet be cast to the other's type.
    pub(crate) fn operands<'a>(&self, left: &'a Atomic, right: &'a Atomic) -> (Cow<'a, Atomic>, Cow<'a, Atomic>) {
        if self.is_codepoint() || left.as_str().is_none() || right.as_str().is_none() {
            return (Cow::Borrowed(left), Cow::Borrowed(right));
        }
        (self.keyed(left), self.keyed(right))
    }

    /// The bytes of the first minimal match of `part` in `text`.
    pub(crate) fn find(&self, text: &str, part: &str, place: Place) -> Option<Range<usize>> {
        match &self.0 {
            Kind::Codepoint => find_bytes(text, part, place),
            Kind::AsciiCaseInsensitive => find_bytes(&self.key(text), &self.key(part), place),
            Kind::Uca(uca) => uca.find(text, part, place),
        }
    }
}

/// A match of UTF-8 in UTF-8 always starts and ends between characters.
fn find_bytes(text: &str, part: &str, place: Place) -> Option<Range<usize>> {
    let start = match place {
        Place::Start => text.starts_with(part).then_some(0),
        Place::Anywhere => memmem::find(text.as_bytes(), part.as_bytes()),
        Place::End => text.strip_suffix(part).map(str::len),
    }?;
    Some(start..start + part.len())
}

fn cached(query: &str) -> Result<Arc<Uca>> {
    CACHE.with_borrow_mut(|cache| {
        if let Some((_, found)) = cache.iter().rfind(|(known, _)| known == query) {
            return Ok(Arc::clone(found));
        }
        let uca = Arc::new(Uca::parse(query)?);
        if cache.len() == CACHED {
            cache.remove(0);
        }
        cache.push((query.to_owned(), Arc::clone(&uca)));
        Ok(uca)
    })
}
