//! Fixed schemas: their files, what they have no place for, and how they widen.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Loader, Notice, Table, TableSchema};

use crate::cli::Folder;
use crate::floors::at_least;
use crate::property::seeds;
use crate::random_records;
use crate::table_files::rows;

fn with_schema(monday: &str, options: &[&str], tuesday: &str) -> Folder {
    let folder = Folder::with(&[("monday.xml", monday), ("tuesday.xml", tuesday)]);
    folder.out(&[&["schema", "--rows", "i", "monday.xml", "-o", "s.json"], options].concat());
    folder
}

const TUESDAY: [&str; 4] = ["table", "--schema", "s.json", "tuesday.xml"];

#[test]
fn a_schema_is_a_line_for_each_field() {
    let folder = with_schema(
        "<r d='2024-01-02'><i n='1'><t>a</t><t>b</t><p c='EUR'>1.50</p></i></r>",
        &["--column", "d=../@d"],
        "",
    );
    let expected = r#"{
  "version": 1,
  "rows": "i",
  "roots": ["r"],
  "columns": [
    {"name": "d", "query": "../@d", "type": "date"},
    {"name": "n", "from": "@n", "type": "integer"},
    {"name": "t", "type": "text[]"},
    {"name": "p", "type": "struct", "fields": [
      {"name": "c", "from": "@c", "type": "text"},
      {"name": "text", "from": "text()", "type": "decimal(18,2)"}
    ]}
  ]
}
"#;
    assert_eq!(folder.read("s.json"), expected);
    assert_eq!(folder.out(&TUESDAY), "d,n,t,p\n");
    folder.fails(&["table", "tuesday.xml"], 1, &["the input is empty"]);
    folder.fails(&[&TUESDAY[..], &["-o", "s.json"]].concat(), 2, &["replace the input"]);
}

#[test]
fn absent_columns_are_null_and_one_child_fills_a_list() {
    let folder =
        with_schema("<r><i n='1'><t>a</t><t>b</t><s><x>1</x></s></i></r>", &[], "<r><i><t>c</t></i><i><s/></i></r>");
    let ran = folder.run(&[&TUESDAY[..], &["--strict", "--format", "ndjson"]].concat());
    assert_eq!(
        (&*ran.out, &*ran.err),
        ("{\"n\":null,\"t\":[\"c\"],\"s\":null}\n{\"n\":null,\"t\":[],\"s\":{\"x\":null}}\n", "")
    );
}

#[test]
fn what_has_no_place_is_counted_and_named() {
    let tuesday = "<r xmlns:o='urn:o'><i k='1'><a u='m'>1</a><a>2</a><s>stray<x>1</x><y><z/></y></s><o:a>3</o:a></i>\
                   <i><s><y/></s></i><i skip='1'><other/><a>4</a></i></r>";
    let folder = with_schema("<r><i><a>1</a><s><x>1</x></s></i></r>", &[], tuesday);
    let ran = folder.run(&TUESDAY);
    assert_eq!(ran.out, "a,s\n1,\"{\"\"x\"\":1}\"\n,\"{\"\"x\"\":null}\"\n4,\n");
    let parts =
        ["9 parts", "a second a (1)", "@k (1)", "Q{urn:o}a (1)", "a/@u (1)", "s/y (2)", "s/text() (1)", "other (1)"];
    assert!(parts.iter().all(|part| ran.err.contains(part)), "{}", ran.err);
    folder.fails(&[&TUESDAY[..], &["--strict"]].concat(), 1, &parts);
    // Only the rows count, and only what is selected.
    folder.fails(
        &[&TUESDAY[..], &["--strict", "--rows", "i[@skip]"]].concat(),
        1,
        &["2 parts of the rows: @skip (1), other (1)"],
    );
    assert_eq!(folder.out(&[&TUESDAY[..], &["--strict", "--select", "s.x"]].concat()), "s.x\n1\n\n\n");
}

#[test]
fn a_schema_changes_no_value_without_a_word() {
    let monday = "<r><i p='1.50' d='2024-01-02' t='2024-01-02T03:04:05' z='12345'/></r>";
    for (attribute, value) in
        [("p", "1.505"), ("d", "2024-01-02T10:00:00"), ("t", "2024-01-02T03:04:05+01:00"), ("z", "A1")]
    {
        let folder = with_schema(monday, &[], &format!("<r><i/><i {attribute}='{value}'/></r>"));
        folder.fails(&TUESDAY, 1, &["tuesday.xml, row 2", &format!("`{attribute}`"), value]);
    }
    let folder = with_schema(monday, &[], "<r><i z='01234'/></r>");
    assert!(folder.run(&TUESDAY).err.contains("`z` (\"01234\") as numbers"));
    folder.fails(&[&TUESDAY[..], &["--strict"]].concat(), 1, &["`z` (\"01234\") as numbers"]);
    let folder =
        with_schema(monday, &["--type", "p=decimal(5,1)", "--type", "z=integer"], "<r><i p='1.26' z='007'/></r>");
    let ran = folder.run(&TUESDAY);
    assert_eq!((&*ran.out, &*ran.err), ("p,d,t,z\n1.3,,,7\n", ""));
}

#[test]
fn a_strict_run_tells_an_empty_day_from_another_kind_of_document() {
    let strict = [&TUESDAY[..], &["--strict"]].concat();
    for day in ["<r><count>0</count></r>", "<batch><i n='2'/></batch>"] {
        assert!(with_schema("<r><i n='1'/></r>", &[], day).out(&strict).starts_with("n\n"));
    }
    let folder = with_schema("<r><i n='1'/></r>", &[], "<html><body>503</body></html>");
    folder.fails(&strict, 1, &["its root element is `html`, where the schema has `r`"]);
    folder.out(&["schema", "--schema", "s.json", "tuesday.xml", "-o", "s.json"]);
    assert_eq!(folder.out(&strict), "n\n");
}

#[test]
fn a_selected_column_can_be_renamed_and_another_added() {
    let xml = "<r><i id='1' k='2'><s><x>3</x><y>4</y></s><z>5</z></i></r>";
    let folder = with_schema(xml, &["--select", "id,s.x"], xml);
    let added = r#"{"name": "key", "from": "@k"}, {"name": "number","#;
    std::fs::write(folder.0.path().join("s.json"), folder.read("s.json").replace(r#"{"name": "id","#, added)).unwrap();
    assert_eq!(folder.out(&[&TUESDAY[..], &["--strict"]].concat()), "key,number,s.x\n2,1,3\n");
}

#[test]
fn sql_reads_the_days_before_and_after_a_widening() {
    let tuesday = "<r><i n='1.25' p='1.125' z='x'><t>b</t><t>c</t><s><x>2</x><y>3</y></s></i></r>";
    let folder = with_schema("<r><i n='1' p='1.5' z='7'><t>a</t><s><x>1</x></s></i></r>", &[], tuesday);
    folder.out(&["table", "--schema", "s.json", "monday.xml", "-o", "1.parquet"]);
    folder.out(&["schema", "--schema", "s.json", "tuesday.xml", "-o", "s.json"]);
    folder.out(&[&TUESDAY[..], &["-o", "2.parquet"]].concat());
    let query = "SELECT n, p, z, array_to_string(t, ' ') AS t, s.y FROM '*.parquet' ORDER BY n";
    assert_eq!(folder.out(&["sql", query]), "n,p,z,t,y\n1.00,1.500,7,a,\n1.25,1.125,x,b c,3\n");
    folder.fails(&["sql", "COPY (FROM '2.parquet') TO 'a.csv'"], 1, &["nested column `t`"]);
}

#[test]
fn widening_says_what_changed_and_keeps_the_order() {
    let monday = "<r><i n='1' z='12345' p='1.5' k='7'><id>1</id><one>a</one><leaf>1</leaf><t>x</t></i></r>";
    let tuesday = "<r><i id='x' n='1.25' z='01234' p='x' k='8'><new><a>1</a></new><one>a</one><one>b</one><leaf u='m'>2</leaf>\
                   <t>a <b>b</b> c</t></i></r>";
    let folder = with_schema(monday, &[], tuesday);
    let ran = folder.run(&["schema", "--schema", "s.json", "tuesday.xml", "-o", "s.json"]);
    let expected = "changed: `n` was integer, and is now decimal(38,2)
changed: `z` was integer, and is now text
changed: `p` was decimal(18,1), and is now text
changed: `one` was text, and is now text[]
changed: `leaf` was integer, and is now struct
changed: `leaf.text` is new, as integer
changed: `leaf.u` is new, as text
changed: `t` was text, and is now text with markup
changed: `@id` is new, as text
changed: `new` is new, as struct
";
    assert_eq!(ran.err, expected);
    let both = folder.out(&[&TUESDAY[..], &["monday.xml", "--strict", "--flatten", "--csv-raw"]].concat());
    let expected = "n,z,p,k,id,one,leaf.text,leaf.u,t,@id,new.a\n1.25,01234,x,8,,\"[\"\"a\"\",\"\"b\"\"]\",2,m,a b c,x,1\n\
                    1.00,12345,1.5,7,1,\"[\"\"a\"\"]\",1,,x,,\n";
    assert_eq!(both, expected);
}

#[test]
fn a_schema_records_its_shape() {
    let xml = |key| {
        format!(
            "<r xmlns:p='urn:p'><i p:n='1,5'><s><a> NA </a><b>x</b></s><tag k='{key}' v='1'/><tag k=\"it's\" v='y'/></i></r>"
        )
    };
    let options = ["--flatten", "--pivot", "tag/@k", "--decimal-comma", "--null", "NA", "--column", "own=@p:n"];
    let folder = with_schema(&xml("old"), &options, &xml("new"));
    let ran = folder.run(&TUESDAY);
    assert_eq!(ran.out, "own,n,s.a,s.b,old,it's\n1.5,1.5,,x,,y\n");
    assert!(ran.err.contains("tag[@k='new'] (1)"), "{}", ran.err);
    assert!(
        folder
            .run(&["schema", "--schema", "s.json", "tuesday.xml", "-o", "s.json"])
            .err
            .contains("`new` is new, as integer")
    );
    assert_eq!(folder.out(&[&TUESDAY[..], &["--strict"]].concat()), "own,n,s.a,s.b,old,it's,new\n1.5,1.5,,x,,y,1\n");
    std::fs::write(folder.0.path().join("tuesday.xml"), "<r/>").unwrap();
    assert_eq!(folder.out(&TUESDAY), "own,n,s.a,s.b,old,it's,new\n");
}

#[test]
fn a_schema_is_written_by_hand_and_saved_in_any_way() {
    let schema = r#"{"rows": "i", "columns": [{"name": "città", "from": "a/b/@c", "type": "integer[]"}, {"name": "t"},
        {"name": "day", "from": "@d", "type": "date(%d.%m.%Y)"}, {"name": "raw", "from": ".", "type": "xml"}]}"#;
    let xml = r#"<i d="2.1.2024"><a><b c="1"/><b c="2"/></a><a><b c="3"/></a><t>x</t></i>"#;
    let folder = Folder::with(&[("a.xml", xml)]);
    let utf16 = Vec::from_iter(format!("\u{feff}{schema}").encode_utf16().flat_map(u16::to_le_bytes));
    for bytes in [schema.into(), format!("\u{feff}{}", schema.replace('\n', "\r\n")).into_bytes(), utf16] {
        std::fs::write(folder.0.path().join("s.json"), bytes).unwrap();
        let expected = format!("città,t,day,raw\n\"[1,2,3]\",x,2024-01-02,\"{}\"\n", xml.replace('"', "\"\""));
        assert_eq!(folder.out(&["table", "--schema", "s.json", "--strict", "a.xml"]), expected);
    }
}

#[test]
fn a_wrong_schema_names_its_fault() {
    for (columns, fault) in [
        (r#"{"name": "a", "typ": "text"}"#, "unknown field `typ`"),
        (r#"{"name": "a"},"#, "line 1 column"),
        (r#"{"name": "a", "type": "intger"}"#, "the column `a` of the schema: \"intger\" is no type"),
        (r#"{"name": "a"}, {"name": "a"}"#, "`a` twice"),
        (r#"{"name": "a", "from": "../b"}"#, "\"query\" takes any XQuery"),
        (r#"{"name": "a", "type": "struct"}"#, "no \"fields\" in `a`"),
        (r#"{"name": "a", "from": "text()", "type": "text[]"}"#, "no list"),
        ("", "no \"columns\""),
    ] {
        let error =
            format!(r#"{{"rows": "i", "columns": [{columns}]}}"#).parse::<TableSchema>().unwrap_err().to_string();
        assert!(error.contains(fault), "{error}");
    }
    assert!(r#"{"version": 2, "new": 1}"#.parse::<TableSchema>().unwrap_err().to_string().contains("version 2"));
    Folder::with(&[("a.xml", "<a/>")]).fails(&["table", "--schema", "none.json", "a.xml"], 1, &["none.json"]);
}

/// A schema that is widened document by document has a place for all of each, and gives each the same columns.
#[tokio::test]
async fn a_widened_schema_takes_all_that_it_has_seen() {
    let (context, seeds, mut changed) = (SessionContext::new(), seeds(150), 0);
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let days = [(); 3].map(|()| random_records::documents(&mut random));
        let load = |day: &Vec<(String, String)>| {
            Loader::new().parse(day.iter().map(|(name, text)| (&**name, &**text))).unwrap()
        };
        let (documents, first) =
            (days.each_ref().map(load), Table::new().rows("/*").split(seed % 2 == 0).flatten(seed % 3 == 0));
        let mut schema = first.infer_schema(&documents[0]).unwrap();
        for day in &documents[1..] {
            schema = Table::new().schema(schema.to_string().parse().unwrap()).infer_schema(day).unwrap();
        }
        changed += u64::from(schema.notices().iter().any(|notice| matches!(notice, Notice::Changed(_))));
        let table = Table::new().schema(schema.to_string().parse().unwrap()).strict(true);
        let mut columns = Vec::new();
        for day in &documents {
            let placed = |error| panic!("XQ_SEED={seed}: {error}\n{schema}\n{days:?}");
            let tables = table.providers(day).unwrap_or_else(placed);
            columns.push(Vec::from_iter(tables.iter().map(|table| (table.name.clone(), table.provider.schema()))));
            for table in tables {
                rows(context.read_table(table.provider).unwrap()).await.map_err(placed).ok();
            }
        }
        assert!(columns[0] == columns[1] && columns[1] == columns[2], "XQ_SEED={seed}");
    }
    at_least(60, changed, seeds.end - seeds.start, "changed a column");
}
