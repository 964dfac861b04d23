//! The server that runs parts of other processes' queries.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use datafusion::prelude::SessionContext;
use datafusion_distributed::{
    DistributedExt, WorkerPlanRewriteEvent, WorkerPlanRewriteEventResponse, WorkerQueryContext,
};
use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};
use http_body_util::BodyExt;
use tokio::net::TcpListener;
use tonic::body::Body;
use tonic::codegen::http::Request;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{ClientTlsConfig, Identity, Server, ServerTlsConfig};
use tower::{ServiceExt, service_fn};

use super::fault::described;
use super::link::{Connections, Dialer, Links, PATIENCE, PING_INTERVAL};
use super::parcel::refusal;
use super::stage_exec::StageCodec;
use super::stores::Stores;
use super::task_exec::{LEASE, Lease, TaskExec, lease};
use super::token::Token;
use crate::{Error, ErrorKind, Loader, Result};

/// Runs parts of the queries of clients that hold its token. It reads the stores that it [allows](Self::allow), and
/// nothing else. It writes only the temporary files into which operators spill.
///
/// Without [TLS](Self::tls), anyone who can watch the network sees the token, the queries and their rows.
pub struct Worker {
    token: Token,
    allowed: Vec<String>,
    loader: Loader,
    tls: Option<(Identity, ClientTlsConfig)>,
}

impl Worker {
    /// One that allows nothing yet. A token is printable ASCII, with no space.
    pub fn new(token: &str) -> Result<Self> {
        Ok(Self { token: Token::new(token)?, allowed: Vec::new(), loader: Loader::new(), tls: None })
    }

    /// Lets queries read the store at this path or URL, and any store below it.
    #[must_use]
    pub fn allow(mut self, place: impl Into<String>) -> Self {
        self.allowed.push(place.into());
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
    pub fn tls(self, certificate: &[u8], key: &[u8], authority: Option<&[u8]>) -> Self {
        Self { tls: Some((Identity::from_pem(certificate, key), Dialer::trusting(authority))), ..self }
    }

    /// Binds `HOST:PORT`, where port 0 is any free one. Returns the address, and a future that serves for ever.
    ///
    /// Tasks run with the memory pool, the object stores and the execution settings of `context`.
    pub async fn listen(
        self,
        context: &SessionContext,
        address: &str,
    ) -> Result<(SocketAddr, BoxFuture<'static, Result<()>>)> {
        let failed =
            |doing: &str, cause: String| Error::new(ErrorKind::Worker, None, format!("cannot {doing}: {cause}"));
        let stores = Arc::new(Stores::new(self.loader.or_runtime(&context.runtime_env()), &self.allowed)?);
        let ((identity, trust), token) = (self.tls.unzip(), self.token);
        let tasks = tasks(context, stores, Connections::new(Dialer::new(token.clone(), trust))).into_worker_server();
        let service = service_fn(move |request: Request<Body>| {
            let (verdict, tasks) = (token.check(request.headers()), tasks.clone());
            async move {
                if let Err(refusal) = verdict {
                    return Ok::<_, Infallible>(refusal.into_http());
                }
                let lease = Arc::new(Lease::default());
                let answer = LEASE.scope(lease.clone(), tasks.oneshot(request)).await?;
                let holding = move |frame| {
                    let _ = &lease;
                    frame
                };
                Ok(answer.map(|body| Body::new(body.map_frame(holding))))
            }
        });

        let mut server =
            Server::builder().http2_keepalive_interval(Some(PING_INTERVAL)).http2_keepalive_timeout(Some(PATIENCE));
        if let Some(identity) = identity {
            let secured = server.tls_config(ServerTlsConfig::new().identity(identity).timeout(PATIENCE));
            server = secured.map_err(|error| failed("use the certificate and its key", described(&error)))?;
        }
        let bound = TcpListener::bind(address).await.and_then(|listener| Ok((listener.local_addr()?, listener)));
        let (address, listener) = bound.map_err(|error| failed(&format!("listen on {address}"), error.to_string()))?;
        let serving = server.serve_with_incoming(service, TcpIncoming::from(listener).with_nodelay(Some(true)));
        Ok((address, serving.map_err(move |error| failed("serve", described(&error))).boxed()))
    }
}

fn tasks(
    context: &SessionContext,
    stores: Arc<Stores>,
    connections: Arc<Connections>,
) -> datafusion_distributed::Worker {
    let settings = context.copied_config().options().execution.clone();
    let session = move |WorkerQueryContext { mut builder, .. }| {
        let execution = &mut builder.config().get_or_insert_default().options_mut().execution;
        *execution = datafusion::config::ExecutionOptions { batch_size: execution.batch_size, ..settings.clone() };
        std::future::ready(lease().map(|lease| {
            builder
                .with_distributed_user_codec(StageCodec::Worker(stores.clone()))
                .with_distributed_channel_resolver(Links {
                    connections: connections.clone(),
                    caller: lease.meter.clone(),
                })
                .with_distributed_worker_plan_rewrite_handler(
                    |WorkerPlanRewriteEvent { plan, .. }: WorkerPlanRewriteEvent<'_>| {
                        if plan.is::<TaskExec>() {
                            Ok(WorkerPlanRewriteEventResponse::new(plan))
                        } else {
                            Err(refusal(&*plan))
                        }
                    },
                )
                .build()
        }))
    };
    datafusion_distributed::Worker::from_session_builder(session).with_runtime_env(context.runtime_env())
}
