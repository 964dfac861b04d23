//! Workers that are lost or run out of memory, clients that go away, and writers that race.

use std::io::Write;
use std::process::{Child, Command};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use xq_datafusion::Query;
use xq_datafusion::datafusion::prelude::SessionConfig;
use xq_s3_server::{Fate, Server};

use crate::cli::Folder;
use crate::cluster::{Cluster, auction};
use crate::engines::{tuned_context, written_items};
use crate::s3::{STORE, client};

/// It would run for days, and all workers have a part.
const ENDLESS: &str = "SELECT max(a.size + b.size + c.size) FROM doc a, doc b, doc c";

/// For each worker, whether it uses the processor in the next half second.
fn busy(cluster: &Cluster) -> Vec<bool> {
    let ticks = |child: &Child| -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
        status.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    };
    let before: Vec<_> = cluster.processes.iter().map(|process| ticks(&process.child)).collect();
    std::thread::sleep(Duration::from_millis(500));
    cluster.processes.iter().zip(before).map(|(process, before)| ticks(&process.child) > before + 1).collect()
}

/// Waits until all workers stay busy, or all stay idle.
fn wait_until(cluster: &Cluster, are_busy: bool) {
    let start = Instant::now();
    while !(0..3).all(|_| !busy(cluster).contains(&!are_busy)) {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "the workers are not {}",
            if are_busy { "busy" } else { "idle" }
        );
    }
}

fn start_endless(cluster: &Cluster) -> Child {
    let client = cluster.folder.command(&["sql", ENDLESS, "store", &cluster.option()]).spawn().unwrap();
    wait_until(cluster, true);
    client
}

fn signal(name: &str, child: &Child) {
    assert!(Command::new("sh").args(["-c", &format!("kill -s {name} {}", child.id())]).status().unwrap().success());
}

#[test]
#[cfg(target_os = "linux")]
fn a_worker_that_is_killed_ended_or_frozen_is_named_and_the_others_are_freed() {
    let mut cluster = Cluster::new(auction(), 4);
    for name in ["KILL", "TERM", "STOP"] {
        let (client, option) = (start_endless(&cluster), cluster.option());
        let lost = cluster.processes.pop().unwrap();
        signal(name, &lost.child);
        let output = client.wait_with_output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), &output.stdout[..]), (Some(1), &b""[..]), "{name}: {said}");
        assert!(said.contains(&format!("worker {}: ", lost.address)), "{name}: {said}");
        wait_until(&cluster, false);
        if name == "KILL" {
            let says = [&format!("worker {}: the connection failed", lost.address)[..]];
            cluster.folder.fails(&["query", "//item[quantity > 1]", "store", &option], 1, &says);
        }
    }
    assert_eq!(cluster.out(&["query", "exists(//item[quantity > 1])", "store"]), "true\n");
}

#[test]
fn a_result_that_has_begun_fails_when_a_worker_dies() {
    use std::io::Read;
    let mut cluster = Cluster::new(auction(), 2);
    let sql = "SELECT a.pre, b.pre FROM doc a, doc b";
    let mut client = cluster.folder.command(&["sql", sql, "store", &cluster.option()]).spawn().unwrap();
    client.stdout.as_mut().unwrap().read_exact(&mut [0; 100]).unwrap();
    let address = cluster.processes.pop().unwrap().address.clone();
    let output = client.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8(output.stderr).unwrap().contains(&address));
}

#[tokio::test(flavor = "multi_thread")]
#[cfg(target_os = "linux")]
async fn a_cancelled_query_frees_the_workers() {
    let cluster = Cluster::new(auction(), 2);
    for name in ["INT", "KILL"] {
        let mut client = start_endless(&cluster);
        signal(name, &client);
        assert!(!client.wait().unwrap().success());
        wait_until(&cluster, false);
    }
    let (context, [_, documents]) = (tuned_context(SessionConfig::new()), cluster.open(&["store"]));
    context.register_table("doc", documents.table()).unwrap();
    let rows = context.sql(ENDLESS).await.unwrap().execute_stream().await.unwrap();
    wait_until(&cluster, true);
    drop(rows);
    wait_until(&cluster, false);
    assert_eq!(
        written_items(&context, &Query::new("exists(//item[quantity > 1])"), &documents).await.unwrap(),
        ["true"]
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_join_that_never_yields_is_not_taken_for_dead_and_can_be_cancelled() {
    let folder = auction();
    folder.out(&["shred", "auction.xml", "-o", "store", "--overwrite"]);
    let cluster = Cluster::with(folder, 1, &["--allow=store", "--threads=1"]);
    let sql = "SELECT count(*) FROM doc a, doc b WHERE lpad('x', a.pre % 5 + b.pre % 7) = 'y'";
    let mut client = cluster.folder.command(&["sql", sql, "store", &cluster.option()]).spawn().unwrap();
    wait_until(&cluster, true);
    // Longer than a ping may stay unanswered.
    std::thread::sleep(Duration::from_secs(22));
    assert_eq!(client.try_wait().unwrap(), None);
    client.kill().and_then(|()| client.wait()).unwrap();
    wait_until(&cluster, false);
}

#[test]
fn a_store_that_is_slow_to_open_holds_up_no_other() {
    let server = Server::start().unwrap();
    let folder = client(crate::cli::two_files(), &server);
    ["local", STORE].iter().for_each(|store| _ = folder.out(&["shred", "in", "-o", store]));
    let cluster = Cluster::with(folder, 1, &["--allow=local", "--allow", STORE, "--threads=1"]);
    let (reached, has_reached) = std::sync::mpsc::channel();
    let mut reads = 0;
    server.plan(move |request| {
        reads += usize::from(request.target.ends_with(".json"));
        // The first is the client's.
        if reads > 1 && reached.send(()).is_ok() { Fate::Delayed(Duration::from_secs(600)) } else { Fate::Served }
    });
    let mut slow = cluster.folder.command(&["query", "//i[@n > 5]", STORE, &cluster.option()]).spawn().unwrap();
    has_reached.recv().unwrap();
    assert_eq!(cluster.out(&["query", "//i[@n > 5]/text()", "local"]), "c\n");
    assert_eq!(slow.try_wait().unwrap(), None);
    slow.kill().and_then(|()| slow.wait()).unwrap();
}

#[test]
fn a_worker_that_runs_out_of_memory_is_named() {
    let cluster = Cluster::with(auction(), 2, &["--allow=store", "--memory-limit=100K"]);
    let query = "count(distinct-values(//text()))";
    cluster.fails(&["query", query, "store"], &["needs more memory", "worker 127.0.0.1:", "--memory-limit"]);
}

#[test]
fn a_damaged_file_is_named_with_its_worker() {
    let cluster = Cluster::new(auction(), 2);
    let file = std::fs::read_dir(cluster.path("store/nodes")).unwrap().map(|file| file.unwrap().path()).min().unwrap();
    std::fs::write(&file, vec![0; file.metadata().unwrap().len() as usize]).unwrap();
    cluster.fails(
        &["sql", "SELECT max(value) FROM doc", "store"],
        &["worker 127.0.0.1:", "damaged", file.to_str().unwrap()],
    );
}

#[test]
fn a_long_error_arrives_with_both_its_ends() {
    let texts = ["x", "é", "\"", "\t", "😀"].map(|letter| format!("first{}last", letter.repeat(30_000)));
    let folder = Folder::with(&[("a.xml", &format!("<r>{}</r>", texts.map(|text| format!("<i>{text}</i>")).concat()))]);
    folder.out(&["shred", "a.xml", "-o", "store"]);
    let cluster = Cluster::new(folder, 2);
    for pre in [2, 4, 6, 8, 10] {
        let sql = format!("SELECT sum(CAST(value AS INT)) FROM doc WHERE pre = {pre}");
        cluster.fails(&["sql", &sql, "store"], &["worker 127.0.0.1:", "Cannot cast string 'first", " … ", "last' to"]);
    }
}

/// Standard input can be read only once, so a writer that lost a race and parsed again would have nothing to commit.
#[test]
fn four_writers_at_once_all_commit() {
    let (server, commits) = (Server::start().unwrap(), Arc::new(AtomicUsize::new(0)));
    let (folder, seen) = (client(Folder::with(&[]), &server), commits.clone());
    server.plan(move |request| {
        let is_commit =
            request.method == "PUT" && request.target.contains("/manifest/") && request.target.ends_with(".json");
        // The first commits are held up until all writers have read the same version.
        if is_commit && seen.fetch_add(1, SeqCst) < 4 { Fate::Delayed(Duration::from_secs(3)) } else { Fate::Served }
    });
    let start = |writer| {
        let name = format!("{writer}.xml");
        folder
            .command(&["shred", "-", "--stdin-name", &name, "-o", STORE, "--append", "--segment-rows", "100"])
            .spawn()
            .unwrap()
    };
    let mut writers: Vec<_> = (1..=4).map(start).collect();
    for (writer, number) in writers.iter_mut().zip(1..) {
        write!(writer.stdin.take().unwrap(), "<r>{}</r>", format!("<n>{number}</n>").repeat(200)).unwrap();
    }
    for output in writers.into_iter().map(|writer| writer.wait_with_output().unwrap()) {
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    assert!(commits.load(SeqCst) > 4, "no writer lost a race");
    let uploads = server.take_log().iter().filter(|it| it.method == "PUT" && it.target.contains("/nodes/")).count();
    assert_eq!(uploads, server.file("a store/nodes").read_dir().unwrap().count());
    folder.out(&["verify", STORE]);
    let cluster = Cluster::with(folder, 2, &["--allow", STORE]);
    let query = "for $r in /r order by document-uri($r/..) return sum($r/n)";
    assert_eq!(cluster.out(&["query", query, STORE]), "200\n400\n600\n800\n");
}
