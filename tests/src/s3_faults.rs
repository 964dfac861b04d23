//! Credentials, and an S3 server that fails.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use xq_s3_server::{ACCESS_KEY, Fate, SECRET_KEY, Server};

use crate::cli::{Folder, two_files};
use crate::s3::{STORE, client, large_document, put};

const TOKEN: &str = "dummy-session-token";
const TIMED_OUT: Fate = Fate::Answered(400, "<Error><Code>RequestTimeout</Code></Error>");

impl Folder {
    /// An empty value counts as none.
    pub fn set(&mut self, name: &'static str, value: &str) -> &mut Self {
        self.1.push((name, value.to_owned()));
        self
    }

    pub fn without_keys(&mut self) -> &mut Self {
        self.set("AWS_ACCESS_KEY_ID", "").set("AWS_SECRET_ACCESS_KEY", "")
    }

    pub fn refused(&self, arguments: &[&str], says: &str) {
        let ran = self.run(arguments);
        assert!(ran.status == 1 && ran.out.is_empty() && ran.err.contains(says), "{arguments:?}: {}", ran.err);
        assert!(!ran.err.contains("dummy"), "{}", ran.err);
    }
}

pub const COUNT: [&str; 3] = ["query", "count(//i)", STORE];

#[test]
fn credentials_come_from_variables_or_a_profile() {
    let server = Server::start().unwrap();
    let profile = format!(
        "[default]\naws_access_key_id = dummy-other\naws_secret_access_key = dummy\n\
         [work]\naws_access_key_id = {ACCESS_KEY}\naws_secret_access_key = {SECRET_KEY}\naws_session_token = {TOKEN}2"
    );
    let mut folder = client(Folder::with(&[(".aws/credentials", &profile), ("a.xml", "<i/>")]), &server);
    let all_had = |token: &str| server.take_log().iter().all(|request| request.session_token.as_deref() == Some(token));
    folder.set("AWS_SESSION_TOKEN", TOKEN).out(&["shred", "a.xml", "-o", STORE]);
    for stage in ["logical", "physical"] {
        assert!(!folder.out(&["explain", "--stage", stage, "//i", STORE]).contains("dummy"));
    }
    assert!(all_had(TOKEN));
    folder.set("AWS_SECRET_ACCESS_KEY", "dummy-wrong").refused(&COUNT, "the secret key is wrong");
    folder.without_keys().set("AWS_SESSION_TOKEN", "").refused(&COUNT, "does not know the access key");
    server.take_log();
    assert_eq!(folder.set("AWS_PROFILE", "work").out(&COUNT), "1\n");
    assert!(all_had(&format!("{TOKEN}2")));
    folder.set("AWS_PROFILE", "play").refused(&COUNT, "the AWS profile \"play\" is not in");
}

#[test]
fn what_is_missing_or_refused_is_named_at_once() {
    let server = Server::start().unwrap();
    let mut folder = client(two_files(), &server);
    folder.refused(&["shred", "in", "-o", "s3://no-such-bucket/store"], "the bucket does not exist");
    server.plan(|_| Fate::Refused(403));
    for command in [&COUNT[..], &["shred", "in", "-o", STORE], &["verify", STORE], &["vacuum", STORE]] {
        server.take_log();
        folder.set("AWS_SESSION_TOKEN", TOKEN).refused(command, "the request was refused (403 AccessDenied)");
        assert!(server.take_log().len() <= 2);
    }
    folder.refused(&["query", "/", "s3://dummy-id:dummy-secret@bucket/a.xml"], "a URL cannot hold credentials");
    folder.set("AWS_ALLOW_HTTP", "").refused(&COUNT, "set AWS_ALLOW_HTTP=true");
    folder.set("AWS_ALLOW_HTTP", "true").without_keys().refused(&COUNT, "no credentials were found");
    assert!(server.take_log().is_empty());
}

#[test]
fn a_public_bucket_needs_no_credentials() {
    let server = Server::start_public().unwrap();
    let mut folder = client(two_files(), &server);
    folder.without_keys().out(&["shred", "in", "-o", STORE, "--no-sign-request"]);
    assert_eq!(folder.out(&["query", "count(//i)", STORE, "--no-sign-request"]), "2\n");
    assert!(server.take_log().iter().all(|request| !request.is_signed));
}

#[test]
fn passing_errors_are_retried() {
    let large = large_document();
    for fate in [Fate::Refused(500), Fate::Refused(503), Fate::Dropped, Fate::Unanswered, TIMED_OUT] {
        let server = Server::start().unwrap();
        let folder = client(two_files(), &server);
        std::fs::write(server.file("large.xml"), &large).unwrap();
        let mut seen = std::collections::HashSet::new();
        // A new upload has a new id, and so would fail anew.
        let kind = |target: &str| target.split("uploadId").next().unwrap().to_owned();
        server.plan(move |request| {
            // The answer to a HEAD has no body that could hold a code.
            let can_fail = fate != TIMED_OUT || request.method != "HEAD";
            if can_fail && seen.insert((request.method.clone(), kind(&request.target))) { fate } else { Fate::Served }
        });
        folder.out(&["shred", "in/a.xml", "-o", STORE]);
        folder.out(&["shred", "in/b.xml", "s3://bucket/large.xml", "-o", STORE, "--append"]);
        assert_eq!(folder.out(&COUNT), "2\n", "{fate:?}");
        folder.out(&["verify", STORE]);
        assert_eq!(folder.out(&["vacuum", STORE]), format!("{STORE}/manifest/00000001.json\n"), "{fate:?}");
    }
}

#[test]
fn a_load_that_loses_its_access_at_any_write_leaves_a_whole_store() {
    for allowed in 0.. {
        let (server, writes) = (Server::start().unwrap(), Arc::new(AtomicUsize::new(0)));
        let (folder, counter) = (client(two_files(), &server), writes.clone());
        folder.out(&["shred", "in/a.xml", "-o", STORE]);
        server.plan(move |request| match request.method.is_safe() || counter.fetch_add(1, SeqCst) < allowed {
            true => Fate::Served,
            false => Fate::Refused(403),
        });
        let append = ["shred", "in", "-o", STORE, "--append", "--skip-existing", "--segment-rows", "3"];
        let ran = folder.run(&append);
        server.plan(|_| Fate::Served);
        assert!(ran.status == 0 || ran.err.contains("refused"), "{}", ran.err);
        assert_eq!(folder.out(&COUNT), if ran.status == 0 { "2\n" } else { "1\n" });
        for command in [&["verify", STORE][..], &append, &["vacuum", STORE, "--grace", "0s"]] {
            folder.out(command);
        }
        assert_eq!(folder.out(&COUNT), "2\n");
        assert!(!folder.run(&["verify", STORE]).err.contains("hint"));
        if writes.load(SeqCst) <= allowed {
            return assert!(allowed > 4);
        }
    }
}

#[test]
fn a_missing_or_cut_object_is_an_error_in_a_query() {
    let server = Server::start().unwrap();
    let folder = client(two_files(), &server);
    folder.out(&["shred", "in", "-o", STORE]);
    let file = server.file("a store/nodes").read_dir().unwrap().next().unwrap().unwrap();
    let (bytes, name) = (std::fs::read(file.path()).unwrap(), file.file_name().into_string().unwrap());
    for kept in [Some(bytes.len() - 1), Some(10), Some(0), None] {
        kept.map_or_else(|| std::fs::remove_file(file.path()), |kept| std::fs::write(file.path(), &bytes[..kept]))
            .unwrap();
        for command in [&["query", "//i", STORE][..], &["verify", STORE]] {
            folder.fails(command, 1, &[&name, "damaged"]);
        }
    }
}

#[test]
fn an_input_or_dtd_that_does_not_arrive_is_never_skipped() {
    const EXPIRED: Fate = Fate::Answered(400, "<Error><Code>ExpiredToken</Code></Error>");
    let check = |fate, method: &'static str, key: &'static str| {
        let server = Server::start().unwrap();
        let folder = client(Folder::with(&[]), &server);
        put(&server, "in/a.xml", "<!DOCTYPE i SYSTEM 'r.dtd'><i/>");
        put(&server, "in/r.dtd", "<!ATTLIST i n CDATA '1'>");
        put(&server, "in/b.xml", "<!DOCTYPE i SYSTEM 'missing.dtd'><i n='10'/>");
        put(&server, "in/bad.xml", "<i");
        let load = ["shred", "s3://bucket/in", "-o", "store", "--overwrite", "--on-error", "skip"];
        folder.out(&load);
        server.plan(
            move |request| if request.method == method && request.target.ends_with(key) { fate } else { Fate::Served },
        );
        let says = format!("s3://bucket/in/{key}: cannot be read");
        folder.refused(&load, &says);
        assert_eq!(folder.out(&["query", "sum(//@n)", "store"]), "11\n");
        if fate == EXPIRED {
            folder.refused(&["table", "s3://bucket/in", "--on-error", "skip"], &says);
            folder.refused(&["sql", "SELECT * FROM read_xml('s3://bucket/in', 'i')", "--on-error", "skip"], &says);
        }
    };
    // They spend their time waiting to try again.
    std::thread::scope(|scope| {
        for fate in [Fate::Refused(503), Fate::Refused(403), EXPIRED] {
            for (method, key) in [("GET", "b.xml"), ("HEAD", "r.dtd"), ("GET", "r.dtd")] {
                scope.spawn(move || check(fate, method, key));
            }
        }
    });
}
