//! Writes a result: by the batch where that can be done, and else through the evaluator's serializer.

use std::io::Write;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::SessionState;
use futures::TryStreamExt;
use xq_compiler::core::{self, Framed};
use xq_eval::{Host, Item, Parameters, Serializer, StoredNodes};
use xq_xdm::{Error, NodeKind};

use super::evaluated::sequences;
use super::execute::execute;
use crate::host::Run;
use crate::query::Compiled;
use crate::scalar::Evaluator;
use crate::serialize::BatchWriter;
use crate::{Format, Output};

/// Text is handed to the writer once there is this much.
const BUFFER_BYTES: usize = 64 << 10;

/// Returns the number of items.
pub(super) async fn write(
    state: &SessionState,
    core: core::Query,
    run: &Arc<Run>,
    output: Output,
    writer: &mut (dyn Write + Send),
) -> Result<u64> {
    let is_plain = matches!(output.format, Format::Items | Format::Text | Format::Xml) && !output.indent;
    if is_plain && core.output.is_empty() && super::is_columnar(&run.query, &core) {
        return by_batch(state, core, run, output, writer).await;
    }
    let evaluator = Arc::new(Evaluator::new(run.clone()));
    let parameters = evaluator.with_nodes(|nodes| parameters(&core, output, run, nodes))?;
    let is_whole = !matches!(output.format, Format::Items | Format::Text) || !core.output.is_empty();
    let mut whole = evaluator.with_nodes(|_| is_whole.then(|| Serializer::new(parameters.clone())).transpose())?;
    let (mut parts, mut text, mut count) = (sequences(state, core, run, &evaluator)?, String::new(), 0);
    let mut flush = |text: &mut String| {
        let mut bytes = Vec::new();
        parameters.encode(&std::mem::take(text), &mut bytes);
        writer.write_all(&bytes)
    };
    while let Some(part) = parts.try_next().await? {
        for item in part.iter() {
            evaluator.with_nodes(|nodes| match &mut whole {
                Some(serializer) => serializer.push(item, nodes, &mut text),
                None => terminated(item, output, &parameters, nodes, &mut text),
            })?;
            count += 1;
            if text.len() >= BUFFER_BYTES {
                flush(&mut text)?;
            }
        }
    }
    if let Some(serializer) = whole {
        evaluator.with_nodes(|nodes| serializer.finish(nodes, &mut text))?;
        text.extend(matches!(output.format, Format::Items | Format::Text).then_some(output.terminator()));
    }
    flush(&mut text)?;
    writer.flush()?;
    Ok(count)
}

async fn by_batch(
    state: &SessionState,
    core: core::Query,
    run: &Arc<Run>,
    output: Output,
    writer: &mut (dyn Write + Send),
) -> Result<u64> {
    let frame = (output.format != Format::Text).then(|| core.framed()).flatten();
    let parts = frame.unwrap_or_else(|| vec![Framed::Content(core)]);
    // No part is written before all are known to compile.
    let compile =
        |part: Framed<core::Query>| part.try_map(|core| Ok((run.query.compile(&core, &run.documents)?, core)));
    let parts = parts.into_iter().map(compile).collect::<crate::Result<Vec<_>>>()?;
    let mut out = BatchWriter::new(&run.documents.store, output, state.config().target_partitions(), writer);
    for part in parts {
        out.frame(&part);
        let Framed::Content((compiled, core)) = part else { continue };
        match &compiled {
            Compiled::Fragment(_) => out.nodes(execute(state, compiled, None, run)).await?,
            Compiled::Composed(query) => {
                let (repr, paths) = (query.plan.repr(query.columns[0].0), query.columns[0].1.clone());
                let has_marks = output.format != Format::Text && core.may_unfold();
                let items = execute(state, compiled, has_marks.then_some(core), run);
                out.items(items, repr, &paths, has_marks).await?;
            }
        }
    }
    out.finish()
}

/// Those of the query's parameter document, overruled by its other options, overruled by `output`.
fn parameters(core: &core::Query, output: Output, run: &Run, nodes: &dyn StoredNodes) -> xq_xdm::Result<Parameters> {
    let (documents, options): (Vec<_>, Vec<_>) =
        core.output.iter().partition(|(name, _)| &**name == "parameter-document");
    let mut parameters = Parameters::default();
    if let Some((_, uri)) = documents.first() {
        let document = run.document(uri.trim(), core.statics.base_uri.as_deref());
        parameters = Parameters::of_element(&document.map_err(|error| Error { code: "XQST0119", ..error })?, nodes)?;
    }
    let method = match output.format {
        Format::Items | Format::Xml => None,
        Format::Text => Some("text"),
        Format::Xhtml => Some("xhtml"),
        Format::Html => Some("html"),
        Format::Json => Some("json"),
        Format::Adaptive => Some("adaptive"),
    };
    let asked = method.map(|method| ("method", method)).into_iter().chain(output.indent.then_some(("indent", "yes")));
    for (name, value) in options.into_iter().map(|(name, value)| (&**name, value.as_str())).chain(asked) {
        parameters.set(name, value, &core.statics.namespaces)?;
    }
    Ok(parameters)
}

fn terminated(
    item: &Item,
    output: Output,
    parameters: &Parameters,
    nodes: &dyn StoredNodes,
    out: &mut String,
) -> xq_xdm::Result<()> {
    if output.format == Format::Text {
        let mut members = Vec::new();
        item.flatten(Some("SENR0001"), &mut members)?;
        for member in members {
            out.push_str(&member.string_value(nodes)?);
            out.push(output.terminator());
        }
    } else {
        shown(item, parameters, nodes, out)?;
        out.push(output.terminator());
    }
    Ok(())
}

/// An item as [`Format::Items`] writes it.
pub(super) fn shown(
    item: &Item,
    parameters: &Parameters,
    nodes: &dyn StoredNodes,
    out: &mut String,
) -> xq_xdm::Result<()> {
    if let Item::Atomic(value) = item {
        out.push_str(&value.string_value());
        return Ok(());
    }
    let mut parameters = parameters.clone();
    match item {
        Item::Node(node) if !matches!(node.kind(nodes)?, NodeKind::Attribute | NodeKind::Namespace) => {}
        _ => parameters.set("method", "adaptive", &[])?,
    }
    let mut serializer = Serializer::new(parameters)?;
    serializer.push(item, nodes, out)?;
    serializer.finish(nodes, out)
}
