use super::{Collation, HTML_COLLATION, Place, UCA_COLLATION};

fn uca(parameters: &str) -> Collation {
    Collation::new(&format!("{UCA_COLLATION}?fallback=no;{parameters}"), None).unwrap()
}

/// `order` has texts between ` < `, and equal ones between ` = `.
#[track_caller]
fn check(collation: &Collation, order: &str) {
    let ranked = order.split(" < ").enumerate().flat_map(|(rank, equal)| equal.split(" = ").map(move |t| (rank, t)));
    for (left_rank, left) in ranked.clone() {
        for (right_rank, right) in ranked.clone() {
            assert_eq!(collation.compare(left, right), left_rank.cmp(&right_rank), "{left:?} and {right:?}");
        }
    }
}

#[test]
fn orders() {
    for (parameters, order) in [
        (
            "",
            " <   < _ < + < $ < 1 < 10 < 9 < role < Role < rôle = ro\u{302}le < roles < ω < я < 가 < 一 < 㐀 < \u{378}",
        ),
        ("strength=primary", "role = RÔLE < ss = ß < и < и\u{323}\u{306} = й"),
        ("strength=2", "role = Role < rôle"),
        ("strength=identical", "a < a\u{AD} < A"),
        ("strength=1;caseLevel=yes", "role = rôle < Role"),
        ("caseFirst=upper", "A < a < B < b"),
        ("backwards=yes", "cote < côte < coté < côté"),
        ("lang=fr-CA", "côte < coté"),
        ("backwards=no;lang=fr-CA", "coté < côte"),
        ("alternate=shifted", "de+luge < death < de luge = de-luge = deluge"),
        ("alternate=shifted;strength=4", "death < de luge < de-luge < deluge < de Luge"),
        ("alternate=blanked;strength=4;maxVariable=symbol", "a$b < a+b = a b = ab"),
        ("numeric=yes", "a$ < a0 = a00 < a2 = a02 = a٢ < a2b < a10 < aa"),
        ("reorder=Grek,Latn,digit", "+ < α < ω < a < z < 1 < я"),
        ("reorder=Hani,Cyrl,others,punct", "1 < 一 < я < a < α < 가 < -"),
        ("strength=bad;strength=1;version=14.0;normalization=yes", "a = A"),
    ] {
        check(&uca(parameters), order);
    }
    check(&Collation::new(HTML_COLLATION, None).unwrap(), "_ < a = A < É < é");
}

#[test]
fn uris() {
    for unsupported in ["lang=sv", "version=1", "strength=6", "reorder=Latn,Latn", "reorder=Zyyy", "colour=red", "x"] {
        assert_eq!(Collation::new(&format!("{UCA_COLLATION}?{unsupported}"), None).unwrap(), uca(""));
        let strict = Collation::new(&format!("{UCA_COLLATION}?{unsupported};fallback=no"), None);
        assert_eq!(strict.unwrap_err().code, "FOCH0002");
    }
    assert!(Collation::new("codepoint", Some(HTML_COLLATION)).unwrap().is_codepoint());
    assert_eq!(Collation::new("codepoint", None).unwrap_err().code, "FOCH0002");
    assert_eq!(Collation::new(&format!("{UCA_COLLATION}x"), None).unwrap_err().code, "FOCH0002");
}

#[test]
fn matches_are_minimal_and_whole() {
    for (parameters, text, part, place, expected) in [
        ("strength=1", "un Cafe\u{301} noir", "café", Place::Anywhere, Some("Cafe\u{301}")),
        ("strength=2", "café", "cafe", Place::Start, None),
        ("strength=1", "Maß", "ss", Place::End, Some("ß")),
        ("strength=1", "Maß", "s", Place::End, None),
        ("alternate=blanked", "x--y-z--", "-yz-", Place::End, Some("y-z")),
        ("alternate=blanked", "x", "--", Place::Anywhere, Some("")),
        ("numeric=yes", "v120 v012", "v12", Place::Anywhere, Some("v012")),
        ("strength=5", "a\u{AD}b e\u{301}", "é", Place::End, Some("e\u{301}")),
        ("strength=5", "a\u{AD}b", "ab", Place::Anywhere, None),
    ] {
        assert_eq!(uca(parameters).find(text, part, place).map(|found| &text[found]), expected, "{part} in {text}");
    }
}
