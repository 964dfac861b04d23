//! The inputs that a key, a prefix or a glob in a bucket stands for.

use std::collections::BTreeSet;
use std::io::ErrorKind;

use glob::{MatchOptions, Pattern};

use super::{Found, Input, NO_MATCH, NO_XML, NameFilter, Source, StoreFolder, WILDCARDS, XmlFile};
use crate::Location;
use crate::fault::{Failure, Fault};
use crate::format::names::{MANIFESTS, Name};
use crate::storage::{Address, Entry, Key, Object, UNUSABLE, wait};

pub(super) fn find(key: &Key, is_prefix: bool, filter: &NameFilter) -> Result<Found, Failure> {
    let head = || if is_prefix || key.as_str().is_empty() { Ok(None) } else { wait(key.clone().head()) };
    // The likeliest meaning is tried first, since each costs a round trip. Some servers fail on the head of a prefix.
    let early = filter.takes(key.as_str()).then(head);
    if let Some(Ok(Some(object))) = early {
        return Ok(file(object).into());
    }
    let manifests = match wait(key.clone().list_part(MANIFESTS.to_owned())) {
        // An object may be readable where listing is not allowed. If not, the listing's error has a body, and tells more.
        Err(failure) if failure.kind == ErrorKind::PermissionDenied && early.is_none() => {
            return head().ok().flatten().map(|object| file(object).into()).ok_or(failure);
        }
        listing => listing?,
    };
    if !manifests.is_empty() {
        return Ok(store(key.clone(), Some(manifests)).into());
    }
    let below = wait(key.clone().list())?;
    if below.is_empty()
        && let Some(object) = early.unwrap_or_else(head)?
    {
        return Ok(file(object).into());
    }
    let (found, nothing) = match key.as_str().split_once(WILDCARDS) {
        Some((start, _)) if below.is_empty() => {
            let invalid = |error| {
                Failure::new(ErrorKind::InvalidInput, format!("no such key, and not a glob: {error}"))
                    .counting_as(Fault::Missing)
            };
            let pattern = Pattern::new(key.as_str()).map_err(invalid)?;
            let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
            let prefix = key.root().join(start.rsplit_once('/').map_or("", |(folder, _)| folder))?;
            let step = prefix.relative(key.as_str()).split('/').next().and_then(|step| Pattern::new(step).ok());
            let objects = wait(prefix.list_some(move |folder| step.as_ref().is_none_or(|step| step.matches(folder))))?;
            (select(key, objects, filter, |name| pattern.matches_with(name, options))?, NO_MATCH)
        }
        _ if below.is_empty() => (Found::default(), "there is no such object, and none below it"),
        _ => (select(key, below, filter, |name| name == key.as_str())?, NO_XML),
    };
    if found.inputs.is_empty() { Err(Failure::new(ErrorKind::NotFound, nothing)) } else { Ok(found) }
}

/// The objects and stores that match, and the XML objects in folders that do, in the order of a walk on local disk.
fn select(
    any: &Key,
    mut objects: Vec<Object>,
    filter: &NameFilter,
    matches: impl Fn(&str) -> bool,
) -> Result<Found, Failure> {
    objects.sort_by(|a, b| a.key.as_str().split('/').cmp(b.key.as_str().split('/')));
    let stores: BTreeSet<String> = objects
        .iter()
        .filter_map(|object| store_of(object.key.as_str()))
        .filter(|name| matches(name))
        .map(str::to_owned)
        .collect();
    let is_file = |object: &Object| {
        let name = object.key.as_str();
        // An empty object may stand for a folder.
        filter.takes(&name.replace(UNUSABLE, "")) || (matches(name) && object.meta.size > 0)
    };
    let (mut inputs, mut passed_over, mut last_store) = (Vec::new(), 0, None);
    for object in &objects {
        let name = object.key.as_str();
        let mut folders = [""].into_iter().chain(name.match_indices('/').map(|(at, _)| &name[..at]));
        if let Some(folder) = folders.clone().find_map(|folder| stores.get(folder)) {
            if last_store.replace(folder) != Some(folder) {
                let root = any.root().join(folder)?;
                root.check_usable()?;
                inputs.push(store(root, None));
            }
        } else if matches(name) || folders.any(&matches) {
            if !is_file(object) {
                passed_over += usize::from(object.meta.size > 0);
            } else if !is_marker(object)? {
                object.key.check_usable()?;
                inputs.push(file(object.clone()));
            }
        }
    }
    Ok(Found { inputs, passed_over })
}

/// Whether a listed object only stands for a folder. The key of such a one ends with `/`, which a listing drops, so
/// there is no empty object by the name that is listed.
fn is_marker(object: &Object) -> Result<bool, Failure> {
    Ok(object.meta.size == 0 && wait(object.key.clone().head())?.is_none_or(|found| found.meta.size > 0))
}

/// The store of which the object `name` is a file.
fn store_of(name: &str) -> Option<&str> {
    let start = name.rmatch_indices('/').nth(1).map_or(0, |(at, _)| at + 1);
    Name::parse(&name[start..]).map(|_| name[..start].trim_end_matches('/'))
}

fn file(object: Object) -> Input {
    Input::File(XmlFile(Source::Remote(object)))
}

fn store(key: Key, listing: Option<Vec<Entry>>) -> Input {
    Input::Store(StoreFolder { location: Location(Address::Remote(key)), listing })
}
