//! Runs the text files in `tables/`.
//!
//! Cases have a blank line between them. A case has `file NAME XML` lines, or else takes those at the top of the text
//! file; then `sql STATEMENTS`; then the columns and rows, or `error TEXT`. A line that starts with `#` is a comment.

use xq_datafusion::datafusion::arrow::array::RecordBatch;
use xq_datafusion::datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use xq_datafusion::datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use xq_datafusion::{Loader, Result};

pub fn lines_of(batch: &RecordBatch) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let columns: Vec<_> =
        batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options).unwrap()).collect();
    let line = |row| columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join(" | ");
    (0..batch.num_rows()).map(line).collect()
}

pub async fn rows(frame: DataFrame) -> Result<Vec<String>> {
    Ok(frame.collect().await?.iter().flat_map(lines_of).collect())
}

async fn run(context: &SessionContext, statements: &str) -> Result<Vec<String>> {
    let (first, last) = statements
        .split_once("; SELECT")
        .map_or((None, statements.to_owned()), |(first, last)| (Some(first), format!("SELECT{last}")));
    if let Some(first) = first {
        context.sql(first).await?;
    }
    let frame = context.sql(&last).await?;
    let columns = frame.schema().fields().iter().map(|field| format!("{} {}", field.name(), field.data_type()));
    Ok([vec![columns.collect::<Vec<_>>().join(" | ")], rows(frame).await?].concat())
}

fn files<'a>(lines: &[&'a str]) -> Vec<(&'a str, &'a str)> {
    lines.iter().filter_map(|line| line.strip_prefix("file ")?.split_once(' ')).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn each_statement_gives_the_result_in_its_file() {
    let (mut cases, mut faults) = (0, Vec::new());
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tables")).unwrap() {
        let text = std::fs::read_to_string(entry.unwrap().path()).unwrap();
        let lines: Vec<&str> = text.lines().filter(|line| !line.starts_with("# ")).collect();
        let mut blocks = lines.split(|line| line.is_empty());
        let shared = files(blocks.next().unwrap());
        for case in blocks {
            let (own, folder) = (files(case), tempfile::tempdir().unwrap());
            for (name, xml) in if own.is_empty() { &shared } else { &own } {
                std::fs::write(folder.path().join(name), xml).unwrap();
            }
            let (folder, expected) = (folder.path().to_str().unwrap(), &case[own.len() + 1..]);
            let sql = case[own.len()].strip_prefix("sql ").unwrap_or_else(|| panic!("{case:?}"));
            let placed = sql
                .replace("read_xml('", &format!("read_xml('{folder}/"))
                .replace("LOCATION '", &format!("LOCATION '{folder}/"));

            let context =
                SessionContext::new_with_config(SessionConfig::new().with_target_partitions(2).with_batch_size(2));
            let loader = Loader::new().segment_rows(4);
            context.register_table("doc", loader.open([folder]).unwrap().table()).unwrap();
            xq_datafusion::allow_files(&context, loader);
            match (run(&context, &placed).await, expected[0].strip_prefix("error ")) {
                (Ok(found), None) if found == expected => {}
                (Err(error), Some(part)) if error.to_string().contains(part) => {}
                (found, _) => faults.push(format!("{sql}\nexpected {expected:?}\nfound {found:?}")),
            }
            cases += 1;
        }
    }
    assert!(cases > 0 && faults.is_empty(), "{}", faults.join("\n\n"));
}
