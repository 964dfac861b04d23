//! The values that a prepared query is given anew for each run.

use std::time::{SystemTime, UNIX_EPOCH};

use xq_xdm::{Atomic, CompareOp, Error, Function, NamedType, Occurrence, Result, Span};

use super::StaticType;

/// What an [`ExprKind::Parameter`](super::ExprKind::Parameter) stands for.
#[derive(Clone, Debug, PartialEq)]
pub enum Parameter {
    /// The time since 1970, as the text of a duration.
    Clock,
    /// An external variable. The query is right for any value that fits `ty`.
    Variable { name: String, ty: StaticType, declared: Option<Declaration> },
}

/// The atomic type that the prolog gives an external variable.
#[derive(Clone, Debug, PartialEq)]
pub struct Declaration {
    pub item: NamedType,
    pub occurrence: Occurrence,
    pub span: Span,
}

impl Parameter {
    pub fn now() -> Atomic {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Atomic::String(format!("PT{}.{:03}S", elapsed.as_secs(), elapsed.subsec_millis()).into())
    }

    /// Its value in a run with these `variables`, of which the last of a name counts. `None` if that does not fit.
    pub fn bind(&self, variables: &[(String, Vec<Atomic>)]) -> Result<Option<Vec<Atomic>>> {
        let Self::Variable { name, ty, declared } = self else { return Ok(Some(vec![Self::now()])) };
        let Some((_, given)) = variables.iter().rfind(|(known, _)| known == name) else { return Ok(None) };
        let values = match declared {
            Some(declared) => declared.accept(name, given)?,
            None => given.clone(),
        };
        let fits =
            ty.occurrence.allows(values.len() as u64) && values.iter().all(|it| ty.atomic.contains(it.atomic_type()));
        Ok(fits.then_some(values))
    }
}

impl Declaration {
    /// The values, cast to the type, if they then are of it.
    pub(crate) fn accept(&self, name: &str, given: &[Atomic]) -> Result<Vec<Atomic>> {
        let values = self.cast(name, given)?;
        if self.occurrence.allows(values.len() as u64) && values.iter().all(|value| self.item.has_instance(value)) {
            return Ok(values);
        }
        let found = values.iter().map(|value| value.atomic_type().to_string()).collect::<Vec<_>>().join(", ");
        Err(Error::new("XPTY0004", format!("${name} is given ({found}), which its declared type does not allow"))
            .at(self.span))
    }

    /// The values, cast to the type. That must leave a typed value equal to itself.
    pub(crate) fn cast(&self, name: &str, given: &[Atomic]) -> Result<Vec<Atomic>> {
        let is_needed = !given.iter().all(|value| self.item.has_instance(value));
        let Some(cast) = is_needed.then(|| Function::cast(self.item.local, false)).flatten() else {
            return Ok(given.to_vec());
        };
        let mut values = Vec::new();
        for value in given {
            let refusal = |code| {
                let text = value.to_string();
                let message = format!("cannot cast {text:?}, the value given for ${name}, to its declared type");
                Error::new(code, message).at(self.span)
            };
            cast.call(&[std::slice::from_ref(value)], &mut values).map_err(|error| refusal(error.code))?;
            let is_same = |cast: &Atomic| {
                cast.atomic_type() == value.atomic_type() || cast.compare(CompareOp::Eq, value).unwrap_or(false)
            };
            if !matches!(value, Atomic::Untyped(_)) && !values.last().is_some_and(is_same) {
                return Err(refusal("XPTY0004"));
            }
        }
        Ok(values)
    }
}
