//! Processes of `xqdf worker`, and what `--timing` says of them.

use std::io::{self, BufRead, BufReader};
use std::process::{Child, Command, Stdio};

/// It is killed when it is dropped.
pub struct WorkerProcess {
    /// `HOST:PORT`
    pub address: String,
    pub child: Child,
}

impl WorkerProcess {
    /// Runs `command`, which is `xqdf worker …`, on a free port of loopback, and waits until it listens.
    pub fn start(command: &mut Command) -> io::Result<Self> {
        let child = command.args(["--listen", "127.0.0.1:0"]).stderr(Stdio::piped()).spawn()?;
        let (mut worker, mut line) = (Self { address: String::new(), child }, String::new());
        let mut said = BufReader::new(worker.child.stderr.take().ok_or(io::ErrorKind::BrokenPipe)?);
        said.read_line(&mut line)?;
        let address = line.trim_end().strip_prefix("listening on ");
        worker.address = address.ok_or_else(|| io::Error::other(line.clone()))?.to_owned();
        std::thread::spawn(move || said.lines().map_while(Result::ok).for_each(|line| eprintln!("{line}")));
        Ok(worker)
    }

    /// The value of `--workers`.
    pub fn list(workers: &[Self]) -> String {
        workers.iter().map(|worker| &*worker.address).collect::<Vec<_>>().join(",")
    }
}

impl Drop for WorkerProcess {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// The nodes scanned, the bytes read and the bytes sent, for each line about a worker in a report of `--timing`.
pub fn activity(report: &str) -> Vec<[u64; 3]> {
    let numbers = |line: &str| line.split(' ').filter_map(|word| word.parse().ok()).collect::<Vec<_>>().try_into().ok();
    report.lines().filter(|line| line.starts_with("worker ")).filter_map(numbers).collect()
}
