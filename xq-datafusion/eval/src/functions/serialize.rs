//! `fn:serialize`, and its parameters as a map.

use xq_xdm::{Atomic, Error, Result};

use super::{Call, Definition};
use crate::serialization::{Kind, PARAMETERS, is_parameters_element, one_character};
use crate::{Item, Map, Parameters, Sequence, Serializer};

pub(super) const FUNCTIONS: &[Definition] = &[("fn:serialize", serialize)];

fn serialize(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let mut parameters = match call.item(1) {
        None => Parameters::default(),
        Some(Item::Map(options)) => of_map(call, options)?,
        Some(Item::Node(node)) if is_parameters_element(node, call.stored)? => {
            Parameters::of_element(node, call.stored)?
        }
        Some(other) => return Err(mismatch("a map or an output:serialization-parameters element", other)),
    };
    // The result is a string, which is never encoded.
    parameters.byte_order_mark = Some(false);
    let (mut serializer, mut text) = (Serializer::new(parameters)?, String::new());
    for item in call.arguments.iter().take(1).flat_map(|items| items.iter()) {
        serializer.push(item, call.stored, &mut text)?;
    }
    serializer.finish(call.stored, &mut text)?;
    Ok(text.into())
}

/// An entry that is empty has its default, and one that names no parameter is ignored.
fn of_map(call: &Call<'_, '_>, options: &Map) -> Result<Parameters> {
    let mut parameters = Parameters::default();
    parameters.omit_xml_declaration = Some(true);
    for &(name, kind) in PARAMETERS {
        let Some(value) = options.named(name).filter(|value| !value.is_empty()) else { continue };
        let converted = |local| Ok(call.option(1, name, local)?.map(|value| value.to_string()).unwrap_or_default());
        let text: Result<String> = match (kind, &**value) {
            (Kind::Method, [Item::Atomic(Atomic::QName(method))]) => Ok(format!("Q{{{}}}{}", method.ns, method.local)),
            (Kind::Method | Kind::String, _) => converted("string"),
            (Kind::Boolean, _) => converted("boolean"),
            (Kind::Decimal, _) => converted("decimal"),
            (Kind::Names, _) => {
                let names = call.evaluator.atomized(value)?.into_iter().map(|value| match value {
                    Atomic::QName(name) => Ok((name.ns.clone(), name.local.clone())),
                    other => Err(mismatch(&format!("values of xs:QName as `{name}`"), &other.into())),
                });
                parameters.set_names(name, names.collect::<Result<_>>()?);
                continue;
            }
        };
        parameters.set(name, &text?, &[])?;
    }
    match options.named("use-character-maps").map_or(&[][..], |value| value) {
        [] => {}
        [Item::Map(characters)] => {
            for (character, replacement) in characters.entries() {
                let (character, replacement) = (string(&[character.clone().into()])?, string(replacement)?);
                parameters.character_map.insert(one_character(&character, "SEPM0016")?, replacement);
            }
        }
        [.., other] => return Err(mismatch("one map as `use-character-maps`", other)),
    }
    Ok(parameters)
}

/// What is inside a map is not converted.
fn string(items: &[Item]) -> Result<String> {
    match items {
        [Item::Atomic(Atomic::String(text) | Atomic::DerivedString(_, text))] => Ok(text.to_string()),
        _ => Err(Error::new("XPTY0004", "each key and value of `use-character-maps` must be one xs:string")),
    }
}

fn mismatch(expected: &str, found: &Item) -> Error {
    Error::new("XPTY0004", format!("expected {expected}, found {}", found.described()))
}
