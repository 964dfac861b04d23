//! `xqdf table` and `xqdf paths`.

use xq_datafusion::datafusion::prelude::DataFrame;

use super::{Program, tell};
use crate::arguments::{Paths, RowWriting, Table};
use crate::destination::Destination;
use crate::failure::Failure;
use crate::rows::RowOutput;

impl Program {
    pub(super) async fn paths(&self, paths: &Paths) -> Result<(), Failure> {
        write(&paths.writing, || {
            let documents = self.loading(&paths.reading).open(&paths.inputs)?;
            Ok(self.context()?.read_batch(documents.paths()?)?)
        })
        .await
    }

    pub(super) async fn table(&self, table: &Table) -> Result<(), Failure> {
        write(&table.writing, || {
            let (mut loading, definition) = (self.loading_for(&table.reading, &table.cluster)?, definition(table));
            let context = self.context()?;
            // An added column may read anywhere in the documents.
            if table.columns.is_empty() {
                let threads = context.copied_config().target_partitions();
                loading.loader = self.memory.bound_for_one_pass(loading.loader, threads);
            }
            let documents = loading.finish(loading.loader.open_for_table(&definition, &table.inputs))?;
            let rows = context.read_table(definition.provider(&documents)?)?;
            tell(xq_datafusion::notices(rows.logical_plan()));
            Ok(table.limit.into_iter().try_fold(rows, |rows, limit| rows.limit(0, Some(limit as usize)))?)
        })
        .await
    }
}

fn definition(options: &Table) -> xq_datafusion::Table {
    let mut table = options.rows.iter().fold(xq_datafusion::Table::new(), |table, path| table.rows(path));
    table = options.namespaces.iter().fold(table, |table, (prefix, uri)| table.namespace(prefix, uri));
    table = options.columns.iter().fold(table, |table, (name, path)| table.column(name, path));
    if options.filename {
        table = table.column("filename", "document-uri(/)");
    }
    options.types.iter().fold(table, |table, (name, column_type)| table.column_type(name, *column_type))
}

/// Opens the destination first, so that wrong usage shows before a long load does.
async fn write(writing: &RowWriting, rows: impl FnOnce() -> Result<DataFrame, Failure>) -> Result<(), Failure> {
    let mut destination = Destination::open(writing.to.output.as_deref())?;
    let output = RowOutput::new(writing.format, &writing.to, &destination)?;
    let outcome = output.write(rows()?, &mut destination).await;
    destination.finish(outcome)
}
