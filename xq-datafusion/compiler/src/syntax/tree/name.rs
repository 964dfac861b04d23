//! Names, as they are written.

use std::fmt;

use xq_xdm::Span;

/// An EQName.
#[derive(Clone, Debug)]
pub struct Name {
    pub qualifier: Qualifier,
    pub local: String,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Qualifier {
    /// The name takes the default namespace of its role, if that has one.
    Unprefixed,
    Prefix(String),
    /// `Q{uri}`, with whitespace collapsed.
    Uri(String),
}

/// A name or a wildcard. A part that is `None` was written `*`.
#[derive(Clone, Debug)]
pub struct NameTest {
    pub qualifier: Option<Qualifier>,
    pub local: Option<String>,
    pub span: Span,
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.qualifier {
            Qualifier::Unprefixed => f.write_str(&self.local),
            Qualifier::Prefix(prefix) => write!(f, "{prefix}:{}", self.local),
            Qualifier::Uri(uri) => write!(f, "Q{{{uri}}}{}", self.local),
        }
    }
}
