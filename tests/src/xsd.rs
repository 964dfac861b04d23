//! The columns that an XSD gives.

use crate::cli::Folder;

fn xsd(attributes: &str, body: &str) -> String {
    format!("<xs:schema xmlns:xs='http://www.w3.org/2001/XMLSchema' {attributes}>{body}</xs:schema>")
}

/// Each field of the rows as `name type`, with the fields of a struct in brackets.
fn columns(folder: &Folder, options: &[&str]) -> String {
    fn shown(fields: &serde_json::Value) -> String {
        let one = |field: &serde_json::Value| {
            let inner = field.get("fields").map(|fields| format!("({})", shown(fields))).unwrap_or_default();
            format!("{} {}{inner}", field["name"].as_str().unwrap(), field["type"].as_str().unwrap())
        };
        Vec::from_iter(fields.as_array().unwrap().iter().map(one)).join(", ")
    }
    let json = folder.out(&[&["schema", "--schema", "main.xsd"], options].concat());
    shown(&serde_json::from_str::<serde_json::Value>(&json).unwrap()["columns"])
}

fn of_row(content: &str, globals: &str) -> String {
    let body = format!("<xs:element name='r'><xs:complexType>{content}</xs:complexType></xs:element>{globals}");
    columns(&Folder::with(&[("main.xsd", &xsd("", &body))]), &["--rows", "r"])
}

#[test]
fn simple_types() {
    let types = [
        "string",
        "int",
        "positiveInteger",
        "unsignedLong",
        "decimal",
        "float",
        "boolean",
        "date",
        "dateTime",
        "gYear",
    ];
    let attributes = String::from_iter(types.map(|name| format!("<xs:attribute name='{name}' type='xs:{name}'/>")));
    let expected = "string text, int integer, positiveInteger integer, unsignedLong decimal(38,0), decimal decimal(38,18), \
                    float double, boolean boolean, date date, dateTime timestamp, gYear text";
    assert_eq!(of_row(&attributes, ""), expected);
    let globals = "<xs:simpleType name='Money'><xs:restriction base='xs:decimal'><xs:totalDigits value='9'/><xs:fractionDigits value='4'/>\
        </xs:restriction></xs:simpleType>
        <xs:simpleType name='Price'><xs:restriction base='Money'><xs:fractionDigits value='2'/></xs:restriction></xs:simpleType>
        <xs:simpleType name='Many'><xs:list itemType='xs:int'/></xs:simpleType>";
    let content = "<xs:attribute name='p' type='Price'/><xs:attribute name='m' type='Many'/><xs:attribute name='any'/>";
    assert_eq!(of_row(content, globals), "p decimal(18,2), m text, any text");
}

#[test]
fn a_child_is_a_list_where_it_can_come_twice() {
    let e = |name: &str, more: &str| format!("<xs:element name='{name}' type='xs:int' {more}/>");
    let content = format!(
        "<xs:sequence>{}{}{}<xs:choice>{}{}</xs:choice><xs:choice maxOccurs='2'>{}</xs:choice>{}<xs:group ref='g' maxOccurs='unbounded'/>{}</xs:sequence>",
        e("one", "minOccurs='0'"),
        e("many", "maxOccurs='unbounded'"),
        e("twice", ""),
        e("either", ""),
        format_args!("<xs:sequence>{}{}</xs:sequence>", e("or", ""), e("either", "")),
        e("chosen", ""),
        e("twice", ""),
        e("never", "minOccurs='0' maxOccurs='0'"),
    );
    let expected =
        "one integer, many integer[], twice integer[], either integer, or integer, chosen integer[], grouped integer[]";
    assert_eq!(
        of_row(&content, &format!("<xs:group name='g'><xs:sequence>{}</xs:sequence></xs:group>", e("grouped", ""))),
        expected
    );
}

#[test]
fn extensions_restrictions_substitutes_and_open_content() {
    let globals = "
        <xs:attributeGroup name='ids'><xs:attribute name='id' type='xs:int'/><xs:attribute name='old'/></xs:attributeGroup>
        <xs:complexType name='Base'><xs:sequence><xs:element name='a' type='xs:date'/><xs:element name='b' minOccurs='0'/></xs:sequence>
          <xs:attributeGroup ref='ids'/></xs:complexType>
        <xs:complexType name='More'><xs:complexContent><xs:extension base='Base'>
          <xs:sequence><xs:element name='c' type='xs:double'/></xs:sequence></xs:extension></xs:complexContent></xs:complexType>
        <xs:complexType name='Less'><xs:complexContent><xs:restriction base='Base'>
          <xs:sequence><xs:element name='a' type='xs:date'/></xs:sequence><xs:attribute name='old' use='prohibited'/>
          </xs:restriction></xs:complexContent></xs:complexType>
        <xs:complexType name='Amount'><xs:simpleContent><xs:extension base='xs:int'><xs:attribute name='unit'/></xs:extension></xs:simpleContent></xs:complexType>
        <xs:element name='head' type='xs:int' abstract='true'/><xs:element name='member' substitutionGroup='head'/>";
    let content = "<xs:sequence><xs:element name='more' type='More'/><xs:element name='less' type='Less'/><xs:element name='base' type='Base'/>
        <xs:element name='amount' type='Amount'/><xs:element ref='head'/>
        <xs:element name='open'><xs:complexType><xs:sequence><xs:any/></xs:sequence></xs:complexType></xs:element>
        <xs:element name='p'><xs:complexType mixed='true'><xs:sequence><xs:element name='em'/></xs:sequence></xs:complexType></xs:element></xs:sequence>";
    let expected = "more struct(id integer, old text, a date, b text, c double), less struct(id integer, a date), \
                    base struct(id integer, old text, type text, a date, b text, c double), amount struct(unit text, text integer), \
                    member integer, open xml, p text";
    assert_eq!(of_row(content, globals), expected);
}

#[test]
fn includes_imports_and_namespaces() {
    let main = "<xs:include schemaLocation='parts/types.xsd'/><xs:import namespace='urn:o' schemaLocation='http://example.invalid/other.xsd'/>
        <xs:import namespace='urn:w' schemaLocation='http://example.invalid/web.xsd'/>
        <xs:element name='all'><xs:complexType><xs:sequence><xs:element name='i' type='Item' maxOccurs='unbounded'/></xs:sequence></xs:complexType></xs:element>
        <xs:complexType name='Item'><xs:sequence><xs:element name='n' type='Count'/><xs:element ref='o:n'/><xs:element name='w' type='w:T' minOccurs='0'/>
        <xs:element name='plain' form='unqualified' type='xs:boolean'/></xs:sequence><xs:attribute ref='xml:lang'/></xs:complexType>";
    let folder = Folder::with(&[
        (
            "main.xsd",
            &xsd(
                "targetNamespace='urn:m' xmlns='urn:m' xmlns:o='urn:o' xmlns:w='urn:w' elementFormDefault='qualified'",
                main,
            ),
        ),
        (
            "parts/types.xsd",
            &xsd(
                "",
                "<xs:include schemaLocation='../main.xsd'/><xs:simpleType name='Count'><xs:restriction base='Number'/></xs:simpleType><xs:simpleType name='Number'><xs:restriction base='xs:long'/></xs:simpleType>",
            ),
        ),
        ("other.xsd", &xsd("targetNamespace='urn:o'", "<xs:element name='n' type='xs:date'/>")),
        (
            "a.xml",
            "<all xmlns='urn:m'><i xml:lang='de'><n>007</n><n xmlns='urn:o'>2024-01-02</n><plain xmlns=''>1</plain></i></all>",
        ),
    ]);
    let ran = folder.run(&["table", "--schema", "main.xsd", "a.xml", "--strict"]);
    assert_eq!(ran.out, "lang,n,Q{urn:o}n,w,plain\nde,7,2024-01-02,,true\n", "{}", ran.err);
    assert!(
        ran.err.contains("rows: /all/i") && ran.err.contains("uses T") && ran.err.contains("web.xsd beside it"),
        "{}",
        ran.err
    );
    folder.fails(&["table", "--schema", "main.xsd", "a.xml", "--rows", "x"], 1, &["declares no element", "n, all, i"]);
    folder.fails(&["table", "--schema", "a.xml", "a.xml"], 1, &["no XSD"]);
    folder.fails(&["schema", "--schema", "main.xsd", "-o", "main.xsd"], 2, &["replace the input"]);
    std::fs::remove_file(folder.0.path().join("parts/types.xsd")).unwrap();
    folder.fails(&["table", "--schema", "main.xsd", "a.xml"], 1, &["parts/types.xsd", "main.xsd needs it"]);
}

#[test]
fn a_redefinition_builds_on_the_earlier_one() {
    let old = "<xs:complexType name='T'><xs:attribute name='a' type='xs:int'/></xs:complexType><xs:element name='r' type='T'/>";
    let main =
        "<xs:redefine schemaLocation='old.xsd'><xs:complexType name='T'><xs:complexContent><xs:extension base='T'>
        <xs:attribute name='b' type='xs:date'/></xs:extension></xs:complexContent></xs:complexType></xs:redefine>";
    assert_eq!(
        columns(&Folder::with(&[("main.xsd", &xsd("", main)), ("old.xsd", &xsd("", old))]), &[]),
        "a integer, b date"
    );
}

#[test]
fn recursion_is_xml_or_a_table_that_refers_to_itself() {
    let body = "<xs:element name='part' type='Part'/><xs:complexType name='Part'>
        <xs:sequence><xs:element ref='part' minOccurs='0' maxOccurs='unbounded'/></xs:sequence><xs:attribute name='n' type='xs:int'/></xs:complexType>";
    let folder =
        Folder::with(&[("main.xsd", &xsd("", body)), ("a.xml", "<part n='1'><part n='2'><part n='3'/></part></part>")]);
    let table = ["table", "--schema", "main.xsd", "--rows", "/part", "--strict", "a.xml", "--format", "ndjson"];
    assert_eq!(folder.out(&table), "{\"n\":1,\"part\":[\"<part n=\\\"2\\\"><part n=\\\"3\\\"/></part>\"]}\n");
    folder.out(&[&table[..], &["--split", "-o", "out"]].concat());
    let sql = "SELECT a.n, b.n FROM 'out/part.ndjson' a JOIN 'out/part.ndjson' b ON b._parent = a._id ORDER BY 1";
    assert_eq!(folder.out(&["sql", sql]), "n,n_2\n1,2\n2,3\n");
}

#[test]
fn too_many_columns_give_those_of_the_documents_and_cycles_end() {
    let level = |n: usize| {
        let child = |name| format!("<xs:element name='{name}{n}' type='T{}' maxOccurs='2'/>", n + 1);
        format!(
            "<xs:complexType name='T{n}'><xs:choice>{}</xs:choice><xs:attribute name='k' type='xs:double'/></xs:complexType>",
            String::from_iter(["a", "b", "c", "d"].map(child))
        )
    };
    let body = format!(
        "<xs:element name='r' type='T0'/>{}<xs:complexType name='T30'/>",
        String::from_iter((0..30).map(level))
    );
    let folder = Folder::with(&[("main.xsd", &xsd("", &body)), ("a.xml", "<r><b0><c1 k='1'/></b0></r>")]);
    let ran = folder.run(&["table", "--schema", "main.xsd", "--rows", "r", "--strict", "a.xml", "--format", "ndjson"]);
    assert_eq!(ran.out, "{\"b0\":[{\"c1\":[{\"k\":1.0}]}]}\n");
    assert!(ran.err.contains("unfolds to over 2000 columns"), "{}", ran.err);
    let cycles = "<xs:group name='g'><xs:sequence><xs:element name='a' type='S'/><xs:group ref='g'/><xs:group ref='g'/></xs:sequence></xs:group>
        <xs:simpleType name='S'><xs:restriction base='S'/></xs:simpleType>";
    assert_eq!(of_row("<xs:group ref='g'/>", cycles), "a text[]");
}
