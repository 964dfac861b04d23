//! Where a result goes, and in which format.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use xq_datafusion::{Format, Output};

use crate::arguments::{self, Run};
use crate::failure::Failure;

pub fn output(run: &Run) -> Result<Output, Failure> {
    let extension = run.output.as_deref().and_then(Path::extension).map(|e| e.to_string_lossy().to_lowercase());
    let format = match (run.format, extension.as_deref()) {
        (Some(arguments::Format::Text), _) | (None, Some("txt")) => Format::Text,
        (Some(arguments::Format::Xml), _) | (None, Some("xml")) => Format::Xml,
        (None, Some(other @ ("csv" | "json" | "ndjson" | "parquet" | "arrow"))) => {
            return Err(Failure::Usage(format!("the format {other} is not supported; choose one with --format")));
        }
        _ => Format::Items,
    };
    Ok(Output::new(format).null_terminated(run.null))
}

pub enum Destination {
    /// Standard output, a device or a pipe.
    Stream(Box<dyn Write + Send>),
    /// A file that takes the place of `path` once it is complete.
    File { draft: NamedTempFile, path: PathBuf },
}

impl Destination {
    pub fn open(path: Option<&Path>) -> Result<Self, Failure> {
        let Some(path) = path else { return Ok(Self::Stream(Box::new(io::stdout()))) };
        let failed = Failure::of_file(path);
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return Ok(Self::Stream(Box::new(File::create(path).map_err(failed)?)));
        }
        // A link stays a link to the new file.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path)).map_err(&failed)?;
        let folder = target.parent().unwrap_or(&target);
        let draft = tempfile::Builder::new().prefix(".xqdf-").make_in(folder, |name| File::create_new(name));
        let draft = draft.map_err(&failed)?;
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions()).map_err(&failed)?;
        }
        Ok(Self::File { draft, path: target })
    }

    pub fn writer(&mut self) -> &mut (dyn Write + Send) {
        match self {
            Self::Stream(stream) => stream,
            Self::File { draft, .. } => draft,
        }
    }

    pub fn finish(self) -> Result<(), Failure> {
        match self {
            Self::Stream(_) => Ok(()),
            Self::File { draft, path } => draft.persist(&path).map(drop).map_err(|e| Failure::of_file(&path)(e.error)),
        }
    }
}
