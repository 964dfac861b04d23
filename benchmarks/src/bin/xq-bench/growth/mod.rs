//! How our costs grow with the input. A query that fails is a result here, and does not end the run.

pub mod scale;
pub mod shapes;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::engine::{Stored, Xqdf};
use crate::job::Job;
use crate::measure::{self, LOAD_RUNS, Load, STOP, Time};
use crate::{Result, setup};

/// A measurement, or in one line why there is none.
type Outcome<T> = std::result::Result<T, String>;

/// A generated document and its store, in a folder of their own.
struct Sample {
    folder: PathBuf,
    xqdf: Xqdf,
    bytes: u64,
    load: Load,
}

/// What a query costs on one sample.
struct Cost {
    answer_bytes: u64,
    peak_bytes: u64,
    process: Time,
    warm: Time,
}

impl Sample {
    fn new(program: &Path, folder: PathBuf, generate: impl FnOnce(&mut File) -> io::Result<()>) -> Result<Self> {
        eprintln!("{}: generating and shredding", folder.file_name().unwrap_or_default().display());
        fs::create_dir(&folder)?;
        let (xml, xqdf) = (folder.join(setup::DOCUMENT), Xqdf::new(program.to_owned(), &folder));
        let bytes = setup::write_document(&xml, generate)?;
        let load = measure::load(&xqdf, &xml, LOAD_RUNS, &folder)?;
        Ok(Self { folder, xqdf, bytes, load })
    }

    /// Where [`Sample::cost`] leaves the answer.
    fn answer(&self) -> PathBuf {
        self.folder.join("our-answer")
    }

    fn cost(&self, query: &str) -> Result<Cost> {
        let peak_bytes = self.peak_bytes(self.xqdf.query(query, &self.answer()))?;
        let answer = File::open(self.answer())?;
        // Writing a large answer to disk must not overlap the timed runs.
        answer.sync_all()?;
        let finished = |time| if time == Time::Stopped { Err(stopped()) } else { Ok(time) };
        let process = finished(measure::whole_process(&self.xqdf, query)?)?;
        let warm = finished(measure::warm(&self.xqdf, query, true)?)?;
        Ok(Cost { answer_bytes: answer.metadata()?.len(), peak_bytes, process, warm })
    }

    fn peak_bytes(&self, job: Job) -> Result<u64> {
        Ok(measure::usage_once(job, STOP, &self.folder)?.ok_or_else(stopped)?.peak_bytes)
    }
}

fn stopped() -> String {
    format!("stopped after {} s", STOP.as_secs())
}

/// Shows the whole of an error, and keeps as much as fits a table's cell.
fn outcome<T>(result: Result<T>) -> Outcome<T> {
    result.map_err(|error| {
        eprintln!("{error}");
        let words: Vec<_> = error.to_string().split_whitespace().map(|word| word.replace('|', "\\|")).collect();
        words.join(" ").chars().take(160).collect()
    })
}

/// How many times longer `large` is than `small`.
fn growth(small: Time, large: Time) -> f64 {
    large.at_least() / small.at_least()
}

/// Fills a row that a failure has cut short.
fn padded(mut row: Vec<String>, columns: usize) -> Vec<String> {
    row.resize(columns, "–".into());
    row
}
