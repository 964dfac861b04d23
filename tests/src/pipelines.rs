//! Fixed schemas and splits of other tools' samples, as other programs read them.

use std::path::Path;

use crate::cli::{Folder, python_has};
use crate::corpora::{files_of, formats};

/// Runs a script of `checks/`, and gives what it prints. `None` if Python lacks a package.
pub fn check(script: &str, folder: &Folder, arguments: &[&str]) -> Option<String> {
    python_has("duckdb, lxml, polars, pyarrow").then_some(())?;
    let mut python = std::process::Command::new("python3");
    python.args(["-X", "utf8"]).arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("checks").join(script));
    let output = python.args(arguments).current_dir(folder.0.path()).output().unwrap();
    assert!(output.status.success(), "{arguments:?}: {:.3000}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap())
}

/// Splits the files, and gives the number of values that lxml finds in them and DuckDB in the tables.
pub fn checked_split(folder: &Folder, files: &[&str]) -> Option<u64> {
    let ran = folder.run(&[&["table", "--split", "--overwrite", "-o", "split"], files].concat());
    assert_eq!(ran.status, 0, "{}", ran.err);
    std::fs::write(folder.0.path().join("printed"), ran.err).unwrap();
    check("split.py", folder, &[&["split", "printed"], files].concat()).map(|count| count.trim().parse().unwrap())
}

fn splits_lose_nothing(names: &[&str]) {
    let Some(samples) = formats() else { return };
    for format in names {
        let files = files_of(&samples, format);
        let count = checked_split(&Folder::with(&[]), &Vec::from_iter(files.iter().map(String::as_str)));
        assert!(count.is_none_or(|count| count > 500), "{format}: {count:?}");
    }
}

#[test]
fn splits_of_records_have_each_value_under_its_parent_and_in_order() {
    splits_lose_nothing(&["medline", "pubmed", "osm", "wikipedia", "gpx", "camt", "xbrl", "pom", "junit"]);
}

#[test]
fn splits_of_prose_have_each_value_under_its_parent_and_in_order() {
    splits_lose_nothing(&["jats", "uspto", "cda"]);
}

#[test]
fn six_slices_of_medline_and_empty_days_are_one_table() {
    let Some(samples) = formats() else { return };
    let (folder, whole) =
        (Folder::with(&[("day7.xml", ""), ("day8.xml", "<MedlineCitationSet/>")]), &files_of(&samples, "medline")[0]);
    let citations = folder.out(&["query", "-0", "//MedlineCitation", whole]);
    let citations = Vec::from_iter(citations.split_terminator('\0'));
    for (day, slice) in (1..).zip(citations.chunks(citations.len().div_ceil(6))) {
        let xml = format!("<MedlineCitationSet>{}</MedlineCitationSet>", slice.concat());
        std::fs::write(folder.0.path().join(format!("day{day}.xml")), xml).unwrap();
    }
    // The first day's schema is widened as the days come.
    folder.out(&["schema", "day1.xml", "-o", "schema.json"]);
    folder.fails(
        &["table", "--schema", "schema.json", "--strict", "day2.xml", "day3.xml", "day4.xml"],
        1,
        &["no place for"],
    );
    std::fs::create_dir(folder.0.path().join("out")).unwrap();
    let days = Vec::from_iter((1..=8).map(|day| format!("day{day}.xml")));
    days.iter().for_each(|day| drop(folder.out(&["schema", "--schema", "schema.json", day, "-o", "schema.json"])));
    for day in &days {
        folder.out(&["table", "--schema", "schema.json", "--strict", day, "-o", &format!("out/{day}.parquet")]);
    }
    let Some(found) = check("readers.py", &folder, &["out", "PMID"]) else { return };
    let expected = "sort(//MedlineCitation/PMID ! ('[{\"Version\": ' || @Version || ', \"text\": ' || . || '}]'))";
    assert_eq!(found, folder.out(&["query", expected, whole]));

    let at_once = folder.out(&["schema", whole]);
    let lines = |schema: &str| {
        let mut lines = Vec::from_iter(schema.lines().map(|line| line.trim_end_matches(',').to_owned()));
        lines.sort();
        lines
    };
    assert_eq!(lines(&folder.read("schema.json")), lines(&at_once));
}

#[test]
fn the_schema_of_some_files_gives_their_inferred_table() {
    let Some(samples) = formats() else { return };
    for format in ["pubmed", "osm", "gpx", "camt", "xbrl", "pom", "junit", "cda", "jats"] {
        let (folder, files) = (Folder::with(&[]), files_of(&samples, format));
        let run =
            |arguments: &[&str]| folder.run(&[arguments, &Vec::from_iter(files.iter().map(String::as_str))].concat());
        assert_eq!(run(&["schema", "-o", "s.json"]).status, 0);
        let (fixed, again) =
            (run(&["table", "--schema", "s.json", "--strict"]), run(&["schema", "--schema", "s.json"]));
        assert_eq!(fixed.status, 0, "{format}: {}", fixed.err);
        // A schema has timestamps in UTC.
        assert!(format == "camt" || fixed.out == run(&["table"]).out, "{format}");
        assert!(
            again.out == folder.read("s.json") && again.err.contains("no column changed"),
            "{format}: {}",
            again.err
        );
    }
}

#[test]
fn all_versions_of_camt_are_one_table_and_its_xsd_types_the_second() {
    let Some(samples) = formats() else { return };
    let (folder, files) = (Folder::with(&[]), files_of(&samples, "camt"));
    let files = Vec::from_iter(files.iter().map(String::as_str));
    let run = |arguments: &[&str], files: &[&str]| folder.out(&[arguments, files].concat());
    run(&["table", "--rows", "Ntry", "--ignore-namespaces", "--flatten", "-o", "all.parquet"], &files);
    let totals = r#"SELECT count(*), count("Amt.text"), CAST(sum("Amt.text") AS DOUBLE) FROM 'all.parquet'"#;
    let expected = "string-join((count(//*:Ntry), count(//*:Ntry/*:Amt), sum(//*:Ntry/*:Amt ! xs:decimal(.))), ',')";
    assert_eq!(folder.out(&["sql", totals]).lines().last(), run(&["query", expected], &files).lines().last());
    assert!(!folder.out(&["sql", "DESCRIBE 'all.parquet'"]).contains("Q{"));

    let second = Vec::from_iter(files.iter().copied().filter(|file| file.contains(".v2.")));
    let xsd = samples.path().join("formats/camt/camt.053.001.02.xsd");
    let mut schemas = Vec::from_iter(second.iter().map(|file| {
        run(
            &["table", "--schema", xsd.to_str().unwrap(), "--rows", "Ntry", "--flatten", "--strict", "-o", "2.parquet"],
            &[file],
        );
        folder.out(&["sql", "DESCRIBE '2.parquet'"])
    }));
    schemas.dedup();
    assert_eq!((second.len(), schemas.len()), (7, 1));
    for column in [
        "Amt.text,\"Decimal128(38, 5)\"",
        "RvslInd,Boolean",
        "BookgDt.Dt,Date32",
        "NtryRef,Utf8",
        "NtryDtls,\"List(Struct(",
    ] {
        assert!(schemas[0].contains(&format!("\n{column}")), "{column}: {:.2000}", schemas[0]);
    }
}
