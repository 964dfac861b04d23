//! Why a request failed, in our own words.
//!
//! A server's answer can quote the access key, the session token and what was signed. So nothing is passed on from it
//! but its status and its error code, not even in an error's source.

use std::error::Error as StdError;
use std::fmt::Display;
use std::io::{self, ErrorKind};

use object_store::Error as Cause;
use object_store::client::{HttpError, HttpErrorKind};

use crate::Error;
use crate::fault::{Failure, Fault};

impl Failure {
    pub fn no_object() -> Self {
        Self::new(ErrorKind::NotFound, "there is no such object")
    }

    /// Something else is where a store's folder should be.
    pub fn no_folder(reason: &str) -> Self {
        Self::new(ErrorKind::NotADirectory, reason).counting_as(Fault::Refused)
    }

    /// `NotFound` is the kind of a missing object only, and not of a missing bucket.
    pub fn of(error: object_store::Error, server: &str) -> Self {
        if let Some(ours) = find_cause::<Self>(&error) {
            return ours.clone();
        }
        let failure = Self::describing(&error, server);
        let source = without_answer(error, failure.to_string());
        failure.caused_by(source)
    }

    /// `object_store` gives the status and the code of an answer only as part of its error's text.
    fn describing(error: &object_store::Error, server: &str) -> Self {
        let text = error.to_string();
        let status = text.split_once("status code: ").and_then(|(_, rest)| rest.get(..3)?.parse::<u16>().ok());
        let code = text.split_once("<Code>").and_then(|(_, rest)| rest.split_once('<')).map(|(code, _)| code);
        let code = code.filter(|code| code.len() < 64 && code.bytes().all(|byte| byte.is_ascii_alphanumeric()));
        let answer = [status.map(|status| status.to_string()).as_deref(), code]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" ");
        let refused = |why: &str| {
            let answer = if answer.is_empty() { String::new() } else { format!(" ({answer})") };
            Self::new(ErrorKind::PermissionDenied, format!("the request was refused{answer}: {why}"))
        };
        let elsewhere = || {
            Self::new(ErrorKind::Other, "the bucket is in another region; set AWS_REGION").counting_as(Fault::Refused)
        };
        match (error, status, code) {
            (.., Some("NoSuchBucket" | "ContainerNotFound")) => {
                Self::new(ErrorKind::Other, "the bucket does not exist").counting_as(Fault::Missing)
            }
            (.., Some("InvalidAccessKeyId" | "NotSignedUp")) => refused("the server does not know the access key"),
            (.., Some("SignatureDoesNotMatch")) => refused("the secret key is wrong"),
            (.., Some("ExpiredToken" | "InvalidToken")) => refused("the session token is wrong or has expired"),
            (.., Some("RequestTimeTooSkewed")) => refused("this machine's clock is wrong"),
            (.., Some("AuthorizationHeaderMalformed" | "PermanentRedirect")) => elsewhere(),
            _ if text.contains("redirect without LOCATION") => elsewhere(),
            (Cause::PermissionDenied { .. } | Cause::Unauthenticated { .. }, ..) | (_, Some(401 | 403), _) => {
                refused("access is denied")
            }
            (Cause::NotFound { .. }, ..) => Self::no_object(),
            (Cause::AlreadyExists { .. }, ..) => Self::new(ErrorKind::AlreadyExists, "the object exists already"),
            (Cause::Precondition { .. }, ..) => Self::new(ErrorKind::Other, "the object changed while it was read"),
            (_, Some(416), _) => Self::new(ErrorKind::UnexpectedEof, "the object is shorter than it should be"),
            (Cause::NotImplemented { .. }, ..) | (_, Some(501), _) => Self::new(
                ErrorKind::Unsupported,
                format!("{server} does not implement this request; writing a store needs put-if-absent"),
            ),
            (Cause::InvalidPath { source }, ..) => Self::new(ErrorKind::InvalidInput, unusable_key(source)),
            // The answer to a HEAD has no code.
            (_, Some(400), None) => {
                Self::new(ErrorKind::Other, format!("{server} answered 400, which may mean an expired session token"))
                    .counting_as(Fault::Refused)
            }
            _ if !answer.is_empty() => Self::new(ErrorKind::Other, format!("{server} answered {answer}"))
                .counting_as(fault_of_answer(status, code)),
            _ if text.contains("error response") => Self::new(ErrorKind::Other, format!("{server} reported an error")),
            _ => {
                let root = causes(error).last().map(ToString::to_string).unwrap_or_default();
                let what = if transport(error).is_some() { "cannot be reached" } else { "failed" };
                Self::new(ErrorKind::Other, format!("{server} {what}: {root}")).counting_as(fault_without_answer(error))
            }
        }
    }

    /// The error of the file or folder `place`.
    pub fn at(self, place: impl ToString) -> Error {
        Error::Io { path: place.to_string().into(), cause: self.into() }
    }
}

/// Of the answers from 300 to 499, only a few say that the same request may succeed later.
fn fault_of_answer(status: Option<u16>, code: Option<&str>) -> Fault {
    match (status, code) {
        (Some(408 | 409 | 429), _) => Fault::Transient,
        (_, Some("RequestTimeout" | "IncompleteBody" | "SlowDown" | "Throttling" | "ThrottlingException")) => {
            Fault::Transient
        }
        (Some(300..500), _) => Fault::Refused,
        _ => Fault::Transient,
    }
}

fn fault_without_answer(error: &object_store::Error) -> Option<Fault> {
    match error {
        Cause::NotSupported { .. } | Cause::UnknownConfigurationKey { .. } => Some(Fault::Refused),
        _ if transport(error).is_some() => Some(Fault::Transient),
        _ => find_cause(error).map_or(Some(Fault::Transient), Fault::of_io),
    }
}

/// `error`, with `reason` in place of whatever may quote a server. An error of the line or of a disk quotes none.
fn without_answer(mut error: object_store::Error, reason: String) -> object_store::Error {
    if transport(&error).is_none()
        && find_cause::<io::Error>(&error).is_none()
        && let Cause::Generic { source, .. }
        | Cause::NotFound { source, .. }
        | Cause::NotSupported { source }
        | Cause::AlreadyExists { source, .. }
        | Cause::Precondition { source, .. }
        | Cause::NotModified { source, .. }
        | Cause::PermissionDenied { source, .. }
        | Cause::Unauthenticated { source, .. } = &mut error
    {
        *source = reason.into();
    }
    error
}

pub(super) fn unusable_key(cause: impl Display) -> String {
    format!("a key cannot have `//`, a part that is `.` or `..`, or a control character: {cause}")
}

/// How S3 says, with status 400, that it gave up waiting for a request's body.
pub(super) const REQUEST_TIMEOUT: &str = "<Code>RequestTimeout</Code>";

/// Whether another try may succeed, where `object_store` makes none. After a broken connection, that tries again only
/// if it knows that this does no harm.
pub(super) fn is_passing(error: &object_store::Error) -> bool {
    transport(error).is_some_and(|kind| !matches!(kind, HttpErrorKind::Connect | HttpErrorKind::Timeout))
        || error.to_string().contains(REQUEST_TIMEOUT)
}

fn transport(error: &object_store::Error) -> Option<HttpErrorKind> {
    find_cause(error).map(HttpError::kind)
}

fn find_cause<E: StdError + 'static>(error: &object_store::Error) -> Option<&E> {
    causes(error).find_map(|cause| cause.downcast_ref())
}

fn causes(error: &object_store::Error) -> impl Iterator<Item = &(dyn StdError + 'static)> {
    std::iter::successors(Some(error as &(dyn StdError + 'static)), |&cause| cause.source())
}
