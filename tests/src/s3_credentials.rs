//! Credentials from roles, SSO, processes and containers. A second server on loopback plays the service that issues them.

use xq_s3_server::{ACCESS_KEY, Fate, Request, SECRET_KEY, Server};

use crate::cli::Folder;
use crate::s3::{client, put};

const READ: [&str; 3] = ["query", "string(/i)", "s3://bucket/a.xml"];
const ROLE: &str = "arn:aws:iam::000000000000:role/reader";
const BASE_KEYS: &str = "aws_access_key_id = dummy-base\naws_secret_access_key = dummy-base-secret\n";
const PAST: &str = "2001-01-01T00:00:00Z";
const FUTURE: &str = "2999-01-01T00:00:00Z";

struct Setup {
    folder: Folder,
    s3: Server,
    issuer: Server,
}

impl Setup {
    /// No keys are in the environment, and every endpoint is on loopback.
    fn with(files: &[(&str, &str)]) -> Self {
        let (s3, issuer) = (Server::start().unwrap(), Server::start_public().unwrap());
        put(&s3, "a.xml", "<i>read</i>");
        let mut folder = client(Folder::with(files), &s3);
        for name in ["AWS_ENDPOINT_URL_STS", "AWS_ENDPOINT_URL_SSO", "AWS_ENDPOINT_URL_SSO_OIDC"] {
            folder.without_keys().set(name, &issuer.endpoint);
        }
        Self { folder, s3, issuer }
    }

    fn answer(&self, status: u16, body: String) {
        let body = &*body.leak();
        self.issuer.plan(move |_| Fate::Answered(status, body));
    }

    /// Checks that S3 is read with the session `token` alone, and gives the requests to the issuer.
    fn reads_with(&self, token: &str) -> Vec<Request> {
        assert_eq!(self.folder.out(&READ), "read\n");
        assert!(self.s3.take_log().iter().all(|request| request.session_token.as_deref() == Some(token)));
        self.issuer.take_log()
    }

    /// Checks that S3 is not asked, as it would be with anybody else's keys.
    fn fails(&self, says: &str) {
        self.folder.refused(&READ, says);
        assert!(self.s3.take_log().is_empty());
    }
}

fn header<'a>(requests: &'a [Request], name: &str) -> &'a str {
    assert_eq!(requests.len(), 1, "{requests:?}");
    requests[0].headers[name].to_str().unwrap()
}

fn of_sts(action: &str) -> String {
    format!(
        "<{action}Response><{action}Result><Credentials><AccessKeyId>{ACCESS_KEY}</AccessKeyId>\
         <SecretAccessKey>{SECRET_KEY}</SecretAccessKey><SessionToken>dummy-role</SessionToken>\
         <Expiration>{FUTURE}</Expiration></Credentials></{action}Result></{action}Response>"
    )
}

/// As a process prints them, or a container's service.
fn as_json(token: &str, expiry: &str) -> String {
    format!(
        r#"{{"Version": 1, "AccessKeyId": "{ACCESS_KEY}", "SecretAccessKey": "{SECRET_KEY}",
            "SessionToken": "{token}", "Token": "{token}", "Expiration": "{expiry}"}}"#
    )
}

#[test]
fn a_profile_with_a_role_signs_as_that_role() {
    let config = format!(
        "[default]\nrole_arn = {ROLE}\nsource_profile = default\n\
         [profile other]\nrole_arn = {ROLE}\nsource_profile = base\n[profile half]\nrole_arn = {ROLE}\n"
    );
    let keys = format!("[default]\n{BASE_KEYS}[base]\n{BASE_KEYS}[half]\n{BASE_KEYS}");
    let mut setup = Setup::with(&[(".aws/config", &config), (".aws/credentials", &keys)]);
    setup.answer(200, of_sts("AssumeRole"));
    for profile in ["", "other"] {
        setup.folder.set("AWS_PROFILE", profile);
        assert!(header(&setup.reads_with("dummy-role"), "authorization").contains("Credential=dummy-base/"));
    }
    let denial = "<ErrorResponse><Error><Code>AccessDenied</Code><Message>dummy-base</Message></Error></ErrorResponse>";
    setup.answer(403, denial.to_owned());
    setup.fails("the AWS profile \"other\" gave none (AccessDenied)");
    setup.folder.set("AWS_PROFILE", "half");
    setup.fails("source_profile");
}

#[test]
fn sso_takes_the_token_of_the_last_login() {
    let config = "[default]\nsso_session = work\nsso_account_id = 000000000000\nsso_role_name = reader\n\
                  [sso-session work]\nsso_region = us-east-1\nsso_start_url = https://sso.invalid/start\n";
    // The file is named by the SHA-1 hash of the session's name.
    let cache = ".aws/sso/cache/e274eeff768c6396088ec6eb091f4bf4d47ab1e0.json";
    let login = format!(r#"{{"accessToken": "dummy-login", "expiresAt": "{FUTURE}"}}"#);
    let setup = Setup::with(&[(".aws/config", config), (cache, &login)]);
    let keys =
        format!(r#""accessKeyId": "{ACCESS_KEY}", "secretAccessKey": "{SECRET_KEY}", "sessionToken": "dummy-sso""#);
    setup.answer(200, format!(r#"{{"roleCredentials": {{{keys}, "expiration": 32472144000000}}}}"#));
    assert_eq!(header(&setup.reads_with("dummy-sso"), "x-amz-sso_bearer_token"), "dummy-login");
    std::fs::write(setup.folder.0.path().join(cache), login.replace(FUTURE, PAST)).unwrap();
    setup.fails("aws sso login --profile default");
}

#[test]
fn a_web_identity_is_traded_for_keys() {
    let mut setup = Setup::with(&[("identity", "dummy-identity")]);
    setup.folder.set("AWS_WEB_IDENTITY_TOKEN_FILE", "identity").set("AWS_ROLE_ARN", ROLE);
    setup.answer(200, of_sts("AssumeRoleWithWebIdentity"));
    assert_eq!(setup.reads_with("dummy-role").len(), 1);
    setup.folder.set("AWS_ENDPOINT_URL", &setup.s3.endpoint.replace("http", "https")).set("AWS_ALLOW_HTTP", "");
    setup.fails("set AWS_ALLOW_HTTP=true");
}

#[test]
fn a_container_shows_its_token() {
    let mut setup = Setup::with(&[("token", "dummy-of-file")]);
    setup.answer(200, as_json("dummy-container", FUTURE));
    setup.folder.set("AWS_CONTAINER_CREDENTIALS_FULL_URI", &format!("{}/keys", setup.issuer.endpoint));
    setup.folder.set("AWS_CONTAINER_AUTHORIZATION_TOKEN", "dummy-of-variable");
    assert_eq!(header(&setup.reads_with("dummy-container"), "authorization"), "dummy-of-variable");
    setup.folder.set("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", "token");
    assert_eq!(header(&setup.reads_with("dummy-container"), "authorization"), "dummy-of-file");
    setup.answer(401, "dummy-of-file is wrong".to_owned());
    setup.fails("the container's service gave none (status 401)");
    setup.answer(200, as_json("dummy\\ntoken", FUTURE));
    setup.fails("the credentials are malformed");
}

#[cfg(unix)]
#[test]
fn a_process_is_run_again_when_its_keys_expire_and_no_sooner() {
    // Each run uses up one answer.
    let script = "for answer in *.json; do cat $answer && rm $answer && exit; done; echo dummy-secret >&2; exit 1";
    let setup = Setup::with(&[(".aws/config", "[default]\ncredential_process = sh keys.sh"), ("keys.sh", script)]);
    let offer =
        |name: &str, token, expiry| std::fs::write(setup.folder.0.path().join(name), as_json(token, expiry)).unwrap();
    setup.fails("run its credential_process");
    offer("1.json", "dummy-old", PAST);
    setup.fails("the credentials have expired");
    for (name, token, expiry) in
        [("1.json", "dummy-old", PAST), ("2.json", "dummy-new", FUTURE), ("3.json", "dummy-next", FUTURE)]
    {
        offer(name, token, expiry);
    }
    setup.reads_with("dummy-new");
    let keys =
        format!("aws_access_key_id={ACCESS_KEY}\naws_secret_access_key={SECRET_KEY}\naws_session_token=dummy-kept");
    std::fs::write(setup.folder.0.path().join(".aws/credentials"), format!("[default]\n{keys}")).unwrap();
    setup.reads_with("dummy-kept");
}

#[test]
fn a_profile_gives_the_region_and_the_server() {
    let mut setup = Setup::with(&[(".aws/config", "[default]\nregion = us-east-1\nno equals sign\n")]);
    setup.fails("on line 3");
    let config = format!(
        "\u{feff}[profile work]\r\n  # ours\r\n  region = eu-north-1\r\n  services = near\r\n  endpoint_url = {}\r\n\
         \x20 aws_access_key_id = {ACCESS_KEY}\r\n  aws_secret_access_key = {SECRET_KEY}\r\n\
         [services near]\r\ns3 =\r\n  endpoint_url = {}\r\n",
        setup.issuer.endpoint, setup.s3.endpoint
    );
    std::fs::write(setup.folder.0.path().join("elsewhere"), config).unwrap();
    setup.folder.set("AWS_CONFIG_FILE", "elsewhere").set("AWS_DEFAULT_PROFILE", "work");
    // Were the profile's server passed over, the request would end at this proxy.
    setup.folder.set("AWS_REGION", "").set("AWS_ENDPOINT_URL", "").set("HTTPS_PROXY", &setup.issuer.endpoint);
    assert_eq!(setup.folder.out(&READ), "read\n");
    assert!(header(&setup.s3.take_log()[..1], "authorization").contains("/eu-north-1/s3/"));
}
