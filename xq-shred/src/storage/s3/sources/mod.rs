//! Profiles, and credentials from everywhere but the environment's keys, by way of `aws-config`.

mod files;
mod renewed;
mod source;

use std::sync::Arc;
use std::time::Duration;

use aws_config::default_provider::use_fips::use_fips_provider;
use aws_config::ecs::EcsCredentialsProvider;
use aws_config::imds::credentials::ImdsCredentialsProvider;
use aws_config::profile::{ProfileFileCredentialsProvider, ProfileSet};
use aws_config::provider_config::ProviderConfig;
use aws_config::web_identity_token::WebIdentityTokenCredentialsProvider;
use aws_config::{BehaviorVersion, Region, imds};
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_runtime::env_config::EnvConfigValue;
use aws_runtime::env_config::file::EnvConfigFiles;
use aws_smithy_http_client::Connector;
use aws_smithy_http_client::proxy::ProxyConfig;
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};
use aws_smithy_runtime_api::client::http::{HttpConnectorSettings, SharedHttpConnector, http_client_fn};
use aws_types::os_shim_internal::{Env, Fs};
use object_store::aws::AwsCredentialProvider;

use self::renewed::Renewed;
use self::source::Source;
use super::{Environment, PUBLIC, allowed_endpoint, is_on, web_address};
use crate::storage::wait;

const KEYS_OR_PROFILE: &str = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE";

pub(super) struct Sources {
    files: EnvConfigFiles,
    /// What messages call the files.
    places: String,
    profiles: ProfileSet,
    /// Whether the environment names the profile, which then must exist to give credentials.
    is_chosen: bool,
}

impl Sources {
    pub fn find(variable: Environment<'_>, for_credentials: bool) -> Result<Self, String> {
        let chosen = variable("AWS_PROFILE").or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let (is_chosen, name) = (chosen.is_some(), chosen.unwrap_or_else(|| "default".to_owned()));
        let (files, places) = files::read(variable, for_credentials)?;
        let given = files.clone();
        let profiles =
            wait(async move { aws_config::profile::load(&Fs::real(), &Env::real(), &given, Some(name.into())).await });
        let profiles = profiles.map_err(|error| {
            let cause = std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string);
            format!("{places}: {}", cause.split_whitespace().collect::<Vec<_>>().join(" "))
        })?;
        Ok(Self { files, places, profiles, is_chosen })
    }

    pub fn region(&self) -> Option<String> {
        self.profiles.get("region").filter(|region| !region.is_empty()).map(str::to_owned)
    }

    /// That of S3 in the profile's `services`, or else the profile's own.
    pub fn endpoint(&self) -> Option<String> {
        let (setting, env) = (EnvConfigValue::new().profile("endpoint_url").service_id("S3"), Env::real());
        setting.load(&env, Some(&self.profiles)).map(|(url, _)| url.into_owned()).filter(|url| !url.is_empty())
    }

    /// Those of the profile, or else of the machine. A source that fails is an error, since the next is somebody else.
    pub fn credentials(self, region: &str, variable: Environment<'_>) -> Result<AwsCredentialProvider, String> {
        let name = self.profiles.selected_profile();
        if self.is_chosen && self.profiles.get_profile(name).is_none() {
            return Err(format!("no credentials: the AWS profile {name:?} is not in {}", self.places));
        }
        for name in ["AWS_ENDPOINT_URL_STS", "AWS_ENDPOINT_URL_SSO", "AWS_ENDPOINT_URL_SSO_OIDC"] {
            variable(name).map(|endpoint| allowed_endpoint(&endpoint, name, variable)).transpose()?;
        }
        if let Some(found) = wait(Renewed::of(self.of_profile(region)))? {
            return Ok(Arc::new(found));
        }
        let nothing = |more: String| format!("no credentials were found{more}: {KEYS_OR_PROFILE}; {PUBLIC}");
        let source = of_machine(region, variable)?.ok_or_else(|| nothing(String::new()))?;
        let nothing = nothing(format!(", and {} gave none", source.name));
        Ok(Arc::new(wait(Renewed::of(source))?.ok_or(nothing)?))
    }

    fn of_profile(&self, region: &str) -> Source {
        let name = self.profiles.selected_profile();
        let builder = ProfileFileCredentialsProvider::builder().configure(&config(region, ProxyConfig::from_env()));
        let has = |setting| self.profiles.get(setting).is_some();
        let (has_role, has_sso) = (has("role_arn"), has("sso_session") || has("sso_start_url"));
        let keys = ["aws_access_key_id", "aws_secret_access_key", "aws_session_token"];
        let provider: Box<dyn ProvideCredentials> = match keys.map(|setting| self.profiles.get(setting)) {
            // The command line takes keys before a process, and `aws-config` would not.
            [Some(id), Some(secret), token] if !has_role && !has_sso => {
                Box::new(Credentials::new(id, secret, token.map(str::to_owned), None, "profile"))
            }
            _ => Box::new(builder.profile_files(self.files.clone()).profile_name(name).build()),
        };
        let advice = if has_role {
            "check that its source has credentials, and may assume its role_arn".to_owned()
        } else if has_sso {
            format!("run `aws sso login --profile {name}`")
        } else if has("credential_process") {
            "run its credential_process to see why".to_owned()
        } else {
            format!("correct it in {}", self.places)
        };
        Source {
            name: format!("the AWS profile {name:?}"),
            provider,
            // A process may wait for a person. Each request has a limit of its own.
            patience: Duration::MAX,
            advice,
            has_plain_errors: true,
        }
    }
}

/// The one source that the environment points to, of those that a machine gives its programs.
fn of_machine(region: &str, variable: Environment<'_>) -> Result<Option<Source>, String> {
    let has = |name: &str| variable(name).is_some();
    // A service on the machine's own link cannot be reached through a proxy.
    let direct = config(region, ProxyConfig::disabled());
    let (name, seconds, provider): (_, _, Box<dyn ProvideCredentials>) = if has("AWS_WEB_IDENTITY_TOKEN_FILE")
        && has("AWS_ROLE_ARN")
    {
        let config = config(region, ProxyConfig::from_env());
        // This also has the profile read, which may name the endpoint of STS.
        let config = wait(async move { config.clone().with_use_fips(use_fips_provider(&config).await) });
        ("the web identity", 20, Box::new(WebIdentityTokenCredentialsProvider::builder().configure(&config).build()))
    } else if has("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") || has("AWS_CONTAINER_CREDENTIALS_FULL_URI") {
        ("the container's service", 10, Box::new(EcsCredentialsProvider::builder().configure(&direct).build()))
    } else if is_on(variable("AWS_EC2_METADATA_DISABLED")) {
        return Ok(None);
    } else {
        let (name, mut client) = ("AWS_EC2_METADATA_SERVICE_ENDPOINT", imds::Client::builder().configure(&direct));
        if let Some(endpoint) = variable(name).or_else(|| variable("AWS_METADATA_ENDPOINT")) {
            client = client.endpoint(web_address(&endpoint, name)?).map_err(|error| format!("{name}: {error}"))?;
        }
        let provider = ImdsCredentialsProvider::builder().configure(&direct).imds_client(client.build());
        ("the instance metadata service", 2, Box::new(provider.build()))
    };
    let (patience, advice) = (Duration::from_secs(seconds), format!("{KEYS_OR_PROFILE}; {PUBLIC}"));
    Ok(Some(Source { name: name.to_owned(), provider, patience, advice, has_plain_errors: false }))
}

fn config(region: &str, proxy: ProxyConfig) -> ProviderConfig {
    let client = http_client_fn(move |wanted, components| {
        let limits = HttpConnectorSettings::builder()
            .connect_timeout(wanted.connect_timeout().unwrap_or(Duration::from_secs(5)))
            .read_timeout(wanted.read_timeout().unwrap_or(Duration::from_secs(20)));
        let mut connector = Connector::builder().connector_settings(limits.build()).proxy_config(proxy.clone());
        connector.set_sleep_impl(components.sleep_impl());
        SharedHttpConnector::new(connector.tls_provider(Provider::Rustls(CryptoMode::Ring)).build())
    });
    ProviderConfig::without_region()
        .with_region(Some(Region::new(region.to_owned())))
        .with_behavior_version(Some(BehaviorVersion::latest()))
        .with_http_client(client)
}
