//! Seeded random documents, stores and selections, against the model.

use std::collections::HashSet;
use std::fs::File;
use std::path::Path;

use arrow::array::BooleanArray;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::model::{Classified, check_parents, check_store, expected_nodes, nodes_of, read};
use super::{Place, shred};
use crate::xml::ReadOptions;
use crate::{ClassSet, Column, Location, Mode, Restriction, Shredder, Store, WriteOptions, schema};

const TEXTS: [&str; 9] =
    ["   ", "1", " 2.5 ", "NaN", "-INF", "é", "a &amp; b", "longer than twelve bytés and sixteen", "7"];

fn pick<T: Copy>(rng: &mut ChaCha8Rng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

fn element(rng: &mut ChaCha8Rng, depth: usize, xml: &mut String) {
    let name = pick(rng, &["a", "a", "b", "c", "p:a", "q:a"]);
    xml.extend(["<", name]);
    if rng.random_ratio(1, 8) {
        xml.push_str(pick(rng, &[" xmlns='urn:k'", " xmlns=''", " xmlns:p='urn:z?a=b c' xmlns='urn:z'"]));
    }
    for attribute in ["a", "id", "p:n"] {
        if rng.random_ratio(1, 4) {
            xml.extend([" ", attribute, "='", if rng.random() { pick(rng, &TEXTS) } else { "" }, "'"]);
        }
    }
    xml.push('>');
    let children = rng.random_range(0..6);
    content(rng, children, depth, xml);
    xml.extend(["</", name, ">"]);
}

fn content(rng: &mut ChaCha8Rng, children: usize, depth: usize, xml: &mut String) {
    for _ in 0..children {
        match rng.random_range(0..10) {
            0 => xml.push_str(pick(rng, &["<!--3-->", "<!---->", "<?a 4?>", "<?t?>"])),
            1..6 if depth > 0 => element(rng, depth - 1, xml),
            _ => xml.push_str(pick(rng, &TEXTS)),
        }
    }
}

pub(super) fn document(rng: &mut ChaCha8Rng, children: usize, depth: usize) -> String {
    let mut xml = format!("{}<a xmlns:p='urn:k' xmlns:q='urn:k'>", pick(rng, &["", "<!--c-->"]));
    content(rng, children, depth, &mut xml);
    xml + "</a>" + pick(rng, &["", "<?end?>"])
}

fn documents(rng: &mut ChaCha8Rng, folder: usize) -> Vec<(String, String)> {
    (0..rng.random_range(1..3)).map(|index| (format!("{folder}/{index}.xml"), document(rng, 4, 4))).collect()
}

pub(super) fn options(rng: &mut ChaCha8Rng) -> WriteOptions {
    WriteOptions {
        segment_rows: pick(rng, &[1, 2, 7, 30, 1000]),
        segment_bytes: pick(rng, &[20, 1000, 1000]),
        max_paths: pick(rng, &[0, 3, 15, 1000]),
        threads: rng.random_range(0..3),
        memory_bytes: pick(rng, &[usize::MAX, usize::MAX, 2000]),
        mode: Mode::Create,
    }
}

/// Selects, restricts and masks at random. Gives the number of rows that were selected.
fn check_selections(rng: &mut ChaCha8Rng, store: &Store, rows: &[Classified], rounds: usize) -> usize {
    let mut selected = 0;
    for _ in 0..rounds {
        let segment = rng.random_range(0..store.segments().len());
        let share = pick(rng, &[0.1, 0.5, 1.0]);
        let classes = ClassSet::from_fn(store.summary().classes().len(), |_| rng.random_bool(share));
        let range = &store.segments()[segment];
        let is_selected = |row: &&Classified| range.contains(&row.0.pre) && classes.contains(row.2);
        let mut expected: Vec<_> = rows.iter().filter(is_selected).cloned().collect();
        assert_eq!(store.rows_in(segment, &classes), expected.len());

        let (gap, width) = (pick(rng, &[2, 9, rows.len() as i64]), pick(rng, &[2, 9, 2 * rows.len() as i64]));
        let (mut ranges, mut end) = (Vec::new(), (range.start - rows.len() as i64).max(-1));
        while end < range.end + 2 {
            let start = end + rng.random_range(0..gap);
            end = start + rng.random_range(0..width);
            ranges.push(start..end);
        }
        let column = pick(rng, &[Column::Pre, Column::Parent]);
        let inside: HashSet<i64> = ranges.iter().cloned().flatten().collect();
        let key = |row: &Classified| if column == Column::Pre { Some(row.0.pre) } else { row.0.parent };
        expected.retain(|row| key(row).is_some_and(|key| inside.contains(&key)));
        let mut selection = store.select(segment, &classes, Some(&Restriction { column, ranges })).unwrap();
        let mut found = read(store, &selection);

        let share = pick(rng, &[0.05, 0.5, 0.99]);
        let mask: BooleanArray = found.iter().map(|_| rng.random_bool(0.995).then(|| rng.random_bool(share))).collect();
        selection.retain(&mask);
        let kept = found.iter().zip(&mask).filter(|(_, keep)| *keep == Some(true)).map(|(row, _)| row);
        assert!(read(store, &selection).iter().eq(kept));
        found.sort_by_key(|row| row.0.pre);
        assert_eq!(found, expected);
        selected += found.len();
    }
    selected
}

/// A reader that knows nothing of the manifest sees the same rows.
pub(super) fn check_plain_parquet(folder: &Path, rows: &[Classified]) {
    let mut found = Vec::new();
    for file in folder.join("nodes").read_dir().unwrap() {
        let options = ArrowReaderOptions::new().with_schema(schema());
        let reader =
            ParquetRecordBatchReaderBuilder::try_new_with_options(File::open(file.unwrap().path()).unwrap(), options);
        reader.unwrap().build().unwrap().for_each(|batch| found.extend(nodes_of(batch.unwrap().columns())));
    }
    found.sort_by_key(|(node, _)| node.pre);
    assert!(found.iter().map(|(node, path)| (node, path)).eq(rows.iter().map(|(node, path, _)| (node, path))));
}

#[test]
fn stores_hold_the_nodes_of_the_tree() {
    let mut selected = 0;
    for seed in 0..120 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (documents, temporary) = (documents(rng, 0), tempfile::tempdir().unwrap());
        let folder = (seed % 6 == 0).then(|| temporary.path().join("store"));
        let store = shred(&documents, folder.as_ref().map(Location::local).as_ref(), options(rng)).unwrap();
        let rows = check_store(&store, &expected_nodes(&documents, 0));
        check_parents(&store, &rows, false);
        selected += check_selections(rng, &store, &rows, 8);
        folder.inspect(|folder| check_plain_parquet(folder, &rows));
    }
    assert!(selected > 2000, "only {selected} rows were compared");
}

#[test]
fn a_union_is_like_one_store_of_all_documents() {
    let mut selected = 0;
    for seed in 0..30 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (mut all, mut stores, temporary) = (Vec::new(), Vec::new(), tempfile::tempdir().unwrap());
        for part in 0..3 {
            let documents = documents(rng, part);
            let folder = rng.random_ratio(1, 8).then(|| Location::local(temporary.path().join(part.to_string())));
            stores.push(shred(&documents, folder.as_ref(), options(rng)).unwrap());
            all.extend(documents);
        }
        let inner = Store::union(stores.split_off(1)).unwrap();
        stores.extend([Store::union(Vec::new()).unwrap(), inner]);
        let store = Store::union(stores).unwrap();
        let rows = check_store(&store, &expected_nodes(&all, 0));
        check_parents(&store, &rows, true);
        selected += check_selections(rng, &store, &rows, 8);
    }
    assert!(selected > 200, "only {selected} rows were compared");
}

#[test]
fn loads_that_overlap_in_time_add_up() {
    let mut selected = 0;
    for seed in 0..24 {
        let (rng, place) = (&mut ChaCha8Rng::seed_from_u64(seed), Place::new(seed % 4 != 0));
        let (mut expected, mut running) = (Vec::new(), Vec::new());
        for load in 0..4 {
            let options = WriteOptions { mode: Mode::Append, segment_rows: pick(rng, &[9, 1000]), ..options(rng) };
            let (mut shredder, documents) = (Shredder::create(&place.store, options).unwrap(), documents(rng, load));
            for (name, xml) in &documents {
                shredder.add(xml.as_bytes(), name, &ReadOptions::default()).unwrap();
            }
            expected.extend(expected_nodes(&documents, (load as i64) << 40));
            running.push(shredder);
            running.shuffle(rng);
            while let Some(mut shredder) = running.pop_if(|_| load == 3 || rng.random()) {
                shredder.finish().unwrap();
            }
        }
        let store = Store::open(&place.store).unwrap();
        let rows = check_store(&store, &expected);
        check_parents(&store, &rows, true);
        selected += check_selections(rng, &store, &rows, 8);
        assert_eq!(place.documents().unwrap().len(), store.documents().len());
    }
    assert!(selected > 400, "only {selected} rows were compared");
}

#[test]
fn runs_of_many_pages_are_read_through_a_small_cache() {
    let mut selected = 0;
    for (seed, max_paths) in [(0, 1000), (1, 2)] {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let documents = [("first".to_owned(), "<a/>".to_owned()), ("large".to_owned(), document(rng, 14_000, 1))];
        let (options, temporary) =
            (WriteOptions { max_paths, ..WriteOptions::default() }, tempfile::tempdir().unwrap());
        let folder = Location::local(temporary.path().join("store"));
        let stores = [(&documents[..1], None), (&documents[1..], Some(&folder))]
            .map(|(documents, folder)| shred(documents, folder, options.clone()).unwrap());
        let store = Store::union(stores.into()).unwrap().with_cache_bytes(200_000);
        let rows = check_store(&store, &expected_nodes(&documents, 0));
        assert!(rows.len() > 20_000);
        selected += check_selections(rng, &store, &rows, 12);
    }
    assert!(selected > 50_000, "only {selected} rows were compared");
}
