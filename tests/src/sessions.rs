//! A context keeps what it had before `register`, and its prepared statements give what the plain ones do.

use std::sync::Arc;

use xq_datafusion::datafusion::arrow::datatypes::DataType;
use xq_datafusion::datafusion::common::ScalarValue;
use xq_datafusion::datafusion::execution::FunctionRegistry;
use xq_datafusion::datafusion::functions_aggregate::min_max::max_udaf;
use xq_datafusion::datafusion::functions_window::row_number::row_number_udwf;
use xq_datafusion::datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Loader, Result};

use crate::engines::tuned_context;
use crate::table_files::rows;

pub async fn answer(context: &SessionContext, sql: &str) -> Result<Vec<String>> {
    rows(context.sql(sql).await?).await
}

#[tokio::test]
async fn registering_keeps_prepared_statements() {
    let context = SessionContext::new();
    for sql in [
        "CREATE TABLE t(n INT) AS VALUES (1), (2), (3)",
        "PREPARE plain AS SELECT count(*) FROM t",
        "PREPARE typed(INT, TEXT) AS SELECT n, $2 FROM t WHERE n = $1",
        "PREPARE inferred AS SELECT max(n) FROM t WHERE n IN (SELECT n FROM t WHERE n < $1)",
        "PREPARE untyped AS SELECT $1, $2",
        "PREPARE \"a \"\"b\"\": PreparedPlan {\t\u{7f}\" AS SELECT 7",
        "PREPARE adding AS INSERT INTO t VALUES (4)",
    ] {
        context.sql(sql).await.unwrap();
    }
    xq_datafusion::register(&context);
    for (sql, expected) in [
        ("EXECUTE plain", "3"),
        ("EXECUTE typed('2', 5)", "2 | 5"),
        ("EXECUTE typed(3, 'x')", "3 | x"),
        ("EXECUTE inferred(3)", "2"),
        ("EXECUTE untyped(1, 'a')", "1 | a"),
        ("EXECUTE \"a \"\"b\"\": PreparedPlan {\t\u{7f}\"", "7"),
        ("EXECUTE adding", "1"),
        ("EXECUTE plain", "4"),
    ] {
        assert_eq!(answer(&context, sql).await.expect(sql), [expected], "{sql}");
    }
    assert!(answer(&context, "EXECUTE typed(1)").await.is_err());
    assert!(context.sql("PREPARE plain AS SELECT 1").await.is_err());
    context.sql("DEALLOCATE plain").await.unwrap();
    assert!(context.sql("EXECUTE plain").await.is_err());
}

fn constant(name: &str) -> ScalarUDF {
    let body = Arc::new(|_: &[ColumnarValue]| Ok(ColumnarValue::Scalar(ScalarValue::from("mine"))));
    create_udf(name, vec![DataType::Utf8], DataType::Utf8, Volatility::Immutable, body)
}

#[tokio::test]
async fn registering_keeps_each_function_under_its_names_and_all_settings() {
    // A hash map's order differs each time.
    for _ in 0..10 {
        let context = SessionContext::new_with_config(SessionConfig::new().with_batch_size(5));
        context.register_udf(constant("length"));
        context.register_udf(constant("power"));
        context.register_udf(constant("own").with_aliases(["upper", "substring"]));
        context.register_udaf(max_udaf().as_ref().clone().with_aliases(["mean", "min"]));
        context.register_udwf(row_number_udwf().as_ref().clone().with_aliases(["rank"]));
        context.deregister_udf("ifnull");
        context.register_udf(constant("xpath"));
        let before = context.state();
        xq_datafusion::register(&context);
        ["xpath_string", "xpath_exists", "xml_valid"].into_iter().for_each(|added| context.deregister_udf(added));
        let after = context.state();
        assert_eq!((after.udfs(), after.udafs(), after.udwfs()), (before.udfs(), before.udafs(), before.udwfs()));
        assert_eq!(after.scalar_functions(), before.scalar_functions());
        assert_eq!(after.aggregate_functions(), before.aggregate_functions());
        assert_eq!(after.window_functions(), before.window_functions());
        assert_eq!(after.higher_order_functions(), before.higher_order_functions());
        let stock = after.config_options().entries().into_iter().filter(|entry| !entry.key.starts_with("xml."));
        assert!(stock.eq(before.config_options().entries()));
        assert_eq!(
            answer(&context, "SELECT length('a'), upper('a'), char_length('a')").await.unwrap(),
            ["mine | mine | 1"]
        );
    }
}

#[tokio::test]
async fn a_prepared_statement_is_planned_as_the_plain_one_is() {
    let context = tuned_context(SessionConfig::new());
    let xml = "<r><i><v>8.20</v></i><i><v>1.10</v></i><i/></r>";
    context.register_table("doc", Loader::new().parse([("r.xml", xml)]).unwrap().table()).unwrap();
    answer(&context, "CREATE TABLE t(n BIGINT)").await.unwrap();
    let values = "XMLTABLE('//i' COLUMNS v NUMERIC(5, 2))";
    for (number, (sql, arguments, expected)) in [
        ("SELECT count(*) FROM doc WHERE pre NOT IN (SELECT parent FROM doc) OR size < 0", "", "0"),
        ("SELECT count(*) FROM doc WHERE pre NOT IN (SELECT parent FROM doc) OR size < $1", "(0)", "0"),
        (&format!("SELECT count(*) FROM {values} WHERE v = 8.2"), "", "1"),
        (&format!("SELECT v FROM {values} WHERE v > $1 ORDER BY v LIMIT 1"), "(1.1)", "8.20"),
        ("SELECT sum(size + 0.5) FROM doc WHERE name = $1", "('v')", "3.0"),
        ("INSERT INTO t SELECT pre FROM doc WHERE pre NOT IN (SELECT parent FROM doc) OR name = $1", "('v')", "2"),
    ]
    .into_iter()
    .enumerate()
    {
        context.sql(&format!("PREPARE p{number} AS {sql}")).await.expect(sql);
        for _ in 0..2 {
            assert_eq!(
                answer(&context, &format!("EXECUTE p{number}{arguments}")).await.expect(sql),
                [expected],
                "{sql}"
            );
        }
    }
}
