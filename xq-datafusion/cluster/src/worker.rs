//! The server that runs parts of other processes' queries.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use datafusion::prelude::SessionContext;
use datafusion_distributed::{
    DistributedExt, WorkerPlanRewriteEvent, WorkerPlanRewriteEventResponse, WorkerQueryContext,
};
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryFutureExt};
use http_body_util::{BodyStream, StreamBody};
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{Request, Response};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{ClientTlsConfig, Identity, Server, ServerTlsConfig};
use tower::{ServiceExt, service_fn};
use xq_exec::error::{Error, ErrorKind, Result};

use crate::codec::refusal;
use crate::fault::described;
use crate::lease::{Holder, LEASE, Lease, lease};
use crate::link::task_in;
use crate::link::{Connections, Dialer, Links};
use crate::network;
use crate::network::{PATIENCE, PING_INTERVAL, spawn_on};
use crate::renewal::Renewals;
use crate::stage_codec::StageCodec;
use crate::stores::{Reader, Stores};
use crate::task_exec::TaskExec;
use crate::token::Token;

/// What a worker is started with.
pub struct Setup {
    token: Token,
    pub allowed: Vec<String>,
    tls: Option<(Identity, ClientTlsConfig)>,
}

impl Setup {
    pub fn new(token: &str) -> Result<Self> {
        Ok(Self { token: Token::new(token)?, allowed: Vec::new(), tls: None })
    }

    /// All are in PEM.
    pub fn set_tls(&mut self, certificate: &[u8], key: &[u8], authority: Option<&[u8]>) {
        self.tls = Some((Identity::from_pem(certificate, key), Dialer::trusting(authority)));
    }

    /// Binds the address, and returns it with a future that serves for ever.
    pub async fn listen(
        self,
        reader: Reader,
        context: &SessionContext,
        address: &str,
    ) -> Result<(SocketAddr, BoxFuture<'static, Result<()>>)> {
        let failed =
            |doing: &str, cause: String| Error::new(ErrorKind::Worker, None, format!("cannot {doing}: {cause}"));
        let stores = Arc::new(Stores::new(reader, &self.allowed)?);
        let ((identity, trust), token) = (self.tls.unzip(), self.token);
        let tasks = tasks(context, stores, Connections::new(Dialer::new(token.clone(), trust)));
        let renewals = Renewals::start(tasks.clone()).map_err(|error| failed("start a thread", error.to_string()))?;
        let (tasks, operators) = (tasks.into_worker_server(), Handle::current());
        let service = service_fn(move |request: Request<Body>| {
            let (verdict, tasks, operators) = (token.check(request.headers()), tasks.clone(), operators.clone());
            let (task, renewals) = (task_in(request.headers()), renewals.clone());
            let answer = async move {
                verdict?;
                let on_plan = |lease: &_| task.into_iter().for_each(|task| renewals.add(task, lease));
                serve(tasks.oneshot(request), operators, on_plan).await
            };
            answer.map(|answer| Ok::<_, Infallible>(answer.unwrap_or_else(Status::into_http)))
        });

        let mut server =
            Server::builder().http2_keepalive_interval(Some(PING_INTERVAL)).http2_keepalive_timeout(Some(PATIENCE));
        if let Some(identity) = identity {
            let secured = server.tls_config(ServerTlsConfig::new().identity(identity).timeout(PATIENCE));
            server = secured.map_err(|error| failed("use the certificate and its key", described(&error)))?;
        }
        let bind = || {
            let (listener, network) = (std::net::TcpListener::bind(address)?, network::runtime()?);
            let _entered = network.enter();
            listener.set_nonblocking(true)?;
            std::io::Result::Ok((listener.local_addr()?, TcpListener::from_std(listener)?, network))
        };
        let (address, listener, network) =
            bind().map_err(|error| failed(&format!("listen on {address}"), error.to_string()))?;
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let serving = async move {
            let served = spawn_on(network, server.serve_with_incoming(service, incoming)).join().await;
            served.map_err(|error| described(&error))?.map_err(|error| described(&error))
        };
        Ok((address, serving.map_err(move |cause| failed("serve", cause)).boxed()))
    }
}

/// Runs `answering` on the runtime of the operators, under a lease that ends with the answer. `on_plan` is given
/// that lease if it has got a plan.
async fn serve(
    answering: impl Future<Output = Result<Response<Body>, Infallible>> + Send + 'static,
    operators: Handle,
    on_plan: impl FnOnce(&Arc<Lease>),
) -> Result<Response<Body>, Status> {
    let stopping = || Status::unavailable("it is stopping");
    let holder = Holder { lease: Arc::default(), runtime: operators };
    let answering = spawn_on(&holder.runtime, LEASE.scope(holder.lease.clone(), answering));
    let Ok(answer) = answering.join().await.map_err(|_| stopping())?;
    if holder.lease.plan.get().is_some() {
        on_plan(&holder.lease);
    }
    // A runtime that shuts down drops its tasks, and their streams end as if they were complete. It takes no new task
    // from before that on.
    let checked = move |frame| if is_shutting_down(&holder.runtime) { Err(stopping()) } else { frame };
    Ok(answer.map(|body| Body::new(StreamBody::new(BodyStream::new(body).map(checked)))))
}

fn is_shutting_down(runtime: &Handle) -> bool {
    let probe = runtime.spawn(std::future::pending::<()>());
    let has_failed = probe.is_finished();
    probe.abort();
    has_failed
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
