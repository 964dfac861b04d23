//! The requests of an S3 client, which time out when the line is silent and not because it is slow.
//!
//! `object_store` has one limit for a whole request, which a large one on a slow line can never meet.

use std::io::{self, ErrorKind};
use std::time::Duration;

use async_trait::async_trait;
use futures::stream;
use http_body_util::{BodyExt, StreamBody};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody, HttpService,
    ReqwestConnector,
};
use tokio::time::timeout;

use super::listing::with_marks;
use crate::storage::failure::REQUEST_TIMEOUT;

/// The bytes a second of the slowest upload that is waited for.
///
/// The system takes megabytes of a body at once, and does not tell when they have left. It does end a connection
/// whose other side stops taking them. So this limit is only for a server that takes all and never answers.
const SLOWEST_UPLOAD: u64 = 4 << 10;

/// How often one request is sent while the server gives up waiting for it. That spares the other parts of an upload.
const TRIES: usize = 3;

/// Makes clients that bear silence for so long.
#[derive(Debug)]
pub(super) struct Patient(pub Duration);

impl HttpConnector for Patient {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let client = ReqwestConnector::default().connect(&options.clone().with_timeout_disabled())?;
        Ok(HttpClient::new(Service { client, patience: self.0 }))
    }
}

#[derive(Debug)]
struct Service {
    client: HttpClient,
    patience: Duration,
}

#[async_trait]
impl HttpService for Service {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let is_listing = request.uri().query().is_some_and(|query| query.split('&').any(|pair| pair == "list-type=2"));
        let mut tried = 0;
        loop {
            tried += 1;
            let (head, body) = self.send(request.clone()).await?.into_parts();
            if head.status.is_success() && !is_listing {
                return Ok(HttpResponse::from_parts(head, body));
            }
            let bytes = body.bytes().await?;
            let body = match str::from_utf8(&bytes) {
                Ok(page) if head.status.is_success() => with_marks(page).into(),
                Ok(error) if error.contains(REQUEST_TIMEOUT) && tried < TRIES => continue,
                _ if head.status.is_success() => bytes.into(),
                // The rest can quote secrets, and DataFusion shows the errors of its own requests as they are.
                error => {
                    let code = error.ok().and_then(|error| error.split_once("<Code>")?.1.split_once('<'));
                    code.map(|(code, _)| format!("<Code>{code}</Code>")).unwrap_or_default().into()
                }
            };
            return Ok(HttpResponse::from_parts(head, body));
        }
    }
}

impl Service {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let patience = self.patience;
        let upload = Duration::from_secs(request.body().content_length() as u64 / SLOWEST_UPLOAD);
        let allowed = patience.saturating_add(upload);
        let answer = timeout(allowed, self.client.execute(request)).await.map_err(|_| silence(allowed))??;
        let next = move |mut body: HttpResponseBody| async move {
            let frame = timeout(patience, body.frame()).await.map_err(|_| silence(patience))?;
            Ok::<_, HttpError>(frame.transpose()?.map(|frame| (frame, body)))
        };
        Ok(answer.map(|body| HttpResponseBody::new(StreamBody::new(stream::try_unfold(body, next)))))
    }
}

fn silence(waited: Duration) -> HttpError {
    let reason = format!("it was silent for {}; AWS_TIMEOUT allows longer", humantime::format_duration(waited));
    HttpError::new(HttpErrorKind::Timeout, io::Error::new(ErrorKind::TimedOut, reason))
}
