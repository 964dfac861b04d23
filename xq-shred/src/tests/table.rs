//! Particular documents, and what the store says of them.

use arrow::array::AsArray;

use super::model::{check_store, expected_nodes};
use super::shred;
use crate::{ClassSet, Column, Error, Store, WriteOptions, schema};

fn in_memory(documents: &[(&str, &str)]) -> Store {
    shred(documents, None, WriteOptions::default()).unwrap()
}

#[test]
fn columns_are_in_the_order_of_the_schema() {
    for column in Column::ALL {
        assert_eq!(Column::from_name(schema().field(column as usize).name()), Some(column));
    }
}

#[test]
fn classes_show_as_paths() {
    let xml = "<a id='1'>x<b xmlns='urn:k'><!--c--><?p?></b><c/></a>";
    let store = shred(&[("d", xml)], None, WriteOptions { max_paths: 7, ..WriteOptions::default() }).unwrap();
    let summary = store.summary();
    let paths: Vec<_> = (0..8).map(|class| summary.display_path(class)).collect();
    let b = "/a/Q{urn:k}b";
    assert_eq!(paths[..5], ["/", "/a", "/a/@id", "/a/text()", b]);
    assert_eq!(paths[5..7], [format!("{b}/comment()"), format!("{b}/processing-instruction(p)")]);
    assert!(paths[7].starts_with("//*[unlisted "));
    let named = |local| (0..8).filter(|&class| summary.classes()[class].may_have_name(local)).collect::<Vec<_>>();
    assert_eq!([named("b"), named("c")], [[0, 4], [0, 7]]);
}

#[test]
fn documents_are_found_by_name_or_unique_tail() {
    let store = in_memory(&[("x/a.xml", "<a/>"), ("y/a.xml", "<a/>"), ("z/x/a.xml", "<a/>"), ("y/bb.xml", "<a/>")]);
    assert_eq!(store.find_document("x/a.xml").unwrap().pre, 0);
    assert_eq!(store.find_document("bb.xml").unwrap().pre, 6);
    let message = |uri| store.find_document(uri).unwrap_err().to_string();
    assert_eq!(message("a.xml"), "the document name \"a.xml\" is ambiguous; it matches: x/a.xml, y/a.xml, z/x/a.xml");
    assert!(message("b.xml").contains("is missing") && message("b.xml").ends_with("y/bb.xml"));
}

#[test]
fn a_name_is_taken_once() {
    let twice = shred(&[("a", "<a/>"), ("a", "<b/>")], None, WriteOptions::default());
    assert!(matches!(twice, Err(Error::DuplicateDocument(name)) if name == "a"));
    let union = Store::union(vec![in_memory(&[("a", "<a/>")]), in_memory(&[("a", "<b/>")])]);
    assert!(matches!(union, Err(Error::DuplicateDocument(name)) if name == "a"));
}

#[test]
fn a_text_node_larger_than_a_segment_is_whole() {
    let (text, folder) = ("0123456789é".repeat(200_000), tempfile::tempdir().unwrap());
    let documents = [("d".to_owned(), format!("<r><a>{text}</a><a>{text}<!---->!</a></r>"))];
    let options = WriteOptions { segment_bytes: 1 << 20, ..WriteOptions::default() };
    let store = shred(&documents, Some(&crate::Location::local(folder.path())), options).unwrap();
    assert_eq!(store.segments().len(), 3);
    check_store(&store, &expected_nodes(&documents, 0));
}

#[test]
fn the_summary_stays_small_for_any_number_of_names() {
    let children: String = (0..3000).map(|index| format!("<n{index}>{index}</n{index}>")).collect();
    let (documents, folder) = ([("d".to_owned(), format!("<r>{children}</r>"))], tempfile::tempdir().unwrap());
    let store = shred(
        &documents,
        Some(&crate::Location::local(folder.path())),
        WriteOptions { max_paths: 10, ..WriteOptions::default() },
    )
    .unwrap();
    assert_eq!(store.summary().classes().len(), 10 + 256 + 1);
    check_store(&store, &expected_nodes(&documents, 0));
}

#[test]
fn statistics_of_numbers_survive_the_manifest() {
    let prices: String = (0..2000).map(|index| format!("<p>{}</p>", index * 37 % 2000)).collect();
    let (folder, options) =
        (tempfile::tempdir().unwrap(), WriteOptions { segment_rows: 900, ..WriteOptions::default() });
    let store =
        shred(&[("d", format!("<r>{prices}</r>"))], Some(&crate::Location::local(folder.path())), options).unwrap();
    let price = &store.summary().classes()[2];
    assert_eq!((price.with_data, price.fraction_below(0.0), price.fraction_below(2000.0)), (2000, 0.0, 1.0));
    assert!((price.fraction_below(1960.0) - 0.98).abs() < 0.003);
    let names = store.select(0, &ClassSet::from_fn(4, |class| class == 2), None).unwrap().read(Column::Name).unwrap();
    assert!(names.as_string_view().iter().eq([Some("p"); 449]));
}
