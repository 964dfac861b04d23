//! Tells the encoding of an input from its first bytes and its declaration.

use encoding_rs::Encoding;

use super::code_pages::CodePage;
use super::cursor::Cursor;
use super::declaration::Declaration;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Charset {
    Utf8,
    /// Decoded as UTF-8, with a complaint at the first byte past 127.
    Ascii,
    Utf16 {
        big_endian: bool,
    },
    Utf32 {
        big_endian: bool,
    },
    /// An ISO code page that `encoding_rs`, as browsers do, takes for the given Windows one. They differ in the
    /// bytes 80 to 9F, which ISO gives to control characters.
    Iso(&'static Encoding),
    Legacy(&'static Encoding),
    Page(&'static CodePage),
}

impl Charset {
    /// The encoding that the user asks for.
    pub fn chosen(label: &str) -> Result<Self, String> {
        let unknown = || format!("`Loader::encoding` names `{label}`, which is not a supported encoding");
        Self::for_label(label).ok_or_else(unknown)
    }

    pub fn for_label(label: &str) -> Option<Self> {
        // Nearly every small document asks for this one.
        if label.eq_ignore_ascii_case("utf-8") {
            return Some(Self::Utf8);
        }
        let label = label.trim().to_ascii_lowercase();
        let squeezed = label.replace(['-', '_'], "");
        if let Some(page) = CodePage::named(&squeezed) {
            return Some(Self::Page(page));
        }
        let encoding = match squeezed.as_str() {
            "ascii" | "usascii" | "ansix3.41968" | "iso646us" => return Some(Self::Ascii),
            "utf32" | "utf32le" | "ucs4" | "iso10646ucs4" => return Some(Self::Utf32 { big_endian: false }),
            "utf32be" => return Some(Self::Utf32 { big_endian: true }),
            "utf16" | "utf16le" => encoding_rs::UTF_16LE,
            "utf16be" => encoding_rs::UTF_16BE,
            "utf8sig" => encoding_rs::UTF_8,
            "cp932" => encoding_rs::SHIFT_JIS,
            "cp936" => encoding_rs::GBK,
            "cp949" => encoding_rs::EUC_KR,
            "cp950" => encoding_rs::BIG5,
            "cp874" => encoding_rs::WINDOWS_874,
            "macroman" => encoding_rs::MACINTOSH,
            "xuserdefined" => return None,
            _ => [&label, &label.replace('_', "-"), &squeezed]
                .into_iter()
                .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))?,
        };
        let is_stand_in = |number| encoding.name().strip_prefix("windows-") == Some(number) && !label.ends_with(number);
        Some(if encoding == encoding_rs::UTF_8 {
            Self::Utf8
        } else if encoding == encoding_rs::UTF_16LE || encoding == encoding_rs::UTF_16BE {
            Self::Utf16 { big_endian: encoding == encoding_rs::UTF_16BE }
        } else if ["1252", "1254", "874"].into_iter().any(is_stand_in) {
            Self::Iso(encoding)
        } else {
            Self::Legacy(encoding)
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "UTF-8",
            Self::Ascii => "US-ASCII",
            Self::Utf16 { .. } => "UTF-16",
            Self::Utf32 { .. } => "UTF-32",
            Self::Iso(windows) if windows == encoding_rs::WINDOWS_1252 => "ISO-8859-1",
            Self::Iso(windows) if windows == encoding_rs::WINDOWS_1254 => "ISO-8859-9",
            Self::Iso(_) => "ISO-8859-11",
            Self::Legacy(encoding) => encoding.name(),
            Self::Page(page) => page.name,
        }
    }

    fn is_wide(self) -> bool {
        matches!(self, Self::Utf16 { .. } | Self::Utf32 { .. })
    }
}

/// What settled the encoding, from the strongest evidence to the weakest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Basis {
    /// A byte order mark, or the zero bytes of UTF-16 or UTF-32.
    Bytes,
    Option,
    /// The declaration, or the lack of one.
    Declaration,
}

#[derive(Clone, Copy)]
pub(super) struct Detected {
    pub charset: Charset,
    pub basis: Basis,
    /// The length of the byte order mark.
    pub mark: usize,
}

impl Detected {
    /// `head` reaches to the first `>`, and `chosen` is the encoding that the user asks for.
    pub fn from_head(head: &[u8], chosen: Option<Charset>) -> Result<Self, String> {
        let by_bytes = |charset, mark| Ok(Self { charset, basis: Basis::Bytes, mark });
        match head {
            [0xEF, 0xBB, 0xBF, ..] => by_bytes(Charset::Utf8, 3),
            [0xFF, 0xFE, 0, 0, ..] => by_bytes(Charset::Utf32 { big_endian: false }, 4),
            [0, 0, 0xFE, 0xFF, ..] => by_bytes(Charset::Utf32 { big_endian: true }, 4),
            [0xFF, 0xFE, ..] => by_bytes(Charset::Utf16 { big_endian: false }, 2),
            [0xFE, 0xFF, ..] => by_bytes(Charset::Utf16 { big_endian: true }, 2),
            [b'<', 0, 0, 0, ..] => by_bytes(Charset::Utf32 { big_endian: false }, 0),
            [0, 0, 0, b'<', ..] => by_bytes(Charset::Utf32 { big_endian: true }, 0),
            [b'<' | b'\n' | b'\r' | b' ', 0, ..] => by_bytes(Charset::Utf16 { big_endian: false }, 0),
            [0, b'<' | b'\n' | b'\r' | b' ', ..] => by_bytes(Charset::Utf16 { big_endian: true }, 0),
            [0x4C, 0x6F, 0xA7, 0x94, ..] => Err("the input is in EBCDIC, which is not supported".to_owned()),
            _ => Ok(match chosen {
                Some(charset) => Self { charset, basis: Basis::Option, mark: 0 },
                None => Self { charset: declared(head).unwrap_or(Charset::Utf8), basis: Basis::Declaration, mark: 0 },
            }),
        }
    }

    /// Compares a declared encoding with the one in use. A harmless contradiction is returned as its description.
    pub fn check(self, label: &str) -> Result<Option<String>, String> {
        let (declared, actual) = (Charset::for_label(label), self.charset.name());
        let agrees = |declared: Charset| {
            declared.name() == actual || (declared, self.charset) == (Charset::Ascii, Charset::Utf8)
        };
        if self.basis == Basis::Option || declared.is_some_and(agrees) {
            Ok(None)
        } else if self.basis == Basis::Bytes || self.charset == Charset::Utf8 && declared.is_some_and(Charset::is_wide)
        {
            Ok(Some(format!("the declared encoding is `{label}`, but the bytes are {actual}")))
        } else if declared.is_none() {
            Err(format!("the declared encoding `{label}` is not supported: name the right one with `Loader::encoding`"))
        } else {
            Err(format!(
                "the declared encoding is `{label}`, but the input began as {actual}: split it, or name one encoding \
                 for all of it with `Loader::encoding`"
            ))
        }
    }
}

/// A declaration that can be read as ASCII is not in UTF-16 or UTF-32, whatever it says.
fn declared(head: &[u8]) -> Option<Charset> {
    let head = String::from_utf8_lossy(head.trim_ascii_start());
    let label = Declaration::scan(&mut Cursor::new(&head, 0)).ok()?.encoding?;
    Charset::for_label(label).filter(|charset| !charset.is_wide())
}
