//! Puts finished files into a folder in the place of earlier ones, all or none as far as the storage allows.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt};

use super::bucket::{PART_BYTES, PARTS_AT_ONCE};
use super::{Address, Answer, Key, Location, wait};
use crate::fault::Failure;
use crate::{Result, is_missing};

const FILES_AT_ONCE: usize = 4;

impl Location {
    /// The start of its bucket's URLs, such as `s3://name`, and the client for that. `None` on local disk.
    pub fn object_store(&self) -> Option<(&str, Arc<dyn ObjectStore>)> {
        self.key().map(|key| (&*key.bucket.url, key.bucket.objects.clone()))
    }

    /// The error of a request for it, in our own words.
    pub fn failed(&self, error: object_store::Error) -> crate::Error {
        Failure::of(error, self.key().map_or("the disk", |key| &key.bucket.server)).at(self)
    }

    /// The files in a folder at any depth, by their names from there. A missing folder has none.
    pub fn files(&self) -> Result<Vec<String>> {
        match &self.0 {
            Address::Local(folder, _) => {
                let mut names = Vec::new();
                add_files(folder, "", &mut names).map(|()| names).map_err(|error| failure(folder, error))
            }
            Address::Remote(key) => {
                let objects = wait(key.clone().list()).map_err(|failure| failure.at(self))?;
                Ok(objects.iter().map(|object| key.relative(object.key.as_str()).to_owned()).collect())
            }
        }
    }

    /// The bytes of a file in a folder.
    pub fn read_file(&self, name: &str) -> Result<Vec<u8>> {
        match &self.0 {
            Address::Local(folder, _) => {
                fs::read(folder.join(name)).map_err(|error| failure(&folder.join(name), error))
            }
            Address::Remote(key) => {
                let bytes = key.join(name).and_then(|key| key.read()?.ok_or_else(Failure::no_object));
                bytes.map(Vec::from).map_err(|failure| failure.at(self))
            }
        }
    }

    /// Gives each of the `new` local files its name in this folder, and removes the `stale` ones. On local disk they are
    /// moved, and must lie in a folder on the same file system that is there for nothing else.
    ///
    /// If a step fails on local disk, all are undone. On an object store all bytes are uploaded before any object changes.
    pub fn deliver(&self, new: Vec<(String, PathBuf)>, stale: Vec<String>) -> Result<()> {
        match &self.0 {
            Address::Local(folder, _) => move_in(folder, &new, &stale),
            Address::Remote(key) => wait(upload_all(key.clone(), new, stale)).map_err(|failure| failure.at(self)),
        }
    }
}

fn failure(path: &Path, error: io::Error) -> crate::Error {
    Failure::new(error.kind(), error.to_string()).caused_by(error).at(path.display())
}

fn add_files(folder: &Path, prefix: &str, names: &mut Vec<String>) -> io::Result<()> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        entries => entries?,
    };
    for entry in entries {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        match entry.file_type()?.is_dir() {
            true => add_files(&entry.path(), &(name + "/"), names)?,
            false => names.push(name),
        }
    }
    Ok(())
}

fn move_in(folder: &Path, new: &[(String, PathBuf)], stale: &[String]) -> Result<()> {
    let aside = tempfile::Builder::new().prefix(".xqdf-").tempdir_in(folder).map_err(|error| failure(folder, error))?;
    let earlier =
        new.iter().map(|(name, _)| name).chain(stale).map(|name| folder.join(name)).filter(|path| path.is_file());
    let away = Vec::from_iter(earlier.enumerate().map(|(number, path)| (path, aside.path().join(number.to_string()))));
    let moves =
        Vec::from_iter(away.into_iter().chain(new.iter().map(|(name, draft)| (draft.clone(), folder.join(name)))));
    let rename =
        |from: &Path, to: &Path| to.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(from, to));
    let failed = moves.iter().enumerate().find_map(|(done, (from, to))| Some((done, rename(from, to).err()?)));
    let is_restored = failed
        .as_ref()
        .is_none_or(|(done, _)| moves[..*done].iter().rev().all(|(from, to)| fs::rename(to, from).is_ok()));
    for name in new.iter().map(|(name, _)| name).chain(stale) {
        // Only an empty folder can be removed.
        _ = Path::new(name).ancestors().skip(1).filter(|it| *it != Path::new("")).try_for_each(
            |it| match fs::remove_dir(folder.join(it)) {
                Err(error) if !is_missing(&error) => Err(error),
                _ => Ok(()),
            },
        );
    }
    let Some((done, error)) = failed else { return Ok(()) };
    let place = [&moves[done].1, &moves[done].0]
        .into_iter()
        .find(|path| !path.starts_with(aside.path()))
        .unwrap_or(&moves[done].1);
    if is_restored {
        return Err(failure(place, error));
    }
    let reason = format!("{error}; files of the earlier output are left in {}", aside.keep().display());
    Err(failure(place, io::Error::new(error.kind(), reason)))
}

async fn upload_all(folder: Key, new: Vec<(String, PathBuf)>, stale: Vec<String>) -> Answer<()> {
    let stale = stale.iter().map(|name| Ok(folder.join(name)?.path)).collect::<Answer<Vec<_>>>()?;
    let new = new.into_iter().map(|(name, draft)| Ok((folder.join(&name)?, draft))).collect::<Answer<Vec<_>>>()?;
    if let [(key, draft)] = &new[..]
        && let Ok(size) = draft.metadata().map(|file| file.len())
        && size <= PART_BYTES as u64
    {
        key.clone().put(fs::read(draft).map_err(|error| Failure::of_file(draft, error))?.into()).await?;
    } else {
        let (mut uploads, mut outcome) = (Vec::new(), Ok(()));
        for some in new.chunks(FILES_AT_ONCE) {
            let started = futures::future::join_all(some.iter().cloned().map(|(key, draft)| upload(key, draft))).await;
            started
                .into_iter()
                .for_each(|upload| outcome = outcome.clone().and(upload.map(|upload| uploads.push(upload))));
            if outcome.is_err() {
                break;
            }
        }
        let mut completed = 0;
        for mut upload in uploads {
            if outcome.is_ok() {
                outcome = upload.complete().await.map(drop).map_err(|error| Failure::of(error, &folder.bucket.server));
                completed += usize::from(outcome.is_ok());
            }
            if outcome.is_err() {
                _ = upload.abort().await;
            }
        }
        outcome.map_err(|failure| match completed {
            0 => failure,
            _ => Failure::new(
                failure.kind,
                format!("{failure}, after {completed} of {} files took their places; write them again", new.len()),
            ),
        })?;
    }
    if stale.is_empty() { Ok(()) } else { folder.remove(stale).await }
}

/// Sends all parts of a file. The object stays as it is until the upload is completed.
async fn upload(key: Key, draft: PathBuf) -> Answer<Box<dyn MultipartUpload>> {
    let unreadable = |error: io::Error| object_store::Error::Generic {
        store: "local",
        source: Failure::of_file(&draft, error).into(),
    };
    let attempt = || async {
        let mut file = File::open(&draft).map_err(unreadable)?;
        let parts = file.metadata().map_err(unreadable)?.len().div_ceil(PART_BYTES as u64).max(1);
        let mut upload = key.bucket.objects.put_multipart(&key.path).await?;
        let send = |_| {
            let mut part = Vec::new();
            file.by_ref().take(PART_BYTES as u64).read_to_end(&mut part).map_err(unreadable)?;
            Ok(upload.put_part(part.into()))
        };
        match stream::iter(0..parts).map(send).try_buffered(PARTS_AT_ONCE).try_collect::<()>().await {
            Ok(()) => Ok(upload),
            Err(error) => {
                _ = upload.abort().await;
                Err(error)
            }
        }
    };
    key.bucket.retry(attempt).await
}
