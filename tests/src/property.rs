//! Random queries over random documents give the evaluator's result on every relational path.
//!
//! `XQ_CASES` sets the number of cases, and `XQ_SEED` the first seed. A failure prints its seed.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;
use xq_datafusion::datafusion::arrow::array::AsArray;
use xq_datafusion::datafusion::arrow::datatypes::Int64Type;
use xq_datafusion::datafusion::execution::object_store::ObjectStoreUrl;
use xq_datafusion::datafusion::object_store::memory::InMemory;
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Documents, Loader, Query};
use xq_eval::Forest;

use crate::engines::{Engines, Outcome, evaluated, forest, nodes};
use crate::floors::at_least;
use crate::{isolation, random_query, random_xml};

pub fn seeds(default_count: u64) -> Range<u64> {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first = number("XQ_SEED", 0);
    first..first + number("XQ_CASES", default_count)
}

/// Stores the documents in one of the ways that a user can: in memory, in one store on disk for each, or appended one
/// by one to a store on disk or in an object store.
pub fn load(random: &mut ChaCha8Rng, texts: &[(String, String)]) -> (Documents, Option<TempDir>) {
    let loader = |random: &mut ChaCha8Rng| {
        let rows = *[1, 2, 3, 5, 8, 1000].choose(random).unwrap();
        Loader::new().threads(1).segment_rows(rows).max_paths(*[1, 4, 12, 1000, 1000, 1000].choose(random).unwrap())
    };
    if random.random_bool(0.75) {
        let texts = texts.iter().map(|(name, text)| (name.as_str(), text.as_str()));
        return (loader(random).parse(texts).unwrap(), None);
    }
    let folder = tempfile::tempdir().unwrap();
    let (context, way) = (SessionContext::new(), random.random_range(0..3));
    context
        .runtime_env()
        .register_object_store(ObjectStoreUrl::parse("mem://b").unwrap().as_ref(), Arc::new(InMemory::new()));
    let store = |(name, text): &(String, String)| {
        let file = folder.path().join(name).to_str().unwrap().to_owned();
        std::fs::write(&file, text).unwrap();
        let store =
            [&format!("{file}.store"), &format!("{}/all", folder.path().display()), "mem://b/all"][way].to_owned();
        loader(random).object_stores(&context).append(true).shred([&file], &store).unwrap();
        store
    };
    let stores: Vec<String> = texts.iter().map(store).collect();
    (Loader::new().object_stores(&context).open(stores).unwrap(), Some(folder))
}

/// Most random queries find nothing, which shows little. So such a query is mostly drawn again. Hardly any fails, so
/// some cases look for one that does.
pub fn draw(random: &mut ChaCha8Rng, documents: usize, forest: &Forest) -> (String, Outcome) {
    let steps = random.random_range(2..9);
    for _ in 0..if random.random_bool(0.2) { 200 } else { 0 } {
        let text = random_query::query(random, documents, steps);
        if let Err(code) = evaluated(&text, forest) {
            return (text, Err(code));
        }
    }
    loop {
        let text = random_query::query(random, documents, steps);
        let expected = evaluated(&text, forest);
        if expected.as_ref().is_ok_and(|nodes| !nodes.is_empty()) || random.random_bool(0.15) {
            return (text, expected);
        }
    }
}

/// The `pre` of all nodes, in order. Each load leaves a gap, which the evaluator's numbers do not have.
async fn ranks(documents: &Documents) -> Vec<i64> {
    let table = SessionContext::new().read_table(documents.table()).unwrap();
    let batches = table.select_columns(&["pre"]).unwrap().collect().await.unwrap();
    let mut ranks: Vec<_> =
        batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values().to_vec()).collect();
    ranks.sort_unstable();
    ranks
}

#[tokio::test(flavor = "multi_thread")]
async fn every_path_gives_the_evaluators_sequence() {
    let engines = Engines::new();
    let (mut with_items, mut with_errors, mut expected_errors, mut too_large) = (0, 0, 0, HashSet::new());
    let seeds = seeds(300);
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        let forest = forest(texts.iter().map(|(name, text)| (name.as_str(), text.as_str())));
        let (text, expected) = draw(&mut random, texts.len(), &forest);
        let case = format!("XQ_SEED={seed}\n{text}\n{texts:#?}");
        isolation::assert_one_block(&text);

        let (documents, _folder) = load(&mut random, &texts);
        let (mut results, ranks) = (Vec::new(), ranks(&documents).await);
        for (name, plan, context) in &engines.for_case(seed) {
            let found = nodes(context, &Query::new(&text).plan(*plan), &documents).await;
            let found = found.map(|nodes| nodes.iter().map(|pre| ranks.binary_search(pre).unwrap() as i64).collect());
            let lacks_rules = !["tuned", "stacked", "sorting"].contains(name);
            if lacks_rules && found.as_ref().is_err_and(|error| error.contains("Resources exhausted")) {
                too_large.insert(seed);
                continue;
            }
            match (&expected, &found) {
                (Ok(_), _) => assert_eq!(found, expected, "{name}, {case}"),
                // Of several errors any one may be raised, and none has to be if the result does not depend on it.
                (Err(_), Err(code)) => assert!(code == "FORG0001" || code == "XPTY0004", "{name}: {code}, {case}"),
                (Err(_), Ok(_)) => {}
            }
            results.push(found);
        }
        for other in &results[2..] {
            assert_eq!(results[0].as_ref().ok(), other.as_ref().ok(), "the isolated plans differ, {case}");
        }
        assert!(results[1].is_err() || results[1] == results[0], "stacked and tuned differ, {case}");
        expected_errors += u64::from(expected.is_err());
        with_items += u64::from(expected.is_ok_and(|nodes| !nodes.is_empty()));
        with_errors += u64::from(results[0].is_err());
    }
    let count = seeds.end - seeds.start;
    at_least(99, count - too_large.len() as u64, count, "ran without our rules");
    at_least(50, with_items, count, "had items");
    at_least(5, with_errors, count, "raised an error");
    at_least(40, with_errors, expected_errors, "of those on which the evaluator fails raised an error");
}
