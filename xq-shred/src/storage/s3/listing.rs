//! Lets a listing have keys that no request can name.
//!
//! S3 allows any text as a key. `object_store` has no path for one with `//`, a part that is `.` or `..`, or a control
//! character, and fails a whole listing over it. So such keys are marked before it sees them. One that is no input
//! then does no harm, and one that would be is refused by its name.

/// Marks each place in a key that makes it unusable. XML forbids this character, so a listing has it nowhere else.
pub(crate) const UNUSABLE: char = '\u{FFFF}';

/// A page of a listing, with the marks in its keys and prefixes.
pub(super) fn with_marks(page: &str) -> String {
    let mut pieces = page.split('<');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |page, piece| match piece.split_once('>') {
        Some((tag @ ("Key" | "Prefix"), key)) if !key.is_empty() => page + "<" + tag + ">" + &marked(key),
        _ => page + "<" + piece,
    })
}

/// `key` is as XML escapes it. It may end with one `/`, as a folder's does.
fn marked(key: &str) -> String {
    let (key, end) = key.strip_suffix('/').map_or((key, ""), |key| (key, "/"));
    let part = |part: &str| match part {
        "" | "." | ".." => format!("{UNUSABLE}{part}"),
        _ => without_controls(part),
    };
    key.split('/').map(part).collect::<Vec<_>>().join("/") + end
}

fn without_controls(mut text: &str) -> String {
    let mut plain = String::new();
    while let Some(next) = text.chars().next() {
        let (meant, rest) = character_reference(text).unwrap_or((next, &text[next.len_utf8()..]));
        if meant.is_ascii_control() {
            plain.extend(std::iter::once(UNUSABLE).chain(meant.escape_default()));
        } else {
            plain.push_str(&text[..text.len() - rest.len()]);
        }
        text = rest;
    }
    plain
}

/// The character whose number `text` begins with, and what follows.
fn character_reference(text: &str) -> Option<(char, &str)> {
    let (digits, rest) = text.strip_prefix("&#")?.split_once(';')?;
    let number = digits.strip_prefix('x').map_or_else(|| digits.parse(), |digits| u32::from_str_radix(digits, 16));
    Some((char::from_u32(number.ok()?)?, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_unusable_keys_change() {
        for (key, expected) in [
            ("a/é &amp;#9; &#34;..xml", "a/é &amp;#9; &#34;..xml"),
            ("folder/", "folder/"),
            ("", ""),
            ("/", "!/"),
            ("/a//./../b//", "!/a/!/!./!../b/!/"),
            ("a\tb&#13;&#x7f;", r"a!\tb!\r!\u{7f}"),
        ] {
            let page = |key| format!("<L><KeyCount>1</KeyCount>\n<Key>{key}</Key><T>//</T><Prefix>{key}</Prefix></L>");
            assert_eq!(with_marks(&page(key)).replace(UNUSABLE, "!"), page(expected));
        }
    }
}
