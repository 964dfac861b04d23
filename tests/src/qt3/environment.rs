//! A case's environment, and the query that has it as its static and dynamic context.

use std::path::{Path, PathBuf};

use roxmltree::Node;
use url::Url;
use xq_datafusion::{Plan, Query, Value};

use super::catalog::{Case, attribute, children, content, is_true, named_file};
use super::session::{Session, loader};

/// The catalog's name for any collation that ignores the case of ASCII letters, and the standard one that does.
const CASE_BLIND: (&str, &str) = (
    "http://www.w3.org/2010/09/qt-fots-catalog/collation/caseblind",
    "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive",
);

#[derive(Default)]
pub struct Environment {
    pub needs_schema: bool,
    /// With those of the collections.
    sources: Vec<Source>,
    /// The URI and file of each.
    resources: Vec<(String, PathBuf)>,
    collections: Vec<Collection>,
    namespaces: Vec<(String, String)>,
    /// The name and expression of each.
    parameters: Vec<(String, String)>,
    context_item: Option<String>,
    base_uri: Option<String>,
    /// Declarations of what the API has no setting for.
    prolog: String,
}

struct Source {
    file: PathBuf,
    uri: Option<String>,
    is_context: bool,
    variable: Option<String>,
}

struct Collection {
    uri: String,
    files: Vec<PathBuf>,
    queries: Vec<String>,
    /// The base URI of the queries.
    base_uri: String,
}

impl Environment {
    pub fn read(node: Node<'_, '_>, file: &Path) -> Self {
        let mut environment = Self::default();
        for item in node.descendants().filter(Node::is_element) {
            let uri = attribute(item, "uri");
            match item.tag_name().name() {
                "schema" => environment.needs_schema = true,
                "source" => {
                    environment.needs_schema |= matches!(item.attribute("validation"), Some("strict" | "lax"));
                    let role = item.attribute("role").unwrap_or_default();
                    environment.sources.push(Source {
                        file: named_file(item, file),
                        uri: item.attribute("uri").map(str::to_owned),
                        is_context: role == ".",
                        variable: role.strip_prefix('$').map(|name| expanded(item, name)),
                    });
                }
                "resource" => environment.resources.push((uri, named_file(item, file))),
                "collection" => environment.collections.push(Collection {
                    uri,
                    files: children(item, "source").map(|source| named_file(source, file)).collect(),
                    queries: children(item, "query").map(|query| content(query, file)).collect(),
                    base_uri: file_url(file),
                }),
                "namespace" => environment.namespaces.push((attribute(item, "prefix"), uri)),
                "param" if item.has_attribute("select") => {
                    environment.parameters.push((expanded(item, &attribute(item, "name")), attribute(item, "select")));
                }
                "context-item" => environment.context_item = item.attribute("select").map(str::to_owned),
                "static-base-uri" => environment.base_uri = Some(uri),
                "collation" if is_true(item, "default") => {
                    environment.prolog.push_str(&format!("declare default collation {}; ", literal(&uri)));
                }
                "decimal-format" => environment.prolog.push_str(&decimal_format(item)),
                _ => {}
            }
        }
        environment
    }

    /// The names of the documents to load, each once.
    pub fn inputs(&self) -> Vec<String> {
        let mut inputs: Vec<String> = Vec::new();
        for source in &self.sources {
            let name = source.file.display().to_string();
            if !inputs.contains(&name) {
                inputs.push(name);
            }
        }
        inputs
    }

    /// Whether a source document is the context item or the value of a variable.
    pub fn binds_a_source(&self) -> bool {
        self.sources.iter().any(|source| source.is_context || source.variable.is_some())
    }

    /// Whether this copy of the suite lacks a document that the query starts from.
    pub fn lacks_a_source(&self) -> bool {
        self.sources.iter().any(|source| (source.is_context || source.variable.is_some()) && !source.file.exists())
    }

    /// An expression of the catalog's own, for the evaluator alone.
    pub fn expression(&self, xpath: &str) -> Query {
        // These are XPath, in whose literals an ampersand and a carriage return stand for themselves.
        self.query(&xpath.replace('&', "&amp;").replace('\r', "&#13;")).plan(Plan::Evaluator)
    }

    fn query(&self, text: &str) -> Query {
        let query = Query::new(text).context_item(Value::default()).allow_files(loader());
        self.namespaces.iter().fold(query, |query, (prefix, uri)| query.namespace(prefix.as_str(), uri.as_str()))
    }
}

/// The case's query with all that its environment sets.
pub fn query(case: &Case, session: &Session<'_>) -> xq_datafusion::Result<Query> {
    let environment = &case.environment;
    let (version, rest) = case.query.split_at(prolog_start(&case.query));
    let text = format!("{version}{}{rest}", environment.prolog).replace(CASE_BLIND.0, CASE_BLIND.1);
    let mut query = environment.query(&text).name(case.name.as_str());

    let base = environment.base_uri.clone().unwrap_or_else(|| file_url(&case.file));
    if base != "#UNDEFINED" {
        query = query.base_uri(base.clone());
    }
    let document = |file: &Path| session.documents.document(&file.display().to_string());
    for source in &environment.sources {
        if let Some(uri) = &source.uri {
            query = query.locate(absolute(uri, &base), source.file.clone());
        }
        if source.is_context {
            query = query.context_item(document(&source.file)?);
        }
        if let Some(name) = &source.variable {
            query = query.variable(name.as_str(), document(&source.file)?);
        }
    }
    for (uri, file) in &environment.resources {
        query = query.locate(absolute(uri, &base), file.clone());
    }
    for module in &case.modules {
        query = match &module.location {
            Some(location) => query.locate(absolute(location, &base), module.file.clone()),
            None => query.module(module.namespace.clone(), module.file.clone()),
        };
    }
    for collection in &environment.collections {
        let mut members: Vec<Value> = Vec::new();
        for file in &collection.files {
            members.push(document(file)?);
        }
        for text in &collection.queries {
            members.push(session.evaluate(&environment.expression(text).base_uri(collection.base_uri.clone()))?);
        }
        let uri = if collection.uri.is_empty() { String::new() } else { absolute(&collection.uri, &base) };
        query = query.collection(uri, Value::from(members));
    }
    let select = |text: &str| session.evaluate(&environment.expression(text).base_uri(file_url(&case.file)));
    for (name, text) in &environment.parameters {
        query = query.variable(name.as_str(), select(text)?);
    }
    if let Some(text) = &environment.context_item {
        query = query.context_item(select(text)?);
    }
    Ok(query)
}

fn file_url(file: &Path) -> String {
    Url::from_file_path(file).unwrap().to_string()
}

/// Leaves an absolute URI as it is spelled, since that is how the query spells it.
fn absolute(uri: &str, base: &str) -> String {
    if Url::parse(uri).is_ok() {
        return uri.to_owned();
    }
    Url::parse(base).and_then(|base| base.join(uri)).map_or_else(|_| uri.to_owned(), |url| url.to_string())
}

/// A name as `Q{uri}local`, if it has a prefix that the catalog binds at `node`.
fn expanded(node: Node<'_, '_>, name: &str) -> String {
    let Some((prefix, local)) = name.split_once(':') else { return name.to_owned() };
    node.lookup_namespace_uri(Some(prefix)).map_or_else(|| name.to_owned(), |uri| format!("Q{{{uri}}}{local}"))
}

fn literal(text: &str) -> String {
    format!("\"{}\"", text.replace('&', "&amp;").replace('"', "&quot;"))
}

fn decimal_format(node: Node<'_, '_>) -> String {
    let mut text = match node.attribute("name") {
        Some(name) => format!("declare decimal-format {}", expanded(node, name)),
        None => "declare default decimal-format".to_owned(),
    };
    for property in node.attributes().filter(|property| property.name() != "name") {
        text.push_str(&format!(" {}={}", property.name(), literal(property.value())));
    }
    text + "; "
}

/// Where a setter may be put: after the version declaration, if there is one.
fn prolog_start(query: &str) -> usize {
    let Some(rest) = after_comments(query).strip_prefix("xquery").map(after_comments) else { return 0 };
    if !rest.starts_with("version") && !rest.starts_with("encoding") {
        return 0;
    }
    rest.find(';').map_or(0, |end| query.len() - rest.len() + end + 1)
}

fn after_comments(mut text: &str) -> &str {
    let mut depth = 0_usize;
    loop {
        if let Some(rest) = text.strip_prefix("(:") {
            depth += 1;
            text = rest;
        } else if let Some(rest) = text.strip_prefix(":)").filter(|_| depth > 0) {
            depth -= 1;
            text = rest;
        } else if let Some(next) = text.chars().next().filter(|next| depth > 0 || next.is_whitespace()) {
            text = &text[next.len_utf8()..];
        } else {
            return text;
        }
    }
}
