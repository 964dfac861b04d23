//! The generators' source of chance.

use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::words::{ADJECTIVES, ANIMALS};

/// Draws depend on the ChaCha stream alone, which unlike `rand`'s distributions is fixed across versions.
pub(super) struct Dice(ChaCha8Rng);

impl Dice {
    pub(super) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// A number in `0..bound`.
    pub(super) fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.0.next_u64()) * u128::from(bound)) >> 64) as u64
    }

    /// A number in `low..=high`.
    pub(super) fn between(&mut self, low: u64, high: u64) -> u64 {
        low + self.below(high - low + 1)
    }

    pub(super) fn percent(&mut self, chance: u64) -> bool {
        self.below(100) < chance
    }

    /// How often an event of this chance happens in a row: mostly small, with a long tail.
    pub(super) fn streak(&mut self, chance: u64) -> u64 {
        let mut length = 0;
        while self.percent(chance) {
            length += 1;
        }
        length
    }

    pub(super) fn pick(&mut self, words: &[&'static str]) -> &'static str {
        words[self.below(words.len() as u64) as usize]
    }

    /// A user name such as `amber_otter41`.
    pub(super) fn handle(&mut self) -> String {
        format!("{}_{}{}", self.pick(ADJECTIVES), self.pick(ANIMALS), self.below(100))
    }
}
