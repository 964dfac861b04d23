//! The row guess on other tools' samples, which lie in `formats.tar.xz` in `CORPORA_DIR`, or else in `../shared/corpora`.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use xq_datafusion::{Loader, Table};

use crate::skipping::skip;

/// `None` if they are missing, which is a fault in CI.
pub fn formats() -> Option<TempDir> {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpora");
    let archive = std::env::var_os("CORPORA_DIR").map_or_else(beside, PathBuf::from).join("formats.tar.xz");
    if !archive.is_file() {
        skip(&format!("there is no {}; set CORPORA_DIR", archive.display()));
        return None;
    }
    let folder = tempfile::tempdir().unwrap();
    assert!(Command::new("tar").arg("-xf").arg(archive).current_dir(&folder).status().unwrap().success());
    Some(folder)
}

/// Its documents, but for one that is wrong on purpose.
pub fn files_of(samples: &TempDir, format: &str) -> Vec<String> {
    let entries = std::fs::read_dir(samples.path().join("formats").join(format)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path().to_str().unwrap().to_owned());
    Vec::from_iter(std::collections::BTreeSet::from_iter(
        paths.filter(|path| !path.ends_with(".xsd") && !path.contains("wrong")),
    ))
}

#[test]
fn the_guess_finds_the_records_of_real_formats_in_a_folder_and_in_each_file() {
    let Some(folder) = formats() else { return };
    let files_of = |format| files_of(&folder, format);
    let open = |files: &[String]| Loader::new().open(files).unwrap();
    for (format, rows) in [
        ("medline", "/MedlineCitationSet/MedlineCitation"),
        ("jats", "/article"),
        ("pubmed", "/PubmedArticleSet/PubmedArticle"),
        ("osm", "/osm/node | /osm/way | /osm/relation"),
        ("wikipedia", "/mediawiki/page"),
        ("gpx", "/gpx/trk/trkseg/trkpt"),
        ("uspto", "/us-patent-grant"),
        ("cda", "/ClinicalDocument"),
        ("pom", "/project"),
        ("junit", "/testsuites/testsuite/testcase"),
        // A user wants the entries, but no statement here has two. The messages hold them all.
        ("camt", "/Document/BkToCstmrStmt"),
    ] {
        let files = files_of(format);
        for some in files.chunks(1).chain((files.len() > 1).then_some(&files[..])) {
            assert_eq!(open(some).guess_rows().unwrap(), rows, "{some:?}");
        }
    }

    let filing = files_of("xbrl");
    let text = std::fs::read_to_string(&filing[0]).unwrap();
    let document = roxmltree::Document::parse(&text).unwrap();
    let facts = document.root_element().children().filter(|child| child.has_attribute("contextRef"));
    let paths = facts.map(|fact| format!("/xbrl/{}", fact.tag_name().name()));
    let (documents, expected) = (open(&filing), paths.collect::<std::collections::BTreeSet<_>>());
    assert_eq!(
        documents.guess_rows().unwrap().split(" | ").map(str::to_owned).collect::<std::collections::BTreeSet<_>>(),
        expected
    );
    assert!(Table::new().provider(&documents).unwrap().schema().field_with_name("unitRef").is_ok());
}
