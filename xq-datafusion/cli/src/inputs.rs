//! Keeps a result from replacing a file that the command reads.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use crate::failure::Failure;

/// The local files and stores that a command has read so far.
pub struct Inputs {
    /// The file of `-o`.
    output: Option<PathBuf>,
    read: Mutex<HashSet<PathBuf>>,
    /// An input that the output would replace.
    clash: Mutex<Option<PathBuf>>,
}

impl Inputs {
    pub fn new(output: Option<PathBuf>) -> Self {
        Self { output, read: Mutex::default(), clash: Mutex::default() }
    }

    pub fn add(&self, input: &Path) {
        // The shell may have opened a file for it.
        let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
        if self.read.lock().insert(input.to_owned()) && self.output.as_ref().is_some_and(|it| replaces(it, input)) {
            self.clash.lock().get_or_insert_with(|| input.to_owned());
        }
    }

    /// Fails if the output is one of them.
    pub fn check(&self) -> Result<(), Failure> {
        self.output
            .as_ref()
            .zip(self.clash.lock().as_ref())
            .map_or(Ok(()), |(output, input)| Err(refusal(output, input)))
    }

    /// The same for another output.
    pub fn check_against(&self, output: &Path) -> Result<(), Failure> {
        let read = self.read.lock();
        read.iter().find(|input| replaces(output, input)).map_or(Ok(()), |input| Err(refusal(output, input)))
    }
}

/// Fails if `output` is the URL of `input`, or lies among the files of a store there.
pub fn check_urls(output: &Path, input: &str) -> Result<(), Failure> {
    let is_in_store = ["manifest", "nodes"].into_iter().any(|part| output.starts_with(Path::new(input).join(part)));
    match input.contains("://") && (output == Path::new(input) || is_in_store) {
        true => Err(Failure::Usage(format!(
            "writing {} would change the input {input}; write to another file",
            output.display()
        ))),
        false => Ok(()),
    }
}

fn replaces(output: &Path, input: &Path) -> bool {
    if output.is_file() && input.is_file() {
        // This opens both, which for a pipe could wait for ever.
        return same_file::is_same_file(output, input).unwrap_or(false);
    }
    // Even a new file among a store's own would be taken for one of them.
    let real = || std::path::absolute(output).ok()?.ancestors().find_map(|path| path.canonicalize().ok());
    let holds = |part| input.join(part).canonicalize().is_ok_and(|part| real().is_some_and(|it| it.starts_with(part)));
    input.is_dir() && ["manifest", "nodes"].into_iter().any(holds)
}

fn refusal(output: &Path, input: &Path) -> Failure {
    let harm = if input.is_dir() { "damage the store" } else { "replace the input" };
    Failure::Usage(format!("writing {} would {harm} {}; write to another file", output.display(), input.display()))
}
