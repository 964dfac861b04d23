//! The workers that a client uses, and what they have done for it.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use datafusion::physical_plan::metrics::{Count, MetricValue, MetricsSet};
use itertools::Itertools;
use url::Url;
use xq_exec::error::{Error, Result};

use crate::link::{Dialer, address_of};
use crate::token::Token;

/// The names of a task's metrics. The last is followed by a worker's address.
pub(crate) const SCANNED: &str = "nodes_scanned";
pub(crate) const READ: &str = "bytes_read";
pub(crate) const RECEIVED_FROM: &str = "bytes_from ";

/// Running `Worker`s, for `Loader::workers`. Clones share their
/// [activity](Self::activity).
#[derive(Clone)]
pub struct Workers {
    members: Arc<[Member]>,
    pub(crate) dialer: Arc<Dialer>,
}

struct Member {
    url: Url,
    scanned: Count,
    read: Count,
    sent: Count,
}

/// What one worker has done for the queries that have run to their end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Activity {
    /// `HOST:PORT`
    pub address: String,
    /// The nodes that its scans have looked at.
    pub nodes_scanned: u64,
    /// The bytes that it has read from stores, and not from its cache. Where it serves several clients at once, some
    /// may be counted for another.
    pub bytes_read: u64,
    /// The bytes of rows that it has sent to other workers and to the client, as they were compressed.
    pub bytes_sent: u64,
}

impl Workers {
    /// An address is `HOST:PORT`, and the workers must reach each other by it too. Nothing is connected before a query runs.
    pub fn new(addresses: impl IntoIterator<Item = impl AsRef<str>>, token: &str) -> Result<Self> {
        let urls: Vec<_> = addresses.into_iter().map(|address| url_of(address.as_ref())).try_collect()?;
        if urls.is_empty() {
            return Err(Error::request("no worker is named"));
        } else if let Some(twice) = urls.iter().duplicates().next() {
            return Err(Error::request(format_args!("the worker {} is named twice", address_of(twice))));
        }
        let member = |url| Member { url, scanned: Count::new(), read: Count::new(), sent: Count::new() };
        Ok(Self { members: urls.into_iter().map(member).collect(), dialer: Dialer::new(Token::new(token)?, None) })
    }

    /// Connects by TLS. `authority` has the certificates to trust, in PEM. Without it, those of the system are.
    #[must_use]
    pub fn tls(self, authority: Option<&[u8]>) -> Self {
        Self { dialer: Dialer::new(self.dialer.token.clone(), Some(Dialer::trusting(authority))), ..self }
    }

    /// The totals so far, for each worker in order.
    pub fn activity(&self) -> Vec<Activity> {
        let activity = |Member { url, scanned, read, sent }: &Member| Activity {
            address: address_of(url),
            nodes_scanned: scanned.value() as u64,
            bytes_read: read.value() as u64,
            bytes_sent: sent.value() as u64,
        };
        self.members.iter().map(activity).collect()
    }

    /// The tasks of a stage. With one, `datafusion-distributed` would run it on the client.
    pub(crate) fn tasks(&self) -> usize {
        self.members.len().max(2)
    }

    /// The worker of each of so many tasks. A single one goes to any, so that none gets all of those.
    pub(crate) fn route(&self, tasks: usize) -> Vec<Url> {
        let first = if tasks == 1 { RandomState::new().hash_one(()) as usize % self.members.len() } else { 0 };
        self.members.iter().map(|member| member.url.clone()).cycle().skip(first).take(tasks).collect()
    }

    pub(crate) fn are(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.members, &other.members)
    }

    /// Counts the bytes that this worker sends.
    pub(crate) fn sent_by(&self, address: &str) -> Count {
        self.member(address).map(|member| member.sent.clone()).unwrap_or_default()
    }

    /// Adds the metrics of a task that has ended.
    pub(crate) fn record(&self, address: &str, metrics: &MetricsSet) {
        let Some(member) = self.member(address) else { return };
        for metric in metrics.iter() {
            let MetricValue::Count { name, count } = metric.value() else { continue };
            match (&**name, name.strip_prefix(RECEIVED_FROM)) {
                (SCANNED, _) => member.scanned.add(count.value()),
                (READ, _) => member.read.add(count.value()),
                (_, Some(sender)) => self.sent_by(sender).add(count.value()),
                _ => {}
            }
        }
    }

    fn member(&self, address: &str) -> Option<&Member> {
        self.members.iter().find(|member| address_of(&member.url) == address)
    }
}

fn url_of(address: &str) -> Result<Url> {
    let has_port = address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let url = Url::parse(&format!("http://{address}")).ok();
    url.filter(|_| has_port && !address.contains(['/', '\\', '@', '?', '#']))
        .ok_or_else(|| Error::request(format_args!("a worker's address is HOST:PORT, and {address:?} is not")))
}

impl fmt::Debug for Workers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.members.iter().map(|member| address_of(&member.url))).finish()
    }
}
