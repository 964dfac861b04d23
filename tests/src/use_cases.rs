//! XMark and the W3C's use cases give the QT3 suite's answers as relational plans.

use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Documents, ErrorKind, Format, Loader, Output, Query};

use crate::catalog::{Answer, Assertion, Case, cases, suite};
use crate::engines::{tuned_context, written};

/// The cases that `relational_only` refuses. They must pass without it, and no other case may be refused.
const NOT_RELATIONAL: [(&str, &str); 3] = [
    ("tree-queries-results-q1", "recursive"),
    ("tree-queries-results-q6", "recursive"),
    ("rdb-queries-results-q12", "navigates constructed nodes"),
];

/// Runs the query once for each form of the answer that its assertion looks at.
async fn answer(
    context: &SessionContext,
    query: &Query,
    documents: &Documents,
    assertion: &Assertion,
) -> xq_datafusion::Result<Answer> {
    let xml = written(context, query, documents, Output::new(Format::Xml)).await?;
    let text = match assertion {
        Assertion::Xml(_) => String::new(),
        _ => written(context, query, documents, Output::new(Format::Text).null_terminated(true)).await?,
    };
    Ok(Answer { xml, strings: text.split_terminator('\0').map(str::to_owned).collect() })
}

async fn fault(context: &SessionContext, case: &Case, documents: &Documents) -> Option<String> {
    let mut outcome = answer(context, &Query::new(&case.query).relational_only(true), documents, &case.assertion).await;
    if let Some((_, reason)) = NOT_RELATIONAL.iter().find(|(name, _)| *name == case.name) {
        if !outcome.is_err_and(|error| error.kind() == ErrorKind::Unsupported) {
            return Some(format!("is listed as \"{reason}\", but is not refused"));
        }
        outcome = answer(context, &Query::new(&case.query), documents, &case.assertion).await;
    }
    if case.assertion.holds(outcome.as_ref().map_err(|error| error.code().unwrap_or_default())) {
        return None;
    }
    Some(outcome.map_or_else(|error| format!("fails with {error}"), |answer| format!("gives {:.600}", answer.xml)))
}

async fn check(test_set: &str) {
    let Some(suite) = suite() else { return };
    let context = tuned_context(SessionConfig::new().with_target_partitions(2));
    let cases = cases(&suite.join(format!("app/{test_set}.xml")));
    let mut faults = Vec::new();
    for group in cases.chunk_by(|a, b| a.sources == b.sources) {
        let sources = group[0].sources.iter().map(|(name, text)| (name.as_str(), text.as_str()));
        let documents = Loader::new().parse(sources).unwrap();
        for case in group {
            faults.extend(fault(&context, case, &documents).await.map(|fault| format!("{} {fault}", case.name)));
        }
    }
    assert!(!cases.is_empty());
    assert!(faults.is_empty(), "{} of {} cases fail:\n\n{}", faults.len(), cases.len(), faults.join("\n\n"));
}

macro_rules! test_sets {
    ($($test:ident: $file:literal,)*) => {$(
        #[tokio::test(flavor = "multi_thread")]
        async fn $test() {
            check($file).await;
        }
    )*};
}

test_sets! {
    xmark: "XMark",
    xmp: "UseCaseXMP",
    relational: "UseCaseR",
    sequences: "UseCaseSEQ",
    trees: "UseCaseTREE",
    sgml: "UseCaseSGML",
    strings: "UseCaseSTRING",
    namespaces: "UseCaseNS",
}
