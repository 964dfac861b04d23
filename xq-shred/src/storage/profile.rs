//! A profile in the AWS command line's files `credentials` and `config`.

use std::io::ErrorKind;
use std::path::PathBuf;

use foldhash::HashMap;

use super::s3::Environment;

#[derive(Default)]
pub(super) struct Profile {
    pub name: String,
    settings: HashMap<String, String>,
}

impl Profile {
    /// The profile that `AWS_PROFILE` names, which must exist, or else the default one, which need not.
    pub fn read(variable: Environment<'_>) -> Result<Self, String> {
        let chosen = variable("AWS_PROFILE").or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let mut profile = Self { name: chosen.clone().unwrap_or_else(|| "default".to_owned()), ..Self::default() };
        let home = variable("HOME").or_else(|| variable("USERPROFILE")).map(|home| PathBuf::from(home).join(".aws"));
        let (mut is_found, mut searched) = (false, Vec::new());
        for (moved, name) in [("AWS_CONFIG_FILE", "config"), ("AWS_SHARED_CREDENTIALS_FILE", "credentials")] {
            let path = variable(moved).map(PathBuf::from).or_else(|| Some(home.as_ref()?.join(name)));
            let Some(path) = path else { continue };
            match std::fs::read(&path) {
                Ok(text) => is_found |= profile.add(&String::from_utf8_lossy(&text)),
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
                Err(error) => return Err(format!("{}: {error}", path.display())),
            }
            searched.push(path.display().to_string());
        }
        if chosen.is_some() && !is_found {
            return Err(format!(
                "no credentials: the AWS profile {:?} is not in {}",
                profile.name,
                searched.join(" or ")
            ));
        }
        Ok(profile)
    }

    pub fn get(&self, setting: &str) -> Option<String> {
        self.settings.get(setting).filter(|value| !value.is_empty()).cloned()
    }

    /// Takes the settings in this profile's section of a file, and says whether there is one.
    fn add(&mut self, text: &str) -> bool {
        let (mut is_found, mut is_inside, mut in_service) = (false, false, false);
        for line in text.trim_start_matches('\u{feff}').lines() {
            if let Some((title, _)) = line.trim().strip_prefix('[').and_then(|rest| rest.split_once(']')) {
                is_inside = title.trim().strip_prefix("profile ").unwrap_or(title).trim() == self.name;
                (is_found, in_service) = (is_found || is_inside, false);
            } else if is_inside && let Some((setting, value)) = line.split_once('=') {
                // A setting without a value is a service, whose own settings are indented below it.
                let is_nested = in_service && line.starts_with([' ', '\t']);
                if !is_nested && !line.trim_start().starts_with(['#', ';']) {
                    in_service = value.trim().is_empty();
                    self.settings.insert(setting.trim().to_ascii_lowercase(), value.trim().to_owned());
                }
            }
        }
        is_found
    }
}

#[cfg(test)]
mod tests {
    use super::Profile;

    #[test]
    fn takes_only_its_own_section() {
        let mut profile = Profile { name: "work".to_owned(), ..Profile::default() };
        let config = "\u{feff}[default]\r\nregion=a\r\n[profile work] # ours\r\ns3 =\r\n  region = b\r\nRegion = c\r\n";
        assert!(profile.add(config) && !profile.add("[other]\nkey = 1"));
        assert!(profile.add("[work]\n# key = 2\n  secret = x=y\n"));
        let found = ["region", "key", "secret"].map(|setting| profile.get(setting));
        assert_eq!(found, [Some("c".to_owned()), None, Some("x=y".to_owned())]);
    }
}
