//! The parser against the W3C's QT3 suite: it refuses the cases with a syntax error, and only those.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use roxmltree::{Document, Node, ParsingOptions};

use super::parse;

fn read_xml(text: &str) -> Document<'_> {
    Document::parse_with_options(text, ParsingOptions { allow_dtd: true, ..ParsingOptions::default() }).unwrap()
}

fn children<'a, 'input>(node: Node<'a, 'input>, name: &'static str) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

/// Whether a test set or case is for XQuery 3.1 over XML 1.0 (fifth edition).
fn applies(node: Node) -> bool {
    children(node, "dependency").all(|dependency| {
        let mut values = dependency.attribute("value").unwrap().split(' ');
        let holds = match dependency.attribute("type").unwrap() {
            "spec" => values.any(|spec| matches!(spec, "XQ10+" | "XQ30+" | "XQ31+" | "XQ31")),
            "xml-version" => values.any(|version| matches!(version, "1.0" | "1.0:5+")),
            _ => return true,
        };
        holds == (dependency.attribute("satisfied") != Some("false"))
    })
}

/// What is wrong with the parser's verdict on a case, if anything.
fn fault(case: Node, folder: &Path) -> Option<String> {
    let test = children(case, "test").next().unwrap();
    let query = match test.attribute("file") {
        Some(file) => fs::read_to_string(folder.join(file)).unwrap(),
        None => test.children().filter(Node::is_text).filter_map(|text| text.text()).collect(),
    };
    let result = children(case, "result").next().unwrap();
    let outcomes = result.descendants().skip(1).filter(|node| node.is_element() && !node.has_tag_name("any-of"));
    let codes: Vec<_> = outcomes.map(|node| node.attribute("code").filter(|_| node.has_tag_name("error"))).collect();
    // The error may lie in a library module, which is parsed when it is imported.
    let modules = children(case, "module").filter_map(|module| module.attribute("file"));
    let mut modules = modules.filter_map(|file| fs::read_to_string(folder.join(file)).ok());
    match parse(&query) {
        Ok(_) if codes.iter().any(|&code| code != Some("XPST0003")) => None,
        Ok(_) if modules.any(|module| parse(&module).is_err()) => None,
        Ok(_) => Some(format!("accepted {query}")),
        Err(error) if codes.contains(&Some(error.code)) || codes.contains(&Some("*")) => {
            let has_place = error.span.is_some_and(|span| query.get(span.start..span.end).is_some());
            (!has_place).then(|| format!("{error} has no valid place in {query}"))
        }
        Err(error) => Some(format!("{error}, and not {codes:?}, for {query}")),
    }
}

#[test]
fn agrees_with_qt3() {
    let beside_checkout = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/qt3");
    let suite = env::var_os("QT3_DIR").map_or_else(beside_checkout, PathBuf::from);
    let Ok(catalog) = fs::read_to_string(suite.join("catalog.xml")) else {
        let missing = format!("there is no QT3 suite in {}; set QT3_DIR", suite.display());
        assert!(env::var_os("CI").is_none(), "{missing}");
        // The test harness would swallow `eprintln!`.
        return writeln!(io::stderr(), "skipped syntax::conformance::agrees_with_qt3: {missing}").unwrap();
    };
    let catalog = read_xml(&catalog);
    let (mut cases, mut faults) = (0, Vec::new());
    for entry in children(catalog.root_element(), "test-set") {
        let path = suite.join(entry.attribute("file").unwrap());
        let bytes = fs::read(&path).unwrap();
        // A few sets are in ISO-8859-1.
        let text =
            String::from_utf8(bytes).unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect());
        let set = read_xml(&text);
        let set = set.root_element();
        for case in children(set, "test-case").filter(|&case| applies(set) && applies(case)) {
            cases += 1;
            let name = case.attribute("name").unwrap();
            faults.extend(fault(case, path.parent().unwrap()).map(|fault| format!("{name}: {fault}")));
        }
    }
    eprintln!("{} of {cases} cases agree", cases - faults.len());
    assert!(cases > 20_000, "only {cases} cases apply");
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
