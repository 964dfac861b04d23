//! Where a store's bytes come from.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use crate::{Error, Result};

/// The files of one store, each known by its folder within the store and its name.
pub(super) trait Source: Send + Sync {
    /// What errors call a file.
    fn locate(&self, folder: &str, name: &str) -> PathBuf;

    /// The names and sizes of a folder's files. A missing folder has none.
    fn list(&self, folder: &str) -> Result<Vec<(String, u64)>>;

    /// One buffer for each range of a file. It is an error if the file has not `size` bytes.
    fn read(&self, folder: &str, name: &str, size: u64, ranges: &[Range<u64>]) -> Result<Vec<Bytes>>;
}

pub(super) fn check_size(path: &Path, found: Option<u64>, expected: u64) -> Result<()> {
    match found {
        Some(found) if found == expected => Ok(()),
        Some(found) => Err(Error::damaged(path, format!("this file has {found} bytes, and should have {expected}"))),
        None => Err(missing(path)),
    }
}

fn missing(path: &Path) -> Error {
    Error::damaged(path, "this file is missing")
}

/// Keeps no file open, because a store may have more of them than a process may hold.
pub(super) struct LocalFolder(pub PathBuf);

impl Source for LocalFolder {
    fn locate(&self, folder: &str, name: &str) -> PathBuf {
        self.0.join(folder).join(name)
    }

    fn list(&self, folder: &str) -> Result<Vec<(String, u64)>> {
        let path = self.0.join(folder);
        let describe = |entry: io::Result<fs::DirEntry>| {
            let entry = entry.map_err(Error::io(&path))?;
            let size = fs::metadata(entry.path()).map_err(Error::io(&entry.path()))?.len();
            Ok((entry.file_name().to_string_lossy().into_owned(), size))
        };
        match fs::read_dir(&path) {
            Ok(entries) => entries.map(describe).collect(),
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(Vec::new()),
            Err(error) => Err(Error::io(&path)(error)),
        }
    }

    fn read(&self, folder: &str, name: &str, size: u64, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let path = self.locate(folder, name);
        let mut file = File::open(&path).map_err(|error| match error.kind() {
            ErrorKind::NotFound => missing(&path),
            _ => Error::io(&path)(error),
        })?;
        check_size(&path, Some(file.metadata().map_err(Error::io(&path))?.len()), size)?;
        let read = |range: &Range<u64>| {
            let mut bytes = vec![0; (range.end - range.start) as usize];
            file.seek(SeekFrom::Start(range.start))?;
            file.read_exact(&mut bytes)?;
            Ok(bytes.into())
        };
        ranges.iter().map(read).collect::<io::Result<_>>().map_err(Error::io(&path))
    }
}
