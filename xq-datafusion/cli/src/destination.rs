//! Where a result goes.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::failure::Failure;
use crate::visible::Visible;

pub struct Destination {
    sink: Sink,
    name: PathBuf,
    /// Why a write failed. Each format's library would wrap the cause in its own way, or turn it into text.
    failed: Option<io::Error>,
}

enum Sink {
    Terminal(Visible<Box<dyn Write + Send>>),
    /// A pipe, a device, or a file that the shell has opened.
    Stream(Box<dyn Write + Send>),
    /// A file that takes the place of `target` once it is complete.
    File {
        draft: NamedTempFile,
        target: PathBuf,
    },
}

impl Destination {
    /// Standard output if there is no path.
    pub fn open(path: Option<&Path>) -> Result<Self, Failure> {
        let sink = match path {
            Some(path) => Sink::at(path).map_err(Failure::of_file(path))?,
            None => Sink::stream(io::stdout()),
        };
        Ok(Self { sink, name: path.unwrap_or(Path::new("standard output")).to_owned(), failed: None })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self.sink, Sink::Terminal(_))
    }

    /// Takes the outcome of the work that wrote here. A file appears only if that succeeded.
    pub fn finish(mut self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        let outcome = outcome.and_then(|()| Ok(self.flush()?));
        let failure = Failure::of_file(&self.name);
        match self.failed {
            Some(error) if error.kind() == io::ErrorKind::BrokenPipe => return Err(Failure::ClosedPipe),
            Some(error) => return Err(failure(error)),
            None => outcome?,
        }
        match self.sink {
            Sink::File { draft, target } => draft.persist(target).map(drop).map_err(|error| failure(error.error)),
            _ => Ok(()),
        }
    }

    fn attempt(&mut self, action: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let outcome = action(match &mut self.sink {
            Sink::Terminal(terminal) => terminal,
            Sink::Stream(stream) => stream,
            Sink::File { draft, .. } => draft.as_file_mut(),
        });
        outcome.map_err(|error| self.failed.get_or_insert(error).kind().into())
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|sink| sink.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|sink| sink.flush())
    }
}

impl Sink {
    fn stream(stream: impl Write + IsTerminal + Send + 'static) -> Self {
        if stream.is_terminal() {
            Self::Terminal(Visible::new(Box::new(stream)))
        } else {
            Self::Stream(Box::new(stream))
        }
    }

    fn at(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.is_none() && path.to_string_lossy().starts_with("s3://") {
            return Err(io::Error::other("a result is written to a local file; only `xqdf shred` writes to S3"));
        }
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return File::create(path).map(Self::stream);
        }
        // A link stays a link to the new file.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        let draft = tempfile::Builder::new().prefix(".xqdf-").make_in(folder, |name| File::create_new(name))?;
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self::File { draft, target })
    }
}
