//! The queries of a run: the paper's, and XMark's as the W3C's QT3 suite has them.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use xq_benchmarks::queries;

use crate::Result;

#[derive(Debug)]
pub struct Query {
    pub name: String,
    pub text: String,
    pub set: Set,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Set {
    /// These get every part of the benchmark.
    Paper,
    /// These get no stacked plan, and shorter series.
    XMark,
}

/// How many queries the targets are about: the paper's Q1 to Q4, and XMark's Q1 to Q20.
pub const JUDGED: usize = 24;

pub fn is_judged(name: &str) -> bool {
    name != queries::LISTITEM_KEYWORD
}

/// The queries with the given names, or all where there are none.
pub fn load(names: &[String]) -> Result<Vec<Query>> {
    let paper = |query: &queries::Query| Query { name: query.name.into(), text: query.text.into(), set: Set::Paper };
    let mut all: Vec<_> = queries::XMARK.iter().map(paper).collect();
    let beside_checkout = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/qt3");
    let file = env::var_os("QT3_DIR").map_or_else(beside_checkout, PathBuf::from).join("app/XMark.xml");
    let unreadable = |error: &dyn std::error::Error| format!("cannot read {}: {error}", file.display());
    match fs::read_to_string(&file) {
        Ok(test_set) => all.extend(xmark(&test_set).map_err(|error| unreadable(&error))?),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            eprintln!("skipped the XMark queries: there is no {}; set QT3_DIR to the QT3 suite", file.display());
        }
        Err(error) => return Err(unreadable(&error).into()),
    }
    select(all, names, |query| &query.name)
}

/// The suite also has a case that runs all the queries at once. Its text is in another file, so it drops out here.
fn xmark(test_set: &str) -> std::result::Result<Vec<Query>, roxmltree::Error> {
    let query = |test: roxmltree::Node| {
        let name = test.parent()?.attribute("name")?.into();
        Some(Query { name, text: test.text()?.trim().into(), set: Set::XMark })
    };
    let document = roxmltree::Document::parse(test_set)?;
    Ok(document.descendants().filter(|node| node.has_tag_name("test")).filter_map(query).collect())
}

/// Keeps the queries that `--queries` names, or all where it names none.
pub fn select<T>(mut all: Vec<T>, names: &[String], name_of: fn(&T) -> &str) -> Result<Vec<T>> {
    if let Some(unknown) = names.iter().find(|&name| all.iter().all(|query| name_of(query) != name)) {
        let known: Vec<_> = all.iter().map(name_of).collect();
        return Err(format!("no query is named {unknown:?}; the names are {}", known.join(", ")).into());
    }
    all.retain(|query| names.is_empty() || names.iter().any(|name| name == name_of(query)));
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEST_SET: &str = r#"<test-set xmlns="urn:catalog">
        <test-case name="a"><test><![CDATA[ <a/> ]]></test></test-case>
        <test-case name="b"><test>1 &lt; 2</test></test-case>
        <test-case name="all"><test file="all.xq"/></test-case></test-set>"#;

    fn selected(names: &[&str]) -> Result<Vec<String>> {
        let names: Vec<_> = names.iter().map(|&name| name.into()).collect();
        Ok(select(xmark(TEST_SET)?, &names, |query| &query.name)?.into_iter().map(|query| query.text).collect())
    }

    #[test]
    fn queries_are_read_and_selected() {
        assert_eq!(selected(&[]).unwrap(), ["<a/>", "1 < 2"]);
        assert_eq!(selected(&["b"]).unwrap(), ["1 < 2"]);
        assert_eq!(selected(&["c"]).unwrap_err().to_string(), "no query is named \"c\"; the names are a, b");
    }
}
