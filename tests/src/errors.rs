//! What an error tells a program beside its text.

use std::error::Error as _;
use std::io;

use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Documents, Error, ErrorKind, Fault, Loader, Plan, Query, Table};

use crate::engines::written_items;
use crate::table_files::rows;

fn facts(error: &Error) -> (ErrorKind, Option<Fault>) {
    (error.kind(), error.fault())
}

fn io_kind(error: &Error) -> Option<io::ErrorKind> {
    std::iter::successors(error.source(), |cause| (*cause).source())
        .find_map(|it| it.downcast_ref().map(io::Error::kind))
}

#[tokio::test]
async fn an_error_has_a_fault_a_place_and_a_source() {
    let folder = tempfile::tempdir().unwrap();
    let [good, bad, store] = ["good.xml", "bad.xml", "store"].map(|name| format!("{}/{name}", folder.path().display()));
    let missing = Documents::open([&good]).unwrap_err();
    assert_eq!(
        (facts(&missing), io_kind(&missing)),
        ((ErrorKind::Data, Some(Fault::MissingInput)), Some(io::ErrorKind::NotFound))
    );
    assert_eq!(missing.place().unwrap().name, good);

    std::fs::write(&bad, "<a>\n <b></a>").unwrap();
    let malformed = Documents::open([&bad]).unwrap_err();
    assert_eq!(facts(&malformed), (ErrorKind::Data, Some(Fault::MalformedInput)));
    assert_eq!(malformed.place().map(|place| (&place.name, place.position.unwrap().0)), Some((&bad, 2)));

    std::fs::write(&good, "<a><b>x</b></a>").unwrap();
    Loader::new().shred([&good], &store).unwrap();
    let refused = Loader::new().shred([&good], &store).unwrap_err();
    assert_eq!(facts(&refused), (ErrorKind::Data, Some(Fault::Refused)));
    assert!(refused.to_string().contains("`Loader::append`") && !refused.to_string().contains("--"), "{refused}");

    let (context, documents) = (SessionContext::new(), Documents::open([&store]).unwrap());
    for file in std::fs::read_dir(format!("{store}/nodes")).unwrap() {
        std::fs::write(file.unwrap().path(), "cut").unwrap();
    }
    let damaged = written_items(&context, &Query::new("//b"), &documents).await.unwrap_err();
    assert_eq!(facts(&damaged), (ErrorKind::Data, Some(Fault::DamagedStore)));
    assert!(damaged.source().is_some() && damaged.place().unwrap().name.contains("nodes"));

    let documents = Documents::open([&good]).unwrap();
    for (query, column) in [("//b !\n  (. + 1)", 4), ("//b !\n  $nothing", 3)] {
        let failed = written_items(&context, &Query::new(query).name("q.xq"), &documents).await.unwrap_err();
        assert_eq!(facts(&failed), (ErrorKind::Query, None));
        assert_eq!(failed.place().map(|place| (&*place.name, place.position)), Some(("q.xq", Some((2, column)))));
    }
}

#[tokio::test]
async fn documents_for_one_query_refuse_what_they_cannot_answer() {
    let folder = tempfile::tempdir().unwrap();
    let file = format!("{}/a.xml", folder.path().display());
    std::fs::write(&file, "<r><a k='1'><b>x</b></a><c k='2'><b>y</b></c></r>").unwrap();
    let (context, documents) = (SessionContext::new(), Loader::new().open_for(&Query::new("//a"), [&file]).unwrap());
    for (query, expected) in [("//a/b/string()", "x"), ("count(/r/a)", "1"), ("string(//a/@k)", "1"), ("1 + 1", "2")] {
        assert_eq!(written_items(&context, &Query::new(query), &documents).await.unwrap(), [expected]);
    }
    for query in ["//b", "count(//*)", "//a/../c", "string(/)", "//@k", "//a/following-sibling::*"] {
        for plan in [Plan::Isolated, Plan::Evaluator] {
            let refusal = written_items(&context, &Query::new(query).plan(plan), &documents).await.unwrap_err();
            assert_eq!(facts(&refusal), (ErrorKind::Request, Some(Fault::Refused)), "{query}");
        }
    }
    assert!(Table::new().rows("c").provider(&documents).is_err() && Table::new().provider(&documents).is_err());
    assert!(documents.paths().is_err() && documents.guess_rows().is_err());
    xq_datafusion::register(&context);
    context.register_table("doc", documents.table()).unwrap();
    for sql in ["SELECT count(*) FROM doc", "SELECT a.pre FROM doc a JOIN doc b ON a.pre = b.parent"] {
        assert!(
            rows(context.sql(sql).await.unwrap()).await.unwrap_err().to_string().contains("open them whole"),
            "{sql}"
        );
    }
    assert_eq!(rows(context.sql("SELECT * FROM xquery('//a/b/string()')").await.unwrap()).await.unwrap(), ["x"]);
}
