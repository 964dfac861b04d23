//! The suite's assertions, and whether a result meets them.

use std::cell::OnceCell;
use std::path::Path;

use roxmltree::{Document, Node};
use xq_datafusion::{Error, ErrorKind, Query, Value};

use super::catalog::{attribute, content, is_true};
use super::environment::Environment;
use super::session::Session;
use crate::canonical;

#[derive(Debug)]
pub enum Assertion {
    AllOf(Vec<Assertion>),
    AnyOf(Vec<Assertion>),
    Not(Box<Assertion>),
    Error(String),
    SerializationError(String),
    SerializationMatches { pattern: String, flags: String },
    Boolean(bool),
    Count(usize),
    Holds(String),
    Eq(String),
    DeepEq(String),
    Permutation(String),
    Type(String),
    StringValue { text: String, normalize_space: bool },
    Xml { text: String, ignore_prefixes: bool },
}

impl Assertion {
    pub fn read(node: Node<'_, '_>, file: &Path) -> Self {
        let operands = || node.children().filter(Node::is_element).map(|child| Self::read(child, file)).collect();
        let text = content(node, file);
        match node.tag_name().name() {
            "all-of" => Self::AllOf(operands()),
            "any-of" => Self::AnyOf(operands()),
            "not" => Self::Not(Box::new(Self::read(node.first_element_child().unwrap(), file))),
            "error" => Self::Error(attribute(node, "code")),
            "assert-serialization-error" => Self::SerializationError(attribute(node, "code")),
            "serialization-matches" => Self::SerializationMatches { pattern: text, flags: attribute(node, "flags") },
            "assert-true" => Self::Boolean(true),
            "assert-false" => Self::Boolean(false),
            "assert-empty" => Self::Count(0),
            "assert-count" => Self::Count(text.trim().parse().unwrap()),
            "assert" => Self::Holds(text),
            "assert-eq" => Self::Eq(text),
            "assert-deep-eq" => Self::DeepEq(text),
            "assert-permutation" => Self::Permutation(text),
            "assert-type" => Self::Type(text),
            "assert-string-value" => Self::StringValue { text, normalize_space: is_true(node, "normalize-space") },
            "assert-xml" => Self::Xml { text, ignore_prefixes: is_true(node, "ignore-prefixes") },
            other => panic!("{}: the assertion {other} is not known here", file.display()),
        }
    }
}

/// One run of a query.
pub struct Run<'a> {
    session: &'a Session<'a>,
    environment: &'a Environment,
    query: Query,
    pub result: Result<Value, Error>,
    /// Takes a second run, so it is made only if an assertion looks at it.
    serialization: OnceCell<Result<String, Error>>,
}

impl<'a> Run<'a> {
    pub fn new(session: &'a Session<'a>, environment: &'a Environment, query: Query) -> Self {
        let result = session.evaluate(&query);
        Self { session, environment, query, result, serialization: OnceCell::new() }
    }

    /// What the run gave, if that does not meet the assertion.
    pub fn fault(&self, assertion: &Assertion) -> Option<String> {
        match (self.meets(assertion), &self.result) {
            (Ok(true), _) => None,
            (_, Err(error)) => Some(format!("error {error}")),
            (Ok(false), Ok(value)) => Some(self.shown(value)),
            (Err(error), Ok(value)) => Some(format!("{}, and checking it fails with {error}", self.shown(value))),
        }
    }

    fn shown(&self, value: &Value) -> String {
        if let Some(Ok(text)) = self.serialization.get() {
            return format!("serialization {text}");
        }
        let text = self.string("serialize($result, map { 'method': 'adaptive', 'item-separator': ', ' })", value);
        let text = text.map_or_else(|_| format!("{} items", value.len()), |text| format!("({text})"));
        match self.serialization.get() {
            Some(Err(error)) => format!("{text}, serialized with error {error}"),
            _ => text,
        }
    }

    /// An error means that the assertion is neither true nor false, so `not` cannot turn it into a pass.
    fn meets(&self, assertion: &Assertion) -> Result<bool, Error> {
        let value = || self.result.as_ref().map_err(Error::clone);
        match assertion {
            Assertion::AllOf(operands) => operands
                .iter()
                .map(|operand| self.meets(operand))
                .find(|met| !matches!(met, Ok(true)))
                .unwrap_or(Ok(true)),
            Assertion::AnyOf(operands) => {
                let mut verdict = Ok(false);
                for operand in operands {
                    match self.meets(operand) {
                        Ok(true) => return Ok(true),
                        Ok(false) => {}
                        Err(error) => verdict = Err(error),
                    }
                }
                verdict
            }
            Assertion::Not(operand) => self.meets(operand).map(|met| !met),
            Assertion::Error(code) => Ok(match &self.result {
                Err(error) => has_code(error, code),
                // Only serializing the result can raise a serialization error.
                Ok(_) => code.starts_with("SE") && self.serialized().is_err_and(|error| has_code(&error, code)),
            }),
            Assertion::SerializationError(code) => Ok(self.serialized().is_err_and(|error| has_code(&error, code))),
            Assertion::SerializationMatches { pattern, flags } => {
                let query = self.environment.expression("matches(string($text), string($pattern), string($flags))");
                let query = query.variable("text", Value::from(self.serialized()?));
                let query = query.variable("pattern", Value::from(pattern.as_str()));
                let query = query.variable("flags", Value::from(flags.as_str()));
                Ok(self.session.evaluate(&query)?.as_bool() == Some(true))
            }
            Assertion::Boolean(expected) => Ok(value()?.as_bool() == Some(*expected)),
            Assertion::Count(expected) => Ok(value()?.len() == *expected),
            Assertion::Holds(condition) => self.holds(condition, value()?),
            Assertion::Eq(expected) => {
                let equal = "$result eq $expected or ($result ne $result and $expected ne $expected)";
                self.holds(&format!("let $expected := ({expected}) return {equal}"), value()?)
            }
            Assertion::DeepEq(expected) => self.holds(&format!("deep-equal($result, ({expected}))"), value()?),
            Assertion::Permutation(expected) => {
                let same = "count($result) eq count($expected) and (every $item in $expected satisfies \
                            count($result[deep-equal(., $item)]) eq count($expected[deep-equal(., $item)]))";
                self.holds(&format!("let $expected := ({expected}) return {same}"), value()?)
            }
            Assertion::Type(expected) => self.holds(&format!("$result instance of {expected}"), value()?),
            Assertion::StringValue { text, normalize_space } => {
                let found = self.string("string-join($result ! string(.), ' ')", value()?)?;
                Ok(if *normalize_space {
                    found.split_ascii_whitespace().eq(text.split_ascii_whitespace())
                } else {
                    found == *text
                })
            }
            Assertion::Xml { text, ignore_prefixes } => {
                let xml =
                    "serialize($result, map { 'method': 'xml', 'indent': false(), 'omit-xml-declaration': true() })";
                Ok(same_xml(text, &self.string(xml, value()?)?, *ignore_prefixes))
            }
        }
    }

    fn serialized(&self) -> Result<&str, Error> {
        let serialization = self.serialization.get_or_init(|| self.session.serialize(&self.query));
        serialization.as_ref().map(String::as_str).map_err(Error::clone)
    }

    fn evaluate(&self, xpath: &str, result: &Value) -> Result<Value, Error> {
        let focus = if result.len() == 1 { result.clone() } else { Value::default() };
        self.session
            .evaluate(&self.environment.expression(xpath).variable("result", result.clone()).context_item(focus))
    }

    fn holds(&self, condition: &str, result: &Value) -> Result<bool, Error> {
        Ok(self.evaluate(&format!("boolean(({condition}))"), result)?.as_bool() == Some(true))
    }

    fn string(&self, xpath: &str, result: &Value) -> Result<String, Error> {
        let string = self.evaluate(xpath, result)?;
        Ok(string.as_str().expect("the function returns one string").to_owned())
    }
}

/// A refusal or a fault of the engine is never the error that a case expects, not even for `*`.
fn has_code(error: &Error, expected: &str) -> bool {
    let expected = expected.strip_prefix("Q{http://www.w3.org/2005/xqt-errors}").unwrap_or(expected);
    !matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Engine)
        && error.code().is_some_and(|code| expected == "*" || expected == code)
}

fn same_xml(expected: &str, found: &str, ignore_prefixes: bool) -> bool {
    let form = |xml: &str| if ignore_prefixes { without_prefixes(xml) } else { canonical::fragment(xml, |_| true) };
    // roxmltree refuses an element with the prefix `xml`, which is legal.
    let Some(found) = form(found) else { return expected == found };
    // A file of the suite may have a declaration and a last line break that are no part of the result.
    let declared = expected.trim_start().strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>"));
    let expected = declared.map_or(expected, |(_, rest)| rest);
    [expected, expected.trim()].into_iter().any(|expected| form(expected).is_some_and(|form| form == found))
}

/// As [`canonical::fragment`], with expanded names and no namespace bindings.
fn without_prefixes(xml: &str) -> Option<String> {
    let wrapped = format!("<fragment>{xml}</fragment>");
    let tree = Document::parse(&wrapped).ok()?;
    let mut form = String::new();
    for node in tree.descendants() {
        let mut attributes: Vec<_> = node.attributes().map(|one| (one.namespace(), one.name(), one.value())).collect();
        attributes.sort_unstable();
        let name = (node.tag_name().namespace(), node.tag_name().name());
        let text = if node.is_element() { None } else { node.text() };
        form.push_str(&format!(
            "{:?}",
            (node.ancestors().count(), node.node_type(), name, attributes, text, node.pi())
        ));
    }
    Some(form)
}
