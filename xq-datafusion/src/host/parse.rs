//! Parses XML into a tree of the evaluator.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use xq_eval::{Declaration, Event, Forest, Node, Origin, TreeBuilder};
use xq_shred::xml::{Home, IdAttribute, Name, ReadOptions, Sink, XmlError};
use xq_shred::{Location, ReadError, xml};
use xq_xdm::{Error, QName, Result};

use super::file::{undelivered, unreadable};
use crate::documents::id_attributes;

pub(super) fn file(path: &Path, uri: &Arc<str>, options: &ReadOptions) -> Result<Node> {
    let input = std::fs::File::open(path).map_err(|error| unreadable("FODC0002", path, error))?;
    let origin = Origin { base_uri: Some(uri.clone()), document_uri: Some(uri.clone()), ..Origin::default() };
    TreeSink::new(origin, false)
        .read(input, &path.to_string_lossy(), Some(path), options)
        .map_err(|failure| failure.coded("FODC0002"))
}

/// A DTD is looked for beside `file`.
pub(super) fn document(text: &str, base: Option<&str>, file: Option<&Path>, options: ReadOptions) -> Result<Node> {
    string(text, base, file, options, false)
}

/// An external general parsed entity.
pub(super) fn fragment(text: &str, base: Option<&str>, options: ReadOptions) -> Result<Node> {
    let has_declaration = text.strip_prefix("<?xml").is_some_and(|rest| rest.starts_with([' ', '\t', '\r', '\n']));
    let (declaration, content) = text.split_once("?>").filter(|_| has_declaration).unwrap_or(("", text));
    if has_declaration && (!declaration.contains("encoding") || declaration.contains("standalone")) {
        return Err(Error::new("FODC0006", "a text declaration must give an encoding, and no `standalone`"));
    }
    string(&format!("<fragment>{content}</fragment>"), base, None, options, true)
}

fn string(text: &str, base: Option<&str>, file: Option<&Path>, options: ReadOptions, is_wrapped: bool) -> Result<Node> {
    let options = ReadOptions { encoding: Some("UTF-8".to_owned()), strict: true, strip_whitespace: false, ..options };
    let tree = TreeSink::new(Origin { base_uri: base.map(Into::into), ..Origin::default() }, is_wrapped);
    tree.read(text.as_bytes(), "the string", file, &options).map_err(|failure| failure.coded("FODC0006"))
}

#[derive(Default)]
pub(crate) struct TreeSink {
    builder: TreeBuilder,
    origin: Origin,
    /// Whether the outermost element is left out.
    is_wrapped: bool,
    depth: usize,
    /// By their local part. The builder knows a name again by its address.
    names: HashMap<Box<str>, Vec<Arc<QName>>>,
}

pub(crate) enum Failure {
    Reading(ReadError),
    Building(Error),
}

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        Self::Reading(error)
    }
}

impl Failure {
    /// `code` is that of a bad document.
    pub(crate) fn coded(self, code: &'static str) -> Error {
        match self {
            Self::Reading(ReadError::Transport(error)) => undelivered(&error),
            Self::Reading(ReadError::Xml(error)) => Error::new(code, error.to_string()),
            Self::Building(error) => Error::new(code, error.message),
        }
    }
}

/// Of one local name, in different namespaces.
const KEPT_NAMES: usize = 8;

type Pushed = std::result::Result<(), Failure>;

impl TreeSink {
    fn new(origin: Origin, is_wrapped: bool) -> Self {
        Self { origin, is_wrapped, ..Self::default() }
    }

    /// The documents so far. It then starts anew.
    pub(crate) fn take_forest(&mut self) -> Forest {
        std::mem::take(&mut self.builder).into_forest()
    }

    fn push_named(
        &mut self,
        Name { ns, prefix, local }: Name<'_>,
        value: Option<&str>,
        declarations: &[Declaration],
    ) -> Pushed {
        // On some processors, `memcmp` takes a hundred cycles for two empty strings that point nowhere.
        let equals = |own: &str, other: &str| if other.is_empty() { own.is_empty() } else { own == other };
        let is_same = |name: &&Arc<QName>| equals(&name.ns, ns) && equals(&name.prefix, prefix);
        let Some(name) = self.names.get(local).and_then(|known| known.iter().find(is_same)) else {
            let known = self.names.entry(local.into()).or_default();
            known.truncate(KEPT_NAMES - 1);
            known.insert(0, Arc::new(QName { ns: ns.into(), prefix: prefix.into(), local: local.into() }));
            return self.push_named(Name { ns, prefix, local }, value, declarations);
        };
        let event = value.map_or(Event::StartElement(name, declarations), |value| Event::Attribute(name, value));
        self.builder.push(event).map_err(Failure::Building)
    }

    fn read(
        mut self,
        input: impl Read,
        name: &str,
        file: Option<&Path>,
        options: &ReadOptions,
    ) -> std::result::Result<Node, Failure> {
        let folder =
            file.map(|file| if file.is_dir() { Location::local(file) } else { Location::local(file).parent() });
        let home = Home { folder: folder.as_ref(), archive: None };
        xml::read(input, name, home, options, &mut self)?;
        self.builder.finish_with(Some(self.origin)).map_err(Failure::Building)
    }

    fn push(&mut self, event: Event<'_>) -> Pushed {
        self.builder.push(event).map_err(Failure::Building)
    }
}

impl Sink for TreeSink {
    type Error = Failure;

    fn start_document(&mut self, name: &str) -> Pushed {
        self.push(Event::StartDocument(name))
    }

    fn end_document(&mut self) -> Pushed {
        self.push(Event::EndDocument)
    }

    fn id_attributes(&mut self, declared: &Arc<[IdAttribute]>) {
        self.origin.id_attributes = [false, true].map(|references| id_attributes(declared, references));
    }

    fn start_element(&mut self, name: Name<'_>, declarations: &[(String, String)]) -> Pushed {
        self.depth += 1;
        if self.is_wrapped && self.depth == 1 {
            return Ok(());
        }
        if declarations.is_empty() {
            return self.push_named(name, None, &[]);
        }
        let declarations = declarations.iter().map(|(prefix, uri)| (prefix.as_str().into(), uri.as_str().into()));
        self.push_named(name, None, &declarations.collect::<Vec<Declaration>>())
    }

    fn attribute(&mut self, name: Name<'_>, value: &str) -> Pushed {
        self.push_named(name, Some(value), &[])
    }

    fn end_element(&mut self) -> Pushed {
        self.depth -= 1;
        if self.is_wrapped && self.depth == 0 { Ok(()) } else { self.push(Event::EndElement) }
    }

    fn text(&mut self, text: &str) -> Pushed {
        self.push(Event::Text(text))
    }

    fn comment(&mut self, text: &str) -> Pushed {
        self.push(Event::Comment(text))
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Pushed {
        self.push(Event::ProcessingInstruction(target, data))
    }

    /// A query has nowhere to show a warning, and the document is read as it would be loaded.
    fn warning(&mut self, _: XmlError) {}
}
