//! Runs the W3C XML Conformance Test Suite.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Event, Trickle, record};
use crate::xml::ReadOptions;

/// The cases that fail. One that passes fails the run too, so that this list stays true.
const KNOWN_FAILURES: &[&str] = &[];

struct Case {
    id: String,
    is_well_formed: bool,
    file: PathBuf,
    canonical: Option<PathBuf>,
}

#[test]
fn w3c_suite() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/xmlconf");
    let folder = std::env::var_os("XMLCONF_DIR").map_or_else(beside, PathBuf::from);
    // Written to the stream itself, which the test harness does not capture.
    let report = |line: String| writeln!(std::io::stderr(), "XML conformance suite: {line}").unwrap();
    let cases = if folder.join("cases.tsv").is_file() {
        listed_cases(&folder)
    } else if folder.join("xmlconf.xml").is_file() {
        catalog_cases(&folder)
    } else {
        assert!(std::env::var_os("CI").is_none(), "CI needs the XML suite in {}, or XMLCONF_DIR", folder.display());
        return report(format!("skipped, none in {} (set XMLCONF_DIR)", folder.display()));
    };
    let malformed = cases.iter().filter(|case| !case.is_well_formed).count();
    let counts = [cases.len() - malformed, malformed];
    assert!(counts.iter().all(|&count| count >= 500), "only {counts:?} good and bad cases in {}", folder.display());
    let (mut passed, mut surprises) = (0, Vec::new());
    for case in &cases {
        let outcome = run(case);
        passed += usize::from(outcome.is_ok());
        match (outcome, KNOWN_FAILURES.contains(&case.id.as_str())) {
            (Ok(()), true) => surprises.push(format!("{} passes: remove it from the known failures", case.id)),
            (Err(why), false) => surprises.push(format!("{} ({}): {why}", case.id, case.file.display())),
            _ => {}
        }
    }
    report(format!("{passed} of {} cases pass", cases.len()));
    assert!(surprises.is_empty(), "{}", surprises.join("\n"));
}

fn listed_cases(folder: &Path) -> Vec<Case> {
    let list = fs::read_to_string(folder.join("cases.tsv")).unwrap();
    let case = |line: &str| {
        let fields: Vec<_> = line.split('\t').collect();
        let canonical = fields.get(4).filter(|file| !file.is_empty()).map(|file| folder.join(file));
        Case {
            id: fields[0].to_owned(),
            is_well_formed: fields[1] == "accept",
            file: folder.join(fields[3]),
            canonical,
        }
    };
    list.lines().skip(1).map(case).collect()
}

/// The cases of a complete checkout that bind a namespace-aware, non-validating parser of the fifth edition.
///
/// `xmlconf.xml` includes one catalog for each contributor as an external entity. A case's file is relative to its
/// catalog, so each is read by itself.
fn catalog_cases(folder: &Path) -> Vec<Case> {
    let index = fs::read_to_string(folder.join("xmlconf.xml")).unwrap();
    let catalogs = index.split("<!ENTITY").skip(1).filter_map(|declaration| declaration.split(['"', '\'']).nth(1));
    let options = ReadOptions { external_entities: true, ..ReadOptions::default() };
    let mut cases = Vec::new();
    for catalog in catalogs.filter(|catalog| catalog.ends_with(".xml")) {
        let wrapper = format!("<!DOCTYPE r [<!ENTITY e SYSTEM '{catalog}'>]><r>&e;</r>");
        let events = record(wrapper.as_bytes(), Some(folder), &options).unwrap().events;
        let file = |name: &str| folder.join(catalog).with_file_name(name);
        for tag in events.chunk_by(|_, next| matches!(next, Event::Attribute(..))) {
            let get = |wanted: &str| {
                tag.iter().find_map(|event| match event {
                    Event::Attribute(name, value) if name == wanted => Some(value.as_str()),
                    _ => None,
                })
            };
            let lists = |name, word| get(name).is_none_or(|words| words.split(' ').any(|listed| listed == word));
            let (Some(id), Some(kind), Some(uri)) = (get("ID"), get("TYPE"), get("URI")) else { continue };
            let is_later = get("RECOMMENDATION").is_some_and(|name| name.ends_with("1.1"));
            if kind != "error"
                && !is_later
                && lists("VERSION", "1.0")
                && lists("EDITION", "5")
                && lists("NAMESPACE", "yes")
            {
                let canonical = get("OUTPUT").map(file);
                cases.push(Case { id: id.to_owned(), is_well_formed: kind != "not-wf", file: file(uri), canonical });
            }
        }
    }
    cases
}

fn run(case: &Case) -> Result<(), String> {
    let options = ReadOptions { strict: true, external_entities: true, ..ReadOptions::default() };
    let bytes = fs::read(&case.file).map_err(|error| error.to_string())?;
    let outcome = record(&bytes[..], case.file.parent(), &options);
    let trickled = record(Trickle(&bytes), case.file.parent(), &options);
    if outcome.as_ref().map(|read| &read.events) != trickled.as_ref().map(|read| &read.events) {
        return Err(format!("read at once it gives {outcome:?}, but byte by byte {trickled:?}"));
    }
    match (outcome, case.is_well_formed, &case.canonical) {
        (Ok(_), false, _) => Err("accepted".to_owned()),
        (Err(error), true, _) => Err(error.to_string()),
        (Ok(recording), true, Some(file)) => {
            let expected = fs::read_to_string(file).map_err(|error| error.to_string())?;
            let expected = without_dtd(&expected, &String::from_utf8_lossy(&bytes));
            let actual = canonical(&recording.events);
            if actual == expected { Ok(()) } else { Err(format!("expected {expected}, got {actual}")) }
        }
        _ => Ok(()),
    }
}

/// The suite's outputs list the DTD's notations and processing instructions. Neither is a node of the data model.
fn without_dtd(output: &str, source: &str) -> String {
    let subset = source.split_once("<!DOCTYPE").and_then(|(_, rest)| rest.split_once("]>")).map_or("", |parts| parts.0);
    let (mut kept, mut rest) = (String::new(), output);
    loop {
        if let Some((instruction, after)) = rest.strip_prefix("<?").and_then(|rest| rest.split_once("?>")) {
            if !subset.contains(&format!("<?{}", instruction.trim_end())) {
                kept += &format!("<?{instruction}?>");
            }
            rest = after;
        } else if let Some((_, after)) = rest.strip_prefix("<!DOCTYPE").and_then(|rest| rest.split_once("]>\n")) {
            rest = after;
        } else {
            return kept + rest;
        }
    }
}

/// The canonical form that the suite's outputs are in.
fn canonical(events: &[Event]) -> String {
    let written = |name: &str| name.rsplit('}').next().unwrap().to_owned();
    let (mut out, mut open) = (String::new(), Vec::new());
    for group in events.chunk_by(|_, next| matches!(next, Event::Attribute(..))) {
        match &group[0] {
            Event::Start(name, declarations) => {
                let mut attributes = Vec::new();
                for (prefix, uri) in declarations {
                    attributes.push((format!("xmlns:{prefix}").trim_end_matches(':').to_owned(), uri));
                }
                for event in group {
                    if let Event::Attribute(name, value) = event {
                        attributes.push((written(name), value));
                    }
                }
                attributes.sort();
                out += &format!("<{}", written(name));
                out.extend(attributes.iter().map(|(name, value)| format!(" {name}=\"{}\"", escape(value))));
                out.push('>');
                open.push(written(name));
            }
            Event::End => out += &format!("</{}>", open.pop().unwrap()),
            Event::Text(text) => out += &escape(text),
            Event::Instruction(target, data) => out += &format!("<?{target} {data}?>"),
            _ => {}
        }
    }
    out
}

fn escape(text: &str) -> String {
    let escapes = [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
        ('\t', "&#9;"),
        ('\n', "&#10;"),
        ('\r', "&#13;"),
    ];
    escapes.into_iter().fold(text.to_owned(), |text, (c, escape)| text.replace(c, escape))
}
