//! `CREATE EXTERNAL TABLE … STORED AS XML LOCATION '…'`

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::logical_expr::CreateExternalTable;
use itertools::Itertools;
use xq_exec::task::interruptible;

use super::Host;

/// As for CSV or Parquet, `SQLOptions` decide whether the statement may run.
#[derive(Debug)]
pub(super) struct ExternalXml(pub(super) Arc<Host>);

#[async_trait]
impl TableProviderFactory for ExternalXml {
    async fn create(&self, session: &dyn Session, statement: &CreateExternalTable) -> Result<Arc<dyn TableProvider>> {
        if !statement.schema.fields().is_empty() || !statement.table_partition_cols.is_empty() {
            return plan_err!("the columns of an XML table are inferred: name none, or make a view of XMLTABLE");
        }
        let mut table = self.0.table();
        for (key, value) in statement.options.iter().sorted() {
            // DataFusion puts a key without a dot under `format`. It also folds keys to lower case, so a name that must
            // keep its case stands in the value.
            let named = || value.split_once('=').map(|(name, rest)| (name.trim(), rest));
            table = match (key.split_once('.').unwrap_or_default(), named()) {
                (("format", "rows"), _) => table.rows(value),
                (("column", name), _) => table.column(name, value),
                (("namespace", prefix), _) => table.namespace(prefix, value),
                (("type", _), Some((name, column_type))) => table.column_type(name, column_type.parse()?),
                (("type", name), None) => table.column_type(name, value.parse()?),
                _ => {
                    let key = key.trim_start_matches("format.");
                    return plan_err!(
                        "XML has no option {key:?}: it has rows, column.NAME, type.NAME, namespace.PREFIX"
                    );
                }
            };
        }
        let loader = self.0.files.lock().clone().unwrap_or_default().or_runtime(session.runtime_env());
        let locations = statement.locations.clone();
        let table = interruptible(move || loader.blocking(|loader| table.infer(&loader.open(locations)?))).await??;
        Ok(table.in_sql().into_provider())
    }
}
