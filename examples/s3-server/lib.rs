//! An S3 server on loopback that keeps its objects in a temporary folder. It can delay and break requests, and logs them.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::body::Incoming;
use hyper::header::{CONTENT_LENGTH, IF_NONE_MATCH};
use hyper::{HeaderMap, Method, Response};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use s3s::service::{S3Service, S3ServiceBuilder};
use s3s::{Body, HttpResponse};
use tempfile::TempDir;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

/// The one bucket.
pub const BUCKET: &str = "bucket";
/// The one access key, a dummy.
pub const ACCESS_KEY: &str = "dummy-access-key";
/// Its secret.
pub const SECRET_KEY: &str = "dummy-secret-key";

/// A request that has come in.
#[derive(Clone, Debug)]
pub struct Request {
    pub method: Method,
    /// The path and the query.
    pub target: String,
    pub headers: HeaderMap,
    pub is_signed: bool,
    pub session_token: Option<String>,
    pub began: Instant,
    /// When the answer's head was ready.
    pub answered: Instant,
    /// The length of the answer to a `GET`.
    pub bytes: u64,
}

/// What becomes of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Served,
    Delayed(Duration),
    /// It is not carried out, and gets this status, with a body that quotes the keys as real servers do.
    Refused(u16),
    /// It is not carried out, and gets this status and body.
    Answered(u16, &'static str),
    /// It is carried out as if it had no `If-None-Match`. That breaks its signature, if it has one.
    Unconditional,
    /// It is not carried out, and the connection is closed.
    Dropped,
    /// It is carried out, and the connection is closed before the answer.
    Unanswered,
}

type Plan = Box<dyn FnMut(&Request) -> Fate + Send>;

struct State {
    service: S3Service,
    plan: Mutex<Plan>,
    log: Mutex<Vec<Request>>,
    /// `s3s-fs` checks that a key is free and then writes. One at a time makes that atomic.
    conditional_put: tokio::sync::Mutex<()>,
}

/// It stops when it is dropped.
pub struct Server {
    /// Its address, as `http://127.0.0.1:PORT`.
    pub endpoint: String,
    state: Arc<State>,
    runtime: Option<Runtime>,
    folder: TempDir,
}

impl Server {
    /// A server that wants the dummy keys.
    pub fn start() -> io::Result<Self> {
        Self::new(true)
    }

    /// A server that takes unsigned requests only.
    pub fn start_public() -> io::Result<Self> {
        Self::new(false)
    }

    fn new(wants_keys: bool) -> io::Result<Self> {
        let folder = tempfile::tempdir()?;
        std::fs::create_dir(folder.path().join(BUCKET))?;
        let files = s3s_fs::FileSystem::new(folder.path()).map_err(|error| io::Error::other(format!("{error:?}")))?;
        let mut service = S3ServiceBuilder::new(files);
        if wants_keys {
            service.set_auth(s3s::auth::SimpleAuth::from_single(ACCESS_KEY, SECRET_KEY));
        }
        let (plan, log, conditional_put) =
            (Mutex::new(Box::new(|_: &Request| Fate::Served) as Plan), Mutex::default(), Default::default());
        let state = Arc::new(State { service: service.build(), plan, log, conditional_put });

        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
        let listener = std::net::TcpListener::bind("127.0.0.1:0")?;
        let endpoint = format!("http://{}", listener.local_addr()?);
        listener.set_nonblocking(true)?;
        runtime.spawn(accept(listener, state.clone()));
        Ok(Self { endpoint, state, runtime: Some(runtime), folder })
    }

    /// The environment of a client of this server. It keeps the client from asking anybody else for credentials.
    pub fn environment(&self) -> Vec<(&'static str, String)> {
        environment(&self.endpoint)
    }

    /// The file that holds an object.
    pub fn file(&self, key: &str) -> PathBuf {
        self.folder.path().join(BUCKET).join(key)
    }

    /// Decides the fate of each later request.
    pub fn plan(&self, plan: impl FnMut(&Request) -> Fate + Send + 'static) {
        *self.state.plan.lock() = Box::new(plan);
    }

    /// The requests that have ended since the last call.
    pub fn take_log(&self) -> Vec<Request> {
        std::mem::take(&mut self.state.log.lock())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

/// As [`Server::environment`], for any server on loopback.
pub fn environment(endpoint: &str) -> Vec<(&'static str, String)> {
    let fixed = [
        ("AWS_ENDPOINT_URL", endpoint),
        ("AWS_ENDPOINT_URL_S3", ""),
        ("AWS_ALLOW_HTTP", "true"),
        ("AWS_ACCESS_KEY_ID", ACCESS_KEY),
        ("AWS_SECRET_ACCESS_KEY", SECRET_KEY),
        ("AWS_SESSION_TOKEN", ""),
        ("AWS_REGION", "us-east-1"),
        ("AWS_EC2_METADATA_DISABLED", "true"),
        ("AWS_EC2_METADATA_SERVICE_ENDPOINT", endpoint),
        ("NO_PROXY", "127.0.0.1"),
    ];
    fixed.map(|(name, value)| (name, value.to_owned())).into()
}

/// The most requests of which each began after the one before was answered.
pub fn round_trips(log: &[Request]) -> usize {
    let mut by_end: Vec<_> = log.iter().collect();
    by_end.sort_by_key(|request| request.answered);
    by_end.dedup_by(|next, last| next.began <= last.answered);
    by_end.len()
}

async fn accept(listener: std::net::TcpListener, state: Arc<State>) -> io::Result<()> {
    let listener = TcpListener::from_std(listener)?;
    loop {
        let (stream, state) = (listener.accept().await?.0, state.clone());
        stream.set_nodelay(true)?;
        let service = hyper::service::service_fn(move |request| serve(state.clone(), request));
        tokio::spawn(hyper::server::conn::http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}

/// An error closes the connection.
async fn serve(state: Arc<State>, mut request: hyper::Request<Incoming>) -> io::Result<HttpResponse> {
    let header =
        |name: &str| request.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
    let mut seen = Request {
        method: request.method().clone(),
        target: request.uri().to_string(),
        headers: request.headers().clone(),
        is_signed: header("authorization").is_some(),
        session_token: header("x-amz-security-token"),
        began: Instant::now(),
        answered: Instant::now(),
        bytes: 0,
    };
    let fate = (state.plan.lock())(&seen);
    if let Fate::Delayed(delay) = fate {
        tokio::time::sleep(delay).await;
    }
    if fate == Fate::Unconditional {
        request.headers_mut().remove(IF_NONE_MATCH);
    }
    let answer = match fate {
        Fate::Answered(status, body) => Response::builder().status(status).body(Body::from(body.to_owned())).ok(),
        Fate::Refused(status) => refusal(status, &seen),
        Fate::Dropped => None,
        _ => {
            let is_conditional = request.headers().contains_key(IF_NONE_MATCH);
            let _turn = if is_conditional { Some(state.conditional_put.lock().await) } else { None };
            state.service.call(request.map(Body::from)).await.ok().filter(|_| fate != Fate::Unanswered)
        }
    };
    let length = answer.as_ref().and_then(|answer| answer.headers().get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok());
    let length = length.or_else(|| Some(answer.as_ref()?.body().bytes()?.len() as u64));
    (seen.answered, seen.bytes) = (Instant::now(), length.filter(|_| seen.method == Method::GET).unwrap_or(0));
    state.log.lock().push(seen);
    answer.ok_or_else(|| io::ErrorKind::ConnectionAborted.into())
}

fn refusal(status: u16, request: &Request) -> Option<HttpResponse> {
    let code = if status == 403 { "AccessDenied" } else { "InternalError" };
    let token = request.session_token.as_deref().unwrap_or_default();
    let body = format!("<Error><Code>{code}</Code><Message>{ACCESS_KEY} {SECRET_KEY} {token}</Message></Error>");
    Response::builder().status(status).body(Body::from(body)).ok()
}
