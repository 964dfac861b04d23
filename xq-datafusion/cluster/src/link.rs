//! Calls to a worker, from the client or from another worker. They show the token, and their errors name the worker.

use itertools::Itertools;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet};
use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use datafusion_distributed::{
    ChannelResolver, CoordinatorToWorkerMsg, ExecuteTaskRequest, GetWorkerInfoRequest, GetWorkerInfoResponse,
    SetPlanRequest, TaskKey, WorkerChannel, WorkerToCoordinatorMsg,
};
use foldhash::HashMap;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use tonic::codegen::http::{HeaderMap, HeaderName, HeaderValue};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use url::Url;

use crate::fault::Fault;
use crate::network::{self, PATIENCE, PING_INTERVAL};

use crate::token::Token;

/// A stream that nobody reads yet keeps its window full. Together they must not fill that of their connection.
const STREAM_WINDOW: u32 = 2 << 20;
const CONNECTION_WINDOW: u32 = i32::MAX as u32;

/// Names the task whose plan a request brings. The worker's session is not told that.
const TASK: HeaderName = HeaderName::from_static("xqdf-task");

fn naming(task: TaskKey, mut headers: HeaderMap) -> HeaderMap {
    let name = format!("{} {} {}", task.query_id, task.stage_id, task.task_number);
    headers.extend(HeaderValue::try_from(name).ok().map(|name| (TASK, name)));
    headers
}

pub(crate) fn task_in(headers: &HeaderMap) -> Option<TaskKey> {
    let (query, stage, task) = headers.get(TASK)?.to_str().ok()?.split(' ').collect_tuple()?;
    Some(TaskKey { query_id: query.parse().ok()?, stage_id: stage.parse().ok()?, task_number: task.parse().ok()? })
}

pub(crate) fn address_of(url: &Url) -> String {
    format!("{}:{}", url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or_default())
}

/// How workers are reached. Whether by TLS is its choice, and not that of a plan's URLs.
pub(crate) struct Dialer {
    pub(crate) token: Token,
    tls: Option<ClientTlsConfig>,
    /// Making one may read all certificates of the system.
    endpoints: Mutex<HashMap<String, Endpoint>>,
}

impl Dialer {
    pub(crate) fn new(token: Token, tls: Option<ClientTlsConfig>) -> Arc<Self> {
        Arc::new(Self { token, tls, endpoints: Mutex::default() })
    }

    pub(crate) fn trusting(authority: Option<&[u8]>) -> ClientTlsConfig {
        let config = ClientTlsConfig::new().timeout(PATIENCE);
        match authority {
            Some(pem) => config.ca_certificate(Certificate::from_pem(pem)),
            None => config.with_native_roots(),
        }
    }

    fn endpoint(&self, address: &str) -> Result<Endpoint, tonic::transport::Error> {
        let mut endpoints = self.endpoints.lock();
        if let Some(endpoint) = endpoints.get(address) {
            return Ok(endpoint.clone());
        }
        let endpoint = match &self.tls {
            Some(tls) => {
                // A certificate has an IPv6 address without its brackets.
                let host = address.rsplit_once(':').map_or(address, |(host, _)| host.trim_matches(['[', ']']));
                Endpoint::from_shared(format!("https://{address}"))?.tls_config(tls.clone().domain_name(host))?
            }
            None => Endpoint::from_shared(format!("http://{address}"))?,
        };
        let endpoint = endpoint
            .connect_timeout(PATIENCE)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PATIENCE)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        Ok(endpoints.entry(address.to_owned()).or_insert(endpoint).clone())
    }
}

/// A connection to each worker.
pub(crate) struct Connections {
    dialer: Arc<Dialer>,
    open: Mutex<HashMap<String, Channel>>,
}

impl Connections {
    pub(crate) fn new(dialer: Arc<Dialer>) -> Arc<Self> {
        Arc::new(Self { dialer, open: Mutex::default() })
    }

    fn to(&self, address: &str) -> Result<Channel> {
        let endpoint = self.dialer.endpoint(address).map_err(|error| DataFusionError::External(error.into()))?;
        let _entered = network::runtime().map_err(|error| DataFusionError::External(error.into()))?.enter();
        Ok(self.open.lock().entry(address.to_owned()).or_insert_with(|| endpoint.connect_lazy()).clone())
    }
}

/// The client's run of a plan, or a task on a worker.
#[async_trait]
pub(crate) trait Caller: Send + Sync {
    /// Counts the bytes that come from this worker.
    fn received_from(&self, address: &str) -> Count;

    /// Prepares a task's plan for sending.
    fn sending(&self, _request: &mut SetPlanRequest) -> Result<()> {
        Ok(())
    }

    /// A worker has taken a task's plan.
    fn accepted(&self) {}

    fn heard(&self, _address: &str, _message: &WorkerToCoordinatorMsg) {}

    fn failed(&self, _fault: &Fault) {}

    /// Waits until rows may be asked for.
    async fn ready(&self) {}
}

#[derive(Clone)]
pub(crate) struct Links {
    pub(crate) connections: Arc<Connections>,
    pub(crate) caller: Arc<dyn Caller>,
}

#[async_trait]
impl ChannelResolver for Links {
    async fn get_worker_client_for_url(&self, url: &Url) -> Result<Box<dyn WorkerChannel>> {
        let peer = Peer { address: address_of(url).into(), caller: self.caller.clone() };
        let channel = self.connections.to(&peer.address).map_err(|error| peer.fail(error))?;
        let client = create_worker_client(BoxCloneSyncChannel::new(channel));
        Ok(Box::new(Link { client, token: self.connections.dialer.token.clone(), peer }))
    }
}

#[derive(Clone)]
struct Peer {
    address: Arc<str>,
    caller: Arc<dyn Caller>,
}

impl Peer {
    /// For an error in the place of rows. It counts only if they are still wanted.
    fn blame(&self, error: DataFusionError) -> DataFusionError {
        Fault::of(&error).at(&self.address).for_sending()
    }

    /// For a task that was refused or is lost.
    fn fail(&self, error: DataFusionError) -> DataFusionError {
        let fault = Fault::of(&error).at(&self.address);
        self.caller.failed(&fault);
        fault.for_sending()
    }
}

struct Link {
    client: Box<dyn WorkerChannel>,
    token: Token,
    peer: Peer,
}

#[async_trait]
impl WorkerChannel for Link {
    async fn coordinator_channel(
        &mut self,
        headers: HeaderMap,
        mut request: SetPlanRequest,
        messages: BoxStream<'static, CoordinatorToWorkerMsg>,
        metrics: ExecutionPlanMetricsSet,
        context: &Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<WorkerToCoordinatorMsg>>> {
        let (headers, peer) = (self.token.shown_in(naming(request.task_key, headers)), self.peer.clone());
        peer.caller.sending(&mut request).map_err(|error| peer.fail(error))?;
        let answers = self.client.coordinator_channel(headers, request, messages, metrics, context).await;
        let answers = answers.map_err(|error| peer.fail(error))?;
        peer.caller.accepted();
        let hear = move |answer: Result<_>| {
            answer.inspect(|message| peer.caller.heard(&peer.address, message)).map_err(|error| peer.fail(error))
        };
        Ok(answers.map(hear).boxed())
    }

    async fn execute_task(
        &mut self,
        headers: HeaderMap,
        request: ExecuteTaskRequest,
        _: ExecutionPlanMetricsSet,
        context: &Arc<TaskContext>,
    ) -> Result<Vec<BoxStream<'static, Result<RecordBatch>>>> {
        self.peer.caller.ready().await;
        let (headers, metrics) = (self.token.shown_in(headers), ExecutionPlanMetricsSet::new());
        let partitions = self.client.execute_task(headers, request, metrics.clone(), context).await;
        let transferred = metrics.clone_inner().iter().find(|it| it.value().name() == "bytes_transferred").cloned();
        let (total, counted) = (self.peer.caller.received_from(&self.peer.address), Arc::new(AtomicUsize::new(0)));
        let count = move || {
            let bytes = transferred.as_ref().map_or(0, |metric| metric.value().as_usize());
            total.add(bytes.saturating_sub(counted.fetch_max(bytes, Ordering::Relaxed)));
        };
        let watched = |mut batches: BoxStream<'static, _>| {
            let (peer, count) = (self.peer.clone(), count.clone());
            let counting = stream::poll_fn(move |waiting| {
                let polled = batches.poll_next_unpin(waiting);
                count();
                polled
            });
            counting.map_err(move |error| peer.blame(error)).boxed()
        };
        Ok(partitions.map_err(|error| self.peer.blame(error))?.into_iter().map(watched).collect())
    }

    async fn get_worker_info(&mut self, request: GetWorkerInfoRequest) -> Result<GetWorkerInfoResponse> {
        self.client.get_worker_info(request).await
    }
}
