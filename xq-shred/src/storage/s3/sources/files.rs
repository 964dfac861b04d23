//! The AWS command line's files `config` and `credentials`, as text for `aws-config` to parse.
//!
//! That would take a file that it cannot read for an empty one, and go on to sign as somebody else.

use std::io::ErrorKind;
use std::path::PathBuf;

use aws_runtime::env_config::file::{EnvConfigFileKind as Kind, EnvConfigFiles};

use crate::is_missing;
use crate::storage::s3::Environment;

/// The files, and what messages call them. A program that needs no credentials from them may have a home that it
/// cannot enter, as in many a container.
pub(super) fn read(variable: Environment<'_>, for_credentials: bool) -> Result<(EnvConfigFiles, String), String> {
    let home = variable("HOME").or_else(|| variable("USERPROFILE")).map(|home| PathBuf::from(home).join(".aws"));
    let (mut files, mut names) = (EnvConfigFiles::builder(), Vec::new());
    for (kind, moved, name) in
        [(Kind::Config, "AWS_CONFIG_FILE", "config"), (Kind::Credentials, "AWS_SHARED_CREDENTIALS_FILE", "credentials")]
    {
        let path = variable(moved).map(PathBuf::from).or_else(|| Some(home.as_ref()?.join(name)));
        let path = path.unwrap_or_default();
        let bytes = match std::fs::read(&path) {
            Err(error) if is_missing(&error) || !for_credentials && error.kind() == ErrorKind::PermissionDenied => {
                Vec::new()
            }
            bytes => bytes.map_err(|error| format!("{}: {error}", path.display()))?,
        };
        files = files.with_contents(kind, flush_left(&String::from_utf8_lossy(&bytes)));
        names.push(path.display().to_string());
    }
    Ok((files.build(), names.join(" or ")))
}

/// The command line lets a section be indented as a whole. To `aws-config`, any indented line continues the one before.
fn flush_left(text: &str) -> String {
    let mut margin = None;
    let line = |line: &str| {
        let content = line.trim_start();
        let indent = line.len() - content.len();
        if content.starts_with('[') {
            margin = None;
        } else if !content.is_empty() && !content.starts_with(['#', ';']) && indent > *margin.get_or_insert(indent) {
            return format!("{line}\n");
        }
        format!("{content}\n")
    };
    text.trim_start_matches('\u{feff}').lines().map(line).collect()
}
