//! No command writes over what it reads.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::cli::Folder;

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let of = |path: PathBuf| {
        if path.is_dir() { contents(&path) } else { [(path.clone(), std::fs::read(path).unwrap())].into() }
    };
    folder.read_dir().unwrap().flat_map(|entry| of(entry.unwrap().path())).collect()
}

fn inputs() -> Folder {
    let folder = Folder::with(&[
        ("a.xml", "<t><r n='1'/><r n='2'/></t>"),
        ("in/b.xml", "<t><r n='3'/></t>"),
        ("typed.xml", "<!DOCTYPE t SYSTEM 't.dtd'><t/>"),
        ("t.dtd", "<!ATTLIST t n CDATA '1'>"),
        ("q.xq", "1"),
        ("q.sql", "SELECT 1"),
        ("m.xq", "module namespace m = 'urn:m'; declare variable $m:v := 1;"),
        ("rows/x.csv", "id\n1\n"),
    ]);
    folder.out(&["shred", "a.xml", "-o", "store"]);
    folder
}

#[cfg(unix)]
#[test]
fn an_output_that_is_an_input_is_refused() {
    let folder = inputs();
    assert!(folder.shell("ln -s a.xml soft.xml && ln a.xml hard.xml && ln -s in linked").status.success());
    let before = contents(folder.0.path());
    for line in [
        "query 'count(//r)' a.xml -o a.xml",
        "query 'count(//r)' a.xml -o in/../a.xml",
        "query 'count(//r)' \"$PWD/a.xml\" -o ./a.xml",
        "query 'count(//r)' a.xml -o soft.xml",
        "query 'count(//r)' soft.xml -o a.xml",
        "query 'count(//r)' a.xml -o hard.xml",
        "query 'count(//r)' in -o linked/b.xml",
        "query 'count(//r)' 'in/*.xml' -o in/b.xml",
        "query 'count(//r)' - -o a.xml < a.xml",
        "query 'count(//r)' store -o store/manifest/00000001.json",
        "query 'count(/t)' typed.xml -o t.dtd --format text",
        "query \"count(doc('a.xml')//r)\" -o a.xml",
        "query \"count(collection('in')//r)\" -o in/b.xml",
        "query \"count(doc(string-join(reverse(('xml', 'a')), '.'))//r)\" -o a.xml",
        "query \"try { unparsed-text('rows/x.csv') } catch * { 0 }\" -o rows/x.csv",
        "query \"import module namespace m = 'urn:m' at 'm.xq'; \\$m:v\" -o m.xq --format text",
        "query -f q.xq -o q.xq --format text",
        "paths a.xml -o a.xml --format csv",
        "table a.xml -o a.xml --format csv",
        "table store -o store/nodes/new.parquet",
        "sql 'SELECT count(*) FROM doc' a.xml -o a.xml --format csv",
        "sql -f q.sql -o q.sql --format csv",
        "sql \"SELECT * FROM read_xml('a.xml')\" -o a.xml --format csv",
        "sql \"SELECT * FROM xquery('count(doc(''a.xml'')//r)')\" -o a.xml --format csv",
        "sql \"CREATE EXTERNAL TABLE t STORED AS XML LOCATION 'a.xml'; SELECT * FROM t\" -o a.xml --format csv",
        "sql \"SELECT * FROM 'rows/x.csv'\" -o rows/x.csv",
        "sql \"CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'rows/'; SELECT (SELECT max(id) FROM t)\" -o rows/x.csv",
        "sql \"COPY (SELECT * FROM read_xml('a.xml')) TO 'a.xml' STORED AS CSV\"",
        "sql \"COPY (SELECT 1) TO 'soft.xml' STORED AS CSV\" a.xml",
        "sql \"CREATE TABLE t AS SELECT * FROM 'rows/x.csv'; COPY t TO './rows/x.csv'\"",
        "sql \"COPY doc TO 'store/nodes/' STORED AS PARQUET\" store",
    ] {
        let output = folder.shell(&format!("xqdf {line}"));
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && said.contains("write to another file"), "{line}: {said}");
        assert!(contents(folder.0.path()) == before, "{line}");
    }
}

#[test]
fn any_other_file_is_replaced() {
    let folder = inputs();
    for _ in 0..2 {
        folder.out(&["table", "in", "--rows", "r", "-o", "in/out.csv"]);
        folder.out(&["table", "store", "-o", "store/out.csv"]);
        let twice = "COPY (SELECT 1 AS n) TO 'own.csv'; SELECT * FROM 'own.csv'; COPY (SELECT 2 AS n) TO 'own.csv'";
        assert_eq!(folder.out(&["sql", twice]), "n\n1\n");
    }
    assert_eq!(
        ["in/out.csv", "store/out.csv", "own.csv"].map(|name| folder.read(name)),
        ["n\n3\n", "n\n1\n2\n", "n\n2\n"]
    );
}
