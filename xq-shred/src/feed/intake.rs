//! Plays tapes into the store, and takes back a document that turns out to be bad.

use super::job::Message;
use super::tape::{Event, Tape};
use super::{Feed, Tally};
use crate::write::{Checkpoint, Nodes};
use crate::xml::Sink;
use crate::{Error, Result};

pub(super) struct Intake<'a> {
    pub nodes: &'a mut Nodes,
    feed: &'a Feed<'a>,
    pub tally: Tally,
    first_passed_over: Option<String>,
    /// The store before the provisional document.
    checkpoint: Option<Checkpoint>,
}

impl<'a> Intake<'a> {
    pub fn new(nodes: &'a mut Nodes, feed: &'a Feed<'a>) -> Self {
        Self { nodes, feed, tally: Tally::default(), first_passed_over: None, checkpoint: None }
    }

    pub fn take(&mut self, message: Message) -> Result<()> {
        match message {
            Message::Tape(tape) => self.play(tape),
            Message::Later(messages) => messages.into_iter().try_for_each(|message| self.take(message)),
            Message::Failed(error) => Err(error),
        }
    }

    fn play(&mut self, mut tape: Tape) -> Result<()> {
        let events = std::mem::take(&mut tape.events);
        let mut player = tape.play();
        for (step, event) in events {
            player.until(step, self.nodes)?;
            self.event(event)?;
        }
        player.until(usize::MAX, self.nodes)?;
        self.report_warnings();
        Ok(())
    }

    fn event(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Start { name, is_provisional } => {
                self.checkpoint = is_provisional.then(|| self.nodes.checkpoint()).transpose()?;
                self.nodes.start_document(&name)?;
            }
            Event::IdAttributes(declared) => self.nodes.id_attributes(&declared),
            Event::End => self.nodes.end_document()?,
            Event::Withdrawn => {
                let checkpoint =
                    self.checkpoint.take().ok_or(Error::Misuse("only a provisional document is withdrawn"))?;
                self.nodes.restore(checkpoint)?;
            }
            Event::Skipped(name, error) => {
                self.report_warnings();
                (self.feed.on_warning)(&format!("skipped {name}: {error}"));
                self.tally.skipped.push((name, error));
            }
            Event::Warning(warning) => self.nodes.warning(warning),
            Event::Names(names) => self.tally.names.extend(&names),
            Event::Existing => self.tally.existing += 1,
            Event::PassedOver(name) => {
                self.tally.passed_over += 1;
                self.first_passed_over.get_or_insert(name);
            }
        }
        Ok(())
    }

    pub fn report_warnings(&mut self) {
        self.nodes.warnings.take().iter().for_each(|warning| (self.feed.on_warning)(warning));
    }

    pub fn finish(mut self) -> Result<Tally> {
        self.report_warnings();
        match self.first_passed_over {
            Some(name) if self.nodes.added().0 + self.tally.existing + self.tally.skipped.len() == 0 => {
                Err(Error::NoXml(name))
            }
            _ => Ok(self.tally),
        }
    }
}
