//! The values of variables.

use std::iter::successors;
use std::rc::Rc;

use xq_compiler::core::Var;
use xq_xdm::{Error, Result};

use crate::Sequence;

/// A list of bindings that shares its tail, so that each tuple of a FLWOR can be a scope of its own.
#[derive(Clone, Default)]
pub(crate) struct Scope(Option<Rc<Binding>>);

struct Binding {
    id: u32,
    value: Sequence,
    outer: Scope,
}

impl Scope {
    pub fn with(&self, var: &Var, value: Sequence) -> Self {
        Self(Some(Rc::new(Binding { id: var.id, value, outer: self.clone() })))
    }

    pub fn value(&self, var: &Var) -> Result<&Sequence> {
        let mut bindings = successors(self.0.as_deref(), |binding| binding.outer.0.as_deref());
        let value = bindings.find(|binding| binding.id == var.id).map(|binding| &binding.value);
        value.ok_or_else(|| Error::new(Error::INTERNAL, format!("Core uses ${} outside its scope", var.name)))
    }
}

/// A FLWOR can have any number of clauses, and the derived drop would take a stack frame for each.
impl Drop for Scope {
    fn drop(&mut self) {
        while let Some(mut binding) = self.0.take().and_then(Rc::into_inner) {
            self.0 = binding.outer.0.take();
        }
    }
}
