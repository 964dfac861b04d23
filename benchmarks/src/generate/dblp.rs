//! A bibliography with the structure of DBLP: very many small records under one root.

use std::io::{self, BufWriter, Write};

use super::dice::Dice;
use super::words::{ANIMALS, COUNTRIES, NON_ASCII, TOPICS};

/// Writes a DBLP-shaped document of about `bytes` bytes, in UTF-8 and without a DTD.
///
/// At any size it starts with a thesis from before 1994, and has the proceedings `conf/vldb2001` in the middle.
pub fn dblp(out: impl Write, bytes: u64, seed: u64) -> io::Result<()> {
    let out = Counted { out: BufWriter::new(out), bytes: 0 };
    Bibliography { out, dice: Dice::new(seed), records: 0 }.write(bytes)
}

struct Counted<W> {
    out: W,
    bytes: u64,
}

impl<W: Write> Write for Counted<W> {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        let written = self.out.write(buffer)?;
        self.bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

struct Bibliography<W> {
    out: Counted<W>,
    dice: Dice,
    records: u64,
}

impl<W: Write> Bibliography<W> {
    fn write(mut self, bytes: u64) -> io::Result<()> {
        writeln!(self.out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<dblp>")?;
        self.record("phdthesis", "phd/first", 1987)?;
        self.fill_to(bytes / 2)?;
        self.record("proceedings", "conf/vldb2001", 2001)?;
        self.fill_to(bytes)?;
        writeln!(self.out, "</dblp>")?;
        self.out.flush()
    }

    fn fill_to(&mut self, bytes: u64) -> io::Result<()> {
        while self.out.bytes < bytes {
            let (kind, folder) = match self.dice.below(1_000) {
                0..520 => ("inproceedings", "conf"),
                520..900 => ("article", "journals"),
                900..940 => ("www", "homepages"),
                940..960 => ("incollection", "books"),
                960..975 => ("proceedings", "conf"),
                975..985 => ("book", "books"),
                985..998 => ("phdthesis", "phd"),
                _ => ("mastersthesis", "ms"),
            };
            let key = format!("{folder}/{}/{}", self.dice.pick(TOPICS), self.records);
            // The later of two draws: more is published every year.
            let year = self.dice.between(1970, 2008).max(self.dice.between(1970, 2008));
            self.record(kind, &key, year)?;
        }
        Ok(())
    }

    fn record(&mut self, kind: &str, key: &str, year: u64) -> io::Result<()> {
        self.records += 1;
        let (month, day) = (self.dice.between(1, 12), self.dice.between(1, 28));
        writeln!(self.out, "<{kind} mdate=\"2009-{month:02}-{day:02}\" key=\"{key}\">")?;
        let role = if kind == "proceedings" { "editor" } else { "author" };
        let others = if matches!(kind, "phdthesis" | "mastersthesis" | "www") { 0 } else { self.dice.streak(60) };
        for _ in 0..=others {
            writeln!(self.out, "<{role}>{}</{role}>", self.dice.handle())?;
        }
        self.title()?;
        if kind != "www" {
            writeln!(self.out, "<year>{year}</year>")?;
            self.venue(kind)?;
        }
        if self.dice.percent(60) {
            writeln!(self.out, "<ee>https://example.org/get?key={key}&amp;format=pdf</ee>")?;
        }
        writeln!(self.out, "<url>db/{key}.html</url>\n</{kind}>")
    }

    fn title(&mut self) -> io::Result<()> {
        write!(self.out, "<title>On")?;
        for _ in 0..self.dice.between(3, 10) {
            let list = if self.dice.percent(2) { NON_ASCII } else { TOPICS };
            let word = self.dice.pick(list);
            if self.dice.percent(1) {
                let tag = self.dice.pick(&["i", "sub", "sup", "tt"]);
                write!(self.out, " <{tag}>{word}</{tag}>")?;
            } else {
                write!(self.out, " {word}")?;
            }
        }
        writeln!(self.out, ".</title>")
    }

    fn venue(&mut self, kind: &str) -> io::Result<()> {
        let Self { out, dice, .. } = self;
        if matches!(kind, "article" | "inproceedings" | "incollection") {
            let first = dice.between(1, 900);
            writeln!(out, "<pages>{first}-{}</pages>", first + dice.between(1, 30))?;
        }
        match kind {
            "article" => {
                writeln!(out, "<journal>Journal of {}</journal>", dice.pick(TOPICS))?;
                writeln!(out, "<volume>{}</volume>\n<number>{}</number>", dice.between(1, 60), dice.between(1, 12))
            }
            "inproceedings" | "incollection" => {
                writeln!(out, "<booktitle>Advances in {}</booktitle>", dice.pick(TOPICS))
            }
            "phdthesis" | "mastersthesis" => writeln!(out, "<school>Institute of {}</school>", dice.pick(COUNTRIES)),
            _ => {
                writeln!(out, "<publisher>{} press</publisher>", dice.pick(ANIMALS))?;
                writeln!(out, "<isbn>0-000-{:05}-{}</isbn>", dice.below(100_000), dice.below(10))
            }
        }
    }
}
