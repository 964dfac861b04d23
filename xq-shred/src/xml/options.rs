//! How input is read.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// How input is read. The default keeps all whitespace, and reads no file but a DTD in the document's own folder.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// Drops text nodes that hold only whitespace, except under `xml:space="preserve"`.
    pub strip_whitespace: bool,
    /// The input's encoding, in place of the one it declares. A byte order mark overrides both.
    pub encoding: Option<String>,
    /// Accepts several documents in one input. Later ones are named `NAME#2`, `NAME#3` and so on.
    pub concatenated: bool,
    /// Refuses the breaches of the standard that are otherwise read with a warning.
    pub strict: bool,
    /// Reads external general entities, and DTD files outside the document's folder. Nothing is fetched from the web.
    pub external_entities: bool,
    /// Tells the sink of a document that cannot be read, and goes on with the next.
    pub skip_errors: bool,
    /// Takes an input of nothing but white space for a document with no nodes.
    pub allows_empty: bool,
    /// Bounds on the memory and work that an input can demand.
    pub limits: Limits,
    /// Is told of each local file that is read.
    pub on_read: OnRead,
}

/// Takes the path of a file that is about to be read.
#[derive(Clone, Default)]
pub struct OnRead(pub Option<Arc<Report>>);

type Report = dyn Fn(&Path) + Send + Sync;

impl OnRead {
    /// Tells it of one.
    pub fn report(&self, path: &Path) {
        self.0.iter().for_each(|report| report(path));
    }
}

impl fmt::Debug for OnRead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OnRead")
    }
}

impl ReadOptions {
    /// Whether [`Self::encoding`] names one.
    pub fn check(&self) -> Result<(), String> {
        self.encoding.as_deref().map(super::charset::Charset::chosen).transpose().map(drop)
    }
}

/// Bounds on the memory and work that an input can demand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// How deeply elements may nest.
    pub depth: usize,
    /// The size in bytes of one text node, attribute value, comment or processing instruction.
    pub text_bytes: usize,
    /// How many times the input's size its entities may expand to, once they have passed 8 MiB.
    pub entity_expansion: usize,
    /// The size in bytes of a prefix, a local name or a namespace URI.
    pub name_bytes: usize,
    /// How many attributes and namespace declarations a start tag may have.
    pub attributes: usize,
    /// How many times its size a compressed input may unpack to, once that has passed 128 MiB.
    pub compression_ratio: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            depth: 10_000,
            text_bytes: 512 << 20,
            entity_expansion: 100,
            name_bytes: 64 << 10,
            attributes: 100_000,
            compression_ratio: 250,
        }
    }
}
