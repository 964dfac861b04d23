//! Worker processes on loopback, which may read the stores in a test's folder.

use xq_benchmarks::worker::WorkerProcess;
use xq_datafusion::{Documents, Loader, Workers};

use crate::cli::{Folder, Ran};
use crate::plans::AUCTION_XML;

pub const TOKEN: &str = "a-dummy-token";

pub struct Cluster {
    pub processes: Vec<WorkerProcess>,
    pub workers: Workers,
    pub folder: Folder,
}

/// A folder with `auction.xml`, and its `store` of many segments.
pub fn auction() -> Folder {
    let folder = Folder::with(&[("auction.xml", &AUCTION_XML)]);
    folder.out(&["shred", "auction.xml", "-o", "store", "--segment-rows", "1500"]);
    folder
}

impl Cluster {
    pub fn new(folder: Folder, count: usize) -> Self {
        Self::with(folder, count, &["--allow", "."])
    }

    pub fn with(mut folder: Folder, count: usize, options: &[&str]) -> Self {
        folder.1.push(("XQDF_TOKEN", TOKEN.to_owned()));
        let start = |_| WorkerProcess::start(folder.command(&["worker"]).args(options)).unwrap();
        let processes: Vec<_> = (0..count).map(start).collect();
        Self {
            workers: Workers::new(processes.iter().map(|process| &process.address), TOKEN).unwrap(),
            processes,
            folder,
        }
    }

    pub fn path(&self, name: &str) -> String {
        self.folder.0.path().join(name).to_str().unwrap().to_owned()
    }

    /// The same stores without the workers, and with them.
    pub fn open(&self, stores: &[impl AsRef<str>]) -> [Documents; 2] {
        let paths = || stores.iter().map(|store| self.path(store.as_ref()));
        [Loader::new(), Loader::new().workers(self.workers.clone())].map(|loader| loader.open(paths()).unwrap())
    }

    /// The option that names the workers.
    pub fn option(&self) -> String {
        format!("--workers={}", WorkerProcess::list(&self.processes))
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        self.folder.run(&[arguments, &[&self.option()]].concat())
    }

    pub fn out(&self, arguments: &[&str]) -> String {
        self.folder.out(&[arguments, &[&self.option()]].concat())
    }

    pub fn fails(&self, arguments: &[&str], says: &[&str]) {
        self.folder.fails(&[arguments, &[&self.option()]].concat(), 1, says);
    }

    /// The nodes that each worker has scanned for the library.
    pub fn scanned(&self) -> Vec<u64> {
        self.workers.activity().iter().map(|worker| worker.nodes_scanned).collect()
    }
}
