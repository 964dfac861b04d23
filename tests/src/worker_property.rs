//! Random queries give the answers of one process on three worker processes.
//!
//! `XQ_CASES` sets the number of cases, and `XQ_SEED` the first seed.

use crate::cli::Folder;
use crate::cluster::Cluster;
use crate::engines::Engines;
use crate::engines::context_with;
use crate::engines::rules_for;
use crate::engines::without;
use crate::engines::written_items;
use crate::floors::at_least;
use crate::oracle::forest;
use crate::oracle::serialized;
use crate::property;
use crate::property::seeds;
use crate::property_everyday;
use crate::random_sql;
use crate::random_xml;
use rand::Rng;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use xq_datafusion::Documents;
use xq_datafusion::Loader;
use xq_datafusion::Plan;
use xq_datafusion::Query;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};

/// Shreds each document into a store of its own, or appends all to one.
fn shred(cluster: &Cluster, random: &mut ChaCha8Rng, case: &str, texts: &[(String, String)]) -> Vec<String> {
    let is_one = random.random_bool(0.7);
    std::fs::create_dir(cluster.path(case)).unwrap();
    let store = |(name, text): &(String, String)| {
        let (file, store) =
            (cluster.path(&format!("{case}/{name}")), format!("{case}/{}.store", if is_one { "all" } else { name }));
        std::fs::write(&file, text).unwrap();
        let loader = Loader::new().threads(1).append(true).segment_rows(*[2, 3, 5, 8].choose(random).unwrap());
        loader.max_paths(*[4, 12, 1000, 1000].choose(random).unwrap()).shred([&file], cluster.path(&store)).unwrap();
        store
    };
    texts.iter().map(store).collect()
}

/// The queries and documents of a seed are those of the property tests.
async fn check_random(count: u64, draw: impl Fn(&mut ChaCha8Rng, usize, &xq_eval::Forest) -> String) {
    let (cluster, engines) = (Cluster::new(Folder::with(&[]), 3), Engines::new());
    let [(_, _, tuned), .., (_, _, sorting)] = &engines.0;
    let (mut with_items, mut with_errors) = (0, 0);
    let (mut failures, mut on_workers, seeds) = (Vec::new(), 0, seeds(count));
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        let forest = forest(texts.iter().map(|(name, text)| (name.as_str(), text.as_str())));
        let text = draw(&mut random, texts.len(), &forest);
        let [here, there] = cluster.open(&shred(&cluster, &mut random, &seed.to_string(), &texts));
        let ways =
            [(tuned, Plan::Isolated), (tuned, Plan::Isolated), (tuned, Plan::Stacked), (sorting, Plan::Isolated)];
        let (context, plan) = ways[if seed % 4 == 0 { random.random_range(0..4) } else { 0 }];
        let (query, before) = (Query::new(&text).plan(plan), cluster.scanned());
        let (alone, found) =
            (written_items(context, &query, &here).await, written_items(context, &query, &there).await);
        let differs = matches!((&alone, &found), (Ok(alone), Ok(found)) if alone != found);
        let expected = serialized(&text, &forest);
        let fault = property_everyday::fault(&expected, &found);
        if let Some(fault) = fault.or(differs.then(|| format!("gives {found:?}, and one process {alone:?}"))) {
            failures.push(format!("XQ_SEED={seed}\n{text}\n{plan:?} {fault}\n{texts:?}"));
        }
        with_errors += u64::from(found.is_err());
        with_items += u64::from(found.is_ok_and(|items| !items.is_empty()));
        on_workers += u64::from(cluster.scanned() != before);
        for &rule in rules_for(seed) {
            let context = without(rule, SessionContext::new_with_state(tuned.state()));
            let found = written_items(&context, &Query::new(&text), &there).await;
            let fault = property_everyday::fault(&expected, &found);
            failures.extend(fault.map(|fault| format!("XQ_SEED={seed}\n{text}\nwithout {rule} {fault}\n{texts:?}")));
        }
        std::fs::remove_dir_all(cluster.path(&seed.to_string())).unwrap();
    }
    let count = seeds.end - seeds.start;
    println!("{count} cases, {on_workers} scanned on workers: {:?} nodes", cluster.scanned());
    assert!(failures.is_empty(), "{} of {count} cases fail:\n\n{}", failures.len(), failures.join("\n\n"));
    assert!(count < 50 || on_workers * 2 > count && !cluster.scanned().contains(&0), "the workers do too little");
    at_least(50, with_items, count, "had items");
    at_least(4, with_errors, count, "raised an error");
}

#[tokio::test(flavor = "multi_thread")]
async fn random_queries_of_the_papers_language() {
    check_random(100, |random, documents, forest| property::draw(random, documents, forest).0).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn random_everyday_queries() {
    check_random(60, |random, documents, forest| property_everyday::draw(random, documents, forest).0).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn random_sql() {
    let folder = Folder::with(&[("auction.xml", include_str!("../../examples/auction.xml"))]);
    folder.out(&["shred", "auction.xml", "-o", "store", "--segment-rows", "17"]);
    let cluster = Cluster::new(folder, 3);
    let (documents, seeds, mut answered, mut with_rows) = (cluster.open(&["store"]), seeds(60), 0, 0);
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (depth, mut config) =
            (random.random_range(1..4), SessionConfig::new().with_target_partitions(random.random_range(1..4)));
        let (sql, joins) = (random_sql::query(&mut random, depth), &mut config.options_mut().optimizer);
        let way = random.random_range(0..5);
        match way {
            0 => joins.prefer_hash_join = false,
            1 => (joins.hash_join_single_partition_threshold, joins.hash_join_single_partition_threshold_rows) = (0, 0),
            _ => {}
        }
        let rows = async |documents: &Documents, rule: &str| {
            let context = without(rule, context_with(config.clone(), "xml.spilling_joins", &(way == 2).to_string()));
            context.register_table("doc", documents.table())?;
            let mut lines = Vec::from_iter(context.sql(&sql).await?.to_string().await?.lines().map(str::to_owned));
            lines.retain(|line| line.starts_with('|') && !line.starts_with("| a"));
            lines.sort();
            Ok::<_, xq_datafusion::Error>(lines)
        };
        let expected = match rows(&documents[0], "").await {
            Err(error) if random_sql::is_order_check(&error.to_string()) => continue,
            outcome => outcome.unwrap_or_else(|error| panic!("XQ_SEED={seed}\n{sql}\n{error}")),
        };
        with_rows += u64::from(!expected.is_empty());
        for rule in [""].iter().chain(rules_for(seed)) {
            let found = rows(&documents[1], rule).await.map_err(|error| error.to_string());
            assert_eq!(found.as_ref(), Ok(&expected), "XQ_SEED={seed}, rules off: {rule:?}\n{sql}");
        }
        answered += 1;
    }
    at_least(99, answered, seeds.end - seeds.start, "passed DataFusion's order check");
    at_least(60, with_rows, seeds.end - seeds.start, "had rows");
    assert!(!cluster.scanned().contains(&0));
}
