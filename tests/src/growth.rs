//! A plan grows with its query, and no valid program is refused for its size.

use xq_benchmarks::chains::{CHAINS, DOCUMENT};
use xq_datafusion::datafusion::config::Dialect;
use xq_datafusion::datafusion::prelude::SessionConfig;
use xq_datafusion::{Documents, ErrorKind, Loader, Plan, Query, Stage};

use crate::engines::{context_with, tuned_context, written_items};
use crate::table_files::rows;

fn documents() -> Documents {
    Loader::new().parse([("people.xml", DOCUMENT.as_str())]).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn ten_times_the_chain_is_at_most_twenty_times_the_plan() {
    let documents = documents();
    for (chain, looks_up) in CHAINS.iter().filter(|chain| !chain.is_sql).flat_map(|it| [(it, "true"), (it, "false")]) {
        let context = context_with(SessionConfig::new(), "xml.look_ups", looks_up);
        // Without look-ups, each term is several joins, which are slow to plan in a debug build.
        let longest = if looks_up == "true" { chain.longest } else { chain.longest.min(60) };
        let mut sizes = Vec::new();
        for length in [longest / 10, longest] {
            let query = Query::new((chain.text)(length));
            let expected = written_items(&context, &query.clone().plan(Plan::Evaluator), &documents).await.unwrap();
            assert!(!expected.is_empty(), "{}", chain.name);
            assert_eq!(
                written_items(&context, &query, &documents).await.unwrap(),
                expected,
                "{} of {length}",
                chain.name
            );
            sizes.push(query.explain(&context, &documents, Stage::Isolated).await.unwrap().len());
        }
        assert!(sizes[1] <= 20 * sizes[0], "{} with look-ups {looks_up}: {sizes:?}", chain.name);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wide_table_has_its_columns() {
    let context = tuned_context(SessionConfig::new());
    context.register_table("doc", documents().table()).unwrap();
    for chain in CHAINS.iter().filter(|chain| chain.is_sql) {
        let [narrow, wide] = [5, 100].map(chain.text);
        let (narrow, wide) = (context.sql(&narrow).await.unwrap(), context.sql(&wide).await.unwrap());
        let (narrow, wide) = (rows(narrow).await.unwrap(), rows(wide).await.unwrap());
        // The columns repeat after five.
        assert_eq!(wide, Vec::from_iter(narrow.iter().map(|row| [row.as_str(); 20].join(" | "))), "{}", chain.name);
        assert!(narrow.len() > 10);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_of_functions_deeper_than_the_nesting_limit_runs() {
    let declare = |n| format!("declare function local:f{}($p) {{ 1 + local:f{n}($p) }};", n + 1);
    let chain: String = (0..400).map(declare).collect();
    let query = format!("declare function local:f0($p) {{ count($p/name) }}; {chain} local:f400((//person)[1])");
    let found = written_items(&tuned_context(SessionConfig::new()), &Query::new(query), &documents()).await;
    assert_eq!(found.unwrap(), ["401"]);
}

/// A task of Tokio's may poll 128 cooperative streams before it has to yield.
#[test]
fn a_plan_of_more_levels_than_a_task_has_budget_runs() {
    let run = async {
        let nested = format!("{}{}", "<a>".repeat(140), "</a>".repeat(140));
        let documents = Loader::new().parse([("a.xml", &*nested)]).unwrap();
        let config = SessionConfig::new().with_target_partitions(1);
        let context = context_with(config, "xml.rules_off", "plan_join_graphs");
        written_items(&context, &Query::new("/a".repeat(140)), &documents).await
    };
    // Unoptimized, DataFusion's operators take more stack than a test's thread has.
    let runtime = tokio::runtime::Builder::new_multi_thread().thread_stack_size(64 << 20).build().unwrap();
    assert_eq!(runtime.block_on(runtime.spawn(run)).unwrap().unwrap(), ["<a/>"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_variable_that_can_fail_is_still_evaluated_only_where_it_is_read() {
    let documents = Loader::new().parse([("a.xml", "<r><v>1</v><v>x</v></r>")]).unwrap();
    let sum = ["xs:integer($v)"; 20].join(" + ");
    for guarded in
        ["where $v castable as xs:integer return $n + $n", "return if ($v castable as xs:integer) then $n + $n else ()"]
    {
        let query = Query::new(format!("for $v in //v let $n := {sum} {guarded}"));
        assert_eq!(written_items(&tuned_context(SessionConfig::new()), &query, &documents).await.unwrap(), ["40"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn sql_has_a_nesting_limit_and_lists_of_conditions_do_not_count() {
    async fn plan(limit: &str, sql: String) -> xq_datafusion::Result<Vec<String>> {
        let context = context_with(SessionConfig::new(), "xml.max_sql_nesting", limit);
        let statement = context.state().sql_to_statement(&sql, &Dialect::Generic).unwrap();
        let plan = xq_datafusion::plan_sql(&context.state(), statement).await?;
        Ok(rows(context.execute_logical_plan(plan).await?).await.unwrap())
    }
    let sum = |terms| format!("SELECT {}", vec!["1"; terms].join("+"));
    let refusal = plan("2000", sum(100_000)).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Request);
    assert!(refusal.to_string().contains("limit of 2000 levels"), "{refusal}");
    assert_eq!(plan("50", sum(50)).await.unwrap(), ["50"]);
    assert!(plan("50", sum(51)).await.is_err());
    let any = Vec::from_iter((0..400).map(|n| format!("v = {n}"))).join(" OR ");
    assert_eq!(plan("50", format!("SELECT v FROM (VALUES (399), (400)) AS t(v) WHERE {any}")).await.unwrap(), ["399"]);
}
