//! One source of credentials, and its errors in our own words.
//!
//! Those of `aws-config` quote servers and processes, which can quote secrets.

use std::error::Error;
use std::time::Duration;

use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_credential_types::provider::error::CredentialsError;

pub(super) struct Source {
    /// What messages call it.
    pub name: String,
    pub provider: Box<dyn ProvideCredentials>,
    /// How long it may take.
    pub patience: Duration,
    /// What to do if it fails.
    pub advice: String,
    /// Whether an error of its configuration quotes only names, and so can be shown.
    pub has_plain_errors: bool,
}

impl Source {
    /// `None` if it has none to give.
    pub async fn fetch(&self) -> Result<Option<Credentials>, String> {
        let cause = match tokio::time::timeout(self.patience, self.provider.provide_credentials()).await {
            Ok(Ok(credentials)) => return Ok(Some(credentials)),
            Ok(Err(CredentialsError::CredentialsNotLoaded(_))) => return Ok(None),
            Ok(Err(error)) => self.cause(&error),
            Err(_) => Some(format!("no answer in {} s", self.patience.as_secs())),
        };
        let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
        Err(format!("no credentials were found, and {} gave none{cause}: {}", self.name, self.advice))
    }

    /// What is wrong with the configuration, what the system said, or a server's error code or status.
    fn cause(&self, error: &CredentialsError) -> Option<String> {
        let causes = || std::iter::successors(error.source(), |&cause| cause.source());
        if matches!(error, CredentialsError::InvalidConfiguration(_)) && self.has_plain_errors {
            let text = causes().last()?.to_string();
            return Some(text.trim_start_matches("ProfileFile provider could not be built: ").to_owned());
        }
        let details = format!("{error:?}");
        let word_after = |start: &str| {
            let rest = details.split_once(start)?.1;
            let word = rest.split(|c: char| !c.is_ascii_alphanumeric()).next()?;
            (1..64).contains(&word.len()).then(|| word.to_owned())
        };
        let of_system = causes().find_map(|cause| cause.downcast_ref::<std::io::Error>()).map(ToString::to_string);
        let status = || word_after("StatusCode(").map(|status| format!("status {status}"));
        of_system.or_else(|| word_after("code: Some(\"")).or_else(status)
    }
}
