//! Feeds inputs to a shredder.

use std::collections::VecDeque;
use std::io::Read;
use std::path::Path;

use itertools::Itertools;
use xq_shred::input::Input;
use xq_shred::{Location, Mode, Shredder, Store, WriteOptions};

use super::progress::{Counted, PolledStdin};
use super::{Loader, documents};
use crate::{Documents, Error, Result};

/// How many objects are on their way while one is read, so that small ones do not each cost a round trip.
const OBJECTS_AHEAD: usize = 32;

/// What [`Loader::shred`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shredded {
    /// All documents of the store, with those that it had before.
    pub documents: Documents,
    /// The number of documents that were added.
    pub added: usize,
    /// Their nodes, attributes included.
    pub nodes: u64,
    /// The number of inputs that were passed over because the store has them.
    pub existing: usize,
}

impl Loader {
    /// Builds a store at a path or URL from XML inputs, or [adds](Self::append) to one.
    ///
    /// All of the inputs are committed, or none. Loads may run side by side, and queries while they do.
    pub fn shred(
        &self,
        inputs: impl IntoIterator<Item = impl AsRef<str>>,
        store: impl AsRef<Path>,
    ) -> Result<Shredded> {
        let mode = match (self.append, self.overwrite) {
            (true, true) => return Err(Error::request("a load cannot both append and overwrite")),
            (true, false) => Mode::Append,
            (false, true) => Mode::Overwrite,
            (false, false) => Mode::Create,
        };
        let (store, inputs) = (self.locator.locate(store.as_ref()).map_err(Error::data)?, self.expand(inputs)?);
        if let Some(store) = inputs.iter().find(|input| matches!(input, Input::Store(_))) {
            return Err(is_store(store));
        }
        let mut shredder =
            Shredder::create(&store, WriteOptions { mode, ..self.write.clone() }).map_err(Error::data)?;
        let (existing, new): (Vec<_>, Vec<_>) = inputs.into_iter().partition(|input| shredder.has(&self.name(input)));
        // That two streams have no name does not make them the same.
        if self.stdin_name.is_none() && existing.iter().any(|input| matches!(input, Input::Stdin)) {
            return Err(Error::data("the store already has a document named \"-\"; name this one with --stdin-name"));
        }
        if let Some(input) = existing.first().filter(|_| !self.skip_existing) {
            return Err(Error::data(xq_shred::Error::AlreadyStored(self.name(input))));
        }
        self.read_all(&mut shredder, &new)?;
        let (added, nodes) = shredder.added();
        let documents = documents(vec![self.finish(&mut shredder)?], Vec::new())?;
        Ok(Shredded { documents, added, nodes, existing: existing.len() })
    }

    fn name(&self, input: &Input) -> String {
        self.stdin_name.clone().filter(|_| matches!(input, Input::Stdin)).unwrap_or_else(|| input.name())
    }

    pub(super) fn read_all(&self, shredder: &mut Shredder, inputs: &[Input]) -> Result<()> {
        let (mut done, total) = (0, total_bytes(inputs));
        let mut objects = inputs.iter().filter_map(|input| match input {
            Input::File(file) if file.is_remote() => Some(file.open()),
            _ => None,
        });
        let mut coming = VecDeque::new();
        for input in inputs {
            coming.extend(objects.by_ref().take(OBJECTS_AHEAD - coming.len()).collect_vec());
            let (reader, folder): (Box<dyn Read>, _) = match input {
                Input::Stdin => (Box::new(PolledStdin::new()), None),
                Input::File(file) => {
                    let opened = coming.pop_front_if(|_| file.is_remote()).unwrap_or_else(|| file.open());
                    (opened.map_err(Error::data)?, Some(file.location().parent()))
                }
                Input::Store(_) => return Err(is_store(input)),
            };
            let counted = Counted { reader, done: &mut done, total, report: &*self.on_progress };
            self.read_one(shredder, counted, &self.name(input), folder.as_ref())?;
        }
        Ok(())
    }

    pub(super) fn read_one(
        &self,
        shredder: &mut Shredder,
        reader: impl Read,
        name: &str,
        folder: Option<&Location>,
    ) -> Result<()> {
        let outcome = shredder.add(reader, name, folder, &self.read);
        self.warned(shredder, outcome)
    }

    pub(super) fn finish(&self, shredder: &mut Shredder) -> Result<Store> {
        let outcome = shredder.finish();
        self.warned(shredder, outcome)
    }

    fn warned<T>(&self, shredder: &mut Shredder, outcome: xq_shred::Result<T>) -> Result<T> {
        shredder.take_warnings().iter().for_each(|warning| (self.on_warning)(warning));
        outcome.map_err(Error::data)
    }
}

fn is_store(input: &Input) -> Error {
    Error::data(format!("{} is a store, not XML", input.name()))
}

/// `None` if an input is a pipe.
pub(super) fn total_bytes(inputs: &[Input]) -> Option<u64> {
    inputs.iter().map(|input| if let Input::File(file) = input { file.bytes() } else { None }).sum()
}
