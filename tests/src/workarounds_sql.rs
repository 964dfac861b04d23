//! Stock DataFusion still gives the wrong answers that `planner/src/compat/` works around.
//!
//! No code of ours runs here. When an upgrade makes a test fail, its message names the file with the workaround.
//! Several tests may name one file, which can go once all of them give the right answer.

use xq_datafusion::datafusion::arrow::array::{ArrayRef, RecordBatch};
use xq_datafusion::datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use xq_datafusion::datafusion::error::Result;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};

/// A fault, as what DataFusion gives and what it should give.
pub struct Fault {
    /// The file with the workaround.
    pub file: &'static str,
    pub wrong: &'static str,
    pub right: &'static str,
}

impl Fault {
    #[track_caller]
    pub fn shows_in(&self, found: &str) {
        let Self { file, wrong, right } = *self;
        assert!(found != right, "{}", fixed(file));
        assert!(
            found == wrong,
            "DataFusion gives `{found}`, which is neither the known `{wrong}` nor the right `{right}`: \
             check whether planner/src/compat/{file} is still needed"
        );
    }
}

pub fn fixed(file: &str) -> String {
    format!("DataFusion no longer shows this fault: delete its workaround in planner/src/compat/{file}")
}

/// Runs the statements, and gives the rows of the last as `1 2, 3 null`, or else the error.
pub async fn answer(context: &SessionContext, statements: &str) -> String {
    let run = async || -> Result<String> {
        let mut batches = Vec::new();
        for sql in statements.split(';') {
            batches = context.sql(sql).await?.collect().await?;
        }
        Ok(Vec::from_iter(batches.iter().flat_map(lines)).join(", "))
    };
    run().await.unwrap_or_else(|error| error.to_string())
}

fn lines(batch: &RecordBatch) -> impl Iterator<Item = String> {
    let cell = |column: &ArrayRef, row| {
        ArrayFormatter::try_new(column, &FormatOptions::new().with_null("null")).unwrap().value(row).to_string()
    };
    (0..batch.num_rows()).map(move |row| Vec::from_iter(batch.columns().iter().map(|it| cell(it, row))).join(" "))
}

pub async fn with_tables(context: SessionContext) -> SessionContext {
    let tables = "CREATE TABLE three(a BIGINT) AS VALUES (1), (2), (3);
                  CREATE TABLE five(a BIGINT, odd BIGINT) AS VALUES (1, 1), (2, 0), (3, 1), (4, 0), (5, 1);
                  CREATE TABLE prices(v DECIMAL(5, 2)) AS VALUES ('8.20')";
    assert_eq!(answer(&context, tables).await, "");
    context
}

pub fn one_partition() -> SessionConfig {
    SessionConfig::new().with_target_partitions(1)
}

pub async fn stock() -> SessionContext {
    with_tables(SessionContext::new_with_config(one_partition())).await
}

/// DataFusion splits only a table that is larger than a batch.
pub const IN_PARALLEL: &str = "SET datafusion.execution.target_partitions = 2; SET datafusion.execution.batch_size = 2";

const MERGE_JOINS: &str = "SET datafusion.optimizer.prefer_hash_join = false";

async fn check(statements: &str, fault: Fault) {
    fault.shows_in(&answer(&stock().await, statements).await);
}

#[tokio::test]
async fn a_constant_is_taken_for_one_after_an_outer_join_has_padded_it() {
    let sql = "SELECT c, a FROM three LEFT JOIN (SELECT a b, 7 c FROM three WHERE a = 2) ON a = b ORDER BY c, a";
    check(sql, Fault { file: "properties.rs", wrong: "null 1, 7 2, null 3", right: "7 2, null 1, null 3" }).await;
}

#[tokio::test]
async fn the_sides_of_an_inequality_are_taken_for_equal() {
    let sql = "SET datafusion.optimizer.enable_piecewise_merge_join = true;
               SELECT x.a, y.a FROM three x JOIN three y ON x.a < y.a ORDER BY x.a, y.a";
    check(sql, Fault { file: "properties.rs", wrong: "1 3, 1 2, 2 3", right: "1 2, 1 3, 2 3" }).await;
}

#[tokio::test]
async fn a_constant_is_taken_for_one_after_a_rollup() {
    let sql = "SELECT a, count(*) FROM three WHERE a = 1 GROUP BY ROLLUP(a) ORDER BY a";
    check(sql, Fault { file: "properties.rs", wrong: "null 1, 1 1", right: "1 1, null 1" }).await;
}

#[tokio::test]
async fn equal_columns_are_taken_for_equal_after_a_rollup() {
    let sql = "SELECT a, b FROM (SELECT a, a b FROM three WHERE a < 3) GROUP BY ROLLUP(a, b) ORDER BY a, b";
    let (wrong, right) = ("1 null, 1 1, 2 null, 2 2, null null", "1 1, 1 null, 2 2, 2 null, null null");
    check(sql, Fault { file: "properties.rs", wrong, right }).await;
}

#[tokio::test]
async fn sorted_rows_are_taken_for_sorted_after_a_rollup() {
    let sql = "SELECT a FROM generate_series(1, 2) s(a) GROUP BY ROLLUP(a) ORDER BY a";
    check(sql, Fault { file: "properties.rs", wrong: "null, 1, 2", right: "1, 2, null" }).await;
}

#[tokio::test]
async fn a_top_k_of_a_union_ignores_a_column_that_is_another_constant_in_each_input() {
    let sql = "SELECT * FROM (SELECT 1 c, a FROM three UNION ALL SELECT 0, a FROM three) ORDER BY c, a LIMIT 2";
    check(sql, Fault { file: "properties.rs", wrong: "0 1, 1 1", right: "0 1, 0 2" }).await;
}

#[tokio::test]
async fn a_sort_that_is_pushed_into_a_union_fails_the_check_of_the_plan() {
    let sql = "SELECT a, a b, odd c FROM five UNION ALL SELECT a, odd, 7 FROM five ORDER BY b, a, c";
    let found = answer(&stock().await, sql).await;
    assert!(found.contains("does not satisfy order requirements"), "{}\n{found}", fixed("properties.rs"));
}

#[tokio::test]
async fn a_sort_that_is_pushed_below_an_offset_keeps_too_few_rows() {
    let sql = "SELECT * FROM (SELECT * FROM five ORDER BY a LIMIT 2 OFFSET 1) ORDER BY a, odd";
    check(sql, Fault { file: "properties.rs", wrong: "2 0", right: "2 0, 3 1" }).await;
}

#[tokio::test]
async fn the_limit_of_a_top_k_is_pushed_below_a_merge_join() {
    // A merge join's own order has the nulls first.
    let sql = "SELECT a FROM five WHERE a IN (SELECT a + 4 FROM three) ORDER BY a NULLS FIRST LIMIT 1";
    check(&format!("{IN_PARALLEL}; {MERGE_JOINS}; {sql}"), Fault { file: "properties.rs", wrong: "", right: "5" })
        .await;
}

#[tokio::test]
async fn the_limit_of_a_top_k_is_pushed_below_a_window() {
    // An alias would put a projection above the window, and the limit stops at that.
    let sql = "SELECT a, odd, lead(a) OVER (PARTITION BY odd ORDER BY a) FROM five ORDER BY odd, a LIMIT 1";
    check(&format!("{IN_PARALLEL}; {sql}"), Fault { file: "properties.rs", wrong: "2 0 null", right: "2 0 4" }).await;
}

#[tokio::test]
async fn an_in_that_is_null_is_taken_for_false() {
    let sql = "SELECT count(*) FROM three WHERE (a IN (SELECT nullif(a, 1) FROM three)) IS NULL";
    check(sql, Fault { file: "membership.rs", wrong: "0", right: "1" }).await;
}

#[tokio::test]
async fn a_not_in_that_is_null_keeps_its_row_below_an_or() {
    let sql = "SELECT a FROM three WHERE a NOT IN (SELECT nullif(a, 1) FROM three) OR a = 3 ORDER BY a";
    check(sql, Fault { file: "membership.rs", wrong: "1, 3", right: "3" }).await;
}

#[tokio::test]
async fn a_correlated_not_in_heeds_the_nulls_of_other_rows() {
    let sql = "SELECT a FROM three x WHERE a NOT IN (SELECT nullif(a, 2) FROM three y WHERE y.a > x.a) ORDER BY a";
    check(sql, Fault { file: "membership.rs", wrong: "", right: "2, 3" }).await;
}

#[tokio::test]
async fn a_pushed_filter_lands_on_another_column_of_the_same_name() {
    // The smaller input is on the right, so DataFusion swaps the two, below a projection of both columns `a`.
    let sql = "SELECT count(*) FROM five x RIGHT JOIN (SELECT a FROM (SELECT a * 3 a FROM three) WHERE a > 0) y
               ON x.a = y.a WHERE x.a IS NULL";
    check(sql, Fault { file: "pushdown.rs", wrong: "0", right: "2" }).await;
}

#[tokio::test]
async fn a_pushed_projection_shifts_the_columns_of_a_merge_joins_filter() {
    let tables = "CREATE TABLE x(v INT, k INT) AS VALUES (1, 5), (1, 6);
                  CREATE TABLE y(v INT, k INT) AS VALUES (2, 5), (2, 7)";
    let sql = "SELECT x.k p, y.k q FROM x JOIN y ON x.k = y.k WHERE x.v < y.v";
    let statements = format!("{tables}; {IN_PARALLEL}; {MERGE_JOINS}; {sql}");
    check(&statements, Fault { file: "pushdown.rs", wrong: "", right: "5 5" }).await;
}

#[tokio::test]
async fn a_decimal_differs_from_the_literal_with_its_digits() {
    check("SELECT v = 8.2 FROM prices", Fault { file: "decimals.rs", wrong: "false", right: "true" }).await;
}

#[tokio::test]
async fn a_double_that_is_cast_to_a_decimal_gets_other_digits() {
    let (wrong, right) = ("8.199999999999999", "8.200000000000000");
    check("SELECT CAST(8.2::DOUBLE AS DECIMAL(30, 15))", Fault { file: "decimals.rs", wrong, right }).await;
}

#[tokio::test]
async fn a_cast_that_drops_digits_is_dropped_from_a_comparison() {
    check("SELECT CAST(v AS INT) = 8 FROM prices", Fault { file: "decimals.rs", wrong: "false", right: "true" }).await;
}

#[tokio::test]
async fn a_fraction_in_a_list_rounds_the_long_integers_beside_it() {
    let sql = "SELECT 9007199254740992 IN (3.0, 9007199254740993)";
    check(sql, Fault { file: "decimals.rs", wrong: "true", right: "false" }).await;
}

#[tokio::test]
async fn a_prepared_statement_is_optimized_before_its_types_are_coerced() {
    let (context, sql) = (stock().await, "SELECT 1 a UNION ALL SELECT 0.5 ORDER BY a");
    let fault = Fault { file: "prepared.rs", wrong: "0, 1", right: "0.5, 1.0" };
    assert_eq!(answer(&context, sql).await, fault.right);
    fault.shows_in(&answer(&context, &format!("PREPARE p AS {sql}; EXECUTE p")).await);
}

#[tokio::test]
async fn an_equality_misses_a_partition_whose_key_is_escaped() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("k=10%3A30")).unwrap();
    std::fs::write(folder.path().join("k=10%3A30/a.csv"), "a\n1\n").unwrap();
    let table = format!("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '{}/'", folder.path().display());
    check(
        &format!("{table}; SELECT count(*) FROM t WHERE k = '10:30'"),
        Fault { file: "escaped_keys.rs", wrong: "0", right: "1" },
    )
    .await;
}

#[tokio::test]
async fn a_row_whose_partition_key_is_null_lands_in_the_folder_of_another_key() {
    let folder = tempfile::tempdir().unwrap();
    let target = folder.path().display();
    let rows = "SELECT a, k FROM (VALUES (1, 0), (2, NULL)) t(a, k)";
    let sql = format!("COPY ({rows}) TO '{target}/' STORED AS CSV PARTITIONED BY (k)");
    assert_eq!(answer(&stock().await, &sql).await, "2");
    let mut names = Vec::from_iter(folder.path().read_dir().unwrap().map(|it| it.unwrap().file_name()));
    names.sort();
    let fault = Fault { file: "partitions.rs", wrong: "k=0", right: "k=0 k=__HIVE_DEFAULT_PARTITION__" };
    fault.shows_in(&Vec::from_iter(names.iter().map(|name| name.to_string_lossy())).join(" "));
}

#[tokio::test]
async fn the_key_of_a_grouping_below_a_join_is_taken_for_a_key_of_the_grouping_above() {
    let pairs = "SELECT DISTINCT odd, a FROM (SELECT DISTINCT odd FROM five) CROSS JOIN three";
    let sql = format!("SELECT DISTINCT odd FROM ({pairs}) ORDER BY odd");
    check(&sql, Fault { file: "grouping.rs", wrong: "0, 0, 0, 1, 1, 1", right: "0, 1" }).await;
}

#[tokio::test]
async fn a_filter_without_columns_is_pushed_below_a_grouping_without_keys() {
    // A constant condition would be folded before any filter is pushed.
    let sql = "SELECT * FROM (SELECT sum(a) FROM three) WHERE (SELECT max(a) FROM five) < 0";
    check(sql, Fault { file: "grouping.rs", wrong: "null", right: "" }).await;
}
