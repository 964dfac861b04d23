//! The receiver of a document's nodes.

use super::XmlError;

/// The name of an element or attribute, with its prefix resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name<'a> {
    /// The namespace URI, or `""` for none.
    pub ns: &'a str,
    /// The prefix as written, or `""` for none.
    pub prefix: &'a str,
    /// The part after the prefix.
    pub local: &'a str,
}

/// Receives nodes in document order. An error from any method stops the reading and becomes its result.
pub trait Sink {
    /// What the sink, or the reader on its behalf, fails with.
    type Error: From<XmlError>;

    /// A document begins.
    fn start_document(&mut self, name: &str) -> Result<(), Self::Error>;

    /// The document has ended, and was well-formed.
    fn end_document(&mut self) -> Result<(), Self::Error>;

    /// An element begins. `declarations` holds the namespaces declared on it, as prefix and URI. The prefix `""` is
    /// the default namespace, and the URI `""` undeclares it.
    fn start_element(&mut self, name: Name<'_>, declarations: &[(String, String)]) -> Result<(), Self::Error>;

    /// An attribute of the element that just began. Namespace declarations are not attributes.
    fn attribute(&mut self, name: Name<'_>, value: &str) -> Result<(), Self::Error>;

    /// The innermost open element ends.
    fn end_element(&mut self) -> Result<(), Self::Error>;

    /// One whole text node, never empty, with references and CDATA sections merged into it.
    fn text(&mut self, text: &str) -> Result<(), Self::Error>;

    /// A comment outside the DTD.
    fn comment(&mut self, text: &str) -> Result<(), Self::Error>;

    /// A processing instruction outside the DTD.
    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<(), Self::Error>;

    /// Something that the user should know but that does not stop the reading, as `file:line:column: message`.
    fn warning(&mut self, warning: String);
}
