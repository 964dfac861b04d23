//! A brokerage in the style of TPoX (Nicola, Kogan and Schiefer, SIGMOD 2007): small documents of three kinds, each
//! kind in a namespace of its own.

use std::io::{self, Write};

use super::dice::Dice;
use super::words::{ADJECTIVES, ANIMALS, COUNTRIES, NOUNS};

const SECTORS: &[&str] =
    &["Energy", "Finance", "Health", "Industry", "Materials", "Retail", "Technology", "Transport", "Utilities"];
const CURRENCIES: &[&str] = &["EUR", "GBP", "JPY", "USD"];
/// Customer `c` has the accounts from `c * MOST_ACCOUNTS` on, and always the first of them.
const MOST_ACCOUNTS: u64 = 4;

type Writer = fn(&mut Brokerage, u64) -> io::Result<()>;

/// Hands `keep` the file name and the bytes of each of `documents` documents: 4% securities, 16% customers with their
/// accounts, and 80% orders. Every reference has its target.
///
/// There is at least one of each kind. The first order is the first customer's, and the first security is an energy
/// stock with a price-earnings ratio of 30 to 35 and a yield over 4.5.
pub fn tpox(documents: u64, seed: u64, mut keep: impl FnMut(&str, &[u8]) -> io::Result<()>) -> io::Result<()> {
    let securities = (documents / 25).max(1);
    let customers = 4 * securities;
    let orders = documents.saturating_sub(securities + customers).max(1);
    let mut brokerage = Brokerage { out: Vec::new(), dice: Dice::new(seed), securities, accounts: Vec::new() };
    let kinds: [(&str, u64, Writer); 3] = [
        ("security", securities, Brokerage::security),
        ("customer", customers, Brokerage::customer),
        ("order", orders, Brokerage::order),
    ];
    for (kind, count, write) in kinds {
        for id in 0..count {
            brokerage.out.clear();
            write(&mut brokerage, id)?;
            keep(&format!("{kind}{id:07}.xml"), &brokerage.out)?;
        }
    }
    Ok(())
}

struct Brokerage {
    out: Vec<u8>,
    dice: Dice,
    securities: u64,
    /// The ids of the accounts written so far.
    accounts: Vec<u64>,
}

impl Brokerage {
    fn security(&mut self, id: u64) -> io::Result<()> {
        let Self { out, dice, .. } = self;
        let kind = if id == 0 { "Stock" } else { dice.pick(&["Stock", "Stock", "Bond", "Fund"]) };
        let (sector, earnings, dividend) = match id {
            0 => ("Energy", amount(dice, 30, 35), amount(dice, 5, 8)),
            _ => (dice.pick(SECTORS), amount(dice, 5, 45), amount(dice, 0, 8)),
        };
        writeln!(out, "<Security xmlns=\"urn:example:security\" id=\"S{id}\">\n<Symbol>SYM{id}</Symbol>")?;
        writeln!(out, "<Name>{} {} company</Name>", dice.pick(ADJECTIVES), dice.pick(ANIMALS))?;
        writeln!(out, "<SecurityType>{kind}</SecurityType>\n<SecurityInformation>\n<{kind}Information>")?;
        writeln!(out, "<Sector>{sector}</Sector>\n<Industry>{}</Industry>", dice.pick(NOUNS))?;
        let description: Vec<_> = (0..dice.between(40, 200)).map(|_| dice.pick(NOUNS)).collect();
        writeln!(out, "<Description>{}</Description>", description.join(" "))?;
        writeln!(out, "</{kind}Information>\n</SecurityInformation>\n<Price>")?;
        writeln!(out, "<LastTrade>{}</LastTrade>\n<PriceToday>", amount(dice, 10, 200))?;
        for tag in ["Open", "High", "Low"] {
            writeln!(out, "<{tag}>{}</{tag}>", amount(dice, 10, 200))?;
        }
        writeln!(out, "</PriceToday>\n</Price>\n<PE>{earnings}</PE>\n<Yield>{dividend}</Yield>\n</Security>")
    }

    fn customer(&mut self, id: u64) -> io::Result<()> {
        let Self { out, dice, .. } = self;
        writeln!(out, "<Customer xmlns=\"urn:example:customer\" id=\"C{id}\">\n<Name>")?;
        writeln!(out, "<FirstName>{}</FirstName>", dice.pick(ADJECTIVES))?;
        writeln!(out, "<LastName>{}</LastName>\n</Name>", dice.pick(ANIMALS))?;
        writeln!(out, "<DateOfBirth>{}</DateOfBirth>", date(dice, 1930, 1985))?;
        writeln!(out, "<Nationality>{}</Nationality>\n<Addresses>", dice.pick(COUNTRIES))?;
        for address in 0..dice.between(1, 3) {
            writeln!(out, "<Address primary=\"{}\">", if address == 0 { "Yes" } else { "No" })?;
            writeln!(out, "<Street>{} {} St</Street>", dice.between(1, 99), dice.pick(NOUNS))?;
            writeln!(out, "<City>{}ford</City>", dice.pick(ANIMALS))?;
            writeln!(out, "<Country>{}</Country>\n</Address>", dice.pick(COUNTRIES))?;
        }
        writeln!(out, "</Addresses>\n<Email>{}@example.org</Email>\n<Accounts>", dice.handle())?;
        for account in 0..dice.between(1, MOST_ACCOUNTS) {
            self.account(id * MOST_ACCOUNTS + account)?;
        }
        writeln!(self.out, "</Accounts>\n</Customer>")
    }

    fn account(&mut self, id: u64) -> io::Result<()> {
        let Self { out, dice, securities, accounts } = self;
        accounts.push(id);
        writeln!(out, "<Account id=\"A{id}\">\n<Currency>{}</Currency>", dice.pick(CURRENCIES))?;
        writeln!(out, "<OpeningDate>{}</OpeningDate>", date(dice, 1990, 2006))?;
        writeln!(out, "<Balance>{}</Balance>\n<Holdings>", amount(dice, 0, 900_000))?;
        for _ in 0..dice.between(1, 8) {
            writeln!(out, "<Position>\n<Symbol>SYM{}</Symbol>", dice.below(*securities))?;
            writeln!(out, "<Quantity>{}</Quantity>\n</Position>", dice.between(1, 5_000))?;
        }
        writeln!(out, "</Holdings>\n</Account>")
    }

    /// As in FIXML, all of an order's values are attributes.
    fn order(&mut self, id: u64) -> io::Result<()> {
        let Self { out, dice, securities, accounts } = self;
        let account = if id == 0 { 0 } else { accounts[dice.below(accounts.len() as u64) as usize] };
        let (day, side) = (date(dice, 2005, 2006), dice.between(1, 2));
        writeln!(out, "<FIXML xmlns=\"urn:example:order\" v=\"4.4\">")?;
        writeln!(out, "<Order ID=\"O{id}\" Acct=\"A{account}\" TrdDt=\"{day}\" Side=\"{side}\">")?;
        writeln!(out, "<Hdr SID=\"{}\" SeqNum=\"{}\"/>", dice.handle(), dice.below(1_000_000))?;
        for role in 0..dice.between(1, 3) {
            writeln!(out, "<Pty ID=\"{}\" R=\"{role}\"/>", dice.handle())?;
        }
        writeln!(out, "<Instrmt Sym=\"SYM{}\" Ccy=\"{}\"/>", dice.below(*securities), dice.pick(CURRENCIES))?;
        writeln!(out, "<OrdQty Qty=\"{}\" Cash=\"{}\"/>", dice.between(1, 5_000), amount(dice, 100, 90_000))?;
        writeln!(out, "<Comm Amt=\"{}\"/>\n</Order>\n</FIXML>", amount(dice, 1, 90))
    }
}

/// A number with two decimals in `low..high`.
fn amount(dice: &mut Dice, low: u64, high: u64) -> String {
    format!("{}.{:02}", dice.between(low, high - 1), dice.below(100))
}

fn date(dice: &mut Dice, first_year: u64, last_year: u64) -> String {
    format!("{}-{:02}-{:02}", dice.between(first_year, last_year), dice.between(1, 12), dice.between(1, 28))
}
