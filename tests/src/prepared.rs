//! A prepared query gives what the same query gives with its values written in, and is compiled once.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::TryStreamExt;
use futures::future::try_join_all;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Loader, Output, Plan, Prepared, Query, Stage, Value};

use crate::engines::{Engines, context_with, tuned_context, written};
use crate::plans::AUCTION;
use crate::table_files::rows;

async fn text(prepared: &Prepared) -> xq_datafusion::Result<String> {
    let mut bytes = Vec::new();
    prepared.write(Output::default(), &mut bytes).await?;
    Ok(String::from_utf8(bytes).unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn each_run_has_its_own_values() {
    let xml = "<r><p id='a' n='1'><q>5</q></p><p id='b' n='2'><q>x</q></p><p id='3' n='3'><q>7</q><q>2</q></p></r>";
    let documents = Loader::new().parse([("a.xml", xml)]).unwrap();
    let queries = [
        "//p[@id = $v]",
        "//p[@n > $v]/@id",
        "//p[q <= $v]/@id",
        "//p[position() = $v]/@id",
        "<all>{ $v, for $p in //p where $p/@id != $v return <i>{ $p/@n, count($v) }</i> }</all>",
        "for $a in //p, $b in //p where $a/@n < $b/@n and $b/@id = $v order by $a/@n descending return concat($a/@id, $b/@id)",
        "declare function local:f($p, $n) { if ($n) then local:f($p, $n - 1) else ($p/@id, $v) }; //p ! string-join(local:f(., 2))",
        "declare variable $v as xs:integer* external; //p[@n = $v] ! (@id || sum($v))",
        "declare variable $v as xs:string external := 'a'; let $p := //p[@id = $v] return ($p/q, $p/q) ! string()",
        "sum(//p/@n) * count($v), $v",
    ];
    let values = || {
        [
            Value::from("b"),
            "3".into(),
            2.into(),
            1.into(),
            2.5.into(),
            f64::NAN.into(),
            vec!["a", "3"].into(),
            None::<i64>.into(),
        ]
    };
    let (engines, mut with_items) = (Engines::new(), 0);
    for (case, query) in (0..).zip(queries) {
        for (name, plan, context) in engines.for_case(case) {
            let prepared = Query::new(query).plan(plan).variable("v", "1").prepare(&context, &documents).unwrap();
            for value in values() {
                let once = Query::new(query).plan(Plan::Evaluator).variable("v", value.clone());
                let expected = written(&context, &once, &documents, Output::default()).await;
                let found = text(&prepared.variable("v", value.clone())).await;
                with_items += usize::from(expected.as_ref().is_ok_and(|text| !text.is_empty()));
                let [expected, found] = [expected, found].map(|it| it.map_err(|error| error.code().map(str::to_owned)));
                assert_eq!(found, expected, "{query} with {value:?} ({name})");
            }
        }
    }
    assert!(with_items > 150, "{with_items}");
}

#[tokio::test(flavor = "multi_thread")]
async fn no_run_reads_the_shared_rows_of_another() {
    let documents = Loader::new().parse([("a.xml", "<r><p id='a' n='1'/><p id='b' n='2'/></r>")]).unwrap();
    let query = Query::new("declare variable $v as xs:integer* external; //p[@n = $v] ! (@id || sum($v))");
    for rules_off in ["", "list_shared_plans"] {
        let context = context_with(SessionConfig::new(), "xml.rules_off", rules_off);
        let prepared = query.prepare(&context, &documents).unwrap();
        assert!(prepared.variable("v", 1).explain(Stage::Physical).await.unwrap().contains("SharedExec"));
        for (value, expected) in [(1, "a1\n"), (2, "b2\n")] {
            assert_eq!(text(&prepared.variable("v", value)).await.unwrap(), expected, "without {rules_off:?}");
        }
    }
}

/// A module is read each time that its query is compiled.
#[tokio::test(flavor = "multi_thread")]
async fn many_runs_at_once_compile_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let module = folder.path().join("m.xq");
    std::fs::write(&module, "module namespace m = 'urn:m'; declare function m:id($p) { string($p/@id) };").unwrap();
    let compilations = Arc::new(AtomicUsize::new(0));
    let counter = compilations.clone();
    let loader = Loader::new().on_read(move |_| _ = counter.fetch_add(1, Ordering::Relaxed));
    let query = "import module namespace m = 'urn:m'; declare variable $id external; //person[@id = $id] ! m:id(.)";
    let query = Query::new(query).module("urn:m", module).allow_files(loader);
    let prepared = query.prepare(&SessionContext::new(), &AUCTION).unwrap();
    let run = |n| {
        let prepared = prepared.variable("id", format!("person{n}"));
        tokio::spawn(async move {
            let items: Vec<_> = prepared.items().await.unwrap().try_collect().await.unwrap();
            let table = rows(prepared.dataframe().unwrap()).await.unwrap();
            [
                text(&prepared).await.unwrap().trim(),
                &items[0].to_string(),
                prepared.evaluate().await.unwrap().as_str().unwrap(),
                &table[0],
            ]
            .join(" ")
        })
    };
    for (n, found) in try_join_all((0..40).map(run)).await.unwrap().into_iter().enumerate() {
        assert_eq!(found, vec![format!("person{n}"); 4].join(" "));
    }
    let given = prepared.variable("id", "person1");
    assert!(given.hints().unwrap().is_empty() && given.explain(Stage::Physical).await.unwrap().contains("$1"));
    assert_eq!(compilations.load(Ordering::Relaxed), 1);
    for _ in 0..2 {
        assert_eq!(text(&prepared.variable("id", vec!["person1", "person2"])).await.unwrap(), "person1\nperson2\n");
    }
    assert_eq!(compilations.load(Ordering::Relaxed), 2);
    assert_eq!(text(&prepared).await.unwrap_err().code(), Some("XPDY0002"));
}

#[tokio::test(flavor = "multi_thread")]
async fn each_run_reads_the_clock_and_its_files_anew() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("note.txt");
    let query = Query::new("//person[@id = 'person0'] ! (unparsed-text('urn:note'), current-dateTime())")
        .locate("urn:note", &file);
    let (prepared, mut runs) = (query.prepare(&tuned_context(SessionConfig::new()), &AUCTION).unwrap(), Vec::new());
    for note in ["one", "two"] {
        std::fs::write(&file, note).unwrap();
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        runs.push(text(&prepared).await.unwrap().strip_prefix(note).unwrap().to_owned());
    }
    assert_ne!(runs[0], runs[1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn each_run_hands_its_own_keys_to_the_scan() {
    let key = |n: usize| if n.is_multiple_of(2) { format!("k{n}") } else { format!("a key that is long, {n}") };
    let orders = String::from_iter((0..3000).map(|n| format!("<o g='{}' to='{}'/>", n.min(4), key(n * 7 % 3000))));
    let people = String::from_iter((0..3000).map(|n| format!("<p id='{}' n='{n}'/>", key(n))));
    let documents = Loader::new().segment_rows(5000).parse([("a.xml", &*format!("<r>{orders}{people}</r>"))]).unwrap();
    let context = tuned_context(SessionConfig::new());
    let query =
        Query::new("sum(for $o in //o[@g = $g], $p in //p where $p/@id = $o/@to return $p/@n)").variable("g", "1");
    let analyzed = query.explain(&context, &documents, Stage::Analyzed).await.unwrap();
    assert!(analyzed.lines().any(|line| line.contains("takes keys") && line.contains("output_rows=1,")), "{analyzed}");
    let prepared = query.prepare(&context, &documents).unwrap();
    // The last group has too many keys to hand on.
    for (group, sum) in [("1", "7"), ("2", "14"), ("4", "4.498458E6"), ("none", "0"), ("3", "21")] {
        assert_eq!(text(&prepared.variable("g", group)).await.unwrap().trim(), sum);
    }
}
