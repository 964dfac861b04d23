//! The scalar functions that plans call. A plan carries them with it, so no context has to register them.

mod atomize;
mod checked;
mod compare_number;
mod in_classes;
mod opaque;

pub(crate) use atomize::Atomize;
pub(crate) use checked::Checked;
pub(crate) use compare_number::CompareNumber;
use datafusion::logical_expr::{Expr, ScalarUDFImpl};
pub(crate) use in_classes::InClasses;
pub(crate) use opaque::Opaque;

/// The function and the arguments of a call of `F`.
pub(crate) fn as_call<F: ScalarUDFImpl>(expr: &Expr) -> Option<(&F, &[Expr])> {
    let Expr::ScalarFunction(call) = expr else { return None };
    Some((call.func.inner().downcast_ref::<F>()?, &call.args))
}
