//! Collations (Functions and Operators 3.1, 5.3).

use crate::{Error, Result};

pub const CODEPOINT_COLLATION: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Collation;

impl Collation {
    /// The collation that `uri` names, which may be relative to `base`. FOCH0002 if there is none.
    pub fn new(uri: &str, _base: Option<&str>) -> Result<Self> {
        (uri == CODEPOINT_COLLATION)
            .then_some(Self)
            .ok_or_else(|| Error::new("FOCH0002", format!("there is no collation {uri:?}")))
    }

    pub fn is_codepoint(&self) -> bool {
        true
    }

    /// Text whose order and equality by code points are those of `text` in this collation.
    pub fn key(&self, text: &str) -> String {
        text.to_owned()
    }
}
