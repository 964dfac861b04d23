//! What must hold for all values, tried on edge cases and seeded random ones.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::value;
use crate::rounding::Rounding;
use crate::{
    ArithmeticOp, Atomic, AtomicType, CompareOp, Comparison, Decimal, Function, NodeKind, Occurrence, ValueType,
    functions,
};

const EDGES: &str = "
    ' 'a 'ab 'é '1 '#,##0.0 untypedAtomic: untypedAtomic:a untypedAtomic:2 untypedAtomic:2001-01-01 anyURI:a boolean:0 boolean:1
    0 1 -1 -3 9007199254740992 9007199254740993 9223372036854775807 -9223372036854775808
    0.0 1.0 0.1 -2.5 0.1000000000000000000001 0.0999999999999999999999 9007199254740993.0 9007199254740992.5
    79228162514264337593543950335. -79228162514264337593543950335. 0.0000000000000000000000000001
    0e0 -0e0 1e0 0.1e0 -2.5e0 1e308 5e-324 NaN INF -INF float:1 float:-2.5 float:3e38 float:NaN float:-INF
    date:2001-01-01 date:2001-01-01Z date:-0044-03-15+14:00 dateTime:2001-01-01T00:00:00 dateTime:2001-01-01T01:00:00+01:00
    time:00:00:00 time:23:59:59.999-05:00 duration:P1Y1D duration:P1D duration:PT0S yearMonthDuration:P0M
    yearMonthDuration:-P14M dayTimeDuration:PT24H dayTimeDuration:-PT0.5S dayTimeDuration:PT0S QName:a QName:xml:a
    byte:-3 long:-9223372036854775808 unsignedLong:9007199254740993 positiveInteger:1 token:1 anyURI:b NCName:a language:en
    dateTimeStamp:2001-01-01T00:00:00Z gYear:2001 gYear:2001Z gYearMonth:-0001-02 gMonth:--02 gMonthDay:--02-29 gDay:---31Z
    hexBinary: hexBinary:00 hexBinary:0000 hexBinary:0001 hexBinary:FF base64Binary:AA== base64Binary:/+8=";

fn values(rng: &mut ChaCha8Rng) -> Vec<Atomic> {
    let mut values: Vec<_> = EDGES.split_whitespace().map(value).collect();
    values.push(Atomic::String("\0long".repeat(40).into()));
    for _ in 0..10 {
        let decimal = Decimal::from_parts(rng.random::<i128>() >> rng.random_range(33..127), rng.random_range(0..=28));
        values.extend(decimal.map(Atomic::Decimal));
        values.push(Atomic::Integer(rng.random::<i64>() >> rng.random_range(0..63)));
        values.push(Atomic::Double(f64::from_bits(rng.random())));
    }
    values
}

#[test]
fn encodings_and_strings_read_back() {
    for value in values(&mut ChaCha8Rng::seed_from_u64(1)) {
        let mut bytes = Vec::new();
        value.encode(&mut bytes);
        assert!(bytes[0] < 0x80);
        assert!((0..bytes.len()).all(|end| Atomic::decode(&mut &bytes[..end]).is_none()), "{value:?}");
        bytes.push(7);
        let mut rest = &bytes[..];
        let decoded = Atomic::decode(&mut rest).unwrap();
        assert_eq!(rest, [7]);
        let parsed = Atomic::String(value.string_value()).cast(value.atomic_type()).unwrap();
        for copy in [decoded, parsed] {
            assert!(copy == value || copy.is_nan() && value.is_nan(), "{value:?} became {copy:?}");
        }
    }
}

#[test]
fn keys_agree_with_comparison() {
    let values = values(&mut ChaCha8Rng::seed_from_u64(2));
    let keys = |value: &Atomic| {
        let (mut distinct, mut sort) = (Vec::new(), Vec::new());
        value.distinct_key(&mut distinct);
        Atomic::sort_key(Some(value), false, &mut sort);
        (distinct, sort)
    };
    let is_floating = |value: &Atomic| matches!(value, Atomic::Float(_) | Atomic::Double(_));
    let (mut equal_pairs, mut ordered_pairs, mut unordered_pairs) = (0, 0, 0);
    for (a, b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
        let ((distinct_a, sort_a), (distinct_b, sort_b)) = (keys(a), keys(b));
        let equal = a.try_compare(CompareOp::Eq, b) == Some(true) || a.is_nan() && b.is_nan();
        // Promotion makes several exact numbers equal to one floating-point number, whose key only one can share.
        if !equal || is_floating(a) == is_floating(b) || a.to_string() == b.to_string() {
            assert_eq!(distinct_a == distinct_b, equal, "{a:?} {b:?}");
            equal_pairs += usize::from(equal && a != b);
        }
        let less = a.try_compare(CompareOp::Lt, b);
        assert_eq!(less.is_some(), a.sort_class().is_ok() && a.sort_class() == b.sort_class(), "{a:?} {b:?}");
        assert!(less != Some(true) || sort_a < sort_b, "{a:?} {b:?}");
        assert!(sort_a == sort_b || !sort_a.starts_with(&sort_b), "{a:?} {b:?}");
        ordered_pairs += usize::from(less == Some(true));
        unordered_pairs += usize::from(less.is_none());
    }
    assert!(
        equal_pairs >= 50 && ordered_pairs >= 1500 && unordered_pairs >= 5000,
        "{equal_pairs} {ordered_pairs} {unordered_pairs}"
    );
}

#[test]
fn empty_and_nan_sort_at_the_chosen_end() {
    for (empty_greatest, order) in
        [(false, [None, Some("NaN"), Some("-INF")]), (true, [Some("INF"), Some("NaN"), None])]
    {
        let keys = order.map(|written| {
            let mut key = Vec::new();
            Atomic::sort_key(written.map(value).as_ref(), empty_greatest, &mut key);
            key
        });
        assert!(keys[0] < keys[1] && keys[1] < keys[2]);
    }
}

#[test]
fn doubles_round_as_their_exact_values_do() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for _ in 0..5000 {
        let number = f64::from(rng.random_range(-99_999..99_999)) / 10_f64.powi(rng.random_range(0..12));
        let places = rng.random_range(0..24);
        let expected = Atomic::Double(format!("{number:.places$}").parse().unwrap());
        assert_eq!(
            Rounding::HalfEven.apply(&Atomic::Double(number), places as i64),
            Some(expected),
            "{number} {places}"
        );
    }
}

fn all_functions() -> Vec<(Function, usize)> {
    let comparisons = CompareOp::ALL.into_iter().flat_map(|op| [Comparison::General(op), Comparison::Value(op)]);
    let binary = comparisons.map(Function::compare).chain(ArithmeticOp::ALL.map(Function::arithmetic));
    let mut unary = vec![Function::negate(), Function::plus()];
    for local in AtomicType::ALL.map(AtomicType::local).into_iter().chain([
        "numeric",
        "anyAtomicType",
        "error",
        "NOTATION",
        "IDREFS",
    ]) {
        let typed =
            [Function::cast(local, true), Function::castable(local, false), Function::convert(local, Occurrence::SOME)];
        unary.extend(typed.into_iter().flatten());
    }
    unary.extend(
        NodeKind::ALL.into_iter().flat_map(|kind| [Function::node_name(kind, Vec::new()), Function::node_text(kind)]),
    );
    let calls = functions::names().flat_map(|name| (0..7).map(move |arity| (name, arity)));
    let builtins = calls.filter_map(|((ns, local), arity)| Some((Function::lookup(ns, local, arity)?, arity)));
    binary.map(|op| (op, 2)).chain(unary.into_iter().map(|op| (op, 1))).chain(builtins).collect()
}

/// Tells whether the call has a result.
fn check_static_claims(function: &Function, arguments: &[&[Atomic]]) -> bool {
    let type_of = |values: &[Atomic]| ValueType {
        types: values.iter().map(Atomic::atomic_type).collect(),
        occurrence: Occurrence { may_be_empty: values.is_empty(), may_be_many: values.len() > 1 },
    };
    let types: Vec<_> = arguments.iter().copied().map(type_of).collect();
    let mut out = Vec::new();
    if let Err(error) = function.call(arguments, &mut out) {
        assert!(function.can_fail(&types) && error.code != crate::Error::INTERNAL, "{function} {arguments:?}: {error}");
        false
    } else {
        let (found, claimed) = (type_of(&out), function.result_type(&types));
        let fits = found.types.is_subset(claimed.types) && found.occurrence.is_within(claimed.occurrence);
        assert!(fits, "{function} {arguments:?} gave {out:?}, not {claimed:?}");
        true
    }
}

#[test]
fn static_claims_hold() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    let values = values(&mut rng);
    let sequences: Vec<_> = values.chunks(1).chain(values.windows(2)).chain([&[][..]; 10]).collect();
    let (mut results, mut errors) = (0, 0);
    let mut count = |has_result| *(if has_result { &mut results } else { &mut errors }) += 1;
    for (function, arity) in all_functions() {
        for first in &sequences {
            for _ in 0..if arity > 1 { 20 } else { 1 } {
                let rest = (1..arity).map(|_| *sequences.choose(&mut rng).unwrap());
                count(check_static_claims(
                    &function,
                    &[*first].into_iter().chain(rest).take(arity).collect::<Vec<_>>(),
                ));
            }
        }
    }
    for (left, right) in values.chunks(1).flat_map(|left| values.chunks(1).map(move |right| (left, right))) {
        for op in ArithmeticOp::ALL {
            count(check_static_claims(&Function::arithmetic(op), &[left, right]));
        }
    }
    println!("{results} calls gave a result, and {errors} an error");
    assert!(results >= 50_000 && errors >= 50_000);
}
