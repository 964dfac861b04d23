//! The parameters in the URI of a UCA collation (Functions and Operators 3.1, 5.3.3).

use super::reorder::Reordering;
use super::table::{Group, VERSION};
use crate::{Error, Result};

/// The languages that CLDR sorts in its root order.
const UNTAILORED: &[&str] = &["und", "de", "en", "fr", "ga", "id", "it", "lb", "ms", "nl", "pt", "sw", "xh", "zu"];

/// A collation of the Unicode Collation Algorithm.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Uca {
    pub strength: Strength,
    pub alternate: Alternate,
    pub max_variable: Group,
    pub backwards: bool,
    pub case_level: bool,
    pub case_first: Option<Case>,
    pub numeric: bool,
    pub reordering: Reordering,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Strength {
    Primary,
    Secondary,
    Tertiary,
    Quaternary,
    Identical,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Alternate {
    NonIgnorable,
    Shifted,
    Blanked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Case {
    Lower,
    Upper,
}

impl Uca {
    /// `query` is what follows the `?`. Of two parameters with one keyword, the last counts.
    pub fn parse(query: &str) -> Result<Self> {
        let mut parameters = Vec::new();
        for parameter in query.split(';').filter(|parameter| !parameter.is_empty()) {
            let (keyword, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            parameters.retain(|(earlier, _)| *earlier != keyword);
            parameters.push((keyword, value));
        }
        // A language only gives defaults.
        parameters.sort_by_key(|(keyword, _)| *keyword != "lang");
        let mut uca = Self {
            strength: Strength::Tertiary,
            alternate: Alternate::NonIgnorable,
            max_variable: Group::Punctuation,
            backwards: false,
            case_level: false,
            case_first: None,
            numeric: false,
            reordering: Reordering::default(),
        };
        for (keyword, value) in &parameters {
            if uca.set(keyword, value).is_none() && parameters.contains(&("fallback", "no")) {
                let message = format!("the collation parameter {keyword}={value} is not supported, and fallback=no");
                return Err(Error::new("FOCH0002", message));
            }
        }
        Ok(uca)
    }

    /// `None`, and no change, if the parameter is not supported.
    fn set(&mut self, keyword: &str, value: &str) -> Option<()> {
        match (keyword, value) {
            ("strength", "primary" | "1") => self.strength = Strength::Primary,
            ("strength", "secondary" | "2") => self.strength = Strength::Secondary,
            ("strength", "tertiary" | "3") => self.strength = Strength::Tertiary,
            ("strength", "quaternary" | "4") => self.strength = Strength::Quaternary,
            ("strength", "identical" | "5") => self.strength = Strength::Identical,
            ("alternate", "non-ignorable") => self.alternate = Alternate::NonIgnorable,
            ("alternate", "shifted") => self.alternate = Alternate::Shifted,
            ("alternate", "blanked") => self.alternate = Alternate::Blanked,
            ("maxVariable", _) => self.max_variable = Group::named(value).filter(|group| *group != Group::Digit)?,
            ("backwards", "yes" | "no") => self.backwards = value == "yes",
            ("caseLevel", "yes" | "no") => self.case_level = value == "yes",
            ("caseFirst", "lower") => self.case_first = Some(Case::Lower),
            ("caseFirst", "upper") => self.case_first = Some(Case::Upper),
            ("numeric", "yes" | "no") => self.numeric = value == "yes",
            ("reorder", _) => self.reordering = Reordering::parse(value)?,
            ("lang", _) => match value.to_ascii_lowercase().split('-').collect::<Vec<_>>()[..] {
                ["fr", "ca"] => self.backwards = true,
                [language] | [language, _] if UNTAILORED.contains(&language) => {}
                _ => return None,
            },
            ("version", _) if VERSION.strip_prefix(value).is_some_and(|rest| ["", ".0", ".0.0"].contains(&rest)) => {}
            // Text is always normalized. `normalization=no` only promises that this would make no difference.
            ("fallback" | "normalization", "yes" | "no") => {}
            _ => return None,
        }
        Some(())
    }
}
