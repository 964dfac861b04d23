//! Runs the text files in `queries/` on every relational path.
//!
//! A file has `file NAME XML` lines, and then cases with a blank line between them: `query TEXT`, followed by the
//! expected items or by `error CODE`. A line that starts with `#` is a comment.

use xq_datafusion::{Loader, Output, Query};

use crate::engines::{Engines, written};

#[tokio::test(flavor = "multi_thread")]
async fn each_query_gives_the_result_in_its_file() {
    let engines = Engines::new();
    let mut cases = 0;
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/queries")).unwrap() {
        let path = entry.unwrap().path();
        let text = std::fs::read_to_string(&path).unwrap();
        let lines: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
        let files = lines.iter().filter_map(|line| line.strip_prefix("file ")?.split_once(' '));
        let documents = Loader::new().segment_rows(4).parse(files).unwrap();
        for case in lines.split(|line| line.is_empty()).skip(1) {
            let query = case[0].strip_prefix("query ").unwrap();
            for (name, plan, context) in &engines.for_case(cases) {
                let found = written(context, &Query::new(query).plan(*plan), &documents, Output::default()).await;
                let found =
                    found.unwrap_or_else(|error| format!("error {}", error.code().unwrap_or(&error.to_string())));
                assert_eq!(found.lines().collect::<Vec<_>>(), case[1..], "{}: {query} ({name})", path.display());
            }
            cases += 1;
        }
    }
    assert!(cases > 0);
}
