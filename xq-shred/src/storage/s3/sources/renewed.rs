//! Keeps credentials for as long as they last, and fetches new ones before they expire.

use std::fmt;
use std::io::ErrorKind;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;
use tokio::sync::Mutex;

use super::source::Source;
use crate::fault::{Failure, Fault};
use crate::storage::s3::checked;

/// A request is tried again for minutes with the signature that it began with.
const MARGIN: Duration = Duration::from_secs(300);

pub(super) struct Renewed {
    source: Source,
    /// It is locked during a renewal, so that requests share one.
    current: Mutex<Current>,
}

struct Current {
    keys: Arc<AwsCredential>,
    expiry: Option<SystemTime>,
    renewal: Option<SystemTime>,
}

/// When to fetch next. Credentials with little time left are kept for half of that.
fn renewal(expiry: SystemTime) -> SystemTime {
    expiry - MARGIN.min(expiry.duration_since(SystemTime::now()).unwrap_or_default() / 2)
}

impl Current {
    async fn of(source: &Source) -> Result<Option<Self>, String> {
        let Some(found) = source.fetch().await? else { return Ok(None) };
        let keys = checked(AwsCredential {
            key_id: found.access_key_id().to_owned(),
            secret_key: found.secret_access_key().to_owned(),
            token: found.session_token().filter(|token| !token.is_empty()).map(str::to_owned),
        })?;
        Ok(Some(Self { keys: keys.into(), expiry: found.expiry(), renewal: found.expiry().map(renewal) }))
    }
}

impl Renewed {
    /// `None` if the source has no credentials to give.
    pub async fn of(source: Source) -> Result<Option<Self>, String> {
        Ok(Current::of(&source).await?.map(|current| Self { source, current: Mutex::new(current) }))
    }
}

#[async_trait]
impl CredentialProvider for Renewed {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let mut current = self.current.lock().await;
        if current.renewal.is_some_and(|renewal| renewal <= SystemTime::now()) {
            match (Current::of(&self.source).await, current.expiry) {
                (Ok(Some(new)), _) => *current = new,
                (_, Some(expiry)) if SystemTime::now() < expiry => current.renewal = Some(renewal(expiry)),
                (failed, _) => {
                    let why = failed.err().unwrap_or_else(|| format!("{} gave no new ones", self.source.name));
                    let failure = Failure::new(ErrorKind::Other, format!("the credentials have expired: {why}"));
                    return Err(object_store::Error::Generic {
                        store: "S3",
                        source: failure.counting_as(Fault::Refused).into(),
                    });
                }
            }
        }
        Ok(current.keys.clone())
    }
}

impl fmt::Debug for Renewed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.source.name)
    }
}
