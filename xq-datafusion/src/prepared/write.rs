//! Writes a result: by the batch where that can be done, and else through the evaluator's serializer.

use std::io::Write;

use datafusion::error::Result;
use futures::TryStreamExt;
use xq_compiler::core;
use xq_compiler::core::Framed;
use xq_eval::{Item, Parameters, Serializer, StoredNodes};
use xq_exec::run::Run;
use xq_exec::scalar::Evaluator;
use xq_exec::serialize::{BatchWriter, Format, Output};
use xq_xdm::{Error, NodeKind};

use super::running::Running;
use crate::query::Program;

/// Text is handed to the writer once there is this much.
const BUFFER_BYTES: usize = 64 << 10;

impl Running {
    /// Returns the number of items.
    pub(super) async fn write(&self, output: Output, writer: &mut (dyn Write + Send)) -> Result<u64> {
        let (core, (format, indent)) = (&self.variant.whole.core, output.parts());
        let is_plain = matches!(format, Format::Items | Format::Text | Format::Xml) && !indent;
        if is_plain && core.output.is_empty() && self.is_columnar() {
            return self.write_by_batch(output, writer).await;
        }
        let evaluator = Evaluator(self.run.clone());
        let parameters = evaluator.with_nodes(|nodes| parameters(core, output, &self.run, nodes))?;
        let is_whole = !matches!(format, Format::Items | Format::Text) || !core.output.is_empty();
        let mut whole = evaluator.with_nodes(|_| is_whole.then(|| Serializer::new(parameters.clone())).transpose())?;
        let (mut parts, mut text, mut count) = (self.sequences()?, String::new(), 0);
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
            text.extend(matches!(format, Format::Items | Format::Text).then_some(output.terminator()));
        }
        flush(&mut text)?;
        writer.flush()?;
        Ok(count)
    }

    async fn write_by_batch(&self, output: Output, writer: &mut (dyn Write + Send)) -> Result<u64> {
        let (has_markup, whole) = (output.parts().0 != Format::Text, [Framed::Content(self.variant.whole.clone())]);
        let parts = has_markup.then(|| self.variant.framed()).flatten().unwrap_or(&whole);
        // No part is written before all are known to compile.
        parts.iter().try_for_each(|part| {
            if let Framed::Content(part) = part { self.program(part).map(drop) } else { Ok(()) }
        })?;
        let mut out =
            BatchWriter::new(&self.run.store, output, self.setting.state.config().target_partitions(), writer);
        for part in parts {
            out.frame(part);
            let Framed::Content(part) = part else { continue };
            match self.program(part)? {
                Program::Fragment(_) => out.nodes(self.execute(part, false)).await?,
                program @ Program::Composed(query) => {
                    let has_marks = has_markup && part.core.may_unfold();
                    out.items(self.execute(part, has_marks), program.repr(), &query.columns[0].1, has_marks).await?;
                }
            }
        }
        out.finish()
    }
}

/// Those of the query's parameter document, overruled by its other options, overruled by `output`.
fn parameters(core: &core::Query, output: Output, run: &Run, nodes: &dyn StoredNodes) -> xq_xdm::Result<Parameters> {
    let (documents, options): (Vec<_>, Vec<_>) =
        core.output.iter().partition(|(name, _)| &**name == "parameter-document");
    let mut parameters = Parameters::default();
    if let Some((_, uri)) = documents.first() {
        let document = run.host.document(uri.trim(), core.statics.base_uri.as_deref());
        parameters = Parameters::of_element(&document.map_err(|error| Error { code: "XQST0119", ..error })?, nodes)?;
    }
    let method = match output.parts().0 {
        Format::Text => Some("text"),
        Format::Xhtml => Some("xhtml"),
        Format::Html => Some("html"),
        Format::Json => Some("json"),
        Format::Adaptive => Some("adaptive"),
        _ => None,
    };
    let asked =
        method.map(|method| ("method", method)).into_iter().chain(output.parts().1.then_some(("indent", "yes")));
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
    if output.parts().0 == Format::Text {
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
