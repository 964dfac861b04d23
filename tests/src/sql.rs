//! SQL written by hand over `doc` gains from our rules, and gives what a stock context gives.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xq_datafusion::Documents;
use xq_datafusion::datafusion::arrow::util::pretty::pretty_format_batches;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};

use crate::engines::tuned_context;
use crate::floors::at_least;
use crate::plans::AUCTION;
use crate::{property, random_xml};

async fn run(context: &SessionContext, sql: &str) -> String {
    let rows = async { context.sql(sql).await?.collect().await }.await.unwrap_or_else(|error| panic!("{error}: {sql}"));
    pretty_format_batches(&rows.into_iter().filter(|batch| batch.num_rows() > 0).collect::<Vec<_>>())
        .unwrap()
        .to_string()
}

fn with_doc(context: SessionContext, documents: &Documents) -> SessionContext {
    context.register_table("doc", documents.table()).unwrap();
    context
}

const TWICE: &str = "WITH w AS (SELECT name, count(*) AS n FROM doc GROUP BY name)
    SELECT x.name, y.name AS other FROM w AS x, w AS y WHERE x.n < y.n ORDER BY 1, 2";

#[tokio::test(flavor = "multi_thread")]
async fn our_rules_change_no_result() {
    let queries = [
        "SELECT count(*) FROM doc a, doc b WHERE b.pre > a.pre AND b.pre <= a.pre + a.size AND b.name = 'a'",
        "SELECT count(*) FROM doc a, doc b WHERE a.kind = 'DOC' AND b.pre BETWEEN a.pre AND a.pre + a.size",
        "SELECT count(*) FROM doc a, doc b WHERE a.kind = 'DOC' AND b.kind = 'DOC' AND b.pre BETWEEN a.pre AND a.pre + a.size",
        "SELECT a.name, count(*), sum(b.data) FROM doc a JOIN doc b ON b.parent = a.pre GROUP BY 1 ORDER BY 1",
        "SELECT DISTINCT a.name FROM doc a JOIN doc b ON b.parent = a.pre WHERE b.kind = 'ATTR' ORDER BY 1",
        "SELECT a.pre FROM doc a, doc b, doc c WHERE b.parent = a.pre AND c.parent = b.pre AND b.name = 'b' ORDER BY 1",
        "SELECT a.pre, b.pre AS later FROM doc a, doc b WHERE a.parent = b.parent AND a.pre < b.pre ORDER BY 1, 2",
        "SELECT a.pre, b.pre AS after FROM doc a, doc b WHERE a.pre + a.size < b.pre AND a.data = b.data ORDER BY 1, 2",
        "SELECT a.pre FROM doc a JOIN doc b ON a.pre = b.pre WHERE coalesce(b.name, 'a') = 'a' ORDER BY 1 DESC",
        "SELECT a.pre, b.name FROM doc a LEFT JOIN doc b ON b.parent = a.pre AND b.name = 'x' ORDER BY 1, 2",
        "SELECT pre FROM doc a WHERE EXISTS (SELECT 1 FROM doc b, doc c WHERE b.parent = a.pre AND c.parent = b.pre) ORDER BY 1",
        "SELECT pre FROM doc WHERE pre IN (SELECT a.parent FROM doc a, doc b WHERE b.parent = a.pre) ORDER BY 1",
        "SELECT d.kind FROM doc d JOIN (VALUES (1), (1), (3)) AS v(k) ON d.pre = v.k ORDER BY 1",
        "SELECT b.* FROM doc a JOIN doc b ON b.parent = a.pre WHERE a.ns <> 'urn:p' ORDER BY b.pre LIMIT 3",
        "SELECT DISTINCT 1 FROM doc a, doc b WHERE a.name = 'c' AND b.name = 'y'",
        "SELECT DISTINCT name, kind FROM doc WHERE upper(name) <> 'B' ORDER BY 1, 2",
        "SELECT DISTINCT pre, value FROM doc WHERE kind = 'ATTR' ORDER BY 1 LIMIT 4",
        &format!(
            "SELECT a.pre, b.pre AS child FROM doc a, doc b WHERE b.parent = a.pre AND {} ORDER BY 1, 2",
            (0..20).map(|n| format!("b.pre <> {}", 3 * n)).collect::<Vec<_>>().join(" AND ")
        ),
        TWICE,
    ];
    let mut with_rows = 0;
    for seed in 0..8 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        let (documents, _folder) = property::load(&mut random, &texts);
        let tuned = with_doc(tuned_context(SessionConfig::new()), &documents);
        let stock = with_doc(SessionContext::new(), &documents);
        for sql in queries {
            let expected = run(&stock, sql).await;
            assert_eq!(run(&tuned, sql).await, expected, "{sql}\n{texts:#?}");
            with_rows += u64::from(expected.contains('|'));
        }
    }
    at_least(70, with_rows, 8 * queries.len() as u64, "had rows");
}

#[tokio::test]
async fn the_papers_sql_becomes_a_parent_join_of_pruned_scans() {
    let context = with_doc(tuned_context(SessionConfig::new()), &AUCTION);
    let plan = run(
        &context,
        "EXPLAIN SELECT DISTINCT d2.* FROM doc AS d1, doc AS d2, doc AS d3
         WHERE d1.kind = 'DOC' AND d1.name = 'auction.xml' AND d2.kind = 'ELEM' AND d2.name = 'open_auction'
           AND d2.pre BETWEEN d1.pre + 1 AND d1.pre + d1.size AND d3.kind = 'ELEM' AND d3.name = 'bidder'
           AND d3.pre BETWEEN d2.pre + 1 AND d2.pre + d2.size AND d2.level + 1 = d3.level
         ORDER BY d2.pre",
    )
    .await;
    assert_eq!(plan.matches("PathScanExec").count(), 2, "{plan}");
    assert!(plan.contains("StructuralJoinExec: axis=child, on=d2.pre meets d3.parent, keep=left"), "{plan}");
    assert_eq!(run(&context, &format!("EXPLAIN {TWICE}")).await.matches("SharedExec: w").count(), 2);
}

#[tokio::test]
async fn registering_keeps_a_contexts_tables_and_plans() {
    let context = SessionContext::new();
    run(&context, "CREATE TABLE t AS VALUES (1, 2), (2, 1)").await;
    let explain = "EXPLAIN SELECT DISTINCT a.column1 FROM t a, t b WHERE a.column1 = b.column2";
    let before = run(&context, explain).await;
    xq_datafusion::register(&context);
    assert_eq!(run(&context, explain).await, before);
}

#[test]
fn constants_are_sorted_like_other_values_after_an_outer_join_or_a_union() {
    let folder = crate::cli::Folder::with(&[("in.xml", "<r><i><b/></i><i/><i><b/></i></r>")]);
    let (all, some) = (
        "(SELECT pre FROM doc WHERE name = 'i') i",
        "(SELECT max(parent) parent, count(*) c FROM doc WHERE name = 'b') b",
    );
    let union = "SELECT parent a, parent b, size c FROM doc WHERE name = 'b' \
                 UNION ALL SELECT pre, parent, 7 FROM doc WHERE name = 'i'";
    for threads in ["1", "2"] {
        let out = |sql: &str| folder.out(&["sql", sql, "in.xml", "--threads", threads]);
        for join in
            [format!("{all} LEFT JOIN {some}"), format!("{some} RIGHT JOIN {all}"), format!("{some} FULL JOIN {all}")]
        {
            assert_eq!(
                out(&format!("SELECT c, pre FROM {join} ON parent = pre ORDER BY c, pre")),
                "c,pre\n2,5\n,2\n,4\n"
            );
        }
        assert_eq!(out(&format!("{union} ORDER BY b, a, c")), "a,b,c\n2,1,7\n4,1,7\n5,1,7\n2,2,0\n5,5,0\n");
    }
}

#[test]
fn a_page_of_rows_stays_whole_and_in_order() {
    let folder = crate::cli::Folder::with(&[("in.xml", &format!("<r>{}</r>", "<i/>".repeat(30_000)))]);
    let out = |sql: &str| folder.out(&["sql", sql, "in.xml", "--threads", "2"]);
    let page = "SELECT pre, size FROM doc ORDER BY pre LIMIT 4 OFFSET 3";
    assert_eq!(out(&format!("SELECT * FROM ({page}) ORDER BY pre, size")), "pre,size\n3,0\n4,0\n5,0\n6,0\n");
    let expected = String::from_iter((0..30_000).rev().map(|pre| format!("{pre}\n")));
    assert!(out("SELECT pre FROM doc ORDER BY pre DESC OFFSET 2") == format!("pre\n{expected}"));
}

#[test]
fn a_filter_after_a_join_tests_its_own_column_and_a_parquet_scan_keeps_its_filter() {
    let folder = crate::cli::Folder::with(&[("in.xml", "<r><i id='1' n='1'/><i id='2' n='2'/><i id='3' n='3'/></r>")]);
    folder.out(&["table", "in.xml", "-o", "in.parquet"]);
    for other in ["read_xml('in.xml')", "p"] {
        let (all, some) =
            ("(SELECT id FROM read_xml('in.xml') WHERE n > 1) a", format!("(SELECT id FROM {other} WHERE n < 3) s"));
        for join in [format!("{all} LEFT JOIN {some}"), format!("{some} RIGHT JOIN {all}")] {
            let out = |start: &str| {
                let table = "CREATE EXTERNAL TABLE p STORED AS PARQUET LOCATION 'in.parquet'";
                folder.out(&[
                    "sql",
                    &format!("{table}; {start} count(*) n FROM {join} ON a.id = s.id WHERE s.id IS NULL"),
                ])
            };
            assert_eq!(out("SELECT"), "n\n1\n", "{join}");
            assert_eq!(out("EXPLAIN SELECT").contains("predicate=n@1 < 3"), other == "p", "{join}");
        }
    }
}

#[test]
fn a_merge_join_keeps_its_filter_and_gets_all_rows() {
    let folder = crate::cli::Folder::with(&[("in.xml", "<r><i a='1' b='4'/><i a='3' b='2'/><i a='4' b='3'/></r>")]);
    let out = |sql: &str| {
        let sql = format!("SET xml.spilling_joins = true; {sql}");
        folder.out(&["sql", &sql, "in.xml", "--threads", "3"])
    };
    let join = "SELECT x.b p, y.a q FROM read_xml('in.xml') x JOIN read_xml('in.xml') y ON x.b = y.a WHERE x.a < y.b";
    assert_eq!(out(join), "p,q\n4,4\n");
    let first = "SELECT a FROM (SELECT pre a FROM doc WHERE pre > 5) x \
                 WHERE EXISTS (SELECT 1 FROM (SELECT parent p FROM doc) WHERE p = x.a) ORDER BY a LIMIT 1";
    assert_eq!(out(first), "a\n8\n");
}

#[test]
fn not_in_keeps_no_row_for_which_it_is_null() {
    let rows = "<r><i k='1' a='1' b='1'/><i k='2' a='2' b='9'/><i k='3' b='9'/><i k='4' a='4'/></r>";
    let folder = crate::cli::Folder::with(&[("in.xml", rows)]);
    for (condition, keys) in [
        ("a NOT IN (SELECT b FROM t y) OR k = 1", "1"),
        ("a NOT IN (SELECT b FROM t y WHERE k < 4) OR k = 0", "2 4"),
        ("a NOT IN (SELECT b FROM t y WHERE k > 4) OR k = 0", "1 2 3 4"),
        ("a NOT IN (SELECT b FROM t y WHERE y.k = x.k)", "2"),
        ("a NOT IN (SELECT b FROM t y WHERE y.k > x.k)", "4"),
        ("(a IN (SELECT b FROM t y)) IS NULL", "2 3 4"),
    ] {
        let sql =
            format!("WITH t AS (SELECT * FROM read_xml('in.xml')) SELECT k FROM t x WHERE {condition} ORDER BY k");
        assert_eq!(Vec::from_iter(folder.out(&["sql", &sql]).lines().skip(1)).join(" "), keys, "{condition}");
    }
}

#[test]
fn the_totals_of_a_rollup_are_sorted_and_grouped_like_other_rows() {
    let folder = crate::cli::Folder::with(&[("in.xml", "<r><i/><i/></r>")]);
    let rollup = "SELECT a, b, count(*) n FROM (SELECT pre a, pre b FROM doc WHERE name = 'i') GROUP BY ROLLUP(a, b)";
    for threads in ["1", "2"] {
        let out = |sql: &str| folder.out(&["sql", sql, "in.xml", "--threads", threads]);
        assert_eq!(out(&format!("{rollup} ORDER BY a, b")), "a,b,n\n2,2,1\n2,,1\n3,3,1\n3,,1\n,,2\n");
        assert_eq!(out(&format!("SELECT a, sum(n) s FROM ({rollup}) GROUP BY a ORDER BY a")), "a,s\n2,2\n3,2\n,2\n");
    }
}
