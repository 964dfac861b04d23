//! Turns paths and URLs into locations, and keeps what is worth keeping between them.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use object_store::ObjectStore;
use url::Url;

use crate::fault::Failure;
use crate::format::names::{MANIFESTS, Name};
use crate::storage::{Address, Answer, Bucket, Entry, Location, Traffic, s3};
use crate::{Result, Store, versions};

/// Gives the object store that a program has set up for a URL's scheme and host.
pub type Registry = dyn Fn(&Url) -> Option<Arc<dyn ObjectStore>> + Send + Sync;

/// Finds files and stores. Clones share clients, caches and counts.
#[derive(Clone, Default)]
pub struct Locator {
    /// Asked first. A bucket of `s3://` that it lacks is set up from the environment.
    pub registry: Option<Arc<Registry>>,
    /// Whether the buckets that are set up from the environment are used without credentials.
    pub anonymous: bool,
    traffic: Arc<Traffic>,
    known: Arc<Mutex<Known>>,
}

#[derive(Default)]
struct Known {
    /// By URL, and by whether requests are unsigned, which is `None` for the registry's.
    buckets: HashMap<(String, Option<bool>), Arc<Bucket>>,
    /// By location: the manifest from which a store was last opened, and that store.
    stores: HashMap<String, (Entry, Store)>,
}

impl Locator {
    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What has been read from its locations.
    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    /// The place that a path or URL names. A path that exists is never taken for a URL.
    pub fn locate(&self, place: &Path) -> Result<Location> {
        let url = place.to_str().and_then(split_url).filter(|_| !place.exists());
        let Some((scheme, host, key)) = url else {
            return Ok(Location(Address::Local(place.to_owned(), self.traffic.clone())));
        };
        // Azure's URLs have `container@account`, but nothing has a password.
        if let Some((_, host)) = host.rsplit_once('@').filter(|(user, _)| user.contains(':') || scheme == "s3") {
            let failure = Failure::new(ErrorKind::InvalidInput, "a URL cannot hold credentials");
            return Err(failure.at(format_args!("{scheme}://…@{host}")));
        }
        let key = self.bucket(scheme, host).and_then(|bucket| bucket.root().join(key));
        Ok(Location(Address::Remote(key.map_err(|failure| failure.at(place.display()))?)))
    }

    fn bucket(&self, scheme: &str, host: &str) -> Answer<Arc<Bucket>> {
        let url = format!("{}://{host}", scheme.to_ascii_lowercase());
        let registered = self.registry.as_ref().and_then(|registry| registry(&Url::parse(&url).ok()?));
        // SQL lends our own clients to DataFusion's registry.
        let own = self.known().buckets.get(&(url.clone(), Some(self.anonymous))).map(|bucket| bucket.objects.clone());
        let registered = registered.filter(|registered| own.is_none_or(|own| !Arc::ptr_eq(&own, registered)));
        let name = (url.clone(), registered.is_none().then_some(self.anonymous));
        let is_current =
            |bucket: &&Arc<Bucket>| registered.as_ref().is_none_or(|new| Arc::ptr_eq(new, &bucket.objects));
        if let Some(bucket) = self.known().buckets.get(&name).filter(is_current) {
            return Ok(bucket.clone());
        }
        let (objects, server): (Arc<dyn ObjectStore>, _) = match registered {
            Some(objects) => (objects, "the object store".to_owned()),
            None if scheme.eq_ignore_ascii_case("s3") || scheme == "s3a" => {
                let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
                let connected = s3::connect(host, !self.anonymous, &variable);
                let (client, server) = connected.map_err(|reason| Failure::new(ErrorKind::InvalidInput, reason))?;
                (Arc::new(client), server)
            }
            None => {
                let reason = format!(
                    "of URLs, only s3:// is built in, and no object store is registered for {url}; \
                     copy the data to a local file, or pipe it to standard input (-)"
                );
                return Err(Failure::new(ErrorKind::Unsupported, reason));
            }
        };
        let bucket = Bucket::new(&url, server, objects, self.traffic.clone());
        let mut known = self.known();
        known.stores.retain(|place, _| !place.starts_with(&url));
        known.buckets.insert(name, bucket.clone());
        Ok(bucket)
    }

    /// The latest version of a store, from `listing` of its manifests if that is at hand. A remote version that was
    /// opened before is not read again, and keeps its footers.
    pub(crate) fn open(&self, location: &Location, listing: Option<Vec<Entry>>) -> Result<Store> {
        let (folder, place) = (location.folder(), location.to_string());
        let listing = listing.map_or_else(|| folder.list(MANIFESTS), Ok)?;
        let name = Name::Manifest(versions::latest_number(&listing));
        let latest = listing.iter().find(|entry| folder.is_remote() && entry.name == name).cloned();
        if let Some((_, store)) = self.known().stores.get(&place).filter(|(seen, _)| Some(seen) == latest.as_ref()) {
            return Ok(store.clone());
        }
        let store = Store::open_listed(folder, listing)?;
        if let Some(latest) = latest {
            self.known().stores.insert(place, (latest, store.clone()));
        }
        Ok(store)
    }
}

/// The scheme, the host and the rest.
fn split_url(text: &str) -> Option<(&str, &str, &str)> {
    let (scheme, rest) = text.split_once("://")?;
    let (host, key) = rest.split_once('/').unwrap_or((rest, ""));
    let is_scheme = scheme.len() > 1 && scheme.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b));
    is_scheme.then_some((scheme, host, key))
}
