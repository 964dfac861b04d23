//! Queries over a small forest, with answers worked out from the specification.

mod expressions;
mod json;
mod language;
mod library;
mod paths;
mod trees;

use std::sync::Arc;

use xq_compiler::DEFAULT_MAX_NESTING;
use xq_compiler::core::Query;
use xq_compiler::normalize::{Documents, Environment, StaticContext, to_core};
use xq_xdm::{QName, Result, XmlWriter};

use crate::{Event, Forest, Item, Mode, TreeBuilder, evaluate};

/// The prefix `k` stands for `urn:k`.
fn name(lexical: &str) -> Arc<QName> {
    let (prefix, local) = lexical.split_once(':').unwrap_or(("", lexical));
    let ns = if prefix.is_empty() { String::new() } else { format!("urn:{prefix}") };
    Arc::new(QName { ns: ns.into(), prefix: prefix.into(), local: local.into() })
}

fn built(events: &[Event<'_>]) -> Result<TreeBuilder> {
    let mut builder = TreeBuilder::new();
    events.iter().try_for_each(|&event| builder.push(event))?;
    Ok(builder)
}

/// ```text
///  0 one.xml
///  1   <r>
///  2     <a> 3 @id="1" 4 @k:id="x"
///  5       "1"
///  6       <a> 7 "0"
///  8     <!--5-->
///  9     <k:b> 10 @ref="1"
/// 11       "x"
/// 12     <?a 2?>
/// 13 two.xml
/// 14   <a> 15 "9"
/// 16 outside.xml
/// 17   <a>
/// ```
fn forest() -> Forest {
    use Event::*;
    let [r, a, id, k_id, k_b, reference] = ["r", "a", "id", "k:id", "k:b", "ref"].map(name);
    let events: [&[Event<'_>]; 7] = [
        &[StartDocument("one.xml"), StartElement(&r, &[])],
        &[StartElement(&a, &[]), Attribute(&id, "1"), Attribute(&k_id, "x"), Text("1")],
        &[StartElement(&a, &[]), Text("0"), EndElement, EndElement, Comment("5")],
        &[StartElement(&k_b, &[]), Attribute(&reference, "1"), Text("x"), EndElement],
        &[ProcessingInstruction("a", "2"), EndElement, EndDocument],
        &[StartDocument("two.xml"), StartElement(&a, &[]), Text("9"), EndElement, EndDocument],
        &[StartDocument("outside.xml"), StartElement(&a, &[]), EndElement, EndDocument],
    ];
    built(&events.concat()).unwrap().into_forest()
}

struct ByFullName;

impl Documents for ByFullName {
    fn resolve(&self, uri: &str) -> Result<Arc<str>> {
        Ok(uri.into())
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        vec!["outside.xml".into()]
    }

    fn has_inputs(&self) -> bool {
        true
    }
}

fn compile(query: &str, environment: &dyn Environment) -> Result<Query> {
    let namespaces = [("k".to_owned(), "urn:k".to_owned())];
    let context = StaticContext {
        namespaces: &namespaces,
        variables: &[],
        documents: &ByFullName,
        environment,
        max_nesting: DEFAULT_MAX_NESTING,
    };
    to_core(query, &context)
}

/// The fast mode must give the same items, where the plain one raises no error.
fn items(query: &str, forest: &Forest) -> Result<Vec<Item>> {
    let core = compile(query, &())?;
    let [plain, fast] = [Mode::Plain, Mode::Fast].map(|mode| evaluate(&core, forest, mode));
    let shown = |items: &[Item]| {
        Vec::from_iter(items.iter().map(|item| (item.described(), item.as_node().map(|_| text(item, forest)))))
    };
    if let Ok(plain) = &plain {
        assert_eq!(fast.as_deref().map(shown), Ok(shown(plain)), "{query}");
    }
    plain
}

fn text(item: &Item, forest: &Forest) -> String {
    let mut writer = XmlWriter::default();
    item.serialize(forest, &mut writer).unwrap();
    String::from_utf8(writer.take()).unwrap()
}

/// `expected` is the items with a space between them, or an error's code.
#[track_caller]
fn check(query: &str, expected: &str) {
    let forest = forest();
    match items(query, &forest) {
        Ok(items) => {
            assert_eq!(items.iter().map(|item| text(item, &forest)).collect::<Vec<_>>().join(" "), expected, "{query}");
        }
        Err(error) => assert_eq!(error.written_code(), expected, "{query}: {error}"),
    }
}
