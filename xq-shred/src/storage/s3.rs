//! An S3 client that is set up as the AWS command line would be.

use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting, AwsCredentialProvider};
use object_store::{BackoffConfig, ClientConfigKey, RetryConfig};
use url::Url;

use super::profile::Profile;
use super::runtime::wait;

/// Gives the value of an environment variable, unless it is empty.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Variables that `object_store` understands, and that need no check of ours.
const PASSED_ON: [&str; 12] = [
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_ROLE_ARN",
    "AWS_ROLE_SESSION_NAME",
    "AWS_ENDPOINT_URL_STS",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
    "AWS_VIRTUAL_HOSTED_STYLE_REQUEST",
    "AWS_REQUEST_PAYER",
    "AWS_SERVER_SIDE_ENCRYPTION",
    "AWS_SSE_KMS_KEY_ID",
    "AWS_TIMEOUT",
];

const ADVICE: &str = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; \
                      for a public bucket, give --no-sign-request";

/// The client of `bucket`, and what messages call its server. No error quotes a secret.
pub(super) fn connect(bucket: &str, sign: bool, variable: Environment<'_>) -> Result<(AmazonS3, String), String> {
    let is_word =
        |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b));
    if !is_word(bucket) {
        return Err("a bucket's name has only letters, digits, `.`, `-` and `_`".to_owned());
    }
    // As in the AWS command line, keys in the environment are used even where the profile is missing.
    let has_keys = variable("AWS_ACCESS_KEY_ID").is_some();
    let profile =
        Profile::read(variable).or_else(|why| if has_keys || !sign { Ok(Profile::default()) } else { Err(why) })?;
    let first = |names: &[&str], setting| names.iter().find_map(|name| variable(name)).or_else(|| profile.get(setting));

    let backoff =
        BackoffConfig { init_backoff: Duration::from_millis(50), max_backoff: Duration::from_secs(3), base: 3.0 };
    let retry = RetryConfig { backoff, max_retries: 8, retry_timeout: Duration::from_secs(180) };
    let mut builder = AmazonS3Builder::new().with_bucket_name(bucket).with_retry(retry);
    builder = builder.with_config(Setting::Client(ClientConfigKey::Timeout), "60s");
    for name in PASSED_ON {
        if let (Some(value), Ok(setting)) = (variable(name), name.to_ascii_lowercase().parse()) {
            builder = builder.with_config(setting, value);
        }
    }
    if let Some(region) = first(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region") {
        builder =
            builder.with_region(Some(region).filter(|region| is_word(region)).ok_or("the AWS region is malformed")?);
    }
    let mut server = "S3".to_owned();
    if let Some(endpoint) = first(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"], "endpoint_url") {
        let url = web_address(&endpoint, "AWS_ENDPOINT_URL")?;
        server = url.origin().ascii_serialization();
        if url.scheme() == "http" && !is_on(variable("AWS_ALLOW_HTTP")) {
            return Err(format!("the endpoint {server} is not encrypted; set AWS_ALLOW_HTTP=true to use it"));
        }
        let http = Setting::Client(ClientConfigKey::AllowHttp);
        builder = builder.with_config(http, (url.scheme() == "http").to_string()).with_endpoint(url);
    }
    builder = if sign { with_credentials(builder, &profile, variable)? } else { builder.with_skip_signature(true) };
    Ok((builder.build().map_err(|error| error.to_string())?, server))
}

fn with_credentials(
    builder: AmazonS3Builder,
    profile: &Profile,
    variable: Environment<'_>,
) -> Result<AmazonS3Builder, String> {
    const KEYS: [&str; 3] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
    for keys in [KEYS.map(variable), KEYS.map(|name| profile.get(&name.to_ascii_lowercase()))] {
        // They go into a header, which cannot hold just any character.
        if let Some((name, _)) = KEYS
            .iter()
            .zip(&keys)
            .find(|(_, key)| key.iter().any(|key| key.contains(char::is_control) || !key.is_ascii()))
        {
            return Err(format!("the credentials are malformed: {name} has a line end or another odd character"));
        }
        match keys {
            [Some(id), Some(secret), token] => {
                let builder = builder.with_access_key_id(id).with_secret_access_key(secret);
                return Ok(token.into_iter().fold(builder, AmazonS3Builder::with_token));
            }
            [Some(_), None, _] => return Err(format!("the credentials are incomplete: {} is missing", KEYS[1])),
            [None, Some(_), _] => return Err(format!("the credentials are incomplete: {} is missing", KEYS[0])),
            [None, None, _] => {}
        }
    }
    let helpers = ["role_arn", "sso_session", "sso_start_url", "credential_process"];
    if let Some(setting) = helpers.into_iter().find(|setting| profile.get(setting).is_some()) {
        return Err(format!(
            "no credentials: the AWS profile {:?} uses {setting}, which is not supported; \
             `aws configure export-credentials --format env` gives its keys",
            profile.name
        ));
    }
    let has = |names: &[&str]| names.iter().all(|name| variable(name).is_some());
    let (source, patience) = if has(&["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"]) {
        ("the web identity", 20)
    } else if has(&["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"])
        || has(&["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"])
    {
        ("the container's service", 10)
    } else if is_on(variable("AWS_EC2_METADATA_DISABLED")) {
        return Err(format!("no credentials were found: {ADVICE}"));
    } else {
        ("the instance metadata service", 2)
    };
    let mut builder = builder;
    if let Some(endpoint) = variable("AWS_EC2_METADATA_SERVICE_ENDPOINT").or_else(|| variable("AWS_METADATA_ENDPOINT"))
    {
        let url = web_address(&endpoint, "AWS_EC2_METADATA_SERVICE_ENDPOINT")?;
        builder = builder.with_metadata_endpoint(url.as_str().trim_end_matches('/'));
    }
    let provider = builder.clone().build().map_err(|error| error.to_string())?.credentials().clone();
    if !answers(provider.clone(), Duration::from_secs(patience)) {
        return Err(format!("no credentials were found, and {source} gave none: {ADVICE}"));
    }
    Ok(builder.with_credentials(provider))
}

fn answers(provider: AwsCredentialProvider, patience: Duration) -> bool {
    wait(async move { matches!(tokio::time::timeout(patience, provider.get_credential()).await, Ok(Ok(_))) })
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
