//! From JSON text to maps, arrays and atomic values.

use xq_xdm::{Atomic, Result, parse_double};

use super::reader::{Token, read};
use super::{Call, Duplicates, Options, duplicate};
use crate::{Array, Map, Sequence};

enum Open {
    /// With the key of the value that is being read, unless that value is to be dropped.
    Object(Map, Option<Atomic>),
    Array(Array),
}

pub(super) fn parse(call: &mut Call<'_, '_>, text: &str, options: &Options) -> Result<Sequence> {
    let (mut open, mut result) = (Vec::new(), Sequence::default());
    read(text, |token| {
        let value = match token {
            Token::StartObject | Token::StartArray => {
                let is_object = matches!(token, Token::StartObject);
                open.push(if is_object { Open::Object(Map::default(), None) } else { Open::Array(Array::default()) });
                return Ok(());
            }
            Token::Key(written) => {
                let key = Atomic::String(options.decode(call, written)?.into());
                if let Some(Open::Object(map, pending)) = open.last_mut() {
                    match (map.get(&key), options.duplicates) {
                        (Some(_), Duplicates::Reject) => return Err(duplicate(&key.to_string())),
                        (Some(_), Duplicates::UseFirst) => {}
                        _ => *pending = Some(key),
                    }
                }
                return Ok(());
            }
            Token::End => match open.pop() {
                Some(Open::Object(map, _)) => map.into(),
                Some(Open::Array(array)) => array.into(),
                None => Sequence::default(),
            },
            Token::String(written) => Atomic::String(options.decode(call, written)?.into()).into(),
            Token::Number(written) => parse_double(written).map(Atomic::Double).into(),
            Token::Boolean(truth) => truth.into(),
            Token::Null => Sequence::default(),
        };
        match open.last_mut() {
            Some(Open::Object(map, pending)) => {
                if let Some(key) = pending.take() {
                    map.insert(key, value);
                }
            }
            Some(Open::Array(array)) => array.push(value),
            None => result = value,
        }
        Ok(())
    })?;
    Ok(result)
}
