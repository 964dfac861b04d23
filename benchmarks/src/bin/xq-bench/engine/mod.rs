//! What the benchmark needs to know about an engine. A new peer implements [`Engine`] and joins the list in `run`.

mod basex;
mod xqdf;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use basex::BaseX;
pub use xqdf::Xqdf;

use crate::Result;
use crate::job::Job;

/// An engine only describes command lines. `measure` runs and times them, in the same way for all.
pub trait Engine {
    fn name(&self) -> &'static str;

    fn version(&self) -> Result<String>;

    /// The folder that [`Engine::load`] creates.
    fn store(&self) -> PathBuf;

    fn load(&self, xml: &Path) -> Job;

    /// Writes the query's result to `output`, with a newline between items.
    fn query(&self, query: &str, output: &Path) -> Job;

    /// Whether a newline follows the last item too.
    fn ends_last_item(&self) -> bool;

    /// Does all the work of [`Engine::query`] `runs` times in one process, and prints a line with each run's time.
    fn repeat(&self, query: &str, runs: usize, output: &Path) -> Result<Job>;

    /// The milliseconds in a line from [`Engine::repeat`], if it is such a line.
    fn run_time(&self, line: &str) -> Option<f64>;

    /// How long a query is repeated to find its warm time.
    fn warm_period(&self) -> Duration;
}
