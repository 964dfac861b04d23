//! Runs SQL's `COPY` into a temporary folder, and then puts its files in their place.

use std::fmt;
use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::hash_utils::{QualityRandomState, create_hashes};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::DataFusionError;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, collect};
use datafusion::prelude::DataFrame;
use futures::StreamExt;
use twox_hash::XxHash3_64;
use url::Url;
use xq_exec::error::Error;
use xq_shred::Location;

use super::Export;
use super::draft::unwritable;
use super::folder::Folder;
use super::zones::with_known_zones;
use crate::Result;
use crate::tables::Notice;

impl Export {
    /// Runs a `COPY` statement, whose own format and partitions count. If it fails, its target stays as it was.
    ///
    /// In a folder it adds files, which are named after their rows. So the same rows replace their earlier copy, and
    /// others do so only if it may [overwrite](Self::overwrite).
    pub async fn copy(&self, statement: DataFrame) -> Result<Vec<Notice>> {
        let (state, LogicalPlan::Copy(mut copy)) = statement.into_parts() else {
            return Err(Error::request("the statement is no COPY"));
        };
        let nested = copy.input.schema().fields().iter().find(|field| field.data_type().is_nested());
        if let Some(field) = nested.filter(|_| copy.file_type.get_ext() == "csv") {
            let error = Error::request(format!("COPY cannot write the nested column `{}` as CSV", field.name()));
            return Err(error.with_hint("select its fields or unnest it, or let `xqdf sql -o` write it as JSON text"));
        }
        let mut notice = None;
        if matches!(&*copy.file_type.get_ext(), "parquet" | "arrow") {
            let (rows, changed) = with_known_zones(LogicalPlan::clone(&copy.input))?;
            (copy.input, notice) = (rows.into(), changed);
        }
        let local = Url::parse(&copy.output_url)
            .ok()
            .filter(|url| url.scheme() == "file")
            .and_then(|url| url.to_file_path().ok());
        let target = local.unwrap_or_else(|| copy.output_url.clone().into());
        let temporary = tempfile::tempdir().map_err(unwritable(&std::env::temp_dir()))?;
        // DataFusion tells a file from a folder by the name.
        let is_folder = copy.output_url.ends_with('/') || target.is_dir();
        let extension = target.extension().filter(|_| !is_folder).map_or("", |_| ".file");
        let staged = temporary.path().join(format!("result{extension}"));
        let url = Url::from_file_path(&staged)
            .map_err(|()| Error::request(format!("{} is no absolute path", staged.display())))?;
        copy.output_url = format!("{url}{}", if is_folder { "/" } else { "" });

        let digest = Arc::new(AtomicU64::new(0));
        let tap = |node: Arc<dyn ExecutionPlan>| {
            let Some(writer) = node.downcast_ref::<DataSinkExec>() else { return Ok(Transformed::no(node)) };
            let sink = Arc::new(Tap { writer: writer.clone(), digest: digest.clone() });
            Ok(Transformed::yes(
                Arc::new(DataSinkExec::new(writer.input().clone(), sink, writer.sort_order().clone())) as _
            ))
        };
        let is_one_file = !extension.is_empty() && copy.partition_by.is_empty();
        let plan = state.create_physical_plan(&LogicalPlan::Copy(copy)).await?;
        collect(if is_one_file { plan } else { plan.transform_up(tap).data()? }, state.task_ctx()).await?;
        if staged.is_file() {
            self.copy_file(&staged, &target)?;
        } else {
            self.copy_folder(&staged, &target, digest.load(Relaxed))?;
        }
        state.runtime_env().cache_manager.get_list_files_cache().inspect(|listings| listings.clear());
        Ok(Vec::from_iter(notice))
    }

    fn copy_file(&self, staged: &Path, target: &Path) -> Result<()> {
        let mut draft = self.loader.draft(target);
        // As DataFusion does, this makes the folders that are missing.
        if let Some(folder) = target.parent().filter(|_| draft.is_err() && !target.to_string_lossy().contains("://")) {
            draft = fs::create_dir_all(folder).map_err(unwritable(folder)).and_then(|()| self.loader.draft(target));
        }
        let mut draft = draft?;
        File::open(staged).and_then(|mut file| std::io::copy(&mut file, &mut draft)).map_err(unwritable(target))?;
        draft.commit()
    }

    fn copy_folder(&self, staged: &Path, target: &Path, digest: u64) -> Result<()> {
        let (mut folder, mut names) =
            (Folder::open(&self.loader, target)?, Location::local(staged).files().map_err(Error::of_store)?);
        names.sort();
        let stem = format!("part-{digest:016x}-");
        for together in names.chunk_by(|a, b| Path::new(a).parent() == Path::new(b).parent()) {
            for (number, name) in together.iter().enumerate() {
                let (partition, file) = name.split_at(name.rfind('/').map_or(0, |slash| slash + 1));
                let draft =
                    folder.add(format!("{partition}{stem}{number}.{}", file.split_once('.').unwrap_or_default().1));
                fs::copy(staged.join(name), draft)
                    .and_then(|_| fs::remove_file(staged.join(name)))
                    .map_err(unwritable(target))?;
            }
        }
        let earlier = match self.overwrite || self.overwrite_partitions {
            true => self.replaced_parts(&folder)?,
            false => folder
                .existing()?
                .into_iter()
                .filter(|name| name.rsplit('/').next().is_some_and(|file| file.starts_with(&stem)))
                .collect(),
        };
        folder.commit(earlier)
    }
}

/// Adds up the hashes of the rows that a sink gets. The sum does not depend on their order.
#[derive(Debug)]
struct Tap {
    /// It alone gives access to DataFusion's sink.
    writer: DataSinkExec,
    digest: Arc<AtomicU64>,
}

impl DisplayAs for Tap {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        self.writer.sink().fmt_as(format, f)
    }
}

#[async_trait]
impl DataSink for Tap {
    fn schema(&self) -> &SchemaRef {
        self.writer.sink().schema()
    }

    async fn write_all(
        &self,
        rows: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64, DataFusionError> {
        let (schema, digest) = (rows.schema(), self.digest.clone());
        let rows = rows.map(move |batch| {
            let batch = batch?;
            let mut of_rows = vec![0_u64; batch.num_rows()];
            // Hashed together, a null would leave no trace of the column that it is in.
            for column in batch.columns() {
                let mut hashes = vec![0; batch.num_rows()];
                create_hashes([column], &QualityRandomState::with_seed(0), &mut hashes)?;
                let mix =
                    |row: u64, hash: u64| XxHash3_64::oneshot([row.to_le_bytes(), hash.to_le_bytes()].as_flattened());
                of_rows.iter_mut().zip(hashes).for_each(|(row, hash)| *row = mix(*row, hash));
            }
            digest.fetch_add(of_rows.into_iter().fold(0, u64::wrapping_add), Relaxed);
            Ok(batch)
        });
        self.writer.sink().write_all(Box::pin(RecordBatchStreamAdapter::new(schema, rows)), context).await
    }
}
