//! `fn:analyze-string`.

use super::Definition;

pub(super) const FUNCTIONS: &[Definition] = &[];
