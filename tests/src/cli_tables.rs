//! `xqdf table`, `paths` and `sql`, and rows from `xqdf query`.

use crate::cli::{Folder, two_files};

fn days() -> Folder {
    Folder::with(&[
        ("a.xml", "<r day='3'><i id='007'><n>1</n></i><i id='8'><n>2</n></i></r>"),
        ("b.xml", "<r day='4'><i id='9'/></r>"),
        ("k.xml", "<r xmlns='urn:k' xmlns:z='urn:z'><i n='1'/><z:i n='2'/></r>"),
    ])
}

#[test]
fn table_says_which_rows_it_guessed() {
    let ran = days().run(&["table", "a.xml"]);
    assert_eq!(ran.out, "id,n\n007,1\n8,2\n");
    assert!(ran.err.starts_with("rows: /r/i (a guess, with 80% of the values; next best for --rows: r 100%)\n"));
    let ran = days().run(&["table", "a.xml", "--rows", "i", "--limit", "1"]);
    assert_eq!((ran.out.as_str(), ran.err.as_str()), ("id,n\n007,1\n", ""));
}

#[test]
fn table_adds_columns_and_sets_types() {
    let options = ["--rows", "i", "--column", "day=../@day", "--filename", "--type", "n=text", "--format", "ndjson"];
    let rows = days().out(&[&["table", "a.xml", "b.xml"], &options[..]].concat());
    let expected = [
        r#"{"day":3,"filename":"a.xml","id":"007","n":"1"}"#,
        r#"{"day":3,"filename":"a.xml","id":"8","n":"2"}"#,
        r#"{"day":4,"filename":"b.xml","id":"9","n":null}"#,
    ];
    assert_eq!(rows.lines().collect::<Vec<_>>(), expected);
    days().fails(&["table", "a.xml", "--type", "n=whole"], 2, &["whole", "integer"]);
    days().fails(&["table", "a.xml", "--format", "xml"], 2, &["parquet"]);
}

#[test]
fn table_binds_prefixes() {
    assert_eq!(days().out(&["table", "k.xml", "--rows", "i"]), "n\n1\n2\n");
    assert_eq!(days().out(&["table", "k.xml", "--rows", "p:i", "--ns", "p=urn:z"]), "n\n2\n");
}

#[test]
fn paths_lists_what_is_there() {
    let paths = days().out(&["paths", "a.xml", "b.xml"]);
    assert!(paths.starts_with("path,count,repeated,type,sample,namespace\n"), "{paths}");
    assert!(paths.contains("\n/r/i,3,true,") && paths.contains("\n/r/i/n,2,false,integer,"), "{paths}");
}

#[test]
fn max_paths_caps_the_summary() {
    let sql = "SELECT count(*) AS nodes FROM doc";
    assert_eq!(days().out(&["sql", sql, "a.xml", "--max-paths", "2"]), "nodes\n11\n");
    assert!(!days().run(&["paths", "a.xml", "--max-paths", "2"]).out.contains("/r/i/n"));
}

#[test]
fn sql_runs_statements_in_order() {
    let folder = days();
    let script = "\u{feff}-- A comment; with a semicolon.
        CREATE EXTERNAL TABLE t STORED AS XML LOCATION 'a.xml';
        CREATE TABLE u AS SELECT n FROM t;
        INSERT INTO u VALUES (10);
        SELECT sum(n) AS total, ';' AS s FROM u;
        SELECT value FROM doc WHERE name = 'day';";
    std::fs::write(folder.0.path().join("q.sql"), script).unwrap();
    let ran = folder.run(&["sql", "-f", "q.sql", "b.xml", "--repeat", "2", "--timing"]);
    assert_eq!(ran.out, "total,s\n13,\";\"\nvalue\n4\n".repeat(2), "{}", ran.err);
    assert_eq!(ran.err.lines().filter(|line| line.starts_with("time: ")).count(), 2);
    folder.fails(&["sql", "-f", "q.sql", "b.xml", "-o", "o.parquet"], 2, &["one result"]);
    folder.fails(&["sql", "CREATE TABLE t (n INT)", "-o", "o.csv"], 2, &["no result"]);
    folder.fails(&["sql", "SELECT 1; SELEC 2"], 1, &["SELEC", "Line: 1, Column: 11"]);
    folder.fails(&["sql", "SELECT * FROM doc"], 1, &["INPUT"]);
    folder.fails(&["sql", " "], 2, &["no statement"]);
    assert_eq!(folder.names(), ["a.xml", "b.xml", "k.xml", "q.sql"]);
}

#[test]
fn sql_reads_files_with_the_reading_options() {
    let folder = Folder::with(&[("two.xml", "<?xml version='1.0'?><d n='1'/><?xml version='1.0'?><d n='2'/>")]);
    let sql = "SELECT sum(n) AS total FROM read_xml('two.xml', 'd')";
    assert_eq!(folder.out(&["sql", sql, "--concatenated"]), "total\n3\n");
    folder.fails(&["sql", sql], 1, &["two.xml", "--concatenated"]);
}

#[test]
fn sql_takes_the_standards_default_namespace() {
    let run = |namespaces: &str| {
        let columns = "n INT PATH '@n', other TEXT PATH '../y:i/@n', absent TEXT DEFAULT 'default'";
        let sql = format!("SELECT * FROM XMLTABLE(XMLNAMESPACES ({namespaces}), '/r/i' COLUMNS {columns})");
        days().out(&["sql", &sql, "k.xml"])
    };
    for namespaces in [
        "DEFAULT 'urn:k', 'urn:z' AS y",
        "'urn:z' AS y, default /* for elements */ 'urn:k'",
        "'urn:k' AS default, 'urn:z' AS y",
    ] {
        assert_eq!(run(namespaces), "n,other,absent\n1,2,default\n", "{namespaces}");
    }
    days().fails(&["sql", "SELECT * FROM XMLTABLE(XMLNAMESPACES(DEFAULT), '/' COLUMNS n INT)"], 1, &["Column: 45"]);
}

#[test]
fn sql_gives_hints() {
    let ran = days().run(&["sql", "SELECT count(*) AS n FROM xquery('//i')", "k.xml", "--repeat", "2"]);
    assert_eq!(ran.out, "n\n0\nn\n0\n");
    assert!(ran.err.starts_with("hint: ") && ran.err.lines().count() == 1 && ran.err.contains("urn:"), "{}", ran.err);
}

#[test]
fn a_query_gives_rows() {
    let folder = two_files();
    assert_eq!(folder.out(&["query", "//i/string()", "in", "--format", "csv"]), "item\na&b\nc\n");
    let maps = "for $i in //i return map { 'half': xs:integer($i/@n) div 2, 'text': string($i) }";
    assert_eq!(folder.out(&["query", maps, "in"]), "half,text\n0.5,a&b\n5,c\n");
    folder.out(&["query", maps, "in", "-o", "o.ndjson"]);
    assert_eq!(folder.read("o.ndjson"), "{\"half\":0.5,\"text\":\"a&b\"}\n{\"half\":5,\"text\":\"c\"}\n");
    folder.fails(&["query", maps, "in", "--format", "xml"], 2, &["maps", "csv"]);
    folder.fails(&["query", "//i", "in", "--format", "csv", "-0"], 2, &["-0"]);
}
