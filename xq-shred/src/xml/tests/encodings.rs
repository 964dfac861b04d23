//! Byte order marks, declared encodings, and input that is not text.

use super::sample;

fn declared(encoding: &str, text: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{encoding}'?>\n<r>").as_bytes(), text, b"</r>"].concat()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn unicode_reads_the_same_in_every_form() {
    for text in ["<r>é😀\r\n</r>", "\u{FEFF}<r>é😀\r\n</r>"] {
        let utf32 = |bytes: fn(u32) -> [u8; 4]| text.chars().map(u32::from).flat_map(bytes).collect();
        let forms = [utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)];
        for bytes in forms.into_iter().chain([text.into(), utf32(u32::to_le_bytes), utf32(u32::to_be_bytes)]) {
            sample(bytes).gives("r('é😀\n')");
        }
    }
}

#[test]
fn legacy_encodings_are_decoded() {
    sample(declared("windows-1251", b"\xE4\xE0")).gives("r('да')");
    sample(declared("Shift_JIS", b"\x93\xFA\x96\x7B")).gives("r('日本')");
    sample(declared("ISO-2022-JP", b"\x1B$BF|K\\\x1B(B")).gives("r('日本')");
    sample(declared("latin-1", b"\xE9")).gives("r('é')");
    sample(declared("IBM850", b"\x82\x9B\xFF")).gives("r('éø\u{A0}')");
    sample(declared("cp437", b"\x82\x9B")).gives("r('é¢')");
    sample(declared("ISO-8859-9", b"\xF0")).gives("r('ğ')");
}

#[test]
fn iso_8859_1_is_not_windows_1252() {
    sample(declared("windows-1252", b"\x80")).gives("r('€')");
    sample(declared("ISO-8859-1", b"\x80"))
        .warns("r('\u{80}')", &["t.xml:2:4:", "`Loader::encoding(\"windows-1252\")`"]);
}

#[test]
fn undeclared_latin_1_needs_the_option() {
    let latin = sample(b"<r>\ncaf\xE9</r>");
    latin.fails(&["t.xml:2:4: byte 0xE9", "`Loader::encoding`"]);
    latin.with(|options| options.encoding = Some("iso-8859-1".into())).gives("r('\ncafé')");
}

#[test]
fn a_stray_byte_in_utf_8_is_no_case_for_the_option() {
    let far = ["<r>é".as_bytes(), &[b'x'; 200_000], b"\x92</r>"].concat();
    for (mixed, place) in
        [(b"<r>\xC3\xA9 it\x92s</r>".to_vec(), "1:8"), (far, "1:200005"), (declared("utf-8", b"\xC3\xA9\x92"), "2:5")]
    {
        let error = sample(mixed).read().unwrap_err().to_string();
        assert!(
            error.starts_with(&format!("t.xml:{place}: byte 0x92")) && error.contains("mixes encodings"),
            "{error}"
        );
        assert!(!error.contains("Loader::encoding"), "{error}");
    }
    sample(b"<r>it\x92s \xC3\xA9</r>").fails(&["byte 0x92", "`Loader::encoding`"]);
}

#[test]
fn the_option_overrides_the_declaration_but_not_a_mark() {
    let chosen = |bytes, label: &str| sample(bytes).with(|options| options.encoding = Some(label.into()));
    chosen(declared("utf-8", b"\xE4"), "windows-1251").gives("r('д')");
    chosen("\u{FEFF}<r>é</r>".into(), "windows-1251").gives("r('é')");
    chosen("<r/>".into(), "klingon").fails(&["`Loader::encoding`", "`klingon`"]);
}

#[test]
fn a_declaration_that_the_bytes_contradict_is_a_breach() {
    sample(declared("utf-16", "é".as_bytes())).breaches("r('é')", &["`utf-16`, but the bytes are UTF-8"]);
    sample(declared("us-ascii", "é".as_bytes())).breaches("r('é')", &["t.xml:2:4:", "the bytes are UTF-8"]);
    sample([b"\xEF\xBB\xBF", &declared("latin1", "é".as_bytes())[..]].concat()).breaches("r('é')", &["`latin1`"]);
    sample(utf16("\u{FEFF}<?xml version='1.0' encoding='utf-8'?><r>é</r>", u16::to_le_bytes))
        .breaches("r('é')", &["the bytes are UTF-16"]);
}

#[test]
fn utf_8_under_a_legacy_declaration_gets_a_warning() {
    sample(declared("ISO-8859-1", "é".as_bytes())).warns("r('Ã©')", &["t.xml:2:4:", "`Loader::encoding(\"utf-8\")`"]);
}

#[test]
fn bad_bytes_are_never_replaced() {
    sample(declared("Shift_JIS", b"a\x93 ")).fails(&["t.xml:2:5:", "Shift_JIS", "`Loader::encoding`"]);
    sample(declared("ISO-8859-11", b"\xFF")).fails(&["t.xml:2:4: byte 0xFF"]);
    sample(declared("x-unknown", b"a")).fails(&["`x-unknown` is not supported", "`Loader::encoding`"]);
    sample(b"<r/>\xC3").fails(&["t.xml:1:5:", "ends in the middle"]);
    sample(b"\xFF\xFE<\0r\0>\0\0\xD8a\0").fails(&["t.xml:1:4:", "UTF-16"]);
    sample(b"\xFF\xFE<\0r\0/\0>\0\n").fails(&["t.xml:1:5:", "UTF-16"]);
}

#[test]
fn concatenated_documents_share_one_encoding() {
    sample([declared("latin1", b"\xE9"), declared("utf-8", "é".as_bytes())].concat())
        .with(|options| options.concatenated = true)
        .fails(&["t.xml:2:9:", "began as ISO-8859-1"]);
}
