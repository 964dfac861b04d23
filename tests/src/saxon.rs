//! Saxon-HE gives what the plain evaluator gives, on random queries. All our other ways to run a query are compared with that
//! evaluator, and share its parser, normalizer and functions.
//!
//! It needs Python with the package `saxonche`. Without that the test is skipped, except in CI.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xq_eval::{Forest, Item};
use xq_xdm::{NodeKind, XmlWriter};

use crate::cli::python_has;
use crate::duckdb::python;
use crate::floors::at_least;
use crate::oracle::{forest, items};
use crate::property::seeds;
use crate::{canonical, random_everyday, random_joins, random_programs, random_xml};

/// Reads a list of documents and queries, and prints for each pair its items as a list, or its error as a string.
const SCRIPT: &str = r#"
import json, pathlib, sys, tempfile
from saxonche import PySaxonApiError, PySaxonProcessor
SHOWN = """declare variable $items external;
    for $item in $items return typeswitch ($item)
        case attribute() return concat('@', name($item), '=', $item)
        case node() return serialize($item)
        default return string($item)"""
saxon = PySaxonProcessor(license=False)
with tempfile.TemporaryDirectory() as folder:
    for number, (xml, query) in enumerate(json.load(sys.stdin)):
        file = pathlib.Path(folder, str(number), 'd0.xml')
        file.parent.mkdir()
        file.write_text(xml, encoding='utf-8')
        run, show = saxon.new_xquery_processor(), saxon.new_xquery_processor()
        run.set_context(xdm_item=saxon.parse_xml(xml_file_name=str(file)))
        run.set_query_base_uri(file.as_uri())
        try:
            items = run.run_query_to_value(query_text=query, encoding='UTF-8')
            if items is not None and items.size > 0:
                show.set_parameter('items', items)
                items = show.run_query_to_value(query_text=SHOWN)
            print(json.dumps([item.string_value for item in items or []]))
        except PySaxonApiError as error:
            print(json.dumps(str(error)))
"#;

/// As the script shows an item.
fn shown(item: &Item, forest: &Forest) -> String {
    let (mut writer, value) = (XmlWriter::default(), item.string_value(forest).unwrap());
    match item.as_node() {
        Some(node) if node.kind(forest).unwrap() == NodeKind::Attribute => {
            format!("@{}={value}", node.name(forest).unwrap().unwrap())
        }
        _ => item.serialize(forest, &mut writer).map(|()| String::from_utf8(writer.take()).unwrap()).unwrap(),
    }
}

fn is_same(ours: &str, theirs: &str) -> bool {
    // A prefix that resolves a clash is each engine's own choice, and has more than one letter.
    let form = |xml| canonical::fragment(xml, |prefix| prefix.len() <= 1);
    ours == theirs || form(ours).is_some_and(|ours| Some(ours) == form(theirs))
}

#[test]
fn saxon_gives_the_plain_evaluators_items() {
    if !python_has("saxonche") {
        return;
    }
    let (mut cases, mut expected) = (Vec::new(), Vec::new());
    for seed in seeds(1500) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (name, xml) = random_xml::documents(&mut random).remove(0);
        // For Saxon, a negative zero differs from an untyped zero.
        let xml = xml.replace("-0", "-3");
        let (forest, size) = (forest([(&*name, &*xml)]), random.random_range(1..7));
        let query = match seed % 4 {
            0 => random_everyday::query(&mut random, 1, size),
            1 => random_joins::query(&mut random),
            _ => random_programs::query(&mut random),
        };
        let query = query.replace("-0e0", "0e0");
        // The order of groups is each engine's own, and so is whether to raise an error that the result does not depend on.
        if seed % 4 == 0 && query.contains("group by") {
            continue;
        }
        if let Some(items) = items(&query, &forest).ok().filter(|items| items.len() <= 2000) {
            expected.push((seed, Vec::from_iter(items.iter().map(|item| shown(item, &forest)))));
            cases.push((xml, query.replace("collection()", "doc('d0.xml')")));
        }
    }
    let answers = python(SCRIPT, &serde_json::to_string(&cases).unwrap());
    assert_eq!(answers.len(), cases.len());
    let (mut faults, mut with_items, mut refused) = (Vec::new(), 0, 0);
    for ((answer, (xml, query)), (seed, ours)) in answers.iter().zip(&cases).zip(&expected) {
        match serde_json::from_str::<Vec<String>>(answer) {
            Ok(theirs) if theirs.len() == ours.len() && ours.iter().zip(&theirs).all(|(a, b)| is_same(a, b)) => {
                with_items += u64::from(!ours.is_empty());
            }
            // Saxon reports a type error in a branch that is never taken, and moves a cast before its guard, as it may.
            Err(_) if ["XPTY0004", "XPST0005", "FORG0001"].iter().any(|code| answer.contains(code)) => refused += 1,
            _ => faults.push(format!(
                "XQ_SEED={seed}\n{query}\n{xml}\nours  {:.400}\nSaxon {answer:.400}",
                format!("{ours:?}")
            )),
        }
    }
    assert!(faults.is_empty(), "{} of {} cases differ:\n\n{}", faults.len(), cases.len(), faults.join("\n\n"));
    at_least(95, cases.len() as u64 - refused, cases.len() as u64, "had a result in Saxon");
    at_least(50, with_items, cases.len() as u64, "had items that Saxon has too");
}
