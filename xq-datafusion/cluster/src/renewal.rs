//! Keeps a worker's tasks in the cache of `datafusion-distributed` for as long as their leases last.
//!
//! That cache drops a task that nobody has asked for in ten minutes. But a task's rows are asked for only when they are
//! first needed, and those of one side of a join are not before the other side is complete.

use crate::lease::Lease;
use datafusion_distributed::MaybeEncoded;
use datafusion_distributed::SetPlanRequest;
use datafusion_distributed::TaskKey;
use datafusion_distributed::Worker;
use futures::StreamExt;
use futures::stream;
use itertools::Itertools;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::Weak;
use std::time::Duration;
use tonic::codegen::http::HeaderMap;
use url::Url;

const INTERVAL: Duration = Duration::from_secs(60);

pub(crate) struct Renewals {
    worker: Worker,
    tasks: Mutex<Vec<(TaskKey, Weak<Lease>)>>,
}

impl Renewals {
    /// They have a thread of their own, since operators can keep all of theirs busy for longer than the cache waits.
    pub(crate) fn start(worker: Worker) -> std::io::Result<Arc<Self>> {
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
    pub(crate) fn add(&self, task: TaskKey, lease: &Arc<Lease>) {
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
