//! Unpacks what other programs have packed: Python's standard library, and the `zstd` crate.

use std::io::{Read, Write};
use std::process::Command;

use super::bzip2_streams::unpack_ahead;
use super::{Compression, Lookahead, Visitor, unpack};
use crate::TransportError;
use crate::unreadable::Flaw;

/// `zipped` and `tarred` take pairs of name and bytes. A zip archive that goes to a pipe has descriptors.
const PRELUDE: &str = "
import bz2, gzip, io, lzma, struct, sys, tarfile, zipfile, zlib
class Pipe(io.BytesIO):
    def tell(self): raise OSError
def zipped(members, method=8, pipe=False, wide=False):
    out = Pipe() if pipe else io.BytesIO()
    with zipfile.ZipFile(out, 'w', method) as archive:
        for name, data in members:
            with archive.open(name, 'w', force_zip64=wide) as member: member.write(data)
    return out.getvalue()
def tarred(members, format=tarfile.PAX_FORMAT):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode='w', format=format) as archive:
        for name, data in members:
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return out.getvalue()
def renamed(name, path, checked=None, version=1):
    info = zipfile.ZipInfo(name)
    field = struct.pack('<BI', version, zlib.crc32((checked or name).encode())) + path.encode()
    info.extra = struct.pack('<HH', 0x7075, len(field)) + field
    return info
two = [('./a', b'one PK\\7\\x08 P'), ('not this', b'x' * 99), ('empty', b''), ('d/é', b'two')]
";

/// The bytes that a Python expression gives.
pub(crate) fn packed(expression: &str) -> Vec<u8> {
    let script = format!("{PRELUDE}sys.stdout.buffer.write({expression})");
    let output = Command::new("python3").args(["-c", &script]).output().expect("the tests need python3");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

impl Visitor for Vec<String> {
    type Error = TransportError;

    fn wants(&mut self, name: &str) -> bool {
        !name.ends_with("not this")
    }

    fn file(&mut self, name: &str, bytes: &mut dyn Read) -> Result<(), TransportError> {
        let mut text = Vec::new();
        let outcome = bytes.take(100).read_to_end(&mut text).and_then(|_| std::io::copy(bytes, &mut std::io::sink()));
        self.push(
            outcome.map_or_else(|error| format!("{name}! {error}"), |_| format!("{name}={}", text.escape_ascii())),
        );
        Ok(())
    }

    fn flawed(&mut self, name: &str, flaw: Flaw) -> Result<(), TransportError> {
        self.push(format!("{name}! {flaw}"));
        Ok(())
    }
}

fn contents(mut bytes: &[u8], ratio: usize) -> String {
    let mut files = Vec::new();
    unpack(&mut bytes, "f", ratio, &mut files).unwrap();
    files.join(", ")
}

const TWO: &str = "f/a=one PK\\x07\\x08 P, f/empty=, f/d/é=two";

fn zstd(text: &str) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).and_then(|()| encoder.write_all(text.as_bytes())).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_stream_of_a_compressed_file_is_read() {
    for module in ["gzip", "bz2", "lzma"] {
        let bytes = packed(&format!("b''.join(map({module}.compress, [b'one ', b'', b'two'])) + bytes(8)"));
        assert_eq!(contents(&bytes, 1), "f=one two", "{module}");
        assert!(contents(&[&bytes[..], b"<appended/>"].concat(), 1).starts_with("f! other bytes follow"));
    }
    let skippable = b"\x50\x2A\x4D\x18\x02\0\0\0..".to_vec();
    assert_eq!(contents(&[skippable.clone(), zstd("one "), skippable, zstd("two")].concat(), 1), "f=one two");
}

#[test]
fn threads_unpack_bzip2_to_the_same_bytes_and_errors() {
    let streams =
        "[bz2.compress(b'%d ' % n * size) for n, size in enumerate([9, 70, 0, 50, 5] * 5 + [3 << 20, 1, 2, 3])]";
    let whole = packed(&format!("b''.join({streams})"));
    let read = |mut bytes: &[u8], threads| {
        let (mut source, mut content) = (Lookahead::new(&mut bytes), Vec::new());
        let outcome = Compression::Bzip2.decode(&mut source, threads).read_to_end(&mut content);
        (content, outcome.map_err(|error| error.to_string()))
    };
    let (content, outcome) = read(&whole, 3);
    assert!(outcome.is_ok() && content.ends_with(b"27 27 28 28 28 ") && content == read(&whole, 1).0);
    for at in (0..900).step_by(19) {
        let mut changed = whole[..900].to_vec();
        changed[at] ^= 0x10;
        for bytes in [&changed, &whole[..at]] {
            assert_eq!(read(bytes, 2), read(bytes, 1), "{at}");
        }
    }
    let mut rest = &whole[..];
    assert_eq!(unpack_ahead(&mut Lookahead::new(&mut rest), 2), [b"0 ".repeat(9)]);
}

#[test]
fn archives_give_their_members() {
    for archive in [
        "zipped(two)",
        "zipped(two, 0)",
        "zipped(two, 12, wide=True)",
        "zipped(two, pipe=True)",
        "zipped(two, 0, pipe=True)",
        "zipped(two, pipe=True, wide=True)",
        "zipped(two).replace(b'\\x08\\0\\0\\0!', b'\\x09\\0\\0\\0!')",
        "tarred(two)",
        "lzma.compress(tarred(two, tarfile.GNU_FORMAT))",
    ] {
        assert_eq!(contents(&packed(archive), 1), TWO, "{archive}");
    }
    for (first, second) in [("tarred(two)", "zipped(two, wide=True)"), ("zipped(two)", "tarred(two)")] {
        assert_eq!(contents(&packed(&format!("{first} + {second}")), 1), format!("{TWO}, {TWO}"));
        assert_eq!(
            contents(&packed(&format!("{first} + b'x'")), 1),
            format!("{TWO}, f! other bytes follow the archive")
        );
    }
    assert_eq!(contents(&packed("tarred([('\\udcfc', b'')], tarfile.GNU_FORMAT)"), 1), "f/%FC=");
    let nested = "gzip.compress(tarred([('n' * 200, zipped([('z', gzip.compress(b'deep'))], pipe=True))]))";
    assert_eq!(contents(&packed(nested), 1), format!("f/{}/z=deep", "n".repeat(200)));
    assert_eq!(contents(&packed("zipped([('x', b'')]).replace(b'x', b'\\x82')"), 1), "f/é=");
}

#[test]
fn white_space_may_follow_an_archive() {
    for archive in ["zipped(two)", "zipped(two, pipe=True)", "tarred(two)"] {
        for end in [r"b'\n'", r"b'\r\n \0\t\n'"] {
            assert_eq!(contents(&packed(&format!("{archive} + {end}")), 1), TWO, "{archive} + {end}");
        }
        let joined = packed(&format!(r"gzip.compress({archive} + b'\n' + zipped(two) + b'\nx')"));
        assert_eq!(contents(&joined, 1), format!("{TWO}, {TWO}, f! other bytes follow the archive"));
    }
    assert_eq!(contents(&packed("tarred([(' a', b'1')])"), 1), "f/ a=1");
}

#[test]
fn a_unicode_path_names_its_member_unless_it_is_stale() {
    for (member, name) in [
        ("renamed('__', 'd/Отчёт')", "d/Отчёт"),
        ("renamed('new', 'Отчёт', checked='old')", "new"),
        ("renamed('new', 'Отчёт', version=2)", "new"),
        ("renamed('new', '')", "new"),
    ] {
        assert_eq!(contents(&packed(&format!("zipped([({member}, b'1')], wide=True)")), 1), format!("f/{name}=1"));
    }
}

/// The visitor of these tests passes over any error of a file's bytes.
#[test]
fn an_error_of_transport_ends_the_unpacking_wherever_it_strikes() {
    /// It fails once, with the kind that decompressors give to damage, and then seems to have ended.
    struct Failing(bool);
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            let error = std::io::Error::new(std::io::ErrorKind::InvalidData, "503");
            if std::mem::take(&mut self.0) { Err(error) } else { Ok(0) }
        }
    }
    let noise = "__import__('random').Random(0).randbytes(900)";
    let packings =
        ["noise", "bz2.compress(noise)", "lzma.compress(noise)", "zipped(many)", "zipped(many, 0, pipe=True)"];
    let nested = ["tarred(many)[:6000]", "gzip.compress(tarred([('z', zipped(many, 12))]))"];
    for packing in packings.into_iter().chain(nested) {
        let bytes = packed(&format!("[{packing} for noise in [{noise}] for many in [[('n', noise)] + two]][0]"));
        for at in 0..=bytes.len() {
            let outcome = unpack(&mut bytes[..at].chain(Failing(true)), "f", 1, &mut Vec::new());
            assert!(outcome.is_err_and(|error| error.to_string().ends_with(": 503")), "{packing} at {at}");
        }
    }
}

#[test]
fn a_cut_or_changed_file_never_passes_for_whole() {
    let files =
        ["gzip.compress(b'one')", "bz2.compress(b'one')", "lzma.compress(b'one')", "gzip.compress(tarred(two))"];
    let archives = ["zipped(two)", "zipped(two, 0)", "zipped(two, pipe=True)", "zipped(two, 0, pipe=True)"];
    for bytes in files.into_iter().chain(archives).map(packed).chain([zstd("one")]) {
        let whole = contents(&bytes, 1);
        let values = |text: &str| {
            text.split(", ").filter_map(|file| Some(file.split_once('=')?.1.to_owned())).collect::<Vec<_>>()
        };
        for at in 6..bytes.len() {
            let cut = contents(&bytes[..at], 1);
            assert!(cut.contains('!'), "{whole} at {at}: {cut}");
            let mut changed = bytes.clone();
            changed[at] ^= 4;
            // Only the directory, which is not compared, protects a member's name.
            let changed = contents(&changed, 1);
            assert!(
                changed.contains('!') || values(&whole).iter().all(|value| values(&changed).contains(value)),
                "{whole} at {at}: {changed}"
            );
        }
    }
    let tar = packed("tarred(two)");
    for at in [512, 515, 1024, 1100, 2048] {
        assert!(contents(&tar[..at], 1).ends_with("! the tar archive is cut off"), "{at}");
    }
}

#[test]
fn a_damaged_member_does_not_hide_the_next() {
    for archive in ["zipped(two, 0)", "zipped(two, 0, pipe=True)"] {
        let found = contents(&packed(&format!("{archive}.replace(b'one', b'owe')")), 1);
        assert!(found.starts_with("f/a! ") && found.contains("checksum") && found.ends_with("f/d/é=two"), "{found}");
    }
}

#[test]
fn what_is_not_supported_is_named() {
    for (bytes, reason) in [
        (b"7z\xBC\xAF\x27\x1C".to_vec(), "a 7z archive is not supported: pipe it"),
        (packed("zipped(two, 14)"), "compression method 14"),
        (packed("zipped(two).replace(b'\\x14\\0\\0\\0\\x08', b'\\x14\\0\\1\\0\\x08')"), "encrypted"),
        ((0..17).fold(b"x".to_vec(), |bytes, _| zstd::encode_all(&bytes[..], 1).unwrap()), "packed over 16 times"),
    ] {
        assert!(contents(&bytes, 1).contains(reason), "{}", contents(&bytes, 1));
    }
}

#[test]
fn unpacking_is_limited() {
    let bomb = zstd(&" ".repeat(1 << 20)).repeat(130);
    assert!(
        contents(&bomb, 250)
            .contains("over 250 times its size: if you trust it, raise `Loader::max_compression_ratio`")
    );
    assert!(contents(&bomb, 100_000).starts_with("f=  "));
}
