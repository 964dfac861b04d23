//! The layers of the source: no crate has a cycle among its top-level modules, and the library knows no flag of `xqdf`.
//!
//! Only written paths count as uses. A call of a method that another module implements is not seen.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::Regex;

#[test]
fn no_crate_has_a_cycle_among_its_top_level_modules() {
    let members = members().into_iter().filter(|member| !["tests", "tests/fuzz", "examples"].contains(&&**member));
    let roots = members.flat_map(|member| roots(&member));
    let cycles: Vec<_> = roots.filter_map(|root| cycle(&modules(&root, &read))).collect();
    assert!(cycles.is_empty(), "\n{}", cycles.join("\n\n"));
}

#[test]
fn the_library_names_no_flag_of_the_command_line() {
    let programs = ["xq-datafusion/cli", "benchmarks", "examples", "tests"];
    let members = members().into_iter().filter(|member| !programs.iter().any(|it| Path::new(member).starts_with(it)));
    let roots = members.flat_map(|member| roots(&member));
    let found: Vec<_> = roots.flat_map(|root| flags(&modules(&root, &read))).collect();
    assert!(found.is_empty(), "name the library's option in place of each flag:\n{}", found.join("\n"));
}

#[test]
fn a_cycle_is_found_however_its_last_use_is_written() {
    let cycle_with = |last: &str| {
        cycle(&made_up(&[
            ("lib.rs", "mod a; pub mod b; mod c; pub use self::a::{One, inner::Two as Second};"),
            ("a.rs", "use crate::{b::{self, Three}};"),
            ("b/mod.rs", "mod deep;"),
            ("b/deep.rs", "fn f<'a>(_: &'a str) { '\"'; super::super::c::g() }"),
            ("c.rs", last),
        ]))
    };
    assert_eq!(
        cycle_with("use crate::Second;").unwrap(),
        "a -> b -> c -> a\n  a uses b in a.rs\n  b uses c in b/deep.rs\n  c uses a in c.rs"
    );
    for used in [
        "use super::a;",
        "use crate::{c::X, One as Other};",
        "use crate::*; fn g(_: One) {}",
        "mod inner { use super::super::One; }",
        "mod inner { fn g() {} } use super::One;",
        "struct S(#[serde(with = \"crate::a\")] u8);",
        "#[cfg(not(test))] use crate::a;",
        "#[cfg(test)] mod tests; use crate::a;",
        "#[cfg(test)] fn g() {} use crate::a;",
        "struct S { #[cfg(test)] x: u8, y: crate::One }",
        "struct S { #[cfg(test)] x: u8 } use crate::a;",
    ] {
        assert!(cycle_with(used).is_some(), "{used}");
    }
    for unused in [
        "use crate::*;",
        "use crate::c::a;",
        "mod inner { use super::a; }",
        "/// [`crate::One`]\n/* /* */ crate::a */",
        "const S: &str = r#\"\" crate::a \"#;",
        "#[cfg(test)] mod tests { fn g() {} use crate::a; }",
        "#[cfg(all(test, unix))] #[inline] pub(crate) fn g<A, B>() -> crate::One {}",
    ] {
        assert_eq!(cycle_with(unused), None, "{unused}");
    }
}

#[test]
fn a_flag_is_found_only_in_a_literal_outside_tests() {
    let source = r#"
        // --comment
        const FOUND: [&str; 3] = ["raise --max-depth", "or:\n--strict", r"`--ns`"];
        const OTHERS: [&str; 3] = ["<!--note-->", "a--b -- c", "run `aws sso login --profile {name}`"];
        #[cfg(test)]
        const TESTED: &str = "--append";
    "#;
    assert_eq!(flags(&made_up(&[("lib.rs", source)])), ["lib.rs: --max-depth", "lib.rs: --strict", "lib.rs: --ns"]);
}

fn made_up(files: &[(&str, &str)]) -> Vec<Module> {
    let read = |path: &Path| files.iter().find(|(name, _)| path == Path::new(name)).map(|(_, text)| text.to_string());
    modules(Path::new("lib.rs"), &read)
}

fn workspace() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// A file by its path in the workspace.
fn read(path: &Path) -> Option<String> {
    fs::read_to_string(workspace().join(path)).ok()
}

fn captures(pattern: &str, text: &str) -> Vec<String> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|found| found[1].to_owned()).collect()
}

fn members() -> Vec<String> {
    let lists = captures(r"(?m)^members = \[([^\]]+)\]", &read(Path::new("Cargo.toml")).unwrap());
    captures(r#""([^"]+)""#, &lists[0])
}

/// The first file of a member's library, and of each of its programs.
fn roots(member: &str) -> BTreeSet<PathBuf> {
    let member = Path::new(member);
    let manifest = read(&member.join("Cargo.toml")).expect("each member is listed by its folder");
    let mut files = captures(r#"(?m)^path = "(.+\.rs)""#, &manifest);
    files.extend(["src/lib.rs", "src/main.rs"].map(String::from));
    for entry in fs::read_dir(workspace().join(member).join("src/bin")).into_iter().flatten() {
        let program = format!("src/bin/{}", entry.unwrap().file_name().display());
        files.push(if program.ends_with(".rs") { program } else { program + "/main.rs" });
    }
    let roots: BTreeSet<_> = files.iter().map(|file| member.join(file)).filter(|root| read(root).is_some()).collect();
    assert!(!roots.is_empty(), "{} has no source", member.display());
    roots
}

struct Module {
    /// The names that lead to it from the crate's root.
    path: Vec<String>,
    file: PathBuf,
    /// Without comments, test code and its inner modules.
    tokens: Vec<String>,
}

type Files<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// The modules of a crate that are not just for tests. The root is the last.
fn modules(root: &Path, files: Files<'_>) -> Vec<Module> {
    with_inner_modules(Vec::new(), root, &tokens(&files(root).unwrap()), root.parent().unwrap(), files)
}

/// The module that consists of `rest`, after all those within it. Their files lie in `folder`.
fn with_inner_modules(
    path: Vec<String>,
    file: &Path,
    mut rest: &[String],
    folder: &Path,
    files: Files<'_>,
) -> Vec<Module> {
    let (mut modules, mut own) = (Vec::new(), Vec::new());
    while let [first, others @ ..] = rest {
        rest = match others {
            _ if is_for_tests(rest) => after_item(rest),
            [name, next, ..] if first == "mod" && (next == ";" || next == "{") => {
                let (path, folder) = ([&path[..], std::slice::from_ref(name)].concat(), folder.join(name));
                let (body, after) = split_tree(&rest[2..]);
                modules.extend(if next == "{" {
                    with_inner_modules(path, file, body, &folder, files)
                } else {
                    let places = [folder.with_extension("rs"), folder.join("mod.rs")];
                    let found = places.iter().find_map(|file| Some((file, files(file)?)));
                    let (file, text) = found.unwrap_or_else(|| panic!("{} has no file", folder.display()));
                    with_inner_modules(path, file, &tokens(&text), &folder, files)
                });
                after
            }
            _ => {
                own.push(first.clone());
                others
            }
        };
    }
    modules.push(Module { path, file: file.to_owned(), tokens: own });
    modules
}

/// Words, literals, `::` and single signs. Comments are dropped.
fn tokens(mut text: &str) -> Vec<String> {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r##"(?s)//[^\n]*|/\*|[bc]?r#*"|"(?:\\.|[^"\\])*"|'(?:\\.[^']*|[^'\\])'|[[:word:]]+|::|\S"##).unwrap()
    });
    let mut tokens = Vec::new();
    while let Some(found) = TOKEN.find(text) {
        let (start, mut end, found) = (found.start(), found.end(), found.as_str());
        if let Some(hashes) = found.trim_start_matches(['b', 'c']).strip_prefix('r').and_then(|it| it.strip_suffix('"'))
        {
            let close = format!("\"{hashes}");
            end += text[end..].find(&close).unwrap() + close.len();
        }
        // Block comments nest.
        while found == "/*" && text[start..end].matches("/*").count() > text[start..end].matches("*/").count() {
            end += text[end..].find("*/").unwrap() + 2;
        }
        if !found.starts_with("//") && found != "/*" {
            tokens.push(text[start..end].to_owned());
        }
        text = &text[end..];
    }
    tokens
}

/// Splits off one token, or a pair of brackets with all that is between them.
fn split_tree(tokens: &[String]) -> (&[String], &[String]) {
    let mut depth = 0;
    let is_last = |token: &String| {
        depth += i32::from(matches!(&**token, "(" | "[" | "{")) - i32::from(matches!(&**token, ")" | "]" | "}"));
        depth <= 0
    };
    tokens.split_at(tokens.iter().position(is_last).expect("brackets come in pairs") + 1)
}

fn begins_with(tokens: &[String], start: &[&str]) -> bool {
    tokens.get(..start.len()).is_some_and(|tokens| tokens == start)
}

fn is_for_tests(tokens: &[String]) -> bool {
    begins_with(tokens, &["#", "[", "cfg", "(", "test", ")"])
        || begins_with(tokens, &["#", "[", "cfg", "(", "all", "(", "test", ","])
}

/// What follows the item, statement, field or variant that `rest` begins with.
fn after_item(mut rest: &[String]) -> &[String] {
    // Angle brackets are not paired, so a comma ends nothing that can have generic parameters.
    let mut ends_at_comma = true;
    while rest.first().is_some_and(|next| !matches!(&**next, ")" | "]" | "}")) {
        let (tree, after) = split_tree(rest);
        match &*tree[0] {
            ";" | "{" => return after,
            "," if ends_at_comma => return after,
            "const" | "enum" | "fn" | "impl" | "let" | "static" | "struct" | "trait" | "type" => ends_at_comma = false,
            _ => {}
        }
        rest = after;
    }
    rest
}

/// Reads the path that `tokens` begin with. Braces, as in a `use`, make several of it. Each has the name that it binds.
fn paths(mut tokens: &[String], mut path: Vec<String>) -> Vec<(Vec<String>, String)> {
    loop {
        match tokens {
            [brace, ..] if brace == "{" => {
                let (mut rest, mut found) = (&split_tree(tokens).0[1..], Vec::new());
                while rest.len() > 1 {
                    found.extend(paths(rest, path.clone()));
                    while rest.len() > 1 && rest[0] != "," {
                        rest = split_tree(rest).1;
                    }
                    rest = &rest[1..];
                }
                return found;
            }
            [name, rest @ ..] => {
                path.extend((name != "self").then(|| name.clone()));
                match rest {
                    [colons, rest @ ..] if colons == "::" => tokens = rest,
                    [word, alias, ..] if word == "as" => return vec![(path, alias.clone())],
                    _ => return Vec::from_iter(path.last().map(|name| (path.clone(), name.clone()))),
                }
            }
            [] => return Vec::new(),
        }
    }
}

impl Module {
    /// The paths that begin at each token that passes `test`, which is also given the token before.
    fn paths_at(&self, test: impl Fn(&str, &str) -> bool) -> Vec<(Vec<String>, String)> {
        let before = |at: usize| at.checked_sub(1).map_or("", |at| &self.tokens[at]);
        let starts = (0..self.tokens.len()).filter(|&at| test(before(at), &self.tokens[at]));
        starts.flat_map(|at| paths(&self.tokens[at..], Vec::new())).collect()
    }

    /// The names in the crate's root through which its paths lead.
    fn names_in_root(&self) -> Vec<String> {
        let mut written = self.paths_at(|before, token| before != "::" && (token == "crate" || token == "super"));
        // serde's attributes have paths in strings.
        let quoted = self.tokens.iter().filter(|token| token.starts_with("\"crate::"));
        written.extend(quoted.flat_map(|literal| paths(&tokens(literal.trim_matches('"')), Vec::new())));
        let names = written.into_iter().filter_map(|(path, _)| {
            let ups = path.iter().take_while(|step| *step == "super").count();
            (path[0] == "crate" || ups == self.path.len()).then(|| path.get(ups.max(1)).cloned())?
        });
        names.flat_map(|name| if name == "*" { self.tokens.clone() } else { vec![name] }).collect()
    }
}

/// For each top-level module, the others that it uses, and the files in which it does.
type Uses<'a> = BTreeMap<&'a str, BTreeMap<&'a str, BTreeSet<String>>>;

fn uses(modules: &[Module]) -> Uses<'_> {
    let (root, modules) = modules.split_last().unwrap();
    let tops: BTreeSet<&str> = modules.iter().map(|module| &*module.path[0]).collect();
    let mut owners: BTreeMap<String, &str> = tops.iter().map(|&top| (top.to_owned(), top)).collect();
    for (path, name) in root.paths_at(|before, _| before == "use") {
        if let Some(&top) = path.iter().find(|step| *step != "crate").and_then(|first| tops.get(&**first)) {
            assert!(name != "*", "{}: list what is taken from `{top}`, so that it can be traced", root.file.display());
            owners.entry(name).or_insert(top);
        }
    }
    let mut uses = Uses::new();
    for module in modules {
        let (user, names) = (&*module.path[0], module.names_in_root());
        for &used in names.iter().filter_map(|name| owners.get(name)).filter(|&&used| used != user) {
            uses.entry(user).or_default().entry(used).or_default().insert(module.file.display().to_string());
        }
    }
    uses
}

/// One of a crate's shortest cycles, and the files that make it.
fn cycle(modules: &[Module]) -> Option<String> {
    let uses = uses(modules);
    let way = uses.keys().filter_map(|start| way_back(start, &uses)).min_by_key(Vec::len)?;
    let steps = way.windows(2).map(|pair| {
        let files = Vec::from_iter(uses[pair[0]][pair[1]].iter().cloned());
        format!("\n  {} uses {} in {}", pair[0], pair[1], files.join(", "))
    });
    Some(way.join(" -> ") + &steps.collect::<String>())
}

/// The shortest way from `start` to itself.
fn way_back<'a>(start: &'a str, uses: &Uses<'a>) -> Option<Vec<&'a str>> {
    let (mut ways, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(way) = ways.pop_front() {
        for &next in uses.get(way[way.len() - 1]).into_iter().flat_map(BTreeMap::keys) {
            let longer = [&way[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            ways.extend(seen.insert(next).then_some(longer));
        }
    }
    None
}

/// Each `--name` in a string literal, after its file.
fn flags(modules: &[Module]) -> Vec<String> {
    const OF_ANOTHER_PROGRAM: &str = "aws sso login --profile";
    // A flag may follow an escape such as `\n`. After `!`, two dashes begin an XML comment.
    let flag = Regex::new(r"(?:\\\w|[^\w!-])(--[a-z][a-z0-9-]*)").unwrap();
    let in_module = |module: &Module| {
        let literals = module.tokens.iter().filter(|token| token.contains('"'));
        let text = literals.map(|literal| literal.replace(OF_ANOTHER_PROGRAM, "")).collect::<String>();
        Vec::from_iter(flag.captures_iter(&text).map(|found| format!("{}: {}", module.file.display(), &found[1])))
    };
    modules.iter().flat_map(in_module).collect()
}
