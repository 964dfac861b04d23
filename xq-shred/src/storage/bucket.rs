//! Requests to an object store, counted, and tried again where a connection breaks.

use std::fmt;
use std::io::ErrorKind;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, future, stream};
use object_store::path::Path;
use object_store::{GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode};
use tokio::sync::Semaphore;

use super::extents::Extents;
use super::failure::{is_passing, unusable_key};
use super::runtime::wait;
use super::{Download, Traffic, UNUSABLE};
use crate::fault::Failure;

/// A larger file is uploaded in parts of this size. S3 takes none under 5 MiB, but for the last.
pub(super) const PART_BYTES: usize = 8 << 20;
pub(super) const PARTS_AT_ONCE: usize = 4;
const READS_AT_ONCE: usize = 64;
const KEYS_IN_A_PAGE: usize = 1000;
const TRIES: u32 = 5;

pub(crate) type Answer<T> = Result<T, Failure>;

pub(crate) struct Bucket {
    /// The start of its URLs, such as `s3://name`.
    pub(super) url: String,
    /// What messages call the other end.
    pub(super) server: String,
    pub objects: Arc<dyn ObjectStore>,
    pub(super) extents: Extents,
    reads: Semaphore,
    traffic: Arc<Traffic>,
}

impl Bucket {
    pub fn new(url: &str, server: String, objects: Arc<dyn ObjectStore>, traffic: Arc<Traffic>) -> Arc<Self> {
        let reads = Semaphore::new(READS_AT_ONCE);
        Arc::new(Self { url: url.to_owned(), server, objects, extents: Extents::default(), reads, traffic })
    }

    /// The prefix of all its objects.
    pub fn root(self: Arc<Self>) -> Key {
        Key { bucket: self, path: Path::default() }
    }

    pub(super) async fn retry<T, F: Future<Output = object_store::Result<T>>>(
        &self,
        request: impl Fn() -> F,
    ) -> Answer<T> {
        let mut tried = 0;
        loop {
            tried += 1;
            match request().await {
                Err(error) if is_passing(&error) && tried < TRIES => {}
                outcome => return outcome.map_err(|error| Failure::of(error, &self.server)),
            }
            tokio::time::sleep(Duration::from_millis(25 << tried)).await;
        }
    }
}

/// An object, or the prefix of some. Keys are taken as they are written, with no escapes.
#[derive(Clone)]
pub(crate) struct Key {
    pub(super) bucket: Arc<Bucket>,
    pub(super) path: Path,
}

/// An object that was seen to exist.
#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub key: Key,
    pub meta: ObjectMeta,
}

impl Key {
    /// The key `rest` below this one.
    pub fn join(&self, rest: &str) -> Answer<Self> {
        let path = Path::parse(format!("{}/{rest}", self.path));
        let path = path.map_err(|cause| Failure::new(ErrorKind::InvalidInput, unusable_key(cause)))?;
        Ok(Self { bucket: self.bucket.clone(), path })
    }

    /// The prefix that holds this key. The bucket holds itself.
    pub fn parent(&self) -> Self {
        Self { bucket: self.bucket.clone(), path: self.path.parent().unwrap_or_default() }
    }

    /// The whole bucket.
    pub fn root(&self) -> Self {
        self.bucket.clone().root()
    }

    /// Fails for a listed key that no request can name.
    pub fn check_usable(&self) -> Answer<()> {
        if self.as_str().contains(UNUSABLE) {
            Err(Failure::new(ErrorKind::InvalidInput, unusable_key(self)))
        } else {
            Ok(())
        }
    }

    /// The key within its bucket.
    pub fn as_str(&self) -> &str {
        self.path.as_ref()
    }

    /// The rest of `path`, which lies below this key.
    pub fn relative<'a>(&self, path: &'a (impl AsRef<str> + ?Sized)) -> &'a str {
        path.as_ref().get(self.as_str().len()..).unwrap_or_default().trim_start_matches('/')
    }

    /// The objects below this prefix, at any depth.
    pub async fn list(self) -> Answer<Vec<Object>> {
        let request = || self.bucket.objects.list(Some(&self.path)).try_collect::<Vec<_>>();
        let found = self.bucket.retry(request).await?;
        self.bucket.traffic.count(found.len().div_ceil(KEYS_IN_A_PAGE).max(1) as u64, 0);
        Ok(found.into_iter().map(|meta| self.object(meta)).collect())
    }

    /// The objects directly below this prefix, and all those in its folders whose name passes `test`.
    pub async fn list_some(self, test: impl Fn(&str) -> bool) -> Answer<Vec<Object>> {
        let level = self.bucket.retry(|| self.bucket.objects.list_with_delimiter(Some(&self.path))).await?;
        let pages = (level.objects.len() + level.common_prefixes.len()).div_ceil(KEYS_IN_A_PAGE);
        self.bucket.traffic.count(pages.max(1) as u64, 0);
        let folders = level.common_prefixes.into_iter().filter(|path| test(self.relative(path)));
        let folders: Vec<_> = folders.map(|path| Self { path, ..self.clone() }).collect();
        // Such a folder cannot be asked for by its name.
        if folders.iter().any(|folder| folder.check_usable().is_err()) {
            return self.list().await;
        }
        let lists: Vec<_> = folders.into_iter().map(Self::list).collect();
        let below = stream::iter(lists).buffered(READS_AT_ONCE).try_concat().await?;
        Ok(level.objects.into_iter().map(|meta| self.object(meta)).chain(below).collect())
    }

    fn object(&self, meta: ObjectMeta) -> Object {
        Object { key: Self { path: meta.location.clone(), ..self.clone() }, meta }
    }

    /// The first object below this prefix that passes `test`, which is given the rest of its key and its size.
    pub(super) async fn find(self, test: fn(&str, u64) -> bool) -> Answer<Option<String>> {
        self.bucket.traffic.count(1, 0);
        let passes = |meta: &ObjectMeta| future::ready(test(self.relative(&meta.location), meta.size));
        let request = || async { self.bucket.objects.list(Some(&self.path)).try_filter(passes).try_next().await };
        Ok(self.bucket.retry(request).await?.map(|meta| self.relative(&meta.location).replace(UNUSABLE, "")))
    }

    pub async fn head(self) -> Answer<Option<Object>> {
        self.bucket.traffic.count(1, 0);
        let meta = present(self.bucket.retry(|| self.bucket.objects.head(&self.path)).await)?;
        Ok(meta.map(|meta| Object { key: self, meta }))
    }

    /// A range of the object, or all of it, and its size. With a `tag`, the object must still have that.
    pub(super) async fn get(self, range: Option<Range<u64>>, tag: Option<String>) -> Answer<(Bytes, u64)> {
        self.bucket.traffic.count(1, range.as_ref().map_or(0, |range| range.end - range.start));
        let _turn = self.bucket.reads.acquire().await;
        let request = || async {
            let options = GetOptions::new().with_range(range.clone()).with_if_match(tag.clone());
            let answer = self.bucket.objects.get_opts(&self.path, options).await?;
            let size = answer.meta.size;
            Ok((answer.bytes().await?, size))
        };
        let (bytes, size) = self.bucket.retry(request).await?;
        self.bucket.traffic.count(0, if range.is_none() { size } else { 0 });
        Ok((bytes, size))
    }

    pub fn download(&self) -> Answer<Download> {
        wait(self.clone().head())?.map(Download::start).ok_or_else(Failure::no_object)
    }

    /// The whole object. `None` if it is missing.
    pub fn read(&self) -> Answer<Option<Bytes>> {
        Ok(present(wait(self.clone().get(None, None)))?.map(|(bytes, _)| bytes))
    }

    pub(super) async fn put(self, bytes: Bytes) -> Answer<()> {
        let objects = &self.bucket.objects;
        if bytes.len() <= PART_BYTES {
            return self.bucket.retry(|| objects.put(&self.path, bytes.clone().into())).await.map(drop);
        }
        let upload = || async {
            let mut upload = objects.put_multipart(&self.path).await?;
            let parts = bytes.chunks(PART_BYTES).map(|part| upload.put_part(bytes.slice_ref(part).into()));
            let sent = stream::iter(parts.collect::<Vec<_>>()).buffered(PARTS_AT_ONCE).try_collect::<()>().await;
            let outcome = if sent.is_ok() { upload.complete().await.map(drop) } else { sent };
            if outcome.is_err() {
                let _ = upload.abort().await;
            }
            outcome
        };
        match self.bucket.retry(upload).await {
            // An upload that was completed, and whose answer got lost, is unknown when it is completed again. Some
            // servers say so by denying access.
            Err(Failure { kind: ErrorKind::NotFound | ErrorKind::PermissionDenied, .. }) => {
                self.bucket.retry(upload).await
            }
            outcome => outcome,
        }
    }

    /// Puts the object unless there is one, and says whether it did. No other writer may have the same `bytes`.
    pub(super) async fn create(self, bytes: Bytes) -> Answer<bool> {
        let request = || self.bucket.objects.put_opts(&self.path, bytes.clone().into(), PutMode::Create.into());
        match self.bucket.retry(request).await {
            // An earlier try may have got through.
            Err(failure) if failure.kind == ErrorKind::AlreadyExists => {
                Ok(present(self.get(None, None).await)?.is_some_and(|(found, _)| found == bytes))
            }
            outcome => outcome.map(|_| true),
        }
    }

    /// Creates an object again that is there and has these `bytes`, and fails unless the server refuses that.
    pub(super) async fn check_create(self, bytes: Bytes) -> Answer<()> {
        let request = || self.bucket.objects.put_opts(&self.path, bytes.clone().into(), PutMode::Create.into());
        // A vacuum may have removed the object before the first try.
        for _ in 0..2 {
            match self.bucket.retry(request).await {
                Err(failure) if failure.kind == ErrorKind::AlreadyExists => return Ok(()),
                outcome => outcome.map(drop)?,
            }
        }
        let reason = format!(
            "{} ignores put-if-absent (If-None-Match: *), so one load could undo another's commit, and nothing was \
             written; shred to a local folder, and copy that there",
            self.bucket.server
        );
        Err(Failure::new(ErrorKind::Unsupported, reason))
    }

    pub(super) async fn rename(self, to: Self) -> Answer<()> {
        present(self.bucket.retry(|| self.bucket.objects.copy(&self.path, &to.path)).await)?;
        self.remove(vec![self.path.clone()]).await
    }

    /// Removes objects of this key's bucket.
    pub(super) async fn remove(&self, paths: Vec<Path>) -> Answer<()> {
        let request = || {
            let outcomes = self.bucket.objects.delete_stream(stream::iter(paths.clone()).map(Ok).boxed());
            let is_news = |outcome: &Result<_, _>| !matches!(outcome, Err(object_store::Error::NotFound { .. }));
            outcomes.filter(move |outcome| future::ready(is_news(outcome))).map_ok(drop).try_collect::<()>()
        };
        self.bucket.retry(request).await
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.path.is_root() { "" } else { "/" };
        write!(f, "{}{separator}{}", self.bucket.url, self.as_str().replace(UNUSABLE, ""))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// `None` in place of the failure that there is no such object.
pub(super) fn present<T>(answer: Answer<T>) -> Answer<Option<T>> {
    match answer {
        Err(failure) if failure.kind == ErrorKind::NotFound => Ok(None),
        answer => answer.map(Some),
    }
}
