//! Content that is skimmed gets the verdict that it gets when it is read.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Event, Recording, record};
use crate::ReadError;
use crate::xml::{ReadOptions, read_value};
use crate::{Filter, Projection};

/// The error, or else nothing, where only the root element is wanted.
pub(super) fn verdict(bytes: &[u8], options: &ReadOptions) -> Result<(), ReadError> {
    let (nothing, mut recording) = (Projection::new(Vec::new()).unwrap(), Recording::default());
    read_value(bytes, "t.xml", options, &mut Filter::skimming(&nothing).before(&mut recording))?;
    assert!(recording.events.iter().filter(|event| matches!(event, Event::Start(..))).count() >= 1);
    Ok(())
}

#[test]
fn changed_documents_get_the_readers_error() {
    let document = "<r xmlns:p='u' xmlns:q='u'><a k='1' p:k=\"&amp;\" l='&#65;'>text &lt; ]] longer than some words, and more\
        <b/><p:c  m='' >é</p:c><!-- c --><![CDATA[<]]></a>\n<a-name-of-over-sixteen-bytes>x</a-name-of-over-sixteen-bytes><d><e></e></d></r>";
    let pieces = [
        "<",
        ">",
        "/",
        "&",
        ";",
        "'",
        "\"",
        "=",
        " ",
        ":",
        "]]>",
        "--",
        "é",
        "1",
        "x",
        "p:",
        "z:",
        "<a>",
        "</a>",
        "<?p?>",
        "&e;",
        "&#0;",
        " k='2'",
        " q:k='2'",
        " xmlns:z='v'",
        " xmlns:p=''",
        "",
    ];
    let (mut random, mut refused) = (ChaCha8Rng::seed_from_u64(0), 0);
    for _ in 0..20_000 {
        let (mut text, mut options) = (document.to_owned(), ReadOptions::default());
        for _ in 0..random.random_range(0..3) {
            let start = text.floor_char_boundary(random.random_range(0..text.len()));
            let end = text.floor_char_boundary(start + random.random_range(0..3));
            text.replace_range(start..end, pieces.choose(&mut random).unwrap());
        }
        match random.random_range(0..20) {
            0 => options.limits.depth = random.random_range(1..5),
            1 => options.limits.name_bytes = random.random_range(1..32),
            2 => options.limits.attributes = random.random_range(2..5),
            3 => options.limits.text_bytes = random.random_range(20..300),
            4 => text.insert_str(0, "<!DOCTYPE r [<!ATTLIST e z:k CDATA '1'>]>"),
            5 => text.insert_str(0, "<!DOCTYPE r [<!ENTITY e '<'>]>"),
            _ => {}
        }
        let expected = record(text.as_bytes(), None, &options).map(drop);
        refused += usize::from(expected.is_err());
        assert_eq!(verdict(text.as_bytes(), &options), expected, "{text}");
    }
    assert!((5_000..15_000).contains(&refused), "{refused}");
}
