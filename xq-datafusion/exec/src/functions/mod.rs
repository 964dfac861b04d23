//! The functions that plans call. A plan carries them with it, so no context has to register them.

mod atomize;
mod checked;
mod compare_number;
mod in_classes;
mod opaque;
mod running;

pub use atomize::Atomize;
pub use checked::Checked;
pub use compare_number::CompareNumber;
use datafusion::logical_expr::{Expr, ScalarUDFImpl};
pub use in_classes::InClasses;
pub use opaque::Opaque;
pub use running::{RunningFunction, SoFar};

/// The function and the arguments of a call of `F`.
pub fn as_call<F: ScalarUDFImpl>(expr: &Expr) -> Option<(&F, &[Expr])> {
    let Expr::ScalarFunction(call) = expr else { return None };
    Some((call.func.inner().downcast_ref::<F>()?, &call.args))
}
