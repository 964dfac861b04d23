//! The four ways to run a query.

use std::sync::Arc;

use xq_compiler::{DEFAULT_MAX_NESTING, StaticContext, core};
use xq_datafusion::datafusion::arrow::array::AsArray;
use xq_datafusion::datafusion::arrow::datatypes::Int64Type;
use xq_datafusion::datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use xq_datafusion::datafusion::execution::runtime_env::RuntimeEnvBuilder;
use xq_datafusion::datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use xq_datafusion::{Documents, Output, Plan, Query};
use xq_eval::{Forest, ForestBuilder};

/// The `pre` of each item, or the error's code.
pub type Outcome = Result<Vec<i64>, String>;

pub fn tuned_context(config: SessionConfig) -> SessionContext {
    let context = SessionContext::new_with_config(config);
    xq_datafusion::register(&context);
    context
}

/// The relational paths, each with a name.
pub struct Engines(pub [(&'static str, Plan, SessionContext); 3]);

impl Engines {
    /// Batches are tiny, so that small documents have many.
    pub fn new() -> Self {
        let config = SessionConfig::new().with_target_partitions(2).with_batch_size(7);
        // A stock plan lists every binding of its instances before its distinct, which can be billions.
        let bounded = RuntimeEnvBuilder::new()
            .with_memory_limit(1 << 30, 1.0)
            .with_disk_manager_builder(DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled))
            .build_arc()
            .unwrap();
        Self([
            ("tuned", Plan::Isolated, tuned_context(config.clone())),
            ("stacked", Plan::Stacked, tuned_context(config)),
            ("stock", Plan::Isolated, SessionContext::new_with_config_rt(SessionConfig::new(), bounded)),
        ])
    }
}

pub async fn nodes(context: &SessionContext, query: &Query, documents: &Documents) -> Outcome {
    let plan = query.logical_plan(documents).map_err(|error| error.to_string())?;
    let batches = DataFrame::new(context.state(), plan).collect().await.map_err(|error| {
        let text = error.to_string();
        ["FORG0001", "XPTY0004"].into_iter().find(|code| text.contains(code)).map_or(text, str::to_owned)
    })?;
    Ok(batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values().to_vec()).collect())
}

pub async fn written(
    context: &SessionContext,
    query: &Query,
    documents: &Documents,
    output: Output,
) -> xq_datafusion::Result<String> {
    let mut bytes = Vec::new();
    query.write(context, documents, output, &mut bytes).await?;
    Ok(String::from_utf8(bytes).unwrap())
}

struct AllInputs;

impl xq_compiler::Documents for AllInputs {
    fn resolve(&self, uri: &str) -> xq_xdm::Result<Arc<str>> {
        Ok(uri.into())
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        Vec::new()
    }

    fn has_inputs(&self) -> bool {
        true
    }
}

pub fn to_core(query: &str) -> core::Expr {
    let context =
        StaticContext { namespaces: &[], variables: &[], documents: &AllInputs, max_nesting: DEFAULT_MAX_NESTING };
    xq_compiler::to_core(query, &context).unwrap_or_else(|error| panic!("{error} in {query}"))
}

pub fn evaluated(query: &str, forest: &Forest) -> Outcome {
    let nodes = xq_eval::evaluate(&to_core(query), forest).map_err(|error| error.code.to_owned())?;
    Ok(nodes.into_iter().map(|node| node.0 as i64).collect())
}

/// The evaluator's documents, read by another parser than ours.
pub fn forest<'a>(documents: impl IntoIterator<Item = (&'a str, &'a str)>) -> Forest {
    fn add(builder: &mut ForestBuilder, node: roxmltree::Node<'_, '_>) {
        match node.node_type() {
            roxmltree::NodeType::Element => {
                builder.start_element(node.tag_name().namespace().unwrap_or_default(), node.tag_name().name());
                for attribute in node.attributes() {
                    builder.attribute(attribute.namespace().unwrap_or_default(), attribute.name(), attribute.value());
                }
            }
            roxmltree::NodeType::Text => return builder.text(node.text().unwrap()),
            roxmltree::NodeType::Comment => return builder.comment(node.text().unwrap()),
            roxmltree::NodeType::PI => {
                let instruction = node.pi().unwrap();
                return builder.processing_instruction(instruction.target, instruction.value.unwrap_or_default());
            }
            roxmltree::NodeType::Root => {}
        }
        node.children().for_each(|child| add(builder, child));
        builder.end();
    }
    let mut builder = ForestBuilder::new();
    for (name, text) in documents {
        builder.start_document(name);
        add(&mut builder, roxmltree::Document::parse(text).unwrap().root());
    }
    builder.finish()
}
