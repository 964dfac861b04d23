//! The encoding of a text file, as `fn:unparsed-text` finds it.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use xq_xdm::{Error, Result};

/// By its byte order mark, or else `label`, or else its XML declaration, or else as UTF-8.
pub(super) fn decode(bytes: &[u8], label: Option<&str>) -> Result<String> {
    let label = label.or_else(|| declared(bytes));
    let named = |label: &str| {
        let known = Encoding::for_label_no_replacement(label.as_bytes());
        known.ok_or_else(|| Error::new("FOUT1190", format!("the encoding {label:?} is not known")))
    };
    let named = label.map(named).transpose()?;
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((named.unwrap_or(UTF_8), 0));
    // `encoding_rs`, as browsers do, takes ISO-8859-1 and ASCII for windows-1252.
    let stands_in = label.filter(|label| encoding == WINDOWS_1252 && !label.ends_with("1252"));
    let text = match stands_in {
        Some(label) if label.to_ascii_lowercase().contains("ascii") && !bytes.is_ascii() => None,
        Some(_) => Some(encoding_rs::mem::decode_latin1(bytes)),
        None => encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]),
    };
    let code = if label.is_some() || mark > 0 { "FOUT1190" } else { "FOUT1200" };
    text.map(Into::into).ok_or_else(|| Error::new(code, format!("it is not {}", stands_in.unwrap_or(encoding.name()))))
}

fn declared(bytes: &[u8]) -> Option<&str> {
    let declaration = bytes.strip_prefix(b"<?xml ")?.split(|&byte| byte == b'>').next()?;
    str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}
