//! The syntax of a variable marker, such as `[MNn,3-3]`.

use crate::functions::format::english::Case;
use crate::lexical::WHITESPACE;
use crate::{Error, Result};

/// Bounds the padding that a short picture can ask for.
const MAX_PADDING: usize = 1000;

pub(super) struct Marker<'a> {
    written: &'a str,
    pub component: char,
    /// The first presentation modifier. Zero-length for the component's default.
    pub token: String,
    /// The second presentation modifier.
    pub modifier: Option<char>,
    pub width: Option<Width>,
}

#[derive(Clone, Copy)]
pub(super) struct Width {
    least: usize,
    most: Option<usize>,
}

impl<'a> Marker<'a> {
    /// Reads what stands between the brackets.
    pub fn parse(written: &'a str) -> Result<Self> {
        let text = written.replace(WHITESPACE, "");
        let mut chars = text.chars();
        let component = chars.next().ok_or_else(|| invalid(written, "names no component"))?;
        let (mut token, width) = match chars.as_str().rsplit_once(',') {
            Some((token, width)) => {
                let fault = "has an invalid width: expected min or min-max, each * or positive, and in that order";
                (token, Some(Width::parse(width).ok_or_else(|| invalid(written, fault))?))
            }
            None => (chars.as_str(), None),
        };
        if width.is_some_and(|width| width.least > MAX_PADDING) {
            let message = format!("the minimum width of [{written}] is more than {MAX_PADDING}");
            return Err(Error::new(Error::LIMIT, message));
        }
        let mut modifier = None;
        // A lone `a` is the alphabetic numbering.
        if let Some(first) = token.strip_suffix(['a', 't', 'c', 'o']).filter(|_| token != "a") {
            (token, modifier) = (first, token.chars().next_back());
        }
        Ok(Self { written, component, token: token.into(), modifier, width })
    }

    pub fn least(&self) -> usize {
        self.width.map_or(0, |width| width.least)
    }

    pub fn most(&self) -> Option<usize> {
        self.width?.most
    }

    /// `None` unless the marker asks for a name.
    pub fn name_case(&self) -> Option<Case> {
        match self.token.as_str() {
            "n" => Some(Case::Lower),
            "N" => Some(Case::Upper),
            "Nn" => Some(Case::Title),
            _ => None,
        }
    }

    pub fn invalid(&self, fault: &str) -> Error {
        invalid(self.written, fault)
    }

    /// The error for a value that is not a `kind`, and so lacks the component.
    pub fn needs(&self, kind: &str) -> Error {
        Error::new("FOFD1350", format!("the marker [{}] needs a value with a {kind}", self.written))
    }
}

fn invalid(written: &str, fault: &str) -> Error {
    Error::new("FOFD1340", format!("the marker [{written}] {fault}"))
}

impl Width {
    fn parse(text: &str) -> Option<Self> {
        let bound = |text: &str| match text {
            "*" => Some(None),
            _ if text.is_empty() || !text.bytes().all(|b| b.is_ascii_digit()) => None,
            _ => Some(Some(text.parse().unwrap_or(usize::MAX))),
        };
        let (least, most) = text.split_once('-').unwrap_or((text, "*"));
        let (least, most) = (bound(least)?.unwrap_or(1), bound(most)?);
        (least > 0 && most.is_none_or(|most| most >= least)).then_some(Self { least, most })
    }
}
