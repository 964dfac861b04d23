//! Keeps a worker's tasks in the cache of `datafusion-distributed` for as long as their leases last.
//!
//! That cache drops a task that nobody has asked for in ten minutes. But a task's rows are asked for only when they are
//! first needed, and those of one side of a join are not before the other side is complete.

use std::sync::{Arc, Weak};
use std::time::Duration;

use datafusion_distributed::{MaybeEncoded, SetPlanRequest, TaskKey, Worker};
use futures::{StreamExt, stream};
use itertools::Itertools;
use parking_lot::Mutex;
use tonic::codegen::http::{HeaderMap, HeaderName, HeaderValue};
use url::Url;

use super::lease::Lease;

const INTERVAL: Duration = Duration::from_secs(60);

/// Names the task whose plan a request brings. The worker's session is not told that.
const TASK: HeaderName = HeaderName::from_static("xqdf-task");

pub(super) fn naming(task: TaskKey, mut headers: HeaderMap) -> HeaderMap {
    let name = format!("{} {} {}", task.query_id, task.stage_id, task.task_number);
    headers.extend(HeaderValue::try_from(name).ok().map(|name| (TASK, name)));
    headers
}

pub(super) fn task_in(headers: &HeaderMap) -> Option<TaskKey> {
    let (query, stage, task) = headers.get(TASK)?.to_str().ok()?.split(' ').collect_tuple()?;
    Some(TaskKey { query_id: query.parse().ok()?, stage_id: stage.parse().ok()?, task_number: task.parse().ok()? })
}

pub(super) struct Renewals {
    worker: Worker,
    tasks: Mutex<Vec<(TaskKey, Weak<Lease>)>>,
}

impl Renewals {
    /// They have a thread of their own, since operators can keep all of theirs busy for longer than the cache waits.
    pub(super) fn start(worker: Worker) -> std::io::Result<Arc<Self>> {
        let renewals = Arc::new(Self { worker, tasks: Mutex::default() });
        let watched = Arc::downgrade(&renewals);
        std::thread::Builder::new().name("xq-renewal".to_owned()).spawn(move || {
            loop {
                std::thread::sleep(INTERVAL);
                let Some(renewals) = watched.upgrade() else { return };
                renewals.renew();
            }
        })?;
        Ok(renewals)
    }

    /// Adds a task whose plan the worker has taken.
    pub(super) fn add(&self, task: TaskKey, lease: &Arc<Lease>) {
        self.tasks.lock().push((task, Arc::downgrade(lease)));
    }

    /// Offers each task a second plan. That is refused, and is the one way to ask for a task that changes nothing.
    fn renew(&self) {
        let running = {
            let mut tasks = self.tasks.lock();
            tasks.retain(|(_, lease)| lease.strong_count() > 0);
            tasks.iter().map(|(task, _)| *task).collect_vec()
        };
        for task_key in running {
            let request = SetPlanRequest {
                task_key,
                task_count: 0,
                plan: MaybeEncoded::Encoded(Vec::new()),
                work_unit_feed_declarations: Vec::new(),
                target_worker_url: Url::parse("about:blank").expect("this is a URL"),
                query_start_time_ns: 0,
            };
            let offer = self.worker.coordinator_channel(HeaderMap::new(), request, stream::empty().boxed());
            drop(futures::executor::block_on(offer));
        }
    }
}
