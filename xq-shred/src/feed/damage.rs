//! Finds the files whose checksums fail before any of their documents is stored.
//!
//! A checksum comes at the end, and may cover many documents. If it fails, any of them may be wrong.

use std::io::{self, Read};

use crate::container::Visitor;
use crate::file_names::{NameFilter, is_archive};
use crate::unreadable::{Flaw, StreamError, TransportError};

pub(super) struct Damage<'a> {
    /// The members that hold several documents, other than archives.
    pub concatenated: Option<&'a NameFilter>,
    pub found: Vec<(String, Flaw)>,
}

impl Visitor for Damage<'_> {
    type Error = TransportError;

    fn wants(&mut self, name: &str) -> bool {
        self.concatenated.map_or(is_archive(name), |filter| filter.takes(name))
    }

    fn file(&mut self, name: &str, bytes: &mut dyn Read) -> Result<(), TransportError> {
        match io::copy(bytes, &mut io::sink()).map_err(StreamError::from) {
            Ok(_) => Ok(()),
            Err(StreamError::Packing(flaw)) => self.flawed(name, flaw),
            Err(StreamError::Transport(cause)) => Err(TransportError::of_io(name, cause)),
        }
    }

    fn flawed(&mut self, name: &str, flaw: Flaw) -> Result<(), TransportError> {
        if flaw.casts_doubt {
            self.found.push((name.to_owned(), flaw));
        }
        Ok(())
    }
}
