//! URI references (RFC 3986).
//!
//! The characters that an IRI or a LEIRI adds count as unreserved, and nothing is ever escaped or normalized.

use std::fmt;

use crate::{Error, Result};

/// As `fn:resolve-uri`. A reference that has a scheme is returned as it is, whatever the base.
pub fn resolve_uri(reference: &str, base: &str) -> Result<String> {
    let invalid = |expected: &str, found: &str| Error::new("FORG0002", format!("expected {expected}, found {found:?}"));
    let mut target = Reference::parse(reference).ok_or_else(|| invalid("a URI reference", reference))?;
    if target.scheme.is_some() {
        return Ok(reference.to_owned());
    }
    let base = Reference::parse(base)
        .filter(Reference::is_base)
        .ok_or_else(|| invalid("an absolute, hierarchical URI with no fragment as the base", base))?;
    let path = if target.authority.is_some() || target.path.starts_with('/') {
        remove_dot_segments(target.path)
    } else if target.path.is_empty() {
        target.query = target.query.or(base.query);
        base.path.to_owned()
    } else {
        let directory = base.path.rsplit_once('/').map_or("", |(directory, _)| directory);
        remove_dot_segments(&format!("{directory}/{}", target.path))
    };
    let authority = target.authority.or(base.authority);
    Ok(Reference { scheme: base.scheme, authority, path: &path, ..target }.to_string())
}

/// Whether the text is a URI reference, once the characters that an IRI or a LEIRI adds are escaped.
pub fn is_uri_reference(text: &str) -> bool {
    Reference::parse(text).is_some()
}

pub(crate) fn has_scheme(text: &str) -> bool {
    text.split_once(':').is_some_and(|(scheme, _)| is_scheme(scheme))
}

struct Reference<'a> {
    scheme: Option<&'a str>,
    authority: Option<&'a str>,
    path: &'a str,
    query: Option<&'a str>,
    fragment: Option<&'a str>,
}

impl<'a> Reference<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let cut = |text: &'a str, mark| text.split_once(mark).map_or((text, None), |(rest, part)| (rest, Some(part)));
        let (rest, fragment) = cut(text, '#');
        let (rest, query) = cut(rest, '?');
        let (scheme, rest) = match rest.split_once(':') {
            Some((scheme, rest)) if !scheme.contains('/') => (Some(scheme), rest),
            _ => (None, rest),
        };
        let (authority, path) = match rest.strip_prefix("//") {
            Some(rest) => {
                let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
                (Some(authority), path)
            }
            None => (None, rest),
        };
        let is_escape = |after: &str| after.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
        let is_valid = text.split('%').skip(1).all(is_escape)
            && scheme.is_none_or(is_scheme)
            && authority.is_none_or(is_authority)
            && [Some(path), query, fragment].into_iter().flatten().all(|part| !part.contains(['[', ']', '#']));
        is_valid.then_some(Self { scheme, authority, path, query, fragment })
    }

    fn is_base(&self) -> bool {
        self.scheme.is_some() && self.fragment.is_none() && (self.authority.is_some() || self.path.starts_with('/'))
    }
}

impl fmt::Display for Reference<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.scheme.map_or(Ok(()), |scheme| write!(f, "{scheme}:"))?;
        self.authority.map_or(Ok(()), |authority| write!(f, "//{authority}"))?;
        f.write_str(self.path)?;
        self.query.map_or(Ok(()), |query| write!(f, "?{query}"))?;
        self.fragment.map_or(Ok(()), |fragment| write!(f, "#{fragment}"))
    }
}

fn is_scheme(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
}

fn is_authority(text: &str) -> bool {
    let (user, rest) = text.split_once('@').unwrap_or(("", text));
    let (host, port) = match rest.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some(("", _)) => return false,
        Some(literal) => literal,
        None => rest.split_at(rest.find(':').unwrap_or(rest.len())),
    };
    let is_port = |port: &str| port.bytes().all(|byte| byte.is_ascii_digit());
    [user, host].iter().all(|part| !part.contains(['[', ']', '@']))
        && (port.is_empty() || port.strip_prefix(':').is_some_and(is_port))
}

/// `path` is empty or starts with a slash.
fn remove_dot_segments(path: &str) -> String {
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        kept.push("");
    }
    kept.into_iter().flat_map(|segment| ["/", segment]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resolving() {
        for (reference, expected) in [
            ("g:./h", "g:./h"),
            ("é f", "http://a/b/c/é f"),
            ("//g", "http://g"),
            ("/./g/", "http://a/g/"),
            ("?y", "http://a/b/c/d;p?y"),
            ("#s", "http://a/b/c/d;p?q#s"),
            ("..", "http://a/b/"),
            ("../../../g", "http://a/g"),
            ("g?y/../x", "http://a/b/c/g?y/../x"),
        ] {
            assert_eq!(resolve_uri(reference, "http://a/b/c/d;p?q").unwrap(), expected);
        }
        assert_eq!(resolve_uri("g", "http://a").unwrap(), "http://a/g");
        for base in ["", "/a/b", "urn:a", "http://a/#b", "http://a/%"] {
            assert_eq!(resolve_uri("g", base).unwrap_err().code, "FORG0002");
        }
    }

    #[test]
    fn syntax() {
        for valid in ["", "a b", "./a:b", "x://u:p@[::1]:80/%2f?a?b#c/", "file:///a"] {
            assert!(is_uri_reference(valid), "{valid}");
        }
        for invalid in [":", "1:a", "%", "%1g", "a#b#c", "a[1]", "//a:b", "//[a", "//a@b@c"] {
            assert!(!is_uri_reference(invalid), "{invalid}");
        }
    }
}
