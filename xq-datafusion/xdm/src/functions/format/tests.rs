//! Examples of the functions that format and parse by a picture or a grammar.

use std::sync::Arc;

use crate::qname::FUNCTIONS_NS;
use crate::{Atomic, Decimal, DecimalFormat, Function, QName, Statics};

/// The result, or an error's code.
fn call(name: &str, arguments: &[Option<Atomic>], statics: Statics) -> String {
    let function = Function::lookup(FUNCTIONS_NS, name, arguments.len()).unwrap();
    let function = function.with_statics(&Arc::new(statics), arguments.len());
    let mut out = Vec::new();
    match function.call(&arguments.iter().map(Option::as_slice).collect::<Vec<_>>(), &mut out) {
        Ok(()) => out.iter().map(Atomic::to_string).collect(),
        Err(error) => error.code.to_owned(),
    }
}

/// A line is untyped arguments separated by ` | `, with `()` for an empty one, then ` => ` and the result.
#[track_caller]
fn check_in(statics: &Statics, name: &str, lines: &str) {
    for line in lines.lines() {
        let (arguments, expected) = line.trim().split_once(" => ").unwrap();
        let arguments: Vec<_> =
            arguments.split(" | ").map(|text| (text != "()").then(|| Atomic::Untyped(text.into()))).collect();
        assert_eq!(call(name, &arguments, statics.clone()), expected, "{line}");
    }
}

#[track_caller]
fn check(name: &str, lines: &str) {
    check_in(&Statics::default(), name, lines);
}

fn decimal_format(properties: &[(&str, &str)]) -> Result<DecimalFormat, &'static str> {
    let properties: Vec<_> = properties.iter().map(|&(name, value)| (name, value.to_owned())).collect();
    DecimalFormat::new(&properties).map_err(|error| error.code)
}

#[test]
fn integers() {
    check(
        "format-integer",
        "-47 | 0000 => -0047
        7654321 | #'##0 => 7'654'321
        7654321 | ####'##0 => 7654'321
        7654321 | 0.00-00 => 765.43-21
        90 | ००० => ०९०
        90 | 𝟘 => 𝟡𝟘
        112 | 1;o => 112th
        703 | a => aaa
        25 | α => αα
        0 | A => 0
        1949 | I => MCMXLIX
        4000 | i => 4000
        1000042 | w => one million and forty-two
        340 | Ww;o(x)t | xx => Three Hundred and Fortieth
        36 | ① => ㊱
        21 | ⑴ => 21
        10110 | 一 => 一万百十
        -9223372036854775808 | ? => -9223372036854775808
        5 | 0x => FODF1310
        5 | 0० => FODF1310
        5 | -0 => FODF1310
        5 | 0;o() => FODF1310",
    );
}

#[test]
fn numbers() {
    check(
        "format-number",
        "0.125 | 0.00 => 0.12
        0.135 | 0.00 => 0.14
        999.96 | #,##0.# => 1,000
        0.006 | .00 => .01
        0.0006 | .00 => .00
        0.5 | 0 => 0
        0.123456 | 0.00,#### => 0.12,3456
        -0 | 0 => -0
        8765.4 | 00.0e00 => 87.7e02
        0.04 | #e0 => 0.4e-1
        5e-324 | 0e0 m => 5e-324 m
        3 | 0 each => 3 each
        1.7e308 | 0‰ => Infinity‰
        1 | 0e# => FODF1310
        1 | 0e0‰ => FODF1310
        1 | 0;0;0 => FODF1310
        1 | 0 0 => FODF1310",
    );
    let exact = Atomic::Decimal(Decimal::parse("1234567890.1234567890123").unwrap().unwrap());
    let arguments = [Some(exact), Some(Atomic::String("0.###########%".into()))];
    assert_eq!(call("format-number", &arguments, Statics::default()), "123456789012.34567890123%");
}

#[test]
fn decimal_formats() {
    let name = QName { ns: "urn:f".into(), prefix: "".into(), local: "x".into() };
    let named = decimal_format(&[("decimal-separator", ","), ("grouping-separator", "."), ("zero-digit", "०")]);
    let unnamed = decimal_format(&[("minus-sign", "−"), ("NaN", "?")]);
    let statics = Statics {
        decimal_formats: vec![(Some(name), named.unwrap()), (None, unnamed.unwrap())],
        namespaces: vec![("f".into(), "urn:f".into()), ("".into(), "urn:f".into())],
        ..Statics::default()
    };
    check_in(
        &statics,
        "format-number",
        "-0.02 | 0e0 => −2e−2
        () | 0 | () => ?
        1000.5 | #.##०,० | f:x => १.०००,५
        2 | ० | Q{urn:f}x => २
        2 | 0 | x => FODF1280
        2 | 0 | g:x => FODF1280",
    );
    assert_eq!(decimal_format(&[("percent", "")]), Err("XQST0097"));
    assert_eq!(decimal_format(&[("zero-digit", "५")]), Err("XQST0097"));
    assert_eq!(decimal_format(&[("digit", "7")]), Err("XQST0098"));
    assert_eq!(decimal_format(&[("NaN", "a"), ("NaN", "a")]), Err("XQST0114"));
}

#[test]
fn dates() {
    check(
        "format-date",
        "2021-01-03 | [FNn], [D1o] [MNn] [Y] => Sunday, 3rd January 2021
        2021-01-03 | [[[F1] [d] [W] [w]]] => [7 3 53 5]
        2024-12-30 | [d] [W] [w] => 365 1 1
        2021-09-03 | [Y01] [Y,*-3] [M,3] [MN,*-4] [Mi,4]. [ D w o ] => 21 21 009 SEP ix  . third
        -0044-03-15 | [Y] [EN] => 44 BC
        -0044-03-15 | [E][Y0001] [CN] | en-GB | Q{}ISO | () => -0044 ISO
        2021-01-03 | [Mn] | sv | OS | () => [Calendar: AD][Language: en]january
        2021-01-03 | [Y] | () | XY | () => FOFD1340
        2021-01-03 | [Y => FOFD1340
        2021-01-03 | Y] => FOFD1340
        2021-01-03 | [] => FOFD1340
        2021-01-03 | [Y,] => FOFD1340
        2021-01-03 | [Y,1-99999999999999999999] => 2021
        2021-01-03 | [Y,99999999999999999999] => XPDY0130
        2021-01-03 | [P] => FOFD1350",
    );
}

#[test]
fn times() {
    check(
        "format-time",
        "00:07:09.0789 | [h]:[m]:[s] [PN][Z] [ZZ] => 12:07:09 AM J
        00:07:09.0789 | [f] [f00] [f0#] [f,6] [f0.00] => 0789 07 07 078900 0.78
        10:00:00-03:30 | [Z] [z0] [Z000] [Z0.00] [ZZ] [ZN] => -03:30 GMT-3:30 -330 -3.30 -03:30 -03:30
        10:00:00+10:00 | [Z00] [ZZ] => +10 K
        10:00:00Z | [Z] [Z0t] [ZN] => +00:00 Z GMT
        10:00:00Z | [E] => FOFD1350",
    );
}

#[test]
fn places() {
    check(
        "format-dateTime",
        "2024-03-10T07:59:00Z | [H]:[m] [ZN] | () | () | America/Chicago => 1:59 CST
        2024-03-10T08:00:00Z | [H]:[m] [ZN] | () | () | America/Chicago => 3:00 CDT
        2024-11-03T07:00:00Z | [H]:[m] [ZN] | () | () | America/Chicago => 1:00 CST
        2024-10-26T23:30:00Z | [D] [H]:[m] [ZN] | () | () | Europe/London => 27 0:30 BST
        2024-07-01T12:00:00+01:00 | [H] [ZN] | () | () | gb => 12 BST
        2024-07-01T12:00:00 | [H][Z] | () | () | Asia/Tokyo => 12
        1980-07-01T12:00:00Z | [H][Z] | () | () | Europe/Rome => 14+02:00
        2024-01-15T12:00:00Z | [H01] [ZN] | () | () | Australia/Sydney => 23 AEDT
        2024-07-15T12:00:00Z | [H01] [ZN] | () | () | australia/sydney => 22 AEST
        2024-07-15T12:00:00Z | [H]:[m] [ZN] | () | () | Asia/Kathmandu => 17:45 +05:45
        2024-07-15T12:00:00Z | [H] [ZN] | () | () | Europe/Istanbul => 15 +03:00
        2024-07-15T12:00:00Z | [D] [H] | () | () | Pacific/Kiritimati => 16 2
        2024-07-15T12:00:00+02:00 | [H] [ZN] | () | () | UTC => 10 UTC
        2006-03-20T12:00:00Z | [H] [ZN] | () | () | US/Eastern => 7 EST
        2400-03-12T06:59:00Z | [H]:[m] | () | () | America/New_York => 1:59
        2400-03-12T07:00:00Z | [H]:[m] | () | () | America/New_York => 3:00
        999999-07-01T12:00:00Z | [H] | () | () | Europe/Paris => 14
        -999999-07-01T12:00:00Z | [H]:[m] | () | () | Europe/Paris => 12:09
        2024-07-15T12:00:00Z | [H][Z] | () | () | Nowhere/Land => 12+00:00",
    );
    check(
        "format-time",
        "12:00:00Z | [H] [ZN] | () | () | Australia/Sydney => 22 AEST
        12:00:00Z | [H] [ZN] | () | () | Europe/Dublin => 12 GMT",
    );
}

#[test]
fn ietf_dates() {
    check(
        "parse-ietf-date",
        "Sun, 06 Nov 1994 08:49:37 GMT => 1994-11-06T08:49:37Z
        sunday, 6-NOV-94 8:49 pdt => 1994-11-06T08:49:00-07:00
        Sun Nov  6 08:49:37.5 +130 ( UT ) 1994 => 1994-11-06T08:49:37.5+01:30
        31 Dec 1999 24:00 => 2000-01-01T00:00:00Z
        29 Feb 1999 10:00 => FORG0010
        6 Nov 994 10:00 => FORG0010",
    );
}
