//! Paths that only go down, over XML in a column, against the evaluator.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xq_datafusion::datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};

use crate::floors::at_least;
use crate::property::seeds;
use crate::random_records;
use crate::table_files::rows;

/// Steps to elements after `start`, and then one of `ends`.
fn path(random: &mut ChaCha8Rng, start: &str, ends: &[&str]) -> String {
    let steps = ["/*", "//*", "//*", "/a", "//a", "//*:b", "//c", "//Q{urn:p}*", "//Q{urn:v1}d"];
    let steps = String::from_iter((0..random.random_range(0..3)).map(|_| *steps.choose(random).unwrap()));
    format!("{start}{steps}{}", ends.choose(random).unwrap())
}

#[tokio::test]
async fn values_from_the_reader_are_those_from_a_tree() {
    let (seeds, mut with_values) = (seeds(40), 0);
    for seed in seeds.clone() {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let texts = [(); 4].map(|()| random_records::documents(random)).concat();
        let bodies: ArrayRef = Arc::new(StringArray::from_iter_values(texts.iter().map(|(_, text)| text)));
        let context = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
        xq_datafusion::register(&context);
        context.register_batch("t", RecordBatch::try_from_iter([("body", bodies)]).unwrap()).unwrap();
        let ends = ["", "", "/@k", "//@*", "/text()", "//text()", "/@k/*"];
        let (row, whole) = (path(random, ".", &[""]), path(random, ".", &ends));
        let [one, other] = [(); 2].map(|()| path(random, ".", &ends));
        let query = |call: &str| {
            format!(
                "SELECT xpath(body, '{call}({call}({whole}))'), x.* FROM t, XMLTABLE('{call}({call}({row}))' PASSING body \
                 COLUMNS one TEXT[] PATH '{one}', other TEXT[] PATH '{other}') x"
            )
        };
        let picked = rows(context.sql(&query("")).await.unwrap()).await.unwrap();
        let evaluated = rows(context.sql(&query("reverse")).await.unwrap()).await.unwrap();
        assert_eq!(picked, evaluated, "XQ_SEED={seed}: {}", query(""));
        with_values += u64::from(picked.iter().any(|line| !line.ends_with("[]")));
    }
    at_least(35, with_values, seeds.end - seeds.start, "picked values");
}
