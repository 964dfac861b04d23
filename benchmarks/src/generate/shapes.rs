//! Documents of an extreme shape. The size of each is in proportion to its one parameter.

use std::io::{self, BufWriter, Write};

use super::dice::Dice;
use super::words::NOUNS;

/// One chain alone would be too small to time.
const CHAINS: u64 = 20;
const NAMES_IN_A_GROUP: u64 = 100;

/// Writes a `book` whose elements nest `depth` deep, and at least 2: chains of `section`, each of which has a `title`,
/// and at the bottom of each chain a `leaf`.
pub fn deep(out: impl Write, depth: u64, seed: u64) -> io::Result<()> {
    let (mut out, mut dice) = (BufWriter::new(out), Dice::new(seed));
    let sections = depth.saturating_sub(2);
    write!(out, "<book>")?;
    for chain in 0..CHAINS {
        for level in 0..sections {
            write!(out, "<section id=\"s{chain:02}-{level:05}\"><title>{}</title>", dice.pick(NOUNS))?;
        }
        write!(out, "<leaf>{}</leaf>", dice.pick(NOUNS))?;
        for _ in 0..sections {
            write!(out, "</section>")?;
        }
    }
    writeln!(out, "</book>")?;
    out.flush()
}

/// Writes a `book` of `group` elements, whose children `n000000`, `n000001` and so on have `names` distinct names.
pub fn many_names(out: impl Write, names: u64, seed: u64) -> io::Result<()> {
    let (mut out, mut dice) = (BufWriter::new(out), Dice::new(seed));
    write!(out, "<book>")?;
    for group in 0..names.div_ceil(NAMES_IN_A_GROUP) {
        write!(out, "<group id=\"g{group:04}\">")?;
        for name in (group * NAMES_IN_A_GROUP..names).take(NAMES_IN_A_GROUP as usize) {
            write!(out, "<n{name:06}>{}</n{name:06}>", dice.pick(NOUNS))?;
        }
        write!(out, "</group>")?;
    }
    writeln!(out, "</book>")?;
    out.flush()
}
