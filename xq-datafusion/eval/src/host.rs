//! What a running query can ask of the program that runs it.

use std::sync::Arc;

use xq_xdm::{Error, Result, Span};

use crate::{Node, Sequence};

/// A URI is as the query gives it, and comes with the static base URI. `()` grants nothing.
pub trait Host {
    /// The value that this run gives to a parameter of the query.
    fn parameter(&self, index: usize) -> Result<Sequence> {
        Err(Error::new(Error::INTERNAL, format!("the parameter {index} has no value")))
    }

    /// The same URI gives the same node.
    fn document(&self, uri: &str, _base: Option<&str>) -> Result<Node> {
        Err(Error::new("FODC0002", format!("there is no document {uri:?}")))
    }

    fn collection(&self, _uri: Option<&str>, _base: Option<&str>) -> Result<Sequence> {
        Err(Error::new("FODC0002", "there is no such collection"))
    }

    /// The same arguments give the same text. It may have characters that XML does not allow.
    fn text(&self, uri: &str, _base: Option<&str>, _encoding: Option<&str>) -> Result<Arc<str>> {
        Err(Error::new("FOUT1170", format!("{uri:?} cannot be read")))
    }

    /// As `fn:parse-xml`, or `fn:parse-xml-fragment`.
    fn parse_xml(&self, _text: &str, _base: Option<&str>, _is_fragment: bool) -> Result<Node> {
        Err(Error::unsupported("parsing XML"))
    }

    /// The base URI of the stored document with this full name.
    fn base_uri(&self, name: &str) -> Arc<str> {
        name.into()
    }

    /// The names of the elements and attributes that the DTD of a stored document declares as `ID`, or else as `IDREF`.
    fn id_attributes(&self, _document: i64, _references: bool) -> Vec<(String, String)> {
        Vec::new()
    }

    fn environment_variables(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    /// The module, line and column of a place.
    fn place(&self, _span: Span) -> Option<(String, usize, usize)> {
        None
    }

    fn trace(&self, _message: &str) {}

    /// Is asked now and then.
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Host for () {}
