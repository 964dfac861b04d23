//! Rows that are kept for several readers: in memory if the pool allows, and else in a file.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, SpillFile, TaskContext};
use datafusion::physical_plan::SpillManager;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, SpillMetrics};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::once::bytes_of;

pub(super) struct Spool {
    batches: Vec<RecordBatch>,
    spilled: Option<(SpillManager, Arc<dyn SpillFile>)>,
    memory: MemoryReservation,
}

impl Spool {
    pub(super) async fn of(mut rows: SendableRecordBatchStream, name: &str, context: &TaskContext) -> Result<Self> {
        let memory = MemoryConsumer::new(name).with_can_spill(true).register(context.memory_pool());
        let mut batches = Vec::new();
        while let Some(batch) = rows.try_next().await? {
            let fits = memory.try_grow(bytes_of(&batch));
            batches.push(batch);
            let Err(error) = fits else { continue };
            if !context.runtime_env().disk_manager.tmp_files_enabled() {
                return Err(error);
            }
            let metrics = SpillMetrics::new(&ExecutionPlanMetricsSet::new(), 0);
            let manager = SpillManager::new(context.runtime_env(), metrics, rows.schema());
            let mut file = manager.create_in_progress_file(name)?;
            batches.drain(..).try_for_each(|batch| file.append_batch(&batch).map(drop))?;
            memory.free();
            while let Some(batch) = rows.try_next().await? {
                file.append_batch(&batch)?;
            }
            return Ok(Self { batches, spilled: file.finish()?.map(|file| (manager, file)), memory });
        }
        Ok(Self { batches, spilled: None, memory })
    }

    pub(super) fn read(&self) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        Ok(match &self.spilled {
            Some((manager, file)) => manager.read_spill_as_stream(file.clone(), None)?.boxed(),
            None => stream::iter(self.batches.clone()).map(Ok).boxed(),
        })
    }
}

impl fmt::Debug for Spool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Spool of {} bytes", self.memory.size())
    }
}
