//! Queries that reach outside themselves: modules, files, given values, output options, and being stopped.

use std::time::Duration;

use tokio::time::timeout;
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Documents, ErrorKind, Loader, Query, Stage};

use crate::cli::Folder;

fn shop() -> Documents {
    Loader::new().parse([("shop.xml", "<shop><p id='a'/><p id='b'/><sale of='b' n='3'/></shop>")]).unwrap()
}

#[tokio::test]
async fn the_library_reads_files_only_when_allowed() {
    let (folder, context, documents) = (tempfile::tempdir().unwrap(), SessionContext::new(), shop());
    let file = folder.path().join("file");
    for (content, text, code) in [
        ("a", "unparsed-text('FILE')", "FOUT1170"),
        ("\"a\"", "json-doc('FILE')", "FOUT1170"),
        ("<r>a</r>", "string(doc('FILE'))", "FODC0002"),
        ("module namespace m = 'm'; declare variable $m:v := 'a';", "import module 'm' at 'FILE'; $Q{m}v", "XQST0059"),
    ] {
        std::fs::write(&file, content).unwrap();
        let query = Query::new(text.replace("FILE", file.to_str().unwrap()));
        assert_eq!(query.evaluate(&context, &documents).await.unwrap_err().code(), Some(code));
        let located = Query::new(text.replace("FILE", "urn:file")).locate("urn:file", &file);
        for query in [query.allow_files(Loader::new()), located] {
            assert_eq!(query.evaluate(&context, &documents).await.unwrap().as_str(), Some("a"), "{text}");
        }
    }
    let variables = Query::new("available-environment-variables()");
    assert!(variables.evaluate(&context, &documents).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_result_can_be_given_to_another_query() {
    let (context, documents) = (SessionContext::new(), shop());
    let by_id = Query::new("map:merge(//p ! map:entry(@id, .))").evaluate(&context, &documents).await.unwrap();
    let query = Query::new("$by-id(//sale/@of) is //p[2]").variable("by-id", by_id);
    assert_eq!(query.evaluate(&context, &documents).await.unwrap().as_bool(), Some(true));
    assert_eq!(query.evaluate(&context, &shop()).await.unwrap_err().kind(), ErrorKind::Request);
}

#[tokio::test]
async fn a_recursive_function_leaves_the_join_around_it_in_the_plan() {
    let (context, documents) = (SessionContext::new(), shop());
    let query = Query::new(
        "declare function local:f($n) { if ($n = 0) then 1 else $n * local:f($n - 1) };
         for $p in //p, $s in //sale where $s/@of = $p/@id return $p/@id || local:f($s/@n)",
    );
    assert_eq!(query.evaluate(&context, &documents).await.unwrap().as_str(), Some("b6"));
    let plan = query.explain(&context, &documents, Stage::Isolated).await.unwrap();
    let evaluated = Vec::from_iter(plan.lines().filter(|line| line.contains("EVALUATOR")));
    assert!(matches!(evaluated[..], [call] if call.contains("($found)") && !call.contains("sale")), "{plan}");
}

/// Dropping the runtime waits for its threads, so this ends only if the evaluator stops.
#[test]
fn an_endless_recursion_is_stopped_with_its_future() {
    for argument in ["0", "count(//p)"] {
        let query = Query::new(format!("declare function local:f($n) {{ local:f($n) }}; local:f({argument})"));
        let (context, documents) = (SessionContext::new(), shop());
        let registered = SessionContext::new();
        xq_datafusion::register(&registered);
        let run = async {
            let patience = Duration::from_millis(500);
            assert!(timeout(patience, query.evaluate(&context, &documents)).await.is_err());
            for context in [&context, &registered] {
                assert!(timeout(patience, query.dataframe(context, &documents).unwrap().collect()).await.is_err());
            }
        };
        tokio::runtime::Runtime::new().unwrap().block_on(run);
    }
}

#[test]
fn files_lie_beside_the_query_and_errors_name_their_module() {
    let folder = Folder::with(&[
        ("q/main.xq", "import module namespace m = 'm' at 'm.xq'; m:share(json-doc('n.json')?n, $parts)"),
        ("q/m.xq", "module namespace m = 'm';\ndeclare function m:share($a, $b) { $a idiv $b };"),
        ("q/n.json", r#"{"n": 12}"#),
    ]);
    assert_eq!(folder.out(&["query", "-f", "q/main.xq", "--var", "parts=4"]), "3\n");
    folder.fails(&["query", "-f", "q/main.xq", "--var", "parts=0"], 1, &["FOAR0001", "m.xq:2:"]);
}

#[test]
fn the_command_line_serializes_as_asked() {
    let folder = Folder::with(&[("d.xml", "<r><a n='1'/><p>x<br/></p></r>")]);
    let out = |query, options: &[&str]| folder.out(&[&["query", query, "d.xml"], options].concat());
    assert_eq!(out("/r", &["--indent"]), "<r>\n  <a n=\"1\"/>\n  <p>x<br/></p>\n</r>\n");
    assert_eq!(out("//p", &["--format", "html"]), "<p>x<br></p>");
    assert_eq!(out("map { 'n': array { //@n + 1 } }", &["--format", "json"]), r#"{"n":[2]}"#);
    assert_eq!(out("declare option output:method 'json'; map { 'n': string(//@n) }", &[]), "{\"n\":\"1\"}\n");
    assert_eq!(out("[count(//a), 'b']", &[]), "[1,\"b\"]\n");
}
