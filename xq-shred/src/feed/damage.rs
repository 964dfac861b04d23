//! Finds the files whose checksums fail before any of their documents is stored.
//!
//! A checksum comes at the end, and may cover many documents. If it fails, any of them may be wrong.

use std::io::{self, ErrorKind, Read};

use crate::container::Visitor;
use crate::input::NameFilter;
use crate::input::names::is_archive;
use crate::{Error, Result};

pub(super) struct Damage<'a> {
    /// The members that hold several documents, other than archives.
    pub concatenated: Option<&'a NameFilter>,
    /// Names and reasons.
    pub found: Vec<(String, String)>,
}

impl Visitor for Damage<'_> {
    fn wants(&mut self, name: &str) -> bool {
        self.concatenated.map_or(is_archive(name), |filter| filter.takes(name))
    }

    fn file(&mut self, name: &str, bytes: &mut dyn Read) -> Result<()> {
        io::copy(bytes, &mut io::sink())
            .map(drop)
            .or_else(|cause| self.unreadable(name, Error::Io { path: name.into(), cause }))
    }

    fn unreadable(&mut self, name: &str, error: Error) -> Result<()> {
        if let Error::Io { cause, .. } = error
            && cause.kind() == ErrorKind::InvalidData
        {
            self.found.push((name.to_owned(), cause.to_string()));
        }
        Ok(())
    }
}
