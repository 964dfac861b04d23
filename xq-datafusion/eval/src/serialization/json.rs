//! The `json` method.

use xq_compiler::with_stack;
use xq_xdm::{Atomic, Error, Result};

use super::{Context, Parameters, Serializer, break_line};
use crate::{Item, StoredNodes};

pub(super) fn too_many() -> Error {
    Error::new("SERE0023", "a sequence of more than one item cannot be written as JSON: put it in an array")
}

pub(super) fn item(
    parameters: &Parameters,
    item: &Item,
    depth: usize,
    stored: &dyn StoredNodes,
    out: &mut String,
) -> Result<()> {
    let indent = |depth, out: &mut String| {
        if parameters.indent {
            break_line(depth, out);
        }
    };
    let separate = |index, out: &mut String| {
        out.push_str(if index == 0 { "" } else { "," });
        indent(depth + 1, out);
    };
    let member = |items: &[Item], out: &mut String| match items {
        [] => {
            out.push_str("null");
            Ok(())
        }
        [only] => with_stack(|| self::item(parameters, only, depth + 1, stored, out)),
        _ => Err(too_many()),
    };
    let (is_empty, end) = match item {
        Item::Atomic(value) => return atomic(parameters, value, out),
        Item::Node(_) => {
            let mut text = String::new();
            let of_node = Parameters { method: parameters.json_node_output_method, ..Parameters::default() };
            Serializer::one(of_node, item, stored, &mut text)?;
            return string(parameters, &text, out);
        }
        Item::Function(_) => return Err(Error::new("SERE0021", "a function cannot be written as JSON")),
        Item::Array(array) => {
            out.push('[');
            for (index, value) in array.members().enumerate() {
                separate(index, out);
                member(value, out)?;
            }
            (array.is_empty(), ']')
        }
        Item::Map(map) => {
            out.push('{');
            let mut names = foldhash::HashSet::default();
            for (index, (key, value)) in map.entries().enumerate() {
                let name = key.string_value();
                if !parameters.allow_duplicate_names && !names.insert(parameters.normalized(&name)?.into_owned()) {
                    return Err(Error::new("SERE0022", format!("two keys of a map have the name {name:?} in JSON")));
                }
                separate(index, out);
                string(parameters, &name, out)?;
                out.push_str(if parameters.indent { ": " } else { ":" });
                member(value, out)?;
            }
            (map.is_empty(), '}')
        }
    };
    if !is_empty {
        indent(depth, out);
    }
    out.push(end);
    Ok(())
}

fn atomic(parameters: &Parameters, value: &Atomic, out: &mut String) -> Result<()> {
    let is_finite = match value.primitive() {
        Atomic::Float(number) => number.is_finite(),
        Atomic::Double(number) => number.is_finite(),
        Atomic::Boolean(_) | Atomic::Integer(_) | Atomic::Decimal(_) => true,
        _ => return string(parameters, &value.string_value(), out),
    };
    if !is_finite {
        return Err(Error::new("SERE0020", format!("JSON has no number {value}")));
    }
    out.push_str(&value.to_string());
    Ok(())
}

fn string(parameters: &Parameters, text: &str, out: &mut String) -> Result<()> {
    out.push('"');
    parameters.expand(text, Context::Json, out)?;
    out.push('"');
    Ok(())
}
