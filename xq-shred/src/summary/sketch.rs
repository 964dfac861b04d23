//! A HyperLogLog sketch of a class's distinct values.

use twox_hash::XxHash3_64;

const REGISTERS: usize = 64;
const MAX_RANK: u8 = 48;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sketch([u8; REGISTERS]);

impl Default for Sketch {
    fn default() -> Self {
        Self([0; REGISTERS])
    }
}

impl Sketch {
    pub fn insert(&mut self, value: &str) {
        let hash = XxHash3_64::oneshot(value.as_bytes());
        let register = &mut self.0[hash as usize % REGISTERS];
        *register = (hash.leading_zeros() as u8 + 1).clamp(*register, MAX_RANK);
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(register, other)| *register = other.max(*register));
    }

    pub fn estimate(&self) -> u64 {
        let registers = REGISTERS as f64;
        let sum: u64 = self.0.iter().map(|rank| 1 << (MAX_RANK - rank)).sum();
        let harmonic = 0.709 * registers * registers * (1u64 << MAX_RANK) as f64 / sum as f64;
        let unused = self.0.iter().filter(|&&rank| rank == 0).count() as f64;
        // The harmonic mean is biased for few values, where the share of unused registers tells more.
        let few = harmonic <= 2.5 * registers && unused > 0.0;
        (if few { registers * (registers / unused).ln() } else { harmonic }).round() as u64
    }

    /// One character a register, without the unused ones at the end. None needs an escape in JSON.
    pub fn to_text(&self) -> String {
        let text: String = self.0.iter().map(|rank| char::from(b'(' + rank)).collect();
        text.trim_end_matches('(').to_owned()
    }

    pub fn from_text(text: &str) -> Self {
        let mut sketch = Self::default();
        for (register, byte) in sketch.0.iter_mut().zip(text.bytes()) {
            *register = byte.saturating_sub(b'(').min(MAX_RANK);
        }
        sketch
    }
}

#[cfg(test)]
mod tests {
    use super::Sketch;

    #[test]
    fn estimates_merged_values_and_survives_as_text() {
        for distinct in [0, 1, 5, 100, 20_000] {
            let (mut all, mut half) = (Sketch::default(), Sketch::default());
            (0..distinct * 3 / 4).for_each(|value| all.insert(&format!("v{value}")));
            (distinct / 2..distinct).for_each(|value| half.insert(&format!("v{value}")));
            all.merge(&half);
            assert!(all.estimate().abs_diff(distinct) <= distinct * 3 / 10, "{} for {distinct}", all.estimate());
            assert_eq!(Sketch::from_text(&all.to_text()), all);
        }
    }
}
