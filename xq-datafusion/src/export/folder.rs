//! A result of several files: partitions, or the tables of a split.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use datafusion::prelude::{DataFrame, SessionContext};
use foldhash::HashSet;
use itertools::Itertools;
use tempfile::TempDir;
use xq_exec::error::{Error, Fault};
use xq_shred::Location;

use super::draft::{PREFIX, unwritable};
use super::{Export, FileFormat};
use crate::Result;
use crate::loader::Loader;
use crate::tables::{LinkedTable, Notice};

/// It lists the files of a split, so that the next one knows which are its to remove.
const TABLES: &str = ".xqdf-tables";

/// The drafts of a folder's new files.
pub(super) struct Folder {
    location: Location,
    drafts: TempDir,
    new: Vec<(String, PathBuf)>,
    /// It comes after the drafts, which lie in it.
    _made: Made,
}

/// The local folders that were made for the drafts. They go again if nothing is put in them.
struct Made(Vec<PathBuf>);

impl Drop for Made {
    fn drop(&mut self) {
        _ = self.0.iter().try_for_each(fs::remove_dir);
    }
}

impl Folder {
    pub(super) fn open(loader: &Loader, path: &Path) -> Result<Self> {
        let location = loader.locator.locate(path).map_err(Error::of_store)?;
        let home = if location.object_store().is_some() { std::env::temp_dir() } else { path.to_owned() };
        let missing = home.ancestors().take_while(|folder| *folder != Path::new("") && !folder.exists());
        let made = Made(missing.map(Path::to_owned).collect());
        let drafts = fs::create_dir_all(&home).and_then(|()| tempfile::Builder::new().prefix(PREFIX).tempdir_in(&home));
        Ok(Self { location, drafts: drafts.map_err(unwritable(&home))?, new: Vec::new(), _made: made })
    }

    /// Where the file `name` is to be written.
    pub(super) fn add(&mut self, name: String) -> PathBuf {
        let draft = self.drafts.path().join(self.new.len().to_string());
        self.new.push((name, draft.clone()));
        draft
    }

    pub(super) fn existing(&self) -> Result<Vec<String>> {
        self.location.files().map_err(Error::of_store)
    }

    fn refusal(&self, what: String) -> Error {
        Error::data(Fault::Refused, format!("{}: {what}", self.location))
    }

    /// Removes those of the `earlier` files that no new one replaces.
    pub(super) fn commit(mut self, earlier: Vec<String>) -> Result<()> {
        let names: HashSet<_> = self.new.iter().map(|(name, _)| name).collect();
        let stale = earlier.into_iter().filter(|name| !names.contains(name)).collect();
        self.location.deliver(std::mem::take(&mut self.new), stale).map_err(Error::of_store)?;
        self._made.0.clear();
        Ok(())
    }
}

fn folder_of(name: &str) -> &str {
    name.rsplit_once('/').map_or("", |(folder, _)| folder)
}

/// The names of the keys in the folders of a file. `None` if one of these is no partition.
fn keys_of(name: &str) -> Option<Vec<&str>> {
    folder_of(name).split_terminator('/').map(|folder| Some(folder.split_once('=')?.0)).collect()
}

/// Whether it is named as we name the files of a partition: `part-0.csv`, or with 16 hexadecimal digits after `part-`.
fn is_part(name: &str) -> bool {
    let stem =
        name.rsplit('/').next().and_then(|file| file.strip_prefix("part-")?.split_once('.')).map(|(stem, _)| stem);
    let is_ours = |stem: &str| {
        stem == "0"
            || stem.split_once('-').is_some_and(|(digest, number)| digest.len() == 16 && number.parse::<u32>().is_ok())
    };
    stem.is_some_and(is_ours) && keys_of(name).is_some()
}

impl Export {
    /// Writes a file `part-0` for each [partition](Self::partition_by) that has rows, below a path or URL.
    ///
    /// It adds partitions to those of earlier runs, and refuses one that is there unless it may [overwrite](Self::overwrite).
    /// If it fails, the folder stays as it was.
    pub async fn write_folder(&self, rows: DataFrame, folder: impl AsRef<Path>) -> Result<Vec<Notice>> {
        let mut folder = Folder::open(&self.loader, folder.as_ref())?;
        let notices = self.write_partitions(rows, &mut folder).await?;
        let earlier = self.replaced_parts(&folder)?;
        folder.commit(earlier).map(|()| notices)
    }

    /// The earlier files that the new ones take the place of. It is an error if a reader would then find rows twice.
    pub(super) fn replaced_parts(&self, folder: &Folder) -> Result<Vec<String>> {
        let (ours, others): (Vec<_>, Vec<_>) = folder.existing()?.into_iter().sorted().partition(|name| is_part(name));
        let written: HashSet<_> = folder.new.iter().map(|(name, _)| folder_of(name)).collect();
        let is_data = |name: &&String| {
            FileFormat::of_name(name).is_some() && !name.rsplit('/').next().is_some_and(|it| it.starts_with(['.', '_']))
        };
        if let Some(other) = others.iter().filter(is_data).find(|name| written.contains(folder_of(name))) {
            return Err(folder.refusal(format!(
                "{other} is from another program, and readers would mix its rows with the new ones"
            )));
        }
        let keys = folder.new.first().and_then(|(name, _)| keys_of(name));
        let has_other_keys = |name: &&String| keys.is_some() && keys_of(name) != keys;
        let (met, apart): (Vec<_>, Vec<_>) = ours.into_iter().partition(|name| written.contains(folder_of(name)));
        match (met.first(), apart.iter().find(has_other_keys)) {
            _ if self.overwrite => Ok([met, apart].concat()),
            (_, Some(other)) => Err(folder.refusal(format!("{other} is partitioned by other columns; replace all with `Export::overwrite`"))),
            (Some(file), _) if !self.overwrite_partitions => Err(folder.refusal(format!(
                "an earlier run wrote {file}; replace the partitions that get rows with `Export::overwrite_partitions`, or \
                 all with `Export::overwrite`"
            ))),
            _ => Ok(met),
        }
    }

    /// Writes each table of a split to a file of its name, in a folder at a path or URL.
    ///
    /// It refuses a folder with an earlier split, unless it may [overwrite](Self::overwrite). If it fails, the folder stays as it was.
    pub async fn write_tables(
        &self,
        context: &SessionContext,
        tables: &[LinkedTable],
        folder: impl AsRef<Path>,
    ) -> Result<Vec<Notice>> {
        if !self.partition_by.is_empty() {
            return Err(Error::request(
                "the tables of a split have no column in common to partition by: write each run to a folder of its own",
            ));
        }
        let mut folder = Folder::open(&self.loader, folder.as_ref())?;
        let names = tables.iter().map(|table| format!("{}.{}", table.name, self.format.extension())).collect_vec();
        let mut earlier = folder.existing()?;
        let list = if earlier.iter().any(|name| name == TABLES) {
            folder.location.read_file(TABLES).map_err(Error::of_store)?
        } else {
            Vec::new()
        };
        let list = String::from_utf8_lossy(&list);
        let ours: HashSet<_> = list.lines().chain(names.iter().map(String::as_str)).collect();
        earlier.retain(|name| ours.contains(&**name));
        if let Some(file) = earlier.iter().min().filter(|_| !self.overwrite) {
            return Err(
                folder.refusal(format!("{file} is there already; replace the earlier tables with `Export::overwrite`"))
            );
        }
        let mut notices = Vec::new();
        for (table, name) in tables.iter().zip(&names) {
            let draft = folder.add(name.clone());
            let mut file = File::create(&draft).map_err(unwritable(&draft))?;
            notices.extend(self.write(context.read_table(table.provider.clone())?, &mut file).await?);
        }
        let draft = folder.add(TABLES.to_owned());
        fs::write(&draft, names.join("\n") + "\n").map_err(unwritable(&draft))?;
        folder.commit(earlier).map(|()| notices.into_iter().unique().collect())
    }
}
