//! Single calls with known results.

use super::value;
use crate::qname::{FUNCTIONS_NS, MATH_NS, SCHEMA_NS};
use crate::{ArithmeticOp, Atomic, AtomicType, CompareOp, Comparison, Function, NodeKind, Occurrence, ValueType};

fn sequence(written: &str) -> Vec<Atomic> {
    written.split_whitespace().filter(|item| *item != "()").map(value).collect()
}

fn function(name: &str, arity: usize) -> Function {
    let comparisons = CompareOp::ALL.into_iter().flat_map(|op| [Comparison::General(op), Comparison::Value(op)]);
    let operators = ArithmeticOp::ALL.map(Function::arithmetic).into_iter().chain(comparisons.map(Function::compare));
    let named = [FUNCTIONS_NS, MATH_NS, SCHEMA_NS].into_iter().filter_map(|ns| Function::lookup(ns, name, arity));
    operators.chain([Function::negate(), Function::range()]).filter(|op| op.name() == name).chain(named).next().unwrap()
}

/// `call` is the arguments, separated by ` | `, then ` => ` and the result or the error's code.
pub(super) fn check_call(function: &Function, call: &str) {
    let (arguments, expected) = call.split_once(" => ").unwrap();
    let arguments: Vec<_> = arguments.split(" | ").map(sequence).collect();
    let mut out = Vec::new();
    match function.call(&arguments.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut out) {
        Ok(()) if expected.starts_with(['F', 'X']) => panic!("{function} {call}: found {out:?}"),
        Ok(()) => assert_eq!(shown(&out), shown(&sequence(expected)), "{function} {call}"),
        Err(error) => assert_eq!(*error.name().local, *expected, "{function} {call}: {error}"),
    }
}

fn shown(values: &[Atomic]) -> Vec<String> {
    values.iter().map(|value| format!("{}:{value}", value.atomic_type())).collect()
}

/// Each line is a function's name and a call.
pub(super) fn check(lines: &str) {
    for line in lines.trim().lines() {
        let (name, call) = line.trim().split_once(' ').unwrap();
        check_call(&function(name, call.split(" | ").count()), call);
    }
}

#[test]
fn numeric_arithmetic() {
    check(
        "
        + 0.1 | 0.2 => 0.3
        + 1 | float:2 => float:3
        + untypedAtomic:1 | 1 => 2e0
        + untypedAtomic:a | 1 => FORG0001
        + '1 | 1 => XPTY0004
        + () | 1 => ()
        + 1 2 | 1 => XPTY0004
        + 9223372036854775807 | 1 => FOAR0002
        * 2.20371 | 248.12 => 546.7845252
        * 9999999999999999999999999999. | 10 => FOAR0002
        div 2 | 3 => 0.666666666666666667
        div 4 | 2 => 2.0
        div 1 | 0 => FOAR0001
        div -1e0 | 0 => -INF
        idiv -3.5 | 3 => -1
        idiv 3.1e1 | 7 => 4
        idiv 0.9999999999999999999999999999 | 1 => 0
        idiv 1e0 | 0 => FOAR0001
        idiv NaN | 1 => FOAR0002
        idiv -9223372036854775808 | -1 => FOAR0002
        mod -9223372036854775808 | -1 => 0
        mod 4.5 | 1.2 => 0.9
        mod -7 | 2 => -1
        mod 1e0 | 0 => NaN
        unary-minus 0e0 => -0e0
        unary-minus 0.0 => 0.0
        to untypedAtomic:2 | 4 => 2 3 4
        to 2 | 1 => ()
        to 1.0 | 2 => XPTY0004
        to 1 | 9000000000 => XPDY0130",
    );
}

#[test]
fn temporal_arithmetic() {
    check(
        "
        - date:2000-10-30 | date:1999-11-28 => dayTimeDuration:P337D
        - date:2000-10-31 | yearMonthDuration:P1Y1M => date:1999-09-30
        + dayTimeDuration:P3DT1H15M | time:11:12:00 => time:12:27:00
        + dateTime:2000-10-30T11:12:00 | yearMonthDuration:P1Y2M => dateTime:2001-12-30T11:12:00
        + time:11:12:00 | yearMonthDuration:P1Y => XPTY0004
        + duration:P1D | duration:P1D => XPTY0004
        * 2.3 | yearMonthDuration:P2Y11M => yearMonthDuration:P6Y9M
        div yearMonthDuration:P3Y4M | yearMonthDuration:-P1Y4M => -2.5
        div dayTimeDuration:P1D | 2 => dayTimeDuration:PT12H",
    );
}

#[test]
fn comparisons() {
    check(
        "
        = untypedAtomic:1.0 | 2 1 => boolean:true
        = untypedAtomic:1.0 | untypedAtomic:1 => boolean:false
        = untypedAtomic:1 | boolean:true => boolean:true
        = 1 | 1 'a => XPTY0004
        > date:2001-01-02 | untypedAtomic:2001-01-01 => boolean:true
        != NaN | NaN => boolean:true
        != () | 1 => boolean:false
        eq untypedAtomic:1 | 1 => XPTY0004
        eq () | 1 => ()
        eq 0.1 | float:0.1 => boolean:true
        eq 0.1e0 | float:0.1 => boolean:false
        lt 9007199254740992 | 9007199254740993 => boolean:true
        eq anyURI:a | 'a => boolean:true
        eq time:13:00:00+01:00 | time:12:00:00 => boolean:true
        eq yearMonthDuration:P0M | dayTimeDuration:PT0S => boolean:true
        lt duration:P1D | duration:P2D => XPTY0004
        lt QName:a | QName:b => XPTY0004",
    );
}

#[test]
fn casts() {
    check(
        "
        string 1e6 => '1.0E6
        string 999999e0 => '999999
        string 1e-6 => '0.000001
        string float:1e-6 => '0.000001
        string -1.25e-7 => '-1.25E-7
        string -0e0 => '-0
        string float:0.1 => '0.1
        string -0.0 => '0
        string +010.500 => '10.5
        string yearMonthDuration:P0Y => 'P0M
        integer -2.9 => -2
        integer '1.0 => FORG0001
        integer NaN => FOCA0002
        integer 1e19 => FOCA0003
        decimal '1e0 => FORG0001
        decimal 1e40 => FOCA0001
        decimal 0.25e0 => 0.25
        decimal 0.1e0 => 0.1000000000000000055511151231
        decimal 1.86264514923095703125e-9 => 0.0000000018626451492309570312
        decimal -1e-40 => 0.0
        boolean NaN => boolean:false
        boolean 'yes => FORG0001
        double date:2001-01-01 => XPTY0004
        byte '127 => byte:127
        byte 128 => FORG0001
        NCName 'a:b => FORG0001
        date dateTime:2002-03-04T05:06:07Z => date:2002-03-04Z
        dayTimeDuration duration:P1Y2D => dayTimeDuration:P2D",
    );
    let to_name = Function::cast("QName", false).unwrap();
    check_call(&to_name, "'p:a => FONS0004");
    check_call(&to_name, "() => XPTY0004");
    let castable = Function::castable("QName", false).unwrap().with_namespaces(vec![("p".into(), "u".into())]);
    check_call(&castable, "'p:a => boolean:true");
}

#[test]
fn conversions() {
    let to = |local| Function::convert(local, Occurrence::ANY).unwrap();
    check_call(&to("decimal"), "1 untypedAtomic:1.5 => 1 1.5");
    check_call(&to("decimal"), "1e0 => XPTY0004");
    check_call(&to("double"), "1 0.5 => 1e0 0.5e0");
    check_call(&to("string"), "anyURI:a => 'a");
    check_call(&to("QName"), "untypedAtomic:a => XPTY0117");
    check_call(&Function::instance_of("decimal").unwrap(), "1 => boolean:true");
}

#[test]
fn functions() {
    check(
        "
        round 2.5 => 3.0
        round -2.5 => -2.0
        round -0.4e0 => -0e0
        round 0.49999999999999994e0 => 0e0
        round 35.425e0 | 2 => 35.42e0
        round 8452 | -2 => 8500
        round 1250e0 | -2 => 1300e0
        round 1.5 | -9999 => 0.0
        round 9223372036854775807 | -1 => FOAR0002
        round-half-to-even 2.5 => 2.0
        round-half-to-even 3.567812e3 | 2 => 3567.81e0
        round-half-to-even 35612.25 | -2 => 35600.0
        round-half-to-even float:150.015 | 2 => float:150.01
        floor -10.5 => -11.0
        ceiling untypedAtomic:-0.5 => -0e0
        abs -0e0 => 0e0
        abs '1 => XPTY0004
        number 'a => NaN
        number () => NaN
        pow 2 | -3 => 0.125e0
        sqrt () => ()
        sum () => 0
        sum () | () => ()
        sum 1 2.5 untypedAtomic:1 => 4.5e0
        sum 'a => FORG0006
        sum 1 dayTimeDuration:P1D => FORG0006
        avg 3 4 5 => 4.0
        avg yearMonthDuration:P20Y yearMonthDuration:P10M => yearMonthDuration:P10Y5M
        max 5 float:1 0e0 => 5e0
        max 5 1.5 => 5
        min 1 NaN 0 => NaN
        max anyURI:b 'a => 'b
        max 3 'a => FORG0006
        max QName:a => FORG0006
        max 'a | 'other => FOCH0002
        index-of 1 'a 1e0 | 1 => 1 3
        QName () | 'p:a => FOCA0002
        prefix-from-QName QName:xml:a => NCName:xml
        error QName:FAULT | 'why => FAULT",
    );
}

#[test]
fn formatted_numbers() {
    check(
        "
        format-number 12345.6 | '#,###.00 => '12,345.60
        format-number 12345678.9 | '9,999.99 => '12,345,678.90
        format-number 123456789 | '#,##,### => '1234,56,789
        format-number 123.9 | '9999 => '0124
        format-number 0.14e0 | '01% => '14%
        format-number -6 | '000 => '-006
        format-number -1.005 | '0.00;(0.00) => '(1.00)
        format-number 0.5 | '#.## => '.5
        format-number 0 | '# => '0
        format-number 1e30 | '0.0 => '1000000000000000000000000000000.0
        format-number -INF | '$0 => '-$Infinity
        format-number () | '$0 => 'NaN
        format-number 1 | '0# => FODF1310
        format-number 1 | '0, => FODF1310
        format-number 1 | '0.0.0 => FODF1310",
    );
}

#[test]
fn names_and_text_of_nodes() {
    let name = |kind| Function::node_name(kind, vec![("".into(), "default".into())]);
    let ns = |kind| {
        let mut out = Vec::new();
        name(kind).call(&[&[value("'a")]], &mut out).unwrap();
        matches!(&out[..], [Atomic::QName(name)] if *name.ns == *"default")
    };
    assert!(ns(NodeKind::Element) && !ns(NodeKind::Attribute));
    check_call(&name(NodeKind::Element), "'p:a => XQDY0074");
    check_call(&name(NodeKind::Element), "1 => XPTY0004");
    check_call(&name(NodeKind::Attribute), "'xmlns => XQDY0044");
    check_call(&name(NodeKind::ProcessingInstruction), "'XmL => XQDY0064");
    check_call(&Function::node_text(NodeKind::Text), "() => ()");
    check_call(&Function::node_text(NodeKind::Attribute), "() => '");
    check_call(&Function::node_text(NodeKind::Comment), "'a- => XQDY0072");
}

#[test]
fn static_types_are_tight() {
    use AtomicType::{Decimal, Double, Integer, String, Untyped};
    let one = |ty| ValueType::new(ty, Occurrence::ONE);
    for (name, arguments, result, fails) in [
        ("*", &[Untyped, Integer][..], Double, true),
        ("*", &[Double, Integer], Double, false),
        ("div", &[Integer, Integer], Decimal, true),
        ("=", &[Untyped, String], AtomicType::Boolean, false),
        ("round", &[Decimal], Decimal, false),
        ("max", &[Untyped], Double, true),
        ("number", &[Untyped], Double, false),
    ] {
        let arguments: Vec<_> = arguments.iter().copied().map(one).collect();
        let function = function(name, arguments.len());
        assert_eq!((function.result_type(&arguments), function.can_fail(&arguments)), (one(result), fails), "{name}");
    }
}
