//! Feeds a document with the input's text and with that of its entities.

use std::io::Read;

use super::context::Context;
use super::cursor::Cursor;
use super::document::{Document, Origin, Pause};
use super::entity::{Frame, trace};
use super::error::{Fault, Stop};
use super::window::Window;
use super::{ReadOptions, Sink, XmlError};
use crate::Location;

/// Reads the XML in `input` and hands its nodes to `sink`.
///
/// `name` is what the document and its errors are called. `folder` is where the document lies, and so where its DTD
/// is looked for. The input needs no buffering. After an error, the sink has seen an unfinished document.
pub fn read<S: Sink>(
    input: impl Read,
    name: &str,
    folder: Option<&Location>,
    options: &ReadOptions,
    sink: &mut S,
) -> Result<(), S::Error> {
    let window = Window::open(input, name, options.encoding.as_deref())?;
    sink.start_document(name)?;
    let document = Document::new(name, window.encoding(), Context::new(options, folder), sink);
    let mut reader = Reader { window, entities: Vec::new(), document };
    let outcome = reader.run();
    reader.deliver_warnings();
    match outcome {
        Ok(()) => reader.document.sink.end_document(),
        Err(Stop::Input(fault)) => Err(reader.place(fault).into()),
        Err(Stop::Sink(error)) => Err(error),
    }
}

struct Reader<'a, S> {
    window: Window<'a>,
    /// The entities being read, outermost first.
    entities: Vec<(Frame, Origin)>,
    document: Document<'a, S>,
}

impl<S: Sink> Reader<'_, S> {
    fn run(&mut self) -> Result<(), Stop<S::Error>> {
        loop {
            let (origin, pause) = self.read_innermost()?;
            self.deliver_warnings();
            match (pause, self.entities.last()) {
                (Pause::Entity(frame), _) => {
                    self.entities.push((frame, Origin::Entity { depth: self.document.depth() }))
                }
                (Pause::Exhausted, Some((frame, _))) => {
                    self.document.check_end(origin, frame.at)?;
                    self.entities.pop();
                }
                (Pause::Exhausted, None) if self.window.is_complete() => {
                    return Ok(self.document.check_end(origin, self.window.at)?);
                }
                (Pause::Exhausted, None) => self.window.advance(&mut self.document.context).map_err(Fault::from)?,
            }
        }
    }

    fn read_innermost(&mut self) -> Result<(Origin, Pause), Stop<S::Error>> {
        if let Some((frame, origin)) = self.entities.last_mut() {
            return Ok((*origin, frame.scan(|cursor| self.document.read(cursor, *origin))?));
        }
        let origin = Origin::Input { dropped: self.window.dropped, complete: self.window.is_complete() };
        let mut cursor = Cursor::new(&self.window.text, self.window.at);
        let pause = self.document.read(&mut cursor, origin)?;
        self.window.at = cursor.at;
        Ok((origin, pause))
    }

    /// Has to run before the text that the warnings' offsets refer to is left.
    fn deliver_warnings(&mut self) {
        for warning in std::mem::take(&mut self.document.context.warnings) {
            let warning = self.place(warning).to_string();
            self.document.sink.warning(warning);
        }
    }

    fn place(&self, fault: Fault) -> XmlError {
        self.window.place(*trace(self.entities.iter().map(|(frame, _)| frame), fault))
    }
}
