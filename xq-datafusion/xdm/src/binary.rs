//! The lexical spaces of `xs:hexBinary` and `xs:base64Binary`.

use std::fmt::{self, Write};

use crate::lexical::{WHITESPACE, trim};

const BASE64: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

pub(crate) fn parse_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let octet = |pair: &[u8]| Some((digit(pair.first()?)? << 4 | digit(pair.get(1)?)?) as u8);
    trim(text).as_bytes().chunks(2).map(octet).collect()
}

pub(crate) fn write_hex(octets: &[u8], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    octets.iter().try_for_each(|octet| write!(f, "{octet:02X}"))
}

pub(crate) fn parse_base64(text: &str) -> Option<Vec<u8>> {
    let text = text.replace(WHITESPACE, "");
    let digits = text.trim_end_matches('=');
    if !text.len().is_multiple_of(4) || text.len() - digits.len() > 2 {
        return None;
    }
    let mut octets = Vec::with_capacity(text.len() / 4 * 3);
    let (mut pending, mut bits) = (0, 0);
    for digit in digits.bytes() {
        pending = pending << 6 | memchr::memchr(digit, BASE64)?;
        bits += 6;
        if bits >= 8 {
            bits -= 8;
            octets.push((pending >> bits) as u8);
            pending &= (1 << bits) - 1;
        }
    }
    // The grammar allows only those last digits whose spare bits are zero.
    (pending == 0).then_some(octets)
}

pub(crate) fn write_base64(octets: &[u8], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    for group in octets.chunks(3) {
        let bits = group.iter().zip([16, 8, 0]).fold(0, |bits, (octet, shift)| bits | usize::from(*octet) << shift);
        for (index, shift) in [18, 12, 6, 0].into_iter().enumerate() {
            f.write_char(if index <= group.len() { BASE64[bits >> shift & 63].into() } else { '=' })?;
        }
    }
    Ok(())
}
