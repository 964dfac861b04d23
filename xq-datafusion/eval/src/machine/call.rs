//! Calls of functions. A call in tail position takes no stack.

use std::sync::Arc;

use xq_compiler::core::{FunctionType, ItemType, Native, SequenceType};
use xq_xdm::{Error, Result};

use super::operators::broken;
use super::{Evaluator, Frame, Out};
use crate::item::{Body, Collector, FunctionItem, Item, Sequence, callable};
use crate::program::{Function, Kind, Library, Op};

/// How many calls may be under way at once. The stack grows on the heap, and this bounds it.
const MOST_CALLS: usize = 50_000;

/// What a function comes to, with the arguments of a further call in the place of its own.
enum Tail {
    /// With whether more items are wanted.
    Done(bool),
    Call(Item),
}

impl<'a> Evaluator<'a> {
    pub(super) fn apply(
        &mut self,
        function: usize,
        arguments: &[Op],
        frame: Frame<'_>,
        out: &mut Out<'_, 'a>,
    ) -> Result<bool> {
        self.deeper(|this, base| {
            this.pass(arguments, frame)?;
            let tail = this.enter(frame.library.function(function), frame.library, base, out)?;
            this.finish(tail, base, out)
        })
    }

    /// `function` must be [`callable`].
    pub(crate) fn call(&mut self, function: &Item, arguments: impl IntoIterator<Item = Sequence>) -> Result<Sequence> {
        let mut items = Collector::default();
        self.deeper(|this, base| {
            this.slots.extend(arguments);
            let out = &mut Out::List(&mut items, usize::MAX);
            this.begin(function, base, out).and_then(|tail| this.finish(tail, base, out))
        })?;
        Ok(items.finish())
    }

    /// `call` gets the first free slot. All from there on are freed after it.
    #[inline]
    fn deeper(&mut self, call: impl FnOnce(&mut Self, usize) -> Result<bool>) -> Result<bool> {
        if self.calls == MOST_CALLS {
            return Err(Error::new(
                Error::LIMIT,
                format!("the recursion is too deep: {MOST_CALLS} calls are under way"),
            ));
        }
        let base = self.slots.len();
        self.calls += 1;
        let outcome = xq_compiler::with_stack(|| call(self, base));
        self.calls -= 1;
        self.slots.truncate(base);
        outcome
    }

    #[inline]
    fn pass(&mut self, arguments: &[Op], frame: Frame<'_>) -> Result<()> {
        arguments.iter().try_for_each(|argument| self.value(argument, frame).map(|value| self.slots.push(value)))
    }

    /// Makes one call after another, until there is a value.
    #[inline]
    fn finish(&mut self, mut tail: Tail, base: usize, out: &mut Out<'_, 'a>) -> Result<bool> {
        loop {
            tail = match tail {
                Tail::Done(goes_on) => return Ok(goes_on),
                Tail::Call(function) => self.begin(&function, base, out)?,
            };
        }
    }

    /// Runs a function whose arguments are the slots from `base` on, up to a dynamic call that is the last thing that it does.
    fn enter(
        &mut self,
        function: &Function,
        library: &Arc<Library>,
        base: usize,
        out: &mut Out<'_, 'a>,
    ) -> Result<Tail> {
        let (frame, mut op) = (Frame { base, library }, &function.body);
        self.slots.resize_with(base + function.slots, Sequence::default);
        self.step()?;
        loop {
            op = self.chosen(op, frame)?;
            let top = self.slots.len();
            op = match &op.kind {
                Kind::Deep(inner) => inner,
                Kind::Checked(inner, _) if may_end_in_call(inner) => inner,
                Kind::Apply(function, arguments) => {
                    self.step().and_then(|()| self.pass(arguments, frame))?;
                    let function = library.function(*function);
                    self.slots.drain(base..top);
                    self.slots.resize_with(base + function.slots, Sequence::default);
                    &function.body
                }
                Kind::Native(Native::Call, arguments) => {
                    self.pass(arguments, frame)?;
                    let function =
                        callable(&self.slots[top], arguments.len() - 1).map_err(|error| error.at(op.span))?;
                    self.slots.drain(base..=top);
                    return Ok(Tail::Call(function));
                }
                _ => return self.push(op, frame, out).map(Tail::Done),
            };
        }
    }

    /// Likewise for any function item.
    fn begin(&mut self, function: &Item, base: usize, out: &mut Out<'_, 'a>) -> Result<Tail> {
        let value = match function {
            Item::Function(item) => match &item.body {
                Body::Closure(function, captured, library) => {
                    self.slots.extend_from_slice(captured);
                    return self.enter(function, library, base, out);
                }
                Body::Partial(target, fixed) => {
                    let mut given = self.slots.split_off(base).into_iter();
                    self.slots.extend(fixed.iter().filter_map(|fixed| fixed.clone().or_else(|| given.next())));
                    return Ok(Tail::Call(target[0].clone()));
                }
                Body::Coerced(target) => self.coerced(&target[0], &item.signature, base)?,
                Body::Failed(error) => return Err(Error::clone(error)),
                Body::Random(part, state) => part(*state, &self.slots[base..]),
            },
            _ => {
                let key = std::mem::take(&mut self.slots[base]);
                self.look_up_by(function, key)?
            }
        };
        self.emit_all(value, out).map(Tail::Done)
    }

    /// A map or an array as a function.
    pub(super) fn look_up_by(&self, function: &Item, key: Sequence) -> Result<Sequence> {
        if let [Item::Atomic(key)] = &*key {
            return self.look_up(function, Some(key));
        }
        let key = self.convert(key, &SequenceType::one(ItemType::atomic("anyAtomicType")), &"the key")?;
        self.look_up(function, key[0].as_atomic())
    }

    fn coerced(&mut self, target: &Item, signature: &FunctionType, base: usize) -> Result<Sequence> {
        let mut arguments = smallvec::SmallVec::<[Sequence; 4]>::new();
        for (slot, ty) in (base..).zip(&signature.parameters) {
            let argument = std::mem::take(&mut self.slots[slot]);
            arguments.push(self.convert(argument, ty, &"an argument of a function item")?);
        }
        let result = self.call(target, arguments)?;
        self.convert(result, &signature.result, &"the result of a function item")
    }

    /// `given` says for each place whether it takes the next of `arguments`.
    pub(super) fn partial(&mut self, function: &Sequence, given: &[bool], arguments: &[Sequence]) -> Result<Sequence> {
        let whole = callable(function, given.len())?.signature().ok_or_else(|| broken("a function without a type"))?;
        let (mut fixed, mut parameters, mut arguments) = (Vec::new(), Vec::new(), arguments.iter());
        for (ty, &is_given) in whole.parameters.iter().zip(given) {
            let argument = if is_given { arguments.next() } else { None };
            parameters.extend(argument.is_none().then(|| ty.clone()));
            fixed.push(
                argument
                    .map(|argument| self.convert(argument.clone(), ty, &"an argument of a function item"))
                    .transpose()?,
            );
        }
        let signature = Arc::new(FunctionType { parameters, result: whole.result.clone() });
        Ok(FunctionItem { name: None, signature, body: Body::Partial(function.clone(), fixed) }.into())
    }
}

fn may_end_in_call(op: &Op) -> bool {
    match &op.kind {
        Kind::Deep(inner) => may_end_in_call(inner),
        kind => matches!(kind, Kind::If(_) | Kind::Let(..) | Kind::Apply(..) | Kind::Native(Native::Call, _)),
    }
}
