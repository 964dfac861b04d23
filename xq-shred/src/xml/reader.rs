//! Turns the tokens of UTF-8 XML into nodes.

use std::io::Read;
use std::path::Path;

use quick_xml::events::Event;

use super::{Name, ReadOptions, Sink, XmlError};

/// Reads the XML in `input`, which errors call `name`.
pub fn read<S: Sink>(
    mut input: impl Read,
    name: &str,
    _folder: Option<&Path>,
    options: &ReadOptions,
    sink: &mut S,
) -> Result<(), S::Error> {
    let mut xml = String::new();
    let loaded = input.read_to_string(&mut xml);
    let fail = |at: u64, message: String| {
        let before = xml.get(..at as usize).unwrap_or(&xml);
        let line = before.matches('\n').count() as u64 + 1;
        let column = before.rsplit('\n').next().unwrap_or("").chars().count() as u64 + 1;
        XmlError { file: name.to_owned(), line, column, message }
    };
    loaded.map_err(|error| fail(0, error.to_string()))?;
    let mut tokens = quick_xml::Reader::from_str(&xml);
    tokens.config_mut().expand_empty_elements = true;
    let (mut text, mut scope, mut open) = (String::new(), Vec::<(String, String)>::new(), Vec::new());
    sink.start_document(name)?;
    loop {
        let at = tokens.buffer_position();
        let event = tokens.read_event().map_err(|error| fail(at, error.to_string()))?;
        if !matches!(event, Event::Text(_) | Event::CData(_) | Event::GeneralRef(_)) && !text.is_empty() {
            if !open.is_empty() && !(options.strip_whitespace && text.trim_ascii().is_empty()) {
                sink.text(&text)?;
            }
            text.clear();
        }
        let raw = &xml[at as usize..tokens.buffer_position() as usize];
        let unescape =
            |raw: &str| quick_xml::escape::unescape(raw).map(String::from).map_err(|error| fail(at, error.to_string()));
        match event {
            Event::Start(tag) => {
                open.push(scope.len());
                let (outer, mut attributes) = (scope.len(), Vec::new());
                for attribute in tag.attributes() {
                    let attribute = attribute.map_err(|error| fail(at, error.to_string()))?;
                    let (key, value) = (attribute.key.0, unescape(&attribute.value)?);
                    match key.strip_prefix("xmlns:").or((key == "xmlns").then_some("")) {
                        Some(prefix) => scope.push((prefix.to_owned(), value)),
                        None => attributes.push((key, value)),
                    }
                }
                let unbound = || fail(at, "a prefix is not declared".to_owned());
                sink.start_element(resolve(&scope, tag.name().0, true).ok_or_else(unbound)?, &scope[outer..])?;
                for (key, value) in attributes {
                    sink.attribute(resolve(&scope, key, false).ok_or_else(unbound)?, &value)?;
                }
            }
            Event::End(_) => {
                scope.truncate(open.pop().unwrap_or(0));
                sink.end_element()?;
            }
            Event::Text(_) => text.push_str(raw),
            Event::GeneralRef(_) => text.push_str(&unescape(raw)?),
            Event::CData(_) => text.push_str(&raw[9..raw.len() - 3]),
            Event::Comment(_) => sink.comment(&raw[4..raw.len() - 3])?,
            Event::PI(pi) => sink.processing_instruction(pi.target(), pi.content().trim_ascii_start())?,
            Event::Eof if open.is_empty() => return sink.end_document(),
            Event::Eof => return Err(fail(at, "the input ends inside an element".to_owned()).into()),
            Event::Empty(_) | Event::Decl(_) | Event::DocType(_) => {}
        }
    }
}

fn resolve<'a>(scope: &'a [(String, String)], name: &'a str, element: bool) -> Option<Name<'a>> {
    let (prefix, local) = name.split_once(':').unwrap_or(("", name));
    let bound = scope.iter().rev().find(|(bound, _)| bound == prefix).map(|(_, uri)| uri.as_str());
    let ns = match prefix {
        "" => bound.filter(|_| element).unwrap_or(""),
        "xml" => "http://www.w3.org/XML/1998/namespace",
        _ => bound?,
    };
    Some(Name { ns, prefix, local })
}
