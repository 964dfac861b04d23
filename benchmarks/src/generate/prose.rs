//! XMark's recursive part: descriptions made of nested lists and mixed content.

use std::io::{self, Write};

use super::dice::Dice;
use super::words::{ADJECTIVES, LINKS, NOUNS};

const MARKUP: &[&str] = &["bold", "emph", "keyword"];
const MAX_LIST_DEPTH: u32 = 3;
const MAX_MARKUP_DEPTH: u32 = 2;

pub(super) fn description(out: &mut impl Write, dice: &mut Dice) -> io::Result<()> {
    out.write_all(b"<description>\n")?;
    text_or_list(out, dice, 0)?;
    out.write_all(b"</description>\n")
}

fn text_or_list(out: &mut impl Write, dice: &mut Dice, depth: u32) -> io::Result<()> {
    let list_chance = 30 >> depth;
    if depth == MAX_LIST_DEPTH || !dice.percent(list_chance) {
        return text(out, dice);
    }
    out.write_all(b"<parlist>\n")?;
    for _ in 0..dice.between(2, 4) {
        out.write_all(b"<listitem>\n")?;
        text_or_list(out, dice, depth + 1)?;
        out.write_all(b"</listitem>\n")?;
    }
    out.write_all(b"</parlist>\n")
}

pub(super) fn text(out: &mut impl Write, dice: &mut Dice) -> io::Result<()> {
    out.write_all(b"<text>\n")?;
    mixed_content(out, dice, 0)?;
    out.write_all(b"\n</text>\n")
}

fn mixed_content(out: &mut impl Write, dice: &mut Dice, depth: u32) -> io::Result<()> {
    let (most_words, markup_chance) = if depth == 0 { (72, 64) } else { (8, 18) };
    words(out, dice, most_words)?;
    while depth < MAX_MARKUP_DEPTH && dice.percent(markup_chance) {
        let tag = dice.pick(MARKUP);
        write!(out, "<{tag}> ")?;
        mixed_content(out, dice, depth + 1)?;
        write!(out, "</{tag}> ")?;
        words(out, dice, most_words)?;
    }
    Ok(())
}

fn words(out: &mut impl Write, dice: &mut Dice, most: u64) -> io::Result<()> {
    for _ in 0..dice.between(1, most) {
        let list = [LINKS, ADJECTIVES, NOUNS, NOUNS][dice.below(4) as usize];
        out.write_all(dice.pick(list).as_bytes())?;
        out.write_all(b" ")?;
    }
    Ok(())
}
