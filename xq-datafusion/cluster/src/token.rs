//! What each request to a worker must show: the shared secret, and the worker's own version.

use subtle::ConstantTimeEq;
use tonic::Status;
use tonic::codegen::http::header::AUTHORIZATION;
use tonic::codegen::http::{HeaderMap, HeaderName, HeaderValue};
use xq_exec::error::{Error, Result};

const VERSION: HeaderName = HeaderName::from_static("xqdf-version");

/// A plan's encoding is that of both programs.
fn version() -> String {
    format!("{} on DataFusion {}", env!("CARGO_PKG_VERSION"), datafusion::DATAFUSION_VERSION)
}

#[derive(Clone)]
pub(crate) struct Token(HeaderValue);

impl Token {
    pub(crate) fn new(secret: &str) -> Result<Self> {
        let is_plain = !secret.is_empty() && secret.bytes().all(|byte| byte.is_ascii_graphic());
        let header = HeaderValue::try_from(format!("Bearer {secret}")).ok().filter(|_| is_plain);
        let mut header = header.ok_or_else(|| Error::request("a token is printable ASCII, with no space"))?;
        header.set_sensitive(true);
        Ok(Self(header))
    }

    pub(crate) fn shown_in(&self, mut headers: HeaderMap) -> HeaderMap {
        headers.insert(AUTHORIZATION, self.0.clone());
        headers.extend(HeaderValue::try_from(version()).ok().map(|version| (VERSION, version)));
        headers
    }

    /// Who lacks the token does not learn the version.
    pub(crate) fn check(&self, headers: &HeaderMap) -> Result<(), Status> {
        let shown = |name| headers.get(name).map_or(&[][..], HeaderValue::as_bytes);
        if !bool::from(shown(AUTHORIZATION).ct_eq(self.0.as_bytes())) {
            return Err(Status::unauthenticated("the token is missing or wrong"));
        }
        let (theirs, ours) = (String::from_utf8_lossy(shown(VERSION)), version());
        if theirs != ours {
            let message = format!("it has version {ours}, and its caller {theirs}; run the same version everywhere");
            return Err(Status::failed_precondition(message));
        }
        Ok(())
    }
}
