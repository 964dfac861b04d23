//! The functions on JSON text (Functions and Operators 3.1, 17.5).

mod from_xml;
mod reader;
mod string;
mod to_items;
mod to_xml;

use std::borrow::Cow;
use std::sync::Arc;

use xq_compiler::core::{FunctionType, ItemType, SequenceType};
use xq_xdm::{Atomic, Error, Result};

use self::string::{is_special, is_xml_char, push_escape, units};
use super::{Call, Definition};
use crate::Sequence;

pub(super) const FUNCTIONS: &[Definition] = &[
    ("fn:parse-json", |call| {
        let options = Options::of(call, ITEM_POLICIES)?;
        call.string(0).map_or(Ok(Sequence::default()), |text| to_items::parse(call, text, &options))
    }),
    ("fn:json-doc", |call| {
        let options = Options::of(call, ITEM_POLICIES)?;
        let Some(uri) = call.string(0) else { return Ok(Sequence::default()) };
        let text = call.evaluator.host.text(uri, call.base_uri(), None)?;
        to_items::parse(call, &string::with_xml_chars(&text), &options)
    }),
    ("fn:json-to-xml", |call| {
        let options = Options::of(call, XML_POLICIES)?;
        if flag(call, "validate")? {
            return Err(Error::new(
                "FOJS0004",
                "the option `validate` needs schema validation, which is not supported",
            ));
        }
        Ok(call.string(0).map(|text| to_xml::parse(call, text, &options)).transpose()?.into())
    }),
    ("fn:xml-to-json", |call| {
        let indents = flag(call, "indent")?;
        Ok(call.node(0).map(|node| from_xml::write(node, call.stored, indents)).transpose()?.into())
    }),
];

/// What becomes of a key that an object has had already.
#[derive(Clone, Copy, PartialEq)]
enum Duplicates {
    Reject,
    UseFirst,
    UseLast,
    Retain,
}

/// The values that the option `duplicates` may have. The first is the default.
type Policies = [(&'static str, Duplicates); 3];

const ITEM_POLICIES: Policies =
    [("use-first", Duplicates::UseFirst), ("use-last", Duplicates::UseLast), ("reject", Duplicates::Reject)];
const XML_POLICIES: Policies =
    [("retain", Duplicates::Retain), ("use-first", Duplicates::UseFirst), ("reject", Duplicates::Reject)];

struct Options {
    duplicates: Duplicates,
    escapes: bool,
    /// A function from a string to a string, or nothing.
    fallback: Sequence,
}

impl Options {
    fn of(call: &Call<'_, '_>, policies: Policies) -> Result<Self> {
        // It may widen the grammar, and need not.
        flag(call, "liberal")?;
        let escapes = flag(call, "escape")?;
        let wanted = call.option(1, "duplicates", "string")?;
        let wanted = wanted.as_ref().and_then(Atomic::as_str).unwrap_or(policies[0].0);
        let Some(&(_, duplicates)) = policies.iter().find(|(name, _)| *name == wanted) else {
            let names = policies.map(|(name, _)| name).join(", ");
            return Err(Error::new("FOJS0005", format!("the option `duplicates` is one of {names}, not {wanted:?}")));
        };
        let fallback = call.map(1).ok().and_then(|options| options.named("fallback")).map(|function| {
            let string = SequenceType::one(ItemType::atomic("string"));
            let signature = Arc::new(FunctionType { parameters: vec![string.clone()], result: string });
            let ty = SequenceType::one(ItemType::Function(Some(signature)));
            call.evaluator.convert(function.clone(), &ty, &"the option `fallback`")
        });
        let fallback = fallback.transpose()?.unwrap_or_default();
        if escapes && !fallback.is_empty() {
            return Err(Error::new("FOJS0005", "the option `fallback` cannot be given when `escape` is true"));
        }
        Ok(Self { duplicates, escapes, fallback })
    }

    /// The value of a key or a string, from what the reader found between its quotes.
    fn decode<'t>(&self, call: &mut Call<'_, '_>, written: &'t str) -> Result<Cow<'t, str>> {
        if !written.contains(is_special) {
            return Ok(written.into());
        }
        let mut text = String::with_capacity(written.len());
        let is_kept = |&c: &char| if self.escapes { !is_special(c) } else { is_xml_char(c) };
        for unit in units(written) {
            match (unit.char().filter(is_kept), self.fallback.first()) {
                (Some(c), _) => text.push(c),
                _ if self.escapes => push_escape(unit.code, &mut text),
                (_, None) => text.push(char::REPLACEMENT_CHARACTER),
                (_, Some(fallback)) => {
                    let replacement = call.evaluator.call(fallback, [unit.to_escape().into()])?;
                    text.extend(replacement.iter().filter_map(|item| item.as_atomic()?.as_str()));
                }
            }
        }
        Ok(text.into())
    }
}

fn flag(call: &Call<'_, '_>, name: &str) -> Result<bool> {
    Ok(call.option(1, name, "boolean")? == Some(Atomic::Boolean(true)))
}

fn duplicate(key: &str) -> Error {
    Error::new("FOJS0003", format!("a JSON object has the key {key:?} twice"))
}
