//! What stands for profiles and the other sources of credentials in a build without the feature `aws-config`.

use object_store::aws::AwsCredentialProvider;

use super::{Environment, PUBLIC};

const FEATURE: &str = "needs the cargo feature `aws-config`, which this program was built without";

pub(super) struct Sources;

impl Sources {
    /// A profile may name another server, so one that is asked for is not passed over.
    pub fn find(variable: Environment<'_>, _for_credentials: bool) -> Result<Self, String> {
        match ["AWS_PROFILE", "AWS_DEFAULT_PROFILE"].into_iter().find(|name| variable(name).is_some()) {
            Some(name) => Err(format!("{name} is set, and reading a profile {FEATURE}")),
            None => Ok(Self),
        }
    }

    pub fn region(&self) -> Option<String> {
        None
    }

    pub fn endpoint(&self) -> Option<String> {
        None
    }

    pub fn credentials(self, _region: &str, _: Environment<'_>) -> Result<AwsCredentialProvider, String> {
        Err(format!(
            "no credentials were found: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, since any other source \
             {FEATURE}; {PUBLIC}"
        ))
    }
}
