//! Node constructors.

use super::{Expr, Name};

#[derive(Debug)]
pub enum Constructor {
    DirectElement { name: Name, attributes: Vec<DirectAttribute>, content: Vec<Content> },
    DirectComment(String),
    DirectProcessingInstruction { target: String, content: String },
    Document(Expr),
    Element(ComputedName, Expr),
    Attribute(ComputedName, Expr),
    Namespace(ComputedName, Expr),
    ProcessingInstruction(ComputedName, Expr),
    Text(Expr),
    Comment(Expr),
}

/// An attribute of a direct element, or a namespace declaration written as one.
#[derive(Debug)]
pub struct DirectAttribute {
    pub name: Name,
    /// Literal whitespace in it has become spaces.
    pub value: Vec<TemplatePart>,
}

/// A piece of an attribute value or of a string constructor.
#[derive(Debug)]
pub enum TemplatePart {
    Text(String),
    Enclosed(Expr),
}

#[derive(Debug)]
pub enum Content {
    /// Characters, references and CDATA sections, joined.
    Text(String),
    /// Text that `declare boundary-space` keeps or strips.
    BoundaryWhitespace(String),
    /// A nested direct constructor.
    Direct(Expr),
    Enclosed(Expr),
}

#[derive(Debug)]
pub enum ComputedName {
    Fixed(Name),
    Computed(Expr),
}
