//! `xqdf worker`, and the options with which other commands use workers.

use std::path::PathBuf;

use xq_datafusion::{Loader, Worker, Workers};

use super::Program;
use crate::arguments::{self, Cluster};
use crate::failure::{Failure, say};

impl Program {
    pub(super) async fn worker(&self, options: &arguments::Worker) -> Result<(), Failure> {
        let loader = self.memory.bound(Loader::new()).no_sign_request(options.no_sign_request);
        let worker = Worker::new(&token()?).map_err(misuse)?.loader(loader);
        let mut worker = options.allow.iter().fold(worker, Worker::allow);
        if let Some((certificate, key)) = read(&options.tls_cert)?.zip(read(&options.tls_key)?) {
            worker = worker.tls(&certificate, &key, read(&options.tls_ca)?.as_deref());
        }
        let (address, serving) = worker.listen(&self.context()?, &options.listen).await?;
        if !address.ip().is_loopback() && options.tls_cert.is_none() {
            say(format_args!(
                "warning: without --tls-cert, the token, the queries and their rows cross the network in the clear"
            ));
        }
        say(format_args!("listening on {address}"));
        Ok(serving.await?)
    }
}

pub(super) fn workers(cluster: &Cluster) -> Result<Option<Workers>, Failure> {
    if cluster.workers.is_empty() {
        return Ok(None);
    }
    let (workers, authority) = (Workers::new(&cluster.workers, &token()?).map_err(misuse)?, read(&cluster.tls_ca)?);
    Ok(Some(if cluster.tls || authority.is_some() { workers.tls(authority.as_deref()) } else { workers }))
}

/// It is no option, since other users of a machine can see those.
fn token() -> Result<String, Failure> {
    let token = std::env::var_os("XQDF_TOKEN").filter(|token| !token.is_empty());
    let missing = "XQDF_TOKEN is not set; give workers and their clients the same secret in it";
    token.map(|token| token.to_string_lossy().into_owned()).ok_or_else(|| Failure::Usage(missing.to_owned()))
}

fn misuse(error: xq_datafusion::Error) -> Failure {
    Failure::Usage(error.to_string())
}

fn read(path: &Option<PathBuf>) -> Result<Option<Vec<u8>>, Failure> {
    path.as_ref().map(|path| std::fs::read(path).map_err(Failure::of_file(path))).transpose()
}
