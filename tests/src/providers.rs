//! Tables on a context that was never registered, and SQL that reads files without holding up its runtime.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::Notify;
use xq_datafusion::datafusion::config::Dialect;
use xq_datafusion::datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use xq_datafusion::{Loader, Query, Table};

use crate::engines::written_items;
use crate::plans::AUCTION;
use crate::table_files::rows;

/// The runtime of this test has one thread.
#[tokio::test]
async fn a_table_keeps_its_order_and_its_plan_on_a_stock_context() {
    let context = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(4).with_batch_size(16));
    let query = Query::new(
        "for $p in //person[address] order by $p/name descending return map { 'id': $p/@id, 'n': map:size(map { $p/@id: 1 }) }",
    );
    context.register_table("sorted", query.dataframe(&context, &AUCTION).unwrap().into_view()).unwrap();
    context.register_table("people", Table::new().rows("person[address]").provider(&AUCTION).unwrap()).unwrap();
    for (table, order) in [("sorted", "order by $p/name descending"), ("people", "")] {
        let expected =
            format!("for $p in //person[address][not(ends-with(@id, '3'))] {order} return upper-case($p/@id)");
        let expected = written_items(&context, &Query::new(expected), &AUCTION).await.unwrap();
        let sql = format!("SELECT upper(id) FROM {table} WHERE id NOT LIKE '%3'");
        assert!(expected.len() > 100);
        let plan = rows(context.sql(&format!("EXPLAIN {sql}")).await.unwrap()).await.unwrap().join("");
        assert_eq!(rows(context.sql(&sql).await.unwrap()).await.unwrap(), expected, "{plan}");
        assert_eq!(
            rows(context.sql(&format!("{sql} LIMIT 40 OFFSET 9")).await.unwrap()).await.unwrap(),
            expected[9..49]
        );
        assert!(plan.contains("StructuralJoinExec") && !plan.contains("NestedLoopJoin"), "{plan}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_logical_plan_with_functions_and_shared_parts_is_right_on_a_stock_context() {
    let documents = Loader::new().parse([("a.xml", "<r><v>1</v><v>x</v><v>3</v></r>")]).unwrap();
    let query = "for $v in //v where $v castable as xs:integer where xs:integer($v) > 0 return count($v/preceding-sibling::*) + xs:integer($v)";
    let plan = Query::new(query).logical_plan(&documents).unwrap();
    assert_eq!(rows(DataFrame::new(SessionContext::new().state(), plan)).await.unwrap(), ["1", "5"]);
}

/// The load waits for a task of the test's one thread, so it would never go on if it held that.
#[tokio::test]
async fn reading_xml_leaves_the_runtime_free_and_ends_with_its_future() {
    let folder = tempfile::tempdir().unwrap();
    (0..200).for_each(|n| std::fs::write(folder.path().join(format!("{n}.xml")), "<r><a k='1'/></r>").unwrap());
    let place = folder.path().display();
    for sql in [
        format!("SELECT * FROM read_xml('{place}')"),
        format!("CREATE EXTERNAL TABLE t STORED AS XML LOCATION '{place}'"),
    ] {
        let (started, reports, (resume, resumed)) =
            (Arc::new(Notify::new()), Arc::new(AtomicU64::new(0)), std::sync::mpsc::channel::<()>());
        let (notify, count, resumed) = (started.clone(), reports.clone(), std::sync::Mutex::new(resumed));
        let loader = Loader::new().threads(1).on_progress(move |_, _| {
            count.fetch_add(1, Ordering::Relaxed);
            notify.notify_one();
            _ = resumed.lock().unwrap().recv_timeout(Duration::from_secs(60));
            ControlFlow::Continue(())
        });
        let context = SessionContext::new();
        xq_datafusion::allow_files(&context, loader);
        let running = async move {
            let statement = context.state().sql_to_statement(&sql, &Dialect::Generic).unwrap();
            context.execute_logical_plan(xq_datafusion::plan_sql(&context.state(), statement).await.unwrap()).await
        };
        tokio::select! {
            _ = running => panic!("the load has held the runtime"),
            () = started.notified() => drop(resume),
        }
        // The load holds the last copy of its loader.
        while Arc::strong_count(&reports) > 1 {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        assert_eq!(reports.load(Ordering::Relaxed), 1);
    }
}
