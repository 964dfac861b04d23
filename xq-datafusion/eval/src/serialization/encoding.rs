//! Output encodings: the characters that each has, and their bytes.

use super::Parameters;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Encoding {
    #[default]
    Utf8,
    Utf16BigEndian,
    Utf16LittleEndian,
    /// The code points up to this one, a byte each: ASCII or ISO-8859-1.
    UpTo(u8),
    Legacy(&'static encoding_rs::Encoding),
    Unsupported,
}

impl Encoding {
    pub fn named(name: &str) -> Self {
        let name = name.to_ascii_lowercase();
        match (&*name, encoding_rs::Encoding::for_label_no_replacement(name.as_bytes())) {
            (_, None) => Self::Unsupported,
            ("utf-16" | "utf-16be", _) => Self::Utf16BigEndian,
            ("utf-16le", _) => Self::Utf16LittleEndian,
            (_, Some(found)) if found.output_encoding() != found => Self::Unsupported,
            (_, Some(found)) if found == encoding_rs::UTF_8 => Self::Utf8,
            // The WHATWG's labels take ASCII and ISO-8859-1 for windows-1252, which an XML parser does not.
            ("us-ascii" | "ascii" | "ansi_x3.4-1968", _) => Self::UpTo(0x7F),
            (_, Some(found)) if found == encoding_rs::WINDOWS_1252 && !name.ends_with("1252") => Self::UpTo(0xFF),
            (_, Some(found)) => Self::Legacy(found),
        }
    }

    pub fn is_unicode(self) -> bool {
        matches!(self, Self::Utf8 | Self::Utf16BigEndian | Self::Utf16LittleEndian)
    }

    pub fn has(self, character: char) -> bool {
        match self {
            Self::UpTo(last) => character <= char::from(last),
            // Some encoders put a similar character in the place of one that they lack.
            Self::Legacy(encoding) if !character.is_ascii() => {
                let mut buffer = [0; 4];
                let text = &*character.encode_utf8(&mut buffer);
                encoding.decode_without_bom_handling(&encoding.encode(text).0).0 == text
            }
            _ => true,
        }
    }
}

impl Parameters {
    /// Appends text from a [`Serializer`](super::Serializer) in the chosen encoding.
    ///
    /// The byte order mark, where there is one, is U+FEFF at the start of the text.
    pub fn encode(&self, text: &str, out: &mut Vec<u8>) {
        match self.encoding {
            Encoding::Utf8 | Encoding::Unsupported => out.extend_from_slice(text.as_bytes()),
            Encoding::Utf16BigEndian => out.extend(text.encode_utf16().flat_map(u16::to_be_bytes)),
            Encoding::Utf16LittleEndian => out.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
            Encoding::UpTo(_) => out.extend(text.chars().map(|character| u8::try_from(character).unwrap_or(b'?'))),
            Encoding::Legacy(encoding) => out.extend_from_slice(&encoding.encode(text).0),
        }
    }

    pub(super) fn has_byte_order_mark(&self) -> bool {
        self.encoding.is_unicode()
            && self.byte_order_mark.unwrap_or_else(|| self.encoding_name().eq_ignore_ascii_case("UTF-16"))
    }
}
