//! An auction site with the structure and proportions of XMark (Schmidt et al., VLDB 2002).

use std::fmt::{self, Display};
use std::io::{self, BufWriter, Write};
use std::ops::Range;

use super::dice::Dice;
use super::prose;
use super::words::{ADJECTIVES, ANIMALS, COUNTRIES, NOUNS};

/// The mean size of this generator's output with the entity counts of XMark's scale 1.
const BYTES_AT_SCALE_1: u128 = 116_000_000;

/// Each region with its items at scale 1.
const REGIONS: [(&str, u64); 6] = [
    ("africa", 550),
    ("asia", 2_000),
    ("australia", 2_200),
    ("europe", 6_000),
    ("namerica", 10_000),
    ("samerica", 1_000),
];

/// The first people bid in turn in the first auction, so that a query on the order of two of them has a result.
const RIVALS: u64 = 64;

/// Writes an XMark-shaped document of about `bytes` bytes, in which every reference has its target.
///
/// There is at least one entity of each kind, so the smallest document has some 25 kB.
pub fn xmark(out: impl Write, bytes: u64, seed: u64) -> io::Result<()> {
    Site { out: BufWriter::new(out), dice: Dice::new(seed), counts: Counts::for_size(bytes) }.write()
}

/// References point forwards too, so the counts are fixed before anything is written.
struct Counts {
    items_by_region: [u64; REGIONS.len()],
    items: u64,
    open_auctions: u64,
    categories: u64,
    people: u64,
}

impl Counts {
    fn for_size(bytes: u64) -> Self {
        let scaled = |count: u64| ((u128::from(count) * u128::from(bytes) / BYTES_AT_SCALE_1) as u64).max(1);
        let items_by_region = REGIONS.map(|(_, items)| scaled(items));
        Self {
            items_by_region,
            items: items_by_region.iter().sum(),
            open_auctions: scaled(12_000),
            categories: scaled(1_000),
            people: scaled(25_500),
        }
    }
}

struct Cents(u64);

impl Display for Cents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:02}", self.0 / 100, self.0 % 100)
    }
}

struct Site<W: Write> {
    out: BufWriter<W>,
    dice: Dice,
    counts: Counts,
}

impl<W: Write> Site<W> {
    fn write(mut self) -> io::Result<()> {
        let Counts { items_by_region, items, open_auctions, categories, people } = self.counts;
        writeln!(self.out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<site>\n<regions>")?;
        let mut first = 0;
        for ((region, _), count) in REGIONS.into_iter().zip(items_by_region) {
            self.list(region, first..first + count, Self::item)?;
            first += count;
        }
        writeln!(self.out, "</regions>")?;
        self.list("categories", 0..categories, Self::category)?;
        self.list("catgraph", 0..categories, Self::edge)?;
        self.list("people", 0..people, Self::person)?;
        self.list("open_auctions", 0..open_auctions, Self::open_auction)?;
        self.list("closed_auctions", open_auctions..items, Self::closed_auction)?;
        writeln!(self.out, "</site>")?;
        self.out.flush()
    }

    fn item(&mut self, id: u64) -> io::Result<()> {
        let featured = if self.dice.percent(10) { " featured=\"yes\"" } else { "" };
        writeln!(self.out, "<item id=\"item{id}\"{featured}>")?;
        self.country("location")?;
        self.quantity()?;
        self.thing_name()?;
        self.choice("payment", &["Cash", "Creditcard", "Bank transfer", "Cash, Creditcard"])?;
        prose::description(&mut self.out, &mut self.dice)?;
        self.choice("shipping", &["Collection only", "Ships at home", "Ships abroad", "Post &amp; packing extra"])?;
        for _ in 0..=self.dice.streak(73) {
            self.reference("incategory", "category", self.counts.categories)?;
        }
        let mails = self.dice.streak(49);
        self.list("mailbox", 0..mails, Self::mail)?;
        writeln!(self.out, "</item>")
    }

    fn mail(&mut self, _: u64) -> io::Result<()> {
        writeln!(self.out, "<mail>")?;
        for tag in ["from", "to"] {
            let handle = self.dice.handle();
            self.leaf(tag, format_args!("{handle} mailto:{handle}@example.org"))?;
        }
        self.date("date", 1998)?;
        prose::text(&mut self.out, &mut self.dice)?;
        writeln!(self.out, "</mail>")
    }

    fn category(&mut self, id: u64) -> io::Result<()> {
        writeln!(self.out, "<category id=\"category{id}\">")?;
        self.thing_name()?;
        prose::description(&mut self.out, &mut self.dice)?;
        writeln!(self.out, "</category>")
    }

    fn edge(&mut self, _: u64) -> io::Result<()> {
        let [from, to] = [(); 2].map(|()| self.dice.below(self.counts.categories));
        writeln!(self.out, "<edge from=\"category{from}\" to=\"category{to}\"/>")
    }

    fn person(&mut self, id: u64) -> io::Result<()> {
        let handle = self.dice.handle();
        writeln!(self.out, "<person id=\"person{id}\">")?;
        self.leaf("name", &handle)?;
        self.leaf("emailaddress", format_args!("mailto:{handle}@example.org"))?;
        if self.dice.percent(50) {
            writeln!(self.out, "<phone>+0 ({}) {}</phone>", self.dice.between(10, 999), self.dice.below(10_000_000))?;
        }
        if self.dice.percent(50) {
            self.address()?;
        }
        if self.dice.percent(50) {
            self.leaf("homepage", format_args!("http://example.org/~{handle}"))?;
        }
        if self.dice.percent(50) {
            let [a, b, c] = [(); 3].map(|()| self.dice.below(10_000));
            self.leaf("creditcard", format_args!("0000 {a:04} {b:04} {c:04}"))?;
        }
        if self.dice.percent(50) {
            self.profile()?;
        }
        if self.dice.percent(50) {
            let watches = self.dice.streak(80);
            self.list("watches", 0..watches, |site, _| {
                site.reference("watch", "open_auction", site.counts.open_auctions)
            })?;
        }
        writeln!(self.out, "</person>")
    }

    fn address(&mut self) -> io::Result<()> {
        writeln!(self.out, "<address>\n<street>{} {} St</street>", self.dice.between(1, 99), self.dice.pick(NOUNS))?;
        writeln!(self.out, "<city>{}ford</city>", self.dice.pick(ANIMALS))?;
        self.country("country")?;
        if self.dice.percent(50) {
            self.choice("province", &["North", "East", "South", "West"])?;
        }
        writeln!(self.out, "<zipcode>{}</zipcode>\n</address>", self.dice.between(1, 99))
    }

    fn profile(&mut self) -> io::Result<()> {
        let income = Cents(self.dice.between(900_000, 4_000_000) + 2_500_000 * self.dice.streak(40));
        writeln!(self.out, "<profile income=\"{income}\">")?;
        for _ in 0..self.dice.streak(75) {
            self.reference("interest", "category", self.counts.categories)?;
        }
        if self.dice.percent(50) {
            self.choice("education", &["High School", "College", "Graduate School", "Other"])?;
        }
        if self.dice.percent(50) {
            self.choice("gender", &["female", "male"])?;
        }
        self.choice("business", &["Yes", "No"])?;
        if self.dice.percent(50) {
            writeln!(self.out, "<age>{}</age>", self.dice.between(18, 80))?;
        }
        writeln!(self.out, "</profile>")
    }

    fn open_auction(&mut self, id: u64) -> io::Result<()> {
        writeln!(self.out, "<open_auction id=\"open_auction{id}\">")?;
        let mut current = self.price();
        self.leaf("initial", Cents(current))?;
        if self.dice.percent(50) {
            writeln!(self.out, "<reserve>{}</reserve>", Cents(current * self.dice.between(120, 400) / 100))?;
        }
        let bids = match id {
            0 => RIVALS.min(self.counts.people),
            _ if self.dice.percent(10) => 0,
            _ => 1 + self.dice.streak(82),
        };
        for bid in 0..bids {
            let person = if id == 0 { bid } else { self.dice.below(self.counts.people) };
            current += self.bidder(person)?;
        }
        self.leaf("current", Cents(current))?;
        if self.dice.percent(50) {
            self.choice("privacy", &["Yes", "No"])?;
        }
        self.itemref(id)?;
        self.reference("seller", "person", self.counts.people)?;
        self.annotation()?;
        self.quantity()?;
        self.auction_type()?;
        writeln!(self.out, "<interval>")?;
        self.date("start", 1998)?;
        self.date("end", 2002)?;
        writeln!(self.out, "</interval>\n</open_auction>")
    }

    /// Returns the increase in cents.
    fn bidder(&mut self, person: u64) -> io::Result<u64> {
        writeln!(self.out, "<bidder>")?;
        self.date("date", 1998)?;
        let [hour, minute, second] = [24, 60, 60].map(|bound| self.dice.below(bound));
        self.leaf("time", format_args!("{hour:02}:{minute:02}:{second:02}"))?;
        writeln!(self.out, "<personref person=\"person{person}\"/>")?;
        let increase = 150 * (1 + self.dice.streak(88));
        writeln!(self.out, "<increase>{}</increase>\n</bidder>", Cents(increase))?;
        Ok(increase)
    }

    fn closed_auction(&mut self, auction: u64) -> io::Result<()> {
        writeln!(self.out, "<closed_auction>")?;
        self.reference("seller", "person", self.counts.people)?;
        self.reference("buyer", "person", self.counts.people)?;
        self.itemref(auction)?;
        // High prices are rare, and a document of any size is to have one.
        let premium = if auction == self.counts.open_auctions { 50_000 } else { 0 };
        let price = Cents(self.price() + premium);
        self.leaf("price", price)?;
        self.date("date", 1998)?;
        self.quantity()?;
        self.auction_type()?;
        self.annotation()?;
        writeln!(self.out, "</closed_auction>")
    }

    /// Each auction has an item of its own, from any region.
    fn itemref(&mut self, auction: u64) -> io::Result<()> {
        let item = scatter(auction, self.counts.items);
        writeln!(self.out, "<itemref item=\"item{item}\"/>")
    }

    fn annotation(&mut self) -> io::Result<()> {
        writeln!(self.out, "<annotation>")?;
        self.reference("author", "person", self.counts.people)?;
        prose::description(&mut self.out, &mut self.dice)?;
        writeln!(self.out, "<happiness>{}</happiness>\n</annotation>", self.dice.between(1, 10))
    }

    /// In cents. About one in 200 is over 500.00.
    fn price(&mut self) -> u64 {
        self.dice.between(1, 10_000) + 10_000 * self.dice.streak(35)
    }

    fn auction_type(&mut self) -> io::Result<()> {
        self.choice("type", &["Regular", "Regular", "Featured", "Regular, Dutch"])
    }

    fn quantity(&mut self) -> io::Result<()> {
        writeln!(self.out, "<quantity>{}</quantity>", 1 + self.dice.streak(10))
    }

    fn thing_name(&mut self) -> io::Result<()> {
        let [first, second, noun] = [ADJECTIVES, ADJECTIVES, NOUNS].map(|words| self.dice.pick(words));
        self.leaf("name", format_args!("{first} {second} {noun}"))
    }

    fn country(&mut self, tag: &str) -> io::Result<()> {
        let country = if self.dice.percent(75) { "United States" } else { self.dice.pick(COUNTRIES) };
        self.leaf(tag, country)
    }

    /// A day in the four years from `first_year` on.
    fn date(&mut self, tag: &str, first_year: u64) -> io::Result<()> {
        let (month, day, year) = (self.dice.between(1, 12), self.dice.between(1, 28), first_year + self.dice.below(4));
        self.leaf(tag, format_args!("{month:02}/{day:02}/{year}"))
    }

    /// An empty element that refers to one of the `count` entities of a kind.
    fn reference(&mut self, tag: &str, kind: &str, count: u64) -> io::Result<()> {
        writeln!(self.out, "<{tag} {kind}=\"{kind}{}\"/>", self.dice.below(count))
    }

    fn choice(&mut self, tag: &str, values: &[&'static str]) -> io::Result<()> {
        let value = self.dice.pick(values);
        self.leaf(tag, value)
    }

    fn leaf(&mut self, tag: &str, value: impl Display) -> io::Result<()> {
        writeln!(self.out, "<{tag}>{value}</{tag}>")
    }

    fn list(&mut self, tag: &str, ids: Range<u64>, entry: fn(&mut Self, u64) -> io::Result<()>) -> io::Result<()> {
        writeln!(self.out, "<{tag}>")?;
        for id in ids {
            entry(self, id)?;
        }
        writeln!(self.out, "</{tag}>")
    }
}

/// A permutation of `0..count`: the factor is a prime above any count, so the two have no common divisor.
fn scatter(index: u64, count: u64) -> u64 {
    const PRIME: u128 = (1 << 61) - 1;
    (u128::from(index) * PRIME % u128::from(count)) as u64
}
