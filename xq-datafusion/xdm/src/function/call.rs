//! What a [`Function`] gives for values.

use super::{Function, Op};
use crate::constructor::{node_name, node_text};
use crate::{Atomic, AtomicType, Collation, Comparison, Error, Result};

/// The most integers that a range is expanded to. They take about a gigabyte.
const MAX_RANGE: u64 = 50_000_000;

impl Function {
    /// Converts and checks the arguments, and appends the result to `out`. After an error, `out` may hold a part of it.
    pub fn call(&self, arguments: &[&[Atomic]], out: &mut Vec<Atomic>) -> Result<()> {
        match (&self.0, arguments) {
            (Op::Builtin(signature), _) if signature.takes(arguments.len()) => {
                signature.call(arguments, self.1.as_deref(), out)?
            }
            (Op::Arithmetic(op), [left, right]) => {
                if let Some((left, right)) = self.operands(left, right)? {
                    out.push(op.apply(left, right)?);
                }
            }
            (Op::Sign { negate }, [values]) => {
                if let Some(value) = self.operand(values)? {
                    out.push(value.signed(*negate)?);
                }
            }
            (Op::Compare(Comparison::Value(op)), [left, right]) => {
                if let Some((left, right)) = self.operands(left, right)? {
                    let (left, right) = Collation::of(self.1.as_deref())?.operands(left, right);
                    out.push(Atomic::Boolean(left.compare_value(*op, &right)?));
                }
            }
            (Op::Compare(Comparison::General(op)), [left, right]) => {
                let collation = Collation::of(self.1.as_deref())?;
                let namespaces = self.1.as_ref().map_or(&[][..], |statics| &statics.namespaces);
                let mut holds = false;
                for left in *left {
                    for right in *right {
                        let (left, right) = collation.operands(left, right);
                        holds |= left.compare_in(*op, &right, namespaces)?;
                    }
                }
                out.push(Atomic::Boolean(holds));
            }
            (Op::Range, [first, last]) => {
                if let Some((first, last)) = self.operands(first, last)? {
                    range(range_bound(first)?, range_bound(last)?, out)?;
                }
            }
            (Op::Cast(cast), [values]) => cast.apply(values, |value| out.push(value))?,
            (Op::Castable(cast), [values]) => out.push(Atomic::Boolean(cast.apply(values, drop).is_ok())),
            (Op::InstanceOf(ty), [values]) => {
                out.push(Atomic::Boolean(matches!(values, [value] if ty.has_instance(value))));
            }
            (Op::Convert(ty), [values]) => {
                ty.check_count(values.len())?;
                for value in *values {
                    out.push(ty.convert(value)?);
                }
            }
            (Op::CollationKeys(uri), [values]) => {
                let collation = Collation::new(uri, None)?;
                let key = |value: &Atomic| {
                    value.as_str().map_or_else(|| value.clone(), |text| Atomic::String(collation.key(text).into()))
                };
                out.extend(values.iter().map(key));
            }
            (Op::Raise(code, message), _) => return Err(Error::new(code, &**message)),
            (Op::NodeName(kind, namespaces), [values]) => {
                out.push(Atomic::QName(node_name(*kind, values, namespaces)?))
            }
            (Op::NodeText(kind), [values]) => out.extend(node_text(*kind, values)?.map(Atomic::String)),
            _ => {
                return Err(Error::new(Error::INTERNAL, format!("{self} does not take {} arguments", arguments.len())));
            }
        }
        Ok(())
    }

    fn operand<'a>(&self, values: &'a [Atomic]) -> Result<Option<&'a Atomic>> {
        if values.len() > 1 {
            let message = format!("expected at most one item as an operand of \"{self}\", found {}", values.len());
            return Err(Error::new("XPTY0004", message));
        }
        Ok(values.first())
    }

    fn operands<'a>(&self, left: &'a [Atomic], right: &'a [Atomic]) -> Result<Option<(&'a Atomic, &'a Atomic)>> {
        Ok(self.operand(left)?.zip(self.operand(right)?))
    }
}

fn range_bound(value: &Atomic) -> Result<i64> {
    match value {
        Atomic::Integer(number) | Atomic::DerivedInteger(_, number) => Ok(*number),
        Atomic::Untyped(_) => range_bound(&value.cast(AtomicType::Integer)?),
        _ => Err(Error::new(
            "XPTY0004",
            format!("expected xs:integer as an operand of \"to\", found {}", value.described()),
        )),
    }
}

fn range(first: i64, last: i64, out: &mut Vec<Atomic>) -> Result<()> {
    if first <= last && last.abs_diff(first) >= MAX_RANGE {
        return Err(Error::new(Error::LIMIT, format!("the range {first} to {last} has more than {MAX_RANGE} items")));
    }
    out.extend((first..=last).map(Atomic::Integer));
    Ok(())
}
