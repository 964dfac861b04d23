//! The shortcuts of the evaluator and of plans change no result, and spare the work that they are there for.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xq_datafusion::datafusion::execution::disk_manager::DiskManagerMode;
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Loader, Plan, Query};

use crate::engines::written_items;
use crate::floors::at_least;
use crate::oracle::{forest, serialized};
use crate::property::seeds;
use crate::property_everyday::fault;
use crate::{random_programs, random_xml};

/// Hash tables, and the classes of a name, are for more nodes than a random document has. So this one has several.
#[tokio::test(flavor = "multi_thread")]
async fn larger_documents_give_the_plain_evaluators_items() {
    let (context, seeds, mut with_items) = (SessionContext::new(), seeds(600), 0);
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let parts = if seed % 10 == 0 { 20 } else { 3 };
        let xml = String::from_iter((0..parts).map(|_| random_xml::documents(&mut random).remove(0).1));
        let (xml, text) = (format!("<a>{xml}</a>"), random_programs::query(&mut random));
        let expected = serialized(&text, &forest([("d0.xml", &*xml)]));
        let loader = Loader::new().threads(1).segment_rows(random.random_range(5..900));
        let documents = loader.max_paths([8, 10_000, 10_000][seed as usize % 3]).parse([("d0.xml", &*xml)]).unwrap();
        let found = written_items(&context, &Query::new(&text).plan(Plan::Evaluator), &documents).await;
        assert_eq!(fault(&expected, &found), None, "XQ_SEED={seed}\n{text}\n{xml}");
        with_items += u64::from(expected.is_ok_and(|items| !items.is_empty()));
    }
    at_least(60, with_items, seeds.end - seeds.start, "had items");
}

/// Without its shortcut, each of these takes at least 10¹⁰ steps.
#[tokio::test(flavor = "multi_thread")]
async fn what_would_not_end_without_its_shortcut_ends() {
    let xml = format!("<r>{}</r>", String::from_iter((0..100_000).map(|n| format!("<a k='{n}'/>"))));
    let documents = Loader::new().parse([("a.xml", &*xml)]).unwrap();
    let down = "declare function local:f($n, $sum) { if ($n = 0) then $sum else local:f($n - 1, $sum + count(collection()//a[@k != 'x'])) };";
    let upto =
        "declare function local:f($n, $all) { if ($n = 0) then $all else local:f($n - 1, ($all, count($all))) };";
    for (query, expected) in [
        (&*format!("{down} local:f(100000, 0)"), "10000000000"),
        (&format!("{upto} local:f(200000, ())[last()]"), "199999"),
        ("count(for $n in 1 to 100000 return //a[@k = $n])", "99999"),
        ("let $all := //@k/string() return count($all[. = $all][index-of($all, .) > 1])", "99999"),
        ("count(//a[following-sibling::a[1]][preceding::a][some $k in following::a/@k satisfies $k > 0])", "99998"),
        ("count(//a/preceding-sibling::b | //a/following::a)", "99999"),
        ("let $all := //a return count((1 to 100000) ! subsequence($all, ., 2))", "199999"),
        ("exists((1 to 100000000000)[. > 5]), (1 to 100000000000)[. mod 7 = 0][2]", "true 14"),
    ] {
        let found = written_items(&SessionContext::new(), &Query::new(query).plan(Plan::Evaluator), &documents).await;
        assert_eq!(found.unwrap().join(" "), expected, "{query}");
    }
}

/// Each of these has at least 10⁸ pairs.
#[tokio::test(flavor = "multi_thread")]
async fn relational_forms_list_no_needless_pairs() {
    let flat =
        String::from_iter((0..50_000).map(|n| format!("<a xml:id='i{n}' to='i{}' k='{}' n='{n}'/>", n / 2, n % 2)));
    let deep = format!("{}{}", "<d>".repeat(9_990), "</d>".repeat(9_990)).repeat(10);
    let documents = Loader::new().parse([("a.xml", &*format!("<r>{flat}{deep}</r>"))]).unwrap();
    let context = crate::memory::limited(4 << 30, DiskManagerMode::Disabled);
    context.sql("SET datafusion.execution.batch_size = 8192").await.unwrap();
    for (query, expected) in [
        ("count(//a/id(@to))", "25000"),
        ("count(for $a in //a return //(a | d)[@xml:id = $a/@to])", "50000"),
        ("count(//a[not(@k = preceding-sibling::*/@k)])", "2"),
        ("max(//a ! sum(preceding-sibling::a/@n))", "1.249925001E9"),
        ("let $s := //a return max(for $a at $i in $s return sum($s[position() <= $i]/@k))", "25000"),
        (
            "max(for $a in //a return sum(//a[@k = $a/@k][@n/xs:integer(.) > $a/@n/xs:integer(.)]/xs:integer(@k)))",
            "24999",
        ),
        ("max(//a ! sum((., preceding-sibling::a)/@k)), sum(//a ! min(following-sibling::a/@k))", "25000 1"),
        (
            "count(//d/ancestor::d[1]), count(//d/ancestor::d[last()]), count(//d/ancestor::d[position() = 2 to 3])",
            "99890 10 99880",
        ),
        (
            "count(//d/descendant::d[2]), count(//d/descendant::d[last()]), max(//d ! count(ancestor::*))",
            "99880 10 9990",
        ),
        ("count(//a/following-sibling::a[position() > 1 and position() < 4])", "49998"),
        ("sum(for $a in //a return count(//a[@k = $a/@k]))", "1250000000"),
        ("sum(//a/@to ! (try { xs:integer(.) } catch * { 1 }))", "50000"),
        ("let $s := //a return count(for $i in 1 to count($s) return subsequence($s, $i, 2))", "99999"),
        ("let $s := //@to/string() return count(for $v in $s return index-of($s, $v))", "100000"),
    ] {
        let found = written_items(&context, &Query::new(query).relational_only(true), &documents).await;
        assert_eq!(found.unwrap_or_else(|error| panic!("{query}: {error}")).join(" "), expected, "{query}");
    }
    let search = Query::new("count(for $a in //a return $a/following-sibling::a[@k != $a/@k][1])");
    assert_eq!(written_items(&context, &search, &documents).await.unwrap(), ["49999"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_computed_name_finds_its_stored_document() {
    let texts = Vec::from_iter((0..300).map(|n| (format!("in/{}/{}.xml", n % 3, n / 3), format!("<a n='{n}'/>"))));
    let documents = Loader::new().parse(texts.iter().map(|(name, text)| (&**name, &**text))).unwrap();
    let context = SessionContext::new();
    let by_tail = Query::new("sum(for $n in 0 to 99 return doc('1/' || $n || '.xml')/a/@n)");
    let by_base = Query::new("sum(collection() ! doc(base-uri(.))/a/@n)");
    for (query, sum) in [(&by_tail, "14950"), (&by_base, "44850")] {
        assert_eq!(written_items(&context, query, &documents).await.unwrap(), [sum]);
    }
    let ambiguous = written_items(&context, &Query::new("doc(count(/a[@n = 1]) || '.xml')"), &documents).await;
    assert!(ambiguous.unwrap_err().to_string().contains("in/2/1.xml"));
}
