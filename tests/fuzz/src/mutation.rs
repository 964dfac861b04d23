//! Runs each target on seeded mutations of the files in `seeds/`.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::TARGETS;

fn mutate(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let mut piece = || {
        let start = rng.random_range(0..bytes.len());
        start..bytes.len().min(start + rng.random_range(0..12))
    };
    let (target, source) = (piece(), bytes[piece()].to_vec());
    let replacement = match rng.random_range(0..5) {
        0 => Vec::new(),
        1 => vec![*b"<>&;%#[](){}!?-/='\":$ \r\0\xC3\xFF".choose(rng).unwrap()],
        2 => source.repeat(rng.random_range(2..700)),
        _ => source,
    };
    bytes.splice(target, replacement);
}

#[test]
fn no_mutation_causes_a_panic() {
    for (name, target) in TARGETS {
        let seed = std::fs::read(format!("{}/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        assert!(target(&seed), "{name}");
        let (rng, mut accepted) = (&mut ChaCha8Rng::seed_from_u64(0), 0);
        for _ in 0..3000 {
            let mut bytes = seed.clone();
            (0..rng.random_range(1..3)).for_each(|_| mutate(&mut bytes, rng));
            let outcome = std::panic::catch_unwind(|| target(&bytes));
            accepted += usize::from(outcome.unwrap_or_else(|_| panic!("{name}: {}", bytes.escape_ascii())));
        }
        assert!((10..2900).contains(&accepted), "{name}: {accepted}");
    }
}
