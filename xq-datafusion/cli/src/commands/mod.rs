//! What each command does.

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::watch;
use xq_datafusion::datafusion::execution::SessionStateBuilder;
use xq_datafusion::datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use xq_datafusion::datafusion::execution::memory_pool::GreedyMemoryPool;
use xq_datafusion::datafusion::execution::runtime_env::RuntimeEnvBuilder;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Documents, Plan, Query, Stage};

use crate::arguments::{self, Arguments, Command, Explain, Reading, Run, Shred, Source};
use crate::destination::{self, Destination};
use crate::failure::{Failure, say};
use crate::loading::load;

pub struct Program {
    pub arguments: Arguments,
    pub interrupted: watch::Receiver<bool>,
}

impl Program {
    pub async fn run(&self) -> Result<(), Failure> {
        match &self.arguments.command {
            Command::Shred(shred) => self.shred(shred),
            Command::Query(run) => self.query(run).await,
            Command::Explain(explain) => self.explain(explain).await,
        }
    }

    fn shred(&self, shred: &Shred) -> Result<(), Failure> {
        let documents = load(&self.arguments, &shred.reading, &self.interrupted, |loader| {
            loader.overwrite(shred.overwrite).shred(&shred.inputs, &shred.output)
        })?;
        let (count, nodes) = (documents.names().len(), documents.node_count());
        let plural = if count == 1 { "" } else { "s" };
        say(format_args!("{}: {count} document{plural}, {nodes} nodes", shred.output.display()));
        Ok(())
    }

    async fn query(&self, run: &Run) -> Result<(), Failure> {
        let output = destination::output(run)?;
        let mut destination = Some(Destination::open(run.output.as_deref())?);
        let (query, documents) = self.prepare(&run.source, &run.reading)?;
        let context = self.context()?;
        for hint in query.hints(&documents)? {
            say(format_args!("hint: {hint}"));
        }
        for _ in 0..run.repeat.get() {
            let start = Instant::now();
            let mut destination = destination.take().map_or_else(|| Destination::open(run.output.as_deref()), Ok)?;
            query.write(&context, &documents, output, destination.writer()).await?;
            destination.finish()?;
            if run.timing {
                say(format_args!("time: {:.1} ms", start.elapsed().as_secs_f64() * 1000.0));
            }
        }
        Ok(())
    }

    async fn explain(&self, explain: &Explain) -> Result<(), Failure> {
        let (query, documents) = self.prepare(&explain.source, &explain.reading)?;
        let stage = match explain.stage {
            arguments::Stage::Core => Stage::Core,
            arguments::Stage::Stacked => Stage::Stacked,
            arguments::Stage::Isolated => Stage::Isolated,
            arguments::Stage::Sql => Stage::Sql,
            arguments::Stage::Logical => Stage::Logical,
            arguments::Stage::Physical => Stage::Physical,
        };
        let text = query.explain(&self.context()?, &documents, stage).await?;
        if documents.names().len() == 0 && matches!(stage, Stage::Sql | Stage::Logical | Stage::Physical) {
            say(format_args!("hint: this stage depends on the data, and no INPUT was given"));
        }
        Ok(std::io::stdout().write_all(text.as_bytes())?)
    }

    fn prepare(&self, source: &Source, reading: &Reading) -> Result<(Query, Documents), Failure> {
        // With --file, what stands in the query's place is the first input.
        let mut words = source.query.iter().chain(&source.inputs);
        let mut query = match &source.file {
            Some(path) => {
                let text = std::fs::read_to_string(path).map_err(Failure::of_file(path))?;
                Query::new(text.strip_prefix('\u{feff}').unwrap_or(&text)).name(path.to_string_lossy())
            }
            None => Query::new(words.next().map_or("", String::as_str)),
        };
        query = source.variables.iter().fold(query, |query, (name, value)| query.variable(name, value));
        query = source.namespaces.iter().fold(query, |query, (prefix, uri)| query.namespace(prefix, uri));
        query = source.max_nesting.into_iter().fold(query, Query::max_nesting);
        query = query.relational_only(source.relational_only).plan(match source.plan {
            arguments::Plan::Isolated => Plan::Isolated,
            arguments::Plan::Stacked => Plan::Stacked,
        });
        let documents = load(&self.arguments, reading, &self.interrupted, |loader| loader.open_for(&query, words))?;
        Ok((query, documents))
    }

    /// A context without SQL's functions and file formats. No query needs them, and they take time to set up.
    fn context(&self) -> Result<SessionContext, Failure> {
        let mut config = SessionConfig::new();
        if let Some(threads) = self.arguments.threads {
            config = config.with_target_partitions(threads.get());
        }
        // DataFusion 55 panics when a nested loop join spills, as it then runs its input a second time.
        let no_spilling = DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
        let mut runtime = RuntimeEnvBuilder::new().with_disk_manager_builder(no_spilling);
        if let Some(limit) = self.arguments.memory_limit {
            runtime = runtime.with_memory_pool(Arc::new(GreedyMemoryPool::new(limit)));
        }
        let runtime = runtime.build_arc().map_err(|error| Failure::Error(error.to_string()))?;
        let state = SessionStateBuilder::new().with_config(config).with_runtime_env(runtime).build();
        let context = SessionContext::new_with_state(state);
        xq_datafusion::register(&context);
        Ok(context)
    }
}
