//! Whole-column forms of the hottest functions.
//!
//! A kernel raises no error. It declines a batch that has one, or whose representations it does not know, and the
//! function itself then runs.

use std::sync::Arc;
use xq_xdm::FUNCTIONS_NS;

use datafusion::arrow::array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, StringViewArray, StringViewBuilder,
};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::arrow::compute::is_not_null;
use datafusion::arrow::compute::kernels::zip::zip;
use xq_compiler::relational::Repr;
use xq_xdm::{ArithmeticOp, Atomic, AtomicType, CompareOp, Comparison, Function, NodeKind, parse_double};

use super::room::bytes_of;
use crate::items::{Items, Sequences, Values, only_text};

type TextTest = fn(&str, &str) -> bool;

#[derive(Clone, Copy)]
pub(super) enum Kernel {
    Compare(Comparison),
    Arithmetic(ArithmeticOp),
    Test(TextTest),
    ToDouble { optional: bool },
    AttributeText,
    Concat,
    Join,
    Length,
}

impl Kernel {
    pub(super) fn of(function: &Function) -> Option<Self> {
        use ArithmeticOp::{Add, Divide, Multiply, Subtract};
        let is = |other: Option<Function>| other.as_ref() == Some(function);
        let tests: [(&str, TextTest); 3] = [
            ("contains", |text, part| text.contains(part)),
            ("starts-with", |text, part| text.starts_with(part)),
            ("ends-with", |text, part| text.ends_with(part)),
        ];
        let arithmetic = [Add, Subtract, Multiply, Divide].into_iter().find(|&op| is(Some(Function::arithmetic(op))));
        let test = tests.into_iter().find(|(name, _)| is(Function::lookup(FUNCTIONS_NS, name, 2)));
        let cast = [true, false].into_iter().find(|&optional| is(Function::cast("double", optional)));
        (function.as_comparison().map(Self::Compare))
            .or(arithmetic.map(Self::Arithmetic))
            .or(test.map(|(_, test)| Self::Test(test)))
            .or(is(Some(Function::node_text(NodeKind::Attribute))).then_some(Self::AttributeText))
            .or((function.name() == "concat").then_some(Self::Concat))
            .or([1, 2]
                .into_iter()
                .any(|arity| is(Function::lookup(FUNCTIONS_NS, "string-join", arity)))
                .then_some(Self::Join))
            .or(is(Function::lookup(FUNCTIONS_NS, "string-length", 1)).then_some(Self::Length))
            .or(cast.map(|optional| Self::ToDouble { optional }))
    }

    pub(super) fn run(self, arguments: &[Sequences], rows: usize) -> Option<(ArrayRef, Repr)> {
        match (self, arguments) {
            (Self::Compare(comparison), [left, right]) => {
                Some((Arc::new(compare(comparison, Pair { left, right, rows })?), Repr::Boolean))
            }
            (Self::Arithmetic(op), [left, right]) => arithmetic(op, Pair { left, right, rows }),
            (Self::Test(test), [left, right]) if is_text(left) && is_text(right) => {
                let holds = |row| test(left.text(row).unwrap_or_default(), right.text(row).unwrap_or_default());
                Some((Arc::new(BooleanArray::from(BooleanBuffer::collect_bool(rows, holds))), Repr::Boolean))
            }
            (Self::ToDouble { optional }, [only]) if !only.constant && (optional || only.array.null_count() == 0) => {
                Some((Arc::new(doubles(only)?), Repr::Double))
            }
            (Self::Length, [text]) if is_text(text) => {
                let length = |row| text.text(row).map_or(0, |text| text.chars().count() as i64);
                Some((Arc::new(Int64Array::from_iter_values((0..rows).map(length))), Repr::Integer))
            }
            (Self::AttributeText, [text]) => or_blank(text),
            (Self::Concat, [text, blank]) if blank.constant && blank.text(0) == Some("") => or_blank(text),
            (Self::Concat, parts) if parts.iter().all(|part| is_text(part) || part.repr == Repr::Items) => {
                concat(parts, rows)
            }
            (Self::Join, [parts]) => join(parts, "", rows),
            (Self::Join, [parts, separator]) if separator.constant => join(parts, separator.text(0)?, rows),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
struct Pair<'a> {
    left: &'a Sequences,
    right: &'a Sequences,
    rows: usize,
}

impl Pair<'_> {
    /// The rows where both operands have a value.
    fn nulls(self) -> Option<NullBuffer> {
        let of = |side: &Sequences| match side.constant {
            true => side.array.is_null(0).then(|| NullBuffer::new_null(self.rows)),
            false => side.array.nulls().cloned(),
        };
        NullBuffer::union(of(self.left).as_ref(), of(self.right).as_ref())
    }

    /// Both operands as doubles, if one is a double or untyped, to which any other number is promoted.
    fn doubles(self) -> Option<(Float64Array, Float64Array)> {
        let promotes = |side: &Sequences| matches!(side.values, Values::Double(_) | Values::Untyped(_));
        (promotes(self.left) || promotes(self.right)).then(|| doubles(self.left).zip(doubles(self.right)))?
    }

    fn test<T: PartialOrd>(self, op: CompareOp, left: &[T], right: &[T]) -> BooleanBuffer {
        BooleanBuffer::collect_bool(self.rows, |row| {
            op.holds(&left[self.left.index(row)], &right[self.right.index(row)])
        })
    }

    fn map<T: Copy>(self, left: &[T], right: &[T], mut apply: impl FnMut(T, T) -> T) -> Vec<T> {
        (0..self.rows).map(|row| apply(left[self.left.index(row)], right[self.right.index(row)])).collect()
    }
}

fn compare(comparison: Comparison, pair: Pair<'_>) -> Option<BooleanArray> {
    let (Comparison::General(op) | Comparison::Value(op)) = comparison;
    let general = matches!(comparison, Comparison::General(_));
    let Pair { left, right, rows } = pair;
    let as_doubles = || pair.doubles().map(|(a, b)| pair.test(op, a.values(), b.values()));
    let holds = match (&left.values, &right.values) {
        (Values::String(a) | Values::Untyped(a), Values::String(b) | Values::Untyped(b)) => {
            BooleanBuffer::collect_bool(rows, |row| op.holds(a.value(left.index(row)), b.value(right.index(row))))
        }
        (Values::String(texts) | Values::Untyped(texts), Values::Items(_)) if general => match strings(right) {
            Some(others) => BooleanBuffer::collect_bool(rows, |row| {
                others.iter().any(|other| op.holds(texts.value(left.index(row)), &**other))
            }),
            None => as_doubles()?,
        },
        (Values::Integer(a), Values::Integer(b)) => pair.test(op, a.values(), b.values()),
        // A value comparison takes an untyped value as a string.
        (Values::Untyped(_), _) | (_, Values::Untyped(_)) if !general => return None,
        _ => as_doubles()?,
    };
    Some(match pair.nulls() {
        Some(nulls) if general => BooleanArray::from(&holds & nulls.inner()),
        nulls => BooleanArray::new(holds, nulls),
    })
}

fn arithmetic(op: ArithmeticOp, pair: Pair<'_>) -> Option<(ArrayRef, Repr)> {
    if let (Values::Integer(left), Values::Integer(right)) = (&pair.left.values, &pair.right.values) {
        let apply = match op {
            ArithmeticOp::Add => i64::overflowing_add,
            ArithmeticOp::Subtract => i64::overflowing_sub,
            ArithmeticOp::Multiply => i64::overflowing_mul,
            _ => return None,
        };
        let mut overflowed = false;
        let values = pair.map(left.values(), right.values(), |a, b| {
            let (value, overflows) = apply(a, b);
            overflowed |= overflows;
            value
        });
        return (!overflowed).then(|| (Arc::new(Int64Array::new(values.into(), pair.nulls())) as _, Repr::Integer));
    }
    let (left, right) = pair.doubles()?;
    let (left, right) = (left.values(), right.values());
    let values = match op {
        ArithmeticOp::Add => pair.map(left, right, |a, b| a + b),
        ArithmeticOp::Subtract => pair.map(left, right, |a, b| a - b),
        ArithmeticOp::Multiply => pair.map(left, right, |a, b| a * b),
        ArithmeticOp::Divide => pair.map(left, right, |a, b| a / b),
        _ => return None,
    };
    Some((Arc::new(Float64Array::new(values.into(), pair.nulls())), Repr::Double))
}

/// The same texts, and `""` for none.
fn or_blank(operand: &Sequences) -> Option<(ArrayRef, Repr)> {
    let (Values::String(texts) | Values::Untyped(texts), false) = (&operand.values, operand.constant) else {
        return None;
    };
    if texts.null_count() == 0 {
        return Some((operand.array.clone(), Repr::String));
    }
    Some((zip(&is_not_null(texts).ok()?, texts, &StringViewArray::new_scalar("")).ok()?, Repr::String))
}

fn concat(parts: &[Sequences], rows: usize) -> Option<(ArrayRef, Repr)> {
    let text = |part: &'_ Sequences, row, out: &mut String| {
        out.push_str(part.text(row).or_else(|| part.bytes(row).map_or(Some(""), only_text))?);
        Some(())
    };
    texts(parts, rows, |row, out| parts.iter().try_for_each(|part| text(part, row, out)))
}

fn join(parts: &Sequences, separator: &str, rows: usize) -> Option<(ArrayRef, Repr)> {
    // An item takes two bytes at least, so the separators do not outweigh their items by much.
    if parts.repr != Repr::Items || separator.len() > 8 {
        return None;
    }
    texts(std::slice::from_ref(parts), rows, |row, out| {
        Items(parts.bytes(row).unwrap_or_default()).encodings().enumerate().try_for_each(|(index, item)| {
            out.extend([if index > 0 { separator } else { "" }, only_text(item)?]);
            Some(())
        })
    })
}

/// The text that `write` makes of `operands` in each row.
fn texts(
    operands: &[Sequences],
    rows: usize,
    write: impl Fn(usize, &mut String) -> Option<()>,
) -> Option<(ArrayRef, Repr)> {
    // More than these must be counted against the limit of memory.
    const MOST_BYTES: usize = 4 << 20;
    if operands.iter().map(|operand| bytes_of(operand, rows)).sum::<usize>() > MOST_BYTES {
        return None;
    }
    let (mut column, mut text) = (StringViewBuilder::with_capacity(rows), String::new());
    for row in 0..rows {
        text.clear();
        write(row, &mut text)?;
        column.append_value(&text);
    }
    Some((Arc::new(column.finish()), Repr::String))
}

/// The values of a constant that has only `xs:string`s.
fn strings(operand: &Sequences) -> Option<Vec<Arc<str>>> {
    let string = |value| if let Atomic::String(text) = value { Some(text) } else { None };
    operand.constant.then(|| operand.atomics(0).map(string).collect())?
}

fn is_text(operand: &Sequences) -> bool {
    matches!(operand.values, Values::String(_) | Values::Untyped(_))
}

/// The operand's array cast to `xs:double`, if it has only numbers and untyped values that are numbers.
fn doubles(operand: &Sequences) -> Option<Float64Array> {
    match &operand.values {
        Values::Double(numbers) => Some(numbers.clone()),
        Values::Integer(numbers) => Some(numbers.unary(|number| number as f64)),
        Values::Untyped(texts) => {
            let numbers: Vec<_> =
                texts.iter().map(|text| text.map_or(Some(0.0), parse_double)).collect::<Option<_>>()?;
            Some(Float64Array::new(numbers.into(), texts.nulls().cloned()))
        }
        Values::Items(_) if operand.constant => {
            let mut values = operand.atomics(0);
            let only = values.next().filter(|value| value.atomic_type().is_numeric() && values.next().is_none())?;
            let Ok(Atomic::Double(number)) = only.cast(AtomicType::Double) else { return None };
            Some(Float64Array::from_value(number, 1))
        }
        _ => None,
    }
}
