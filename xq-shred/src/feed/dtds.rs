//! The DTDs in an input's archives, which may come after the documents that need them.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

use bytes::Bytes;
use foldhash::HashMap;

use super::Shared;
use crate::container::Visitor;
use crate::file_names::{has_extension, is_archive};
use crate::input::Input;
use crate::unreadable::{Flaw, TransportError};
use crate::xml::Archive;

/// The DTDs of one input that are kept in memory. One that does not fit counts as missing.
const MOST_BYTES: u64 = 64 << 20;

pub(super) struct Dtds<'a> {
    shared: &'a Shared<'a>,
    input: &'a Input,
    /// Those that have been met, and their bytes in all.
    found: Mutex<(HashMap<PathBuf, Bytes>, u64)>,
    /// Whether the input can be read again. If not, only the DTDs that have been met are known.
    pub can_search: bool,
    searched: OnceLock<Result<(), TransportError>>,
}

pub(super) fn is_dtd(name: &str) -> bool {
    has_extension(name, &["dtd", "ent", "mod"])
}

impl<'a> Dtds<'a> {
    pub fn new(shared: &'a Shared<'a>, input: &'a Input) -> Self {
        Self { shared, input, found: Mutex::default(), can_search: input.bytes().is_some(), searched: OnceLock::new() }
    }

    pub fn keep(&self, name: &str, bytes: &mut dyn Read) {
        let lock = || self.found.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut text, room) = (Vec::new(), MOST_BYTES.saturating_sub(lock().1));
        if bytes.take(room).read_to_end(&mut text).is_ok_and(|count| (count as u64) < room) {
            let (found, total) = &mut *lock();
            found.entry(name.into()).or_insert_with(|| {
                *total += (name.len() + text.len()) as u64;
                text.into()
            });
        }
    }
}

impl Archive for Dtds<'_> {
    fn find(&self, name: &Path) -> Result<Option<Bytes>, TransportError> {
        let known = || self.found.lock().unwrap_or_else(PoisonError::into_inner).0.get(name).cloned();
        if known().is_none() {
            self.searched.get_or_init(|| self.shared.revisit(self.input, &mut &*self)).clone()?;
        }
        Ok(known())
    }
}

impl Visitor for &Dtds<'_> {
    type Error = TransportError;

    fn wants(&mut self, name: &str) -> bool {
        is_dtd(name) || is_archive(name)
    }

    fn file(&mut self, name: &str, bytes: &mut dyn Read) -> Result<(), TransportError> {
        if is_dtd(name) {
            self.keep(name, bytes);
        }
        Ok(())
    }

    fn flawed(&mut self, _: &str, _: Flaw) -> Result<(), TransportError> {
        Ok(())
    }
}
