//! Runs a program.
//!
//! An operator is asked for its [`value`](Evaluator::value), for its [`truth`](Evaluator::holds), or to
//! [`push`](Evaluator::push) its items somewhere as it finds them. It has its own code for the way that suits it, and the other
//! two follow from that.

mod call;
mod compare;
mod construct;
mod flwor;
mod kept;
mod native;
mod operators;
mod paths;
mod positions;
mod table;
mod types;

use std::sync::Arc;

use xq_xdm::{Atomic, Error, Result};

use self::construct::Content;
pub(crate) use self::kept::Ids;
pub use self::kept::Kept;
pub(crate) use self::operators::{broken, flattened, in_document_order};
pub(crate) use self::types::all;
use crate::host::Host;
use crate::item::{Collector, Item, Sequence};
use crate::memory::Memory;
use crate::program::{Kind, Library, Op, Program, Slot};
use crate::tree::StoredNodes;

/// The host is asked whether to stop after so many calls and iterations.
const PATIENCE: u32 = 4096;

/// Runs programs on one thread.
pub struct Evaluator<'a> {
    pub(crate) stored: &'a dyn StoredNodes,
    pub(crate) host: &'a dyn Host,
    pub(crate) memory: &'a Memory,
    pub(crate) kept: &'a mut Kept,
    /// The frames of the calls that are under way.
    slots: Vec<Sequence>,
    /// Takes the results of functions of atomic values.
    results: Vec<Atomic>,
    calls: usize,
    steps: u32,
}

/// Where a function's slots start, and which functions it can call.
#[derive(Clone, Copy)]
struct Frame<'p> {
    base: usize,
    library: &'p Arc<Library>,
}

/// Takes an item, and says whether to go on.
type Visit<'v, 'a> = &'v mut dyn FnMut(&mut Evaluator<'a>, Item) -> Result<bool>;

/// Where items go.
enum Out<'o, 'a> {
    /// Until it has so many.
    List(&'o mut Collector, usize),
    /// Likewise.
    Count(&'o mut usize, usize),
    Tree(Content<'o>),
    Each(Visit<'o, 'a>),
}

/// A whole query, which is granted nothing by a host and has no limit of memory.
pub fn evaluate(
    query: &xq_compiler::core::Query,
    stored: &dyn StoredNodes,
    mode: crate::program::Mode,
) -> Result<Vec<Item>> {
    let program = Program::new(&query.functions[..].into(), &[], &query.body, mode);
    Evaluator::new(stored, &(), &Memory::default(), &mut Kept::default()).run(&program, []).map(Sequence::into_vec)
}

impl<'a> Evaluator<'a> {
    /// `kept` must have been used with no other stored nodes, and no other host.
    pub fn new(stored: &'a dyn StoredNodes, host: &'a dyn Host, memory: &'a Memory, kept: &'a mut Kept) -> Self {
        Self { stored, host, memory, kept, slots: Vec::new(), results: Vec::new(), calls: 0, steps: 0 }
    }

    /// With a value for each of the program's parameters.
    pub fn run(&mut self, program: &Program, arguments: impl IntoIterator<Item = Sequence>) -> Result<Sequence> {
        self.slots.extend(arguments);
        self.slots.resize(program.main.slots, Sequence::EMPTY);
        let frame = Frame { base: 0, library: &program.library };
        let value = self.step().and_then(|()| xq_compiler::with_stack(|| self.value(&program.main.body, frame)));
        self.slots.clear();
        value
    }

    #[inline]
    fn slot(&mut self, slot: Slot, frame: Frame<'_>) -> &mut Sequence {
        &mut self.slots[frame.base + slot]
    }

    #[inline]
    fn step(&mut self) -> Result<()> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(PATIENCE) && self.host.is_cancelled() {
            return Err(Error::new(Error::INTERNAL, "the query was cancelled"));
        }
        Ok(())
    }

    #[inline]
    fn value(&mut self, op: &Op, frame: Frame<'_>) -> Result<Sequence> {
        match op.kind {
            Kind::Read(slot) => Ok(self.slot(slot, frame).clone()),
            Kind::Take(slot) => Ok(std::mem::take(self.slot(slot, frame))),
            _ => self.computed(op, frame),
        }
    }

    /// Each case that needs room on the stack has a method of its own, since this frame is there at every level.
    fn computed(&mut self, op: &Op, frame: Frame<'_>) -> Result<Sequence> {
        let value = match &op.kind {
            Kind::Literal(value) => return Ok(value.clone().into()),
            Kind::Read(_) | Kind::Take(_) => return self.value(op, frame),
            Kind::If(_) | Kind::Let(..) => return self.chosen(op, frame).and_then(|op| self.value(op, frame)),
            Kind::And(_) | Kind::Or(_) | Kind::Not(_) | Kind::Boolean(_) | Kind::Exists(_) | Kind::Compare(_) => {
                return self.holds(op, frame).map(Sequence::from);
            }
            Kind::Sequence(parts) if parts.is_empty() => return Ok(Sequence::EMPTY),
            Kind::Sequence(_) | Kind::Flwor(_) | Kind::Path(_) | Kind::Apply(..) => {
                return self.first(op, usize::MAX, frame);
            }
            Kind::Deep(op) => return xq_compiler::with_stack(|| self.value(op, frame)),
            Kind::Once(op, site, reads) => return self.once(op, *site, reads, frame),
            Kind::Count(input) => self.count(input, usize::MAX, frame).map(Sequence::from),
            Kind::Atomize(input) => self.atomize(input, frame),
            Kind::Call(function, arguments) => self.call_atomic(function, arguments, frame),
            Kind::Range(function, bounds) => self.call_atomic(function, &**bounds, frame),
            Kind::IndexOf(function, arguments, site) => self.index_of(function, arguments, *site, frame),
            Kind::Construct(constructor) => self.construct(constructor, frame),
            Kind::Native(native, arguments) => self.native(native, arguments, frame),
            _ => self.operator(op, frame),
        };
        value.map_err(|error| error.at(op.span))
    }

    /// Evaluates the conditions and the `let`s at the start of an expression, and gives what is left.
    #[inline]
    fn chosen<'o>(&mut self, mut op: &'o Op, frame: Frame<'_>) -> Result<&'o Op> {
        loop {
            op = match &op.kind {
                Kind::If(parts) => &parts[if self.holds(&parts[0], frame)? { 1 } else { 2 }],
                Kind::Let(lets, body) => {
                    for (slot, value) in lets {
                        *self.slot(*slot, frame) = self.value(value, frame)?;
                    }
                    body
                }
                _ => return Ok(op),
            };
        }
    }

    fn holds(&mut self, op: &Op, frame: Frame<'_>) -> Result<bool> {
        match &op.kind {
            Kind::Compare(compare) => self.compare(compare, frame).map_err(|error| error.at(op.span)),
            Kind::And(both) => Ok(self.holds(&both[0], frame)? && self.holds(&both[1], frame)?),
            Kind::Or(either) => Ok(self.holds(&either[0], frame)? || self.holds(&either[1], frame)?),
            Kind::Not(condition) => Ok(!self.holds(condition, frame)?),
            Kind::Exists(input) => Ok(self.count(input, 1, frame)? > 0),
            Kind::If(_) | Kind::Let(..) => self.chosen(op, frame).and_then(|op| self.holds(op, frame)),
            Kind::Boolean(input) => {
                operators::effective_boolean(&self.first(input, 2, frame)?).map_err(|error| error.at(op.span))
            }
            _ => match self.value(op, frame)?[..] {
                [Item::Atomic(Atomic::Boolean(holds))] => Ok(holds),
                _ => Err(broken("a condition that is not one boolean").at(op.span)),
            },
        }
    }

    /// The first `limit` items, and perhaps more.
    #[inline]
    fn first(&mut self, op: &Op, limit: usize, frame: Frame<'_>) -> Result<Sequence> {
        let mut items = Collector::default();
        self.push(op, frame, &mut Out::List(&mut items, limit))?;
        Ok(items.finish())
    }

    /// The number of items, or any from `limit` on if there are so many.
    fn count(&mut self, op: &Op, limit: usize, frame: Frame<'_>) -> Result<usize> {
        let mut count = 0;
        match op.kind {
            Kind::Read(slot) | Kind::Take(slot) => count = self.slot(slot, frame).len(),
            _ => _ = self.push(op, frame, &mut Out::Count(&mut count, limit))?,
        }
        Ok(count)
    }

    /// Says whether `out` wants more.
    fn push(&mut self, op: &Op, frame: Frame<'_>, out: &mut Out<'_, 'a>) -> Result<bool> {
        let goes_on = match (&op.kind, &mut *out) {
            (Kind::Sequence(parts), _) => all(parts, |part| self.push(part, frame, out)),
            (Kind::If(_) | Kind::Let(..), _) => self.chosen(op, frame).and_then(|op| self.push(op, frame, out)),
            (Kind::Path(path), _) => self.path(path, frame, out),
            (Kind::Flwor(flwor), _) => self.flwor(flwor, frame, out),
            (Kind::Range(..), _) => self.source(op, frame).and_then(|source| self.emit_source(source, out)),
            (Kind::Reverse(input), _) => self.reversed(input, frame, out),
            (Kind::Atomize(input), Out::List(_, 0..usize::MAX) | Out::Each(_)) if !input.is_listed() => self.push(
                input,
                frame,
                &mut Out::Each(&mut |this, item| this.emit(item.into_atomic(this.stored)?.into(), out)),
            ),
            (Kind::Construct(constructor), Out::Tree(content))
                if constructor.builds_in_place && content.takes_nodes_in_place() =>
            {
                self.construct_in(constructor, frame, content).map(|()| true)
            }
            (Kind::Cardinality(..) | Kind::Nodes(..), Out::Tree(_)) => self.check_in(op, frame, out).map(|()| true),
            // An item goes through each visitor on its way out, so their chains must be short.
            (Kind::Apply(function, arguments), Out::List(..) | Out::Count(..) | Out::Tree(_)) => {
                self.apply(*function, arguments, frame, out)
            }
            (Kind::Deep(op), Out::List(..) | Out::Count(..) | Out::Tree(_)) => {
                xq_compiler::with_stack(|| self.push(op, frame, out))
            }
            _ => self.value(op, frame).and_then(|items| self.emit_all(items, out)),
        };
        goes_on.map_err(|error| error.at(op.span))
    }

    #[inline]
    fn emit(&mut self, item: Item, out: &mut Out<'_, 'a>) -> Result<bool> {
        match out {
            Out::List(items, limit) => items.push(item, self.memory).map(|()| items.len() < *limit),
            Out::Count(count, limit) => {
                **count += 1;
                Ok(**count < *limit)
            }
            Out::Tree(content) => content.add(&item, self.stored).map(|()| true),
            Out::Each(visit) => visit(self, item),
        }
    }

    #[inline]
    fn emit_all(&mut self, items: Sequence, out: &mut Out<'_, 'a>) -> Result<bool> {
        match out {
            Out::List(list, limit) => list.extend(items, self.memory).map(|()| list.len() < *limit),
            Out::Count(count, limit) => {
                **count += items.len();
                Ok(**count < *limit)
            }
            Out::Tree(content) => items.iter().try_for_each(|item| content.add(item, self.stored)).map(|()| true),
            Out::Each(visit) if items.len() > 1 => all(items.iter(), |item| visit(self, item.clone())),
            Out::Each(visit) => items.into_first().map_or(Ok(true), |item| visit(self, item)),
        }
    }
}
