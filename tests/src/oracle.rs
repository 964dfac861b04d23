//! The evaluator's answers, over documents that another parser than ours reads.

use std::sync::Arc;

use roxmltree::NodeType;
use xq_compiler::DEFAULT_MAX_NESTING;
use xq_compiler::normalize::{Documents, StaticContext, to_core};
use xq_eval::{Declaration, Event, Forest, Item, Mode, Node, TreeBuilder, evaluate};
use xq_xdm::{Error, QName, Result, XmlWriter};

use crate::canonical::prefix;

struct AllInputs;

impl Documents for AllInputs {
    fn resolve(&self, uri: &str) -> Result<Arc<str>> {
        Ok(uri.into())
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        Vec::new()
    }

    fn has_inputs(&self) -> bool {
        true
    }
}

pub fn core(query: &str) -> Result<xq_compiler::core::Query> {
    let context = StaticContext {
        namespaces: &[],
        variables: &[],
        documents: &AllInputs,
        environment: &(),
        max_nesting: DEFAULT_MAX_NESTING,
    };
    to_core(query, &context)
}

pub fn items(query: &str, forest: &Forest) -> Result<Vec<Item>> {
    evaluate(&core(query)?, forest, Mode::Plain)
}

/// Whether the error blames the query's text or the engine, and not a value that the query met.
pub fn is_fault(error: &Error) -> bool {
    ["XPST", "XQST", "XQDF"].iter().any(|class| error.code.starts_with(class))
}

/// For a query that gives only stored nodes: the `pre` of each, or the code of a dynamic error.
pub fn evaluated(query: &str, forest: &Forest) -> std::result::Result<Vec<i64>, String> {
    let pre = |item| match item {
        Item::Node(Node::Stored(pre)) => pre,
        _ => panic!("{query} gives {item:?}"),
    };
    match items(query, forest) {
        Ok(items) => Ok(items.into_iter().map(pre).collect()),
        Err(error) if is_fault(&error) => panic!("{error} in {query}"),
        Err(error) => Err(error.code.to_owned()),
    }
}

/// The text of each item.
pub fn serialized(query: &str, forest: &Forest) -> Result<Vec<String>> {
    let text = |item: &Item| {
        let mut writer = XmlWriter::default();
        item.serialize(forest, &mut writer)?;
        Ok(String::from_utf8(writer.take()).unwrap())
    };
    items(query, forest)?.iter().map(text).collect()
}

pub fn forest<'a>(documents: impl IntoIterator<Item = (&'a str, &'a str)>) -> Forest {
    let mut builder = TreeBuilder::new();
    for (name, text) in documents {
        builder.push(Event::StartDocument(name)).unwrap();
        add(&mut builder, roxmltree::Document::parse(text).unwrap().root()).unwrap();
    }
    builder.into_forest()
}

fn add(builder: &mut TreeBuilder, node: roxmltree::Node<'_, '_>) -> Result<()> {
    let name = |ns: Option<&str>, prefix: &str, local: &str| {
        Arc::new(QName { ns: ns.unwrap_or_default().into(), prefix: prefix.into(), local: local.into() })
    };
    match node.node_type() {
        NodeType::Root => {}
        NodeType::Element => {
            let in_scope = node.namespaces().map(|binding| (binding.name().unwrap_or_default(), binding.uri()));
            let in_scope: Vec<Declaration> = in_scope.map(|(prefix, uri)| (prefix.into(), uri.into())).collect();
            let tag = node.tag_name();
            builder.push(Event::StartElement(&name(tag.namespace(), prefix(node), tag.name()), &in_scope))?;
            for attribute in node.attributes() {
                let written = &node.document().input_text()[attribute.range_qname()];
                let prefix = written.split_once(':').map_or("", |(prefix, _)| prefix);
                let name = name(attribute.namespace(), prefix, attribute.name());
                builder.push(Event::Attribute(&name, attribute.value()))?;
            }
        }
        NodeType::Text => return builder.push(Event::Text(node.text().unwrap())),
        NodeType::Comment => return builder.push(Event::Comment(node.text().unwrap())),
        NodeType::PI => {
            let instruction = node.pi().unwrap();
            return builder
                .push(Event::ProcessingInstruction(instruction.target, instruction.value.unwrap_or_default()));
        }
    }
    node.children().try_for_each(|child| add(builder, child))?;
    builder.push(if node.is_root() { Event::EndDocument } else { Event::EndElement })
}
