//! Tests of the writer and the reader together.

mod folder;
mod model;
mod random;
mod table;

use std::path::Path;

use crate::xml::ReadOptions;
use crate::{Result, Shredder, Store, WriteOptions};

/// Shreds named documents into memory, or into `folder`, which is then opened afresh.
fn shred(
    documents: &[(impl AsRef<str>, impl AsRef<str>)],
    folder: Option<&Path>,
    options: WriteOptions,
) -> Result<Store> {
    let mut shredder = match folder {
        Some(folder) => Shredder::create(folder, options)?,
        None => Shredder::new_in_memory(options),
    };
    for (name, xml) in documents {
        shredder.add(xml.as_ref().as_bytes(), name.as_ref(), None, &ReadOptions::default())?;
    }
    let store = shredder.finish()?;
    folder.map_or(Ok(store), Store::open)
}
