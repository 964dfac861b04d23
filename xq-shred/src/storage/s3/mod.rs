//! An S3 client that is set up as the AWS command line would be.

mod http;
mod listing;
#[cfg(not(feature = "aws-config"))]
mod no_sources;
#[cfg(feature = "aws-config")]
mod sources;

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting, AwsCredential};
use object_store::{BackoffConfig, ClientConfigKey, RetryConfig, StaticCredentialProvider};
use url::Url;

use self::http::Patient;
pub(crate) use self::listing::UNUSABLE;
#[cfg(not(feature = "aws-config"))]
use self::no_sources::Sources;
#[cfg(feature = "aws-config")]
use self::sources::Sources;

/// Gives the value of an environment variable, unless it is empty.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Variables that `object_store` understands, and that need no check of ours.
const PASSED_ON: [&str; 3] = ["AWS_VIRTUAL_HOSTED_STYLE_REQUEST", "AWS_SERVER_SIDE_ENCRYPTION", "AWS_SSE_KMS_KEY_ID"];

const KEYS: [&str; 3] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];

/// How long a server may be silent, unless `AWS_TIMEOUT` says otherwise.
const PATIENCE: Duration = Duration::from_secs(60);

const PUBLIC: &str = "for a public bucket, give `Loader::no_sign_request`";

/// The client of `bucket`, and what messages call its server. No error quotes a secret.
pub(crate) fn connect(bucket: &str, sign: bool, variable: Environment<'_>) -> Result<(AmazonS3, String), String> {
    let is_word =
        |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b));
    if !is_word(bucket) {
        return Err("a bucket's name has only letters, digits, `.`, `-` and `_`".to_owned());
    }
    let keys = if sign { keys_of(variable)? } else { None };
    let sources = Sources::find(variable, sign && keys.is_none())?;
    let first = |names: &[&str]| names.iter().find_map(|name| variable(name));

    let backoff =
        BackoffConfig { init_backoff: Duration::from_millis(50), max_backoff: Duration::from_secs(3), base: 3.0 };
    let retry = RetryConfig { backoff, max_retries: 8, retry_timeout: Duration::from_secs(180) };
    let patience = variable("AWS_TIMEOUT").map_or(Ok(PATIENCE), |text| humantime::parse_duration(&text));
    let patience = patience.map_err(|_| "AWS_TIMEOUT must be a time with its unit, such as 90s or 5m")?;
    let mut builder =
        AmazonS3Builder::new().with_bucket_name(bucket).with_retry(retry).with_http_connector(Patient(patience));
    for name in PASSED_ON {
        if let (Some(value), Ok(setting)) = (variable(name), name.to_ascii_lowercase().parse()) {
            builder = builder.with_config(setting, value);
        }
    }
    // AWS's own tools say `requester`, and `object_store` says `true`.
    builder = match variable("AWS_REQUEST_PAYER") {
        Some(payer) if payer.eq_ignore_ascii_case("requester") => builder.with_request_payer(true),
        Some(payer) => builder.with_config(Setting::RequestPayer, payer),
        None => builder,
    };
    let region = first(&["AWS_REGION", "AWS_DEFAULT_REGION"]).or_else(|| sources.region());
    let region = Some(region.unwrap_or_else(|| "us-east-1".to_owned())).filter(|region| is_word(region));
    let region = region.ok_or("the AWS region is malformed")?;
    let mut server = "S3".to_owned();
    if let Some(endpoint) =
        first(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"]).or_else(|| sources.endpoint())
    {
        let url = allowed_endpoint(&endpoint, "AWS_ENDPOINT_URL", variable)?;
        server = url.origin().ascii_serialization();
        let http = Setting::Client(ClientConfigKey::AllowHttp);
        builder = builder.with_config(http, (url.scheme() == "http").to_string()).with_endpoint(url);
    }
    builder = match keys {
        Some(keys) => builder.with_credentials(Arc::new(StaticCredentialProvider::new(keys))),
        None if sign => builder.with_credentials(sources.credentials(&region, variable)?),
        None => builder.with_skip_signature(true),
    };
    Ok((builder.with_region(region).build().map_err(|error| error.to_string())?, server))
}

/// The keys in the environment, which go before all other credentials.
fn keys_of(variable: Environment<'_>) -> Result<Option<AwsCredential>, String> {
    match KEYS.map(variable) {
        [Some(key_id), Some(secret_key), token] => checked(AwsCredential { key_id, secret_key, token }).map(Some),
        [Some(_), None, _] => Err(format!("the credentials are incomplete: {} is missing", KEYS[1])),
        [None, Some(_), _] => Err(format!("the credentials are incomplete: {} is missing", KEYS[0])),
        [None, None, _] => Ok(None),
    }
}

/// Keys go into a header, which cannot hold just any character.
fn checked(keys: AwsCredential) -> Result<AwsCredential, String> {
    let values = [keys.key_id.as_str(), &keys.secret_key, keys.token.as_deref().unwrap_or_default()];
    match values.iter().position(|value| value.contains(char::is_control) || !value.is_ascii()).map(|at| KEYS[at]) {
        Some(name) => Err(format!("the credentials are malformed: {name} has a line end or another odd character")),
        None => Ok(keys),
    }
}

/// A server to which secrets may go.
fn allowed_endpoint(text: &str, name: &str, variable: Environment<'_>) -> Result<Url, String> {
    let url = web_address(text, name)?;
    if url.scheme() == "http" && !is_on(variable("AWS_ALLOW_HTTP")) {
        let server = url.origin().ascii_serialization();
        return Err(format!("the endpoint {server} is not encrypted; set AWS_ALLOW_HTTP=true to use it"));
    }
    Ok(url)
}

fn web_address(text: &str, variable: &str) -> Result<Url, String> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && url.username().is_empty()
            && url.password().is_none()
            && url.query().is_none()
    };
    let wrong = || format!("{variable} must be http://HOST[:PORT] or https://HOST[:PORT], with no user or password");
    Url::parse(text).ok().filter(is_plain).ok_or_else(wrong)
}

fn is_on(value: Option<String>) -> bool {
    value.is_some_and(|value| ["true", "1", "yes", "on"].iter().any(|on| value.trim().eq_ignore_ascii_case(on)))
}
