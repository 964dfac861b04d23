//! Parsed nodes on their way from one thread to another.

use std::sync::Arc;

use crate::xml::{IdAttribute, Name, Sink, XmlError};
use crate::{DocumentError, Result, SeenNames};

/// The numbers are the lengths of strings, which lie end to end in the tape's text.
#[derive(Clone, Copy)]
pub(super) enum Step {
    /// Prefix and URI, for the next element.
    Declaration([u32; 2]),
    /// Namespace, prefix and local name.
    Element([u32; 3]),
    Attribute([u32; 4]),
    End,
    Text([u32; 1]),
    Comment([u32; 1]),
    Instruction([u32; 2]),
}

/// What lies between nodes.
pub(super) enum Event {
    /// A document is `provisional` if it goes on past this tape and may yet be skipped.
    Start {
        name: String,
        is_provisional: bool,
    },
    IdAttributes(Arc<[IdAttribute]>),
    End,
    /// The provisional document is not to be stored after all.
    Withdrawn,
    Skipped(String, DocumentError),
    Warning(XmlError),
    Existing,
    /// What a projection has met.
    Names(Box<SeenNames>),
    PassedOver(String),
}

#[derive(Default)]
pub(super) struct Tape {
    steps: Vec<Step>,
    text: String,
    /// Each with the number of steps before it.
    pub events: Vec<(usize, Event)>,
}

/// A place on a tape.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    steps: usize,
    text: usize,
    pub events: usize,
}

impl Tape {
    /// About the memory that it takes.
    #[inline]
    pub fn size(&self) -> usize {
        self.steps.len() * size_of::<Step>() + self.text.len() + self.events.len() * size_of::<Event>()
    }

    /// `None` if a string is too long.
    #[inline]
    pub fn push<const N: usize>(&mut self, step: impl Fn([u32; N]) -> Step, strings: [&str; N]) -> Option<()> {
        u32::try_from(strings.iter().map(|string| string.len()).sum::<usize>()).ok()?;
        self.text.extend(strings);
        self.steps.push(step(strings.map(|string| string.len() as u32)));
        Some(())
    }

    pub fn note(&mut self, event: Event) {
        self.events.push((self.steps.len(), event));
    }

    pub fn mark(&self) -> Mark {
        Mark { steps: self.steps.len(), text: self.text.len(), events: self.events.len() }
    }

    pub fn rewind(&mut self, mark: Mark) {
        self.steps.truncate(mark.steps);
        self.text.truncate(mark.text);
        self.events.truncate(mark.events);
    }

    pub fn play(&self) -> Player<'_> {
        Player { steps: &self.steps, at: 0, text: &self.text, declarations: Vec::new() }
    }
}

pub(super) struct Player<'a> {
    steps: &'a [Step],
    at: usize,
    text: &'a str,
    declarations: Vec<(String, String)>,
}

impl<'a> Player<'a> {
    #[inline]
    fn strings<const N: usize>(&mut self, lengths: [u32; N]) -> [&'a str; N] {
        lengths.map(|length| {
            let string;
            (string, self.text) = self.text.split_at(length as usize);
            string
        })
    }

    /// Plays up to the step `end`, or to the last.
    pub fn until<S: Sink>(&mut self, end: usize, sink: &mut S) -> Result<(), S::Error> {
        let end = end.min(self.steps.len());
        for &step in &self.steps[std::mem::replace(&mut self.at, end)..end] {
            match step {
                Step::Declaration(lengths) => {
                    let [prefix, uri] = self.strings(lengths);
                    self.declarations.push((prefix.to_owned(), uri.to_owned()));
                }
                Step::Element(lengths) => {
                    let [ns, prefix, local] = self.strings(lengths);
                    sink.start_element(Name { ns, prefix, local }, &self.declarations)?;
                    self.declarations.clear();
                }
                Step::Attribute(lengths) => {
                    let [ns, prefix, local, value] = self.strings(lengths);
                    sink.attribute(Name { ns, prefix, local }, value)?;
                }
                Step::End => sink.end_element()?,
                Step::Text(length) => sink.text(self.strings(length)[0])?,
                Step::Comment(length) => sink.comment(self.strings(length)[0])?,
                Step::Instruction(lengths) => {
                    let [target, data] = self.strings(lengths);
                    sink.processing_instruction(target, data)?;
                }
            }
        }
        Ok(())
    }
}
