//! What lies outside a query: its modules, and the files that it may read.

mod environment;
mod file;
mod parse;
mod text;

use datafusion::execution::memory_pool::MemoryPool;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use url::Url;
use xq_eval::{Host, Item, Node, Sequence};
use xq_exec::query_text::QueryText;
use xq_exec::run::Run;
use xq_exec::task::is_abandoned;
use xq_xdm::{Atomic, Error, Result, Span, is_uri_reference};

pub(crate) use self::environment::{Compiling, Parameters, Surroundings};
pub(crate) use self::parse::{Failure, TreeSink};
use crate::documents::{Documents, find, id_attributes, split_by_folder};

type PathAndEncoding = (String, Option<String>);

/// What one run of a query can ask for, and the files that it has read.
pub(crate) struct Outside {
    surroundings: Arc<Surroundings>,
    text: Arc<QueryText>,
    documents: Documents,
    parameters: Arc<[Vec<Atomic>]>,
    trees: Mutex<HashMap<String, Node>>,
    texts: Mutex<HashMap<PathAndEncoding, Arc<str>>>,
}

impl Outside {
    pub(crate) fn run(
        surroundings: &Arc<Surroundings>,
        text: &Arc<QueryText>,
        documents: &Documents,
        parameters: Arc<[Vec<Atomic>]>,
        pool: Option<&Arc<dyn MemoryPool>>,
    ) -> Arc<Run> {
        let outside = Self {
            surroundings: surroundings.clone(),
            text: text.clone(),
            documents: documents.clone(),
            parameters: parameters.clone(),
            trees: Mutex::default(),
            texts: Mutex::default(),
        };
        Run::new(&documents.store, text, parameters, outside, pool)
    }
}

impl Host for Outside {
    fn parameter(&self, index: usize) -> Result<Sequence> {
        self.parameters
            .get(index)
            .map_or_else(|| ().parameter(index), |values| Ok(values.iter().cloned().map(Item::Atomic).collect()))
    }

    fn document(&self, uri: &str, base: Option<&str>) -> Result<Node> {
        let located = self.surroundings.path_of(uri, base);
        let store = &self.documents.store;
        let by_base_uri =
            |error| store.documents_ending_as(uri).into_iter().find(|it| *self.base_uri(&it.name) == *uri).ok_or(error);
        let missing = match find(store, &located).or_else(by_base_uri) {
            Ok(document) => return Ok(Node::Stored(document.pre)),
            Err(error) => error,
        };
        if !self.surroundings.may_read(&located) {
            let code = if is_uri_reference(uri) { "FODC0002" } else { "FODC0005" };
            return Err(Error::new(code, missing.to_string()));
        }
        let (mut trees, name) = (self.trees.lock(), self.base_uri(&located));
        if let Some(tree) = trees.get(&*name) {
            return Ok(tree.clone());
        }
        self.surroundings.report_read(Path::new(&located));
        let tree = parse::file(Path::new(&located), &name, &self.surroundings.read_options())?;
        trees.insert(name.to_string(), tree.clone());
        Ok(tree)
    }

    fn collection(&self, uri: Option<&str>, base: Option<&str>) -> Result<Sequence> {
        if let Some(given) = self.surroundings.given_collection(uri, base) {
            return Ok(given.items.clone());
        }
        let Documents { store, inputs, has_inputs, .. } = &self.documents;
        let Some(uri) = uri else {
            let inputs = store.documents()[..*inputs].iter().map(|document| Node::Stored(document.pre));
            let missing = || Error::new("FODC0002", "there is no default collection");
            return has_inputs.then(|| inputs.collect()).ok_or_else(missing);
        };
        let inside = foldhash::HashSet::from_iter(split_by_folder(store, &self.surroundings.path_of(uri, base)).0);
        if inside.is_empty() {
            let code = if is_uri_reference(uri) { "FODC0002" } else { "FODC0004" };
            return Err(Error::new(code, format!("no document lies in a folder named {uri:?}")));
        }
        let documents = store.documents().iter().filter(|document| inside.contains(&document.name));
        Ok(documents.map(|document| Node::Stored(document.pre)).collect())
    }

    fn text(&self, uri: &str, base: Option<&str>, encoding: Option<&str>) -> Result<Arc<str>> {
        let key = (self.surroundings.path_of(uri, base), encoding.map(str::to_owned));
        let unreadable =
            |cause: &dyn std::fmt::Display| Error::new("FOUT1170", format!("cannot read {uri:?}: {cause}"));
        if uri.contains('#') {
            return Err(unreadable(&"it has a fragment identifier"));
        } else if !self.surroundings.may_read(&key.0) {
            return Err(unreadable(&self.surroundings.refusal()));
        }
        let mut texts = self.texts.lock();
        if let Some(text) = texts.get(&key) {
            return Ok(text.clone());
        }
        self.surroundings.report_read(Path::new(&key.0));
        let bytes = std::fs::read(&key.0).map_err(|error| file::unreadable("FOUT1170", Path::new(&key.0), error))?;
        let text = text::decode(&bytes, encoding)
            .map_err(|error| Error { message: format!("cannot read {uri:?}: {}", error.message), ..error })?;
        Ok(texts.entry(key).or_insert(text.into()).clone())
    }

    fn parse_xml(&self, text: &str, base: Option<&str>, is_fragment: bool) -> Result<Node> {
        let options = self.surroundings.read_options();
        if is_fragment {
            return parse::fragment(text, base, options);
        }
        let file = base.filter(|_| self.surroundings.files.is_some()).and_then(environment::local_path);
        parse::document(text, base, file.as_deref(), options)
    }

    fn base_uri(&self, name: &str) -> Arc<str> {
        if let Some((uri, _)) = self.surroundings.locations.iter().find(|(_, path)| path == Path::new(name)) {
            return uri.as_str().into();
        }
        let absolute = std::path::absolute(name).ok().filter(|_| !name.contains("://"));
        absolute.and_then(|path| Url::from_file_path(path).ok()).map_or_else(|| name.into(), |url| url.as_str().into())
    }

    fn id_attributes(&self, document: i64, references: bool) -> Vec<(String, String)> {
        let documents = self.documents.store.documents();
        let found = documents.binary_search_by_key(&document, |document| document.pre);
        found.map(|index| id_attributes(&documents[index].id_attributes, references)).unwrap_or_default()
    }

    fn environment_variables(&self) -> Vec<(String, String)> {
        let all = self.surroundings.files.iter().flat_map(|_| std::env::vars_os());
        all.filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok())).collect()
    }

    fn place(&self, span: Span) -> Option<(String, usize, usize)> {
        self.text.position(span)
    }

    fn trace(&self, message: &str) {
        // A trace that cannot be written is no error of the query.
        let _ = writeln!(std::io::stderr(), "{message}");
    }

    fn is_cancelled(&self) -> bool {
        is_abandoned()
    }
}
