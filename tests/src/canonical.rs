//! Serialized XML in a form that does not show the order of attributes, or where a namespace is declared.

use std::fmt::Write;

use roxmltree::{Document, Node, NodeType};

/// The canonical form of any sequence of nodes, or `None` if it is not well-formed.
///
/// Of the namespaces in scope on each element, it has those whose prefix `counts`.
pub fn fragment(xml: &str, counts: fn(&str) -> bool) -> Option<String> {
    let wrapped = format!("<fragment>{xml}</fragment>");
    let mut text = String::new();
    for node in Document::parse(&wrapped).ok()?.root_element().children() {
        write_node(node, counts, &mut text);
    }
    Some(text)
}

/// An element's prefix, which roxmltree has only in its input.
pub fn prefix<'a>(element: Node<'_, 'a>) -> &'a str {
    let tag = &element.document().input_text()[element.range().start + 1..];
    let end = tag.find([':', '>', '/', ' ', '\t', '\r', '\n']).unwrap();
    if tag[end..].starts_with(':') { &tag[..end] } else { "" }
}

fn write_node(node: Node<'_, '_>, counts: fn(&str) -> bool, text: &mut String) {
    match node.node_type() {
        NodeType::Element | NodeType::Root => {
            let namespaces = node.namespaces().map(|binding| (binding.name().unwrap_or_default(), binding.uri()));
            let namespaces = namespaces.filter(|&(prefix, uri)| counts(prefix) && !uri.is_empty());
            let mut parts: Vec<_> = namespaces.map(|(prefix, uri)| format!(" xmlns:{prefix}={uri:?}")).collect();
            parts.extend(node.attributes().map(|attribute| {
                format!(
                    " {{{}}}{}={:?}",
                    attribute.namespace().unwrap_or_default(),
                    attribute.name(),
                    attribute.value()
                )
            }));
            parts.sort();
            write!(text, "<{}:{}{}>", prefix(node), node.tag_name().name(), parts.concat()).unwrap();
            node.children().for_each(|child| write_node(child, counts, text));
            text.push_str("</>");
        }
        NodeType::Text => write!(text, "{:?}", node.text().unwrap()).unwrap(),
        NodeType::Comment => write!(text, "<!--{:?}-->", node.text().unwrap()).unwrap(),
        NodeType::PI => write!(text, "<?{:?}?>", node.pi().unwrap()).unwrap(),
    }
}

#[test]
fn only_what_the_data_model_keeps_counts() {
    let same = |left, right| fragment(left, |_| true).unwrap() == fragment(right, |_| true).unwrap();
    assert!(same("<a x='1' y='2' xmlns:p='u'><b xmlns:p='u' xmlns=''/></a>", "<a xmlns:p='u' y='2' x='1'><b></b></a>"));
    assert!(!same("<a xmlns:p='u'/>", "<a/>"));
    assert!(!same("<p:a xmlns:p='u' xmlns='u'/>", "<a xmlns:p='u' xmlns='u'/>"));
    assert!(!same("<a><b/></a>", "<a/><b/>"));
    assert!(!same("<a> </a>", "<a/>"));
}
