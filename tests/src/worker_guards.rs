//! What a worker refuses, and TLS.

use std::sync::Arc;

use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use datafusion_distributed::{MaybeEncoded, SetPlanRequest, TaskKey};
use futures::StreamExt;
use tonic::codegen::http::HeaderMap;
use tonic::transport::Endpoint;
use xq_datafusion::datafusion::physical_plan::ExecutionPlan;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{ErrorKind, Loader, Query, Workers};
use xq_s3_server::Server;

use crate::cli::{Folder, two_files};
use crate::cluster::{Cluster, TOKEN};
use crate::engines::{tuned_context, written_items};
use crate::s3::client;

const QUERY: &str = "//i[@n > 5]/text()";

fn with_stores(stores: &[&str]) -> Folder {
    let folder = two_files();
    stores.iter().for_each(|store| _ = folder.out(&["shred", "in", "-o", store]));
    folder
}

#[test]
fn wrong_usage() {
    let mut folder = with_stores(&["store"]);
    folder.1.push(("XQDF_TOKEN", String::new()));
    folder.fails(&["worker", "--allow", "store"], 2, &["XQDF_TOKEN is not set"]);
    folder.fails(&["query", QUERY, "store", "--workers", "127.0.0.1:1"], 2, &["XQDF_TOKEN is not set"]);
    folder.1.push(("XQDF_TOKEN", TOKEN.to_owned()));
    folder.fails(&["worker"], 2, &["--allow"]);
    folder.fails(&["worker", "--allow", "stor"], 1, &["stor: there is no such folder"]);
    folder.fails(&["worker", "--allow", "store", "--listen", "7450"], 1, &["cannot listen on 7450"]);
    folder.fails(
        &["worker", "--allow", "store", "--tls-cert", "in/a.xml", "--tls-key", "in/b.xml"],
        1,
        &["certificate"],
    );
    for workers in ["localhost", "http://localhost:1", "a@localhost:1", "localhost:99999"] {
        folder.fails(&["query", QUERY, "store", "--workers", workers], 2, &["HOST:PORT", workers]);
    }
    folder.fails(&["query", QUERY, "store", "--workers", "localhost:1,localhost:1"], 2, &["named twice"]);
    assert!(folder.out(&["worker", "--help"]).contains("[default: 127.0.0.1:"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_token() {
    let mut cluster = Cluster::new(with_stores(&["store"]), 1);
    assert_eq!(cluster.out(&["query", QUERY, "store"]), "c\n");
    let address = cluster.processes[0].address.clone();
    for wrong in ["another", &TOKEN[1..], &format!("{TOKEN}x")] {
        cluster.folder.1.push(("XQDF_TOKEN", wrong.to_owned()));
        cluster.fails(&["query", QUERY, "store"], &[&format!("worker {address}: the token is missing or wrong")]);
    }
    let documents =
        Loader::new().workers(Workers::new([address], "another").unwrap()).open([cluster.path("store")]).unwrap();
    let error = written_items(&tuned_context(SessionConfig::new()), &Query::new(QUERY), &documents).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Worker);
}

#[test]
fn a_location_that_is_not_allowed() {
    let server = Server::start().unwrap();
    let folder = client(with_stores(&["open/store", "open-not/store", "secret"]), &server);
    let remote = ["s3://bucket/open/store", "s3://bucket/open-not/store"];
    remote.iter().for_each(|store| _ = folder.out(&["shred", "in", "-o", store]));
    std::os::unix::fs::symlink("../secret", folder.0.path().join("open/link")).unwrap();
    let cluster = Cluster::with(folder, 1, &["--allow", "open", "--allow", "s3://bucket/open"]);
    for store in ["open/store", "secret/../open/store", remote[0]] {
        assert_eq!(cluster.out(&["query", QUERY, store]), "c\n");
    }
    for store in ["secret", "open-not/store", "open/../secret", "open/link", remote[1]] {
        cluster.fails(&["query", QUERY, store], &[&cluster.processes[0].address, store, "--allow"]);
    }
}

#[test]
fn a_worker_uses_its_own_credentials() {
    let server = Server::start().unwrap();
    let mut folder = client(two_files(), &server);
    folder.out(&["shred", "in", "-o", "s3://bucket/store"]);
    folder.1.push(("AWS_SECRET_ACCESS_KEY", "another-dummy-key".to_owned()));
    let mut cluster = Cluster::with(folder, 1, &["--allow", "s3://bucket"]);
    cluster.folder.1.extend(server.environment());
    assert_eq!(cluster.folder.out(&["query", QUERY, "s3://bucket/store"]), "c\n");
    cluster.fails(
        &["query", QUERY, "s3://bucket/store"],
        &[&format!("worker {}: s3://bucket/store", cluster.processes[0].address)],
    );
}

/// Offers a plan as any client of `datafusion-distributed` can, and returns the refusal.
async fn offer(
    cluster: &Cluster,
    headers: &[(&'static str, &str)],
    plan: Arc<dyn ExecutionPlan>,
    task: usize,
) -> String {
    let url = format!("http://{}", cluster.processes[0].address);
    let mut worker =
        create_worker_client(BoxCloneSyncChannel::new(Endpoint::from_shared(url.clone()).unwrap().connect_lazy()));
    let request = SetPlanRequest {
        task_key: TaskKey { query_id: Default::default(), stage_id: 1, task_number: task },
        task_count: 9,
        plan: MaybeEncoded::Decoded(plan),
        work_unit_feed_declarations: Vec::new(),
        target_worker_url: url.parse().unwrap(),
        query_start_time_ns: 0,
    };
    let headers: HeaderMap =
        headers.iter().map(|&(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
    let (messages, context) = (futures::stream::empty().boxed(), SessionContext::new().task_ctx());
    worker
        .coordinator_channel(headers, request, messages, Default::default(), &context)
        .await
        .err()
        .unwrap()
        .to_string()
}

#[tokio::test(flavor = "multi_thread")]
async fn another_version_and_plans_that_read_or_write_files() {
    let (cluster, context) =
        (Cluster::new(Folder::with(&[("rows.csv", "n\n1\n")]), 1), SessionContext::new().enable_url_table());
    let plan = async |sql: String| context.sql(&sql).await.unwrap().create_physical_plan().await.unwrap();
    let read = plan(format!("SELECT * FROM '{}'", cluster.path("rows.csv"))).await;
    let write = plan(format!("COPY (SELECT 1 AS n) TO '{}'", cluster.path("written.csv"))).await;
    let (bearer, version) = (
        format!("Bearer {TOKEN}"),
        format!("{} on DataFusion {}", env!("CARGO_PKG_VERSION"), xq_datafusion::datafusion::DATAFUSION_VERSION),
    );
    let [token, ours, other] = [("authorization", &*bearer), ("xqdf-version", &*version), ("xqdf-version", "0.0.1")];
    let refusals = [
        (&[ours][..], &read, "the token is missing or wrong".to_owned()),
        (&[token, other], &read, format!("it has version {version}, and its caller 0.0.1")),
        (&[token, ours], &read, "it runs no plan with DataSourceExec".to_owned()),
        (&[token, ours], &write, "it runs no plan with DataSinkExec".to_owned()),
    ];
    for (task, (headers, plan, says)) in refusals.into_iter().enumerate() {
        let refusal = offer(&cluster, headers, plan.clone(), task).await;
        assert!(refusal.contains(&says), "{refusal}");
    }
    assert_eq!(cluster.folder.names(), ["rows.csv"]);
}

#[test]
fn tls_between_the_client_and_workers_and_among_workers() {
    let folder = crate::cluster::auction();
    for name in ["ours", "other"] {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        std::fs::write(folder.0.path().join(format!("{name}.pem")), made.cert.pem()).unwrap();
        std::fs::write(folder.0.path().join(format!("{name}.key")), made.signing_key.serialize_pem()).unwrap();
    }
    let cluster =
        Cluster::with(folder, 2, &["--allow=store", "--tls-cert=ours.pem", "--tls-key=ours.key", "--tls-ca=ours.pem"]);
    let query = ["query", "//open_auction[initial > 200]//keyword", "store"];
    assert!(cluster.out(&[&query[..], &["--tls-ca", "ours.pem"]].concat()) == cluster.folder.out(&query));
    cluster.fails(&[&query[..], &["--tls-ca", "other.pem"]].concat(), &["worker 127.0.0.1:", "certificate"]);
    cluster.fails(&query, &["worker 127.0.0.1:", "the connection failed"]);
}
