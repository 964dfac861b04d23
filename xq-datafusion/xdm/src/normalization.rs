//! Unicode's normalization forms (UAX #15).

use std::collections::HashSet;
use std::sync::LazyLock;

use icu_normalizer::properties::{
    CanonicalCombiningClassMapBorrowed, CanonicalCompositionBorrowed, CanonicalDecompositionBorrowed, Decomposed,
};
use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};

use crate::lexical::trim;
use crate::{Error, Result};

pub(crate) static NFD: DecomposingNormalizerBorrowed<'static> = DecomposingNormalizerBorrowed::new_nfd();
static NFC: ComposingNormalizerBorrowed<'static> = ComposingNormalizerBorrowed::new_nfc();

/// The characters that NFC may join to the one before.
static SECOND_HALVES: LazyLock<HashSet<char>> = LazyLock::new(|| {
    let (decomposition, composition) = (CanonicalDecompositionBorrowed::new(), CanonicalCompositionBorrowed::new());
    let second_half = |whole| match decomposition.decompose(whole) {
        Decomposed::Expansion(first, second) => composition.compose(first, second).map(|_| second),
        _ => None,
    };
    ('\0'..=char::MAX).filter_map(second_half).collect()
});

/// As `fn:normalize-unicode`. FOCH0003 if there is no such form.
pub fn normalize_unicode(text: &str, form: &str) -> Result<String> {
    let normalized = match &*trim(form).to_uppercase() {
        "" => text.into(),
        "FULLY-NORMALIZED" if text.starts_with(is_composing) => format!(" {}", NFC.normalize(text)).into(),
        "NFC" | "FULLY-NORMALIZED" => NFC.normalize(text),
        "NFD" => NFD.normalize(text),
        "NFKC" => ComposingNormalizerBorrowed::new_nfkc().normalize(text),
        "NFKD" => DecomposingNormalizerBorrowed::new_nfkd().normalize(text),
        _ => {
            let message = format!("expected NFC, NFD, NFKC, NFKD or FULLY-NORMALIZED as the form, found {form:?}");
            return Err(Error::new("FOCH0003", message));
        }
    };
    Ok(normalized.into_owned())
}

pub(crate) fn combining_class(character: char) -> u8 {
    CanonicalCombiningClassMapBorrowed::new().get_u8(character)
}

fn is_composing(character: char) -> bool {
    !character.is_ascii() && (combining_class(character) != 0 || SECOND_HALVES.contains(&character))
}
