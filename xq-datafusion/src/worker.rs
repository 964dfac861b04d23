//! The server that runs parts of other processes' queries.

use std::net::SocketAddr;

use datafusion::prelude::SessionContext;
use futures::future::BoxFuture;

use crate::Result;
use crate::loader::Loader;

/// Runs parts of the queries of clients that hold its token. It reads the stores that it [allows](Self::allow), and
/// nothing else. It writes only the temporary files into which operators spill.
///
/// Without [TLS](Self::tls), anyone who can watch the network sees the token, the queries and their rows.
pub struct Worker {
    setup: xq_cluster::Setup,
    loader: Loader,
}

impl Worker {
    /// One that allows nothing yet. A token is printable ASCII, with no space.
    pub fn new(token: &str) -> Result<Self> {
        Ok(Self { setup: xq_cluster::Setup::new(token)?, loader: Loader::new() })
    }

    /// Lets queries read the store at this path or URL, and any store below it.
    #[must_use]
    pub fn allow(mut self, place: impl Into<String>) -> Self {
        self.setup.allowed.push(place.into());
        self
    }

    /// Opens stores with the credentials and the cache size of this loader. A client sends none.
    #[must_use]
    pub fn loader(self, loader: Loader) -> Self {
        Self { loader, ..self }
    }

    /// Serves TLS with this certificate chain and private key, and calls other workers by TLS. `authority` has the
    /// certificates to trust in those; without it, the system's are. All are in PEM.
    #[must_use]
    pub fn tls(mut self, certificate: &[u8], key: &[u8], authority: Option<&[u8]>) -> Self {
        self.setup.set_tls(certificate, key, authority);
        self
    }

    /// Binds `HOST:PORT`, where port 0 is any free one. Returns the address, and a future that serves for ever.
    ///
    /// Tasks run on the current tokio runtime, which needs its timers, with the memory pool, the object stores and the
    /// execution settings of `context`.
    pub async fn listen(
        self,
        context: &SessionContext,
        address: &str,
    ) -> Result<(SocketAddr, BoxFuture<'static, Result<()>>)> {
        let Loader { locator, cache_bytes, .. } = self.loader.or_runtime(&context.runtime_env());
        self.setup.listen(xq_cluster::Reader { locator, cache_bytes }, context, address).await
    }
}
