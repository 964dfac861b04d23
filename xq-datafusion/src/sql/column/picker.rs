//! Follows paths that only go down by names while a value is read, so that they need no tree.

use std::ops::Range;

use xq_compiler::core::{Axis, Expr, ExprKind, NodeTest};
use xq_eval::Item;
use xq_shred::xml::{Name, Sink, XmlError};
use xq_xdm::{Atomic, NodeKind};

use crate::host::Failure;

pub(super) struct Step {
    test: NodeTest,
    /// Whether it also starts from each element below its context.
    descends: bool,
    then: Then,
}

#[derive(Clone, Copy)]
enum Then {
    NextStep,
    Row,
    Column(usize),
}

impl Step {
    /// The steps of a path from the documents, if all go down to elements, attributes or text.
    pub(super) fn all_of(path: &Expr) -> Option<Vec<Self>> {
        let (input, axis, test) = match &path.kind {
            ExprKind::Inputs { .. } => return Some(Vec::new()),
            ExprKind::Ddo(input) => return Self::all_of(input),
            ExprKind::Step { input, axis, test } => (&**input, *axis, test),
            _ => return None,
        };
        let (input, descends) = match &input.kind {
            ExprKind::Step { input, axis: Axis::DescendantOrSelf, test } if test.kind.is_none() => (&**input, true),
            _ => (input, axis == Axis::Descendant),
        };
        let mut steps = match (axis, test.kind?) {
            (Axis::Child | Axis::Descendant, NodeKind::Element | NodeKind::Text)
            | (Axis::Attribute, NodeKind::Attribute) => Self::all_of(input)?,
            _ => return None,
        };
        steps.push(Self { test: test.clone(), descends, then: Then::NextStep });
        Some(steps)
    }

    pub(super) fn is_to_child(&self, local: &str) -> bool {
        !self.descends && self.test.local.as_deref() == Some(local)
    }

    #[inline]
    fn takes(&self, kind: NodeKind, name: Name<'_>) -> bool {
        // On some processors, `memcmp` takes a hundred cycles for two empty strings that point nowhere.
        let equals = |own: &str, other: &str| own.len() == other.len() && (own.is_empty() || own == other);
        self.test.kind == Some(kind)
            && self.test.local.as_deref().is_none_or(|local| equals(local, name.local))
            && self.test.namespace.as_deref().is_none_or(|ns| equals(ns, name.ns))
    }
}

/// A path to rows, and those of their columns. The default picks nothing.
#[derive(Default)]
pub(super) struct Paths {
    /// Those to the rows come first.
    steps: Vec<Step>,
    has_row_steps: bool,
    /// The first step of each. One without any is the row itself.
    columns: Vec<Option<usize>>,
}

impl Paths {
    /// `None` if the rows are no elements or documents.
    pub(super) fn new(mut steps: Vec<Step>, columns: Vec<Vec<Step>>) -> Option<Self> {
        if let Some(last) = steps.last_mut() {
            last.then = (last.test.kind == Some(NodeKind::Element)).then_some(Then::Row)?;
        }
        let has_row_steps = !steps.is_empty();
        let first = |(column, mut own): (usize, Vec<Step>)| {
            let first = steps.len();
            own.last_mut()?.then = Then::Column(column);
            steps.extend(own);
            Some(first)
        };
        let columns = columns.into_iter().enumerate().map(first).collect();
        Some(Self { steps, has_row_steps, columns })
    }
}

/// A step that is to be tried inside an open node, for a row.
#[derive(Clone, Copy, PartialEq)]
struct Trial {
    step: usize,
    row: usize,
}

struct Picked {
    /// Counted through the columns of all rows.
    cell: usize,
    /// Whether the range is one of `content`, and not of `values`.
    is_content: bool,
    range: Range<usize>,
}

/// It serves any number of documents, one after another.
pub(super) struct Picker<'a> {
    paths: &'a Paths,
    /// Those of each open node. A row's stand together, in the order of their steps.
    trials: Vec<Trial>,
    /// Which of `picked` are open nodes.
    unfinished: Vec<usize>,
    /// For each open node, where its part of those two begins.
    open: Vec<(usize, usize)>,
    picked: Vec<Picked>,
    /// The text inside picked elements, and apart from it the other values.
    content: String,
    values: String,
    rows: usize,
    items: Vec<Item>,
}

impl<'a> Picker<'a> {
    pub(super) fn new(paths: &'a Paths) -> Self {
        let (trials, unfinished, open, picked, content, values, rows, items) = Default::default();
        Self { paths, trials, unfinished, open, picked, content, values, rows, items }
    }

    /// Gives `visit` the values of each column of each row of the last document.
    pub(super) fn cells<E>(&mut self, mut visit: impl FnMut(&[Item]) -> Result<(), E>) -> Result<(), E> {
        self.picked.sort_by_key(|picked| picked.cell);
        let mut picked = self.picked.iter().peekable();
        (0..self.rows * self.paths.columns.len()).try_for_each(|cell| {
            self.items.clear();
            while let Some(Picked { is_content, range, .. }) = picked.next_if(|picked| picked.cell == cell) {
                let texts = if *is_content { &self.content } else { &self.values };
                self.items.push(Item::Atomic(Atomic::Untyped(texts[range.clone()].into())));
            }
            visit(&self.items)
        })
    }

    fn innermost(&self) -> Range<usize> {
        self.open.last().map_or(0, |open| open.0)..self.trials.len()
    }

    fn enter(&mut self) {
        self.open.push((self.trials.len(), self.unfinished.len()));
    }

    fn leave(&mut self) {
        let (trials, unfinished) = self.open.pop().unwrap_or_default();
        self.trials.truncate(trials);
        self.unfinished.drain(unfinished..).for_each(|index| self.picked[index].range.end = self.content.len());
    }

    fn start_row(&mut self) {
        let row = self.rows;
        self.rows += 1;
        for (column, first) in self.paths.columns.iter().enumerate() {
            match *first {
                Some(step) => self.trials.push(Trial { step, row }),
                None => self.pick_innermost(row, column),
            }
        }
    }

    fn pick_innermost(&mut self, row: usize, column: usize) {
        let (cell, start) = (row * self.paths.columns.len() + column, self.content.len());
        self.unfinished.push(self.picked.len());
        self.picked.push(Picked { cell, is_content: true, range: start..start });
    }

    #[inline]
    fn leaf(&mut self, kind: NodeKind, name: Name<'_>, value: &str) {
        for trial in &self.trials[self.innermost()] {
            let step = &self.paths.steps[trial.step];
            if let (Then::Column(column), true) = (step.then, step.takes(kind, name)) {
                let (cell, start) = (trial.row * self.paths.columns.len() + column, self.values.len());
                self.values.push_str(value);
                self.picked.push(Picked { cell, is_content: false, range: start..self.values.len() });
            }
        }
    }
}

impl Sink for Picker<'_> {
    type Error = Failure;

    fn start_document(&mut self, _: &str) -> Result<(), Failure> {
        self.trials.clear();
        self.unfinished.clear();
        self.open.clear();
        self.picked.clear();
        self.content.clear();
        self.values.clear();
        self.rows = 0;
        self.enter();
        if self.paths.has_row_steps {
            self.trials.push(Trial { step: 0, row: 0 })
        } else {
            self.start_row()
        }
        Ok(())
    }

    fn end_document(&mut self) -> Result<(), Failure> {
        self.end_element()
    }

    #[inline]
    fn ignores_content(&self) -> bool {
        let is_over = |step: &Step| step.test.kind == Some(NodeKind::Attribute) && !step.descends;
        self.unfinished.is_empty() && self.trials[self.innermost()].iter().all(|it| is_over(&self.paths.steps[it.step]))
    }

    #[inline]
    fn start_element(&mut self, name: Name<'_>, _: &[(String, String)]) -> Result<(), Failure> {
        let outer = self.innermost();
        self.enter();
        for index in outer.clone() {
            let Trial { step: number, row } = self.trials[index];
            let step = &self.paths.steps[number];
            // The step before it may just have led here.
            if step.descends && self.trials[outer.end..].last() != Some(&self.trials[index]) {
                self.trials.push(self.trials[index]);
            }
            match step.then {
                _ if !step.takes(NodeKind::Element, name) => {}
                Then::NextStep => self.trials.push(Trial { step: number + 1, row }),
                Then::Row => self.start_row(),
                Then::Column(column) => self.pick_innermost(row, column),
            }
        }
        Ok(())
    }

    #[inline]
    fn attribute(&mut self, name: Name<'_>, value: &str) -> Result<(), Failure> {
        self.leaf(NodeKind::Attribute, name, value);
        Ok(())
    }

    #[inline]
    fn end_element(&mut self) -> Result<(), Failure> {
        self.leave();
        Ok(())
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result<(), Failure> {
        if !self.unfinished.is_empty() {
            self.content.push_str(text);
        }
        self.leaf(NodeKind::Text, Name { ns: "", prefix: "", local: "" }, text);
        Ok(())
    }

    fn comment(&mut self, _: &str) -> Result<(), Failure> {
        Ok(())
    }

    fn processing_instruction(&mut self, _: &str, _: &str) -> Result<(), Failure> {
        Ok(())
    }

    fn warning(&mut self, _: XmlError) {}
}
