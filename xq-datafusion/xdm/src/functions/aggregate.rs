//! `sum`, `avg`, `min` and `max`.

use super::{Arguments, Builtin, give};
use crate::{ArithmeticOp, Atomic, AtomicType, CompareOp, Error, Occurrence, Result, TypeSet, ValueType};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:sum(xs:anyAtomicType*, [xs:anyAtomicType?]) as xs:anyAtomicType?", sum)
        .typed(sum_type)
        .fallible_if(total_can_fail),
    Builtin::new("fn:avg(xs:anyAtomicType*) as xs:anyAtomicType?", avg)
        .empty_if_first_is()
        .typed(avg_type)
        .fallible_if(total_can_fail),
    Builtin::new("fn:min(xs:anyAtomicType*, [collation]) as xs:anyAtomicType?", |arguments, out| {
        extreme(CompareOp::Lt, arguments, out)
    })
    .empty_if_first_is()
    .typed(extreme_type)
    .fallible_if(extreme_can_fail),
    Builtin::new("fn:max(xs:anyAtomicType*, [collation]) as xs:anyAtomicType?", |arguments, out| {
        extreme(CompareOp::Gt, arguments, out)
    })
    .empty_if_first_is()
    .typed(extreme_type)
    .fallible_if(extreme_can_fail),
];

const ADDABLE: TypeSet =
    TypeSet::NUMERIC.union(TypeSet::of(&[AtomicType::YearMonthDuration, AtomicType::DayTimeDuration]));

fn total(values: &[Atomic]) -> Result<Option<Atomic>> {
    let mut total: Option<Atomic> = None;
    for value in values {
        let value = value.as_operand()?;
        let ty = value.atomic_type();
        if !ADDABLE.contains(ty)
            || total.as_ref().is_some_and(|total| total.atomic_type().order_class() != ty.order_class())
        {
            let message = format!("expected only numbers, or only durations of one type, found {}", value.described());
            return Err(Error::new("FORG0006", message));
        }
        total = Some(match total {
            Some(total) => ArithmeticOp::Add.apply(&total, &value)?,
            None => value.into_owned(),
        });
    }
    Ok(total)
}

/// The total of one value is that value, even of a derived type.
fn total_types(values: ValueType) -> TypeSet {
    let types = values.types.iter().map(AtomicType::as_operand).collect::<TypeSet>().intersection(ADDABLE);
    if values.occurrence.may_be_many { types.union(types.primitive()) } else { types }
}

fn total_can_fail(types: &[ValueType]) -> bool {
    !types[0].types.is_subset(TypeSet::of(&[AtomicType::Float, AtomicType::Double]))
}

fn sum(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let zero = || if arguments.arity() > 1 { arguments.value(1).cloned() } else { Some(Atomic::Integer(0)) };
    out.extend(total(arguments.sequence(0))?.or_else(zero));
    Ok(())
}

fn sum_type(types: &[ValueType]) -> ValueType {
    let totals = total_types(types[0]);
    if !types[0].occurrence.may_be_empty {
        return ValueType { types: totals, occurrence: Occurrence::ONE };
    }
    let zero = types.get(1).copied().unwrap_or(ValueType::new(AtomicType::Integer, Occurrence::ONE));
    ValueType { types: totals.union(zero.types), occurrence: zero.occurrence }
}

fn avg(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let values = arguments.sequence(0);
    let Some(total) = total(values)? else { return Ok(()) };
    give(out, ArithmeticOp::Divide.apply(&total, &Atomic::Integer(values.len() as i64))?)
}

fn avg_type(types: &[ValueType]) -> ValueType {
    let types = total_types(types[0]).iter().filter_map(|ty| ArithmeticOp::Divide.result_type(ty, AtomicType::Integer));
    ValueType { types: types.collect(), occurrence: Occurrence::OPTIONAL }
}

/// The first value that no other `beats`, or NaN, promoted as far as the other values require.
fn extreme(beats: CompareOp, arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let Some(first) = arguments.value(0) else { return Ok(()) };
    let mut best = first.as_operand()?;
    let mut promotion = None;
    let collation = arguments.collation(1)?;
    for value in arguments.sequence(0) {
        let value = value.as_operand()?;
        let (left, right) = collation.operands(&value, &best);
        let wins = left.try_compare(beats, &right).ok_or_else(|| {
            Error::new("FORG0006", format!("cannot order {} with {}", value.described(), best.described()))
        })?;
        if let ty @ (AtomicType::String | AtomicType::Float | AtomicType::Double) = value.atomic_type().primitive() {
            promotion = promotion.max(Some(ty));
        }
        // So that the result does not depend on the order of the values, -0 is less than 0.
        let wins_as_zero = matches!((&*value, &*best), (Atomic::Double(a), Atomic::Double(b))
            if a == b && beats.holds(&a.is_sign_positive(), &b.is_sign_positive()));
        if wins || wins_as_zero || value.is_nan() {
            best = value;
        }
    }
    let ty = best.atomic_type();
    give(out, best.cast(promotion.filter(|target| *target != ty.primitive()).unwrap_or(ty))?)
}

fn extreme_type(types: &[ValueType]) -> ValueType {
    let values = types[0].types;
    let promotes_uris = values.contains(AtomicType::AnyUri) && values.primitive().contains(AtomicType::String);
    let types = values.iter().map(AtomicType::as_operand).filter(|ty| ty.order_class().is_some());
    ValueType {
        types: types.chain(promotes_uris.then_some(AtomicType::String)).collect(),
        occurrence: Occurrence::OPTIONAL,
    }
}

fn extreme_can_fail(types: &[ValueType]) -> bool {
    let types = types[0].types;
    types.contains(AtomicType::Untyped)
        || types.pairs(types).any(|(a, b)| a.order_class().is_none() || a.order_class() != b.order_class())
}
