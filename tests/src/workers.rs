//! Three worker processes over small segments give the answers of one process.

use xq_benchmarks::queries::XMARK;
use xq_benchmarks::worker::activity;
use xq_datafusion::datafusion::arrow::array::{ArrayRef, Int64Array};
use xq_datafusion::datafusion::arrow::datatypes::DataType;
use xq_datafusion::datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Loader, Query};
use xq_s3_server::Server;

use crate::catalog::{cases, suite};
use crate::cli::Folder;
use crate::cluster::{Cluster, auction};
use crate::engines::{tuned_context, written_items};
use crate::plans::AUCTION_XML;
use crate::s3::{STORE, client};

fn context() -> SessionContext {
    tuned_context(SessionConfig::new().with_target_partitions(2))
}

#[tokio::test(flavor = "multi_thread")]
async fn the_papers_queries_and_xmarks() {
    let (cluster, context) = (Cluster::new(auction(), 3), context());
    let [here, there] = cluster.open(&["store"]);
    let mut queries = Vec::from_iter(XMARK.iter().map(|query| (query.name.to_owned(), query.text.to_owned())));
    let of_suite = suite().into_iter().flat_map(|suite| cases(&suite.join("app/XMark.xml")));
    queries.extend(of_suite.filter(|case| case.name.starts_with("XMark-Q")).map(|case| (case.name, case.query)));
    let mut on_all = Vec::new();
    for (name, text) in &queries {
        let (query, before) = (Query::new(text), cluster.scanned());
        let [expected, found] =
            [written_items(&context, &query, &here).await, written_items(&context, &query, &there).await];
        assert!(found.unwrap() == expected.unwrap(), "{name}");
        let scanned: Vec<_> = cluster.scanned().iter().zip(before).map(|(now, before)| now - before).collect();
        println!("{name}: nodes scanned {scanned:?}");
        on_all.extend(scanned.iter().all(|&nodes| nodes > 0).then_some(name));
    }
    // The summary answers a few, and some paths lie in fewer than three segments.
    assert!(on_all.len() * 4 >= queries.len() * 3, "only {on_all:?} used all workers");
}

#[test]
fn an_ancestor_and_its_descendants_lie_on_different_workers() {
    let leaves = |count| format!("<b>{}</b>", "<c/>".repeat(count));
    let xml = format!(
        "<r><a n='1'>{}<a n='2'>{}<d/></a></a><a n='3'>{}</a>{}</r>",
        leaves(9),
        leaves(11),
        leaves(7),
        leaves(5)
    );
    let folder = Folder::with(&[("in.xml", &xml)]);
    folder.out(&["shred", "in.xml", "-o", "store", "--segment-rows", "3"]);
    let cluster = Cluster::new(folder, 3);
    for (query, expected) in [
        ("count(//a[@n < 3]//c)", "20\n"),
        ("//a[.//d]/string(@n)", "1\n2\n"),
        ("for $a in //a return count($a//c)", "20\n11\n7\n"),
        ("count(//d/preceding::c), count(//d/following::c), count(//c/ancestor::a[@n > 1])", "20\n12\n2\n"),
    ] {
        let ran = cluster.run(&["query", query, "store", "--timing"]);
        assert_eq!(ran.out, expected, "{query}: {}", ran.err);
        assert!(activity(&ran.err).iter().filter(|[nodes, ..]| *nodes > 0).count() > 1, "{query}: {}", ran.err);
    }
}

#[test]
fn sql_and_tables_on_s3() {
    let server = Server::start().unwrap();
    let folder = client(Folder::with(&[("auction.xml", &AUCTION_XML), ("rates.csv", "q,rate\n1,2\n2,5\n")]), &server);
    folder.out(&["shred", "auction.xml", "-o", STORE, "--segment-rows", "3000"]);
    let cluster = Cluster::with(folder, 3, &["--allow", "s3://bucket"]);
    let items = format!("read_xml('{STORE}', 'item')");
    let statements = [
        "SELECT name, count(*), max(size) FROM doc WHERE kind = 'ELEM' GROUP BY 1 ORDER BY 1".to_owned(),
        "SELECT count(DISTINCT upper(value)) FROM doc WHERE value LIKE '%e%'".to_owned(),
        "SELECT pre, rank() OVER (PARTITION BY name ORDER BY size DESC, pre) r FROM doc WHERE level = 3 ORDER BY r, pre LIMIT 20".to_owned(),
        "SELECT a.name, count(b.pre) FROM doc a LEFT JOIN doc b ON b.parent = a.pre AND b.name = 'bold' GROUP BY 1 ORDER BY 1".to_owned(),
        "SELECT pre FROM doc WHERE name = 'item' AND pre NOT IN (SELECT parent FROM doc WHERE name = 'featured') ORDER BY 1".to_owned(),
        "SELECT * FROM XMLTABLE('//item' COLUMNS n FOR ORDINALITY, f TEXT PATH '@featured' DEFAULT 'no', q INT PATH 'quantity')".to_owned(),
        format!("SELECT location, sum(rate) FROM {items} JOIN 'rates.csv' ON quantity = q GROUP BY 1 ORDER BY 1"),
        format!("SELECT id, name FROM {items} WHERE quantity > 1"),
        "SELECT pre, sum(c) OVER (PARTITION BY c ORDER BY pre) FROM (SELECT pre, 7 c FROM doc WHERE size > 90) ORDER BY 1".to_owned(),
    ];
    for sql in &statements {
        let ran = cluster.run(&["sql", sql, STORE, "--timing"]);
        assert!(ran.out == cluster.folder.out(&["sql", sql, STORE]), "{sql}: {}", ran.err);
        assert_eq!(activity(&ran.err).iter().filter(|[nodes, ..]| *nodes > 0).count(), 3, "{sql}: {}", ran.err);
    }
    for table in [&["table", STORE, "--rows", "open_auction"][..], &["table", STORE, "--rows", "item", "--limit", "3"]]
    {
        assert!(cluster.out(table) == cluster.folder.out(table), "{table:?}");
    }
    assert!(cluster.out(&["sql", &format!("EXPLAIN {}", statements[0]), STORE]).contains("Stage 2"));
}

#[test]
fn explain_shows_the_stages_and_what_stays_on_the_client() {
    let cluster = Cluster::new(auction(), 3);
    let plan = |query| cluster.out(&["explain", "--stage", "physical", query, "store"]);
    let path = plan("//open_auction[initial > 200]//keyword");
    assert!(
        ["Stage 1", "Stage 2", "NetworkBroadcastExec", "split among"].iter().all(|part| path.contains(part)),
        "{path}"
    );

    let query = "declare function local:depth($n) { 1 + max((0, $n/* ! local:depth(.))) }; //item[quantity > 1] ! local:depth(.)";
    let recursive = plan(query);
    let (client, stages) = recursive.split_once("RemoteExec").unwrap();
    assert!(client.contains("EVALUATOR") && !stages.contains("EVALUATOR"), "{recursive}");
    assert_eq!(cluster.out(&["query", query, "store"]), cluster.folder.out(&["query", query, "store"]));

    let alone = ["//item[quantity > 1]/name", "store", "--set", "xml.rules_off=run_on_workers"];
    assert!(!cluster.out(&[&["explain", "--stage", "physical"], &alone[..]].concat()).contains("RemoteExec"));
    assert_eq!(cluster.out(&[&["query"], &alone[..]].concat()), cluster.out(&["query", alone[0], "store"]));

    let raw = cluster.run(&["query", "count(//item[quantity > 1])", "auction.xml"]);
    assert!(raw.status == 0 && raw.err.contains("warning: workers read only stores"), "{}", raw.err);
}

#[test]
fn an_error_of_the_query_is_that_of_one_process() {
    let folder = Folder::with(&[("in.xml", "<r><n>1</n><n>x</n><n>3</n><z>0</z></r>")]);
    folder.out(&["shred", "in.xml", "-o", "store", "--segment-rows", "2"]);
    let cluster = Cluster::new(folder, 2);
    for query in ["//n[. > 2]", "for $n in //n return xs:integer($n)", "//z ! error(QName('urn:e', 'mine'), string(.))"]
    {
        let (alone, found) = (cluster.folder.run(&["query", query, "store"]), cluster.run(&["query", query, "store"]));
        assert_eq!((found.status, found.err), (1, alone.err));
    }
    for (arguments, place) in [
        (&["table", "store", "--rows", "n", "--type", "text=double"][..], "in.xml, row 2"),
        (&["table", "store", "--rows", "n", "--column", "next=xs:integer(.) + 1"], "the path of `next`"),
        (&["sql", "SELECT * FROM XMLTABLE('//n' COLUMNS n INT PATH '.')", "store"], "in.xml, row 2"),
    ] {
        let found = cluster.run(arguments);
        assert!(found.status == 1 && found.err.contains(place), "{}", found.err);
        assert_eq!(found.err, cluster.folder.run(arguments).err);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_programs_own_function_runs_on_the_client_whatever_its_name() {
    let (cluster, context) = (Cluster::new(auction(), 2), context());
    let sevens = |values: &[ColumnarValue]| {
        let rows = ColumnarValue::values_to_arrays(values)?[0].len();
        Ok(ColumnarValue::Array(std::sync::Arc::new(Int64Array::from(vec![7; rows])) as ArrayRef))
    };
    context.register_udf(create_udf(
        "abs",
        vec![DataType::Int64],
        DataType::Int64,
        Volatility::Immutable,
        std::sync::Arc::new(sevens),
    ));
    context.register_table("doc", cluster.open(&["store"])[1].table()).unwrap();
    let rows = context.sql("SELECT DISTINCT abs(size) AS n FROM doc WHERE name = 'item'").await.unwrap();
    assert_eq!(rows.to_string().await.unwrap(), "+---+\n| n |\n+---+\n| 7 |\n+---+");
    assert!(!cluster.scanned().contains(&0));
}

#[tokio::test(flavor = "multi_thread")]
async fn all_read_the_clients_version() {
    let folder = Folder::with(&[("a.xml", "<r><n>1</n><n>2</n></r>"), ("b.xml", "<s><r><n>4</n></r></s>")]);
    let append = |folder: &Folder, file| folder.out(&["shred", file, "-o", "store", "--append", "--segment-rows", "2"]);
    append(&folder, "a.xml");
    let cluster = Cluster::new(folder, 2);
    let late = Cluster::with(Folder::with(&[]), 1, &["--allow", &cluster.path("store")]);
    let (context, query) = (context(), Query::new("sum(//n[. > 0])"));
    let first = cluster.open(&["store"]);
    let unseen = Loader::new().workers(late.workers.clone()).open([cluster.path("store")]).unwrap();
    append(&cluster.folder, "b.xml");
    let second = cluster.open(&["store"]);
    for (documents, sum) in [(&first[1], "3"), (&second[1], "7"), (&first[1], "3")] {
        assert_eq!(written_items(&context, &query, documents).await.unwrap(), [sum]);
    }

    // Another store in its place has the same version, and other rows.
    std::fs::remove_dir_all(cluster.path("store")).unwrap();
    append(&cluster.folder, "b.xml");
    let error = written_items(&context, &query, &unseen).await.unwrap_err().to_string();
    assert!(error.contains(&late.processes[0].address) && error.contains("another store"), "{error}");
}

#[test]
fn the_bytes_sent_for_a_selection_do_not_grow_with_the_store() {
    let people = |count: usize| {
        let person =
            |n: usize| format!("<p><id>{}</id><in><name>n{n}</name></in></p>", n.wrapping_mul(2_654_435_761) % 100_003);
        format!("<r>{}</r>", (0..count).map(person).collect::<String>())
    };
    let cluster = Cluster::new(Folder::with(&[("small.xml", &people(1000)), ("large.xml", &people(20_000))]), 2);
    let sent = |store: &str, query: &str| {
        let ran = cluster.run(&["query", query, store, "--timing"]);
        (ran.out.lines().count(), activity(&ran.err).iter().map(|[.., sent]| sent).sum::<u64>())
    };
    for name in ["small", "large"] {
        cluster.folder.out(&["shred", &format!("{name}.xml"), "-o", name, "--segment-rows", "2000"]);
    }
    let half = sent("large", "//p[id < 50000]//name");
    for query in [
        "//p[id = '0']//name",
        "//p[starts-with(id, '0')]/in",
        "//*[ends-with(in, 'n0')]/id",
        "//*[*[starts-with(., 'n0')]]/name",
    ] {
        let (small, large) = (sent("small", query), sent("large", query));
        // A batch has a header, so a few more batches cost a little.
        let is_flat = (small.0, large.0) == (1, 1) && large.1 < small.1 + 2000;
        assert!(is_flat && half.1 > large.1 * 10, "{query}: {small:?} {large:?} {half:?}");
    }
}
