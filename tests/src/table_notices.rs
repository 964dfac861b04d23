//! What tables say of the rows that they guess, and of what they leave out or change; and errors that say what to do.

use std::process::Command;

use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Error, Loader, Table};

use crate::cli::{Folder, python_has};

const PROSE: &str = "<r><i><p>see <a href='u'>this</a> now</p><n>1</n></i><i><p>or <a href='v'>that</a></p></i></r>";
const VERSIONS: &str = "<r><v>3.1</v><v>3.10</v><v>4</v></r>";

/// The lines of standard error that are warnings.
fn warnings(folder: &Folder, arguments: &[&str]) -> Vec<String> {
    let ran = folder.run(arguments);
    assert_eq!(ran.status, 0, "{}", ran.err);
    ran.err.lines().filter_map(|line| line.strip_prefix("warning: ")).map(str::to_owned).collect()
}

#[test]
fn prose_says_how_to_keep_its_markup() {
    let folder = Folder::with(&[("a.xml", PROSE)]);
    assert_eq!(folder.out(&["table", "a.xml"]), "p,n\nsee this now,1\nor that,\n");
    let said = "only the text of `p` is kept, and the markup in it (<a>, @href) is left out; keep it with --type p=xml";
    assert_eq!(warnings(&folder, &["table", "a.xml"]), [said]);
    assert!(folder.out(&["table", "a.xml", "--type", "p=xml"]).contains("href"));
    for chosen in ["p=xml", "p=text"] {
        assert_eq!(warnings(&folder, &["table", "a.xml", "--type", chosen]), [""; 0]);
    }
    assert!(warnings(&folder, &["table", "a.xml", "--column", "q=p"])[0].contains("`p`, `q`"));
    for (sql, option) in [
        ("SELECT * FROM read_xml('a.xml')", "'p=xml' of STORED AS XML"),
        ("COPY (SELECT * FROM read_xml('a.xml')) TO 'out.csv'", "--type p=xml"),
        ("SELECT upper(p) AS loud FROM XMLTABLE('//i' COLUMNS p VARCHAR)", "the type XML"),
    ] {
        assert!(matches!(&warnings(&folder, &["sql", sql, "a.xml"])[..], [only] if only.contains(option)), "{sql}");
    }
    let view = "CREATE VIEW v AS SELECT * FROM read_xml('a.xml'); SELECT * FROM v";
    assert_eq!(warnings(&folder, &["sql", view]).len(), 1);
    assert_eq!(warnings(&folder, &["sql", "SELECT sum(n) FROM read_xml('a.xml')"]), [""; 0]);
}

#[test]
fn whatever_else_becomes_one_text_says_so() {
    let folder = Folder::with(&[
        ("amounts.xml", "<r><total c='EUR'>11</total><i><m c='EUR'>5</m></i><i><m c='USD'>6</m></i></r>"),
        ("lines.xml", "<r><p>1<br/>2</p><p>3<br/>4</p></r>"),
        ("pieces.xml", "<r><p><t>of <i>E.</i> in</t><u><a/>.</u></p><p><t><i>N</i></t><u><a/></u></p></r>"),
        ("phones.xml", "<r><i n='+49' m='x'/><i n='030' m='y'/></r>"),
    ]);
    for (arguments, said) in [
        (
            &["amounts.xml", "--rows", "i", "--type", "m=double"][..],
            "`m` is kept, and the markup in it (@c) is left out",
        ),
        (
            &["amounts.xml", "--rows", "i", "--column", "t=../total"],
            "`t` is kept, and the markup in it (@c) is left out",
        ),
        (&["lines.xml"], "`text` is kept, and the markup in it (<br>) is left out; keep it with --type text=xml"),
        (&["pieces.xml"], "the text of `t.text` is joined from pieces"),
        (&["phones.xml"], "in `n`, text that a spreadsheet would run as a formula has an apostrophe"),
    ] {
        let found = warnings(&folder, &[&["table"], arguments].concat());
        assert!(matches!(&found[..], [only] if only.contains(said)), "{arguments:?}: {found:?}");
    }
    assert_eq!(warnings(&folder, &["table", "amounts.xml", "--rows", "i", "--type", "m.text=double"]), [""; 0]);
    assert_eq!(warnings(&folder, &["table", "phones.xml", "--csv-raw"]), [""; 0]);
}

#[test]
fn versions_are_named_in_a_warning() {
    let late = format!("<r>{}<v>2.50</v></r>", "<v>2.5</v>".repeat(10_000));
    let regular = "<r><i a='8.20' b='8.2' c='8.25'/><i a='9.00' b='9' c='9.0'/></r>";
    let folder = Folder::with(&[("a.xml", VERSIONS), ("late.xml", &late), ("regular.xml", regular)]);
    assert_eq!(folder.out(&["table", "a.xml"]), "text\n3.10\n3.10\n4.00\n");
    let said = warnings(&folder, &["table", "a.xml"]).concat();
    assert!(said.contains("`text` (3.1, 3.10)") && said.contains("--type text=text"), "{said}");
    assert_eq!(folder.out(&["table", "a.xml", "--type", "text=text"]), "text\n3.1\n3.10\n4\n");
    assert_eq!(warnings(&folder, &["table", "a.xml", "--type", "text=decimal(4,2)"]), [""; 0]);
    assert_eq!(warnings(&folder, &["table", "regular.xml"]), [""; 0]);
    folder.out(&["shred", "late.xml", "-o", "store", "--segment-rows", "4000"]);
    assert!(warnings(&folder, &["table", "store", "--limit", "1"]).concat().contains("(2.5, 2.50)"));
}

#[test]
fn what_lies_outside_guessed_rows_is_named() {
    let rows = "<i n='1' m='2'/>".repeat(20);
    let day = format!("<r day='3'><by>x</by>{rows}</r>");
    let folder = Folder::with(&[("in/a.xml", &day), ("in/b.xml", "<r day='4'/>"), ("in/c.xml", "<other>x</other>")]);
    assert_eq!(
        warnings(&folder, &["table", "in"]),
        [
            "2 of 3 documents have no such row: in/b.xml, in/c.xml; choose other rows with --rows",
            "4 values outside the rows are left out: /r/@day, /r/by, /other; keep them with other --rows, or as with \
             --column r_day=../@day"
        ]
    );
    let kept = ["table", "in/a.xml", "--column", "r_day=../@day", "--column", "by=../by"];
    assert!(folder.out(&kept).starts_with("r_day,by,n,m\n3,x,1,2\n"));
    assert_eq!(warnings(&folder, &kept), [""; 0]);
    assert_eq!(warnings(&folder, &["table", "in", "--rows", "i"]), [""; 0]);
    assert!(warnings(&folder, &["table", "in/a.xml", "--column", "by=../by[. = 'y']"]).concat().contains("/r/by"));
}

#[test]
fn text_between_records_is_left_out_and_can_be_kept() {
    let folder = Folder::with(&[("a.xml", "<log><e t='1'><m>a</m></e>,<e t='2'><m>b</m></e>,</log>")]);
    assert_eq!(folder.out(&["table", "a.xml"]), "t,m\n1,a\n2,b\n");
    assert!(warnings(&folder, &["table", "a.xml"]).concat().contains("--column 'log=../text()'"));
    assert_eq!(warnings(&folder, &["table", "a.xml", "--column", "log=../text()"]), [""; 0]);
}

#[test]
fn a_guess_holds_under_a_default_namespace() {
    let folder = Folder::with(&[("a.xml", "<g xmlns='urn:a'><t>1</t><t>2</t></g>"), ("b.xml", "<g><t>3</t></g>")]);
    assert_eq!(folder.out(&["table", "a.xml", "b.xml", "--ns", "=urn:a"]), "text\n1\n2\n3\n");
}

#[test]
fn the_library_gives_the_same_notices() {
    for xml in [PROSE, VERSIONS, "<r day='3'><i/><i/></r>"] {
        let documents = Loader::new().parse([("a.xml", xml)]).unwrap();
        let rows = SessionContext::new().read_table(Table::new().provider(&documents).unwrap()).unwrap();
        let notices = xq_datafusion::notices(rows.logical_plan());
        let said = Folder::with(&[("a.xml", xml)]).run(&["table", "a.xml"]).err;
        assert_eq!((notices.len(), said.lines().count()), (2, 2));
        for (notice, line) in notices.iter().map(ToString::to_string).zip(said.lines()) {
            // One names the library's option, and the other its flag.
            assert_eq!(notice.split_once("`Table::").unwrap().0, line.split_once("--").unwrap().0);
        }
        let hints = xq_datafusion::hints(rows.logical_plan());
        assert!(hints[0].starts_with("the rows are /r/") && notices[1].to_string().ends_with(&hints[1]), "{hints:?}");
    }
}

const ODD: &str = "<r><i><v>1</v><p><w>2</w></p></i><i><v>N/A</v><p><w>n.a.</w></p></i></r>";

#[test]
fn computing_with_text_shows_the_value_that_made_it_so() {
    let folder = Folder::with(&[("a.xml", ODD)]);
    let v = "`v` is text, because it has the value \"N/A\" in a.xml";
    let w = "`p.w` is text, because it has the value \"n.a.\"";
    let calls = ["sum(v)", "AVG(t.v) OVER ()", "round(v)", "v + 1", "2 * (v)", "-v"].map(|call| (call, v));
    for (call, said) in calls.into_iter().chain([("sum(t.p.w)", w), ("sum(p['w'])", w)]) {
        let ran = folder.run(&["sql", &format!("SELECT {call} FROM read_xml('a.xml') t")]);
        assert!(ran.status == 1 && ran.err.contains(said) && !ran.err.contains("bug"), "{call}: {}", ran.err);
    }
    let view = "CREATE EXTERNAL TABLE t STORED AS XML LOCATION 'a.xml'; CREATE VIEW u AS SELECT * FROM t";
    for table in ["t", "u"] {
        folder.fails(&["sql", &format!("{view}; SELECT sum(v) FROM {table}")], 1, &[v, "TRY_CAST(v AS DOUBLE)"]);
    }
    let maps = "SELECT sum(v) FROM xquery('//i ! map { \"v\": v }')";
    folder.fails(&["sql", maps, "a.xml"], 1, &["`v` is text", "N/A"]);
    assert_eq!(folder.out(&["sql", "SELECT sum(TRY_CAST(v AS DOUBLE)) AS n FROM read_xml('a.xml')"]), "n\n1.0\n");
}

#[test]
fn ordering_numbers_that_are_text_gets_a_hint() {
    let folder = Folder::with(&[("a.xml", "<r><i p='9.5' s='a'/><i p='10' s='b'/><i p='n/a' s='1'/></r>")]);
    let says = |select: &str, rest: &str| {
        let ran = folder.run(&["sql", &format!("SELECT {select} FROM read_xml('a.xml') {rest}")]);
        ran.err.contains("is text, because it has the value")
    };
    assert!(says("max(p)", "") && says("s", "ORDER BY p") && says("s", "WHERE p > 1"));
    assert!(!says("max(s)", "WHERE p <> 'x'") && !says("max(TRY_CAST(p AS DOUBLE))", ""));
}

#[tokio::test]
async fn a_function_that_takes_no_text_is_no_bug() {
    let error = Error::from(SessionContext::new().sql("SELECT sum('a')").await.unwrap_err()).to_string();
    assert!(error.contains("sum(Utf8)") && !error.contains("Internal") && !error.contains("bug"), "{error}");
}

#[test]
fn a_value_of_another_type_is_shown_with_its_place() {
    let said = "a.xml, row 2: the column `v` has the value \"N/A\", which is no double";
    let folder = Folder::with(&[("a.xml", ODD)]);
    folder.fails(&["table", "a.xml", "--type", "v=double"], 1, &[said]);
    folder.fails(&["table", "a.xml", "--rows", "i[v != '1']", "--type", "v=double"], 1, &[said]);
}

fn feeds() -> Folder {
    let feed = |uri| format!("<r xmlns='urn:d' xmlns:g='{uri}'><g:id>7</g:id><t><g:price>5</g:price></t></r>");
    Folder::with(&[("a.xml", &feed("urn:g1")), ("b.xml", &feed("urn:g2"))])
}

#[test]
fn an_unbound_prefix_gets_the_documents_namespace() {
    let (folder, column) = (feeds(), ["--rows", "t", "--column", "id=../g:id"]);
    assert_eq!(folder.out(&[&["table", "a.xml"], &column[..]].concat()), "id,price\n7,5\n");
    let ran = folder.run(&[&["table", "a.xml", "b.xml"], &column[..]].concat());
    assert!(ran.status == 1 && ran.err.contains("--ns g=urn:g1 or --ns g=urn:g2"), "{}", ran.err);
    assert!(ran.err.contains("the path of `id`:1:4") && !ran.err.contains("\"id\""), "{}", ran.err);
    folder.fails(&["query", "//*:t/g:price", "a.xml"], 1, &["XPST0081", "add --ns g=urn:g1"]);
    folder.fails(&["query", "//h:price", "a.xml"], 1, &["XPST0081", "--ns h=URI"]);
    for table in ["xquery('//g:price')", "XMLTABLE('//*:t' COLUMNS n INT PATH 'g:price')"] {
        folder.fails(&["sql", &format!("SELECT * FROM {table}"), "a.xml"], 1, &["XPST0081", "add --ns g=urn:g1"]);
    }
}

#[test]
fn an_error_in_a_column_shows_the_path_as_it_was_written() {
    let ran = Folder::with(&[("a.xml", ODD)]).run(&["table", "a.xml", "--column", "n=1 + xs:integer(v)"]);
    assert!(ran.status == 1 && ran.err.contains("the path of `n`:1:5") && !ran.err.contains("\"n\""), "{}", ran.err);
}

#[test]
fn sql_takes_the_namespace_that_it_advises() {
    let (folder, sql) = (feeds(), "SELECT * FROM XMLTABLE('//t' COLUMNS n INT PATH '*:price')");
    assert!(folder.run(&["sql", sql, "a.xml"]).err.contains("--ns =urn:d"));
    assert_eq!(folder.out(&["sql", sql, "a.xml", "--ns", "=urn:d"]), "n\n5\n");
    let script =
        "SELECT count(*) AS n FROM xquery('//p:price'); SELECT count(*) AS n FROM read_xml('*.xml', 'p:price');
        CREATE EXTERNAL TABLE t STORED AS XML LOCATION '*.xml' OPTIONS ('rows' 'p:price'); SELECT count(*) AS n FROM t;
        SELECT count(*) AS n FROM XMLTABLE(XMLNAMESPACES('urn:g1' AS p), '//p:price' COLUMNS n FOR ORDINALITY)";
    assert_eq!(folder.out(&["sql", script, "b.xml", "--ns", "p=urn:g2"]), "n\n1\nn\n1\nn\n1\nn\n0\n");
}

#[test]
fn polars_reads_timestamps_at_any_offset() {
    if !python_has("polars") {
        return;
    }
    let row =
        "<i at='2024-01-01T05:30:00+05:30' whole='2024-01-01T02:00:00+02:00'><p t='2023-12-31T11:00:00-13:00'/></i>";
    let folder = Folder::with(&[("a.xml", &format!("<r>{row}{row}</r>"))]);
    assert!(folder.out(&["table", "a.xml"]).contains("05:30:00+05:30"));
    for file in ["t.parquet", "t.arrow"] {
        assert!(warnings(&folder, &["table", "a.xml", "-o", file]).concat().contains("`at`, `p` are written in UTC"));
    }
    folder.out(&["sql", "COPY (SELECT * FROM read_xml('a.xml')) TO 'c.parquet'"]);
    let script = "import polars
for t in polars.read_parquet('t.parquet'), polars.read_ipc('t.arrow'), polars.read_parquet('c.parquet'):
    at, whole, p = t.row(0)
    print(at.isoformat(), whole.isoformat(), p['t'].isoformat())";
    let read = Command::new("python3").args(["-c", script]).current_dir(folder.0.path()).output().unwrap();
    let expected = "2024-01-01T00:00:00+00:00 2024-01-01T02:00:00+02:00 2024-01-01T00:00:00+00:00\n".repeat(3);
    assert_eq!(String::from_utf8_lossy(&read.stdout), expected, "{}", String::from_utf8_lossy(&read.stderr));
}
