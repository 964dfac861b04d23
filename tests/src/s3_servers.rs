//! S3 servers and buckets that are not as the plain ones: careless, slow, or with odd keys.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::time::Duration;

use xq_s3_server::{Fate, Server, environment};

use crate::cli::{Folder, two_files};
use crate::s3::{STORE, client, large_document, put};
use crate::s3_faults::COUNT;

#[test]
fn a_server_that_ignores_put_if_absent_gets_no_commit() {
    let server = Server::start_public().unwrap();
    let folder = client(two_files(), &server);
    folder.out(&["shred", "in/a.xml", "-o", STORE, "--no-sign-request"]);
    server.plan(|_| Fate::Unconditional);
    server.take_log();
    for (store, mode) in [(STORE, "--append"), (STORE, "--overwrite"), ("s3://bucket/new", "--append")] {
        folder.refused(&["shred", "in/b.xml", "-o", store, mode, "--no-sign-request"], "ignores put-if-absent");
    }
    assert!(server.take_log().iter().all(|request| request.method != "PUT" || request.target.ends_with(".claim")));
    assert_eq!(folder.out(&["query", "//i/text()", STORE, "--no-sign-request"]), "a&amp;b\n");
    assert_eq!(folder.out(&["vacuum", STORE, "--grace", "0s", "--no-sign-request"]), "");
}

/// Has the listings of `in/` give these keys and sizes, which a server on a file system cannot all hold.
fn list(server: &Server, objects: &[(&str, usize)]) {
    let entry = |(key, size): &(&str, usize)| {
        format!(
            "<Contents><Key>{key}</Key><Size>{size}</Size><LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"
        )
    };
    let page =
        &*format!("<ListBucketResult>{}</ListBucketResult>", objects.iter().map(entry).collect::<String>()).leak();
    server.plan(move |request| match &request.target {
        target if target.ends_with("prefix=in%2F") => Fate::Answered(200, page),
        target if target.ends_with("/in/feed.xml") => Fate::Answered(404, ""),
        _ => Fate::Served,
    });
}

#[test]
fn markers_of_folders_and_odd_keys_are_passed_over_or_named() {
    let server = Server::start().unwrap();
    let folder = client(Folder::with(&[]), &server);
    for (key, text) in [("in/a.xml", "<i>1</i>"), ("in/feed.xml/b.xml", "<i>2</i>"), ("in/empty.xml", "")] {
        put(&server, key, text);
    }
    let plain = [("in/", 0), ("in/a.xml", 8), ("in/feed.xml/", 0), ("in/feed.xml/b.xml", 8)];
    let unrelated = [("in//", 0), ("in/logs//1.txt", 5), ("in/../x", 5), ("in/Icon&#13;", 5)];
    for keys in [plain.to_vec(), [plain, unrelated].concat()] {
        list(&server, &keys);
        for input in ["s3://bucket/in", "s3://bucket/in/*.xml"] {
            assert_eq!(folder.out(&["query", "sum(/i)", input]), "3\n");
        }
    }
    for (key, size, says) in [("in/logs//c.xml", 8, "cannot have `//`"), ("in/empty.xml", 0, "in/empty.xml:1:1")] {
        list(&server, &[&plain[..], &[(key, size)]].concat());
        folder.fails(&["query", "sum(/i)", "s3://bucket/in"], 1, &[&format!("s3://bucket/{key}"), says]);
    }
}

/// The endpoint of a line to `server` that carries at most 60 kB a second each way.
fn slow_line(server: &Server) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (endpoint, target) =
        (format!("http://{}", listener.local_addr().unwrap()), server.endpoint.replace("http://", ""));
    let carry = |mut from: TcpStream, mut to: TcpStream| {
        let mut piece = [0; 3000];
        while from.read(&mut piece).is_ok_and(|count| count > 0 && to.write_all(&piece[..count]).is_ok()) {
            std::thread::sleep(Duration::from_millis(50));
        }
        to.shutdown(Shutdown::Both)
    };
    std::thread::spawn(move || {
        for near in listener.incoming().map(Result::unwrap) {
            let far = TcpStream::connect(&target).unwrap();
            for (from, to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                std::thread::spawn(move || carry(from, to));
            }
        }
    });
    endpoint
}

#[test]
fn a_slow_line_is_no_timeout_while_bytes_move() {
    let server = Server::start().unwrap();
    let mut folder = Folder(Folder::with(&[]).0, environment(&slow_line(&server)));
    let text = &large_document()[10..360_000];
    put(&server, "a.xml", &format!("<i a='{text}'/>"));
    folder.set("AWS_TIMEOUT", "3s").out(&["shred", "s3://bucket/a.xml", "-o", STORE]);
    let is_slow_upload = |request: &xq_s3_server::Request| request.answered - request.began > Duration::from_secs(3);
    assert!(server.take_log().iter().any(is_slow_upload));
    assert_eq!(client(folder, &server).out(&["query", "string(/i/@a)", STORE]).trim_end(), text);
}

#[test]
fn a_silent_server_is_asked_again() {
    let server = Server::start().unwrap();
    let mut folder = client(two_files(), &server);
    folder.out(&["shred", "in", "-o", STORE]);
    let mut fates = [Fate::Delayed(Duration::from_secs(3600))].into_iter();
    server.plan(move |_| fates.next().unwrap_or(Fate::Served));
    assert_eq!(folder.set("AWS_TIMEOUT", "2s").out(&COUNT), "2\n");
    folder.set("AWS_TIMEOUT", "soon").refused(&COUNT, "AWS_TIMEOUT must be a time");
}

#[test]
fn the_requester_can_pay() {
    let server = Server::start().unwrap();
    let mut folder = client(two_files(), &server);
    let pays = |request: &xq_s3_server::Request| {
        request.headers.get("x-amz-request-payer").is_some_and(|who| who == "requester")
    };
    server.plan(move |request| if pays(request) { Fate::Served } else { Fate::Refused(403) });
    folder.refused(&["shred", "in", "-o", STORE], "403");
    folder.set("AWS_REQUEST_PAYER", "requester").out(&["shred", "in", "-o", STORE]);
    assert_eq!(folder.set("AWS_REQUEST_PAYER", "true").out(&COUNT), "2\n");
}
