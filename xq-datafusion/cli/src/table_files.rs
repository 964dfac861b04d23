//! The local files that a statement of SQL reads as CSV, JSON, Parquet or Arrow, and the one that it writes.

use std::path::PathBuf;

use futures::TryStreamExt;
use xq_datafusion::datafusion::common::tree_node::TreeNodeRecursion;
use xq_datafusion::datafusion::datasource::listing::{ListingTable, ListingTableUrl};
use xq_datafusion::datafusion::datasource::source_as_provider;
use xq_datafusion::datafusion::error::Result;
use xq_datafusion::datafusion::execution::SessionState;
use xq_datafusion::datafusion::logical_expr::LogicalPlan;
use xq_datafusion::datafusion::object_store::local::LocalFileSystem;

pub async fn read_by(plan: &LogicalPlan, state: &SessionState) -> Result<Vec<PathBuf>> {
    let mut tables = Vec::new();
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            tables.extend(source_as_provider(&scan.source));
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    let (disk, mut paths) = (LocalFileSystem::new(), Vec::new());
    for table in tables.iter().filter_map(|table| table.downcast_ref::<ListingTable>()) {
        for url in table.table_paths().iter().filter(|url| url.scheme() == "file") {
            let mut files = url.list_all_files(state, &disk, &table.options().file_extension).await?;
            while let Some(file) = files.try_next().await? {
                paths.extend(disk.path_to_filesystem(&file.location));
            }
        }
    }
    Ok(paths)
}

/// The file or folder of a `COPY`.
pub fn written_by(plan: &LogicalPlan) -> Option<PathBuf> {
    match plan {
        LogicalPlan::Analyze(analyze) => written_by(&analyze.input),
        LogicalPlan::Copy(copy) => ListingTableUrl::parse(&copy.output_url).ok()?.get_url().to_file_path().ok(),
        _ => None,
    }
}
