//! The functions that reach outside the query, which the host must allow.

use std::sync::Arc;

use xq_compiler::core::Accessor;
use xq_xdm::{Atomic, Error, Result};

use super::{Call, Definition};
use crate::{Node, Sequence};

pub(super) const FUNCTIONS: &[Definition] = &[
    ("fn:doc", |call| Ok(document(call)?.into())),
    ("fn:doc-available", |call| is_available(document(call))),
    ("fn:collection", |call| call.evaluator.host.collection(call.string(0), call.base_uri())),
    ("fn:uri-collection", |call| {
        let documents = call.evaluator.host.collection(call.string(0), call.base_uri())?;
        let names = documents.iter().filter_map(|item| item.access(Accessor::DocumentUri, call.stored).ok()?);
        Ok(names.map(|name| Atomic::AnyUri(name.string_value())).collect())
    }),
    ("fn:unparsed-text", |call| Ok(text(call)?.map(Atomic::String).into())),
    ("fn:unparsed-text-available", |call| is_available(text(call))),
    ("fn:unparsed-text-lines", |call| {
        Ok(text(call)?.unwrap_or_default().replace("\r\n", "\n").split_terminator(['\n', '\r']).collect())
    }),
    ("fn:parse-xml", |call| parse(call, false)),
    ("fn:parse-xml-fragment", |call| parse(call, true)),
    ("fn:available-environment-variables", |call| {
        Ok(call.evaluator.host.environment_variables().into_iter().map(|(name, _)| name).collect())
    }),
    ("fn:environment-variable", |call| {
        let mut all = call.evaluator.host.environment_variables().into_iter();
        Ok(all.find(|(name, _)| Some(name.as_str()) == call.string(0)).map(|(_, value)| value).into())
    }),
];

fn is_available<T>(resource: Result<Option<T>>) -> Result<Sequence> {
    match resource {
        Err(error) if error.code == Error::TRANSPORT => Err(error),
        resource => Ok(matches!(resource, Ok(Some(_))).into()),
    }
}

fn document(call: &Call<'_, '_>) -> Result<Option<Node>> {
    call.string(0).map(|uri| call.evaluator.host.document(uri, call.base_uri())).transpose()
}

fn text(call: &Call<'_, '_>) -> Result<Option<Arc<str>>> {
    let Some(uri) = call.string(0) else { return Ok(None) };
    let text = call.evaluator.host.text(uri, call.base_uri(), call.string(1))?;
    match text
        .chars()
        .find(|c| matches!(c, '\0'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\u{FFFE}' | '\u{FFFF}'))
    {
        Some(c) => Err(Error::new("FOUT1190", format!("{uri} has U+{:04X}, which XML does not allow", u32::from(c)))),
        None => Ok(Some(text)),
    }
}

fn parse(call: &Call<'_, '_>, is_fragment: bool) -> Result<Sequence> {
    Ok(call.string(0).map(|text| call.evaluator.host.parse_xml(text, call.base_uri(), is_fragment)).transpose()?.into())
}
