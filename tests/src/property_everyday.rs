//! Random everyday queries over random documents give the evaluator's items on every relational path.
//!
//! `XQ_CASES` sets the number of cases, and `XQ_SEED` the first seed. With `XQ_KEEP_GOING` set, the run stops at the
//! tenth failure, not the first, and prints the shortest query first.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{ErrorKind, Loader, Plan, Query};
use xq_eval::Forest;

use crate::engines::{Engines, prepared_items, written_items};
use crate::floors::at_least;
use crate::oracle::{forest, is_fault, serialized};
use crate::property::{load, seeds};
use crate::{canonical, random_everyday, random_joins, random_programs, random_xml};

type Expected = xq_xdm::Result<Vec<String>>;

/// A query that finds nothing shows little, so it is mostly drawn again. Few fail, so some cases look for one that does.
pub fn draw(random: &mut ChaCha8Rng, documents: usize, forest: &Forest) -> (String, Expected) {
    let size = random.random_range(1..9);
    for _ in 0..if random.random_bool(0.1) { 40 } else { 0 } {
        let text = random_everyday::query(random, documents, size);
        if let Err(error) = serialized(&text, forest) {
            return (text, Err(error));
        }
    }
    loop {
        let text = random_everyday::query(random, documents, size);
        let expected = serialized(&text, forest);
        let is_kept = match &expected {
            Ok(items) if items.is_empty() => random.random_bool(0.2),
            Ok(items) => items.len() <= 2000,
            Err(_) => true,
        };
        if is_kept {
            return (text, expected);
        }
    }
}

fn same_item(expected: &str, found: &str) -> bool {
    // Queries and documents have prefixes of one letter. Any longer one was made up to resolve a clash.
    let form = |xml| canonical::fragment(xml, |prefix| prefix.len() <= 1);
    expected == found || expected.contains('<') && form(expected).is_some_and(|expected| Some(expected) == form(found))
}

pub fn fault(expected: &Expected, found: &xq_datafusion::Result<Vec<String>>) -> Option<String> {
    match (expected, found) {
        (Ok(expected), Ok(found)) => {
            let same = expected.iter().zip(found).take_while(|(expected, found)| same_item(expected, found)).count();
            let from_there =
                |items: &[String]| format!("{} items, {:?}", items.len(), &items[same..items.len().min(same + 8)]);
            (same < expected.len().max(found.len())).then(|| {
                format!("differs after {same} items\nexpected {}\nfound    {}", from_there(expected), from_there(found))
            })
        }
        (Err(error), _) if is_fault(error) => Some(format!("is not compared, as the evaluator gives {error:?}")),
        // Of several errors any one may be raised, and none has to be if the result does not depend on it.
        (Err(_), Ok(_)) => None,
        (Err(_), Err(error)) if error.kind() == ErrorKind::Query => None,
        (_, Err(error)) => Some(format!("fails with {error}")),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_nodes_that_a_query_can_reach_give_its_result() {
    let (context, seeds) = (SessionContext::new(), seeds(1500));
    let (mut with_items, mut with_errors) = (0, 0);
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        let forest = forest(texts.iter().map(|(name, text)| (name.as_str(), text.as_str())));
        let (text, _) = draw(&mut random, texts.len(), &forest);
        let folder = tempfile::tempdir().unwrap();
        texts.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
        let (loader, query) = (Loader::new().threads(1), Query::new(&text).plan(Plan::Evaluator));
        let inputs = [folder.path().to_str().unwrap()];
        let (whole, part) = (loader.open(inputs).unwrap(), loader.open_for(&query, inputs).unwrap());
        if part.node_count() < whole.node_count() {
            let items = async |documents| written_items(&context, &query, documents).await.map_err(|e| e.to_string());
            let expected = items(&whole).await;
            assert_eq!(items(&part).await, expected, "XQ_SEED={seed}\n{text}\n{texts:?}");
            with_errors += u64::from(expected.is_err());
            with_items += u64::from(expected.is_ok_and(|items| !items.is_empty()));
        }
    }
    at_least(20, with_items, seeds.end - seeds.start, "left nodes out and had items");
    at_least(1, with_errors, seeds.end - seeds.start, "left nodes out and raised an error");
}

#[tokio::test(flavor = "multi_thread")]
async fn every_path_gives_the_evaluators_items() {
    check_paths(200, draw).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn joins_and_shared_variables_give_the_evaluators_items() {
    check_paths(150, |random, _, forest| {
        loop {
            let text = random_joins::query(random);
            match serialized(&text, forest) {
                Ok(items) if items.len() > 2000 || items.is_empty() && random.random_bool(0.9) => {}
                Err(_) if random.random_bool(0.8) => {}
                expected => return (text, expected),
            }
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn programs_give_the_plain_evaluators_items() {
    check_paths(250, |random, _, forest| {
        loop {
            let text = random_programs::query(random);
            match serialized(&text, forest) {
                Ok(items) if items.is_empty() && random.random_bool(0.8) => {}
                expected => return (text, expected),
            }
        }
    })
    .await;
}

async fn check_paths(cases: u64, draw: impl Fn(&mut ChaCha8Rng, usize, &Forest) -> (String, Expected)) {
    let engines = Engines::new();
    let most_failures = if std::env::var_os("XQ_KEEP_GOING").is_some() { 10 } else { 1 };
    let mut failures = Vec::new();
    let (mut count, mut with_items, mut with_errors, mut raised) = (0, 0, 0, [0; 4]);
    for seed in seeds(cases) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        let forest = forest(texts.iter().map(|(name, text)| (name.as_str(), text.as_str())));
        let (text, expected) = draw(&mut random, texts.len(), &forest);
        let (documents, _folder) = load(&mut random, &texts);
        for (index, (name, plan, context)) in engines.for_case(seed).iter().enumerate() {
            let (context, query, documents) = (context.clone(), Query::new(&text).plan(*plan), documents.clone());
            // In a task of its own, a panic is a failure with a seed like any other.
            let run = tokio::spawn(async move {
                match index {
                    2 => prepared_items(&context, &query, &documents).await,
                    _ => written_items(&context, &query, &documents).await,
                }
            });
            let run = run.await;
            raised.iter_mut().skip(index).take(1).for_each(|raised| *raised += u64::from(matches!(run, Ok(Err(_)))));
            if let Some(fault) = run.map_or_else(|panic| Some(panic.to_string()), |found| fault(&expected, &found)) {
                failures.push((text.len(), format!("XQ_SEED={seed}\n{text}\n{name} {fault}\n{texts:?}")));
                break;
            }
        }
        count += 1;
        with_items += u64::from(expected.as_ref().is_ok_and(|items| !items.is_empty()));
        with_errors += u64::from(expected.is_err());
        if failures.len() == most_failures {
            break;
        }
    }
    failures.sort();
    let failures: Vec<_> = failures.into_iter().map(|(_, failure)| failure).collect();
    assert!(failures.is_empty(), "{} of {count} cases fail:\n\n{}", failures.len(), failures.join("\n\n"));
    at_least(70, with_items, count, "had items");
    for ((name, ..), raised) in engines.0.iter().zip(raised) {
        at_least(4, raised, count, &format!("raised an error on the path {name}"));
        at_least(
            50,
            raised,
            with_errors,
            &format!("of those on which the evaluator fails raised an error on the path {name}"),
        );
    }
}
