//! Calls of functions. A call in tail position takes no stack.

use std::sync::Arc;

use xq_compiler::core::{FunctionType, ItemType, SequenceType, UserFunction};
use xq_xdm::Result;

use crate::evaluate::{Evaluator, Tail, broken};
use crate::item::{Body, callable};
use crate::scope::Scope;
use crate::{FunctionItem, Item, Sequence};

impl Evaluator<'_> {
    /// `function` must be [`callable`].
    pub fn call(&mut self, function: &Item, arguments: Vec<Sequence>) -> Result<Sequence> {
        self.deeper(|this| this.finish(Tail::Call(function.clone(), arguments)))
    }

    /// Makes one call after another, until there is a value.
    pub fn finish(&mut self, mut tail: Tail) -> Result<Sequence> {
        let own = self.functions.clone();
        let outcome = loop {
            let next = match tail {
                Tail::Value(value) => break Ok(value),
                Tail::Apply(index, arguments) => {
                    let functions = self.functions.clone();
                    let function = functions.get(index).ok_or_else(|| broken("a call that fits no function"));
                    function.and_then(|function| self.enter(function, arguments))
                }
                Tail::Call(function, arguments) => self.begin(&function, arguments),
            };
            match next {
                Ok(next) => tail = next,
                Err(error) => break Err(error),
            }
        };
        self.functions = own;
        outcome
    }

    fn enter(&mut self, function: &UserFunction, arguments: impl IntoIterator<Item = Sequence>) -> Result<Tail> {
        let bind = |scope: Scope, (parameter, value)| scope.with(parameter, value);
        let scope = function.parameters.iter().zip(arguments).fold(Scope::default(), bind);
        self.deeper(|this| this.tail(&function.body, scope))
    }

    fn begin(&mut self, function: &Item, arguments: Vec<Sequence>) -> Result<Tail> {
        let Item::Function(function) = function else {
            let key = self.convert(&arguments[0], &SequenceType::one(ItemType::atomic("anyAtomicType")), &"the key")?;
            return self.look_up(function, key[0].as_atomic()).map(Tail::Value);
        };
        match &function.body {
            Body::Closure(closure, captured, functions) => {
                self.functions = functions.clone();
                self.enter(&closure.function, arguments.into_iter().chain(captured.iter().cloned()))
            }
            Body::Partial(target, fixed) => {
                let mut given = arguments.into_iter();
                Ok(Tail::Call(
                    target[0].clone(),
                    fixed.iter().filter_map(|fixed| fixed.clone().or_else(|| given.next())).collect(),
                ))
            }
            Body::Coerced(target) => {
                let convert = |(argument, ty)| self.convert(argument, ty, &"an argument of a function item");
                let arguments =
                    arguments.iter().zip(&function.signature.parameters).map(convert).collect::<Result<_>>()?;
                let result = self.call(&target[0], arguments)?;
                self.convert(&result, &function.signature.result, &"the result of a function item").map(Tail::Value)
            }
            Body::Random(part, state) => Ok(Tail::Value(part(*state, &arguments))),
        }
    }

    /// `given` says for each place whether it takes the next of `arguments`.
    pub fn partial(&mut self, function: &Sequence, given: &[bool], arguments: &[Sequence]) -> Result<Sequence> {
        let whole = callable(function, given.len())?.signature().ok_or_else(|| broken("a function without a type"))?;
        let (mut fixed, mut parameters, mut arguments) = (Vec::new(), Vec::new(), arguments.iter());
        for (ty, &is_given) in whole.parameters.iter().zip(given) {
            let argument = if is_given { arguments.next() } else { None };
            parameters.extend(argument.is_none().then(|| ty.clone()));
            fixed.push(
                argument.map(|argument| self.convert(argument, ty, &"an argument of a function item")).transpose()?,
            );
        }
        let signature = Arc::new(FunctionType { parameters, result: whole.result.clone() });
        Ok(FunctionItem { name: None, signature, body: Body::Partial(function.clone(), fixed) }.into())
    }
}
