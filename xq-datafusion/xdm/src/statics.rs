//! The parts of the static context that functions read.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{DecimalFormat, QName};

/// What a call knows of the module and the expression that it stands in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Statics {
    pub base_uri: Option<Arc<str>>,
    /// An absolute URI. `None` for the code point collation.
    pub default_collation: Option<Arc<str>>,
    /// The default one has no name.
    pub decimal_formats: Vec<(Option<QName>, DecimalFormat)>,
    /// Prefixes with their URIs. The zero-length prefix has the default element namespace.
    pub namespaces: Vec<(Arc<str>, Arc<str>)>,
}
