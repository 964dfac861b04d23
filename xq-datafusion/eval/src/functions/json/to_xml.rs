//! From JSON text to its XML representation (Functions and Operators 3.1, 17.4.2).

use std::borrow::Cow;
use std::collections::HashSet;

use xq_xdm::Result;

use super::reader::{Token, read};
use super::{Call, Duplicates, Options, duplicate};
use crate::functions::{FUNCTIONS_NS, unprefixed};
use crate::{Event, Node, Origin, TreeBuilder};

pub(super) fn parse(call: &mut Call<'_, '_>, text: &str, options: &Options) -> Result<Node> {
    let [map, array, string, number, boolean, null] =
        ["map", "array", "string", "number", "boolean", "null"].map(|local| unprefixed(FUNCTIONS_NS, local));
    let [key_name, escaped_key, escaped] = ["key", "escaped-key", "escaped"].map(|local| unprefixed("", local));
    let is_escaped = |text: &str| options.escapes && text.contains('\\');

    let mut tree = TreeBuilder::new();
    // The keys so far of each open object and array, and the key of the next value.
    let (mut open, mut key) = (Vec::<HashSet<Cow<'_, str>>>::new(), None);
    // While the value of a repeated key is being dropped: how many of its objects and arrays are open.
    let mut dropping = None::<usize>;
    tree.push(Event::StartDocument(""))?;
    read(text, |token| {
        let starts = matches!(token, Token::StartObject | Token::StartArray);
        if let Some(depth) = dropping {
            let depth = depth + usize::from(starts) - usize::from(matches!(token, Token::End));
            dropping = Some(depth).filter(|&depth| depth > 0);
            return Ok(());
        }
        let (name, content) = match token {
            Token::Key(written) => {
                let next = options.decode(call, written)?;
                if options.duplicates == Duplicates::Retain
                    || open.last_mut().is_some_and(|keys| keys.insert(next.clone()))
                {
                    key = Some(next);
                } else if options.duplicates == Duplicates::Reject {
                    return Err(duplicate(&next));
                } else {
                    dropping = Some(0);
                }
                return Ok(());
            }
            Token::End => {
                open.pop();
                return tree.push(Event::EndElement);
            }
            Token::StartObject => (&map, "".into()),
            Token::StartArray => (&array, "".into()),
            Token::String(written) => (&string, options.decode(call, written)?),
            Token::Number(written) => (&number, written.into()),
            Token::Boolean(truth) => (&boolean, if truth { "true" } else { "false" }.into()),
            Token::Null => (&null, "".into()),
        };
        tree.push(Event::StartElement(name, &[]))?;
        if let Some(key) = key.take() {
            tree.push(Event::Attribute(&key_name, &key))?;
            if is_escaped(&key) {
                tree.push(Event::Attribute(&escaped_key, "true"))?;
            }
        }
        if starts {
            open.push(HashSet::new());
            return Ok(());
        }
        if is_escaped(&content) {
            tree.push(Event::Attribute(&escaped, "true"))?;
        }
        tree.push(Event::Text(&content))?;
        tree.push(Event::EndElement)
    })?;
    tree.push(Event::EndDocument)?;
    tree.finish_with(Some(Origin { base_uri: call.statics.base_uri.clone(), ..Origin::default() }))
}
