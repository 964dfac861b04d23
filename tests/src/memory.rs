//! Under a memory limit, queries spill and give the same answers.

use xq_benchmarks::generate;
use xq_datafusion::datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use xq_datafusion::datafusion::execution::memory_pool::MemoryConsumer;
use xq_datafusion::datafusion::execution::runtime_env::RuntimeEnvBuilder;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{ErrorKind, Loader, Output, Query, Table};

use crate::engines::{tuned_context, written};
use crate::table_files::rows;

pub fn limited(bytes: usize, disk: DiskManagerMode) -> SessionContext {
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_pool(xq_datafusion::memory_pool(bytes))
        .with_disk_manager_builder(DiskManagerBuilder::default().with_mode(disk));
    let config = SessionConfig::new().with_target_partitions(2).with_batch_size(128);
    let context = SessionContext::new_with_config_rt(
        config.with_sort_spill_reservation_bytes(4 << 10),
        runtime.build_arc().unwrap(),
    );
    xq_datafusion::register(&context);
    context
}

#[tokio::test(flavor = "multi_thread")]
async fn what_does_not_fit_in_memory_goes_through_the_disk() {
    let mut xml = Vec::new();
    generate::xmark(&mut xml, 4_000_000, 1).unwrap();
    let documents = Loader::new().segment_rows(1000).parse([("a.xml", std::str::from_utf8(&xml).unwrap())]).unwrap();
    // No sort is by text: the blocks that Arrow keeps strings in are too large for so small a limit.
    let queries = [
        "count(//*[*]//text()[. != 'x'])",
        "count(//*[.//text() != 'x'])",
        "count(for $a at $i in //node(), $b at $j in //text() where $i = 2 * $j return 1)",
        "for $t in //text() order by string-length($t) descending return string-length($t)",
        "count(for $t at $i in //text() group by $key := $i idiv 2 return $key)",
    ];
    for text in queries {
        let query = Query::new(text);
        let run = async |context| written(&context, &query, &documents, Output::default()).await;
        let refusal = run(limited(1 << 20, DiskManagerMode::Disabled)).await.map(drop).map_err(|error| error.kind());
        assert_eq!(refusal, Err(ErrorKind::Memory), "{text}");
        let spilled =
            run(limited(1 << 20, DiskManagerMode::OsTmpDirectory)).await.unwrap_or_else(|e| panic!("{text}: {e}"));
        assert!(spilled == run(tuned_context(SessionConfig::new())).await.unwrap(), "{text}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn sql_and_tables_start_again_with_joins_that_spill() {
    let xml = format!("<r>{}</r>", "<a><b/></a>".repeat(40_000));
    let documents = Loader::new().segment_rows(1000).parse([("a.xml", &*xml)]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let join = "SELECT count(*) FROM doc a JOIN doc b ON a.pre * 2 = b.parent * 2 WHERE a.name = 'a' AND b.name = 'b'";
    let copy = format!("COPY ({join}) TO '{}/n.csv'", folder.path().display());
    let table = "SELECT * FROM xquery('count(for $a at $i in //a, $b at $j in //b where $i = $j return 1)')";
    for (sql, expected) in [(join, "40000"), (&copy, "1"), (table, "40000")] {
        let run = async |disk| {
            let context = limited(300 << 10, disk);
            context.register_table("doc", documents.table()).unwrap();
            rows(context.sql(sql).await.unwrap()).await
        };
        assert!(run(DiskManagerMode::Disabled).await.is_err_and(|error| error.kind() == ErrorKind::Memory), "{sql}");
        assert_eq!(run(DiskManagerMode::OsTmpDirectory).await.unwrap(), [expected], "{sql}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_table_larger_than_the_limit_streams_in_document_order() {
    let (names, text) = (["a", "b", "c"], "x".repeat(1000));
    let row = |n: usize| format!("<{0} n='{n}'><t>{n}{text}</t></{0}>", names[n % 3]);
    let xml = format!("<r>{}</r>", (0..12_000).map(row).collect::<String>());
    let documents = Loader::new().segment_rows(400).parse([("a.xml", &*xml)]).unwrap();
    let paths = [("a | b | c", 0..3), ("/r/(b | c)", 1..3), ("a[contains(t, 'x')]", 0..1), ("b", 1..2)];
    for ((path, kinds), partitions) in paths.iter().flat_map(|path| [(path, 1), (path, 2), (path, 16)]) {
        let context = limited(3 << 20, DiskManagerMode::Disabled);
        context.sql(&format!("SET datafusion.execution.target_partitions = {partitions}")).await.unwrap();
        let table = context.read_table(Table::new().rows(*path).provider(&documents).unwrap()).unwrap();
        let table = table.select_columns(&["n", "t"]).unwrap();
        let found = rows(table.clone()).await.unwrap_or_else(|e| panic!("{path} in {partitions} partitions: {e}"));
        assert!(rows(table.limit(3, Some(200)).unwrap()).await.unwrap() == found[3..203], "{path}");
        let expected = (0..12_000).filter(|n| kinds.contains(&(n % 3))).map(|n| format!("{n} | {n}{text}"));
        assert!(found.into_iter().eq(expected), "{path} in {partitions} partitions");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_nested_loop_join_that_does_not_fit_is_refused() {
    let documents = Loader::new().parse([("a.xml", &*format!("<r>{}</r>", "<a/>".repeat(50_000)))]).unwrap();
    let context = limited(100 << 10, DiskManagerMode::OsTmpDirectory);
    context.register_table("doc", documents.table()).unwrap();
    let sql = "SELECT count(*) FROM doc a LEFT JOIN doc b ON a.pre * b.pre = a.size + b.level";
    let error = context.sql(sql).await.unwrap().collect().await.unwrap_err();
    assert_eq!(xq_datafusion::Error::from(error).kind(), ErrorKind::Memory);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_value_that_cannot_spill_is_refused_by_name() {
    let documents = Loader::new().parse([("a.xml", &*format!("<r>{}</r>", "<a>text</a>".repeat(200_000)))]).unwrap();
    let doubled = |first: &str, next: &str| {
        format!("let $x := {first} {} return count(distinct-values($x))", format!("let $x := {next} ").repeat(40))
    };
    let folded = |first: &str, next: &str| format!("count(fold-left(1 to 40, {first}, function($x, $n) {{ {next} }}))");
    for (query, name) in [
        (doubled("string(//a[1])", "$x || $x"), "a string"),
        (doubled("<b>{ string(//a[1]) }</b>", "<b>{ $x, $x }</b>"), "a constructed"),
        (folded("string(//a[1])", "$x || $x"), "a string"),
        (folded("//a[1]", "$x, $x"), "a sequence"),
        ("count(<x>{ /*, /* }</x>//*)".to_owned(), "a constructed"),
        ("map:size(map:merge((1 to 100000000) ! map:entry(., .)))".to_owned(), "which cannot spill"),
        ("count(for $n in 1 to 200 * count(//a[. = 'text']) return -$n)".to_owned(), "a sequence"),
    ] {
        let context = limited(8 << 20, DiskManagerMode::OsTmpDirectory);
        let error = written(&context, &Query::new(&query), &documents, Output::default()).await.expect_err(&query);
        assert!(error.kind() == ErrorKind::Memory && error.to_string().contains(name), "{query}: {error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_texts_of_nested_elements_are_grouped_in_little_memory() {
    let xml = format!("{}{}", format!("<a>{}", "x".repeat(1000)).repeat(300), "</a>".repeat(300));
    let (documents, context) =
        (Loader::new().parse([("a.xml", &*xml)]).unwrap(), limited(2 << 20, DiskManagerMode::Disabled));
    for query in
        ["count(distinct-values(//*/string()))", "sum(for $e in //* group by $text := string($e) return count($e))"]
    {
        let found = written(&context, &Query::new(query), &documents, Output::default()).await;
        assert_eq!(found.unwrap().trim(), "300", "{query}");
    }
}

#[test]
fn a_merge_that_takes_all_it_can_leaves_room_for_the_next() {
    let pool = xq_datafusion::memory_pool(1000);
    let [first, second] = [0, 1].map(|n| MemoryConsumer::new(format!("ExternalSorterMerge[{n}]")).register(&pool));
    while first.try_grow(100).is_ok() {}
    assert_eq!(first.size(), 500);
    let sort = MemoryConsumer::new("ExternalSorter[1]").with_can_spill(true).register(&pool);
    sort.try_grow(400).unwrap();
    second.try_grow(500).unwrap();
    drop((second, sort));
    first.try_grow(500).unwrap();
}
