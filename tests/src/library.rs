//! The library as a program meets it: items, variables, errors, hints and trust.

use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use xq_datafusion::datafusion::prelude::{SessionContext, col, lit};
use xq_datafusion::{Documents, Error, ErrorKind, Item, Loader, Query};

use crate::table_files::{lines_of, rows};
use crate::tables::context_with;

fn shop() -> Documents {
    let xml =
        "<shop xmlns:k='urn:k'><p id='a' price='4'><k:note>one <b>two</b></k:note></p><p id='b' price='x'/></shop>";
    Loader::new().parse([("shop.xml", xml)]).unwrap()
}

async fn items(query: Query) -> xq_datafusion::Result<Vec<Item>> {
    let documents = shop();
    query.items(&context_with(&documents), &documents).await?.try_collect().await
}

#[tokio::test]
async fn items_keep_their_types() {
    let found = items(Query::new("//b, 1, 1.5e0, true(), 'a<', <c>{//p[2]/@id}</c>, xs:date('2020-01-02')")).await;
    let node = |xml: &str| Item::Node(xml.to_owned());
    let date = Item::Atomic { type_name: "xs:date".to_owned(), text: "2020-01-02".to_owned() };
    let (first, text) = (node("<b xmlns:k=\"urn:k\">two</b>"), Item::String("a<".to_owned()));
    let expected = [first, Item::Integer(1), Item::Double(1.5), Item::Boolean(true), text, node("<c id=\"b\"/>"), date];
    assert_eq!(found.unwrap(), expected);
}

#[tokio::test]
async fn variables_are_values() {
    let query = Query::new("declare variable $d as xs:double external; count(//p[@id = $ids]), $n + 1, $d, $none, $s");
    let query = query.variable("ids", vec!["a", "b"]).variable("n", 2).variable("d", 3).variable("none", None::<bool>);
    let expected = [Item::Integer(2), Item::Integer(3), Item::Double(3.0), Item::String("'), error((: ".to_owned())];
    assert_eq!(items(query.variable("s", "'), error((: ")).await.unwrap(), expected);
    let rounded = items(Query::new("declare variable $n as xs:integer external; $n").variable("n", 1.5)).await;
    assert_eq!(rounded.unwrap_err().code(), Some("XPTY0004"));
}

#[tokio::test(flavor = "multi_thread")]
async fn dropping_a_stream_stops_the_work() {
    let documents = shop();
    let context = context_with(&documents);
    let tasks = || tokio::runtime::Handle::current().metrics().num_alive_tasks();
    // Ten billion pairs: it ends only if it is stopped.
    let query =
        Query::new("count(for $p in //p, $a in 1 to 50000, $b in 1 to 100000 where $a * $b mod 7 != 1 return 1)");
    let mut items = query.items(&context, &documents).await.unwrap();
    assert!(tokio::time::timeout(Duration::from_millis(300), items.next()).await.is_err());
    let mut rows = query.dataframe(&context, &documents).unwrap().execute_stream().await.unwrap();
    assert!(tokio::time::timeout(Duration::from_millis(300), rows.next()).await.is_err());
    assert!(tasks() > 0);
    drop((items, rows));
    let stopped = async {
        while tasks() > 0 {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), stopped).await.unwrap();
}

#[tokio::test]
async fn a_dataframe_composes_and_its_errors_keep_their_code_and_place() {
    let documents = shop();
    let context = context_with(&documents);
    let query = Query::new("//p ! map { 'id': @id, 'price': xs:integer(@price) }");
    let frame = || query.dataframe(&context, &documents).unwrap();
    assert_eq!(rows(frame().filter(col("id").eq(lit("a"))).unwrap()).await.unwrap(), ["a | 4"]);
    let error = rows(frame()).await.unwrap_err();
    assert_eq!((error.kind(), error.code()), (ErrorKind::Query, Some("FORG0001")));
    assert!(error.to_string().contains("^^^^"), "{error}");
    assert_eq!(Error::from(context.sql("SELECT nothing FROM doc").await.unwrap_err()).kind(), ErrorKind::Request);
}

#[tokio::test]
async fn sql_reads_no_file_unless_the_program_allows_it() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("a.xml");
    std::fs::write(&file, "<r><i>1</i><i>2</i></r>").unwrap();
    let statements = [format!("read_xml('{}')", file.display()), format!("xquery('doc(\"{}\")//i')", file.display())];
    let context = SessionContext::new();
    xq_datafusion::register(&context);
    for (table, refusal) in statements.iter().zip(["allow_files", "FODC0002"]) {
        let count = async { context.sql(&format!("SELECT * FROM {table}")).await?.count().await };
        let error = count.await.unwrap_err();
        assert!(error.to_string().contains(refusal), "{error}");
    }
    xq_datafusion::allow_files(&context, Loader::new());
    for table in statements {
        assert_eq!(context.sql(&format!("SELECT * FROM {table}")).await.unwrap().count().await.unwrap(), 2);
    }
    context.register_table("doc", shop().table()).unwrap();
    let both = format!("SELECT * FROM xquery('count(/*), count(//p), sum(doc(\"{}\")//i)')", file.display());
    assert_eq!(rows(context.sql(&both).await.unwrap()).await.unwrap(), ["1.0", "2.0", "3.0"]);
}

#[tokio::test]
async fn a_name_that_matches_nothing_gets_a_hint() {
    let frame = context_with(&shop())
        .sql("SELECT * FROM XMLTABLE('//p' COLUMNS note TEXT, price TEXT, i TEXT PATH '@di')")
        .await;
    let hints = xq_datafusion::hints(frame.unwrap().logical_plan());
    assert!(hints[0].contains("in the namespace urn:k"), "{hints:?}");
    assert_eq!(
        hints[1..],
        [
            "`price` matches nothing, and the nearest name is `@price`",
            "`@di` matches nothing, and the nearest name is `@id`"
        ]
    );
}

#[test]
fn paths_show_counts_types_and_samples() {
    let expected = [
        "/shop | 1 | false | NULL | NULL | NULL",
        "/shop/p | 2 | true | NULL | NULL | NULL",
        "/shop/p/@id | 2 | false | text | a | NULL",
        "/shop/p/@price | 2 | false | text | 4 | NULL",
        "/shop/p/note | 1 | false | text | one | urn:k",
        "/shop/p/note/b | 1 | false | text | two | NULL",
    ];
    assert_eq!(lines_of(&shop().paths().unwrap()), expected);
}
