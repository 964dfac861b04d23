//! What the benchmark needs to know about an engine. A new peer implements [`Engine`] and joins the list in `run`.

mod basex;
mod saxon;
mod series;
mod session;
mod time;
mod xqdf;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use basex::BaseX;
pub use saxon::Saxon;
pub use time::{LOAD_STOP, STOP, Time};
pub use xqdf::Xqdf;

use crate::Result;
use crate::job::Job;

/// Where timed runs write their results.
pub const DISCARD: &str = "/dev/null";

/// An engine only runs queries. `measure` decides how often, in the same way for all.
pub trait Engine {
    fn name(&self) -> &'static str;

    fn version(&self) -> Result<String>;

    /// Writes the query's result to `output`, with a newline between items.
    fn answer(&self, query: &str, output: &Path) -> Result<Time>;

    /// Whether a newline follows the last item too.
    fn ends_last_item(&self) -> bool;

    /// Parses, compiles, evaluates and serializes the query over and over in one process. It hands each run's
    /// milliseconds to `again`, and goes on while that is true. False if a run was stopped.
    fn repeat(&self, query: &str, again: &mut dyn FnMut(f64) -> bool) -> Result<bool>;

    /// How long a query is repeated to find its warm time.
    fn warm_period(&self) -> Duration;

    fn stored(&self) -> Option<&dyn Stored>;
}

/// The command lines of an engine that keeps the document in a store on disk.
pub trait Stored {
    /// The folder that [`Stored::load`] creates.
    fn store(&self) -> PathBuf;

    fn load(&self, xml: &Path) -> Job;

    /// A process that opens the store and writes the query's result to `output`.
    fn query(&self, query: &str, output: &Path) -> Job;

    /// A process that does that work `runs` times, and prints each run's time. [`Engine::repeat`] times this one.
    fn runs(&self, query: &str, runs: usize, output: &Path) -> Result<Job>;
}
