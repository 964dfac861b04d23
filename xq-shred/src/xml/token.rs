//! Cuts text into tokens.
//!
//! Scanning changes nothing but the cursor and the list of attributes, so a token that the end of the window cuts
//! off is scanned again once there is more text.

use super::cursor::{Cursor, QName, Reference, unclosed};
use super::declaration::Declaration;
use super::error::{Fault, fault};

pub(super) enum Token<'a> {
    /// Character data, up to markup or the end of the text.
    Text(&'a str),
    Reference(Reference<'a>),
    Start {
        name: QName<'a>,
        empty: bool,
    },
    End(&'a str),
    CData(&'a str),
    Comment(&'a str),
    ProcessingInstruction(&'a str, &'a str),
    Declaration(Box<Declaration<'a>>),
    /// The whole document type declaration, not parsed yet.
    Doctype(&'a str),
}

pub(super) struct RawAttribute<'a> {
    pub name: QName<'a>,
    /// As written, between its quotes.
    pub value: &'a str,
    pub offset: usize,
    pub value_offset: usize,
}

/// Scans the token at the cursor, which is not at the end. A start tag leaves its attributes in `attributes`.
/// `complete` says that no more text will follow.
#[inline(always)]
pub(super) fn scan<'a>(
    cursor: &mut Cursor<'a>,
    attributes: &mut Vec<RawAttribute<'a>>,
    most_attributes: usize,
    complete: bool,
) -> Result<Token<'a>, Fault> {
    match cursor.rest() {
        [b'<', b'/', ..] => {
            cursor.at += 2;
            let name = cursor.qname("an element name")?;
            cursor.space();
            cursor.expect(">")?;
            Ok(Token::End(name.text))
        }
        [b'<', b'!' | b'?', ..] => rare_markup(cursor, complete),
        [b'<', ..] => start_tag(cursor, attributes, most_attributes),
        [b'&', ..] => Ok(Token::Reference(cursor.reference()?.or_predefined())),
        // The line end between two tags is the commonest text, and too short to pay for a vector search.
        [b'\n', b'<', ..] => Ok(Token::Text(cursor.take(1))),
        _ => text(cursor, complete).map(Token::Text),
    }
}

#[inline]
fn text<'a>(cursor: &mut Cursor<'a>, complete: bool) -> Result<&'a str, Fault> {
    let (rest, mut length) = (cursor.rest(), 0);
    loop {
        length += memchr::memchr3(b'<', b'&', b']', &rest[length..]).unwrap_or(rest.len() - length);
        let forbidden = match rest[length..] {
            [b']', b']', b'>', ..] => true,
            // These may become `]]>`. The fault is at the end of the text, so it only asks for more.
            [b']'] | [b']', b']'] => !complete,
            [b']', ..] => false,
            _ => return Ok(cursor.take(length)),
        };
        match (forbidden, length) {
            (true, 0) => return Err(fault(cursor.at, "text cannot hold `]]>`: write `]]&gt;`")),
            (true, _) => return Ok(cursor.take(length)),
            (false, _) => length += 1,
        }
    }
}

#[inline]
fn start_tag<'a>(
    cursor: &mut Cursor<'a>,
    attributes: &mut Vec<RawAttribute<'a>>,
    most: usize,
) -> Result<Token<'a>, Fault> {
    cursor.at += 1;
    let name = cursor.qname("an element name (a plain `<` is written `&lt;`)")?;
    attributes.clear();
    loop {
        let spaced = cursor.space();
        if cursor.eat(">") {
            return Ok(Token::Start { name, empty: false });
        } else if cursor.eat("/>") {
            return Ok(Token::Start { name, empty: true });
        } else if !spaced {
            return Err(cursor.expected("a space, `>` or `/>`"));
        }
        let offset = cursor.at;
        if attributes.len() >= most {
            return Err(fault(
                offset,
                format!("`{}` has over {most} attributes: raise `Loader::max_attributes`", name.text),
            ));
        }
        let name = cursor.qname("an attribute name, `>` or `/>`")?;
        cursor.equals()?;
        let value_offset = cursor.at + 1;
        attributes.push(RawAttribute { name, value: cursor.attribute_literal()?, offset, value_offset });
    }
}

fn rare_markup<'a>(cursor: &mut Cursor<'a>, complete: bool) -> Result<Token<'a>, Fault> {
    let (start, rest) = (cursor.at, cursor.rest());
    if cursor.eat("<![CDATA[") {
        cursor.until("]]>", start, "a CDATA section").map(Token::CData)
    } else if rest.starts_with(b"<!--") {
        cursor.comment().map(Token::Comment)
    } else if Declaration::is_next(cursor) {
        Ok(Token::Declaration(Box::new(Declaration::scan(cursor)?)))
    } else if rest.starts_with(b"<?") {
        cursor.processing_instruction().map(|(target, data)| Token::ProcessingInstruction(target, data))
    } else if rest.starts_with(b"<!DOCTYPE") {
        // Where the end is missing, the DTD's parser gets all there is, since it can tell what went wrong.
        let length = doctype_length(rest).or(complete.then_some(rest.len()));
        Ok(Token::Doctype(cursor.take(length.ok_or_else(|| unclosed(start, "a DOCTYPE", ">"))?)))
    } else {
        cursor.at += 2;
        Err(cursor.expected("`--`, `[CDATA[` or `DOCTYPE` after `<!`"))
    }
}

/// Finds the `>` that closes a DOCTYPE, so that its parser never has to wait for more text.
fn doctype_length(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut in_subset) = (0, false);
    loop {
        let (opening, closing): (usize, &[u8]) = match bytes[at..] {
            [] => return None,
            [b'>', ..] if !in_subset => return Some(at + 1),
            [b'"', ..] => (1, b"\""),
            [b'\'', ..] => (1, b"'"),
            [b'<', b'?', ..] => (2, b"?>"),
            [b'<', b'!', b'-', b'-', ..] => (4, b"-->"),
            [byte, ..] => {
                in_subset = byte == b'[' || in_subset && byte != b']';
                at += 1;
                continue;
            }
        };
        at += opening + memchr::memmem::find(&bytes[at + opening..], closing)? + closing.len();
    }
}
