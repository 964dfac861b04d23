//! Which files of a folder or an archive are taken.

use glob::{MatchOptions, Pattern};

use crate::{Error, Result};

const COMPRESSED: [&str; 7] = ["gz", "gzip", "bz2", "bzip2", "xz", "zst", "zstd"];
const ARCHIVES: [&str; 7] = ["zip", "tar", "tgz", "tbz", "tbz2", "txz", "tzst"];

/// Takes archives and XML files by their names, in any letter case, and compressed or not.
#[derive(Clone, Debug, Default)]
pub struct NameFilter {
    /// None stands for `*.xml`.
    patterns: Vec<Pattern>,
}

impl NameFilter {
    /// Takes the files whose name matches one of these globs for XML.
    pub fn new(patterns: &[String]) -> Result<Self> {
        if let Some(text) = patterns.iter().find(|text| text.contains(['/', '{'])) {
            return Err(Error::Pattern(format!(
                "{text}: a glob is for the name alone, and has no braces; repeat the option"
            )));
        }
        let parse = |text: &String| Pattern::new(text).map_err(|cause| Error::Pattern(format!("{text}: {cause}")));
        Ok(Self { patterns: patterns.iter().map(parse).collect::<Result<_>>()? })
    }

    pub(crate) fn takes(&self, path: &str) -> bool {
        let (name, options) = (file_name(path), MatchOptions { case_sensitive: false, ..MatchOptions::new() });
        let matches =
            |pattern: &Pattern| [name, uncompressed(name)].iter().any(|name| pattern.matches_with(name, options));
        let is_xml = if self.patterns.is_empty() {
            has_extension(uncompressed(name), &["xml"])
        } else {
            self.patterns.iter().any(matches)
        };
        // macOS keeps a file's attributes in a twin of such a name.
        (is_xml || is_archive(name)) && !name.starts_with("._")
    }
}

/// A name in which each byte that is not UTF-8 is written `%XX`, so that different names stay different.
pub(crate) fn readable(name: &[u8]) -> String {
    let escaped = |bytes: &[u8]| bytes.iter().map(|byte| format!("%{byte:02X}")).collect::<String>();
    name.utf8_chunks().map(|chunk| chunk.valid().to_owned() + &escaped(chunk.invalid())).collect()
}

fn file_name(path: &str) -> &str {
    path.rsplit(std::path::is_separator).next().unwrap_or(path)
}

fn uncompressed(name: &str) -> &str {
    name.rsplit_once('.').filter(|_| has_extension(name, &COMPRESSED)).map_or(name, |(stem, _)| stem)
}

pub(crate) fn is_archive(name: &str) -> bool {
    has_extension(uncompressed(name), &ARCHIVES)
}

pub(crate) fn has_extension(name: &str, extensions: &[&str]) -> bool {
    name.rsplit_once('.').is_some_and(|(_, end)| extensions.iter().any(|extension| end.eq_ignore_ascii_case(extension)))
}
