//! `xqdf` on network file systems, on a disk that fails, in control groups, and for a long time. `stand_in.c` plays them.

use std::io::Write;
use std::process::Command;
use std::time::Duration;

use xq_benchmarks::worker::WorkerProcess;
use xq_s3_server::{Fate, Server};

use crate::cli::{Folder, two_files};
use crate::cluster::TOKEN;
use crate::s3::{STORE, client};

/// Has the folder's commands run with the stand-in. Rust links with `cc`, so that is there.
fn with_stand_in(mut folder: Folder) -> Folder {
    let (source, library) = (concat!(env!("CARGO_MANIFEST_DIR"), "/stand_in.c"), folder.0.path().join("stand_in.so"));
    assert!(Command::new("cc").args(["-shared", "-fPIC", source, "-o"]).arg(&library).status().unwrap().success());
    folder.set("LD_PRELOAD", library.to_str().unwrap());
    folder
}

/// Runs a command once for each call that it makes on paths with `part`, and has that call fail.
fn with_each_disk_fault(folder: &mut Folder, part: &str, arguments: &[&str], whole: &str) {
    let mut failures = 0;
    for call in 0.. {
        let ran = folder.set("FAULTY_PATH", part).set("FAULTY_CALL", &call.to_string()).run(arguments);
        let has_failed = ran.status == 1 && ran.out.is_empty() && ran.err.contains("Input/output error");
        assert!(
            has_failed || (ran.status, ran.out.as_str()) == (0, whole),
            "{arguments:?}, {call}: {}{}",
            ran.out,
            ran.err
        );
        failures += usize::from(has_failed);
        if !ran.err.contains("the disk has failed") {
            return assert!(!has_failed && failures >= 2, "{arguments:?}: {failures}");
        }
    }
}

const DOCUMENT: &str = "<!DOCTYPE r SYSTEM 'r.dtd'><r/>";
const DTD: &str = "<!ATTLIST r n CDATA '1'>";

#[test]
fn a_disk_that_fails_costs_no_document_and_no_default() {
    let files =
        [("input/a.xml", DOCUMENT), ("input/r.dtd", DTD), ("input/b/c.xml", "<r n='10'/>"), ("input/bad.xml", "<r")];
    let mut folder = with_stand_in(Folder::with(&files));
    // The DTD comes last, so it takes a second pass.
    folder.python(&format!(
        "with zipfile.ZipFile('input/z.zip', 'w') as z: \
         z.writestr('a.xml', {DOCUMENT:?}); z.writestr('big.xml', '<r>' + 'x' * 300000 + '</r>'); \
         z.writestr('r.dtd', \"<!ATTLIST r n CDATA '100'>\")\n\
         P('input/z.xml.gz').write_bytes(gzip.compress(b'<r n=\"1000\"/>'))"
    ));
    with_each_disk_fault(&mut folder, "input/", &["query", "sum(/r/@n)", "input", "--on-error", "skip"], "1111\n");
}

#[test]
fn a_query_cannot_catch_a_disk_that_fails() {
    let mut folder = with_stand_in(Folder::with(&[("input/a.xml", DOCUMENT), ("input/r.dtd", DTD)]));
    for (query, whole) in [
        ("try { string(doc($file)/r/@n) } catch * { 'caught' }", "1\n"),
        ("doc-available($file), unparsed-text-available($file)", "true\ntrue\n"),
        ("try { string-length(unparsed-text($file)) } catch * { 'caught' }", "31\n"),
    ] {
        let query = format!("for $file in ('a', 'none')[. != 'none'] ! concat('input/', ., '.xml') return ({query})");
        with_each_disk_fault(&mut folder, "input/", &["query", &query], whole);
    }
    let named = "try { string(doc('input/a.xml')/r/@n) } catch * { 'caught' }";
    with_each_disk_fault(&mut folder, "input/", &["query", named], "1\n");
    let missing = "doc-available('none.xml'), try { unparsed-text('none.txt') } catch err:FOUT1170 { 'caught' }";
    assert_eq!(folder.out(&["query", missing]), "false\ncaught\n");
}

#[test]
fn a_load_fails_after_a_vacuum_that_did_not_see_its_lock() {
    let mut folder = with_stand_in(two_files());
    folder.set("NFS_NOLOCK", "1").out(&["shred", "in/a.xml", "-o", "store"]);
    let nodes = || folder.0.path().join("store/nodes").read_dir().unwrap().count();
    let append = ["shred", "-", "-o", "store", "--append", "--segment-rows", "1000", "--threads", "1"];
    let mut load = folder.command(&append).spawn().unwrap();
    let mut input = load.stdin.take().unwrap();
    write!(input, "<r>").unwrap();
    while nodes() < 3 {
        write!(input, "{}", "<i/>".repeat(5000)).unwrap();
    }
    // The other host has a load of its own, so the folder of the claims stays.
    std::fs::write(folder.0.path().join("store/loads/other"), "").unwrap();
    assert!(folder.out(&["vacuum", "store"]).contains("00000001.claim"));
    // The load may have noticed already.
    let _ = write!(input, "</r>");
    drop(input);
    let output = load.wait_with_output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && said.contains("vacuum took this load for dead"), "{said}");
    folder.out(&["verify", "store"]);
    assert_eq!((nodes(), folder.out(&["query", "count(//i)", "store"])), (1, "1\n".to_owned()));
}

#[test]
fn a_store_can_lie_on_smb() {
    let mut folder = with_stand_in(two_files());
    // It ends a load that makes claims without end.
    let shred = |folder: &Folder, arguments: &[&str]| {
        let mut load = folder.command(&[&["shred", "-o", "share/store"], arguments].concat()).spawn().unwrap();
        while load.try_wait().unwrap().is_none() {
            if folder.0.path().join("share/store/loads").read_dir().is_ok_and(|claims| claims.count() > 50) {
                load.kill().unwrap();
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        let output = load.wait_with_output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    };
    shred(folder.set("SMB", "1"), &["in/a.xml"]);
    shred(&folder, &["in/b.xml", "--append"]);
    assert_eq!(folder.out(&["query", "count(//i)", "share/store"]), "2\n");
    shred(&folder, &["in/b.xml", "--overwrite"]);
    assert!(!folder.out(&["vacuum", "share/store"]).contains("claim"));
    folder.out(&["verify", "share/store"]);
    assert_eq!(folder.out(&["query", "//i/text()", "share/store"]), "c\n");
}

#[test]
fn the_limit_of_any_control_group_above_the_process_counts() {
    const LOW: &str = "150000\n";
    let xml = format!("<r>{}</r>", (0..20_000).map(|n| format!("<i>{n}</i>")).collect::<String>());
    let mut folder = with_stand_in(Folder::with(&[("a.xml", &xml)]));
    let (job, docker) = ("0::/slurm/job_7/step_0\n", "5:pids:/\n4:cpu,memory:/docker/d/app\n0::/\n");
    let cases = [
        (job, "slurm/job_7/step_0/memory.max", LOW, true),
        (job, "slurm/job_7/memory.max", LOW, true),
        (job, "slurm/memory.high", LOW, true),
        (job, "memory.max", LOW, true),
        (job, "slurm/job_7/memory.max", "max\n", false),
        (job, "slurm/job_8/memory.max", LOW, false),
        (docker, "memory/app/memory.limit_in_bytes", LOW, true),
        (docker, "memory/app/memory.stat", "cache 0\nhierarchical_memory_limit 150000\n", true),
        (docker, "memory/app/memory.limit_in_bytes", "9223372036854771712\n", false),
    ];
    for (groups, file, limit, is_limited) in cases {
        let mounts = "40 36 0:36 /docker/d /sys/fs/cgroup/memory ro - cgroup cgroup rw,cpu,memory\n";
        let file = format!("sys/fs/cgroup/{file}");
        let root = Folder::with(&[("proc/self/cgroup", groups), ("proc/self/mountinfo", mounts), (&file, limit)]);
        folder.set("CGROUP_ROOT", root.0.path().to_str().unwrap());
        let ran = folder.run(&["sql", "SELECT count(DISTINCT value), median(data) FROM doc", "a.xml"]);
        assert_eq!(
            (ran.status, ran.err.contains("--memory-limit")),
            (is_limited.into(), is_limited),
            "{file}: {}",
            ran.err
        );
    }
}

/// One worker's tasks wait while the other opens the store, and its clock makes 12 minutes of that.
#[test]
fn a_task_is_kept_however_long_it_waits() {
    let server = Server::start().unwrap();
    let mut folder = with_stand_in(client(two_files(), &server));
    folder.set("XQDF_TOKEN", TOKEN).out(&["shred", "in", "-o", STORE, "--segment-rows", "3"]);
    let start =
        |name, value| WorkerProcess::start(folder.command(&["worker", "--allow", STORE]).env(name, value)).unwrap();
    let workers = [start("HASTE", "100"), start("AWS_SESSION_TOKEN", "dummy-slow")];
    let hasten = format!("kill -s USR1 {}", workers[0].child.id());
    server.plan(move |request| {
        if request.session_token.is_none() || !request.target.ends_with(".json") {
            return Fate::Served;
        }
        assert!(Command::new("sh").args(["-c", &hasten]).status().unwrap().success());
        Fate::Delayed(Duration::from_millis(7500))
    });
    let join = "SELECT count(*) AS n FROM doc a JOIN doc b ON a.value = b.value";
    assert_eq!(folder.out(&["sql", join, STORE, "--workers", &WorkerProcess::list(&workers)]), "n\n11\n");
    assert!(server.take_log().iter().any(|request| request.answered - request.began > Duration::from_secs(7)));
}
