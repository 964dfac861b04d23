//! Orders of about 1 kB each, as an application keeps them in a column.

use std::fmt::Write;

use super::dice::Dice;
use super::words::{ADJECTIVES, COUNTRIES, NOUNS};

/// The orders with the ids from 0 on.
pub fn messages(seed: u64) -> impl Iterator<Item = String> {
    let mut dice = Dice::new(seed);
    (0_u64..).map(move |id| {
        let (name, country, number) = (dice.handle(), dice.pick(COUNTRIES), dice.between(1, 200));
        let mut xml = format!(
            "<order id=\"{id}\" placed=\"2026-{:02}-{:02}\"><customer><name>{name}</name><email>{name}@example.org</email>\
             <address><street>{number} {} Road</street><zip>{:05}</zip><country>{country}</country></address></customer><lines>",
            dice.between(1, 12),
            dice.between(1, 28),
            dice.pick(NOUNS),
            dice.below(100_000)
        );
        let mut cents = 0;
        for _ in 0..dice.between(3, 8) {
            let (sku, quantity, price) = (dice.below(1_000_000), dice.between(1, 9), dice.between(99, 20_000));
            cents += quantity * price;
            // Writing to a string does not fail.
            _ = write!(
                xml,
                "<line sku=\"S{sku:06}\"><title>{} {} &amp; {}</title><quantity>{quantity}</quantity>\
                 <price currency=\"EUR\">{}.{:02}</price></line>",
                dice.pick(ADJECTIVES),
                dice.pick(NOUNS),
                dice.pick(NOUNS),
                price / 100,
                price % 100
            );
        }
        xml + &format!("</lines><total>{}.{:02}</total></order>", cents / 100, cents % 100)
    })
}
