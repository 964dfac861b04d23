//! Reads the catalog and its test sets.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use roxmltree::{Document, Node, ParsingOptions};

use super::assertions::Assertion;
use super::dependencies;
use super::environment::Environment;

pub struct Case {
    pub set: String,
    pub name: String,
    pub query: String,
    /// The file that has the query. Its URL is the default static base URI.
    pub file: PathBuf,
    pub environment: Arc<Environment>,
    pub modules: Vec<Module>,
    pub assertion: Assertion,
    /// Whether we claim all that the case depends on.
    pub applies: bool,
}

pub struct Module {
    pub namespace: String,
    pub location: Option<String>,
    pub file: PathBuf,
}

type Environments = HashMap<String, Arc<Environment>>;

/// The cases of each test set whose file is there, in the catalog's order.
pub fn cases(folder: &Path) -> Vec<Case> {
    let file = folder.join("catalog.xml").canonicalize().unwrap();
    let text = read(&file);
    let tree = parse(&text, &file);
    let shared = environments(tree.root_element(), &file);
    let sets = children(tree.root_element(), "test-set").map(|set| named_file(set, &file));
    sets.filter(|set| set.is_file()).flat_map(|set| test_set(&set, &shared)).collect()
}

fn test_set(file: &Path, shared: &Environments) -> Vec<Case> {
    let text = read(file);
    let tree = parse(&text, file);
    let set = tree.root_element();
    let local = environments(set, file);
    let set_applies = dependencies::are_met(set);
    let mut cases = Vec::new();
    for case in children(set, "test-case") {
        let environment = match children(case, "environment").next() {
            None => Arc::new(Environment::default()),
            Some(own) => match own.attribute("ref") {
                None => Arc::new(Environment::read(own, file)),
                Some(name) => {
                    let found = local.get(name).or(shared.get(name));
                    Arc::clone(found.unwrap_or_else(|| panic!("{}: no environment {name}", file.display())))
                }
            },
        };
        let test = children(case, "test").next().unwrap();
        let modules = children(case, "module").map(|module| Module {
            namespace: attribute(module, "uri"),
            location: module.attribute("location").map(str::to_owned),
            file: named_file(module, file),
        });
        cases.push(Case {
            set: attribute(set, "name"),
            name: attribute(case, "name"),
            query: content(test, file),
            file: if test.has_attribute("file") { named_file(test, file) } else { file.to_owned() },
            modules: modules.collect(),
            assertion: Assertion::read(children(case, "result").next().unwrap().first_element_child().unwrap(), file),
            applies: set_applies && dependencies::are_met(case) && !environment.needs_schema,
            environment,
        });
    }
    cases
}

fn environments(parent: Node<'_, '_>, file: &Path) -> Environments {
    let nodes = children(parent, "environment");
    nodes.map(|node| (attribute(node, "name"), Arc::new(Environment::read(node, file)))).collect()
}

fn parse<'a>(text: &'a str, file: &Path) -> Document<'a> {
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    Document::parse_with_options(text, options).unwrap_or_else(|error| panic!("{}: {error}", file.display()))
}

fn read(file: &Path) -> String {
    decode(&fs::read(file).unwrap_or_else(|error| panic!("{}: {error}", file.display())))
}

/// Reads UTF-16 if a byte order mark says so, else UTF-8 if it is valid, else Latin-1.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = rest.as_chunks::<2>().0.iter().map(|pair| unit(*pair)).collect();
        String::from_utf16_lossy(&units)
    };
    match bytes {
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => text.strip_prefix('\u{FEFF}').unwrap_or(text).to_owned(),
            Err(_) => bytes.iter().map(|&byte| char::from(byte)).collect(),
        },
    }
}

pub fn children<'a, 'input>(node: Node<'a, 'input>, name: &'static str) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

/// The attribute's value, which is empty if it is absent.
pub fn attribute(node: Node<'_, '_>, name: &str) -> String {
    node.attribute(name).unwrap_or_default().to_owned()
}

pub fn is_true(node: Node<'_, '_>, name: &str) -> bool {
    matches!(node.attribute(name), Some("true" | "1"))
}

/// The path in the `file` attribute of an element of the file `within`. It is canonical if the file exists.
pub fn named_file(node: Node<'_, '_>, within: &Path) -> PathBuf {
    let path = within.parent().unwrap().join(attribute(node, "file"));
    path.canonicalize().unwrap_or(path)
}

/// The element's text, or that of the file which it names.
pub fn content(node: Node<'_, '_>, within: &Path) -> String {
    if node.has_attribute("file") {
        return read(&named_file(node, within));
    }
    node.children().filter(Node::is_text).filter_map(|text| text.text()).collect()
}
