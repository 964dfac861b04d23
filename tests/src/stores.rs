//! Stores on local disk: the committed one of version 1, and loads that are killed or run out of room.

use std::path::Path;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xq_datafusion::{Loader, Vacuum};

use crate::cli::{Folder, two_files};

/// `store` has two loads, and `buckets` lists only three paths. Once released, neither is ever written again.
const VERSION_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/stores/v1");

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy(&from, &to) } else { _ = std::fs::copy(from, to).unwrap() }
    }
}

#[test]
fn a_store_of_version_1_opens_and_can_be_added_to() {
    let folder = two_files();
    copy(Path::new(VERSION_1), folder.0.path());
    for (query, answer) in [
        ("collection() ! document-uri()", "shop.xml\nnotes.xml\n"),
        ("sum(//price)", "17.5\n"),
        ("//item[price > 10]/@id/string()", "b\n"),
        ("//*:note/string()", "Grüße, and more\n"),
        ("doc('notes.xml')//processing-instruction(), //comment()", "<?keep this?>\n<!--two items-->\n"),
    ] {
        assert_eq!(["store", "buckets"].map(|store| folder.out(&["query", query, store])), [answer; 2], "{query}");
    }
    for store in ["store", "buckets"] {
        folder.out(&["verify", store]);
        assert_eq!(folder.out(&["query", "/", store]), folder.out(&["query", "/", "shop.xml", "notes.xml"]));
    }
    let rows = "id,price,since\na,5.0,2024-02-29\nb,12.5,\n";
    assert_eq!(folder.out(&["table", "--rows", "item", "store"]), rows);
    folder.out(&["shred", "in", "-o", "store", "--append"]);
    assert_eq!(folder.out(&["query", "count(collection()), count(//item | //i)", "store"]), "4\n4\n");
}

#[test]
fn streams_are_appended_under_their_own_names() {
    let folder = Folder::with(&[]);
    let append =
        |options: &[&str]| folder.run_with_input(&[&["shred", "-", "-o", "s", "--append"], options].concat(), "<a/>");
    assert_eq!([append(&[]).status, append(&["--stdin-name", "monday"]).status], [0, 0]);
    assert!(append(&["--skip-existing"]).err.contains("--stdin-name"));
    assert_eq!(folder.out(&["query", "collection() ! document-uri()", "s"]), "-\nmonday\n");
}

fn names(store: &Path) -> Vec<String> {
    let documents = Loader::new().open([store.to_str().unwrap()]).unwrap();
    let damage = Loader::new().verify(store).unwrap().damage;
    assert!(damage.is_empty(), "{damage:?}");
    documents.names().map(str::to_owned).collect()
}

#[test]
fn a_load_that_is_killed_leaves_the_old_or_the_new_version() {
    let xml = format!("<r>{}</r>", "<i n='1'>text</i>".repeat(12));
    let (folder, rng) = (Folder::with(&[("0.xml", &xml)]), &mut ChaCha8Rng::seed_from_u64(0));
    let store = folder.0.path().join("store");
    let (mut span, mut outcomes) = (Duration::ZERO, [0; 3]);
    folder.out(&["shred", "0.xml", "-o", "store"]);
    // Round 0 is not killed. It tells how long a load takes.
    for round in 0..=200 {
        let (old, name) = (names(&store), format!("{}.xml", round + 1));
        std::fs::write(folder.0.path().join(&name), &xml).unwrap();
        let (mode, kept) = if old.len() > 2 { ("--overwrite", &[][..]) } else { ("--append", &old[..]) };
        let (command, new) = (
            ["shred", &name, "-o", "store", "--segment-rows", "8", mode],
            [kept, std::slice::from_ref(&name)].concat(),
        );
        let (start, mut child) = (Instant::now(), folder.command(&command).spawn().unwrap());
        if round > 0 {
            std::thread::sleep(span.mul_f64(rng.random_range(0.0..1.2)));
            child.kill().unwrap();
        }
        if child.wait().unwrap().success() && round == 0 {
            span = start.elapsed();
        }
        if names(&store) == old {
            outcomes[usize::from(Loader::new().verify(&store).unwrap().strays > 0)] += 1;
            let start = Instant::now();
            folder.out(&command);
            span = start.elapsed();
        } else {
            outcomes[2] += 1;
        }
        assert_eq!(names(&store), new);
        Loader::new().vacuum(&store, &Vacuum::default()).unwrap();
        assert!(Loader::new().verify(&store).unwrap().strays == 0 && !store.join("loads").exists());
    }
    println!("killed before the first file, amid the files, after the commit: {outcomes:?}");
    assert!(outcomes[1] > 0);
}

/// A limit on the size of files makes a write fail halfway, as a full disk does.
#[cfg(unix)]
#[test]
fn a_load_that_runs_out_of_room_leaves_the_old_version() {
    let numbers: String = (0..4000u64).map(|n| format!("<i>{}</i>", n * n * n)).collect();
    let folder = Folder::with(&[("a.xml", "<a/>"), ("b.xml", &format!("<r>{numbers}</r>"))]);
    let (store, append) = (folder.0.path().join("store"), "xqdf shred b.xml -o store --append");
    folder.out(&["shred", "a.xml", "-o", "store"]);
    for blocks in [0, 1, 8] {
        let output = folder.shell(&format!("trap '' XFSZ; ulimit -f {blocks}; {append}"));
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && message.contains("File too large"), "{message}");
        assert_eq!((names(&store), folder.out(&["vacuum", "store"])), (vec!["a.xml".to_owned()], String::new()));
    }
    assert!(folder.shell(append).status.success());
    assert_eq!(names(&store), ["a.xml", "b.xml"]);
}
