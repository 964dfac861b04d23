//! What a caller can learn from an error without reading its text: its fault, its place and its source.

use std::error::Error as StdError;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpListener;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::{fs, thread};

use object_store::aws::AmazonS3Builder;
use object_store::{ObjectStore, RetryConfig};

use super::{Place as Scratch, SMALL, shred};
use crate::container::tests::packed;
use crate::input::{Input, NameFilter, expand};
use crate::xml::ReadOptions;
use crate::{Error, Fault, Feed, Location, Locator, Mode, Place, Result, Shredder, Store, WriteOptions};

fn find(argument: &Path, locator: &Locator) -> Result<Vec<Input>> {
    Ok(expand(argument.to_str().unwrap(), locator, &NameFilter::default())?.inputs)
}

fn load(inputs: &[Input]) -> Result<()> {
    let feed = Feed {
        options: &ReadOptions::default(),
        filter: &NameFilter::default(),
        projection: None,
        threads: 1,
        skip_existing: false,
        stdin_name: "-",
        on_progress: &|_| ControlFlow::Continue(()),
        on_warning: &|_| {},
    };
    Shredder::new_in_memory(WriteOptions::default()).add_all(inputs, &feed).map(drop)
}

fn read(bytes: impl Read, options: &ReadOptions) -> Result<()> {
    Shredder::new_in_memory(WriteOptions::default()).add(bytes, "a.xml", options)
}

/// The error, which must have this fault and be about `name`.
#[track_caller]
fn fails<T>(outcome: Result<T>, fault: Fault, name: impl AsRef<Path>) -> Error {
    let error = outcome.map(drop).unwrap_err();
    let place = error.place().map(|place| place.name);
    assert_eq!((error.fault(), place.as_deref()), (Some(fault), name.as_ref().to_str()), "{error}");
    error
}

fn causes(error: &Error) -> impl Iterator<Item = &(dyn StdError + 'static)> {
    std::iter::successors(error.source(), |&cause| cause.source())
}

fn cause<E: StdError + 'static>(error: &Error) -> &E {
    causes(error).find_map(|cause| cause.downcast_ref()).unwrap()
}

#[test]
fn what_is_not_there_is_missing() {
    let (folder, locator) = (tempfile::tempdir().unwrap(), Locator::default());
    let inside = |name| folder.path().join(name);
    for argument in ["gone.xml", "*.xml", "[", ""].map(inside) {
        fails(find(&argument, &locator), Fault::Missing, &argument);
    }
    for store in ["gone", ""].map(inside) {
        fails(Store::open(&Location::local(&store)), Fault::Missing, &store);
    }
    let store = shred(&[("a", SMALL)], None, WriteOptions::default()).unwrap();
    fails(store.find_document("b"), Fault::Missing, "b");

    fs::write(inside("a.xml"), SMALL).unwrap();
    let inputs = find(&inside("a.xml"), &locator).unwrap();
    fs::remove_file(inside("a.xml")).unwrap();
    let error = fails(load(&inputs), Fault::Missing, inside("a.xml"));
    assert!(cause::<io::Error>(&error).raw_os_error().is_some());
}

#[test]
fn what_does_not_fit_the_store_or_the_options_is_refused() {
    for scratch in [false, true].map(Scratch::new) {
        scratch.load("a", Mode::Create).unwrap();
        fails(scratch.load("b", Mode::Create), Fault::Refused, scratch.store.to_string());
        fails(scratch.load("a", Mode::Append), Fault::Refused, "a");
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    for store in [file.path(), &file.path().join("store")] {
        fails(Shredder::create(&Location::local(store), WriteOptions::default()), Fault::Refused, store);
    }
    let options = ReadOptions { encoding: Some("klingon".into()), ..ReadOptions::default() };
    fails(read(SMALL.as_bytes(), &options), Fault::Refused, "a.xml");
    assert_eq!(NameFilter::new(&["[".into()]).unwrap_err().fault(), Some(Fault::Refused));
}

#[test]
fn a_lost_race_is_transient() {
    let scratch = Scratch::new(true);
    let mut slow = scratch.start("a", Mode::Create).unwrap();
    scratch.load("b", Mode::Create).unwrap();
    let error = fails(slow.finish(), Fault::Transient, scratch.store.to_string());
    fails(Err::<(), _>(Error::InDoubt(error.into())), Fault::Transient, scratch.store.to_string());
}

#[test]
fn a_cut_file_is_a_damaged_store() {
    let scratch = Scratch::new(false);
    let file = scratch.load("a", Mode::Create).unwrap().file_of(0);
    fs::write(&file, "cut").unwrap();
    fails(Store::open(&scratch.store), Fault::DamagedStore, file);
}

#[test]
fn bad_xml_and_a_bad_archive_are_malformed() {
    let error = fails(read(&b"<a>\n  <b></a>"[..], &ReadOptions::default()), Fault::Malformed, "a.xml");
    assert_eq!(error.place(), Some(Place { name: "a.xml".into(), position: Some((2, 6)) }));

    let folder = tempfile::tempdir().unwrap();
    let archive = folder.path().join("a.zip");
    fs::write(&archive, packed("zipped(two)[:20]")).unwrap();
    let error = fails(load(&find(&archive, &Locator::default()).unwrap()), Fault::Malformed, archive);
    assert_eq!(error.place().unwrap().position, None);
}

#[test]
fn a_stopped_check_has_no_fault() {
    let scratch = Scratch::new(false);
    scratch.load("a", Mode::Create).unwrap();
    assert_eq!(crate::verify(&scratch.store, &|_, _| false).unwrap_err().fault(), None);
}

struct Failing(ErrorKind);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.into())
    }
}

#[test]
fn the_error_of_a_stream_keeps_its_kind_through_all_packing() {
    let archive = packed("gzip.compress(tarred([('a.xml', b'<a>%r</a>' % list(range(9000)))]))");
    for (kind, fault) in [(ErrorKind::TimedOut, Fault::Transient), (ErrorKind::PermissionDenied, Fault::Refused)] {
        let plain = fails(read(b"<a>".chain(Failing(kind)), &ReadOptions::default()), fault, "a.xml");
        let mut bytes = archive[..archive.len() / 2].chain(Failing(kind));
        let unpacked = crate::container::unpack(&mut bytes, "a.tgz", 100, &mut Vec::new()).unwrap_err();
        assert_eq!(unpacked.fault(), Some(fault));
        assert_eq!([&plain, &unpacked.into()].map(|error| cause::<io::Error>(error).kind()), [kind; 2]);
    }
}

/// Looks for an input in a bucket whose server gives this answer to every request.
fn ask_server(answer: String) -> Result<Vec<Input>> {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = AmazonS3Builder::new()
        .with_endpoint(format!("http://{}", listener.local_addr().unwrap()))
        .with_allow_http(true)
        .with_bucket_name("bucket")
        .with_access_key_id("dummy")
        .with_secret_access_key("dummy")
        .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() });
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            BufReader::new(&stream).lines().map_while(io::Result::ok).find(String::is_empty);
            let _ = stream.write_all(answer.as_bytes());
        }
    });
    let (objects, mut locator): (Arc<dyn ObjectStore>, _) = (Arc::new(client.build().unwrap()), Locator::default());
    locator.registry = Some(Arc::new(move |_| Some(objects.clone())));
    find(Path::new(URL), &locator)
}

const URL: &str = "mock://bucket/folder/";

#[test]
fn a_server_s_answer_decides_the_fault_and_is_never_quoted() {
    for (status, code, fault) in [
        (404, "NoSuchBucket", Fault::Missing),
        (401, "Unauthorized", Fault::Refused),
        (403, "SignatureDoesNotMatch", Fault::Refused),
        (400, "AuthorizationHeaderMalformed", Fault::Refused),
        (400, "InvalidArgument", Fault::Refused),
        (400, "RequestTimeout", Fault::Transient),
        (429, "TooManyRequests", Fault::Transient),
        (500, "InternalError", Fault::Transient),
        (503, "SlowDown", Fault::Transient),
    ] {
        let body = format!("<Error><Code>{code}</Code><Token>hush</Token></Error>");
        let answer =
            format!("HTTP/1.1 {status} No\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        let error = fails(ask_server(answer), fault, URL);
        assert!(causes(&error).any(|cause| cause.is::<object_store::Error>()), "{error:?}");
        assert!(causes(&error).all(|cause| !format!("{cause} {cause:?}").contains("hush")), "{error:?}");
    }
}

#[test]
fn a_broken_connection_is_transient() {
    let error = fails(ask_server(String::new()), Fault::Transient, URL);
    assert!(causes(&error).any(|cause| cause.is::<object_store::client::HttpError>()), "{error:?}");
}
