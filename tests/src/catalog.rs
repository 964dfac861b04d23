//! Reads test sets of the W3C's QT3 suite, and judges results by their assertions.

use std::path::{Path, PathBuf};
use std::{env, fs};

use roxmltree::{Document, Node};

use crate::canonical;
use crate::oracle::{forest, serialized};
use crate::skipping::skip;

pub struct Case {
    pub name: String,
    /// With a declaration for each variable that the environment binds to a document.
    pub query: String,
    /// The name and text of each input.
    pub sources: Vec<(String, String)>,
    pub assertion: Assertion,
}

pub enum Assertion {
    Xml(String),
    StringValue(String),
    /// A query whose items are those of the result, in any order.
    Permutation(String),
    Error(String),
    AnyOf(Vec<Assertion>),
    AllOf(Vec<Assertion>),
}

/// A result in the forms that assertions look at.
pub struct Answer {
    /// The serialization of the whole sequence.
    pub xml: String,
    /// The string value of each item.
    pub strings: Vec<String>,
}

/// The suite's folder. A test that needs it is skipped without it, except in CI.
pub fn suite() -> Option<PathBuf> {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/qt3");
    let folder = env::var_os("QT3_DIR").map_or(beside, PathBuf::from);
    if !folder.join("catalog.xml").is_file() {
        skip(&format!("there is no QT3 suite in {}; set QT3_DIR", folder.display()));
        return None;
    }
    Some(folder)
}

pub fn cases(test_set: &Path) -> Vec<Case> {
    let (text, folder) = (read(test_set), test_set.parent().unwrap());
    let tree = Document::parse(&text).unwrap();
    let set = tree.root_element();
    let case = |case: Node<'_, '_>| {
        let environment = children(case, "environment").next().map(|own| match own.attribute("ref") {
            Some(name) => children(set, "environment").find(|shared| shared.attribute("name") == Some(name)).unwrap(),
            None => own,
        });
        let (mut declarations, mut sources) = (String::new(), Vec::new());
        for source in environment.into_iter().flat_map(|environment| children(environment, "source")) {
            let file = folder.join(source.attribute("file").unwrap());
            let name = file.file_name().unwrap().to_str().unwrap().to_owned();
            if let Some(variable) = source.attribute("role").filter(|role| role.starts_with('$')) {
                declarations += &format!("declare variable {variable} := doc('{name}');\n");
            }
            sources.push((name, read(&file)));
        }
        Case {
            name: case.attribute("name").unwrap().to_owned(),
            query: declarations + &content(children(case, "test").next().unwrap(), folder),
            sources,
            assertion: Assertion::read(children(case, "result").next().unwrap().first_element_child().unwrap(), folder),
        }
    };
    children(set, "test-case").map(case).collect()
}

impl Assertion {
    fn read(node: Node<'_, '_>, folder: &Path) -> Self {
        let operands = || node.children().filter(Node::is_element).map(|child| Self::read(child, folder)).collect();
        match node.tag_name().name() {
            "assert-xml" => Self::Xml(content(node, folder)),
            "assert-string-value" => Self::StringValue(content(node, folder)),
            "assert-permutation" => Self::Permutation(content(node, folder)),
            "error" => Self::Error(node.attribute("code").unwrap().to_owned()),
            "any-of" => Self::AnyOf(operands()),
            "all-of" => Self::AllOf(operands()),
            other => panic!("the assertion {other} is not known here"),
        }
    }

    /// `outcome` is an answer, or an error's code.
    pub fn holds(&self, outcome: Result<&Answer, &str>) -> bool {
        match (self, outcome) {
            (Self::AnyOf(operands), _) => operands.iter().any(|operand| operand.holds(outcome)),
            (Self::AllOf(operands), _) => operands.iter().all(|operand| operand.holds(outcome)),
            (Self::Error(expected), _) => outcome.is_err_and(|code| expected == "*" || expected == code),
            (_, Err(_)) => false,
            (Self::Xml(expected), Ok(answer)) => {
                let form = |xml: &str| canonical::fragment(xml, |_| true);
                // A file of the suite may have a declaration and a last line break that are no part of the result.
                let expected =
                    expected.strip_prefix("<?xml ").map_or(&**expected, |rest| rest.split_once("?>").unwrap().1);
                [expected, expected.trim()]
                    .into_iter()
                    .any(|expected| Some(form(expected).unwrap()) == form(&answer.xml))
            }
            (Self::StringValue(expected), Ok(answer)) => answer.strings.join(" ") == *expected,
            (Self::Permutation(query), Ok(answer)) => {
                let [mut expected, mut found] = [serialized(query, &forest([])).unwrap(), answer.strings.clone()];
                expected.sort();
                found.sort();
                expected == found
            }
        }
    }
}

fn read(file: &Path) -> String {
    fs::read_to_string(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()))
}

fn children<'a, 'input>(node: Node<'a, 'input>, name: &'static str) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

/// The element's text, or that of the file which it names.
fn content(node: Node<'_, '_>, folder: &Path) -> String {
    match node.attribute("file") {
        Some(file) => read(&folder.join(file)),
        None => node.children().filter(Node::is_text).filter_map(|text| text.text()).collect(),
    }
}
