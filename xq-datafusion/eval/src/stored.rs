//! What the evaluator needs to know of stored nodes.

use std::sync::Arc;

use xq_xdm::{NodeKind, QName, Result};

/// A prefix and its URI. The empty prefix is the default namespace, which the empty URI undeclares.
pub type Declaration = (Arc<str>, Arc<str>);

/// Nodes by id. Ids ascend in document order, in which an element's attributes directly follow it.
///
/// Lists are in document order. The evaluator passes only ids that it was given, by these methods or in a binding.
pub trait StoredNodes {
    /// Each document node, with the document's full name.
    fn documents(&self) -> Result<Vec<(i64, Arc<str>)>>;

    fn kind(&self, node: i64) -> Result<NodeKind>;

    /// The name of an element or an attribute, or the target of a processing instruction. `None` for other kinds.
    fn name(&self, node: i64) -> Result<Option<Arc<QName>>>;

    /// The string value. It is never asked of a document or an element.
    fn value(&self, node: i64) -> Result<Arc<str>>;

    /// The declarations on this very node, without those that it inherits. Only an element has any.
    fn declarations(&self, node: i64) -> Result<Vec<Declaration>>;

    fn parent(&self, node: i64) -> Result<Option<i64>>;

    /// Empty for anything but an element.
    fn attributes(&self, node: i64) -> Result<Vec<i64>>;

    /// Empty for anything but a document or an element. Attributes are no children.
    fn children(&self, node: i64) -> Result<Vec<i64>>;
}
