//! Where a result goes.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use xq_datafusion::{Draft, Loader};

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
    File(Draft),
}

impl Destination {
    /// Standard output if there is no path.
    pub fn open(path: Option<&Path>, loader: &Loader) -> Result<Self, Failure> {
        let sink = match path {
            Some(path) if fs::metadata(path).is_ok_and(|file| !file.is_file()) => {
                Sink::stream(File::create(path).map_err(Failure::of_file(path))?)
            }
            Some(path) => Sink::File(loader.draft(path)?),
            None => Sink::stream(io::stdout()),
        };
        Ok(Self { sink, name: path.unwrap_or(Path::new("standard output")).to_owned(), failed: None })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self.sink, Sink::Terminal(_))
    }

    /// Takes the outcome of the work that wrote here, and gives the true cause of a failed write.
    pub fn check(&mut self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        let outcome = outcome.and_then(|()| Ok(self.flush()?));
        match self.failed.take() {
            Some(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(Failure::ClosedPipe),
            Some(error) => Err(Failure::of_file(&self.name)(error)),
            None => outcome,
        }
    }

    /// The same. A file appears only if the work succeeded.
    pub fn finish(mut self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        self.check(outcome)?;
        if let Sink::File(draft) = self.sink { Ok(draft.commit()?) } else { Ok(()) }
    }

    fn attempt(&mut self, action: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let outcome = action(match &mut self.sink {
            Sink::Terminal(terminal) => terminal,
            Sink::Stream(stream) => stream,
            Sink::File(draft) => draft,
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
}
