//! The CSV that SQL reads, and the partitions that it writes.

use xq_datafusion::Loader;
use xq_datafusion::datafusion::prelude::SessionConfig;

use crate::cli::{Folder, python_has};
use crate::duckdb::python;
use crate::engines::tuned_context;
use crate::sessions::answer;

#[test]
fn line_breaks_in_quotes_end_no_row_of_a_large_file() {
    let rows: String = (0..40_000).map(|n| format!("<r><n>{n}</n><t>{}</t></r>", "1,one line\n".repeat(4))).collect();
    let folder = Folder::with(&[("t.xml", &format!("<t>{rows}</t>"))]);
    folder.out(&["table", "t.xml", "-o", "x.csv"]);
    let sql = "SET datafusion.optimizer.repartition_file_min_size = 1000000; SELECT count(*) AS n FROM 'x.csv'; \
               CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'x.csv'; SELECT sum(length(t)) AS n FROM t";
    assert_eq!(folder.out(&["sql", sql, "--threads", "8"]), "n\n40000\nn\n1760000\n");
}

#[test]
fn another_separator_is_named_with_the_option_that_reads_it() {
    for (text, name) in [
        ("id;name\n1;a\n", "semicolons"),
        ("\u{feff}\"id\";\"name\"\r\n1;\"a\"\r\n", "semicolons"),
        ("id;name;price\n1;a;2,50\n2;b;3\n", "semicolons"),
        ("id;name;price, net\n1;a;2,50\n", "semicolons"),
        ("id\tname\n1\ta\n", "tabs"),
        ("id|name\n1|a\n", "`|`"),
    ] {
        let folder = Folder::with(&[("x.csv", text)]);
        folder.fails(&["sql", "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'x.csv'"], 1, &[name]);
        let ran = folder.run(&["sql", "SELECT * FROM 'x.csv'"]);
        assert!(ran.status == 1 && ran.err.contains(name) && ran.err.contains("x.csv"), "{text}: {}", ran.err);
        let advice = &ran.err[ran.err.find("CREATE").unwrap()..];
        assert_eq!(folder.out(&["sql", &format!("{advice}; SELECT id, name FROM t LIMIT 1")]), "id,name\n1,a\n");
    }
}

#[test]
fn other_separators_may_be_in_names_and_values() {
    for text in ["\"a;b\"\n\"1;2\"\n", "a\nx|y\n", "a || b\nxy\n", "a|b,c\nx|y,z\n", "a,b\n"] {
        assert_eq!(Folder::with(&[("x.csv", text)]).out(&["sql", "SELECT * FROM 'x.csv'"]), text);
    }
    let sql =
        "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'x.csv' OPTIONS ('format.delimiter' ','); SELECT * FROM t";
    assert_eq!(Folder::with(&[("x.csv", "a;b\n1;2\n")]).out(&["sql", sql]), "\"a;b\"\n\"1;2\"\n");
}

const KEYED: &str = "<t><r id='1' c='a/b' n='0'/><r id='2' n='7'/><r id='3' c='z'/><r id='4'/></t>";

#[test]
fn a_null_key_has_a_partition_of_its_own() {
    let folder = Folder::with(&[("t.xml", KEYED)]);
    folder.out(&["table", "t.xml", "-o", "t.csv"]);
    let expected = "id,c,n\n1,a/b,0\n2,,7\n3,z,\n4,,\n";
    for (number, (from, format)) in
        [("read_xml('t.xml')", "PARQUET"), ("'t.csv'", "PARQUET"), ("read_xml('t.xml')", "CSV"), ("'t.csv'", "JSON")]
            .iter()
            .enumerate()
    {
        folder.out(&[
            "sql",
            &format!("COPY (SELECT * FROM {from}) TO 'p{number}/' STORED AS {format} PARTITIONED BY (c, n)"),
        ]);
        assert!(folder.0.path().join(format!("p{number}/c=__HIVE_DEFAULT_PARTITION__/n=7")).is_dir());
        let read = format!(
            "CREATE EXTERNAL TABLE p STORED AS {format} LOCATION 'p{number}/'; SELECT id, c, n FROM p ORDER BY id"
        );
        assert_eq!(folder.out(&["sql", &read]), expected);
    }
    let insert = "CREATE EXTERNAL TABLE p(id INT, c TEXT, n INT) STORED AS PARQUET LOCATION 'i/' PARTITIONED BY (c, n); \
                  INSERT INTO p SELECT id, c, n FROM read_xml('t.xml') WHERE id < 4; INSERT INTO p VALUES (4, NULL, NULL); \
                  SELECT * FROM p ORDER BY id";
    assert_eq!(folder.out(&["sql", insert]), expected);
    folder.fails(
        &["sql", "COPY (SELECT * FROM 't.csv') TO 'a/' STORED AS ARROW PARTITIONED BY (c)"],
        1,
        &["key c is null"],
    );
    let by_time = "COPY (SELECT 1 AS n, now() AS t) TO 'b/' STORED AS PARQUET PARTITIONED BY (t)";
    folder.fails(&["sql", by_time], 1, &["column t", "cast it"]);
    if python_has("duckdb") {
        let script = "import duckdb, sys; print(duckdb.read_parquet(sys.stdin.read() + '/p0/**/*.parquet', hive_partitioning=True).order('id').fetchall())";
        let found = python(script, folder.0.path().to_str().unwrap());
        assert_eq!(found, ["[(1, 'a/b', 0), (2, None, 7), (3, 'z', None), (4, None, None)]"]);
    }
}

#[tokio::test]
async fn so_it_has_in_a_programs_context() {
    let (folder, context) = (Folder::with(&[]), tuned_context(SessionConfig::new()));
    context.register_table("doc", Loader::new().parse([("t.xml", KEYED)]).unwrap().table()).unwrap();
    let copy = format!(
        "COPY (SELECT * FROM XMLTABLE('//r' COLUMNS id INT PATH '@id', n DOUBLE PATH '@n')) TO '{}/' STORED AS PARQUET \
         PARTITIONED BY (n) OPTIONS ('execution.keep_partition_by_columns' 'true')",
        folder.0.path().display()
    );
    assert_eq!(answer(&context, &copy).await.unwrap(), ["4"]);
    assert_eq!(folder.names(), ["n=0", "n=7", "n=__HIVE_DEFAULT_PARTITION__"]);
}
