//! A file that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use xq_exec::error::{Error, ErrorKind};
use xq_shred::Location;

use crate::Result;
use crate::loader::Loader;

/// Drafts are hidden, and have no extension that a reader would look for.
pub(super) const PREFIX: &str = ".xqdf-";

/// The bytes of a file or an object, which take its place when they are [committed](Self::commit). Dropped, it leaves nothing.
#[derive(Debug)]
pub struct Draft {
    file: NamedTempFile,
    target: Target,
}

#[derive(Debug)]
enum Target {
    Local(PathBuf),
    /// Its folder and its name.
    Remote(Location, String),
}

pub(super) fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::new(ErrorKind::Output(error.kind()), None, format!("{}: {error}", path.display()))
}

impl Loader {
    /// Starts a file at a path or URL. The bytes of an object wait in the temporary folder.
    pub fn draft(&self, target: impl AsRef<Path>) -> Result<Draft> {
        let (path, temporary) = (target.as_ref(), std::env::temp_dir());
        let location = self.locator.locate(path).map_err(Error::of_store)?;
        let create =
            |folder: &Path| tempfile::Builder::new().prefix(PREFIX).make_in(folder, |name| File::create_new(name));
        if location.object_store().is_some() {
            let url = path.to_string_lossy();
            let name = url.splitn(4, '/').nth(3).and_then(|key| key.rsplit('/').next()).filter(|name| !name.is_empty());
            let name = name.ok_or_else(|| {
                Error::request(format!("{url} is a folder, and this result is one file: give that a name"))
            })?;
            let file = create(&temporary).map_err(unwritable(&temporary))?;
            return Ok(Draft { file, target: Target::Remote(location.parent(), name.to_owned()) });
        }
        // A link stays a link to the new file.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path)).map_err(unwritable(path))?;
        let file = create(target.parent().unwrap_or(&target)).map_err(unwritable(path))?;
        if let Ok(existing) = fs::metadata(path) {
            file.as_file().set_permissions(existing.permissions()).map_err(unwritable(path))?;
        }
        Ok(Draft { file, target: Target::Local(target) })
    }
}

impl Draft {
    /// Puts the file in its place. It blocks.
    pub fn commit(self) -> Result<()> {
        match self.target {
            Target::Local(path) => self.file.persist(&path).map(drop).map_err(|error| unwritable(&path)(error.error)),
            Target::Remote(folder, name) => {
                folder.deliver(vec![(name, self.file.path().to_owned())], Vec::new()).map_err(Error::of_store)
            }
        }
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.as_file_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.as_file_mut().flush()
    }
}
