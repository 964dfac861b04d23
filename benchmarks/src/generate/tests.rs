use std::collections::HashSet;
use std::io;

use roxmltree::{Document, Node};

use super::{dblp, deep, many_names, tpox, xmark};

type Generator = fn(&mut dyn io::Write, u64, u64) -> io::Result<()>;

const XMARK: Generator = |out, bytes, seed| xmark(out, bytes, seed);
const DBLP: Generator = |out, bytes, seed| dblp(out, bytes, seed);

fn text(generator: Generator, bytes: u64, seed: u64) -> String {
    let mut xml = Vec::new();
    generator(&mut xml, bytes, seed).unwrap();
    String::from_utf8(xml).unwrap()
}

/// The elements at the end of child steps such as `a/b`, wherever the first step is.
fn select<'a>(document: &'a Document, path: &str) -> Vec<Node<'a, 'a>> {
    let ends_path = |node: &Node| {
        let mut ancestors = node.ancestors();
        path.rsplit('/').all(|name| ancestors.next().is_some_and(|ancestor| ancestor.has_tag_name(name)))
    };
    document.descendants().filter(ends_path).collect()
}

#[test]
fn the_seed_decides_the_bytes() {
    for generator in [XMARK, DBLP] {
        assert_eq!(text(generator, 50_000, 1), text(generator, 50_000, 1));
        assert_ne!(text(generator, 50_000, 1), text(generator, 50_000, 2));
    }
}

#[test]
fn the_size_is_near_the_request() {
    for generator in [XMARK, DBLP] {
        let size = text(generator, 2_000_000, 3).len();
        assert!((1_800_000..2_200_000).contains(&size), "{size}");
    }
}

#[test]
fn a_full_output_is_an_error() {
    for generator in [XMARK, DBLP] {
        let error = generator(&mut [0_u8; 100].as_mut_slice(), 0, 1).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::WriteZero);
    }
}

#[test]
fn xmark_has_valid_references_and_a_high_price_at_any_size() {
    for bytes in [0, 30_000, 500_000] {
        let xml = text(XMARK, bytes, bytes);
        let document = Document::parse(&xml).unwrap();
        let mut ids = HashSet::new();
        for id in document.descendants().filter_map(|node| node.attribute("id")) {
            assert!(ids.insert(id), "{id} is repeated");
        }
        for attribute in document.descendants().flat_map(|node| node.attributes()) {
            if !matches!(attribute.name(), "income" | "featured") {
                assert!(ids.contains(attribute.value()), "{attribute:?} has no target");
            }
        }
        let sold: HashSet<_> = select(&document, "itemref").iter().map(|node| node.attribute("item")).collect();
        assert_eq!(sold.len(), select(&document, "item").len());
        let prices = select(&document, "closed_auction/price");
        assert!(prices.iter().any(|price| price.text().unwrap().parse::<f64>().unwrap() > 500.0));
    }
}

#[test]
fn xmark_has_every_element_and_the_deep_paths() {
    let xml = text(XMARK, 3_000_000, 1);
    let document = Document::parse(&xml).unwrap();
    let names: HashSet<_> =
        document.descendants().filter(Node::is_element).map(|node| node.tag_name().name()).collect();
    assert_eq!(names.len(), 74, "XMark has 74 element names");
    let deep = "closed_auction/annotation/description/parlist/listitem/parlist/listitem/text/emph/keyword";
    assert!(!select(&document, deep).is_empty());
}

#[test]
fn dblp_has_what_the_queries_select_at_any_size() {
    for bytes in [0, 200_000] {
        let xml = text(DBLP, bytes, 5);
        let document = Document::parse(&xml).unwrap();
        let keys = |path| select(&document, path).into_iter().map(|node| node.parent().unwrap().attribute("key"));
        assert!(keys("proceedings/editor").any(|key| key == Some("conf/vldb2001")));
        assert_eq!(keys("title").filter(|&key| key == Some("conf/vldb2001")).count(), 1);
        assert!(select(&document, "dblp/phdthesis/year").iter().any(|year| year.text().unwrap() < "1994"));
    }
}

#[test]
fn dblp_titles_have_markup_and_non_ascii_text() {
    let xml = text(DBLP, 200_000, 5);
    let document = Document::parse(&xml).unwrap();
    assert!(!select(&document, "title/i").is_empty());
    assert!(select(&document, "title").iter().any(|title| !title.text().unwrap().is_ascii()));
}

#[test]
fn shapes_have_the_depth_and_the_names_asked_for() {
    let xml = text(|out, depth, seed| deep(out, depth, seed), 30, 1);
    let document = Document::parse(&xml).unwrap();
    assert_eq!(document.descendants().map(|node| node.ancestors().filter(Node::is_element).count()).max(), Some(30));

    let xml = text(|out, names, seed| many_names(out, names, seed), 250, 1);
    let document = Document::parse(&xml).unwrap();
    let children = select(&document, "book/group").into_iter().flat_map(|group| group.children());
    assert_eq!(children.map(|node| node.tag_name().name()).collect::<HashSet<_>>().len(), 250);
}

#[test]
fn tpox_has_the_documents_asked_for_and_valid_references() {
    let mut files = Vec::new();
    tpox(200, 1, |_, xml| {
        files.push(String::from_utf8(xml.to_vec()).unwrap());
        Ok(())
    })
    .unwrap();
    let documents: Vec<_> = files.iter().map(|xml| Document::parse(xml).unwrap()).collect();
    let all = |path| documents.iter().flat_map(move |document| select(document, path));
    assert_eq!(["Security", "Customer", "FIXML"].map(|root| all(root).count()), [8, 32, 160]);
    let accounts: HashSet<_> = all("Account").map(|node| node.attribute("id")).collect();
    assert_eq!(accounts.len(), all("Account").count());
    assert!(all("Order").all(|order| accounts.contains(&order.attribute("Acct"))));
    let symbols: HashSet<_> = all("Security/Symbol").map(|node| node.text()).collect();
    assert!(all("Instrmt").all(|node| symbols.contains(&node.attribute("Sym"))));
    assert!(all("Position/Symbol").all(|node| symbols.contains(&node.text())));
}

#[test]
fn repeated_records_have_new_ids_and_one_head() {
    let (sample, mut xml) = ("<r id='9'><head/><e id='1'>a</e><e id='2'>b</e><tail/></r>", Vec::new());
    assert_eq!(super::repeated(&mut xml, sample, &["e"], &[" id='"], 100).unwrap(), 3);
    let xml = String::from_utf8(xml).unwrap();
    let document = Document::parse(&xml).unwrap();
    let ids = HashSet::<_>::from_iter(select(&document, "r/e").iter().map(|it| it.attribute("id").unwrap()));
    assert_eq!((ids.len(), select(&document, "head").len(), select(&document, "tail").len()), (6, 1, 1));
}
