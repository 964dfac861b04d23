//! Entities and attribute declarations, and which files a document may have read.

use std::fs;
use std::io::ErrorKind;
use std::net::TcpListener;

use tempfile::TempDir;

use super::{Sample, sample};

fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

fn trusted(sample: Sample) -> Sample {
    sample.with(|options| options.external_entities = true)
}

#[test]
fn brackets_in_the_internal_subset_do_not_end_it() {
    sample(r#"<!DOCTYPE r [<!ENTITY g "a>b">]><r>&g;</r>"#).gives("r('a>b')");
    sample(r#"<!DOCTYPE r [<!-- ]> ' --><?p ]> "?><!ENTITY g ']>'> ] ><r>&g;</r>"#).gives("r(']>')");
}

#[test]
fn entities_hold_markup_and_merge_with_text() {
    sample("<!DOCTYPE r [<!ENTITY a 'x<i n=\"&b;\"/>&b;'><!ENTITY b 'y&#10;'><!ENTITY b 'late'>]><r>1&a;2</r>")
        .gives("r('1x' i(@n=y ) 'y\n2')");
}

#[test]
fn attributes_get_defaults_and_are_normalized_by_type() {
    sample(
        "<!DOCTYPE r [<!ATTLIST r xmlns CDATA #FIXED 'urn:k' a CDATA ' 1 ' b (x|y) ' x '\
         \tc NMTOKENS 'z' d ID #IMPLIED>]><r c=' p  q '/>",
    )
    .gives("{urn:k}r(xmlns:=urn:k @c=p q @a= 1  @b=x)");
}

#[test]
fn a_fault_in_an_entity_is_placed_at_its_reference() {
    sample("<!DOCTYPE r [<!ENTITY a '&b;'><!ENTITY b '<i>'>]>\n<r>&a;</r>")
        .fails(&["t.xml:2:4: the entity ends before `</i>` (in the entity `&b;`)"]);
    sample("<!DOCTYPE r [<!ENTITY a '&b;'><!ENTITY b '&a;'>]>\n<r x='&a;'/>")
        .fails(&["t.xml:2:7:", "refers to itself"]);
    sample("\n<!DOCTYPE r [\n<!ELEMENT r (a,b|c)>]><r/>").fails(&["t.xml:3:17: expected `,` or `)`, found `|`"]);
}

#[test]
fn a_dtd_beside_the_document_is_read() {
    let document = || sample(r#"<!DOCTYPE r SYSTEM "d.dtd"><r>&ouml;l</r>"#);
    document().in_folder(folder_with(&[("d.dtd", "<!ENTITY ouml '&#246;'>")]).path()).gives("r('öl')");
    document().in_folder(folder_with(&[]).path()).fails(&["t.xml:1:31:", "`&ouml;`", "`d.dtd`"]);
    document().fails(&["`&ouml;`", "`d.dtd`", "`Loader::external_entities`"]);
    document().in_folder(folder_with(&[("d.dtd", "\n<!ENTITY ouml>")]).path()).fails(&["d.dtd:2:14: expected a space"]);
}

#[test]
fn a_missing_dtd_that_is_not_needed_gets_a_warning() {
    sample("<!DOCTYPE r SYSTEM 'd.dtd'><r/>")
        .in_folder(folder_with(&[]).path())
        .warns("r()", &["t.xml:1:13:", "`d.dtd`"]);
}

#[test]
fn an_entity_that_a_complete_dtd_lacks_is_left_out_with_a_warning() {
    sample("<!DOCTYPE r SYSTEM 'd.dtd'>\n<r>a&e;b&e;</r>")
        .in_folder(folder_with(&[("d.dtd", "")]).path())
        .warns("r('ab')", &["t.xml:2:5:", "`&e;`"]);
}

#[test]
fn a_dtd_on_the_web_is_never_fetched() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let doctype = format!("<!DOCTYPE r SYSTEM 'https://{}/r.dtd'>", server.local_addr().unwrap());
    sample(format!("{doctype}<r>x</r>")).gives("r('x')");
    trusted(sample(format!("{doctype}<r>&e;</r>"))).fails(&["`&e;`", "/r.dtd", "nothing is fetched"]);
    assert_eq!(server.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn parameter_entities_and_conditional_sections_work() {
    let main = "<!ENTITY % on 'INCLUDE'><!ENTITY % t 'CDATA'><!ENTITY % v 'de'><!ENTITY % more SYSTEM 'my%20more.ent'>
        <![%off;[ <!ENTITY e 'no'> <![ x ]]> ]]> <![ %on; [ <!ATTLIST r a %t; 'A'> %more; ]]>";
    let folder = folder_with(&[("d.dtd", main), ("my more.ent", "<?xml encoding='utf-8'?><!ENTITY e '%v;ep'>")]);
    sample("<!DOCTYPE r SYSTEM 'd.dtd' [<!ENTITY % off 'IGNORE'>]><r>&e;</r>")
        .in_folder(folder.path())
        .gives("r(@a=A 'deep')");
}

#[test]
fn declarations_after_an_unread_parameter_entity_do_not_count() {
    sample("<!DOCTYPE r [<!ENTITY % p SYSTEM 'p.ent'><!ATTLIST r a CDATA '1'>%p;<!ATTLIST r b CDATA '&x;'>]><r/>")
        .warns("r(@a=1)", &["`p.ent` is not read"]);
}

#[test]
fn an_external_entity_needs_the_option() {
    let folder = folder_with(&[("e.txt", "one <b/>")]);
    let document = sample("<!DOCTYPE r [<!ENTITY e SYSTEM 'e.txt'>]><r>&e;</r>").in_folder(folder.path());
    document.fails(&["`&e;`", "`e.txt`", "`Loader::external_entities`"]);
    trusted(document).gives("r('one ' b())");
}

#[test]
fn a_dtd_elsewhere_needs_the_option() {
    let folder = folder_with(&[("d.dtd", "<!ENTITY e 'x'>"), ("in/sub/d.dtd", "<!ENTITY e 'x'>")]);
    let mut ids = vec!["../d.dtd".to_owned(), "sub/../../d.dtd".to_owned()];
    sample("<!DOCTYPE r SYSTEM 'sub/d.dtd'><r>&e;</r>").in_folder(&folder.path().join("in")).gives("r('x')");
    #[cfg(unix)]
    {
        let outside = folder.path().join("d.dtd");
        std::os::unix::fs::symlink(&outside, folder.path().join("in/link.dtd")).unwrap();
        ids.extend(["link.dtd".to_owned(), outside.display().to_string(), format!("file://{}", outside.display())]);
    }
    for id in ids {
        let document = sample(format!("<!DOCTYPE r SYSTEM '{id}'><r>&e;</r>")).in_folder(&folder.path().join("in"));
        document.fails(&[&id, "`Loader::external_entities`"]);
        trusted(document).gives("r('x')");
    }
}

#[test]
fn a_parameter_entity_cannot_turn_a_file_into_content_without_the_option() {
    let dtd = "<!ENTITY % file SYSTEM 'private.txt'><!ENTITY e '%file;'>";
    let folder = folder_with(&[("d.dtd", dtd), ("private.txt", "private")]);
    let document = sample("<!DOCTYPE r SYSTEM 'd.dtd'><r>&e;</r>").in_folder(folder.path());
    document.fails(&["`private.txt`", "`Loader::external_entities`"]);
    trusted(document).gives("r('private')");
}

#[test]
fn only_regular_files_are_read() {
    let folder = folder_with(&[("d.dtd/file", "")]);
    sample("<!DOCTYPE r SYSTEM 'd.dtd'><r/>").in_folder(folder.path()).warns("r()", &["not a regular file"]);
}
