//! Comparing serialized results.

use crate::Result;

/// A result's size as the paper counts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ResultSize {
    pub items: u64,
    /// All nodes in the items' subtrees, attributes included.
    pub nodes: u64,
}

/// Serialized items, without the choices that XML leaves to a serializer: how a character is escaped, and how an empty
/// element is written. Whitespace, order and duplicates all count.
pub struct Answer(String);

impl Answer {
    pub fn new(serialized: &str) -> Self {
        let mut text = String::with_capacity(serialized.len());
        let mut rest = serialized;
        // Where the name of the open tag starts in `text`.
        let mut tag = None;
        let mut in_value = false;
        while let Some(character) = rest.chars().next() {
            if let Some((character, after)) = reference(rest) {
                match character {
                    '<' | '&' => text.push_str(&format!("&#{};", u32::from(character))),
                    '"' | '\t' | '\n' | '\r' if in_value => text.push_str(&format!("&#{};", u32::from(character))),
                    _ => text.push(character),
                }
                rest = after;
                continue;
            }
            rest = &rest[character.len_utf8()..];
            match (character, tag) {
                ('<', None) if !rest.starts_with(['/', '!', '?']) => tag = Some(text.len() + 1),
                // An engine may write a string as it is.
                ('&', None) => {
                    text.push_str("&#38;");
                    continue;
                }
                ('"', Some(_)) => in_value = !in_value,
                ('>', Some(start)) if !in_value => {
                    tag = None;
                    let name = text[start..].split(' ').next().unwrap_or_default();
                    let after_end_tag =
                        rest.strip_prefix("</").and_then(|end| end.strip_prefix(name)?.strip_prefix('>'));
                    if let Some(after) = after_end_tag.filter(|_| !text.ends_with('/')) {
                        text.push('/');
                        rest = after;
                    }
                }
                _ => {}
            }
            text.push(character);
        }
        Self(text)
    }

    /// Fails with the first line on which the two engines' answers differ.
    pub fn must_equal(&self, name: &str, other: &Answer, other_name: &str) -> Result<()> {
        if self.0 == other.0 {
            return Ok(());
        }
        let common = self.0.chars().zip(other.0.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum();
        let line = 1 + self.0[..common].matches('\n').count();
        let start = self.0.floor_char_boundary(common.saturating_sub(30));
        let [ours, theirs] = [self, other].map(|answer| answer.0[start..].chars().take(90).collect::<String>());
        Err(format!("the answers differ on line {line}\n  {name}: {ours:?}\n  {other_name}: {theirs:?}").into())
    }
}

/// The character for which a reference at the start of `text` stands, and the text after it.
fn reference(text: &str) -> Option<(char, &str)> {
    let (name, rest) = text.strip_prefix('&')?.split_once(';')?;
    let character = match name {
        "lt" => '<',
        "gt" => '>',
        "amp" => '&',
        "quot" => '"',
        "apos" => '\'',
        _ => match name.strip_prefix("#x") {
            Some(hex) => char::from_u32(u32::from_str_radix(hex, 16).ok()?)?,
            None => char::from_u32(name.strip_prefix('#')?.parse().ok()?)?,
        },
    };
    Some((character, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(a: &str, b: &str) -> Result<()> {
        Answer::new(a).must_equal("a", &Answer::new(b), "b")
    }

    #[test]
    fn a_serializer_s_choices_do_not_count() {
        for (a, b) in [
            ("<a b=\"1>\"></a>\n", "<a b=\"1&gt;\"/>\n"),
            ("<a>&#233;&quot;&#x3C;</a>", "<a>é\"&lt;</a>"),
            ("a & b", "a &amp; b"),
            ("<a b=\"&#xA;&quot;\"/>", "<a b=\"&#10;&#34;\"/>"),
        ] {
            assert!(compare(a, b).is_ok(), "{a} and {b}");
        }
    }

    #[test]
    fn everything_else_counts() {
        for (a, b) in [
            ("1\n2\n", "2\n1\n"),
            ("1\n1\n", "1\n"),
            ("", "\n"),
            ("<a> </a>", "<a/>"),
            ("<a>&lt;b/></a>", "<a><b/></a>"),
            ("<a>&amp;lt;</a>", "<a>&lt;</a>"),
            ("<a b=\"&#10;\"/>", "<a b=\"\n\"/>"),
            ("<a x=\"\"><a y=\"\"/></a>", "<a x=\"\"><a y=\"\"//>"),
        ] {
            assert!(compare(a, b).is_err(), "{a} and {b}");
        }
    }

    #[test]
    fn a_difference_is_shown_with_its_line() {
        let message = compare("é\nx\n", "é\ny\n").unwrap_err().to_string();
        assert_eq!(message, "the answers differ on line 2\n  a: \"é\\nx\\n\"\n  b: \"é\\ny\\n\"");
    }
}
