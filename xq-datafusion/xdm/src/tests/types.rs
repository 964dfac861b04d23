//! Derived, Gregorian, binary, union and list types.

use std::sync::Arc;

use super::examples::{check, check_call};
use super::value;
use crate::qname::FUNCTIONS_NS;
use crate::{
    Atomic, AtomicType, CompareOp, Comparison, Function, NamedType, NodeKind, Occurrence, Statics, TypeSet, ValueType,
};

#[test]
fn casts_record_derived_types() {
    check(
        "
        int 7.9 => int:7
        integer byte:7 => 7
        short byte:7 => short:7
        double unsignedByte:7 => 7e0
        boolean int:0 => boolean:false
        unsignedByte -1 => FORG0001
        long '9300000000000000000 => FORG0001
        unsignedLong 1e20 => FORG0001
        unsignedLong '9300000000000000000 => FOAR0002
        int NaN => FOCA0002
        int date:2001-01-01 => XPTY0004
        token 12 => token:12
        integer token:12 => 12
        QName NCName:a => QName:a
        language 'toolongatag => FORG0001
        dateTimeStamp date:2001-02-03Z => dateTimeStamp:2001-02-03T00:00:00Z
        dateTimeStamp '2001-02-03T00:00:00 => FORG0001
        time dateTimeStamp:2001-02-03T04:05:06Z => time:04:05:06Z
        numeric byte:1 => byte:1
        numeric token:1 => 1e0",
    );
    let text = Atomic::String(" a\t b".into());
    assert_eq!(text.cast(AtomicType::NormalizedString).unwrap().as_str(), Some(" a  b"));
    assert_eq!(text.cast(AtomicType::Token).unwrap().as_str(), Some("a b"));
}

#[test]
fn operators_and_functions_take_derived_values() {
    check(
        "
        + byte:127 | byte:1 => 128
        div int:1 | 2 => 0.5
        * int:1 | float:2 => float:2
        unary-minus byte:-128 => 128
        to byte:1 | int:2 => 1 2
        + dateTimeStamp:2001-01-01T00:00:00Z | dayTimeDuration:P1D => dateTime:2001-01-02T00:00:00Z
        eq dateTimeStamp:2001-01-01T00:00:00Z | dateTime:2001-01-01T00:00:00 => boolean:true
        = untypedAtomic:1 | NCName:a => boolean:false
        = untypedAtomic:300 | byte:1 => boolean:false
        abs negativeInteger:-1 => 1
        round short:15 | byte:-1 => 20
        number token:2 => 2e0
        year-from-dateTime dateTimeStamp:2001-01-01T00:00:00Z => 2001
        sum byte:1 => byte:1
        sum byte:1 byte:1 => 2
        avg byte:1 => 1.0
        max byte:1 int:2 => int:2
        max int:2 1e0 => 2e0
        min token:a anyURI:b => token:a
        max token:a anyURI:b => 'b",
    );
    check_call(&Function::node_name(NodeKind::Element, Vec::new()), "NCName:a => QName:a");
}

#[test]
fn gregorian_values() {
    check(
        "
        string gYear:-0044+01:00 => '-0044+01:00
        string gYear:2001-05:00 => '2001-05:00
        string gYearMonth:12345-06-00:00 => '12345-06Z
        string gMonthDay:--02-29 => '--02-29
        gMonthDay '--04-31 => FORG0001
        gMonth '--05-- => FORG0001
        gDay '--31 => FORG0001
        gYear '1234567890 => FODT0001
        gYearMonth '1234567890-13 => FORG0001
        gDay dateTime:2001-02-03T04:05:06Z => gDay:---03Z
        gMonth date:2001-02-03 => gMonth:--02
        gYear gYearMonth:2001-02 => XPTY0004
        eq gDay:---02+13:00 | gDay:---01-11:00 => boolean:true
        eq gYear:2001 | gYear:2001Z => boolean:true
        eq gYear:1972 | gMonth:--01 => XPTY0004
        lt gYear:2001 | gYear:2002 => XPTY0004",
    );
}

#[test]
fn binary_values() {
    check(
        "
        string hexBinary:0aFf => '0AFF
        base64Binary hexBinary:4D => base64Binary:TQ==
        hexBinary base64Binary:TWFuTWE= => hexBinary:4D616E4D61
        hexBinary 'ABC => FORG0001
        base64Binary 'TR== => FORG0001
        base64Binary 'TQ= => FORG0001
        base64Binary 'A=== => FORG0001
        base64Binary 'TQ==TQ== => FORG0001
        lt hexBinary:01FF | hexBinary:02 => boolean:true
        lt base64Binary:AA== | base64Binary:AAA= => boolean:true
        eq hexBinary:00 | base64Binary:AA== => XPTY0004",
    );
    assert_eq!(Atomic::String("T Q\n= =".into()).cast(AtomicType::Base64Binary), Ok(value("base64Binary:TQ==")));
}

#[test]
fn lists_and_types_without_instances() {
    let (list, mut out) = (Function::cast("IDREFS", true).unwrap(), Vec::new());
    list.call(&[&[Atomic::Untyped(" a\nb ".into())]], &mut out).unwrap();
    assert_eq!(out, ["IDREF:a", "IDREF:b"].map(value));
    for call in ["' => FORG0001", "'1 => FORG0001", "anyURI:a => XPTY0004", "() => ()"] {
        check_call(&list, call);
    }
    assert!(list.can_fail(&[ValueType::new(AtomicType::Integer, Occurrence::ONE)]));
    assert!(Function::cast("NOTATION", true).is_none() && Function::instance_of("IDREFS").is_none());
    check_call(&Function::cast("error", true).unwrap(), "'a => FORG0001");
    let to = |local| Function::convert(local, Occurrence::ANY).unwrap();
    check_call(&to("error"), "anyURI:a => XPTY0004");
    check_call(&to("NOTATION"), "untypedAtomic:a => XPTY0117");
    check_call(&to("int"), "byte:1 untypedAtomic:2 => byte:1 int:2");
    check_call(&to("int"), "1 => XPTY0004");
    check_call(&to("float"), "int:1 => float:1");
    check_call(&to("token"), "anyURI:a => XPTY0004");
}

#[test]
fn subtypes() {
    let holds = |pair: &str| {
        let (sub, of) = pair.split_once('<').unwrap();
        NamedType::from_local(sub).unwrap().is_subtype_of(&NamedType::from_local(of).unwrap())
    };
    for pair in
        "byte<decimal byte<numeric ID<token numeric<anyAtomicType error<NOTATION NOTATION<anyAtomicType".split(' ')
    {
        assert!(holds(pair), "{pair}");
    }
    for pair in "unsignedByte<short Name<NMTOKEN numeric<double NOTATION<QName NOTATION<error int<error".split(' ') {
        assert!(!holds(pair), "{pair}");
    }
}

#[test]
fn built_in_results_have_one_type() {
    use AtomicType::{DateTime, Integer, NcName, String};
    let anything = ValueType { types: TypeSet::ALL, occurrence: Occurrence::ANY };
    for (name, ty) in [
        ("upper-case", String),
        ("string-length", Integer),
        ("local-name-from-QName", NcName),
        ("adjust-dateTime-to-timezone", DateTime),
    ] {
        assert_eq!(Function::lookup(FUNCTIONS_NS, name, 1).unwrap().result_type(&[anything]).types.only(), Some(ty));
    }
}

#[test]
fn untyped_values_are_compared_with_names_in_the_static_context() {
    let statics =
        Arc::new(Statics { namespaces: vec![("p".into(), crate::qname::XML_NS.into())], ..Default::default() });
    let equals = Function::compare(Comparison::General(CompareOp::Eq));
    check_call(&equals, "untypedAtomic:p:a | QName:xml:a => FONS0004");
    assert!(!equals.clone().with_operand_types(&statics, TypeSet::ALL, TypeSet::NUMERIC).has_statics());
    let equals = equals.with_operand_types(&statics, TypeSet::ALL, TypeSet::ALL);
    check_call(&equals, "QName:xml:a | untypedAtomic:p:a => boolean:true");
}

#[test]
fn map_keys_are_exact() {
    // The values of a group are the same key.
    let groups = [
        "1 1.0 1e0 float:1 byte:1",
        "0 -0e0",
        "0.375 0.375e0",
        "0.1",
        "0.1e0",
        "float:0.1 0.100000001490116119384765625",
        "9007199254740993 9007199254740993.0",
        "9007199254740992 9007199254740992e0",
        "NaN float:NaN",
        "'a untypedAtomic:a anyURI:a ID:a",
        "time:12:00:00",
        "time:12:00:00Z time:13:00:00+01:00",
        "gYear:2001",
        "gYear:2001Z",
        "dateTime:2001-01-01T00:00:00Z dateTimeStamp:2001-01-01T00:00:00Z",
        "duration:P1Y yearMonthDuration:P12M",
        "hexBinary:00",
        "base64Binary:AA==",
    ];
    let mut keys = Vec::new();
    for group in groups {
        for written in group.split(' ') {
            let mut key = Vec::new();
            value(written).map_key(&mut key);
            keys.push((group, key));
        }
    }
    for (a, b) in keys.iter().flat_map(|a| keys.iter().map(move |b| (a, b))) {
        assert_eq!(a.0 == b.0, a.1 == b.1, "{} and {}", a.0, b.0);
    }
}
