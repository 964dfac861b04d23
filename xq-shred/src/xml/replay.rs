//! Takes whole elements from a survey, in place of reading their text.
//!
//! An element is taken only if that gives just what reading it would. Otherwise its start tag is read, which raises any
//! error, and its children get their own chance.

use xq_xdm::NodeKind;

use super::Sink;
use super::chars::is_space;
use super::context::Context;
use super::cursor::QName;
use super::dtd::Dtd;
use super::element::Elements;
use super::error::Stop;
use super::survey::{Step, Survey};

/// A survey of the end of the window, and how far the reader has come in it.
#[derive(Default)]
pub(super) struct Replay {
    pub survey: Survey,
    /// Where the block begins in the window.
    base: usize,
    /// The first element that the reader has not passed.
    next: usize,
    /// For each tag, the last round in which it was found fit. A round lasts while the names mean the same.
    checked: Vec<u32>,
    round: u32,
    meaning: Option<(u64, u64)>,
    /// The last step that was found unfit. Without it, each of its ancestors would be searched anew.
    unfit: Option<u32>,
}

/// What the reader knows at its place, and a survey does not.
pub(super) struct Surroundings<'a> {
    pub window: &'a str,
    /// The number of the document in its input.
    pub document: u64,
    pub elements: &'a Elements,
    pub dtd: &'a Dtd,
    pub context: &'a Context<'a>,
}

impl Replay {
    /// Starts on the survey, whose block now ends the window from `base` on.
    pub fn begin(&mut self, base: usize) {
        (self.base, self.next, self.round, self.meaning, self.unfit) = (base, 0, 0, None, None);
        self.checked.clear();
        self.checked.resize(self.survey.names.len(), 0);
    }

    /// Gives up the rest of the survey.
    pub fn end(&mut self) {
        self.next = usize::MAX;
    }

    /// The offset before which there is nothing to take.
    #[inline]
    pub fn due(&self) -> usize {
        self.survey.elements.get(self.next).map_or(usize::MAX, |element| self.base + element.text.start as usize)
    }

    /// The index of the element at `offset`, if it can be taken. A token begins there.
    pub fn find(&mut self, offset: usize, around: &Surroundings<'_>, sink: &mut impl Sink) -> Option<usize> {
        while self.due() < offset {
            self.next += 1;
        }
        if self.due() != offset {
            return None;
        }
        let (index, depth) = (self.next, around.elements.depth());
        self.next += 1;
        let steps = self.survey.elements[index].steps.clone();
        if steps.is_empty()
            || depth == 0
            || depth + self.survey.depth > around.context.options.limits.depth
            || self.unfit.is_some_and(|step| steps.contains(&step))
        {
            return None;
        }
        let meaning = Some((around.document, around.elements.namespaces().changes()));
        if std::mem::replace(&mut self.meaning, meaning) != meaning {
            self.round += 1;
            self.checked[..Step::FIRST_NAME as usize].fill(self.round);
        }
        for (at, step) in self.survey.steps[steps.start as usize..steps.end as usize].iter().enumerate() {
            if self.checked[step.tag as usize] != self.round {
                if self.check(step.tag, around, sink).is_none() {
                    self.unfit = Some(steps.start + at as u32);
                    return None;
                }
                self.checked[step.tag as usize] = self.round;
            }
        }
        self.next = self.survey.elements[index].following as usize;
        Some(index)
    }

    /// A name is fit if its prefix is declared, and the DTD changes no attribute of it.
    #[cold]
    fn check(&self, tag: u32, around: &Surroundings<'_>, sink: &mut impl Sink) -> Option<()> {
        let ((kind, name), namespaces) = (self.name(tag, &around.window[self.base..]), around.elements.namespaces());
        let name = match kind {
            NodeKind::Attribute => namespaces.attribute(name, 0),
            _ if around.dtd.attributes(name.text).is_some_and(|list| list.changes_attributes()) => return None,
            _ => namespaces.element(name, 0),
        };
        name.ok().map(|name| sink.name_ahead(kind, name))
    }

    #[inline]
    fn name<'a>(&self, tag: u32, block: &'a str) -> (NodeKind, QName<'a>) {
        let name = &self.survey.names[tag as usize];
        (name.kind, QName { text: &block[name.text.clone()], local_start: name.local_start })
    }

    /// Hands an element that was found to the sink, and gives the offset after it.
    pub fn play<S: Sink>(
        &self,
        index: usize,
        around: &Surroundings<'_>,
        sink: &mut S,
    ) -> Result<usize, Stop<S::Error>> {
        let Survey { elements, steps, values, .. } = &self.survey;
        let (block, namespaces) = (&around.window[self.base..], around.elements.namespaces());
        let strips = around.context.options.strip_whitespace && !around.elements.preserves_space();
        let value = |Step { start, end, .. }: Step| match (start as usize).checked_sub(block.len()) {
            None => &block[start as usize..end as usize],
            Some(start) => &values[start..end as usize - block.len()],
        };
        let mut rest = elements[index].steps.clone();
        while let Some(at) = rest.next() {
            let step = steps[at as usize];
            let outcome = match step.tag {
                Step::END => sink.end_element(),
                Step::TEXT if strips && value(step).bytes().all(is_space) => continue,
                Step::TEXT => sink.text(value(step)),
                Step::COMMENT => sink.comment(value(step)),
                tag => match self.name(tag, block) {
                    (NodeKind::Attribute, name) => sink.attribute(namespaces.attribute(name, 0)?, value(step)),
                    (_, name) if sink.wants(elements[step.start as usize].landmarks) => {
                        sink.start_element(namespaces.element(name, 0)?, &[])
                    }
                    _ => {
                        rest.start = elements[step.start as usize].steps.end;
                        continue;
                    }
                },
            };
            outcome.map_err(Stop::Sink)?;
        }
        Ok(self.base + elements[index].text.end as usize)
    }
}
