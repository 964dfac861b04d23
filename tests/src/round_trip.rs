//! Shredding and then serializing gives the same canonical XML.

use std::fmt::Write;

use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use roxmltree::{Document, Node, NodeType};
use xq_datafusion::datafusion::prelude::SessionConfig;
use xq_datafusion::{Documents, Format, Loader, Output, Query};

use crate::engines::{tuned_context, written};
use crate::floors::at_least;
use crate::plans::{AUCTION, AUCTION_XML};
use crate::property::{load, seeds};
use crate::random_xml;

/// All that Canonical XML keeps, as another parser sees it: prefixes and in-scope namespaces too.
fn canonical(node: Node<'_, '_>) -> String {
    let source = node.document().input_text();
    let mut text = match node.node_type() {
        NodeType::Element => {
            let name = source[node.range().start + 1..].split([' ', '\n', '/', '>']).next();
            let mut scope: Vec<_> =
                node.namespaces().filter(|n| !n.uri().is_empty()).map(|n| (n.name(), n.uri())).collect();
            let mut attributes: Vec<_> = node.attributes().map(|a| (&source[a.range_qname()], a.value())).collect();
            scope.sort_unstable();
            attributes.sort_unstable();
            format!("{name:?} {scope:?} {attributes:?}")
        }
        kind => format!("{kind:?} {:?} {:?}", node.text().filter(|_| !node.is_root()), node.pi()),
    };
    node.children().for_each(|child| write!(text, "({})", canonical(child)).unwrap());
    text
}

async fn items(documents: &Documents, query: &str, format: Format) -> Vec<String> {
    let output = Output::new(format).null_terminated(true);
    let text = written(&tuned_context(SessionConfig::new()), &Query::new(query), documents, output).await.unwrap();
    text.split_terminator('\0').map(str::to_owned).collect()
}

fn string_value(node: Node<'_, '_>) -> String {
    node.descendants().filter(Node::is_text).filter_map(|text| text.text()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn random_documents_and_each_of_their_elements() {
    let (seeds, mut with_several) = (seeds(150), 0);
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        let (documents, _folder) = load(&mut random, &texts);
        let trees: Vec<Document<'_>> = texts.iter().map(|(_, text)| Document::parse(text).unwrap()).collect();
        let elements = || trees.iter().flat_map(Document::descendants).filter(Node::is_element);

        let found = items(&documents, "/", Format::Items).await;
        let found: Vec<_> = found.iter().map(|xml| canonical(Document::parse(xml).unwrap().root())).collect();
        assert_eq!(found, trees.iter().map(|tree| canonical(tree.root())).collect::<Vec<_>>(), "{texts:#?}");

        let found = items(&documents, "//*", Format::Items).await;
        let found: Vec<_> = found.iter().map(|xml| canonical(Document::parse(xml).unwrap().root_element())).collect();
        assert_eq!(found, elements().map(canonical).collect::<Vec<_>>(), "{texts:#?}");

        let found = items(&documents, "//*", Format::Text).await;
        assert_eq!(found, elements().map(string_value).collect::<Vec<_>>(), "{texts:#?}");
        with_several += u64::from(found.len() >= 5);
    }
    at_least(80, with_several, seeds.end - seeds.start, "had five elements or more");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_document_that_is_written_in_pieces() {
    assert!(AUCTION.node_count() > 64 * 1024);
    let tree = Document::parse(&AUCTION_XML).unwrap();
    let [xml] = &items(&AUCTION, "/", Format::Items).await[..] else { panic!("not one item") };
    assert!(canonical(Document::parse(xml).unwrap().root()) == canonical(tree.root()));
    assert!(items(&AUCTION, "/", Format::Text).await == [string_value(tree.root())]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deep_document_and_a_huge_text() {
    let deep = format!("<r xmlns=\"urn:k\">{}x{}</r>", "<a>".repeat(5_000), "</a>".repeat(5_000));
    let huge = format!("<r>{}</r>", "é".repeat(11_000_000));
    for xml in [deep, huge] {
        let documents = Loader::new().parse([("d.xml", xml.as_str())]).unwrap();
        assert!(items(&documents, "/*", Format::Items).await == [xml]);
    }
}

#[test]
fn any_characters_in_text_and_attributes() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let config = Config { cases: 100, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let round_trip = |text: String| {
        let references: String = text.chars().map(|character| format!("&#{};", u32::from(character))).collect();
        let xml = format!("<r a='{references}'>{references}</r>");
        let documents = Loader::new().parse([("d.xml", xml.as_str())]).unwrap();
        let written = runtime.block_on(items(&documents, "/r", Format::Items)).concat();
        let tree = Document::parse(&written).unwrap();
        assert_eq!((tree.root_element().attribute("a"), tree.root_element().text()), (Some(&*text), Some(&*text)));
        Ok(())
    };
    runner.run(&r#"(\PC|[\t\n\r<>&"'\]\x{85}\x{2028}]){1,30}"#, round_trip).unwrap();
}
