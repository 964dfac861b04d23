//! `cast as`, `castable as` and constructor functions.

use xq_xdm::{Error, Function, Result, Span};

use super::build::call;
use super::names::XS;

use super::{Normalizer, library};
use crate::core::Expr;
use crate::syntax::{Name, SingleType};

pub(super) fn unsupported_type(local: &str) -> Error {
    Error::unsupported(&format!("the type xs:{local}"))
}

impl Normalizer<'_> {
    pub(super) fn cast(&mut self, operand: Expr, ty: &SingleType, span: Span) -> Result<Expr> {
        self.check_cast_target(&ty.name)?;
        self.cast_to(operand, &ty.name.local, ty.optional, span)
    }

    pub(super) fn cast_to(&mut self, operand: Expr, local: &str, optional: bool, span: Span) -> Result<Expr> {
        let cast = Function::cast(local, optional).ok_or_else(|| unsupported_type(local))?;
        Ok(call(cast.with_namespaces(self.namespaces.in_scope()), vec![operand], span))
    }

    pub(super) fn castable(&mut self, operand: Expr, ty: &SingleType, span: Span) -> Result<Expr> {
        self.check_cast_target(&ty.name)?;
        let local = &ty.name.local;
        let castable = Function::castable(local, ty.optional).ok_or_else(|| unsupported_type(local))?;
        Ok(call(castable.with_namespaces(self.namespaces.in_scope()), vec![operand], span))
    }

    fn check_cast_target(&self, name: &Name) -> Result<()> {
        let expanded = self.namespaces.element(name)?;
        let error = match (&*expanded.namespace, &*expanded.local) {
            (XS, "NOTATION" | "anyAtomicType" | "anySimpleType") => {
                Error::new("XPST0080", format!("nothing can be cast to the abstract type {name}"))
            }
            _ if library::is_simple_type(&expanded) => return Ok(()),
            _ => Error::new("XQST0052", format!("there is no simple type {name}")),
        };
        Err(error.at(name.span))
    }
}
