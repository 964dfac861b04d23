//! Random documents that look like records, with what makes tables hard: recursive names, stray text, prose, comments,
//! namespaces and names that clash.

use std::fmt::Write;

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

pub const NAMES: [&str; 5] = ["a", "b", "c", "d", "text"];

/// The values of one kind. A document draws from one or from all, so that columns have types.
const VALUES: [&[&str]; 6] = [
    &["1", "20", "-3", " 4 ", ""],
    &["1.5", "2.25", "3", "7"],
    &["3.1", "3.10", "4"],
    &["2024-02-29", "1999-01-01"],
    &["true", "false"],
    &["x", "two words", "é", "&lt;&amp;", "007", " "],
];

/// One to three documents, named `d0.xml` and so on.
pub fn documents(random: &mut ChaCha8Rng) -> Vec<(String, String)> {
    let mut chance = |high: f64| *[0.0, 0.0, 0.1, high].choose(random).unwrap();
    let (stray, asides, namespaces, odd) = (chance(0.8), chance(0.4), chance(0.3), chance(0.5));
    let (shift, count) = (random.random_range(0..VALUES.len()), *[1, 1, 2, 3].choose(random).unwrap());
    let document = |index| {
        let budget = random.random_range(4..40) / count;
        let mut writer = Writer { random, stray, asides, namespaces, odd, shift, budget, xml: String::new() };
        let root = if writer.random.random_bool(0.8) { "r" } else { NAMES[0] };
        writer.element(root, 0);
        (format!("d{index}.xml"), writer.xml)
    };
    (0..count).map(document).collect()
}

struct Writer<'a> {
    random: &'a mut ChaCha8Rng,
    /// The chances of text beside a child, of a comment or the like, of a namespace, and of a value of another kind.
    stray: f64,
    asides: f64,
    namespaces: f64,
    odd: f64,
    /// Which kind of value goes with which name.
    shift: usize,
    budget: i32,
    xml: String,
}

impl Writer<'_> {
    fn value(&mut self, name: &str) -> &'static str {
        let usual = &VALUES[(usize::from(name.as_bytes()[0]) + self.shift) % VALUES.len()];
        let kind = if self.random.random_bool(self.odd) { VALUES.choose(self.random).unwrap() } else { usual };
        kind.choose(self.random).unwrap()
    }

    fn prefix(&mut self) -> &'static str {
        if self.random.random_bool(self.namespaces) { "p:" } else { "" }
    }

    /// Writes `text`, perhaps with a comment, a processing instruction or a CDATA section in it.
    fn text(&mut self, text: &str) {
        let cut =
            if text.contains('&') { 0 } else { text.floor_char_boundary(self.random.random_range(0..=text.len())) };
        let asides = ["<!--c-->", "<?pi x?>", "<!--c--><!--d-->", "<![CDATA[]]>"];
        let aside = if self.random.random_bool(self.asides) { asides.choose(self.random).unwrap() } else { "" };
        write!(self.xml, "{}{aside}{}", &text[..cut], &text[cut..]).unwrap();
    }

    fn element(&mut self, local: &str, depth: usize) {
        self.budget -= 1;
        let name = format!("{}{local}", if depth > 0 { self.prefix() } else { "" });
        write!(self.xml, "<{name}{}", if depth == 0 { " xmlns:p='urn:p'" } else { "" }).unwrap();
        if depth < 2 && self.random.random_bool(self.namespaces) {
            write!(self.xml, " xmlns='urn:v{}'", self.random.random_range(1..3)).unwrap();
        }
        for attribute in ["k", "a", "element"] {
            if self.random.random_bool(if attribute == "k" { 0.3 } else { 0.08 }) {
                let (prefix, value) = (self.prefix(), self.value(attribute));
                write!(self.xml, " {prefix}{attribute}='{value}'").unwrap();
            }
        }
        self.xml.push('>');
        if depth == 0 || (self.budget > 0 && self.random.random_bool(if depth == 1 { 0.8 } else { 0.35 })) {
            let usual = *NAMES.choose(self.random).unwrap();
            for child in 0..self.random.random_range(1..if depth == 0 { 7 } else { 4 }) {
                self.gap();
                let repeats = depth == 0 && self.random.random_bool(0.8);
                let local = if repeats || child == 0 { usual } else { NAMES.choose(self.random).unwrap() };
                self.element(local, depth + 1);
            }
            self.gap();
        } else {
            let value = self.value(local);
            self.text(value);
        }
        write!(self.xml, "</{name}>").unwrap();
    }

    fn gap(&mut self) {
        let texts: &[_] =
            if self.random.random_bool(self.stray) { &[".", " and ", "12", "so on"] } else { &["", "\n "] };
        let text = texts.choose(self.random).unwrap();
        self.text(text);
    }
}
