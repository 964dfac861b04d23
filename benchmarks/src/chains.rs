//! Queries that are one long chain, for any length.

use std::sync::LazyLock;

pub struct Chain {
    pub name: &'static str,
    pub longest: usize,
    pub is_sql: bool,
    pub text: fn(usize) -> String,
}

/// About 4 kB. A `part` can lie in another, so a path of two steps from one is a join, where any from a `person` is a look-up.
pub static DOCUMENT: LazyLock<String> = LazyLock::new(|| {
    let person = |n| {
        format!(
            "<person id='x{n}7'><name>n{n}</name><age>{n}</age><part id='x{n}7'><age>{n}</age><part id='y'/></part></person>"
        )
    };
    format!("<site>{}</site>", (0..36).map(person).collect::<String>())
});

fn joined(length: usize, separator: &str, link: impl Fn(usize) -> String) -> String {
    Vec::from_iter((0..length).map(link)).join(separator)
}

fn lets(length: usize, first: &str, link: &str, result: &str) -> String {
    let links = joined(length, " ", |n| format!("let $v{} := {}", n + 1, link.replace("$v", &format!("$v{n}"))));
    format!("{first} {links} return {}", result.replace("$v", &format!("$v{length}")))
}

fn functions(length: usize, body: &str) -> String {
    let declare =
        |n| format!("declare function local:f{}($p) {{ {} }};", n + 1, body.replace("F(", &format!("local:f{n}(")));
    format!(
        "declare function local:f0($p) {{ $p/age + 1 }}; {} //person ! local:f{length}(.)",
        joined(length, " ", declare)
    )
}

fn columns(length: usize, rows: &str) -> String {
    let paths = ["@id", "age", "part[1]/@id", "count(part)", "concat(@id, age)"];
    let column = |n: usize| format!("c{n} VARCHAR PATH '{}'", paths[n % paths.len()]);
    format!("SELECT * FROM XMLTABLE('{rows}' COLUMNS {})", joined(length, ", ", column))
}

const fn xquery(name: &'static str, longest: usize, text: fn(usize) -> String) -> Chain {
    Chain { name, longest, is_sql: false, text }
}

pub const CHAINS: [Chain; 16] = [
    xquery("and", 300, |length| format!("//person[{}]/name", joined(length, " and ", |n| format!("@id != 'x{n}'")))),
    xquery("and, with joins", 300, |length| {
        format!("//part[{}]/age", joined(length, " and ", |n| format!("part/@id != 'x{n}'")))
    }),
    xquery("or", 300, |length| format!("//person[{}]/name", joined(length, " or ", |n| format!("@id = 'x{n}7'")))),
    xquery("or, with joins", 300, |length| {
        format!("//part[{}]/age", joined(length, " or ", |n| format!("age/text() = '{n}'")))
    }),
    xquery("else if", 300, |length| {
        format!(
            "//person ! ({} 'none')",
            joined(length, " ", |n| format!("if (@id = 'x{n}7') then name/concat(., {n}) else"))
        )
    }),
    xquery("else if, with joins", 300, |length| {
        format!("//part ! ({} ())", joined(length, " ", |n| format!("if (age/text() = '{n}') then part else")))
    }),
    xquery("let, numbers", 30, |length| lets(length, "for $p in //person let $v0 := number($p/age)", "$v + $v", "$v")),
    xquery("let, in turn", 300, |length| lets(length, "for $p in //person let $v0 := count($p/*)", "$v + 1", "$v")),
    xquery("let, paths", 30, |length| lets(length, "let $v0 := //person", "$v[age = $v/age]", "$v/name")),
    xquery("let, unions", 30, |length| lets(length, "for $p in //person let $v0 := $p/part", "$v | $v/*", "count($v)")),
    xquery("let, branches", 30, |length| {
        lets(length, "for $p in //person let $v0 := $p/part", "if ($p/age > 9) then $v[age] else $v[@id]", "count($v)")
    }),
    xquery("nested calls", 30, |length| {
        let calls = format!("{}//person{}", "local:f(".repeat(length), ")".repeat(length));
        format!("declare function local:f($p) {{ $p[age < 9] | $p[name = 'n20'] }}; {calls}/name")
    }),
    xquery("calls in turn", 30, |length| functions(length, "F($p) + count($p/part)")),
    xquery("calls in four branches", 30, |length| {
        functions(
            length,
            "if ($p/age < 9) then F($p) else if ($p/age < 19) then F($p) + 1 else if ($p/x) then F($p) else -F($p)",
        )
    }),
    Chain { name: "XMLTABLE columns", longest: 300, is_sql: true, text: |length| columns(length, "//person") },
    Chain {
        name: "XMLTABLE columns, nested rows",
        longest: 300,
        is_sql: true,
        text: |length| columns(length, "//part"),
    },
];
