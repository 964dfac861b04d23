//! The `adaptive` method, which can write any item.

use xq_compiler::with_stack;
use xq_xdm::{Atomic, NodeKind, QName, Result};

use super::{Context, Method, Parameters, Serializer};
use crate::{Item, StoredNodes};

pub(super) fn item(parameters: &Parameters, item: &Item, stored: &dyn StoredNodes, out: &mut String) -> Result<()> {
    match item {
        Item::Atomic(value) => atomic(parameters, value, out),
        Item::Node(node) => match (node.kind(stored)?, node.name(stored)?) {
            (NodeKind::Attribute, Some(name)) => {
                parameters.verbatim(&format!("{name}=\""), out)?;
                parameters.expand(&item.string_value(stored)?, Context::Attribute, out)?;
                out.push('"');
                Ok(())
            }
            (NodeKind::Namespace, name) => {
                parameters.namespace(name.as_ref().map_or("", |name| &name.local), &item.string_value(stored)?, out)
            }
            _ => {
                let as_xml = Parameters { method: Method::Xml, byte_order_mark: Some(false), ..parameters.clone() };
                Serializer::one(as_xml, item, stored, out)
            }
        },
        Item::Array(array) => {
            list(["[", "]"], array.members(), out, |member, out| sequence(parameters, member, stored, out))
        }
        Item::Map(map) => list(["map{", "}"], map.entries(), out, |(key, value), out| {
            atomic(parameters, key, out)?;
            out.push(':');
            sequence(parameters, value, stored, out)
        }),
        Item::Function(function) => {
            let name = function.name.as_deref().map_or_else(|| "(anonymous-function)".to_owned(), function_name);
            parameters.verbatim(&format!("{name}#{}", function.signature.parameters.len()), out)
        }
    }
}

fn sequence(parameters: &Parameters, items: &[Item], stored: &dyn StoredNodes, out: &mut String) -> Result<()> {
    let brackets = if items.len() == 1 { ["", ""] } else { ["(", ")"] };
    with_stack(|| list(brackets, items.iter(), out, |member, out| item(parameters, member, stored, out)))
}

fn list<T>(
    [start, end]: [&str; 2],
    members: impl Iterator<Item = T>,
    out: &mut String,
    write: impl Fn(T, &mut String) -> Result<()>,
) -> Result<()> {
    out.push_str(start);
    for (index, member) in members.enumerate() {
        out.push_str(if index == 0 { "" } else { "," });
        write(member, out)?;
    }
    out.push_str(end);
    Ok(())
}

fn atomic(parameters: &Parameters, value: &Atomic, out: &mut String) -> Result<()> {
    if let Some(text) = value.as_str() {
        out.push('"');
        for (index, piece) in text.split('"').enumerate() {
            out.push_str(if index == 0 { "" } else { "\"\"" });
            parameters.expand(piece, Context::Plain, out)?;
        }
        out.push('"');
        return Ok(());
    }
    let text = match value.primitive() {
        Atomic::Boolean(truth) => format!("{truth}()"),
        Atomic::Double(number) if number.is_finite() => match format!("{number:e}") {
            text if text.contains('.') => text,
            text => text.replace('e', ".0e"),
        },
        Atomic::Integer(_) | Atomic::Decimal(_) | Atomic::Double(_) => value.to_string(),
        Atomic::QName(name) => format!("Q{{{}}}{}", name.ns, name.local),
        Atomic::YearMonthDuration(_) | Atomic::DayTimeDuration(_) => format!("xs:duration(\"{value}\")"),
        primitive => format!("{}(\"{value}\")", primitive.atomic_type()),
    };
    parameters.verbatim(&text, out)
}

fn function_name(name: &QName) -> String {
    let prefix = match name.ns.strip_prefix("http://www.w3.org/") {
        Some("2005/xpath-functions") => "fn",
        Some("2005/xpath-functions/math") => "math",
        Some("2005/xpath-functions/map") => "map",
        Some("2005/xpath-functions/array") => "array",
        Some("2001/XMLSchema") => "xs",
        _ => return format!("Q{{{}}}{}", name.ns, name.local),
    };
    format!("{prefix}:{}", name.local)
}
